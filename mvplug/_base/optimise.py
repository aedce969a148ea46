"""Many small maximisations advanced together.

The objective is `function(rows, z)`: for each i, the value of problem `rows[i]` at `z[i]`. Rows
may repeat. NaN counts as minus infinity.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._core.solvers import refine_peaks

Objective = Callable[[Array, Array], Array]

_FEW = 150


def maximise_from_grid(
    function: Objective, grid: Array, values: Array, best: Array, *, xtol: float
) -> tuple[Array, Array]:
    """In one variable: the peak next to column `best` of each row of `grid` and `values` (m, g)."""
    around = np.clip(best + np.array([[-1], [0], [1]]), 0, values.shape[1] - 1)
    rows = np.arange(len(values))
    points = np.broadcast_to(grid, values.shape)[rows, around]
    return refine_peaks(function, points, finite_or_lowest(values[rows, around]), xtol)


def maximise(
    function: Objective, start: Array, lower: Any, upper: Any, *, xtol: float = 1e-7
) -> tuple[Array, Array, Array]:
    """Newton's method on central differences from `start` (m, k), within a box.

    The coordinates should have scales near 1. Returns positions, values, and which converged.
    """
    z = np.clip(np.array(start, dtype=float), lower, upper)
    count = len(z)
    lower, upper = np.broadcast_to(lower, z.shape), np.broadcast_to(upper, z.shape)
    value = finite_or_lowest(function(np.arange(count), z))
    spacing, converged = np.full(count, 1e-4), np.zeros(count, dtype=bool)
    rows = np.flatnonzero(np.isfinite(value))
    for _ in range(100):
        if not rows.size:
            break
        step, smooth = _newton_step(
            function, rows, z[rows], value[rows], spacing[rows], lower[rows], upper[rows]
        )
        spacing[rows[~smooth]] /= 10  # the stencil left the domain
        moved = _climb(function, rows, step, z, value, lower, upper, xtol)
        converged[rows[smooth & (moved <= xtol)]] = True
        rows = rows[~converged[rows] & (spacing[rows] > 1e-8)]
    return z, value, converged


def finite_or_lowest(values: Array) -> Array:
    """The values, with minus infinity for any that is not finite."""
    return np.where(np.isfinite(values), values, -np.inf)


def _newton_step(
    function: Objective, rows: Array, z: Array, value: Array, h: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    dim = z.shape[1]
    axes, pairs = np.eye(dim), list(combinations(range(dim), 2))
    lines = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)])
    centre = np.clip(z, lower + h[:, None], upper - h[:, None])
    shifted = (centre != z).any(axis=1)
    if shifted.any():
        value = value.copy()
        value[shifted] = function(rows[shifted], centre[shifted])
    stencil = centre + h[:, None] * np.concatenate([lines, -lines])[:, None]
    forward, backward = np.split(_at_each(function, rows, stencil).T, 2, axis=1)
    with np.errstate(invalid="ignore"):
        bends = (forward + backward - 2 * value[:, None]) / h[:, None] ** 2
        gradient = (forward - backward)[:, :dim] / (2 * h[:, None])
    smooth = np.isfinite(bends).all(axis=1)
    bends[~smooth], gradient[~smooth] = 0, 0
    hessian = bends[:, :dim, None] * axes
    for column, (i, j) in enumerate(pairs, start=dim):
        hessian[:, i, j] = hessian[:, j, i] = (bends[:, column] - bends[:, i] - bends[:, j]) / 2
    gradient += (hessian @ (z - centre)[..., None])[..., 0]

    free = ~(((z <= lower) & (gradient < 0)) | ((z >= upper) & (gradient > 0)))
    curvature, basis = np.linalg.eigh(hessian * free[:, :, None] * free[:, None, :])
    pull = ((gradient * free)[:, None, :] @ basis)[:, 0]
    # Absolute curvatures make every step uphill; the floor keeps each within 2 units.
    lengths = pull / np.maximum(np.abs(curvature), np.abs(pull) / 2 + 1e-12)
    return (basis @ lengths[..., None])[..., 0] * free, smooth


def _at_each(function: Objective, rows: Array, points: Array) -> Array:
    """Values (s, m) at points (s, m, k); in one call if they are few, as a call has its price."""
    count, size, dim = points.shape
    if count * size <= _FEW:
        return function(np.tile(rows, count), points.reshape(-1, dim)).reshape(count, size)
    return np.stack([function(rows, z) for z in points])


def _climb(
    function: Objective,
    rows: Array,
    step: Array,
    z: Array,
    value: Array,
    lower: Array,
    upper: Array,
    xtol: float,
) -> Array:
    """Shorten each step until it gains, and update z and value. Returns the distances moved."""
    moved, length = np.zeros(len(rows)), np.abs(step).max(axis=1)
    trying, fraction = np.flatnonzero(length > xtol), 1.0
    while trying.size:
        at = rows[trying]
        trial = np.clip(z[at] + fraction * step[trying], lower[at], upper[at])
        found = finite_or_lowest(function(at, trial))
        gained = found > value[at]
        moved[trying[gained]] = np.abs(trial - z[at])[gained].max(axis=1)
        z[at[gained]], value[at[gained]] = trial[gained], found[gained]
        fraction /= 4
        trying = trying[~gained & (fraction * length[trying] > xtol)]
    return moved
