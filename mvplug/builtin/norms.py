"""The matrix norms of Chebana and Ouarda (2007), equations 16 to 19."""

import numpy as np

from mvplug._base.arrays import Array
from mvplug.registry.criteria import Norm


def _spectral(matrices: Array) -> Array:
    if matrices.shape[-2:] == (1, 1):
        return np.abs(matrices[..., 0, 0])
    if matrices.shape[-2:] == (2, 2):  # the largest singular value, without an SVD per matrix
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        return (np.sqrt((a + d) ** 2 + (b - c) ** 2) + np.sqrt((a - d) ** 2 + (b + c) ** 2)) / 2
    return np.linalg.norm(matrices, 2, axis=(-2, -1))


NORMS = [
    Norm("spectral", _spectral),
    Norm("column-sum", lambda matrices: np.abs(matrices).sum(axis=-2).max(axis=-1)),
    Norm("row-sum", lambda matrices: np.abs(matrices).sum(axis=-1).max(axis=-1)),
    # Equation 19 is printed without its squares.
    Norm("frobenius", lambda matrices: np.sqrt(np.einsum("...ij,...ij", matrices, matrices))),
]
