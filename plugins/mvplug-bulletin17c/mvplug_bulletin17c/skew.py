"""The error of a station's skew, and the weight that a regional skew gets beside it."""

import numpy as np
from numpy.typing import NDArray

from mvplug_bulletin17c.covariance import SMALL_SKEW, covariance, sensitivity
from mvplug_bulletin17c.pearson import Array
from mvplug_bulletin17c.record import Groups

WEIGHTINGS = ("HWN", "ERL", "INV")
_LONGEST_FOR_FORMULA = 150  # years
_LEAST_FOR_HWN = 0.04  # the size of station skew below which HWN is INV


def formula_mse(years: Array, skew: Array) -> Array:
    """Bulletin 17B's mean square error of the skew of so many uncensored years."""
    size = np.abs(skew)
    a = np.where(size <= 0.9, -0.33 + 0.08 * size, -0.52 + 0.30 * size)
    b = np.where(size <= 1.5, 0.94 - 0.26 * size, 0.55)
    return 10 ** (a - b * np.log10(years / 10))


def station_mse(perception: Groups, sd: Array, skew: Array, by_formula: NDArray[np.bool_]) -> Array:
    """The mean square error of the station skew, for standardised limits of perception.

    It is EMA's own variance, scaled to agree with `formula_mse` on an uncensored record. Where the
    multiple Grubbs-Beck test found low outliers (`by_formula`), it is that formula as it stands.
    """
    years = perception.years.sum(axis=-1)
    plain = formula_mse(years, skew)
    if by_formula.all():
        return plain
    length = np.minimum(years, _LONGEST_FOR_FORMULA)
    # One call serves the record and, along a new first axis, an uncensored one of that length.
    uncensored = (-np.inf, np.inf, perception.years * (length / years)[..., None])
    shape = (*skew.shape, perception.years.shape[-1])
    pairs = zip(perception, uncensored, strict=True)
    both = Groups(*(np.array([np.broadcast_to(x, shape) for x in pair]) for pair in pairs))
    own, usual = _skew_variance(both, np.array([sd, sd]), np.array([skew, skew]))
    return np.where(by_formula, plain, own / usual * formula_mse(length, skew))


def _skew_variance(perception: Groups, sd: Array, skew: Array) -> Array:
    small = np.abs(skew) <= SMALL_SKEW
    if not small.any():
        return covariance(perception, sd, skew)[..., 2, 2]
    sides = np.array([np.where(small, side * SMALL_SKEW, skew) for side in (-1, 1)])
    lower, upper = covariance(perception, np.array([sd, sd]), sides)[..., 2, 2]
    # This continues the line beyond the upper value, where one would expect it to run between the
    # two. It is what PeakFQ does, and its weighted skews are not reproduced otherwise.
    return upper + (upper - lower) * (SMALL_SKEW - skew) / (2 * SMALL_SKEW)


def weight_factor(weighting: str, perception: Groups, skew: Array) -> Array:
    """W, by which the regional skew counts for n W MSE(station) / MSE(region) years."""
    years = perception.years.sum(axis=-1)
    if weighting == "ERL":
        return _record_length(skew, formula_mse(years, skew)) / years
    if weighting == "INV":
        return np.ones(skew.shape)
    # The part of a change in the true skew that EMA's third equation feels, once the first two have
    # had their say. It is 1 without censoring.
    slopes = sensitivity(perception, skew)
    ratio = np.linalg.det(slopes) / np.linalg.det(slopes[..., :2, :2])
    return np.where(np.abs(skew) < _LEAST_FOR_HWN, 1, ratio)


def _record_length(skew: Array, mse: Array) -> Array:
    """The uncensored years whose skew has this variance, by the formula that PeakFQ uses."""
    n = np.full(skew.shape, 20.0)
    for _ in range(100):
        a = -17.75 / n**2 + 50.06 / n**3
        b = 3.93 / n**0.3 - 30.97 / n**0.6 + 37.1 / n**0.9
        c = -6.16 / n**0.56 + 36.83 / n**1.12 - 66.9 / n**1.68
        # The variance falls about as 1 / n, so this converges.
        n = n * (6 / n + a) * (1 + (9 / 6 + b) * skew**2 + (15 / 48 + c) * skew**4) / mse
    return n
