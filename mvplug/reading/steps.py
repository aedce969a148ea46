"""The time step of a record, which may change, wander a little, or be a month."""

import numpy as np

from mvplug._base.arrays import Array
from mvplug.reading.calendars import DAY

MONTH = 2_629_746  # seconds, on average
_USUAL = np.array([1, 2, 5, 10, 15, 30, 60, 120, 300, 360, 600, 900, 1200, 1800, 3600])
_USUAL = np.append(_USUAL, 3600 * np.array([2, 3, 4, 6, 8, 12, 24]))
_STRETCH = 15  # intervals in a row, whose median is the step there
_FEW = 0.02  # a step that holds for a smaller share of the record is not one of its steps


def steps_of(times: Array) -> list[int]:
    """The steps in seconds that increasing times keep to, the finest first.

    A stray reading or a gap does not move the median of a stretch, and jitter is rounded away.
    """
    intervals = np.diff(times)
    if not len(intervals):
        return [DAY]
    if DAY % intervals[0] == 0 and (intervals == intervals[0]).all():
        return [int(intervals[0])]
    width = min(_STRETCH, len(intervals))
    stretches = intervals[: len(intervals) // width * width].reshape(-1, width)
    medians = np.sort(stretches, axis=1)[:, (width - 1) // 2]
    exact = 2 * (stretches == medians[:, None]).sum(axis=1) > width
    nearest = _USUAL[np.searchsorted(np.sqrt(_USUAL[1:] * _USUAL[:-1]), medians)]
    steps = np.where(exact & (DAY % medians == 0), medians, nearest)
    steps = np.where(medians > 1.5 * DAY, np.round(medians / DAY).astype(int) * DAY, steps)
    steps = np.where(abs(medians - MONTH) < 3 * DAY, MONTH, steps)
    if (steps <= DAY).mean() > 0.25:  # the coarser stretches of a daily record are gaps
        steps = steps[steps <= DAY]
    found, counts = np.unique(steps, return_counts=True)
    if found[0] > DAY:
        return [int(found[counts.argmax()])]
    return found[(counts * found >= _FEW * steps.sum()) | (counts >= 0.2 * len(steps))].tolist()


def is_regular(times: Array, step: int) -> bool:
    """Do nine intervals in ten keep to a step of several days, or a month?"""
    return len(times) > 4 and bool((abs(np.diff(times) - step) <= 0.15 * step).mean() >= 0.9)


def step_in_words(step: int) -> str:
    """As in "daily" or "every 15 minutes"."""
    named = {MONTH: "monthly", 7 * DAY: "weekly", DAY: "daily", 3600: "hourly", 60: "every minute"}
    sizes = {"days": DAY, "hours": 3600, "minutes": 60, "seconds": 1}
    unit = next(unit for unit, size in sizes.items() if step % size == 0)
    return named.get(step, f"every {step // sizes[unit]} {unit}")
