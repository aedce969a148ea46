"""The BB7 (Joe-Clayton) copula."""

from typing import Any, NamedTuple

import attrs
import numpy as np

import mvplug as mv
from mvplug_classic._logscale import log1m_exp, log1p_exp, log_expm1, log_norm_over_sum

_NEGLIGIBLE = -50.0  # below this logarithm, the first term of a series is exact


class _Logs(NamedTuple):
    """Logarithms of the terms of C = 1 - w^(1/θ); the first three go variable by variable."""

    ubar: Any  # 1 - u
    p: Any  # 1 - ubar^θ
    x: Any  # p^-δ - 1, the generator
    k: Any  # (1 + the sum of x)^(-1/δ), Clayton's copula at p
    w: Any  # 1 - k


@attrs.frozen
class BB7(mv.Archimedean):
    """φ(t) = (1 - (1 - t)^θ)^-δ - 1 (Joe 1997, section 5.2): θ sets the upper tail, δ the lower.

    θ = 1 is Clayton's copula, and δ near 0 is Joe's. The closed forms are for two variables; for
    more, mvplug derives them from the generator.
    """

    name = "bb7"

    theta: float = mv.parameter(lower=1, search=(1, 40))
    delta: float = mv.parameter(above=0, search=(1e-3, 40))

    def generator(self, t: Any) -> Any:
        return np.expm1(-self.delta * log1m_exp(self.theta * np.log1p(-t)))

    def inverse_generator(self, s: Any) -> Any:
        return -np.expm1(log1m_exp(-np.log1p(s) / self.delta) / self.theta)

    def _logs(self, u: Any) -> _Logs:
        ubar = np.log1p(-np.moveaxis(u, -1, 0))
        power, log_delta = self.theta * ubar, np.log(self.delta)
        p = log1m_exp(power)
        x = np.where(power < _NEGLIGIBLE, log_delta + power, log_expm1(-self.delta * p))
        total = np.logaddexp.reduce(x)
        k = -log1p_exp(total) / self.delta
        return _Logs(ubar, p, x, k, np.where(total < _NEGLIGIBLE, total - log_delta, log1m_exp(k)))

    def cdf(self, u: Any) -> Any:
        return -np.expm1(self._logs(u).w / self.theta)

    def sf(self, u: Any) -> Any:
        """ubar + vbar - w^(1/θ), where w = ubar^θ + vbar^θ less Clayton's upper quadrant at p."""
        if self.dim > 2:
            return super().sf(u)
        log = self._logs(u)
        powers = self.theta * log.ubar
        gain = log1p_exp(log.x.sum(axis=0) + self.delta * log.k) / self.delta  # log(k / pq)
        log_quadrant = np.logaddexp(powers.sum(axis=0), log.k + log1m_exp(-gain))
        shrink = log1m_exp(log_quadrant - np.logaddexp(*powers)) / self.theta
        log_share = log_norm_over_sum(log.ubar[0], log.ubar[1], self.theta) + shrink
        return -(1 - u).sum(axis=-1) * np.expm1(log_share)

    def logpdf(self, u: Any) -> Any:
        if self.dim > 2:
            return super().logpdf(u)
        theta, delta, log = self.theta, self.delta, self._logs(u)
        each = (theta - 1) * log.ubar - (delta + 1) * log.p
        factor = np.logaddexp(np.log(theta * (1 + delta)) + log.w, np.log(theta - 1) + log.k)
        return each.sum(axis=0) + (1 / theta - 2) * log.w + (1 + 2 * delta) * log.k + factor

    def conditional_cdf(self, u: Any, given: int = 0) -> Any:
        log = self._logs(u)
        upper = (self.theta - 1) * (log.ubar[given] - log.w / self.theta)
        return np.exp(upper + (1 + self.delta) * (log.k - log.p[given]))

    def kendall_cdf(self, t: Any) -> Any:
        if self.dim > 2:
            return super().kendall_cdf(t)
        power = np.maximum(self.theta * np.log1p(-t), _NEGLIGIBLE)
        log_p = log1m_exp(power)
        ratio = -np.expm1(self.delta * log_p) * np.exp(log_p - power)
        return t + (1 - t) * ratio / (self.theta * self.delta)

    def tail_dependence(self) -> Any:
        return 2 ** (-1 / self.delta), 2 - 2 ** (1 / self.theta)
