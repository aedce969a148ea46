"""How far a fit may search, for parameters whose author states no range.

A textbook formula holds at weak dependence, and overflows or cancels somewhere on the way to a
Kendall's tau of ±1. Each side of the default range is drawn in to just before that point.
"""

from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import MvplugError, collect_warnings, tolerating_nan
from mvplug.numerics.probability import Probability

_LINE = np.array([0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99])
_GRID = np.reshape(np.meshgrid(_LINE, _LINE), (2, -1))
_EDGES = np.hstack([[_LINE, np.full(7, 1 - 1e-9)], [np.full(7, 1 - 1e-9), _LINE]])
_WEAK = 0.5  # on the search scale: θ = 1.6 above a limit of 1, and θ = 0.5 with no limit


def declared_box(family: Any) -> tuple[Array, Array]:
    """The ranges that the parameters declare, on the search scale."""
    limits = [b.to_free(np.array(b.search, float)) for b in family.parameter_bounds().values()]
    lower, upper = np.reshape(limits, (-1, 2)).T
    return lower, upper


def weak_point(lower: Any, upper: Any) -> Any:
    """Where in a box a formula is likeliest to hold."""
    return np.clip(_WEAK, lower + (upper - lower) / 20, upper - (upper - lower) / 4)


def where_formula_holds(model: Any) -> tuple[Array, Array]:
    """The declared box, narrowed on each side that the author left to the default."""
    bounds = model.parameter_bounds()
    if all(b.search_is_stated for b in bounds.values()):
        return declared_box(model)
    form = model.with_fields(dim=2, **dict.fromkeys(bounds, 0.0))
    try:
        hash(form)
    except TypeError:  # a field holds a list, or a stack
        return _narrowed(form)
    return _remembered(form)


def _narrowed(form: Any) -> tuple[Array, Array]:
    lower, upper = declared_box(form)
    starts = [weak_point(lower, upper), *(lower + s * (upper - lower) for s in (0.5, 0.2, 0.05))]
    start = next((z for z in starts if _holds(form, z)), None)
    if start is None:
        return lower, upper  # the formula's fault shows where it is used
    bounds = form.parameter_bounds().values()
    free = np.array([not b.search_is_stated for b in bounds])
    for j in np.flatnonzero(free):
        for side in (lower, upper):
            side[j] = _reach(form, start, np.where(np.arange(len(start)) == j, side, start))[j]
    # Parameters that are safe one by one may not be so together, where none has a limit.
    unlimited = free & np.isinf([[b.low for b in bounds], [b.high for b in bounds]])
    for corner in product((0, 1), repeat=len(start)):
        far = unlimited[corner, range(len(start))]
        if far.sum() > 1:
            reach = _reach(form, start, np.where(far, np.where(corner, upper, lower), start))
            lower = np.where(far & (reach < start), reach, lower)
            upper = np.where(far & (reach > start), reach, upper)
    return lower, upper


_remembered = lru_cache(maxsize=256)(_narrowed)


def _reach(form: Any, start: Array, end: Array) -> Array:
    """The farthest point on the way from start to end at which the formula holds, by bisection."""
    if _holds(form, end):
        return end
    good, bad = 0.0, 1.0
    while bad - good > 0.01:
        middle = (good + bad) / 2
        good, bad = (
            (middle, bad) if _holds(form, start + middle * (end - start)) else (good, middle)
        )
    return start + 0.98 * good * (end - start)


def _holds(form: Any, z: Array) -> bool:
    """Can the CDF and the density be computed here, and are the margins uniform to rounding?

    Only overflow and lost digits count. A formula that is computable but no copula is its
    author's to mend, so the conformance kit must still see it.
    """
    bounds = form.parameter_bounds().items()
    model = form.with_fields(
        **{n: float(b.from_free(x)) for (n, b), x in zip(bounds, z, strict=True)}
    )
    try:
        with collect_warnings() as doubts, tolerating_nan(False), np.errstate(all="ignore"):
            values = model._probability(Probability(np.hstack([_EDGES, _GRID])))
            slopes = model._conditional(Probability(_GRID), 0)
            with tolerating_nan():
                density = model._logpdf(Probability(_GRID))
    except MvplugError:
        return False
    uniform = np.abs(values[: _EDGES.shape[1]] - np.tile(_LINE, 2)).max() < 1e-8
    # Beside a negative density, which is the author's fault, the conditional law falls.
    falls = (np.diff(np.nan_to_num(slopes, posinf=0, neginf=0).reshape(7, 7), axis=0) < -1e-6).any()
    computable = np.isfinite([*values, *slopes]).all() and (falls or (density < np.inf).all())
    return bool(uniform and computable and not doubts)
