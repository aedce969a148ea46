"""The Farlie-Gumbel-Morgenstern copula."""

from typing import Any

import attrs
import numpy as np

import mvplug as mv


@attrs.frozen
class FarlieGumbelMorgenstern(mv.Copula):
    """C = u v (1 + θ (1 - u) (1 - v)) (Morgenstern 1956). Tau lies within ±2/9."""

    name = "fgm"

    theta: float = mv.parameter(lower=-1, upper=1)

    def _below(self, u: Any, v: Any) -> Any:
        return u * v * (1 + self.theta - self.theta * (u + v - u * v))  # exact at θ = -1 too

    def cdf(self, u: Any) -> Any:
        return self._below(u[..., 0], u[..., 1])

    def sf(self, u: Any) -> Any:
        return self._below(1 - u[..., 0], 1 - u[..., 1])  # it is its own survival copula

    def pdf(self, u: Any) -> Any:
        return 1 + self.theta * (1 - 2 * u[..., 0]) * (1 - 2 * u[..., 1])

    def conditional_cdf(self, u: Any, given: int = 0) -> Any:
        v = u[..., 1 - given]
        return v * (1 + self.theta * (1 - 2 * u[..., given]) * (1 - v))

    def conditional_ppf(self, u: Any, given: int = 0) -> Any:
        a, p = self.theta * (1 - 2 * u[..., given]), u[..., 1 - given]
        return 2 * p / (1 + a + np.sqrt((1 - p) * (1 + a) ** 2 + p * (1 - a) ** 2))

    def kendall_tau(self) -> Any:
        return 2 * self.theta / 9

    def spearman_rho(self) -> Any:
        return self.theta / 3

    def tail_dependence(self) -> Any:
        return 0.0, 0.0
