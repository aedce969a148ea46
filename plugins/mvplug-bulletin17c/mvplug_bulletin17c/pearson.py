"""The Pearson III law with mean 0 and variance 1: its quantiles, and its moments over intervals."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import mvplug as mv

Array = NDArray[np.floating[Any]]

_FAR = 1e3  # in standard deviations; stands for infinity, where z^k times the density would be NaN


@cache
def _normal() -> mv.Margin:
    return mv.margin("mvplug:pearson3", loc=0, scale=1, skew=0)


def _laws(skew: Array) -> mv.Margin:
    """A stack with one law for each element."""
    return _normal().with_parameters(skew=skew.reshape(-1, 1))


def frequency_factor(exceedance: ArrayLike, skew: ArrayLike) -> Array:
    """K, the value that is exceeded with this probability."""
    chance, g = np.broadcast_arrays(exceedance, skew)
    return _laws(g).isf(chance.reshape(-1, 1)).reshape(g.shape)


def partial_moments(low: ArrayLike, high: ArrayLike, skew: ArrayLike, order: int) -> Array:
    """The integrals of z^k f(z) from `low` to `high`, for k = 0 to `order` along a new first axis.

    With h = (1 + g z / 2) f, Pearson's equation is h' = -z f. Integration by parts then gives
    M[k + 1] = k (M[k - 1] + g M[k] / 2) - [z^k h]. Unlike sums of incomplete gamma functions, this
    loses no digits as the skew g goes to 0.
    """
    low, high, g = np.broadcast_arrays(low, high, skew)
    ends = np.clip([low, high], -_FAR, _FAR)
    # An interval above the mean is mirrored, so that its probability is not 1 - 0.999999.
    side = np.where(low > 0, -1.0, 1.0)
    laws, mirrored = _laws(side * g), (side * ends).reshape(2, -1).T
    below, density = (f(mirrored).T.reshape(ends.shape) for f in (laws.cdf, laws.pdf))
    room = 1 + g * ends / 2
    h = room * np.where((room > 0) & np.isfinite(density), density, 0)

    moments = [side * (below[1] - below[0]), h[0] - h[1]]
    for k in range(1, order):
        h = h * ends
        moments.append(k * (moments[k - 1] + g * moments[k] / 2) + h[0] - h[1])
    return np.array(moments)


def conditional_moments(low: Array, high: Array, skew: Array) -> Array:
    """E(z^k) between the limits, for k = 1, 2, 3 along a new first axis.

    An interval that the law cannot reach counts as its end that is nearest the mean.
    """
    moments = partial_moments(low, high, skew, 3)
    reached = moments[0] > 1e-200
    # Over a very narrow interval the differences above are mostly rounding.
    narrow = high - low < 1e-5
    point = np.clip(0, low, high)
    return np.where(
        reached & ~narrow,
        moments[1:] / np.where(reached, moments[0], 1),
        [point, point**2, point**3],
    )
