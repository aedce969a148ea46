"""Years and seasons, and a record laid on an even axis of time."""

from __future__ import annotations

import calendar
import re
from collections.abc import Iterator

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.reading import limits
from mvplug.reading.dates import DAY, show, years_of
from mvplug.reading.series import Record


@attrs.frozen
class Season:
    """The days from `first` to `last`, each (month, day). A year is named after its last day."""

    first: tuple[int, int]
    last: tuple[int, int]

    @classmethod
    def parse(cls, text: str) -> Season:
        match = re.fullmatch(r"(\d\d?)-(\d\d?) ?: ?(\d\d?)-(\d\d?)", str(text).strip())
        ends = [(int(match[i]), int(match[i + 1])) for i in (1, 3)] if match else []
        if not ends or not all(
            1 <= month <= 12 and 1 <= day <= calendar.monthrange(2000, month)[1]
            for month, day in ends
        ):
            raise InputError(
                f"The season {text!r} is not MM-DD:MM-DD. Write, for example, 03-01:07-31 for "
                "March to July, or 10-01:09-30 for a water year."
            )
        first, last = ends
        # A year from 1 March keeps its leap day, however its end is written.
        return cls(first, (2, 29) if (first, last) == ((3, 1), (2, 28)) else last)

    def bounds(self, year: int) -> tuple[int, int]:
        """The first second of the season, and the first after it, counted from 1970."""
        start = _midnight(year - (self.first > self.last), *self.first)
        month, day = self.last
        return start, _midnight(year, month, min(day, calendar.monthrange(year, month)[1])) + DAY

    def __str__(self) -> str:
        return "{:02}-{:02}:{:02}-{:02}".format(*self.first, *self.last)


def _midnight(year: int, month: int, day: int) -> int:
    """29 February of a common year is 1 March."""
    return calendar.timegm((year, month, day, 0, 0, 0))


@attrs.frozen(eq=False)
class Axis:
    """A gauge's values at even steps from its first value to its last, with NaN in the gaps."""

    site: str
    origin: int  # seconds from 1970
    step: int  # seconds
    values: Array

    @classmethod
    def of(cls, record: Record) -> Axis:
        known = ~np.isnan(record.values)
        if not known.any():
            raise InputError(f"the record of {record.site} has no values at all")
        times, values = record.times[known].astype(np.int64), record.values[known]
        steps, counts = np.unique(np.diff(times), return_counts=True)
        step = int(steps[counts.argmax()]) if len(steps) else DAY
        if step >= DAY - 3600:
            times, step = times // DAY * DAY, DAY  # the hour of a daily reading does not matter
        positions, remainders = np.divmod(times - times[0], step)
        uneven = (remainders > 0) | np.append(False, np.diff(positions) == 0)
        if uneven.any() or DAY % step:
            raise InputError(
                f"{record.site} has a time step of {step / 60:g} minutes, which "
                + (
                    f"the value at {show(record.times[known][uneven.argmax()])} does not follow"
                    if uneven.any()
                    else "does not divide a day"
                )
                + ". Resample the record to one even step."
            )
        limits.check_limit(int(positions[-1]), limits.TIME_STEPS, "time steps", record.site)
        even = np.full(positions[-1] + 1, np.nan)
        even[positions] = values
        return cls(record.site, int(times[0]), step, even)

    @property
    def per_day(self) -> int:
        return DAY // self.step

    def seconds(self, position: int) -> int:
        return self.origin + int(position) * self.step

    def position(self, seconds: int) -> int:
        """The first step at or after that time."""
        return -((self.origin - seconds) // self.step)

    def between(self, start: int, stop: int) -> Array:
        """The values at these positions, with NaN beyond the record."""
        values = np.full(stop - start, np.nan)
        low, high = max(start, 0), min(stop, len(self.values))
        if low < high:
            values[low - start : high - start] = self.values[low:high]
        return values

    def seasons(
        self, season: Season, years: tuple[int, int] | None
    ) -> Iterator[tuple[int, int, int]]:
        """Year, start and stop of each season asked for, or else that the record reaches."""
        ends = np.array([self.origin, self.seconds(len(self.values))], dtype="datetime64[s]")
        first, last = years or (years_of(ends) + np.array([0, 1])).clip(2, 9999)
        for year in range(first, last + 1):
            start, stop = map(self.position, season.bounds(year))
            if start < stop and (years or (stop > 0 and start < len(self.values))):
                yield year, start, stop
