"""Hosking's shape k: the map x = loc + scale (1 - exp(-k y)) / k from a reduced variate y."""

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np
from scipy.special import digamma, gammaln

from mvplug._base.checks import check_number
from mvplug._base.errors import InputError
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def nonzero(k: Any) -> Any:
    """k, with 0 moved by so little that formulas dividing by it give their limit exactly."""
    return k + 1e-100 * (k == 0)


def apply_shape(y: Any, k: Any) -> Any:
    """(1 - exp(-k y)) / k."""
    if np.ndim(k) == 0 and k == 0:
        return y
    found = np.expm1(-k * y) / -k
    return np.where(k == 0, y, found) if np.ndim(k) and not k.all() else found


def remove_shape(z: Any, k: Any) -> Any:
    """The inverse of `apply_shape`; infinite from the end of its range onwards."""
    if np.ndim(k) == 0 and k == 0:
        return z
    found = np.log1p(np.maximum(-k * z, -1)) / -k
    return np.where(k == 0, z, found) if np.ndim(k) and not k.all() else found


def log_gamma_slope(a: Any, k: Any) -> Any:
    """(ln Γ(a + k) - ln Γ(a)) / k; for small k, where that cancels, the mean of ψ over the step."""
    a, k = np.broadcast_arrays(a, k)
    mean = (digamma(a[..., None] + k[..., None] * (1 + _NODES) / 2) * _WEIGHTS).sum(axis=-1) / 2
    return np.where(np.abs(k) < 0.03 * a, mean, (gammaln(a + k) - gammaln(a)) / k)


@attrs.frozen
class Shaped(Margin):
    """A law with a location, a scale and Hosking's k, which is negative for a heavy upper tail."""

    loc: float = parameter()
    scale: float = parameter(above=0)
    k: float = parameter()

    @property
    def xi(self) -> float:
        """The shape ξ = -k, which is positive for a heavy upper tail."""
        return -self.k

    @classmethod
    def from_keywords(cls, arguments: Mapping[str, Any]) -> Self:
        given = dict(arguments)
        if ("k" in given) == ("xi" in given) or {"shape", "c"} & set(given):
            raise InputError(
                f"Give the shape of the {cls.name} margin once, as k (Hosking's: negative for a "
                "heavy upper tail) or as xi (= -k). Its sign differs between books and programs."
            )
        if "xi" in given:
            given["k"] = 0.0 - check_number(
                given.pop("xi"), f"Parameter xi of the {cls.name} margin"
            )
        return super().from_keywords(given)

    def support(self) -> tuple[Any, Any]:
        end = self.loc + self.scale / nonzero(self.k)
        return np.where(self.k < 0, end, -np.inf), np.where(self.k > 0, end, np.inf)

    def has_infinite_mean(self) -> bool:
        return self.k <= -1

    def _reduced(self, x: Any) -> Any:
        return remove_shape((x - self.loc) / self.scale, self.k)

    def _value(self, y: Any) -> Any:
        return self.loc + self.scale * apply_shape(y, self.k)

    def _density(self, y: Any, reduced_logpdf: Any) -> Any:
        """The log density of x from that of y. Rounding can make y infinite next to a bound."""
        return np.where(np.isinf(y), -np.inf, reduced_logpdf + self.k * y - np.log(self.scale))
