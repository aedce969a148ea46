"""Extreme-value copulas: C(u, v) = exp(-(x + y) A(x / (x + y))), x = -log u, y = -log v."""

from typing import Any

import attrs
import numpy as np
from scipy.special import gammainc

from mvplug._base.arrays import Array
from mvplug._base.errors import PluginError
from mvplug.copulas import derived
from mvplug.copulas.base import Copula
from mvplug.families.formulas import evaluate
from mvplug.numerics.derivatives import derivatives
from mvplug.numerics.probability import BELOW_ONE, BOTH_ABOVE, Probability, Quadrant
from mvplug.numerics.quadrature import integrate

_STEPS = 4096


@attrs.frozen
class ExtremeValue(Copula):
    """A family of two variables given by its Pickands (1981) function: write `pickands`.

    The copula is C(u, v) = exp(log(uv) A(log u / log(uv))).

    Parameters
    ----------
    dim : int, default 2
        The number of variables, which must be 2.

    Examples
    --------
    >>> import mvplug as mv
    >>> import attrs
    >>> @attrs.frozen
    ... class Mixed(mv.ExtremeValue):
    ...     name = "mixed"
    ...     theta: float = mv.parameter(lower=0, upper=1)
    ...     def pickands(self, t):
    ...         return 1 - self.theta * t * (1 - t)
    >>> round(float(Mixed(theta=0.8).tail_dependence().upper), 4)
    0.4
    """

    # Chebana and Ouarda (2011), equation A3.
    # Chebana and Ouarda (2007), equation 9.

    def pickands(self, t: Any) -> Any:
        """A(t) at t = log u / log(uv): convex, and between max(t, 1 - t) and 1.

        Parameters
        ----------
        t : ndarray
            Values from 0 to 1.

        Returns
        -------
        ndarray
            In the shape of t.
        """
        raise NotImplementedError("an extreme-value family needs a method pickands(self, t)")

    @classmethod
    def _check_definition(cls) -> None:
        if cls.pickands is ExtremeValue.pickands:
            raise PluginError(f"the copula {cls.name!r} needs a method pickands(self, t)")

    def _pickands(self, t: Array, order: int = 0) -> Array:
        """A and its derivatives up to `order`, along a new first axis."""

        def values(model: Any, x: Array) -> Any:
            if order == 0:
                return [model.pickands(x)]
            return derivatives(model.pickands, x, [1.0] * order, range(order + 1))

        t = np.asarray(np.clip(t, 1 - BELOW_ONE, BELOW_ONE))
        return evaluate(self, "pickands", values, t, shape=(order + 1, *t.shape))

    def precise_probability(self, point: Probability, above: Quadrant) -> Array:
        if above in (1, 2):
            return derived.probability(self, point, above)
        total, t = _polar(point)
        a = self._pickands(t)[0]
        if above == 0:
            return np.exp(-total * a)
        # The excess of C over independence, C (1 - uv / C), is a product and cannot cancel.
        excess = np.exp(-total * a) * -np.expm1(-total * np.maximum(1 - a, 0))
        return point.ubar[0] * point.ubar[1] + excess

    def precise_complement(self, point: Probability, above: Quadrant) -> Array:
        if above:
            return derived.complement(self, point, above)
        total, t = _polar(point)
        return -np.expm1(-total * self._pickands(t)[0])

    def precise_logpdf(self, point: Probability) -> Array:
        total, t = _polar(point)
        a, slope, bend = self._pickands(t, 2)
        factor = (a + (1 - t) * slope) * (a - t * slope) + t * (1 - t) * bend / total
        return total * (1 - a) + derived.log_density(self, np.asarray(factor))

    def precise_conditional(self, point: Probability, given: int, upper: bool) -> Array:
        total, t = _polar(point)
        a, slope = self._pickands(t, 1)
        share, factor = (1 - t, a - t * slope) if given else (t, a + (1 - t) * slope)
        lower = np.clip(np.exp(-total * (a - share)) * factor, 0, 1)
        return 1 - lower if upper else lower

    def precise_kendall(self, level: Probability, above: Quadrant) -> Probability:
        """K(t) = t - (1 - τ) t log t (Ghoudi et al. 1998)."""
        if above:
            return Copula.precise_kendall(self, level, above)
        tau, depth = self._tau(), level.interior().depth
        spread = level.u * depth
        return Probability(level.u + (1 - tau) * spread, gammainc(2, depth) + tau * spread)

    def kendall_is_exact(self, above: Quadrant) -> bool:
        return above == 0 or Copula.kendall_is_exact(self, above)

    def _derive_tau(self) -> Array:
        """The integral of t (1 - t) A'' / A, by parts so that a kink in A counts too."""
        if self._is_singular():  # quadrature stumbles at a kink, and second differences do not
            t = np.linspace(0, 1, _STEPS + 1) + np.zeros(self.stack_shape)
            a = self._pickands(t)[0]
            terms = (t * (1 - t) / a)[..., 1:-1] * np.diff(a, 2) * _STEPS
            return terms.sum(axis=-1).reshape(self.stack_shape)

        def integrand(t: Array) -> Array:
            a, slope = self._pickands(t, 1)
            return (2 * t - 1 + t * (1 - t) * slope / a) * slope / a

        return self._over_halves(integrand)

    def _derive_rho(self) -> Array:
        if self._is_singular():
            return Copula._derive_rho(self)
        return 12 * self._over_halves(lambda t: (1 + self._pickands(t)[0]) ** -2.0) - 3

    def corner_dependence(self, above: Quadrant) -> float:
        return float(2 - 2 * self._pickands(np.array(0.5))[0]) if above == BOTH_ABOVE else 0.0

    def _over_halves(self, function: Any) -> Array:
        """Strong dependence bends A sharply at 1/2, so that is made an end point."""
        zeros = np.zeros(self.stack_shape)

        def both(s: Array, sbar: Array) -> Array:
            return (function(s / 2 + zeros) + function(1 - s / 2 + zeros)) / 2

        return integrate(both, zeros.ndim, rtol=1e-9, atol=1e-12)


def _polar(point: Probability) -> tuple[Array, Array]:
    x, y = point.interior().depth
    return x + y, x / (x + y)
