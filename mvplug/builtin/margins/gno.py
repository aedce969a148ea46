"""The generalized normal law."""

from typing import Any

import attrs
import numpy as np
from scipy.special import erf, ndtr, ndtri

from mvplug._core.solvers import solve
from mvplug.builtin.margins._shape import Shaped, nonzero

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


@attrs.frozen
class GeneralizedNormal(Shaped):
    """F(x) = Φ(-ln(1 - k (x - loc) / scale) / k), the lognormal law with three parameters.

    Hosking and Wallis (1997, A.8).
    """

    name = "gno"

    def cdf(self, x: Any) -> Any:
        return ndtr(self._reduced(x))

    def sf(self, x: Any) -> Any:
        return ndtr(-self._reduced(x))

    def ppf(self, p: Any) -> Any:
        return self._value(ndtri(p))

    def isf(self, q: Any) -> Any:
        return self._value(-ndtri(q))

    def logpdf(self, x: Any) -> Any:
        y = self._reduced(x)
        return self._density(y, -0.5 * (y * y + np.log(2 * np.pi)))

    def has_infinite_mean(self) -> bool:
        return False

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        l1, l2, t3 = lmoments
        k = -solve(lambda s: _lskewness(s) - t3, -10.0, 10.0, 2.05 * t3, slope=0.48, ftol=1e-15)
        s = nonzero(k)
        scale = l2 * s * np.exp(-s * s / 2) / erf(s / 2)
        return {"loc": l1 + scale * np.expm1(s * s / 2) / s, "scale": scale, "k": k}


def _lskewness(sigma: Any) -> Any:
    """6 / √π times the integral of erf(x / √3) exp(-x²) over (0, σ/2), over erf(σ/2)."""
    half = nonzero(sigma) / 2
    x = half[..., None] * (1 + _NODES) / 2
    integral = (erf(x / np.sqrt(3)) * np.exp(-x * x) * _WEIGHTS).sum(axis=-1) * half / 2
    return 6 / np.sqrt(np.pi) * integral / erf(half)
