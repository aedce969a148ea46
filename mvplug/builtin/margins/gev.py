"""The generalized extreme-value law."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError
from mvplug._core.solvers import solve
from mvplug.builtin.margins._gev import maximise_likelihood
from mvplug.builtin.margins._shape import Shaped, apply_shape, log_gamma_slope

_LN2, _LN3 = np.log(2), np.log(3)


@attrs.frozen
class GEV(Shaped):
    """F(x) = exp(-(1 - k (x - loc) / scale)^(1/k)) (Jenkinson 1955); Gumbel's law at k = 0."""

    name = "gev"
    fit_methods = ("lmoments", "moments", "ml", "gml")

    def cdf(self, x: Any) -> Any:
        return np.exp(-np.exp(-self._reduced(x)))

    def sf(self, x: Any) -> Any:
        return -np.expm1(-np.exp(-self._reduced(x)))

    def ppf(self, p: Any) -> Any:
        return self._value(-np.log(-np.log(p)))

    def isf(self, q: Any) -> Any:
        return self._value(-np.log(-np.log1p(-q)))

    def logpdf(self, x: Any) -> Any:
        y = self._reduced(x)
        return self._density(y, -y - np.exp(-y))

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        """Solves t3 = 2 (1 - 3^-k) / (1 - 2^-k) - 3 (Hosking and Wallis 1997, A.6)."""
        l1, l2, t3 = lmoments
        c = 2 / (3 + t3) - _LN2 / _LN3
        start = 7.859 * c + 2.9554 * c * c  # Hosking, Wallis and Wood (1985)

        def excess(k: Any) -> Any:
            return t3 + 3 - 2 * apply_shape(_LN3, k) / apply_shape(_LN2, k)

        k = solve(excess, -1.0, 40.0, start, slope=0.64, ftol=2e-15)
        slope = log_gamma_slope(1.0, k)  # Γ(1 + k) = exp(k slope)
        scale = l2 / (apply_shape(_LN2, k) * np.exp(k * slope))
        return {"loc": l1 - scale * apply_shape(-slope, k), "scale": scale, "k": k}

    @classmethod
    def estimate_parameters(
        cls, samples: Array, method: str, fixed: Mapping[str, float]
    ) -> Array | None:
        if method == "gml" and fixed:
            raise FitError("The method gml holds no parameter fixed. Use ml.")
        compiled = method in ("ml", "gml") and not fixed
        return maximise_likelihood(samples, method == "gml") if compiled else None
