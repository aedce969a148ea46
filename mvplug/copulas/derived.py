"""What follows from a copula's CDF alone."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.derivatives import derivatives
from mvplug._base.errors import PluginError
from mvplug._base.formulas import blame, evaluate, has_formula, run_formula
from mvplug._base.quadrature import integrate
from mvplug._core.solvers import solve
from mvplug.copulas.unit import Unit, subsets

if TYPE_CHECKING:
    from mvplug.copulas.model import CopulaModel

_CANCELLED = 2e-5  # a sum this far below its terms has fewer than eleven digits left


def bounded_probability(copula: "CopulaModel", point: Unit, above: int) -> Array:
    """A quadrant's probability, exact on the boundary of the cube."""
    value = np.clip(copula._probability(point, above), 0, 1)
    if point.u.size and (point.u.min() == 0 or point.u.max() == 1):
        side = point.oriented(above)
        trivial = (side.u == 0).any(axis=0) | ((side.ubar > 0).sum(axis=0) <= 1)
        return np.where(trivial, side.u.min(axis=0), value)
    return np.asarray(value)


def probability(copula: "CopulaModel", point: Unit, above: int) -> Array:
    """A quadrant's probability by inclusion and exclusion."""
    if above == 0:
        raise PluginError(f"{blame(copula)} needs a method cdf(self, u).")
    if copula.dim > 2:
        return sum(
            sign * bounded_probability(copula, point.without(above ^ part), 0)
            for part, sign in subsets(above)
        )  # type: ignore[return-value]
    u, ubar, both_below = point.u, point.ubar, copula._probability(point, 0)
    if above == 3:
        return repair_cancellation(copula, point, 3, ubar[0] - (u[1] - both_below), u.max(axis=0))
    low, high = (1, 0) if above == 1 else (0, 1)
    value, scale = u[low] - both_below, u[low]
    if has_formula(copula, "sf"):
        value = np.where(ubar[high] < scale, ubar[high] - copula._probability(point, 3), value)
        scale = np.minimum(scale, ubar[high])
    return repair_cancellation(copula, point, above, value, scale)


def repair_cancellation(
    copula: "CopulaModel", point: Unit, above: int, value: Array, scale: Array
) -> Array:
    """Where a difference of terms of size `scale` lost its digits, integrate a conditional law."""
    value = np.array(value)
    sides = point.oriented(above).u
    lost = (value < _CANCELLED * scale) & (sides.min(axis=0) > 0)
    for given in (0, 1):
        chosen = lost & ((sides[1] < sides[0]) == bool(given))
        if chosen.any():
            model = copula._at_each(chosen)
            value[chosen] = _by_conditioning(model, point.pick(chosen), above, given)[:, 0]
    return np.maximum(value, 0)


def _by_conditioning(copula: "CopulaModel", point: Unit, above: int, given: int) -> Array:
    side = point.oriented(above)
    width, other = side[given], side[1 - given]

    def conditional(s: Array, sbar: Array) -> Array:
        inner = Unit(width.u * s, width.ubar + width.u * sbar)
        nodes = Unit.stack([other, inner] if given else [inner, other]).oriented(above)
        return copula._conditional(nodes, given, bool(above >> (1 - given) & 1))

    return width.u * integrate(conditional, 2, rtol=1e-7 + 1e-15 / width.u, atol=1e-15)


def complement(copula: "CopulaModel", point: Unit, above: int) -> Array:
    """The probability that some variable leaves the quadrant, as a sum that cannot cancel."""
    fails = point.oriented(above).ubar
    if copula.dim == 2:
        return fails[0] + fails[1] - copula._probability(point, above ^ 3)
    total = fails[0]
    for k in range(1, copula.dim):  # variable k is the first to fail
        later = copula._all & -(2 << k)
        total = total + copula._probability(point.without(later), (above ^ 1 << k) & ~later)
    return total


def plain_complement(copula: "CopulaModel", point: Unit, above: int) -> Array:
    """One minus the probability, with the costlier `complement` only where that is tiny."""
    value = np.array(1 - copula._probability(point, above))
    lost = value < _CANCELLED
    if lost.any():
        value[lost] = complement(copula._at_each(lost), point.pick(lost), above)[:, 0]
    return value


def partial(copula: "CopulaModel", point: Unit, variables: list[int]) -> Array:
    """The mixed derivative of the CDF by these variables."""
    directions = np.eye(copula.dim)[variables]

    def differentiate(model: Any, u: Array) -> Array:
        def cdf(x: Any) -> Any:
            if has_formula(model, "cdf"):
                return run_formula(model, "cdf", x)
            return model._probability(Unit(np.moveaxis(np.asarray(x), -1, 0)))

        return derivatives(cdf, np.moveaxis(u, 0, -1), list(directions), [len(variables)])[0]

    return evaluate(
        copula, "the derivative of cdf", differentiate, point.plain(), shape=point.shape
    )


def logpdf(copula: "CopulaModel", point: Unit) -> Array:
    """The log density, from the CDF."""
    return log_density(copula, partial(copula, point, list(range(copula.dim))))


def log_density(copula: "CopulaModel", density: Array) -> Array:
    """The logarithm of a density that rounding may have pushed just below 0."""

    def logarithm(model: Any, value: Array) -> Array:
        return np.log(np.where(value > -1e-4, np.maximum(value, 0), np.nan))

    label = "its density (a negative one means that the formula is no copula here)"
    return evaluate(copula, label, logarithm, density, shape=density.shape)


def conditional_inverse(copula: "CopulaModel", point: Unit, given: int) -> Array:
    """Invert the conditional CDF of two variables."""
    known, wanted = point[given], point[1 - given].interior().logit

    def miss(z: Array) -> Array:
        trial = Unit.from_logit(z)
        nodes = Unit.stack([trial, known] if given else [known, trial])
        return _logit(copula._conditional(nodes, given)) - wanted

    return _solve_logit(miss, wanted, np.minimum(wanted, known.interior().logit))


def sample(copula: "CopulaModel", uniforms: Array) -> Array:
    """Rosenblatt's (1952) transform, inverted a variable at a time."""
    if copula.dim == 2:
        return np.stack([uniforms[0], copula._conditional_inverse(Unit(uniforms), 0)])
    u = np.ones(uniforms.shape)
    u[0] = uniforms[0]
    for k in range(1, copula.dim):
        u[k] = _next_variable(copula, u, k, _logit(uniforms[k]))
    return u


def _next_variable(copula: "CopulaModel", u: Array, k: int, wanted: Array) -> Array:
    earlier, trial = list(range(k)), u.copy()
    whole = partial(copula, Unit(u), earlier)

    def miss(z: Array) -> Array:
        trial[k] = Unit.from_logit(z).u
        return _logit(partial(copula, Unit(trial), earlier) / whole) - wanted

    return _solve_logit(miss, wanted, np.minimum(wanted, _logit(u[:k].min(axis=0))))


def _logit(p: Array) -> Array:
    return Unit(np.clip(p, 0, 1)).logit


def _solve_logit(miss: Any, start: Array, smallest: Array) -> Array:
    # Far below both inputs there is nothing to find, and formulas may overflow there.
    floor = np.maximum(2 * np.minimum(smallest, 0) - 20, -690)
    return Unit.from_logit(solve(miss, floor, 37.0, start, xtol=1e-13, ftol=1e-12)).u
