"""The expected moments algorithm (Cohn, Lane and Baier 1997), for a batch of records.

Moments are arrays (..., 3) of the mean, standard deviation and skew of log10 flow.
"""

import numpy as np

from mvplug_bulletin17c.pearson import Array, conditional_moments
from mvplug_bulletin17c.record import Records

LEAST_SKEW = -1.41
_TOLERANCE = 1e-10
_NUDGE = 1e-6
_LONGEST_STEP = 0.25
_NEWTON_ROUNDS, _PLAIN_ROUNDS = 60, 3000


def expected_moments(records: Records, regional_skew: float, share: Array) -> Array:
    """The moments (B, 3) that a round of EMA leaves as they are; NaN where there are none.

    `share` (B,) is the weight of the regional skew, nG / (n + nG) in Bulletin 17C.
    """
    count, mean, squares, _ = records.exact.T
    moments = np.column_stack([mean, np.sqrt(squares / (count - 1)), np.zeros(len(mean))])
    rows = np.arange(len(moments))
    for done in range(_NEWTON_ROUNDS + _PLAIN_ROUNDS):
        # Steps are measured in standard deviations, so that they mean the same in any unit.
        units = np.column_stack([moments[rows, 1], moments[rows, 1], np.ones(len(rows))])
        quick = 1 < done < _NEWTON_ROUNDS
        nudges = _NUDGE * np.eye(4, 3, -1)[:, None] if quick else np.zeros((1, 1, 3))
        trials = moments[rows] + nudges * units
        changes = (_round(records.take(rows), trials, regional_skew, share[rows]) - trials) / units
        # Half steps break the cycles that whole rounds can fall into.
        step = _newton_step(changes) if quick else changes[0] / (1 + (done > 1))
        moments[rows] += step * units
        moments[rows, 2] = np.maximum(moments[rows, 2], LEAST_SKEW)
        rows = rows[np.abs(changes[0]).max(axis=1) > _TOLERANCE]
        rows = rows[np.isfinite(moments[rows]).all(axis=1)]
        if not len(rows):
            break
    moments[rows] = np.nan
    return moments


def _newton_step(changes: Array) -> Array:
    """The sum of all the rounds to come, were they linear. Plain rounds can number 400.

    Where rounds do not contract, that sum would lead to a solution that they never reach, so the
    step is that of a few plain rounds.
    """
    slopes = np.nan_to_num(np.moveaxis(changes[1:] - changes[0], 0, -1)) / _NUDGE
    growth = np.linalg.eigvals(slopes).real.max(axis=1)
    damping = np.where(growth < -1e-3, 0, 2 * growth + 0.01)[:, None, None] * np.eye(3)
    step = np.linalg.solve(damping - slopes, changes[0][..., None])[..., 0]
    return step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)


def _round(records: Records, moments: Array, regional_skew: float, share: Array) -> Array:
    """New moments, with each censored year replaced by its expectation under the old ones."""
    mean, sd, skew = np.moveaxis(moments, -1, 0)
    low, high, years = records.censored
    low, high = ((limit - mean[..., None]) / sd[..., None] for limit in (low, high))
    first, second, third = (years * conditional_moments(low, high, skew[..., None])).sum(axis=-1)
    count, centre, squares, cubes = records.exact.T
    censored, total = years.sum(axis=-1), records.years

    # From here on, sums are in the old standard deviations, and then about the new mean.
    shift = (count * (centre - mean) / sd + first) / total
    third = third - 3 * shift * second + 3 * shift**2 * first - censored * shift**3
    second = second - 2 * shift * first + censored * shift**2
    offset, squares, cubes = (centre - mean) / sd - shift, squares / sd**2, cubes / sd**3
    cubes = cubes + 3 * offset * squares + count * offset**3
    squares = squares + count * offset**2

    # The corrections for bias count the exact years only, and multiply only their sums.
    variance = (squares * count / (count - 1) + second) / total
    own = (cubes * count**2 / ((count - 1) * (count - 2)) + third) / (total * variance**1.5)
    skew = np.maximum((1 - share) * own + share * regional_skew, LEAST_SKEW)
    return np.stack([mean + sd * shift, sd * np.sqrt(variance), skew], axis=-1)
