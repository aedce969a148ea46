"""A gauge's years as EMA takes them: low outliers recoded, in logarithms, and grouped."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import mvplug as mv
from mvplug_bulletin17c.pearson import Array

# PeakFQ takes a low outlier to lie above this flow. Where a unit makes the threshold itself tiny,
# the floor is lowered with it.
_FLOOR, _FLOOR_BY_THRESHOLD = 1e-6, 1e-4
_FEWEST_EXACT = 3


class Years(NamedTuple):
    """An element for each year: the limits of its flood, and of the floods that would be on record.

    `gauged` is False for historical floods and for years that are known only to have been quiet.
    """

    low: Array
    high: Array
    seen_from: Array
    seen_to: Array
    gauged: NDArray[np.bool_]


class Screening(NamedTuple):
    """How low outliers were found, the flow that they lie below, and how many years they are."""

    test: str
    threshold: float
    censored: int


class Groups(NamedTuple):
    """Intervals (B, k) of log10 flow, and the number of years that each stands for."""

    low: Array
    high: Array
    years: Array


class Records(NamedTuple):
    """B records. `exact` (B, 4) is the number, mean, and central sums of squares and of cubes."""

    exact: Array
    censored: Groups
    perception: Groups

    @property
    def years(self) -> Array:
        return self.perception.years.sum(axis=-1)

    def take(self, rows: NDArray[np.intp]) -> "Records":
        censored, perception = (Groups(*(x[rows] for x in part)) for part in self[1:])
        return Records(self.exact[rows], censored, perception)


def censor_low_outliers(years: Years, rule: str | float) -> tuple[Years, Screening]:
    """Recode the years below a threshold, which `rule` gives or names the test for."""
    exact = years.low == years.high
    if rule == "mgbt" and years.high[years.gauged & exact].any():
        less_than = years.gauged & ~exact & (years.low == 0)
        found = mv.low_outlier_test(years.high[years.gauged & exact], years.high[less_than])
        test, critical, threshold = found.test, found.critical, found.threshold
    else:
        test = "none" if isinstance(rule, str) else "fixed"
        critical = threshold = 0.0 if isinstance(rule, str) else rule
    low = years.high < critical
    if (years.high[~low] == 0).any():
        raise mv.FitError(
            "A year without flow has no logarithm, so Bulletin 17C censors it as a low outlier. "
            "Give low_outliers a threshold above 0, or 'mgbt' if some gauged peaks are above 0."
        )
    recoded = Years(
        np.where(low, min(_FLOOR, _FLOOR_BY_THRESHOLD * threshold), years.low),
        np.where(low, threshold, years.high),
        np.maximum(years.seen_from, critical),
        np.maximum(years.seen_to, critical),
        years.gauged,
    )
    return recoded, Screening(test, threshold, int(low.sum()))


def summarise(years: Years) -> Records:
    """The one record that these years make, once their low outliers are censored."""
    with np.errstate(divide="ignore"):
        low, high, seen_from, seen_to = np.log10(years[:4])
    exact = low == high
    logs = low[exact]
    if len(logs) < _FEWEST_EXACT or logs.min() == logs.max():
        raise mv.FitError(
            f"EMA needs at least {_FEWEST_EXACT} exact floods, not all equal, and {len(logs)} are "
            "left once low outliers are censored. Use a longer record or a lower threshold."
        )
    offsets = logs - logs.mean()
    sums = np.array([[len(logs), logs.mean(), offsets @ offsets, offsets**2 @ offsets]])
    return Records(sums, _grouped(low[~exact], high[~exact]), _grouped(seen_from, seen_to))


def _grouped(low: Array, high: Array) -> Groups:
    pairs = np.empty(len(low), dtype=complex)  # these sort as pairs, far quicker than rows do
    pairs.real, pairs.imag = low, high
    distinct, counts = np.unique(pairs, return_counts=True)
    return Groups(distinct.real[None], distinct.imag[None], counts[None].astype(float))


def stack(records: Sequence[Records]) -> Records:
    """Single records as one batch. Those with fewer groups get groups of no years."""

    def padded(groups: Sequence[Groups]) -> Groups:
        table = np.zeros((3, len(groups), max(1, *(own.years.size for own in groups))))
        table[0], table[1] = -np.inf, np.inf
        for row, own in enumerate(groups):
            table[:, row : row + 1, : own.years.size] = own
        return Groups(*table)

    exact, censored, perception = zip(*records, strict=True)
    return Records(np.vstack(exact), padded(censored), padded(perception))
