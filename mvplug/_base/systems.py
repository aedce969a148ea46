"""Many small systems of equations solved together, by Broyden's (1965) method."""

from collections.abc import Callable

import numpy as np

from mvplug._base.arrays import Array

Equations = Callable[[Array, Array], Array]

_LONGEST_STEP = 4.0
_SPACING = 1e-3


def solve_systems(miss: Equations, shape: tuple[int, int], tolerance: float) -> tuple[Array, Array]:
    """Zeros (m, k) of `miss(rows, z)`, and the length of what each still misses by.

    The search starts at 0 and assumes a Jacobian near the identity; where that fails it takes
    finite differences and shorter steps. `miss` may give NaN outside its domain.
    """
    count, dim = shape
    z, rows = np.zeros(shape), np.arange(count)
    value, slopes = miss(rows, z), np.tile(np.eye(dim), (count, 1, 1))
    size = np.nan_to_num(np.linalg.norm(value, axis=1), nan=np.inf)
    setbacks = np.zeros(count, dtype=int)  # failed steps in a row
    for _ in range(60):
        rows = rows[(size[rows] > tolerance) & np.isfinite(size[rows]) & (setbacks[rows] < 6)]
        if not rows.size:
            break
        if (stale := rows[setbacks[rows] == 1]).size:
            moved = [miss(stale, z[stale] + _SPACING * axis) for axis in np.eye(dim)]
            slopes[stale] = (np.stack(moved, axis=-1) - value[stale, :, None]) / _SPACING
        singular = ~(np.abs(np.linalg.det(np.nan_to_num(slopes[rows]))) > 1e-12)
        slopes[rows[singular | np.isnan(slopes[rows]).any(axis=(1, 2))]] = np.eye(dim)
        step = -np.linalg.solve(slopes[rows], value[rows, :, None])[..., 0]
        step /= np.maximum(1, np.linalg.norm(step, axis=1, keepdims=True) / _LONGEST_STEP)
        step /= 3.0 ** np.maximum(setbacks[rows, None] - 1, 0)
        found = miss(rows, z[rows] + step)
        length = np.linalg.norm(found, axis=1)
        better = length < size[rows]
        setbacks[rows] = np.where(better, 0, setbacks[rows] + 1)
        at, step, found = rows[better], step[better], found[better]
        surprise = found - value[at] - (slopes[at] @ step[..., None])[..., 0]
        slopes[at] += surprise[..., None] * (step / (step**2).sum(axis=1, keepdims=True))[:, None]
        z[at] += step
        value[at], size[at] = found, length[better]
    return z, size
