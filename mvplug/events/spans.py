"""Where one event starts and ends: by a window, by the hydrograph's shape, or by a threshold."""

from collections.abc import Iterator

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.events.axis import Axis

_FOOT = 0.02  # of the flood's height; without it a start creeps back along the flat winter flow
_REACH = 120  # days on each side of the peak in which a snowmelt flood's ends are sought
_BUMP = 7  # days; a limb that turns for less than this has not ended
_LONGEST_GAP = 60  # days; runs on the two sides of a shorter gap are taken as one


@attrs.frozen
class Span:
    """An event. `at`, `start` and `stop` are positions on the axis; `stop` is not included."""

    at: int
    start: int
    stop: int
    peak: float
    volume: float  # flow times days


def window(axis: Axis, at: int, days: int) -> Span | str:
    """The largest sum over `days` consecutive days that include `at` and all have values."""
    length = days * axis.per_day
    first = at - length + 1
    sums = _moving_sums(axis.between(first, at + length), length)
    if np.isnan(sums).all():
        return f"no {days} consecutive days round the peak all have values"
    largest = np.nanmax(sums)
    start = first + int(np.argmax(sums >= largest - 1e-12 * abs(largest)))  # the first if tied
    return _total(axis, at, start, start + length)


def _total(axis: Axis, at: int, start: int, stop: int) -> Span:
    volume = float(axis.values[start:stop].sum()) / axis.per_day
    return Span(at, start, stop, float(axis.highs[at]), volume)


def lowest(axis: Axis, start: int, stop: int, days: int) -> Span | str:
    """The lowest mean over `days` consecutive days of a season. That mean is the span's `peak`."""
    length, values = days * axis.per_day, axis.between(start, stop)
    sums = _moving_sums(values, length)
    if np.isnan(sums).all():
        return f"no {days} consecutive days of the season all have values"
    least = np.nanmin(sums) + 1e-13 * np.nansum(abs(values))  # the rounding of running sums
    first = start + int(np.argmax(sums <= least))
    total = float(axis.values[first : first + length].sum())
    return Span(
        first + (length - 1) // 2, first, first + length, total / length, total / axis.per_day
    )


def _moving_sums(values: Array, length: int) -> Array:
    """The sum of each `length` values in a row; NaN where one is missing."""
    gaps = np.cumsum(np.append(0, np.isnan(values)))
    totals = np.cumsum(np.append(0, np.nan_to_num(values)))
    return np.where(gaps[length:] == gaps[:-length], totals[length:] - totals[:-length], np.nan)


def hydrograph(axis: Axis, at: int) -> Span | str:
    """The flood between the two changes of slope of the cumulative hydrograph.

    The season only chooses the peak. The flood is followed beyond it, as far as the record goes.
    """
    per_day = axis.per_day
    reach = _REACH * per_day
    seen = np.flatnonzero(~np.isnan(axis.between(at - reach, at + reach))) - reach
    before, after = int(-seen[0] // per_day), int((seen[-1] + 1) // per_day)
    if before < 2 or after < 3:
        return "the peak lies at a gap or an end of the record, so the flood is cut short"
    first = at - before * per_day
    values = axis.values[first : at + after * per_day]
    known = np.flatnonzero(~np.isnan(values))
    bridged = np.interp(np.arange(len(values)), known, values[known])  # for the fit only
    daily = bridged.reshape(-1, per_day).mean(axis=1)
    at_cuts = daily[[0, -1]][[before < _REACH, after < _REACH]]
    if (at_cuts > (daily.min() + daily[before]) / 2).any():
        return "the flood is still high at a gap or an end of the record, so it is cut short"
    rise, fall = _feet(daily, *_bends(daily, before))
    span = _total(axis, at, first + rise * per_day, first + fall * per_day)
    return "values are missing during the flood" if np.isnan(span.volume) else span


def _bends(flows: Array, peak: int) -> tuple[int, int]:
    """The days start <= peak < stop at which three chords best follow the cumulative flow.

    The chords join the curve at its two ends and at these days, so each one's slope is the mean
    flow before, during or after the flood. Every pair of days is tried, by least squares.
    """
    count = len(flows)
    curve = np.append(0, np.cumsum(flows / np.abs(flows).max()))
    days = np.arange(count + 1.0)
    sum_y, sum_ty, sum_yy = np.cumsum([curve, days * curve, curve**2], axis=1)

    def misfit(a: Array, b: Array) -> Array:
        """The sum over a < t <= b of (curve[t] - chord[t])², from running sums."""
        n, base, total = b - a, curve[a], sum_y[b] - sum_y[a]
        slope = (curve[b] - base) / n
        yy = sum_yy[b] - sum_yy[a] - 2 * base * total + n * base**2
        ty = sum_ty[b] - sum_ty[a] - a * total - base * n * (n + 1) / 2
        return yy - 2 * slope * ty + slope**2 * n * (n + 1) * (2 * n + 1) / 6

    starts, stops = np.arange(1, peak + 1)[:, None], np.arange(peak + 1, count)[None, :]
    cost = misfit(np.array(0), starts) + misfit(starts, stops) + misfit(stops, np.array(count))
    row, column = np.unravel_index(cost.argmin(), cost.shape)
    return int(starts[row, 0]), int(stops[0, column])


def _feet(flows: Array, start: int, stop: int) -> tuple[int, int]:
    """Follow each limb down until it turns for a week, or nears the median flow beyond its bend.

    A bend is gradual and least squares finds its middle, halfway up the limb. Stopping there
    would cut off both ends of the flood.
    """
    bases = np.array([np.median(flows[:start]), np.median(flows[stop:])])
    before, after = bases + _FOOT * (flows[start:stop].max() - bases)
    return len(flows) - _foot(flows[::-1], len(flows) - start, before), _foot(flows, stop, after)


def _foot(flows: Array, stop: int, base: float) -> int:
    """The first day from `stop` on that is no longer part of a falling limb."""
    while stop < len(flows) and flows[stop] > base:
        lower = np.flatnonzero(flows[stop : stop + _BUMP] <= flows[stop - 1])
        if not len(lower):
            break
        stop += int(lower[0]) + 1
    return stop


def runs(axis: Axis, level: float, below: bool, separation: float) -> Iterator[tuple[Span, bool]]:
    """Each run beyond `level`, and whether it was seen whole.

    Runs with fewer than `separation` days between them are one event. Its volume is the sum of
    the excesses over the level, or of the deficits; a drought's peak is its largest deficit.
    """
    excess = level - axis.lows if below else axis.highs - level
    beyond = np.flatnonzero(excess > 0)
    if not len(beyond):
        return
    between, unseen = np.diff(beyond) - 1, np.isnan(axis.values)
    in_gaps = np.diff(np.cumsum(unseen)[beyond])
    one_gap = (in_gaps == between) & (between <= _LONGEST_GAP * axis.per_day)
    apart = (between >= max(1, separation * axis.per_day)) & ~one_gap
    for run in np.split(beyond, np.flatnonzero(apart) + 1):
        start, stop, at = int(run[0]), int(run[-1]) + 1, int(run[excess[run].argmax()])
        peak = excess[at] if below else axis.highs[at]
        means = level - axis.values[run] if below else axis.values[run] - level
        span = Span(at, start, stop, float(peak), float(means.clip(0).sum()) / axis.per_day)
        yield span, start > 0 and stop < len(unseen) and not unseen[start - 1 : stop + 1].any()


def partner(axis: Axis, seconds: int, lag: float, days: int) -> Span | str:
    """The largest value within `lag` days of a time, with its window."""
    reach = round(lag * axis.per_day)
    middle = axis.containing(seconds)
    values = axis.between(middle - reach, middle + reach + 1, axis.highs)
    if np.isnan(values).any():
        return f"{axis.site} lacks values within {lag:g} days of the peak"
    found = window(axis, middle - reach + int(values.argmax()), days)
    return f"at {axis.site}, {found}" if isinstance(found, str) else found
