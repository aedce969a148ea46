"""What follows from a copula's CDF alone: other quadrants, derivatives, samples and measures."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import PluginError
from mvplug._core.solvers import solve
from mvplug.families.formulas import blame, evaluate, has_formula, run_formula
from mvplug.numerics.derivatives import Dual, derivatives, slope_of, value_of
from mvplug.numerics.probability import BOTH_ABOVE, Probability, Quadrant, subsets
from mvplug.numerics.quadrature import integrate

if TYPE_CHECKING:
    from mvplug.copulas.protocol import CopulaProtocol

_CANCELLED = 2e-5  # a sum this far below its terms has fewer than eleven digits left


def bounded_probability(copula: "CopulaProtocol", point: Probability, above: Quadrant) -> Array:
    """A quadrant's probability, exact on the boundary of the cube."""
    value = np.clip(copula._probability(point, above), 0, 1)
    if point.u.size and (point.u.min() == 0 or point.u.max() == 1):
        side = point.oriented(above)
        trivial = (side.u == 0).any(axis=0) | ((side.ubar > 0).sum(axis=0) <= 1)
        return np.where(trivial, side.u.min(axis=0), value)
    return np.asarray(value)


def probability(copula: "CopulaProtocol", point: Probability, above: Quadrant) -> Array:
    """A quadrant's probability by inclusion and exclusion."""
    if above == 0:
        raise PluginError(f"{blame(copula)} needs a method cdf(self, u).")
    if copula.dim > 2:
        return sum(
            sign * bounded_probability(copula, point.without(above ^ part), 0)
            for part, sign in subsets(above)
        )  # type: ignore[return-value]
    u, ubar, both_below = point.u, point.ubar, copula._probability(point, 0)
    if above == BOTH_ABOVE:
        return repair_cancellation(
            copula, point, BOTH_ABOVE, ubar[0] - (u[1] - both_below), u.max(axis=0)
        )
    low, high = (1, 0) if above == 1 else (0, 1)
    value, scale = u[low] - both_below, u[low]
    if has_formula(copula, "sf"):
        value = np.where(
            ubar[high] < scale, ubar[high] - copula._probability(point, BOTH_ABOVE), value
        )
        scale = np.minimum(scale, ubar[high])
    return repair_cancellation(copula, point, above, value, scale)


def repair_cancellation(
    copula: "CopulaProtocol", point: Probability, above: Quadrant, value: Array, scale: Array
) -> Array:
    """Where a difference of terms of size `scale` lost its digits, integrate a conditional law."""
    value = np.array(value)
    sides = point.oriented(above).u
    lost = (value < _CANCELLED * scale) & (sides.min(axis=0) > 0)
    if not lost.any() or copula._is_singular():  # whose conditional laws jump
        return np.maximum(value, 0)
    for given in (0, 1):
        chosen = lost & ((sides[1] < sides[0]) == bool(given))
        if chosen.any():
            model = copula._at_each(chosen)
            value[chosen] = _by_conditioning(model, point.pick(chosen), above, given)[:, 0]
    return np.maximum(value, 0)


def _by_conditioning(
    copula: "CopulaProtocol", point: Probability, above: Quadrant, given: int
) -> Array:
    side = point.oriented(above)
    width, other = side[given], side[1 - given]

    def conditional(s: Array, sbar: Array) -> Array:
        inner = Probability(width.u * s, width.ubar + width.u * sbar)
        nodes = Probability.stack([other, inner] if given else [inner, other]).oriented(above)
        return copula._conditional(nodes, given, bool(above >> (1 - given) & 1))

    return width.u * integrate(conditional, 2, rtol=1e-7 + 1e-15 / width.u, atol=1e-15)


def complement(copula: "CopulaProtocol", point: Probability, above: Quadrant) -> Array:
    """The probability that some variable leaves the quadrant, as a sum that cannot cancel."""
    fails = point.oriented(above).ubar
    if copula.dim == 2:
        return fails[0] + fails[1] - copula._probability(point, above ^ BOTH_ABOVE)
    total = fails[0]
    for k in range(1, copula.dim):  # variable k is the first to fail
        later = copula._all & -(2 << k)
        total = total + copula._probability(point.without(later), (above ^ 1 << k) & ~later)
    return total


def plain_complement(copula: "CopulaProtocol", point: Probability, above: Quadrant) -> Array:
    """One minus the probability, with the costlier `complement` only where that is tiny."""
    value = np.array(1 - copula._probability(point, above))
    lost = value < _CANCELLED
    if lost.any():
        value[lost] = complement(copula._at_each(lost), point.pick(lost), above)[:, 0]
    return value


def partial(copula: "CopulaProtocol", point: Probability, variables: list[int]) -> Array:
    """The mixed derivative of the CDF by these variables."""
    directions = np.eye(copula.dim)[variables]

    def differentiate(model: Any, u: Array) -> Array:
        def cdf(x: Any) -> Any:
            if has_formula(model, "cdf"):
                return run_formula(model, "cdf", x)
            return model._probability(Probability(np.moveaxis(np.asarray(x), -1, 0)))

        return derivatives(cdf, np.moveaxis(u, 0, -1), list(directions), [len(variables)])[0]

    return evaluate(
        copula, "the derivative of cdf", differentiate, point.plain(), shape=point.shape
    )


def cdf_of_dual(copula: Any, u: Dual) -> Any:
    """The CDF with its derivatives, by the chain rule unless the family has a formula to follow.

    A copula knows dC/du and its density, but no second derivative by one variable. Where that is
    needed, the TypeError sends the caller back to finite differences.
    """
    if has_formula(copula, "cdf"):
        return run_formula(copula, "cdf", u)
    inner, outer, variables = u.value, u.slope, range(copula.dim)
    x = value_of(inner)
    if isinstance(x, Dual) or (
        inner is not x and (copula.dim > 2 or (inner.slope * value_of(outer)).any())
    ):
        raise TypeError("that derivative of the CDF is not known")
    gradient = np.stack([copula.conditional_cdf(x, i) for i in variables], axis=-1)
    value, slope = np.asarray(copula.cdf(x)), (gradient * value_of(outer)).sum(axis=-1)
    if inner is x:
        return Dual(value, slope)
    mixed = copula.pdf(x) * (inner.slope * value_of(outer)[..., ::-1]).sum(axis=-1)
    mixed = mixed + (gradient * slope_of(outer)).sum(axis=-1)
    return Dual(Dual(value, (gradient * inner.slope).sum(axis=-1)), Dual(np.asarray(slope), mixed))


def logpdf(copula: "CopulaProtocol", point: Probability) -> Array:
    """The log density, from the CDF."""
    return log_density(copula, partial(copula, point, list(range(copula.dim))))


def log_density(copula: "CopulaProtocol", density: Array) -> Array:
    """The logarithm of a density that rounding may have pushed just below 0."""

    def logarithm(model: Any, value: Array) -> Array:
        return np.log(np.where(value > -1e-4, np.maximum(value, 0), np.nan))

    label = "its density (a negative one means that the formula is no copula here)"
    return evaluate(copula, label, logarithm, density, shape=density.shape)


def conditional_inverse(copula: "CopulaProtocol", point: Probability, given: int) -> Array:
    """Invert the conditional CDF of two variables."""
    known, wanted = point[given], point[1 - given].interior().logit

    def residual(z: Array) -> Array:
        trial = Probability.from_logit(z)
        nodes = Probability.stack([trial, known] if given else [known, trial])
        return _logit(copula._conditional(nodes, given)) - wanted

    return _solve_logit(residual, wanted, np.minimum(wanted, known.interior().logit))


def sample(copula: "CopulaProtocol", uniforms: Array) -> Array:
    """Rosenblatt's (1952) transform, inverted a variable at a time."""
    if copula.dim == 2:
        return np.stack([uniforms[0], copula._conditional_inverse(Probability(uniforms), 0)])
    u = np.ones(uniforms.shape)
    u[0] = uniforms[0]
    for k in range(1, copula.dim):
        u[k] = _next_variable(copula, u, k, _logit(uniforms[k]))
    return u


def _next_variable(copula: "CopulaProtocol", u: Array, k: int, wanted: Array) -> Array:
    earlier, trial = list(range(k)), u.copy()
    whole = partial(copula, Probability(u), earlier)

    def residual(z: Array) -> Array:
        trial[k] = Probability.from_logit(z).u
        return _logit(partial(copula, Probability(trial), earlier) / whole) - wanted

    return _solve_logit(residual, wanted, np.minimum(wanted, _logit(u[:k].min(axis=0))))


def _logit(p: Array) -> Array:
    return Probability(np.clip(p, 0, 1)).logit


def _solve_logit(residual: Any, start: Array, smallest: Array) -> Array:
    # Far below both inputs there is nothing to find, and formulas may overflow there.
    floor = np.maximum(2 * np.minimum(smallest, 0) - 20, -690)
    return Probability.from_logit(solve(residual, floor, 37.0, start, xtol=1e-13, ftol=1e-12)).u


def tau(copula: "CopulaProtocol") -> Array:
    """1 - 4 times the integral of dC/du dC/dv (Nelsen 2006, equation 5.1.12)."""
    return 1 - 4 * _over_square(
        copula, lambda p: copula._conditional(p, 0) * copula._conditional(p, 1)
    )


def rho(copula: "CopulaProtocol") -> Array:
    """12 times the integral of C - uv."""
    return 12 * _over_square(copula, lambda p: copula._probability(p) - p.u[0] * p.u[1])


def corner(copula: "CopulaProtocol", above: Quadrant) -> float:
    """The limit of P(both in the corner) / q, by Aitken's extrapolation; good to about 1e-3."""

    def ratios(q: Array) -> Array:
        return copula._probability(Probability(np.stack([q, q])).oriented(above), above) / q

    try:
        a, b, c = ratios(np.array([1e-5, 1e-7, 1e-9]))
    except PluginError:  # a formula overflows there only at strong dependence, which settles early
        a, b, c = ratios(np.array([1e-2, 10**-2.5, 1e-3]))
    settling = abs(b - a) > 1e-6 and abs(c - b) < abs(b - a)
    return float(np.clip(c - (c - b) ** 2 / (a - 2 * b + c) if settling else c, 0, 1))


def _over_square(copula: "CopulaProtocol", function: Callable[[Probability], Array]) -> Array:
    """The square is cut along both diagonals, where strong dependence puts its ridges."""
    zeros = np.zeros(copula.stack_shape)

    def at(first: Probability, second: Probability) -> Array:
        point = Probability.stack([first, second])
        values = function(point)
        # The integrands are bounded, so a formula that overflows this near an edge loses nothing.
        negligible = np.minimum(point.u, point.ubar).min(axis=0) < 1e-7
        return np.where(negligible & ~np.isfinite(values), 0.0, values)

    def ring(r: Array, rbar: Array) -> Array:
        edge = Probability(rbar / 2 + zeros, 1 - rbar / 2 + zeros)

        def along(s: Array, sbar: Array) -> Array:
            across = Probability(rbar / 2 + r * s, rbar / 2 + r * sbar)
            sides = at(edge, across) + at(edge.flipped, across)
            others = (
                sides if copula.is_exchangeable else at(across, edge) + at(across, edge.flipped)
            )
            return r / 2 * (sides + others)

        return integrate(along, r.ndim, rtol=0, atol=1e-7)

    return integrate(ring, zeros.ndim, rtol=0, atol=1e-7)
