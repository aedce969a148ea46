"""The calendars of climate models, whose dates are stored on real ones without losing any.

A table can hold only real dates. So a model's day is stored on a real day near it, and the
calendar is recognised again from the real days that are passed over. Events are then measured on
the calendar's own clock, which has no holes.
"""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from mvplug._base.arrays import Array

DAY = 86400
_COMMON = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP = (31, 29, *_COMMON[2:])
_FEB_28, _FEB_29 = 58, 59  # counted from 1 January as 0


def _month_start(years: Array, month: int | Array) -> Array:
    months = ((years - 1970) * 12 + month - 1).astype("datetime64[M]")
    return months.astype("datetime64[s]").view(np.int64)


def _is_leap(years: Array) -> Array:
    return ((years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))).astype(int)


def _years_at(seconds: Array) -> Array:
    return seconds.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970


@attrs.frozen(slots=False)
class Calendar:
    """Months of fixed lengths or, with none, the real ones. Times are seconds from 1970."""

    label: str
    months: tuple[int, ...] = ()

    @cached_property
    def _stored_days(self) -> Array:
        """The real day of the year on which each day is stored, in a common and a leap year."""
        common = np.arange(365.0)
        if sum(self.months) == 360:
            # February starts a day early and March a day late. The other months keep their dates.
            common = np.delete(common, np.cumsum(_COMMON)[[4, 6, 7, 9, 11]] - 1)
        if sum(self.months) == 366:  # 28 and 29 February share the real 28th
            return np.array([np.insert(common, _FEB_29, _FEB_28 + 0.5), np.arange(366.0)])
        return np.array([common, common + (common >= _FEB_29)])

    @cached_property
    def _stored_widths(self) -> Array:
        return np.minimum(np.diff(self._stored_days, append=np.inf), 1)

    def midnight(self, years: Array, month: int | Array, day: int | Array) -> Array:
        """The start of a day on this calendar's clock. A day too many is the next month's first."""
        if not self.months:
            start = _month_start(years, month)
            return np.minimum(start + (day - 1) * DAY, _month_start(years, month + 1))
        before = np.cumsum([0, *self.months])
        days = np.minimum(before[month - 1] + day - 1, before[month])
        return ((years - 1970) * before[-1] + days) * DAY

    def to_real(self, clock: Array) -> Array:
        """The real times on which these are stored."""
        if not self.months:
            return clock
        years, rest = np.divmod(clock, sum(self.months) * DAY)
        day, seconds = np.divmod(rest, DAY)
        leap = _is_leap(years + 1970)
        offset = self._stored_days[leap, day] * DAY + self._stored_widths[leap, day] * seconds
        return _month_start(years + 1970, 1) + offset.astype(np.int64)

    def to_clock(self, real: Array) -> Array:
        """The inverse of `to_real`."""
        if not self.months:
            return real
        years = _years_at(real)
        leap, offset = _is_leap(years), real - _month_start(years, 1)
        either = [np.searchsorted(days * DAY, offset, "right") - 1 for days in self._stored_days]
        day = np.where(leap, either[1], either[0])
        seconds = (offset - self._stored_days[leap, day] * DAY) / self._stored_widths[leap, day]
        return ((years - 1970) * sum(self.months) + day) * DAY + seconds.astype(np.int64)


REAL = Calendar("real")
NO_LEAP = Calendar("365-day", _COMMON)
ALL_LEAP = Calendar("366-day", _LEAP)
DAYS_360 = Calendar("360-day", (30,) * 12)


def calendar_of_dates(year: Array, month: Array, day: Array) -> Calendar:
    """The calendar that written dates need. One wrong date among real ones is not enough."""
    february = month == 2
    after_30_days = (month != 2) & (day == 30)
    if (february & (day == 30)).any() and after_30_days.any() and not (day == 31).any():
        return DAYS_360
    common = february & ~_is_leap(year).astype(bool)
    with_28, with_29 = (set(year[common & (day == last)].tolist()) for last in (28, 29))
    return ALL_LEAP if len(with_29) > 1 and with_28 <= with_29 else REAL


def calendar_of_times(times: Array) -> Calendar:
    """The calendar that increasing real times were stored from."""
    first, last = _years_at(times[[0, -1]])
    years = np.arange(first, last + 1)

    def readings(month: int, day: int, among: Array = years) -> Array:
        """How many there are on that day, the day before and the day after, in each year."""
        start = _month_start(among, month) + (day - 1) * DAY
        return np.diff(np.searchsorted(times, start + DAY * np.arange(-1, 3)[:, None]), axis=0)

    def passed_over(counts: Array, least: int) -> bool:
        return not counts[1].any() and int((counts[0] * counts[2] > 0).sum()) >= least

    leap_days = readings(2, 29, years[_is_leap(years) == 1])
    month_ends = [readings(month, 31) for month in (5, 7, 8, 10, 12)]
    if passed_over(np.hstack([leap_days, *month_ends]), 4):
        return DAYS_360
    if passed_over(leap_days, 2):
        return NO_LEAP
    before, shared, _ = readings(2, 28, years[_is_leap(years) == 0])
    return ALL_LEAP if (before > 0).sum() > 1 and (shared == 2 * before).all() else REAL
