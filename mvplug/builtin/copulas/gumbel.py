"""The Gumbel (logistic) copula."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.parameters import parameter
from mvplug.builtin.copulas._gumbel import CAPSULES
from mvplug.builtin.copulas.logscale import log_polynomial, triangle
from mvplug.copulas.archimedean import Archimedean
from mvplug.copulas.compiled import Kernels
from mvplug.copulas.unit import Unit


@attrs.frozen
class Gumbel(Archimedean):
    """φ(t) = (-log t)^θ, θ >= 1: an extreme-value copula, dependent in the upper tail."""

    name: ClassVar[str] = "gumbel"
    max_dim: ClassVar[int] = 12
    kernels: ClassVar[Kernels] = Kernels(api_version=1, draws=3, **CAPSULES)

    theta: float = parameter(lower=1, search=(1, 200))

    def _log_generator(self, t: Unit) -> Array:
        return self.theta * np.log(t.depth)

    def _invert(self, log_s: Array, near: Unit) -> Unit:
        return Unit.from_depth(np.exp(log_s / self.theta))

    def _log_derivatives(self, orders: Sequence[int], t: Unit, log_s: Array) -> list[Array]:
        """s^k |ψ^(k)| / t is a polynomial in -log t with no negative coefficient."""
        alpha, log_depth = 1 / self.theta, log_s / self.theta
        rows = {
            k: triangle(k, alpha, lambda k, j: k - alpha * j, lambda k, j: alpha) for k in orders
        }
        return [log_polynomial(row, log_depth) - t.depth - k * log_s for k, row in rows.items()]

    def _derive_tau(self) -> Array:
        return np.asarray(1 - 1 / self.theta)

    def _derive_corner(self, above: int) -> float:
        return 2 - 2 ** (1 / self.theta) if above == 3 else 0.0

    @staticmethod
    def _from_pearson(correlation: Array) -> Array:
        """Gumbel and Mustafi (1967); it holds only where both margins are Gumbel laws."""
        return 1 / np.sqrt(np.maximum(1 - correlation, 1e-300))
