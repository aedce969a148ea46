"""Warnings on events that the rule misses or counts twice."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mvplug._base.errors import warn
from mvplug.events import spans
from mvplug.events.axis import Axis
from mvplug.events.event_options import Rule
from mvplug.events.seasons import Season
from mvplug.events.spans import Span
from mvplug.reading.calendars import DAY
from mvplug.reading.file_options import option

_LARGE = 0.9  # the quantile of the yearly events kept, beyond which one left out is named
_OFTEN = {True: 0.1, False: 0.5}  # the same for runs, as events a year; a cut one is seen in part
_MOST_NAMED = 6
_NEAR = 30  # days from the start of the year
_SAME_EVENT = 60  # days between two years' extremes that may be one event


def size_of(axis: Axis, run: Span, rule: Rule) -> str:
    """A run's size and date in words."""
    days = (run.stop - run.start) / axis.per_day
    if rule.below:
        return f"a deficit of {run.volume:.4g} in {days:.4g} days from {axis.day(run.start)}"
    return (
        f"a peak of {run.peak:g} on {axis.day(run.at)} and a volume of {run.volume:.4g} in "
        f"{days:.4g} days"
    )


def warn_of_lost_runs(
    axis: Axis, rule: Rule, kept: Sequence[Span], lost: Sequence[tuple[Span, bool]], years: float
) -> None:
    """Name the large runs that were cut, or are whole but lie in a year that was left out."""
    sizes = np.array([(run.peak, run.volume, run.stop - run.start) for run in kept])
    ranked = -np.sort(-sizes, axis=0)
    large = {k: ranked[min(int(rate * years), len(kept) // 2)] for k, rate in _OFTEN.items()}
    # Any drought can come close to the largest shortfall, which the threshold bounds.
    named = [
        (run.volume, "at least " * (not whole) + size_of(axis, run, rule))
        for run, whole in lost
        if ((run.peak, run.volume, run.stop - run.start) > large[whole])[int(rule.below) :].any()
    ]
    what, volume = ("droughts", "deficit") if rule.below else ("floods", "volume")
    _warn_of_lost(axis, named, f"largest {what}", f"largest {volume}", sizes[:, 1].max())


def warn_of_lost_years(
    axis: Axis, rule: Rule, kept: Sequence[Span], lost: Sequence[tuple[int, int]]
) -> None:
    """Gauges fail in great floods, so the seasons left out may hold the ones that matter most."""
    peaks, named = np.array([span.peak for span in kept]), []
    if rule.kind == "minimum":
        low = np.quantile(peaks, 1 - _LARGE)
        for start, stop in lost:
            span = spans.lowest(axis, start, stop, rule.value("days"))
            if isinstance(span, Span) and span.peak < low:
                named.append((-span.peak, f"{span.peak:.4g} on {axis.day(span.at)}"))
        _warn_of_lost(axis, named, "lowest flows", "lowest", peaks.min())
        return
    large = np.quantile(peaks, _LARGE)
    for start, stop in lost:
        if ((values := axis.between(start, stop, axis.highs)) > large).any():
            at = start + int(np.nanargmax(values))
            named.append((axis.highs[at], f"{axis.highs[at]:g} on {axis.day(at)}"))
    _warn_of_lost(axis, named, "largest floods", "largest", peaks.max())


def _warn_of_lost(
    axis: Axis, named: list[tuple[float, str]], what: str, worst: str, kept: float
) -> None:
    if named:
        texts = [text for _, text in sorted(named, reverse=True)]
        more = [f"{len(texts) - _MOST_NAMED} more"] * (len(texts) > _MOST_NAMED)
        warn(
            f"Gauge {axis.site}: some of its {what} are among those left out "
            f"({'; '.join(texts[:_MOST_NAMED] + more)}; the {worst} kept is {kept:.6g}), so design "
            "values may be too mild. They meet a gap or an end of the record, or lie in an "
            f"incomplete year. Fill the gaps, choose another season, or lower "
            f"{option('completeness')}."
        )


def warn_of_straddling(axis: Axis, rule: Rule, kept: Sequence[Span]) -> None:
    """A year should start between the seasons of its extremes, or one event can serve twice."""
    season = Season.parse(rule.value("season"))
    if not season.is_whole_year or len(kept) < 5:
        return
    times = np.array([axis.seconds(span.at) for span in kept], dtype="datetime64[s]")
    days = (times - times.astype("datetime64[Y]")).astype("timedelta64[D]").astype(int)

    def near(month: int, day: int, reach: int) -> int:
        start = np.datetime64(f"2000-{month:02}-{day:02}") - np.datetime64("2000-01-01")
        return int((abs((days - start.astype(int) + 182) % 365 - 182) <= reach).sum())

    count, close = len(kept), near(*season.first, _NEAR)
    twice = sum(_one_event(axis, rule, *pair) for pair in pairwise(kept))
    chance = (2 * _NEAR + 1) / 365  # of an event that has no season
    crowded = close > count * chance + 2.5 * math.sqrt(count * chance * (1 - chance))
    if not (crowded or twice > 0.04 * count):
        return
    # Of the months that are far from the extremes, the driest; or for minima the wettest.
    daily = axis.values[:: axis.per_day]
    stamps = axis.calendar.to_real(axis.origin + DAY * np.arange(len(daily))).astype(
        "datetime64[s]"
    )
    months = stamps.astype("datetime64[M]").astype(int) % 12
    flow = np.bincount(months, np.nan_to_num(daily), 12) * (-1 if rule.kind == "minimum" else 1)
    best = min(range(1, 13), key=lambda m: (near(m, 1, _NEAR) // (0.05 * count), flow[m - 1]))
    if 2 * near(best, 1, _NEAR) < close:
        what, extremes = ("low-flow", "minima") if rule.kind == "minimum" else ("flood", "peaks")
        warn(
            f"Gauge {axis.site}: the {what} season straddles the start of the year, "
            f"{str(season)[:5]}. Of {count} {extremes}, {close} lie within {_NEAR} days of it"
            f", and the events that count in two years number {twice}. "
            f"Give {option('season')} as {Season.year_from(best)}."
        )


def _one_event(axis: Axis, rule: Rule, first: Span, second: Span) -> bool:
    """Does the flow stay within a factor of two of the milder extreme between the two?"""
    if second.at - first.at > _SAME_EVENT * axis.per_day:
        return False
    between = axis.values[first.at : second.at + 1]
    if rule.kind == "minimum":
        return bool(np.nanmax(between) <= 2 * max(first.peak, second.peak))
    return bool(2 * np.nanmin(between) >= min(first.peak, second.peak))
