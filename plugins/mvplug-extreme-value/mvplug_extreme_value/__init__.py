"""Four extreme-value copulas, with compiled kernels.

Each is C(u, v) = (uv)^A(t) at t = log u / log(uv). mvplug takes tau, rho and the Kendall function
from the Pickands function A, and probabilities, densities and samples from the kernels.
"""

from typing import Any

import attrs
import numpy as np
from scipy.special import ndtr

import mvplug as mv
from mvplug_extreme_value import _kernels

MVPLUG_API_VERSION = 1


def _compiled(capsules: dict[str, Any]) -> mv.Kernels:
    return mv.Kernels(api_version=MVPLUG_API_VERSION, **capsules)


def _norm(a: Any, b: Any, power: Any) -> Any:
    """(a^power + b^power)^(1 / power), with no overflow."""
    return np.exp(np.logaddexp(power * np.log(a), power * np.log(b)) / power)


@attrs.frozen
class Galambos(mv.ExtremeValue):
    """A(t) = 1 - (t^-θ + (1 - t)^-θ)^(-1/θ) (Galambos 1975). θ = 0 is independence."""

    name = "galambos"
    kernels = _compiled(_kernels.GALAMBOS)

    # Below 0.05, tau is under 1e-6 and the likelihood is flat.
    theta: float = mv.parameter(lower=0, search=(0.05, 200))

    def pickands(self, t: Any) -> Any:
        return 1 - _norm(t, 1 - t, -np.maximum(self.theta, 1e-10))


@attrs.frozen
class HuslerReiss(mv.ExtremeValue):
    """A(t) sums s Φ(1/θ + (θ/2) log(s / (1 - s))) over s = t and 1 - t (Hüsler and Reiss 1989).

    θ = 0 is independence.
    """

    name = "husler-reiss"
    kernels = _compiled(_kernels.HUSLER_REISS)

    # Below 0.2, tau is under 1e-6 and the likelihood is flat.
    theta: float = mv.parameter(lower=0, search=(0.2, 200))

    def pickands(self, t: Any) -> Any:
        theta = np.maximum(self.theta, 1e-10)
        tilt = theta / 2 * (np.log(t) - np.log1p(-t))
        return t * ndtr(1 / theta + tilt) + (1 - t) * ndtr(1 / theta - tilt)


@attrs.frozen
class GumbelMixed(mv.ExtremeValue):
    """A(t) = 1 - θ t (1 - t) (Gumbel and Mustafi 1967). Tau reaches only 0.418, at θ = 1."""

    name = "gumbel-mixed"
    kernels = _compiled(_kernels.GUMBEL_MIXED)

    theta: float = mv.parameter(lower=0, upper=1)

    def pickands(self, t: Any) -> Any:
        return 1 - self.theta * t * (1 - t)


@attrs.frozen
class Tawn(mv.ExtremeValue):
    """The asymmetric logistic model (Tawn 1988). ψ1 goes with the first variable, ψ2 the second.

    A(t) = (1 - ψ1) t + (1 - ψ2) (1 - t) + ((ψ1 t)^θ + (ψ2 (1 - t))^θ)^(1/θ).
    ψ1 = ψ2 = 1 is Gumbel's copula; θ = 1, or either ψ = 0, is independence.
    """

    name = "tawn"
    kernels = _compiled(_kernels.TAWN)

    # As θ grows the mass gathers on a curve, and the likelihood of any sample is unbounded.
    theta: float = mv.parameter(lower=1, search=(1, 20))
    psi1: float = mv.parameter(lower=0, upper=1)
    psi2: float = mv.parameter(lower=0, upper=1)

    def pickands(self, t: Any) -> Any:
        a, b = np.maximum(self.psi1, 1e-100) * t, np.maximum(self.psi2, 1e-100) * (1 - t)
        return 1 - a - b + _norm(a, b, self.theta)


@mv.hookimpl
def mvplug_copulas() -> list[type[mv.Copula]]:
    return [Galambos, HuslerReiss, GumbelMixed, Tawn]
