"""Correlation matrices as parameters: checked, flattened, and in free coordinates."""

from functools import cache
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.families.parameters import Bounds, bounded_field, check_parameter

BOUNDS = Bounds(-1.0, 1.0, True, True, (-0.99999, 0.99999))
_above_diagonal = cache(np.triu_indices)


def correlation_parameter() -> Any:
    """One number for two variables; for more, a matrix, or one number for every pair."""
    return bounded_field(BOUNDS, _checked)


def to_matrices(pairs: Array, dim: int) -> Array:
    """Entries above the diagonal, row by row (..., d (d - 1) / 2), to matrices (..., d, d)."""
    matrices = np.ones((*pairs.shape[:-1], dim, dim))
    i, j = _above_diagonal(dim, 1)
    matrices[..., i, j] = matrices[..., j, i] = pairs
    return matrices


def to_pairs(matrices: Array) -> Array:
    """The inverse of `to_matrices`."""
    i, j = _above_diagonal(matrices.shape[-1], 1)
    return matrices[..., i, j]


def from_partials(partials: Array, dim: int) -> Array:
    """Pairs from partial correlations; any values in (-1, 1) give a valid matrix."""
    if dim == 2:
        return partials
    given = np.tril(to_matrices(partials, dim))
    left = np.cumprod(np.sqrt(1 - given[..., :-1] ** 2), axis=-1)
    given[..., 1:] *= left
    return to_pairs(given @ given.swapaxes(-1, -2))


def to_partials(pairs: Array, dim: int) -> Array:
    """The inverse of `from_partials`."""
    if dim == 2:
        return pairs
    root = np.linalg.cholesky(to_matrices(pairs, dim))
    left = np.sqrt(np.cumsum(root[..., ::-1] ** 2, axis=-1)[..., ::-1])
    return to_pairs(root.swapaxes(-1, -2)) / to_pairs(left.swapaxes(-1, -2))


def made_definite(pairs: Array, dim: int) -> tuple[Array, Array]:
    """Estimates shrunk towards independence until they form a valid matrix, and which were."""
    least = np.linalg.eigvalsh(to_matrices(pairs, dim))[..., :1]
    shrunk = least < 1e-5
    return pairs * np.where(shrunk, (1 - 1e-5) / (1 - np.minimum(least, 0.5)), 1), shrunk[..., 0]


def _checked(value: Any, model: Any, field: Any) -> Any:
    dim, subject = model.dim, f"Parameter rho of the {model.name} copula"
    model.check_dim(dim)
    if isinstance(value, list | tuple) or np.ndim(value):
        try:
            matrix = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{subject} must be a number or a square matrix of numbers.") from None
        symmetric = matrix.shape == (dim, dim) and np.allclose(matrix, matrix.T, rtol=0, atol=1e-12)
        if not symmetric or not np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-12):
            raise InputError(
                f"{subject} must be a symmetric {dim} × {dim} matrix with 1 on its diagonal."
            )
        entries = to_pairs(matrix).tolist()
    else:
        entries = [value] * (dim * (dim - 1) // 2)
    pairs = np.array([check_parameter(entry, model, field) for entry in entries])
    least = np.linalg.eigvalsh(to_matrices(pairs, dim))[0]
    if dim > 2 and least <= 1e-12:
        raise InputError(
            f"{subject} must be positive definite, but has the eigenvalue {least:.3g}. "
            "These correlations contradict each other; weaken them."
        )
    return as_field(pairs, dim)


def as_field(pairs: Array, dim: int) -> Any:
    """How a model holds them: a number, nested tuples, or for a stack the array (B, pairs)."""
    if pairs.ndim == 2:
        return pairs
    return float(pairs[0]) if dim == 2 else tuple(map(tuple, to_matrices(pairs, dim).tolist()))
