"""The Clayton copula."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.builtin.copulas._clayton import CAPSULES
from mvplug.copulas.archimedean import Archimedean
from mvplug.copulas.compiled import Kernels
from mvplug.families.parameters import parameter
from mvplug.numerics.probability import Probability, Quadrant


@attrs.frozen
class Clayton(Archimedean):
    """φ(t) = (t^-θ - 1) / θ, θ > -1: dependent in the lower tail. θ < 0 needs two variables."""

    name: ClassVar[str] = "clayton"
    max_dim: ClassVar[int] = 12
    kernels: ClassVar[Kernels] = Kernels(api_version=1, **CAPSULES)

    # Below -1/2 the density is infinite at the edge of its support, so no likelihood has a maximum.
    theta: float = parameter(above=-1, search=(-0.5, 400))

    @property
    def _nonzero(self) -> Any:
        return np.where(self.theta == 0, 1e-30, self.theta)

    def generator_is_monotone(self) -> bool:
        return self.theta >= 0

    def search_box(self) -> tuple[Array, Array]:
        lower, upper = Archimedean.search_box(self)
        return lower * (self.dim == 2), upper

    def precise_log_generator(self, t: Probability) -> Array:
        size = np.abs(self._nonzero)
        return np.log(-np.expm1(-size * t.depth) / size) + np.where(
            self.theta >= 0, size * t.depth, 0
        )

    def precise_inverse_generator(self, log_s: Array, near: Probability) -> Probability:
        theta = self._nonzero
        log_term = log_s + np.log(np.abs(theta))
        negative = np.log1p(-np.exp(np.minimum(log_term, 0)))
        return Probability.from_depth(
            np.where(theta > 0, np.logaddexp(0, log_term), negative) / theta
        )

    def precise_log_derivatives(
        self, orders: Sequence[int], t: Probability, log_s: Array
    ) -> list[Array]:
        return [
            sum(np.log1p(j * self.theta) for j in range(k)) - (1 + k * self.theta) * t.depth
            for k in orders
        ]

    def kendall_tau(self) -> Any:
        return np.asarray(self.theta / (self.theta + 2))

    def corner_dependence(self, above: Quadrant) -> float:
        return 2 ** (-1 / self.theta) if above == 0 and self.theta > 0 else 0.0
