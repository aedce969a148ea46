"""The Gumbel (logistic) copula."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.builtin.copulas._gumbel import CAPSULES
from mvplug.builtin.copulas.logscale import log_polynomial, triangle
from mvplug.copulas.archimedean import Archimedean
from mvplug.copulas.compiled import Kernels
from mvplug.families.parameters import parameter
from mvplug.numerics.probability import BOTH_ABOVE, Probability, Quadrant


@attrs.frozen
class Gumbel(Archimedean):
    """φ(t) = (-log t)^θ, θ >= 1: an extreme-value copula, dependent in the upper tail."""

    # Chebana and Ouarda (2011), equation 7.
    # Chebana and Ouarda (2007), equations 11, 12 and 23.
    # Chebana and Ouarda (2009), equation 8.

    name: ClassVar[str] = "gumbel"
    max_dim: ClassVar[int] = 12
    kernels: ClassVar[Kernels] = Kernels(api_version=1, draws=3, **CAPSULES)

    theta: float = parameter(lower=1, search=(1, 200))

    def precise_log_generator(self, t: Probability) -> Array:
        return self.theta * np.log(t.depth)

    def precise_inverse_generator(self, log_s: Array, near: Probability) -> Probability:
        return Probability.from_depth(np.exp(log_s / self.theta))

    def precise_log_derivatives(
        self, orders: Sequence[int], t: Probability, log_s: Array
    ) -> list[Array]:
        """s^k |ψ^(k)| / t is a polynomial in -log t with no negative coefficient."""
        alpha, log_depth = 1 / self.theta, log_s / self.theta
        rows = {
            k: triangle(k, alpha, lambda k, j: k - alpha * j, lambda k, j: alpha) for k in orders
        }
        return [log_polynomial(row, log_depth) - t.depth - k * log_s for k, row in rows.items()]

    def kendall_tau(self) -> Any:
        # Chebana and Ouarda (2011), equation 9.
        # Chebana and Ouarda (2009), equation 11.
        return np.asarray(1 - 1 / self.theta)

    def corner_dependence(self, above: Quadrant) -> float:
        return 2 - 2 ** (1 / self.theta) if above == BOTH_ABOVE else 0.0

    @staticmethod
    def match_pearson(correlation: Array) -> Array:
        """Gumbel and Mustafi (1967); it holds only where both margins are Gumbel laws."""
        # Chebana and Ouarda (2011), equation 8.
        # Chebana and Ouarda (2009), equation 10.
        return 1 / np.sqrt(np.maximum(1 - correlation, 1e-300))
