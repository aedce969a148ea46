"""A record laid on an even axis of time, however it was sampled.

Each reading holds until the next, unless a gap lies between them. A step of the axis has the mean
over its time, so that volumes are integrals, and the extremes of its readings, so that no peak
is flattened.
"""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.events.seasons import Season
from mvplug.reading import limits
from mvplug.reading.calendars import DAY, REAL, Calendar, calendar_of_times
from mvplug.reading.dates import show, years_of
from mvplug.reading.series import Record
from mvplug.reading.steps import MONTH, is_regular, step_in_words, steps_of

_HOUR = 3600
_BRIDGED = 2 * _HOUR  # readings this close have no gap between them, whatever the step
_JITTER = 0.2  # of a step
_NEIGHBOURS = 5
_MOST_STEPS = 5_000_000  # beyond this a short, fine stretch does not set the step of the whole


@attrs.frozen(eq=False)
class Axis:
    """A gauge's values at even steps from its first value to its last, with NaN in the gaps."""

    site: str
    origin: int  # seconds from 1970, on the calendar's clock
    step: int  # seconds
    values: Array
    highs: Array
    lows: Array
    sampled: tuple[int, ...]  # the record's own steps
    calendar: Calendar = REAL
    note: str = ""  # on dates that were moved
    _readings: tuple[Array, Array] | None = None  # times and values, if they are not the steps

    @classmethod
    def of(cls, record: Record) -> Axis:
        known = ~np.isnan(record.values)
        if not known.any():
            raise InputError(f"the record of {record.site} has no values at all")
        rows = slice(None) if known.all() else known
        times, values = record.times[rows].view(np.int64), record.values[rows]
        steps, calendar, note = steps_of(times), REAL, ""
        if steps[0] >= DAY and _stored_in_utc(times):
            before = show(times[0].astype("datetime64[s]"))
            times = (times // DAY + 1) * DAY
            note = (
                f"The values of {record.site} seem to be stamped with the UTC time of local "
                f"midnight, so {before} is taken as {show(times[0].astype('datetime64[s]'))}. If "
                "that is wrong, remove the times from the dates."
            )
        if steps[0] > DAY and is_regular(times, steps[0]):
            origin, even = _over_their_days(times, values, steps[0], record.site)
            return cls(record.site, origin, DAY, even, even, even, tuple(steps), note=note)
        steps = [min(step, DAY) for step in steps]
        calendar = calendar_of_times(times)
        times = calendar.to_clock(times)
        most = max(_MOST_STEPS, 4 * len(times))
        step = next((s for s in steps if (times[-1] - times[0]) // s <= most), steps[-1])
        times, phase = (_on_days(times), 0) if step == DAY else _without_jitter(times, step)
        origin = int(times[0] - (times[0] - phase) % step)
        positions, off = np.divmod(times - origin, step)
        limits.check_limit(int(positions[-1]), limits.TIME_STEPS, "time steps", record.site)
        ends, readings = _ends(times, step), None
        if not off.any() and (ends - times == step).all():
            highs = lows = even = np.full(positions[-1] + 1, np.nan)
            even[positions] = values
        else:
            even, highs, lows = _integrated(times - origin, ends - origin, values, step)
            readings = (times, values)
        facts = (tuple(steps), calendar, note, readings)
        return cls(record.site, origin, step, even, highs, lows, *facts)

    @property
    def per_day(self) -> int:
        return DAY // self.step

    @property
    def is_coarse(self) -> bool:
        """Does each of the record's values stand for several days?"""
        return self.sampled[0] > DAY

    def describe(self) -> str:
        """The step or steps, and the calendar of a model."""
        steps = " and ".join(map(step_in_words, self.sampled[::-1]))
        return steps + f", {self.calendar.label} calendar" * (self.calendar is not REAL)

    def seconds(self, position: int) -> int:
        """The real time at which a step starts."""
        return self._real(self.origin + int(position) * self.step)

    def moment(self, position: int) -> int:
        """The real time of a step's highest reading, which may lie off the even steps."""
        if self._readings is not None:
            times, values = self._readings
            start = self.origin + int(position) * self.step
            first, last = np.searchsorted(times, [start, start + self.step])
            if first < last:
                return self._real(int(times[first + values[first:last].argmax()]))
        return self.seconds(position)

    def day(self, position: int) -> str:
        """A step's time, for a message."""
        return show(np.datetime64(self.seconds(position), "s"))

    def _real(self, clock: int) -> int:
        return clock if self.calendar is REAL else int(self.calendar.to_real(np.array([clock]))[0])

    def containing(self, seconds: int) -> int:
        """The step in which a real time lies."""
        return (int(self.calendar.to_clock(np.array([seconds]))[0]) - self.origin) // self.step

    def between(self, start: int, stop: int, values: Array | None = None) -> Array:
        """The means, or the `highs` or `lows`, at these positions; NaN beyond the record."""
        source = self.values if values is None else values
        found = np.full(stop - start, np.nan)
        low, high = max(start, 0), min(stop, len(source))
        if low < high:
            found[low - start : high - start] = source[low:high]
        return found

    def seasons(
        self, season: Season, years: tuple[int, int] | None
    ) -> Iterator[tuple[int, int, int]]:
        """Year, start and stop of each season asked for, or else that the record reaches."""
        ends = np.array([self.seconds(0), self.seconds(len(self.values))], dtype="datetime64[s]")
        first, last = years or years_of(ends) + np.array([0, 1])
        named = np.arange(first, last + 1)
        starts, stops = -((self.origin - season.bounds(named, self.calendar)) // self.step)
        for year, start, stop in zip(named.tolist(), starts.tolist(), stops.tolist(), strict=True):
            if start < stop and (years or (stop > 0 and start < len(self.values))):
                yield year, start, stop


def _over_their_days(times: Array, values: Array, step: int, site: str) -> tuple[int, Array]:
    """Monthly or weekly values, each repeated on the days that it stands for."""
    if step == MONTH:
        months = times.astype("datetime64[s]").astype("datetime64[M]")
        if (twice := months[1:] == months[:-1]).any():
            if len(set(np.diff(times).tolist())) > 1 or twice.mean() > 0.1:
                raise InputError(f"{site} is monthly, but has two values in {months[1:][twice][0]}")
            return _over_their_days(times, values, int(times[1] - times[0]), site)  # every 30 days
        starts, stops = ((months + k).astype("datetime64[D]").view(np.int64) for k in (0, 1))
    else:
        starts, days = times // DAY, step // DAY
        following = np.append(starts[1:], starts[-1] + days)
        stops = np.where(following - starts < 1.5 * days, following, starts + days)
    limits.check_limit(int(stops[-1] - starts[0]), limits.TIME_STEPS, "time steps", site)
    every = np.arange(starts[0], stops[-1])
    owner = np.searchsorted(starts, every, side="right") - 1
    return int(starts[0]) * DAY, np.where(every < stops[owner], values[owner], np.nan)


def _stored_in_utc(times: Array) -> bool:
    """Are these the midnights of a zone east of Greenwich, which fall on the day before?

    A reading taken every afternoon looks much the same, so the evidence must be an hour at which
    nobody reads a gauge, the summer time of Australia or New Zealand, or a record that would
    then start on the first of a month.
    """
    clock = times % DAY
    if (clock % 900).any() or not clock.any() or len(stamps := np.unique(clock)) > 2:
        return False
    if len(stamps) == 2 and stamps[1] - stamps[0] != _HOUR:
        return False  # 00:00 and 23:00, as in Britain, are left to the rounding of jitter
    if stamps[0] >= 21 * _HOUR:
        return bool(stamps[-1] <= 23 * _HOUR)
    month = times.astype("datetime64[s]").astype("datetime64[M]").view(np.int64) % 12
    daily = len(times) > 1 and times[1] - times[0] <= DAY + _HOUR
    if daily and month[1] != month[0] and stamps[0] > 12 * _HOUR and stamps[-1] <= 21 * _HOUR:
        return True
    in_january = clock[month == 0]
    southern = len(stamps) == 2 and len(in_january) > 0 and (in_january == stamps[0]).all()
    return bool(southern and 11 * _HOUR <= stamps[0] <= 14 * _HOUR)


def _on_days(times: Array) -> Array:
    """The hour of a daily reading does not matter, but a second one that day keeps its time."""
    clock = times % DAY
    if not clock.any():
        return times
    early, late = clock <= 1.5 * _HOUR, clock >= DAY - 1.5 * _HOUR
    if (early | late).mean() > 0.9 and early.mean() > 0.1:  # stamps on both sides of midnight
        times = np.maximum.accumulate(np.where(late, times - clock + DAY, times))
    days = times // DAY * DAY
    return np.where(np.append(True, days[1:] > days[:-1]), days, times)


def _without_jitter(times: Array, step: int) -> tuple[Array, int]:
    """Times close to the even steps moved on to them, and the offset of those from midnight."""
    offsets = times % step
    if (offsets == offsets[0]).all():
        return times, int(offsets[0])
    stamps, counts = np.unique(offsets, return_counts=True)
    phase = int(stamps[counts.argmax()])
    if 2 * counts.max() < len(times):
        mean = np.angle(counts @ np.exp(2j * np.pi * stamps / step)) * step / (2 * np.pi)
        phase = 0 if abs(mean) < _JITTER * step / 2 else int(mean % step)
    errors = (offsets - phase + step // 2) % step - step // 2
    close = abs(errors) <= _JITTER * step
    if close.mean() < 0.7:  # a logger that keeps to no step
        return times, 0
    moved = np.where(close, times - errors, times)
    clash = moved[1:] <= moved[:-1]  # a stray reading beside a regular one stays where it is
    return np.where(np.append(clash, False) | np.append(False, clash), times, moved), phase


def _ends(times: Array, step: int) -> Array:
    """Until when each reading holds: the next one, or for the step there if a gap follows."""
    if step == DAY:
        following = np.append(times[1:], times[-1] + DAY)
        return np.minimum(following, (times // DAY + 1) * DAY)
    intervals = np.append(np.diff(times), 10 * DAY)
    if (intervals[:-1] == step).all():
        return times + step
    held = intervals.copy()
    long = np.flatnonzero(intervals > max(1.5 * step, _BRIDGED))
    padded = np.pad(intervals[:-1], (_NEIGHBOURS, _NEIGHBOURS + 1), constant_values=step)
    windows = np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS)
    before, after = (np.median(windows[long + k], axis=1) for k in (0, _NEIGHBOURS + 1))
    # Where the step changes, the coarser one says what is a gap.
    before, after = (np.where(side < 1.5 * DAY, side, step) for side in (before, after))
    reach = 1.5 * np.maximum(np.maximum(before, after), step)
    if (abs(np.diff(intervals)) > intervals[1:] / 2).mean() > 0.3:  # a logger with no fixed step
        reach = np.maximum(reach, min(DAY, 3 * np.quantile(intervals[:-1], 0.9)))
    own = np.maximum(np.round(before / step), 1) * step
    held[long] = np.where(intervals[long] <= reach, intervals[long], own)
    ends = times + held
    gaps = long[intervals[long] > reach]
    ends[gaps] = np.minimum(ends[gaps], times[gaps] + intervals[gaps])
    return ends


def _integrated(starts: Array, ends: Array, values: Array, step: int) -> tuple[Array, Array, Array]:
    """The mean, highest and lowest of each step. One that is not half covered is a gap."""
    first, last = starts // step, np.maximum(ends - 1, starts) // step
    counts = last - first + 1
    # One piece for each step that a reading reaches into.
    owner = np.repeat(np.arange(len(starts)), counts)
    cell = first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    seconds = np.minimum(ends[owner], (cell + 1) * step) - np.maximum(starts[owner], cell * step)
    covered = np.bincount(cell, seconds)
    means = np.bincount(cell, values[owner] * (seconds / np.maximum(covered[cell], 1)))
    # A step's extremes are those of its own readings, if it has any.
    highs, lows = means.copy(), means.copy()
    leading = np.flatnonzero(np.append(True, first[1:] > first[:-1]))
    highs[first[leading]] = np.maximum.reduceat(values, leading)
    lows[first[leading]] = np.minimum.reduceat(values, leading)
    gap = 2 * covered < step
    gap[first[leading]] = False
    means[gap] = highs[gap] = lows[gap] = np.nan
    count = len(gap) - int(gap[-1])
    return means[:count], highs[:count], lows[:count]
