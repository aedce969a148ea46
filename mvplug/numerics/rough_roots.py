"""Approximate zeros of many small systems at once, whose residuals have small jumps.

Differences say nothing across a jump, and `solve_systems` would spend its rounds on them.
"""

import numpy as np

from mvplug._base.arrays import Array
from mvplug.numerics.newton import Objective

_ROUNDS = 9
_LONGEST_STEP = 3.0
_SHORTEST_SECANT = 0.3  # over less than this, a jump would pass for a steep slope


def solve_roughly(residual: Objective, first: Array, tolerance: float) -> tuple[Array, Array]:
    """The best points (m, k) that a few of Broyden's steps find, and the length of their residuals.

    `first` holds the residuals at 0. The Jacobian should be near the identity.
    """
    z, value = np.zeros(first.shape), first.copy()
    size, reach = _lengths(value), np.full(len(z), _LONGEST_STEP)
    inverse = np.tile(np.eye(first.shape[1]), (len(z), 1, 1))
    for _ in range(_ROUNDS):
        rows = np.flatnonzero((size > tolerance) & np.isfinite(size) & (reach > tolerance / 4))
        if not rows.size:
            break
        step = -(inverse[rows] @ value[rows, :, None])[..., 0]
        step /= np.maximum(1, _lengths(step) / reach[rows])[:, None]
        found = residual(rows, z[rows] + step)
        length, moved = _lengths(found), _lengths(step)
        # A residual that has shot up, as it does near an end of a law, teaches nothing.
        learns = (moved > _SHORTEST_SECANT) & (length < 2 * size[rows])
        _update(inverse, rows[learns], step[learns], (found - value[rows])[learns])
        gained = length < size[rows]
        reach[rows] = np.where(gained, np.minimum(2 * reach[rows], _LONGEST_STEP), moved / 2)
        at = rows[gained]
        z[at], value[at], size[at] = z[at] + step[gained], found[gained], length[gained]
    return z, size


def _lengths(vectors: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.nan_to_num(np.linalg.norm(vectors, axis=1), nan=np.inf, posinf=np.inf)


def _update(inverse: Array, rows: Array, step: Array, change: Array) -> None:
    """Broyden's (1965) update of the inverse Jacobians, unless it would turn one round."""
    predicted = (inverse[rows] @ change[..., None])[..., 0]
    overlap = (step * predicted).sum(axis=1)
    weight = np.where(overlap > 0.1 * (step**2).sum(axis=1), 1 / np.maximum(overlap, 1e-300), 0.0)
    inverse[rows] += (weight[:, None] * (step - predicted))[..., None] * (
        step[:, None] @ inverse[rows]
    )
