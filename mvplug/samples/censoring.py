"""Rows that are known only in part, and periods in which only large floods were noticed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import check_choice
from mvplug._base.errors import InputError
from mvplug.samples.containers import columns_of


class PartialRows(NamedTuple):
    """Rows (m, d) that are not exact, complete and gauged.

    Each value lies from `low` to `high`: they are equal where it is exact, and -inf and inf where
    it is missing. `historical` marks the floods outside the gauged record.
    """

    low: Array
    high: Array
    years: Array
    historical: Array

    @property
    def informative(self) -> Array:
        """The rows that are more than a gauged row with a value missing."""
        bounded = (self.low < self.high) & (np.isfinite(self.low) | np.isfinite(self.high))
        return self.historical | bounded.any(axis=1)


class Period(NamedTuple):
    """From year `start` to `end`, values of `variable` from `low` to `high` would be on record."""

    variable: str
    start: int
    end: int
    low: float
    high: float


def read_periods(table: Any, names: Sequence[str]) -> tuple[Period, ...]:
    """The rows of a table start, end, low[, high][, variable], in order of time."""
    columns = columns_of(table)
    start, end, low = map(columns.numbers, ("start", "end", "low"))
    high = columns.numbers("high") if "high" in columns.names else np.full(len(low), np.inf)
    variables = dict(columns.pairs).get("variable", [names[0]] * len(low))
    periods: list[Period] = []
    for row, variable in enumerate(variables):
        where = f"The perception table, {columns.row(row)},"
        if not (start[row] <= end[row] < np.inf and start[row] % 1 == end[row] % 1 == 0):
            raise InputError(f"{where} needs a first and a last year, in that order.")
        top = np.inf if np.isnan(high[row]) else float(high[row])
        if not low[row] <= top:
            raise InputError(f"{where} needs a low that is not above its high. Correct them.")
        name = check_choice(str(variable), names, "variable")
        period = Period(name, int(start[row]), int(end[row]), float(low[row]), top)
        for other in periods:
            if other.variable == name and other.start <= period.end and period.start <= other.end:
                raise InputError(
                    f"{where} overlaps the period {other.start} to {other.end}. Give each year "
                    "one threshold."
                )
        periods.append(period)
    return tuple(sorted(periods))
