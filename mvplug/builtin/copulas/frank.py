"""The Frank copula."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.builtin.copulas._frank import CAPSULES
from mvplug.builtin.copulas.logscale import log_depth_of_rest, log_rest_of_depth, triangle
from mvplug.copulas.archimedean import Archimedean
from mvplug.copulas.compiled import Kernels
from mvplug.families.parameters import parameter
from mvplug.numerics.probability import Probability, Quadrant


@attrs.frozen
class Frank(Archimedean):
    """φ(t) = -log((exp(-θt) - 1) / (exp(-θ) - 1)): no tail dependence. θ < 0 needs dim=2."""

    # The Côte-Nord study, equation 23.

    name: ClassVar[str] = "frank"
    max_dim: ClassVar[int] = 12
    kernels: ClassVar[Kernels] = Kernels(api_version=1, **CAPSULES)

    theta: float = parameter(search=(-600, 600))

    @property
    def _strength(self) -> Any:
        return np.maximum(np.abs(self.theta), 1e-30)

    def generator_is_monotone(self) -> bool:
        return self.theta >= 0

    def search_box(self) -> tuple[Array, Array]:
        lower, upper = Archimedean.search_box(self)
        return lower * (self.dim == 2), upper

    def _log_rise(self, a: Array) -> Array:
        """log((1 - exp(-θa)) / θ), for either sign of θ."""
        size = self._strength
        return np.log(-np.expm1(-size * a) / size) + np.maximum(-self.theta, 0) * a

    def precise_log_generator(self, t: Probability) -> Array:
        whole = self._log_rise(np.ones(()))
        log_rest = self._log_rise(t.ubar) - self.theta * t.u - whole  # log(1 - exp(-φ))
        return np.where(
            log_rest < -0.7, log_depth_of_rest(log_rest), np.log(whole - self._log_rise(t.u))
        )

    def precise_inverse_generator(self, log_s: Array, near: Probability) -> Probability:
        """Only θ >= 0 comes here: the kernels serve two variables."""
        theta = self._strength
        log_whole = np.log(-np.expm1(-theta))
        tbar = np.logaddexp(0, theta + log_whole + log_rest_of_depth(log_s)) / theta
        share = np.exp(log_whole - np.exp(log_s))
        return Probability(
            np.where(share < 0.5, -np.log1p(-share) / theta, 1 - tbar), np.minimum(tbar, 1)
        )

    def precise_log_derivatives(
        self, orders: Sequence[int], t: Probability, log_s: Array
    ) -> list[Array]:
        """θ |ψ^(k)| is the polylogarithm of order 1 - k, which Euler's polynomials give."""
        logs = []
        for k in orders:
            log = self._log_rise(t.u) + k * self.theta * t.u
            if k > 2:
                euler = triangle(k - 1, 1.0, lambda k, j: j, lambda k, j: k + 2 - j)
                log = log + np.log(np.polyval(euler, -np.expm1(-self.theta * t.u)))
            logs.append(log)
        return logs

    def corner_dependence(self, above: Quadrant) -> float:
        return 0.0
