"""The Pearson III law with mean 0 and variance 1: its quantiles, and its moments over intervals."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

import mvplug as mv

Array = NDArray[np.floating[Any]]

_FAR = 200.0  # in standard deviations; stands for infinity, where z^k h would be NaN
_NEARLY_NORMAL = 3e-3  # below this skew the incomplete gamma function loses its tails


@cache
def _normal() -> mv.Margin:
    return mv.margin("mvplug:pearson3", loc=0, scale=1, skew=0)


def frequency_factor(exceedance: ArrayLike, skew: ArrayLike) -> Array:
    """K, the value that is exceeded with this probability."""
    chance, g = np.broadcast_arrays(exceedance, skew)
    laws = _normal().with_parameters(skew=g.reshape(-1, 1))
    return laws.isf(chance.reshape(-1, 1)).reshape(g.shape)


def _below_and_height(z: Array, g: Array) -> tuple[Array, Array]:
    """F(z), and h = (1 + g z / 2) f(z), for arrays of one shape.

    A fit asks for these a hundred times, for a few values each. mvplug's own law would spend most
    of that time on checking them.
    """
    below, height = (z > 0).astype(float), np.zeros(z.shape)
    inside, small = (np.abs(z) < _FAR) & (g * z > -2), np.abs(g) < _NEARLY_NORMAL
    if (rows := inside & ~small).any():
        shape, t = 4 / g[rows] ** 2, g[rows] * z[rows] / 2
        x, rising = shape * (1 + t), g[rows] > 0
        chance = np.empty(len(x))
        chance[rising] = special.gammainc(shape[rising], x[rising])
        chance[~rising] = special.gammaincc(shape[~rising], x[~rising])
        # ln Γ less Stirling's leading terms, by its series where the difference would cancel.
        stirling = np.where(
            shape > 100,
            np.log(2 * np.pi) / 2 + 1 / (12 * shape) - 1 / (360 * shape**3),
            special.gammaln(shape) + shape - (shape - 0.5) * np.log(shape),
        )
        below[rows], height[rows] = chance, np.exp(shape * (np.log1p(t) - t) - stirling)
    if (rows := inside & small).any():  # Edgeworth's series, to the square of the skew
        z, g = z[rows], g[rows]
        s, t = z * z, g * z / 2
        terms = g * (s - 1) / 6 + g * g * z * ((s - 3) / 16 + (s * s - 10 * s + 15) / 72)
        below[rows] = special.ndtr(z) - terms * np.exp(-s / 2) / np.sqrt(2 * np.pi)
        exponent = -s * (1 / 2 - t / 3 + t**2 / 4 - t**3 / 5) - g * g / 48
        height[rows] = np.exp(exponent) / np.sqrt(2 * np.pi)
    return below, height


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
    below, h = _below_and_height(side * ends, np.array([side * g] * 2))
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
