"""The Joe copula."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.builtin.copulas._joe import CAPSULES
from mvplug.builtin.copulas.logscale import (
    log_depth_of_rest,
    log_polynomial,
    log_rest_of_depth,
    triangle,
)
from mvplug.copulas.archimedean import Archimedean
from mvplug.copulas.compiled import Kernels
from mvplug.families.parameters import parameter
from mvplug.numerics.probability import BOTH_ABOVE, Probability, Quadrant


@attrs.frozen
class Joe(Archimedean):
    """φ(t) = -log(1 - (1 - t)^θ), θ >= 1: dependent in the upper tail, more so than Gumbel's."""

    name: ClassVar[str] = "joe"
    max_dim: ClassVar[int] = 12
    kernels: ClassVar[Kernels] = Kernels(api_version=1, **CAPSULES)

    theta: float = parameter(lower=1, search=(1, 400))

    def precise_log_generator(self, t: Probability) -> Array:
        return log_depth_of_rest(-self.theta * t.flipped.depth)

    def precise_inverse_generator(self, log_s: Array, near: Probability) -> Probability:
        return Probability.from_depth(-log_rest_of_depth(log_s) / self.theta).flipped

    def precise_log_derivatives(
        self, orders: Sequence[int], t: Probability, log_s: Array
    ) -> list[Array]:
        """|ψ^(k)| / (1 - t) is a polynomial in 1 / (exp(s) - 1) with no negative coefficient."""
        alpha, depth = 1 / self.theta, t.flipped.depth
        log_x = self.theta * depth - np.exp(log_s)
        rows = (triangle(k, alpha, lambda k, j: j, lambda k, j: j - 1 - alpha) for k in orders)
        return [log_polynomial(row, log_x) - depth for row in rows]

    def corner_dependence(self, above: Quadrant) -> float:
        return 2 - 2 ** (1 / self.theta) if above == BOTH_ABOVE else 0.0
