"""The independence copula."""

from typing import ClassVar

import attrs
import numpy as np
from scipy.special import gammainc, gammaincc

from mvplug._base.arrays import Array
from mvplug.copulas.base import Copula
from mvplug.copulas.unit import Unit


@attrs.frozen
class Independence(Copula):
    """C(u) = u_1 ... u_d. With dim=1 it stands for a lone variable in a product."""

    name: ClassVar[str] = "independence"
    max_dim: ClassVar[int] = 30
    _min_dim: ClassVar[int] = 1
    _exchangeable: ClassVar[bool] = True

    def _derive_probability(self, point: Unit, above: int) -> Array:
        return point.oriented(above).u.prod(axis=0)

    def _derive_complement(self, point: Unit, above: int) -> Array:
        return -np.expm1(-point.oriented(above).depth.sum(axis=0))

    def _derive_logpdf(self, point: Unit) -> Array:
        return np.zeros(point.shape)

    def _derive_conditional(self, point: Unit, given: int, upper: bool) -> Array:
        others = point.without(1 << given)
        return self._complement(others) if upper else self._probability(others)

    def _derive_conditional_inverse(self, point: Unit, given: int) -> Array:
        return point.u[1 - given]

    def _derive_sample(self, uniforms: Array) -> Array:
        return uniforms.copy()

    def _derive_kendall(self, level: Unit, above: int) -> Unit:
        """-log C(U) has the gamma law of shape d."""
        return Unit(gammaincc(self.dim, level.depth), gammainc(self.dim, level.depth))

    def _kendall_is_exact(self, above: int) -> bool:
        return True

    def _derive_tau(self) -> Array:
        return np.zeros(())

    def _derive_rho(self) -> Array:
        return np.zeros(())

    def _derive_corner(self, above: int) -> float:
        return 0.0
