"""Where one event starts and ends: by a window, by the hydrograph's shape, or by a threshold."""

from collections.abc import Iterator

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.events.seasons import Axis

_FOOT = 0.02  # of the flood's height; without it a start creeps back along the flat winter flow
_REACH = 120  # days on each side of the peak in which a snowmelt flood's ends are sought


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
    values = axis.between(first, at + length)
    gaps = np.cumsum(np.append(0, np.isnan(values)))
    totals = np.cumsum(np.append(0, np.nan_to_num(values)))
    whole = gaps[length:] == gaps[:-length]
    if not whole.any():
        return f"no {days} consecutive days round the peak all have values"
    sums = np.where(whole, totals[length:] - totals[:-length], -np.inf)
    start = first + int(np.argmax(sums >= sums.max() - 1e-12 * abs(sums.max())))  # first if tied
    return _total(axis, at, start, start + length)


def _total(axis: Axis, at: int, start: int, stop: int) -> Span:
    volume = float(axis.values[start:stop].sum()) / axis.per_day
    return Span(at, start, stop, float(axis.values[at]), volume)


def hydrograph(axis: Axis, at: int, season_start: int, season_stop: int) -> Span | str:
    """The flood between the two changes of slope of the cumulative hydrograph."""
    per_day = axis.per_day
    before = min(_REACH, (at - max(season_start, 0)) // per_day)
    after = min(_REACH, (min(season_stop, len(axis.values)) - at) // per_day)
    if before < 2 or after < 3:
        return "the peak lies at the edge of the season or record, so the flood is cut short"
    first = at - before * per_day
    values = axis.values[first : at + after * per_day]
    known = np.flatnonzero(~np.isnan(values))
    bridged = np.interp(np.arange(len(values)), known, values[known])  # for the fit only
    daily = bridged.reshape(-1, per_day).mean(axis=1)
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
    """Follow each limb down until it turns, or nears the median flow beyond its bend.

    A bend is gradual and least squares finds its middle, halfway up the limb. Stopping there
    would cut off both ends of the flood.
    """
    bases = np.array([np.median(flows[:start]), np.median(flows[stop:])])
    before, after = bases + _FOOT * (flows[start:stop].max() - bases)
    while start > 0 and before < flows[start - 1] <= flows[start]:
        start -= 1
    while stop < len(flows) and after < flows[stop] <= flows[stop - 1]:
        stop += 1
    return start, stop


def runs(axis: Axis, level: float, below: bool, separation: float) -> Iterator[tuple[Span, bool]]:
    """Each run beyond `level`, and whether it was seen whole.

    Runs with fewer than `separation` days between them are one event. Its volume is the sum of
    the excesses over the level, or of the deficits; a drought's peak is its largest deficit.
    """
    excess = level - axis.values if below else axis.values - level
    beyond = np.flatnonzero(excess > 0)
    if not len(beyond):
        return
    apart = np.diff(beyond) - 1 >= max(1, separation * axis.per_day)
    for run in np.split(beyond, np.flatnonzero(apart) + 1):
        start, stop, at = int(run[0]), int(run[-1]) + 1, int(run[excess[run].argmax()])
        peak = excess[at] if below else axis.values[at]
        span = Span(at, start, stop, float(peak), float(excess[run].sum()) / axis.per_day)
        yield span, not np.isnan(axis.between(start - 1, stop + 1)).any()


def partner(axis: Axis, seconds: int, lag: float, days: int) -> Span | str:
    """The largest value within `lag` days of a time, with its window."""
    reach = round(lag * axis.per_day)
    middle = (seconds - axis.origin) // axis.step
    values = axis.between(middle - reach, middle + reach + 1)
    if np.isnan(values).any():
        return f"{axis.site} lacks values within {lag:g} days of the peak"
    found = window(axis, middle - reach + int(values.argmax()), days)
    return f"at {axis.site}, {found}" if isinstance(found, str) else found
