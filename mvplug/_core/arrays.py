"""Whatever a kernel is given, as doubles that C may read."""

from typing import Any

import numpy as np


def doubles(x: Any, order: Any = "K") -> np.ndarray:
    """Aligned, which a field of a packed record or a view into bytes need not be."""
    array = np.asarray(x, dtype=float, order=order)
    return array if array.flags.aligned else array.copy()
