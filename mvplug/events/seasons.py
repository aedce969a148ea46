"""Years and seasons."""

from __future__ import annotations

import calendar
import re

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.reading.calendars import REAL, Calendar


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

    def bounds(self, years: Array, days: Calendar) -> Array:
        """The first second of each year's season, and the first after it, on a calendar's clock."""
        month, day = self.last
        # The end of a month means its end in any calendar, and so in one of 30-day months.
        after = 32 if day == calendar.monthrange(2000, month)[1] else day + 1
        start = days.midnight(years - (self.first > self.last), *self.first)
        return np.array([start, days.midnight(years, month, after)])

    @property
    def is_whole_year(self) -> bool:
        """Does each season start on the day after the last one ends?"""
        starts, stops = self.bounds(np.array([2001, 2002]), REAL)
        return bool(stops[0] == starts[1])

    @classmethod
    def year_from(cls, month: int) -> Season:
        """The twelve months that start with this one."""
        last = (month - 2) % 12 + 1
        return cls((month, 1), (last, calendar.monthrange(2000, last)[1]))

    def __str__(self) -> str:
        return "{:02}-{:02}:{:02}-{:02}".format(*self.first, *self.last)
