"""Evaluating a costly smooth function at many points from a few of its values."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from mvplug._base.arrays import Array

_NODES = {1: 17, 2: 11}


def evaluate_smooth(
    function: Callable[[Array], Array], points: Array, *, tolerance: float = 1e-9
) -> Array:
    """`function` (m, k) -> (m,) at `points`, by Chebyshev interpolation where that is cheaper.

    The box round the points is halved until the last coefficients fall below `tolerance`, and
    small groups are evaluated directly, so a kink costs time but no accuracy.
    """
    count, dim = points.shape
    size = _NODES.get(dim)
    if size is None or count < 2 * size**dim:
        return function(points)
    low, width = points.min(axis=0), np.ptp(points, axis=0)
    nodes = chebyshev.chebpts2(size)
    grid = np.stack(np.meshgrid(*[nodes] * dim, indexing="ij"), axis=-1).reshape(-1, dim)
    coefficients = function(low + width * (grid + 1) / 2).reshape([size] * dim)
    inverse = np.linalg.inv(chebyshev.chebvander(nodes, size - 1))
    coefficients = inverse @ coefficients if dim == 1 else inverse @ coefficients @ inverse.T
    tails = [np.abs(np.moveaxis(coefficients, axis, 0)[-2:]).max() for axis in range(dim)]
    scaled = 2 * (points - low) / np.where(width > 0, width, 1) - 1
    if max(tails) <= tolerance:
        if dim == 1:
            return chebyshev.chebval(scaled[:, 0], coefficients)
        return chebyshev.chebval2d(scaled[:, 0], scaled[:, 1], coefficients)
    left = scaled[:, np.argmax(tails)] < 0
    if left.all():
        return function(points)
    result = np.empty(count)
    for half in (left, ~left):
        result[half] = evaluate_smooth(function, points[half], tolerance=tolerance)
    return result
