"""Pearson's type III law."""

from typing import Any

import attrs
import numpy as np
from scipy.special import betainc, poch

from mvplug._core.solvers import solve
from mvplug.builtin.margins import _skewed
from mvplug.builtin.margins._shape import nonzero
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin

_SKEW_PER_T3 = 2 * np.sqrt(3 * np.pi)  # the limit at the normal law
_SMALL_T3 = 1e-3  # below it that limit is right to 1e-6, and the beta function no longer is


@attrs.frozen
class Pearson3(Margin):
    """A shifted, perhaps reflected, gamma law: mean `loc`, standard deviation `scale`, `skew`."""

    name = "pearson3"
    likelihood_limits = {"skew": (-2, 2)}  # noqa: RUF012
    loc: float = parameter()
    scale: float = parameter(above=0)
    skew: float = parameter()

    def cdf(self, x: Any) -> Any:
        return _skewed.tail((x - self.loc) / self.scale, self.skew)

    def sf(self, x: Any) -> Any:
        return _skewed.tail((self.loc - x) / self.scale, -self.skew)

    def ppf(self, p: Any) -> Any:
        return self.loc + self.scale * _skewed.quantile(p, self.skew)

    def isf(self, q: Any) -> Any:
        return self.loc - self.scale * _skewed.quantile(q, -self.skew)

    def logpdf(self, x: Any) -> Any:
        return _skewed.log_density((x - self.loc) / self.scale, self.skew) - np.log(self.scale)

    def support(self) -> tuple[Any, Any]:
        end = self.loc - self.scale * (2 / nonzero(self.skew))
        return np.where(self.skew > 0, end, -np.inf), np.where(self.skew < 0, end, np.inf)

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        """Solves |t3| = 6 I_{1/3}(a, 2a) - 3, a = 4 / skew² (Hosking and Wallis 1997, A.9)."""
        l1, l2, t3 = lmoments
        size = np.maximum(np.abs(t3), _SMALL_T3)

        def excess(skew: Any) -> Any:
            return 6 * betainc(4 / skew**2, 8 / skew**2, 1 / 3) - 3 - size

        skew = solve(excess, _SMALL_T3, 1e6, _SKEW_PER_T3 * size, slope=0.165, ftol=1e-13)
        skew = skew * t3 / size
        shape = 4 / np.maximum(skew**2, 1e-20)
        return {"loc": l1, "scale": l2 * np.sqrt(np.pi * shape) / poch(shape, 0.5), "skew": skew}

    @classmethod
    def match_moments(cls, *moments: Any) -> dict[str, Any]:
        return dict(zip(("loc", "scale", "skew"), moments, strict=True))
