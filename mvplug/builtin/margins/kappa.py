"""The four-parameter kappa law."""

from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._core.solvers import solve
from mvplug.builtin.margins._shape import (
    Shaped,
    apply_shape,
    log_gamma_slope,
    nonzero,
    remove_shape,
)
from mvplug.families.parameters import parameter

_ORDERS = np.arange(1.0, 5.0)[:, None]
_LARGEST_H, _LARGEST_K = 25.0, 60.0
_LARGEST_OFFSET = 1e8  # in units of l2; beyond it, loc and scale cancel in every quantile


@attrs.frozen
class Kappa(Shaped):
    """x(F) = loc + scale (1 - ((1 - F^h) / h)^k) / k (Hosking 1994).

    It is the generalized logistic law at h = -1, the GEV at 0 and the generalized Pareto at 1.
    """

    name = "kappa"
    likelihood_limits = {"k": (-3, 1), "h": (-3, 1)}  # noqa: RUF012
    h: float = parameter()

    def _log_cdf(self, y: Any) -> Any:
        return -remove_shape(np.exp(-y), self.h)

    def cdf(self, x: Any) -> Any:
        return np.exp(self._log_cdf(self._reduced(x)))

    def sf(self, x: Any) -> Any:
        return -np.expm1(self._log_cdf(self._reduced(x)))

    def ppf(self, p: Any) -> Any:
        return self._value(-np.log(apply_shape(-np.log(p), self.h)))

    def isf(self, q: Any) -> Any:
        return self._value(-np.log(apply_shape(-np.log1p(-q), self.h)))

    def logpdf(self, x: Any) -> Any:
        y = self._reduced(x)
        return self._density(y, np.where(self.h == 1, 0, (1 - self.h) * self._log_cdf(y)) - y)

    def support(self) -> tuple[Any, Any]:
        high = np.where(self.k > 0, self.loc + self.scale / nonzero(self.k), np.inf)
        return self._value(np.log(np.maximum(self.h, 0))), high

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        """Two nested bracketed searches: for each h, k meets t3; and h meets t4."""
        l1, l2, t3, t4 = lmoments
        k = np.zeros(np.shape(t3))

        def kurtosis_deficit(h: Array) -> Array:
            highest = np.where(h < -1 / _LARGEST_K, -1 / h, _LARGEST_K) - 1e-10

            def skew_deficit(k: Array) -> Array:
                return t3 - _standard_lmoments(k, h)[2]

            k[...] = solve(skew_deficit, -1 + 1e-10, highest, k, slope=0.6, ftol=1e-13)
            skew, kurtosis = _standard_lmoments(k, h)[2:]
            return np.where(np.abs(skew - t3) < 1e-8, t4 - kurtosis, 1.0)  # else h is too large

        h = solve(kurtosis_deficit, -1.0, _LARGEST_H, np.zeros_like(k), slope=0.07, ftol=1e-12)
        found = (np.abs(kurtosis_deficit(h)) < 1e-8) & (t4 <= _logistic_line(t3) + 1e-12)
        mean, spread = _standard_lmoments(k, h)[:2]
        scale = np.where(found & (np.abs(mean) < _LARGEST_OFFSET * spread), l2 / spread, np.nan)
        return {"loc": l1 - scale * mean, "scale": scale, "k": k, "h": h}

    @classmethod
    def fit_obstacle(cls, lmoments: Array) -> str:
        t3, t4 = lmoments[2:]
        if t4 > _logistic_line(t3):
            return (
                f"t4 of at most (1 + 5 t3²) / 6 = {_logistic_line(t3):.4g}, "
                "the bound set by the generalized logistic law"
            )
        return f"t4 well above (5 t3² - 1) / 4 = {(5 * t3**2 - 1) / 4:.4g}, the bound of all laws"


def _logistic_line(t3: Any) -> Any:
    return (1 + 5 * t3 * t3) / 6


def _standard_lmoments(k: Array, h: Array) -> tuple[Array, Array, Array, Array]:
    """l1, l2, t3 and t4 at loc 0 and scale 1, from Hosking's (1994) g_r = exp(-k m_r)."""
    size = np.maximum(np.abs(h), 1e-14)
    positive = h >= 0
    slopes = log_gamma_slope(_ORDERS / size + positive, np.where(positive, k, -k))
    m1 = slopes[0] + np.log(size) - log_gamma_slope(1.0, k)
    d2, d3, d4 = apply_shape(slopes[1:] - slopes[0], k)  # (1 - g_r / g_1) / k
    return apply_shape(m1, k), np.exp(-k * m1) * d2, 2 * d3 / d2 - 3, 6 + (5 * d4 - 10 * d3) / d2
