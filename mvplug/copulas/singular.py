"""Copulas with a singular part: mass on a curve, which no density describes (Nelsen 2006, 2.4).

Their derivatives jump, and their likelihood leaves out the very events that show the dependence.
So all that is here uses the CDF alone.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import MvplugError, collect_warnings, tolerating_nan
from mvplug.copulas.levels import point_at, trace
from mvplug.numerics.probability import Probability, Quadrant, subsets

if TYPE_CHECKING:
    from mvplug.copulas.protocol import CopulaProtocol

_PATHS, _HALVINGS, _COMPARED = 128, 21, 5
_GRID = 256
_REACH, _REFINEMENTS = 5.3, 5  # the stairs end where one depth is 1e-11 of the other


def is_singular(model: "CopulaProtocol") -> bool:
    """Does this copula, or a stack's median, put more than about 1% of its mass on curves?"""
    if not model._may_be_singular():
        return False
    if model.stack_size is not None:
        model = model.at_search_scale(np.median(model.to_search_scale(), axis=0))
    return _recall(_has_singular_pair, model)


def may_be_singular(template: "CopulaProtocol") -> bool:
    """Is the family singular somewhere in the range that a fit searches?"""
    if template.dim < 2 or type(template).__module__.startswith("mvplug."):
        return False  # mvplug's own families are known; those that hold others ask them
    form = template.stack_members(0)
    return _recall(_is_singular_somewhere, form.at_search_scale(np.mean(form.search_box(), axis=0)))


def _recall(test: Any, model: "CopulaProtocol") -> bool:
    try:
        hash(model)
    except TypeError:  # a field holds a list or an array
        return bool(test.__wrapped__(model))
    return bool(test(model))


@lru_cache(maxsize=256)
def _is_singular_somewhere(template: "CopulaProtocol") -> bool:
    lower, upper = template.search_box()
    settings = (template.at_search_scale(lower + s * (upper - lower)) for s in (0.5, 0.1, 0.85))
    return any(_recall(_has_singular_pair, model) for model in settings)


@lru_cache(maxsize=256)
def _has_singular_pair(model: Any) -> bool:
    pairs = [(0, 1)] if model.is_exchangeable else combinations(range(model.dim), 2)
    try:
        with collect_warnings(), tolerating_nan(), np.errstate(all="ignore"):
            return any(
                _mass_on_curves(model if model.dim == 2 else model.pair_copula(*pair)) > 0.01
                for pair in pairs
            )
    except MvplugError:  # the formula's fault shows where it is used
        return False


def _mass_on_curves(pair: "CopulaProtocol") -> float:
    """Follow random events into ever smaller squares, each chosen by its probability.

    Each halving of the side leaves a quarter of the mass where there is a density, but about half
    on a curve. The last squares are 5e-7 wide, far below the ridge of any density that a fit meets.
    """
    rng, corner, masses = np.random.default_rng(0), np.zeros((2, _PATHS)), []
    steps, paths = np.array(np.meshgrid([0, 1, 2], [0, 1, 2], indexing="ij")), np.arange(_PATHS)
    for width in 0.5 ** np.arange(1, _HALVINGS + 1):
        values = _cdf(pair, corner[:, None, None] + width * steps[..., None])
        quarters = np.nan_to_num(np.diff(np.diff(values, axis=0), axis=1)).reshape(4, -1)
        running = np.maximum(quarters, 0).cumsum(axis=0)
        chosen = np.minimum((running < rng.random(_PATHS) * running[-1]).sum(axis=0), 3)
        corner += width * np.array([chosen // 2, chosen % 2])
        masses.append(quarters[chosen, paths])
    # A formula's rounding errors do not shrink at all, but they are far smaller than this floor.
    shrinking_slowly = masses[-1] > masses[-1 - _COMPARED] / 2.7**_COMPARED
    return float(np.mean(shrinking_slowly & (masses[-1] > 1e-9)))


def _cdf(model: "CopulaProtocol", u: Array) -> Array:
    """Exact where a variable is 0 or 1, at which a formula is not asked."""
    trivial = (u == 0).any(axis=0) | ((u < 1).sum(axis=0) <= 1)
    return np.where(
        trivial, u.min(axis=0), model._probability(Probability(np.where(trivial, 0.5, u)))
    )


def smoothed_loglik(model: "CopulaProtocol", u: Array) -> float:
    """The log-likelihood of ranks (d, n), with the density averaged over a box round each event.

    The box reaches 1 / sqrt(n) each way, which is twice the largest standard error of a rank. Any
    copula has this likelihood, so it can compare those that have a density with those that do not.
    """
    reach = u.shape[1] ** -0.5
    low, high = np.maximum(u - reach, 0), np.minimum(u + reach, 1)
    bits = 1 << np.arange(model.dim)[:, None]
    mass = sum(s * _cdf(model, np.where(bits & part, low, high)) for part, s in subsets(model._all))
    with np.errstate(divide="ignore"):
        return float(np.log(np.maximum(mass, 0) / (high - low).prod(axis=0)).sum())


def tau(pair: "CopulaProtocol") -> Array:
    """4 E[C(U, V)] - 1, with the mass of each cell of a grid spread evenly over it."""
    return _from_grids(
        pair, lambda c: 2 * (c[:-1, :-1] * c[1:, 1:] - c[1:, :-1] * c[:-1, 1:]).sum()
    )


def rho(pair: "CopulaProtocol") -> Array:
    """12 times the integral of C, less 3, by the trapezoid rule."""
    return _from_grids(
        pair, lambda c: 3 * (c[:-1, :-1] + c[1:, 1:] + c[1:, :-1] + c[:-1, 1:]).mean() - 3
    )


def _from_grids(pair: "CopulaProtocol", measure: Callable[[Array], float]) -> Array:
    """A measure of the CDF on three grids, extrapolated to cells of no width; good to 1e-4."""
    if pair.stack_size is not None:
        members = map(pair.stack_members, range(pair.stack_size))
        return np.array([_from_grids(member, measure) for member in members])[:, None]
    line = np.linspace(0, 1, _GRID + 1)
    values = _cdf(pair, np.array(np.meshgrid(line, line, indexing="ij")))
    # The error is a series in the cells' width, whose first two terms these weights remove.
    return np.asarray(np.dot([8, -6, 1], [measure(values[::k, ::k]) for k in (1, 2, 4)]) / 3)


def kendall_logits(pair: "CopulaProtocol", above: Quadrant, logits: Array, count: int) -> Array:
    """logit K at the levels with these logits, as the mass beneath a staircase.

    The stairs step between points of the level curve. With their corners beneath the curve they
    hold too little mass, and with their corners beyond it too much, so the mean is taken. The steps
    that leave most doubt, which are those that a singular curve crosses, are split again and again.
    """
    level = Probability.from_logit(logits)
    places = np.tile(np.linspace(-_REACH, _REACH, 32 * count + 1), (len(logits), 1))
    depths = _on_curve(pair, level, above, places)
    for _ in range(_REFINEMENTS):
        doubt = np.subtract(*_stair_masses(pair, level, above, depths))
        worst = np.argsort(-doubt, axis=1)[:, :4]
        low, high = (np.take_along_axis(places, worst + k, axis=1) for k in (0, 1))
        new = np.hstack([low + share * (high - low) for share in (0.25, 0.5, 0.75)])
        order = np.argsort(np.hstack([places, new]), axis=1)
        places = np.take_along_axis(np.hstack([places, new]), order, axis=1)
        depths = np.concatenate([depths, _on_curve(pair, level, above, new)], axis=-1)
        depths = np.take_along_axis(depths, order[None], axis=-1)
    excess = np.add(*_stair_masses(pair, level, above, depths)).sum(axis=1) / 2
    # Rounding leaves nothing of 1 - K below this floor.
    beyond = np.maximum(level.ubar - excess, 1e-12 * level.ubar)
    return Probability(level.u + excess, beyond).logit


def _on_curve(pair: "CopulaProtocol", level: Probability, above: Quadrant, places: Array) -> Array:
    """Depths (2, levels, n) along the level curves; even places crowd near the diagonal."""
    logs = np.stack([0.25 * np.sinh(places), np.zeros(places.shape)])
    return trace(pair, level.depth, above, np.exp(logs - logs.max(axis=0)))


def _stair_masses(
    pair: "CopulaProtocol", level: Probability, above: Quadrant, depths: Array
) -> tuple[Array, Array]:
    """What each step adds to K(t) - t, with its corner beyond the curve and with it beneath."""
    x, y = depths  # x rises along the curve, and y falls
    outer, inner = (
        pair._probability(point_at(np.stack(corner), above), above)
        for corner in ((x[:, :-1], y[:, 1:]), (x[:, 1:], y[:, :-1]))
    )
    # A corner in the region where C = 0 leaves out the mass on its edge, so it tells nothing.
    t = level.u[:, None]
    return outer - t, np.where(inner > 0, t - inner, outer - t)
