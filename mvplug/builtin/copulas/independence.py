"""The independence copula."""

from typing import Any, ClassVar

import attrs
import numpy as np
from scipy.special import gammainc, gammaincc

from mvplug._base.arrays import Array
from mvplug.copulas.base import Copula
from mvplug.numerics.probability import Probability, Quadrant


@attrs.frozen
class Independence(Copula):
    """C(u) = u_1 ... u_d. With dim=1 it stands for a lone variable in a product."""

    name: ClassVar[str] = "independence"
    max_dim: ClassVar[int] = 30
    min_dim: ClassVar[int] = 1
    is_exchangeable: ClassVar[bool] = True

    def precise_probability(self, point: Probability, above: Quadrant) -> Array:
        return point.oriented(above).u.prod(axis=0)

    def precise_complement(self, point: Probability, above: Quadrant) -> Array:
        return -np.expm1(-point.oriented(above).depth.sum(axis=0))

    def precise_logpdf(self, point: Probability) -> Array:
        return np.zeros(point.shape)

    def precise_conditional(self, point: Probability, given: int, upper: bool) -> Array:
        others = point.without(1 << given)
        return (self.precise_complement if upper else self.precise_probability)(others, 0)

    def precise_conditional_ppf(self, point: Probability, given: int) -> Array:
        return point.u[1 - given]

    def transform_uniforms(self, uniforms: Array) -> Array:
        return uniforms.copy()

    def precise_kendall(self, level: Probability, above: Quadrant) -> Probability:
        """-log C(U) has the gamma law of shape d."""
        return Probability(gammaincc(self.dim, level.depth), gammainc(self.dim, level.depth))

    def kendall_is_exact(self, above: Quadrant) -> bool:
        return True

    def kendall_tau(self) -> Any:
        return np.zeros(())

    def spearman_rho(self) -> Any:
        return np.zeros(())

    def corner_dependence(self, above: Quadrant) -> float:
        return 0.0
