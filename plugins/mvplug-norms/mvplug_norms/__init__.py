"""Two more matrix norms for discordancy and heterogeneity."""

import numpy as np
from numpy.typing import NDArray

import mvplug as mv

MVPLUG_API_VERSION = 1


def nuclear(matrices: NDArray[np.float64]) -> NDArray[np.float64]:
    """The sum of the singular values of each matrix in (..., d, d)."""
    if matrices.shape[-2:] == (2, 2):  # simulations bring millions, too many for an SVD each
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        return np.maximum(np.hypot(a + d, b - c), np.hypot(a - d, b + c))
    return np.linalg.svd(matrices, compute_uv=False).sum(axis=-1)


def largest_entry(matrices: NDArray[np.float64]) -> NDArray[np.float64]:
    """The largest absolute entry of each matrix in (..., d, d)."""
    return np.abs(matrices).max(axis=(-2, -1))


@mv.hookimpl
def mvplug_norms() -> list[mv.Norm]:
    return [mv.Norm("nuclear", nuclear), mv.Norm("largest-entry", largest_entry)]
