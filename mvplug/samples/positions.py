"""Plotting positions for a record in which some years show only their large floods."""

import numpy as np

from mvplug._base.arrays import Array
from mvplug.samples.observations import Observations


def typical_values(known: Observations, j: int) -> Array:
    """Where variable j is drawn: an interval at its geometric mean, an open one at its bound.

    It is NaN where a value is missing, or known only as "less than".
    """
    low, high = known.low[:, j], known.high[:, j]
    with np.errstate(invalid="ignore"):
        middle = np.where(low > 0, np.sqrt(low * high), (low + high) / 2)
    return np.where(np.isinf(low), np.nan, np.where(np.isinf(high) | (low == high), low, middle))


def hirsch_stedinger(known: Observations, j: int, a: float) -> Array:
    """The exceedance probability (N,) of each value of variable j, as Bulletin 17C finds it.

    Go down the thresholds of perception, from p = 0. If A floods lie between a threshold and the
    next higher one, and B years are known to lie below it, its probability is
    p' = p + (1 - p) A / (A + B). The i-th largest of the A gets p + (p' - p)(i - a) / (A + 1 - 2a).
    """
    values, bounds = typical_values(known, j), known.high[:, j]
    # A value that is on record only because another variable was large is no fair draw.
    values[known._recording.needs_flood[:, j]] = np.nan
    censored = np.isinf(known.low[:, j]) & np.isfinite(bounds)
    thresholds = np.unique([-np.inf, *known.perception_low[:, j], *bounds[censored]])
    positions, p, above = np.full(len(values), np.nan), 0.0, np.inf
    for threshold in thresholds[thresholds < np.inf][::-1]:
        floods = np.flatnonzero((values >= threshold) & (values < above))
        below = (values < threshold).sum() + (censored & (bounds <= threshold)).sum()
        step = (1 - p) * len(floods) / max(len(floods) + below, 1)
        ranks = np.arange(1, len(floods) + 1)
        largest_first = floods[np.argsort(-values[floods], kind="stable")]
        positions[largest_first] = p + step * (ranks - a) / (len(floods) + 1 - 2 * a)
        p, above = p + step, threshold
    return positions
