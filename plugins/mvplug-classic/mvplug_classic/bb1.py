"""The BB1 (Clayton-Gumbel) copula."""

from typing import Any

import attrs
import numpy as np

import mvplug as mv
from mvplug_classic._logscale import log1p_exp, log_expm1, log_norm_over_sum


@attrs.frozen
class BB1(mv.Archimedean):
    """φ(t) = (t^-θ - 1)^δ (Joe 1997, section 5.2), dependent in both tails.

    δ = 1 is Clayton's copula, and θ near 0 is Gumbel's. The closed forms are for two variables;
    for more, mvplug derives them from the generator.
    """

    name = "bb1"

    theta: float = mv.parameter(above=0, search=(1e-3, 20))
    delta: float = mv.parameter(lower=1, search=(1, 20))

    def generator(self, t: Any) -> Any:
        return np.expm1(-self.theta * np.log(t)) ** self.delta

    def inverse_generator(self, s: Any) -> Any:
        return np.exp(-np.log1p(s ** (1 / self.delta)) / self.theta)

    def _logs(self, u: Any) -> tuple[Any, Any, Any]:
        """The logarithms of each u, of each x = u^-θ - 1, and of s, the δ-norm of x."""
        log_u = np.log(np.moveaxis(u, -1, 0))
        log_x = log_expm1(-self.theta * log_u)
        return log_u, log_x, np.logaddexp.reduce(self.delta * log_x) / self.delta

    def cdf(self, u: Any) -> Any:
        return np.exp(-log1p_exp(self._logs(u)[2]) / self.theta)

    def sf(self, u: Any) -> Any:
        """(1 - u)(1 - v) + C - uv, where (C / uv)^θ = 1 + (x + y - s + xy) / (1 + s)."""
        if self.dim > 2:
            return super().sf(u)
        _, (log_x, log_y), log_s = self._logs(u)
        shortfall = -np.expm1(log_norm_over_sum(log_x, log_y, self.delta))
        log_excess = np.logaddexp(np.logaddexp(log_x, log_y) + np.log(shortfall), log_x + log_y)
        log_base = log1p_exp(log_s)
        share = -np.expm1(-log1p_exp(log_excess - log_base) / self.theta)
        return (1 - u).prod(axis=-1) + np.exp(-log_base / self.theta) * share

    def logpdf(self, u: Any) -> Any:
        if self.dim > 2:
            return super().logpdf(u)
        theta, delta = self.theta, self.delta
        log_u, log_x, log_s = self._logs(u)
        each = (delta - 1) * (log_x - log_s) - (theta + 1) * log_u
        factor = np.logaddexp(np.log(theta * (delta - 1)) - log_s, np.log1p(theta * delta))
        return each.sum(axis=0) + factor - (1 / theta + 2) * log1p_exp(log_s)

    def conditional_cdf(self, u: Any, given: int = 0) -> Any:
        log_u, log_x, log_s = self._logs(u)
        log_share = -log1p_exp(log_s) / self.theta - log_u[given]  # of C in u
        return np.exp((self.theta + 1) * log_share + (self.delta - 1) * (log_x[given] - log_s))

    def kendall_cdf(self, t: Any) -> Any:
        if self.dim > 2:
            return super().kendall_cdf(t)
        return t - t * np.expm1(self.theta * np.log(t)) / (self.theta * self.delta)

    def kendall_tau(self) -> Any:
        return 1 - 2 / (self.delta * (self.theta + 2))

    def tail_dependence(self) -> Any:
        return 2 ** (-1 / (self.theta * self.delta)), 2 - 2 ** (1 / self.delta)
