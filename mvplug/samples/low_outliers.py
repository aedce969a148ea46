"""The multiple Grubbs-Beck test, which finds the annual floods too small to say much of large ones.

The p-values are those of Cohn et al. (2013), and the rules around them those of Bulletin 17C as
PeakFQ 7.5.1 applies it.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mvplug._base.arrays import Array
from mvplug._base.checks import as_numbers
from mvplug._base.errors import InputError

_OUTWARD_LEVEL = 0.005
_INWARD_LEVEL = 0.10
_ZERO = 1e-88  # what stands for a year without flow, so that it has a logarithm
_FEWEST_VALUES = 10
_FEWEST_POSITIVE = 6
# PeakFQ approximates the noncentral t above this. The published counts depend on it: the exact law
# finds 38 low outliers at Orestimba Creek, where Bulletin 17C has 30.
_MOST_EXACT_FREEDOM = 20


@attrs.frozen(eq=False, kw_only=True)
class LowOutliers:
    """What `low_outlier_test` found.

    Attributes
    ----------
    count : int
        How many of the tested values are low outliers, zeros included.
    threshold : float
        The smallest flood that is kept, or 0 if all are. A low outlier counts as "below this".
    critical : float
        A flood is a low outlier if it lies strictly below this. It is `threshold`, except in the
        single test, which has a critical value of its own.
    size, zeros : int
        How many values were tested, and how many of them are 0.
    test : {"multiple", "single", "zeros"}
        The test that the record allowed; "zeros" means none, so that only zeros are named.
    p_values : ndarray
        In the multiple test, one for each rank from the smallest value up to the median.
    """

    count: int
    threshold: float
    critical: float
    size: int
    zeros: int
    test: str
    p_values: Array = attrs.field(repr=False)


def low_outlier_test(peaks: ArrayLike, less_than: ArrayLike = ()) -> LowOutliers:
    """Find the potentially influential low floods by the multiple Grubbs-Beck test.

    For each rank r up to the median, w = (x_r - mean) / sd, of the logarithms of higher rank, has
    the p-value of Cohn et al. (2013). The count is the larger of the highest rank with p < 0.005
    and the unbroken run from the smallest value with p < 0.10.

    Zeros are always low outliers. Where they make up half the record, the single Grubbs-Beck test
    at 10% is applied to the other values. With fewer than 10 values, or fewer than 6 above zero,
    there is no test.

    Parameters
    ----------
    peaks : array (n,)
        The exact annual floods of the gauged record, zeros included, in any unit. Leave out
        historical floods.
    less_than : array, optional
        The bounds of gauged years known only as "less than". Those that do not exceed the smallest
        peak join the test.

    Returns
    -------
    LowOutliers
        With the `count` of low outliers, the `threshold` below which they lie, and the `p_values`.

    Examples
    --------
    >>> found = low_outlier_test([0, 3, 210, 250, 280, 300, 340, 390, 460, 520, 610, 880])
    >>> found.count, found.threshold
    (2, 210.0)
    """
    exact, bounds = _flows(peaks, "peaks"), _flows(less_than, "less_than")
    if not exact.any():
        raise InputError("The test for low outliers needs some peaks above zero.")
    flows = np.sort(np.concatenate([exact, bounds[bounds <= exact.min()]]))
    size, zeros = len(flows), int((flows == 0).sum())
    logs = np.log10(np.maximum(flows, _ZERO))

    test, p_values, critical = "zeros", np.empty(0), flows[zeros] if zeros else 0.0
    if size - zeros >= _FEWEST_POSITIVE and zeros >= size // 2:
        test, critical = "single", 10 ** _single_critical_value(logs[zeros:])
    elif size - zeros >= _FEWEST_POSITIVE and size >= _FEWEST_VALUES:
        test, p_values = "multiple", _p_values(logs)
        if rank := max(_sweep(p_values), zeros):
            critical = flows[rank]
    return LowOutliers(
        count=int((flows < critical).sum()),
        threshold=float(flows[flows >= critical][0]) if critical else 0.0,
        critical=float(critical),
        size=size,
        zeros=zeros,
        test=test,
        p_values=p_values,
    )


def _flows(values: ArrayLike, what: str) -> Array:
    flows = np.atleast_1d(as_numbers(values, what))
    if flows.ndim > 1:
        raise InputError(f"{what} must be the floods of one variable, not of shape {flows.shape}.")
    for index in np.flatnonzero((flows < 0) | np.isinf(flows))[:1]:
        raise InputError(
            f"The test for low outliers takes logarithms of flows, but {what} holds "
            f"{flows[index]:g} at index {index}. Correct or remove it."
        )
    return flows


def _single_critical_value(logs: Array) -> float:
    """The one-sided 10% point of Bulletin 17B, by the fit to its table that PeakFQ uses."""
    digits = np.log10(len(logs))
    factor = -0.9043 + 3.345 * np.sqrt(digits) - 0.4046 * digits
    # The margin keeps rounding from naming every value of a constant record.
    return float(logs.mean() - factor * logs.std(ddof=1) - 1e-12)


def _sweep(p_values: Array) -> int:
    """The number of low outliers, from the outward and the inward sweep."""
    outward = np.flatnonzero(p_values < _OUTWARD_LEVEL).max(initial=-1) + 1
    inward = np.logical_and.accumulate(p_values < _INWARD_LEVEL).sum()
    return int(max(outward, inward))


def _p_values(logs: Array) -> Array:
    """For sorted values, the chance that a normal sample has each lower rank this far down."""
    size = len(logs)
    ranks = np.arange(1, size // 2 + 1)
    higher = size - ranks
    depth = logs - logs[-1]  # sums of these stay exactly 0 over ties at the top
    mean, mean_square = (np.cumsum(x[::-1])[higher - 1] / higher for x in (depth, depth**2))
    spread = np.sqrt((mean_square - mean**2) * higher / (higher - 1))
    statistic = (depth[ranks - 1] - mean) / np.maximum(spread, 1e-9)

    rule = _null_law(size)
    t = -rule.ratio * (statistic[rule.row] + rule.slope)
    nu, delta = rule.freedom, rule.noncentrality
    tail = special.ndtr((delta - t * (1 - 1 / (4 * nu))) / np.sqrt(1 + t**2 / (2 * nu)))
    few = (nu <= _MOST_EXACT_FREEDOM) & (rule.weight > 1e-6)  # it is slow, and differs by little
    exact = 1 - special.nctdtr(nu[few], delta[few], t[few])
    tail[few] = np.where(np.isnan(exact), tail[few], exact)  # SciPy gives up far in the tails
    return np.bincount(rule.row, rule.weight * tail).clip(0, 1)


class _NullLaw(NamedTuple):
    """Quadrature nodes over z, the r-th smallest of a normal sample, for all r = `row` + 1.

    Given z, the statistic is below w if a noncentral t exceeds -`ratio` (w + `slope`).
    """

    row: Array
    weight: Array
    ratio: Array
    slope: Array
    freedom: Array
    noncentrality: Array


@lru_cache(maxsize=16)
def _null_law(size: int) -> _NullLaw:
    row, z, weight = _nodes(size)
    count = size - row - 1
    # The values above z are a truncated normal sample, with mean M and standard deviation S.
    mean, variance, third, kurtosis = _truncated_normal(z)
    freedom = 2 * count / (kurtosis - 1 + 2 / (count - 1))  # of the chi-square that matches S²
    mean_s = np.sqrt(2 * variance / freedom) * special.poch(freedom / 2, 0.5)
    covariance = third / np.sqrt(count * (count - 1)) / (2 * mean_s)
    # M - slope S is uncorrelated with S, and is taken as normal and independent of it.
    slope = covariance / (variance - mean_s**2)
    residual = np.sqrt(variance / count - slope * covariance)
    noncentrality = (mean - slope * mean_s - z) / residual
    return _NullLaw(row, weight, np.sqrt(variance) / residual, slope, freedom, noncentrality)


def _nodes(size: int) -> tuple[Array, Array, Array]:
    """Gauss-Legendre nodes for the mean over each order statistic: rank - 1, z and weight."""
    rank = np.arange(1, size // 2 + 1)[:, None]
    higher = size - rank
    ends = special.ndtri(special.betaincinv(rank, higher + 1, [1e-9, 1 - 1e-9]))
    # The integrand jumps where the approximate t takes over, so panels end there. The kurtosis that
    # decides this first falls and then rises with z.
    jump = 1 + 2 * higher / _MOST_EXACT_FREEDOM - 2 / (higher - 1)
    grid = np.linspace(-7, 3, 1001)
    kurtosis = _truncated_normal(grid)[3]
    least = int(kurtosis.argmin())
    falling = np.interp(jump, kurtosis[least::-1], grid[least::-1], right=-np.inf)
    rising = np.interp(jump, kurtosis[least:], grid[least:], left=-np.inf, right=np.inf)
    falling[np.isneginf(rising)] = -np.inf
    edges = np.hstack([ends[:, :1], falling, rising, ends[:, 1:]]).clip(ends[:, :1], ends[:, 1:])
    row, panel = np.nonzero(np.diff(edges) > 0)
    start, width = edges[row, panel, None], np.diff(edges)[row, panel, None]

    points, weights = _legendre()
    z = start + width * (points + 1) / 2
    log_density = (
        (rank[row] - 1) * special.log_ndtr(z)
        + higher[row] * special.log_ndtr(-z)
        - (z**2 + np.log(2 * np.pi)) / 2
        - special.betaln(rank[row], higher[row] + 1)
    )
    weight = np.exp(log_density) * width * weights / 2
    return np.repeat(row, len(points)), z.ravel(), weight.ravel()


@cache
def _legendre() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(40)


def _truncated_normal(z: Array) -> tuple[Array, Array, Array, Array]:
    """The mean, variance, third central moment and kurtosis of a standard normal value above z."""
    mean = np.exp(-(z**2) / 2 - special.log_ndtr(-z)) / np.sqrt(2 * np.pi)
    gap = z - mean
    variance = 1 + mean * gap
    third = mean * (gap**2 - variance)
    fourth = 3 * variance + mean * (gap**3 - third)
    return mean, variance, third, fourth / variance**2
