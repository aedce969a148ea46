"""The Ali-Mikhail-Haq copula."""

from typing import Any

import attrs
import numpy as np

import mvplug as mv


@attrs.frozen
class AliMikhailHaq(mv.Archimedean):
    """C = u v / (1 - θ (1 - u) (1 - v)) (Ali, Mikhail and Haq 1978). Tau is -0.18 to 1/3.

    The closed forms are for two variables; for more, mvplug derives them from the generator.
    """

    name = "amh"

    theta: float = mv.parameter(lower=-1, below=1)

    def generator(self, t: Any) -> Any:
        return np.log1p((1 - self.theta) * (1 / t) * (1 - t))

    def inverse_generator(self, s: Any) -> Any:
        return (1 - self.theta) / (np.expm1(s) + (1 - self.theta))

    def _divisor(self, u: Any) -> Any:
        return 1 - self.theta * (1 - u[..., 0]) * (1 - u[..., 1])

    def sf(self, u: Any) -> Any:
        if self.dim > 2:
            return super().sf(u)
        a, b = 1 - u[..., 0], 1 - u[..., 1]
        return a * b * (1 + self.theta - self.theta * (a + b)) / self._divisor(u)

    def pdf(self, u: Any) -> Any:
        if self.dim > 2:
            return super().pdf(u)
        divisor = self._divisor(u)
        return ((1 - self.theta) * divisor + 2 * self.theta * u[..., 0] * u[..., 1]) / divisor**3

    def conditional_cdf(self, u: Any, given: int = 0) -> Any:
        if self.dim > 2:
            return super().conditional_cdf(u, given)
        v = u[..., 1 - given]
        return v * (1 - self.theta * (1 - v)) / self._divisor(u) ** 2

    def tail_dependence(self) -> Any:
        return 0.0, 0.0
