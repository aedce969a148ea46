"""Derivatives of a formula on the unit interval or cube: exact where possible."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.dual import Dual, slope_of, value_of

_CENTRAL = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}  # weights of the eighth-order rule


def derivatives(
    function: Callable[[Any], Any], x: Array, directions: Sequence[Any], orders: Sequence[int]
) -> list[Array]:
    """For each k in `orders`, the derivative along the first k `directions`.

    A direction is 1.0 for an elementwise function, or a unit vector over x's last axis. Formulas
    that dual numbers cannot follow (compiled code, np.asarray) get central differences.
    """
    try:
        point: Any = x
        for direction in directions:
            point = Dual(point, direction)
        result = function(point)
    except Exception:  # a real fault in the formula shows again below
        return [_difference(function, x, directions[:order]) for order in orders]
    found = []
    for order in orders:
        part = result
        for depth in reversed(range(len(directions))):
            part = slope_of(part) if depth < order else value_of(part)
        found.append(np.asarray(part))
    return found


def _difference(function: Callable[[Any], Any], x: Array, directions: Sequence[Any]) -> Array:
    with np.errstate(divide="ignore"):  # powers of two, so that the points near 1 are exact
        room = 2 ** np.round(np.log2(np.minimum(0.04 * np.minimum(x, 1 - x), 0.002)))

    def along(point: Array, remaining: Sequence[Any]) -> Array:
        if not remaining:
            return np.asarray(function(point), dtype=float)
        step = room * remaining[0]
        total = sum(
            weight
            * (along(point + k * step, remaining[1:]) - along(point - k * step, remaining[1:]))
            for k, weight in _CENTRAL.items()
        )
        return total / (step.sum(axis=-1) if np.ndim(remaining[0]) else step)

    found = along(x, directions)
    noise = 2e-16 * np.abs(along(x, []))
    for direction in directions:
        noise = 2 * noise / ((room * direction).sum(axis=-1) if np.ndim(direction) else room)
    # Rounding alone can give a density or a curvature either sign.
    return np.where(np.abs(found) < noise, 0.0, found) if len(directions) > 1 else found
