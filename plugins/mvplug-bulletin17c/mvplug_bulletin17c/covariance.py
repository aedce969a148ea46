"""How EMA's moments vary from record to record (Cohn, Lane and Stedinger 2001).

Everything here is for the standardised logarithms, whose true mean is 0 and variance 1. A
covariance (..., 3, 3) is that of the estimated variance, mean and skew, in that order.
"""

import numpy as np

from mvplug_bulletin17c.pearson import Array, partial_moments
from mvplug_bulletin17c.record import Groups

# PeakFQ computes variances only for skews of this size or more (a gamma shape of 1000), and up to
# the larger size. Its published limits depend on both.
SMALL_SKEW, _LARGE_SKEW = np.sqrt(4 / 1000), 1.41
_NUDGE = 1e-5
_ENTRIES = np.tril_indices(3)
_FRACTIONS = np.append(0.5 ** np.arange(24), 0)
_MOST_STEPS = 100


def standardised(perception: Groups, moments: Array) -> Groups:
    """The limits of perception in standard deviations from the mean."""
    mean, sd = moments[..., :1], moments[..., 1:2]
    return Groups((perception.low - mean) / sd, (perception.high - mean) / sd, perception.years)


def sensitivity(perception: Groups, skew: Array) -> Array:
    """The derivatives (..., 3, 3) of EMA's three equations by the true mean, variance and skew.

    Each year adds ψ = z^k to the k-th sum if its flood is recorded, and else the expectation of z^k
    on its side of the limits. This is the derivative of the mean of ψ, with ψ held as it is.
    """
    values = _censored_values(_regions(perception, skew, 3))
    # A first axis for the sign of the nudge, and a second for the moment that it moves.
    nudges = _NUDGE * np.array([np.eye(3), -np.eye(3)]).reshape(2, 3, 3, *[1] * skew.ndim)
    mean, sd = nudges[:, :, 0], np.sqrt(1 + nudges[:, :, 1])
    nudged = standardised(perception, np.stack([mean, sd], axis=-1))
    moments = _regions(nudged, skew + nudges[:, :, 2], 3)

    m0, m1, m2, m3 = moments[:, 1]
    mean, sd = mean[..., None], sd[..., None]
    m1, m2, m3 = sd * m1, sd**2 * m2, sd**3 * m3
    recorded = [
        m1 + mean * m0,
        m2 + 2 * mean * m1 + mean**2 * m0,
        m3 + 3 * mean * m2 + 3 * mean**2 * m1 + mean**3 * m0,
    ]
    expected = recorded + (values[:, :, None, None] * moments[0, ::2]).sum(axis=1)
    expected = (expected * perception.years).sum(axis=-1) / perception.years.sum(axis=-1)
    return np.moveaxis(expected[:, 0] - expected[:, 1], (0, 1), (-2, -1)) / (2 * _NUDGE)


def _regions(perception: Groups, skew: Array, order: int) -> Array:
    """Partial moments (order + 1, 3, ..., k): below, within and above the limits of perception."""
    low, high, g = np.broadcast_arrays(perception.low, perception.high, skew[..., None])
    far = np.full(low.shape, np.inf)
    return partial_moments(np.array([-far, low, high]), np.array([low, high, far]), g, order)


def _censored_values(regions: Array) -> Array:
    """E(z^k) below and above the limits, as (3, 2, ..., k); 0 where that never happens."""
    return regions[1:4, ::2] / np.maximum(regions[0, ::2], 1e-300)


def raw_covariance(perception: Groups, skew: Array) -> Array:
    """The first-order covariance of the estimates of E(z), E(z²) and E(z³)."""
    skew = np.copysign(np.clip(np.abs(skew), SMALL_SKEW, _LARGE_SKEW), skew)
    regions = _regions(perception, skew, 6)
    values, means = _censored_values(regions), regions[1:4].sum(axis=1)
    powers = np.add.outer([1, 2, 3], [1, 2, 3])
    products = regions[powers, 1] + (values[:, None] * regions[1:4, ::2]).sum(axis=2)
    scatter = ((products - means[:, None] * means) * perception.years).sum(axis=-1)
    scatter = np.moveaxis(scatter / perception.years.sum(axis=-1) ** 2, (0, 1), (-2, -1))

    to_raw = np.zeros(scatter.shape) + np.eye(3)
    to_raw[..., 2, 0], to_raw[..., 2, 1] = 3, 1.5 * skew
    response = to_raw @ np.linalg.pinv(sensitivity(perception, skew))
    return response @ scatter @ np.swapaxes(response, -1, -2)


def nodes(variance_sd: Array) -> tuple[Array, Array]:
    """Eight standardised points (..., 8, 3) and their weights: two Gauss points for each moment.

    The first coordinate is gamma, as a variance with this standard deviation is; the rest normal.
    """
    signs = np.array([[a, b, c] for a in (-1.0, 1.0) for b in (-1, 1) for c in (-1, 1)])
    half_skew = variance_sd[..., None]
    reach = np.sqrt(1 + half_skew**2)
    points = signs + np.zeros((*variance_sd.shape, 1, 1))
    points[..., 0] = half_skew + reach * signs[:, 0]
    return points, (1 - signs[:, 0] * half_skew / reach) / 8


def covariance(perception: Groups, sd: Array, skew: Array) -> Array:
    """The covariance of the variance, mean and skew that gives `raw_covariance` over the `nodes`.

    Newton's method finds it, from the delta method's answer. In short, heavily censored records no
    such covariance may exist, and the steps come to rest at a singular matrix. PeakFQ then holds
    the skew's variance, and moves the rest by one step of least squares in log10 units (hence
    `sd`). Its limits for such records depend on that by up to a half, so the same is done here.
    """
    raw, g = raw_covariance(perception, skew).reshape(-1, 3, 3), skew.reshape(-1, 1)
    slopes = np.zeros(raw.shape) + np.eye(3)[[1, 0, 2]]
    slopes[:, 2, 0], slopes[:, 2, 1:2] = -3, -1.5 * g
    found = (slopes @ raw @ np.swapaxes(slopes, 1, 2) + 1e-12 * np.eye(3))[:, *_ENTRIES]
    target, rows = raw[:, *_ENTRIES], np.arange(len(raw))
    for _ in range(_MOST_STEPS):
        jacobian, gap = _linearised(found[rows], g[rows], target[rows])
        before = found[rows]
        found[rows] = _stepped(before, np.linalg.solve(jacobian, gap)[..., 0])
        rows = rows[np.abs(found[rows] - before).max(axis=1) > 1e-6 * before[:, 0]]
        if not len(rows):
            break

    rows = np.flatnonzero(_pivots(found)[2] < 1e-4 * found[:, 5])
    if len(rows):
        jacobian, gap = _linearised(found[rows], g[rows], target[rows])
        units = sd.reshape(-1, 1, 1)[rows] ** (np.add(*_ENTRIES) + 2)[:, None]
        step = np.linalg.pinv(units * jacobian * [1, 1, 1, 1, 1, 0]) @ (units * gap)
        found[rows] = _stepped(found[rows], step[..., 0])
    return found[:, [[0, 1, 3], [1, 2, 4], [3, 4, 5]]].reshape(*skew.shape, 3, 3)


def _linearised(entries: Array, skew: Array, target: Array) -> tuple[Array, Array]:
    """The derivatives (B, 6, 6) of `_implied`, and how far it falls short (B, 6, 1)."""
    nudge = 1e-7 * entries[:, :1, None]
    implied = _implied(entries[:, None] + nudge * np.eye(7, 6, -1), skew)
    jacobian = np.swapaxes(implied[:, 1:] - implied[:, :1], 1, 2) / nudge
    return jacobian, (target - implied[:, 0])[..., None]


def _stepped(entries: Array, step: Array) -> Array:
    """The entries after this step, halved as often as needed to leave them a covariance."""
    trials = entries[:, None] + _FRACTIONS[:, None] * step[:, None]
    allowed = (_pivots(trials) > 0).all(axis=0) | (_FRACTIONS == 0)
    return trials[np.arange(len(trials)), allowed.argmax(axis=1)]


def _pivots(entries: Array) -> Array:
    """The variance of each of three variables, less what the earlier ones explain."""
    vv, vm, mm, vg, mg, gg = np.moveaxis(entries, -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        second = mm - vm**2 / vv
        return np.array([vv, second, gg - vg**2 / vv - (mg - vm * vg / vv) ** 2 / second])


def _implied(entries: Array, skew: Array) -> Array:
    """The entries of the raw moments' covariance over the `nodes`, from those of `covariance`."""
    vv, vm, _, vg, mg, _ = np.moveaxis(entries[..., None], -2, 0)
    first, second, third = _pivots(entries)[..., None]
    points, weights = nodes(np.sqrt(first[..., 0]))
    x, y = points[..., 0] / np.sqrt(first), points[..., 1] / np.sqrt(np.maximum(second, 1e-12))
    v, m = 1 + vv * x, vm * x + second * y
    g = skew[..., None] + vg * x + (mg - vm * vg / vv) * y
    raw = weighted_covariance(np.stack([m, v + m**2, g * v**1.5 + 3 * m * v + m**3], -1), weights)
    # The skew's own part is uncorrelated with the rest. Added as a variance, it needs no root.
    raw[..., 2, 2] += (third * weights * v**3).sum(axis=-1)
    return raw[..., *_ENTRIES]


def weighted_covariance(values: Array, weights: Array) -> Array:
    """The covariance (..., k, k) of values (..., n, k), under weights (..., n) that sum to 1."""
    centred = values - (weights[..., None] * values).sum(axis=-2, keepdims=True)
    return np.swapaxes(centred * weights[..., None], -1, -2) @ centred
