"""Reading between the entries of evenly spaced tables."""

import numpy as np

from mvplug._base.arrays import Array


def cubic_between(table: Array, place: Array) -> Array:
    """Each row of the table at its row of fractional columns, by Lagrange's four-point formula."""
    first = np.clip(place.astype(int) - 1, 0, table.shape[1] - 4)
    rows, s = np.arange(len(table))[:, None], place - first
    a, b, c, d = (table[rows, first + j] for j in range(4))
    return np.asarray(
        (s - 1) * (s - 2) * (d * s - a * (s - 3)) / 6
        + s * (s - 3) * (b * (s - 2) - c * (s - 1)) / 2
    )
