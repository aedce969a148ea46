"""Two samples of storms from a pair of series, one led by each (Bender et al. 2016)."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug._base.errors import InputError, warn
from mvplug.events.axis import Axis
from mvplug.events.event_options import Rule
from mvplug.events.extraction import choose_pair
from mvplug.events.seasons import Season
from mvplug.reading.calendars import DAY
from mvplug.reading.description import in_one_line, what_was_read
from mvplug.reading.file_options import Reading, option
from mvplug.reading.flows import prepared
from mvplug.reading.given_files import sources_of
from mvplug.reading.series import assemble, by_gauge, pieces_of
from mvplug.samples.sample import Sample, read_sample

_YEAR = 365.25 * DAY
_FEWEST = 10


@attrs.frozen(eq=False)
class Pair:
    """Two series, with what is known of where they came from."""

    axes: tuple[Axis, Axis]
    units: dict[str, str]
    read: str
    checksums: dict[str, str]
    trends: dict[str, float] = attrs.field(factory=dict)  # those taken out, by the year

    @property
    def names(self) -> tuple[str, str]:
        return self.axes[0].site, self.axes[1].site


@attrs.frozen(eq=False)
class Storms:
    """For each series, the sample that it leads; that series is the sample's first variable."""

    pair: Pair
    samples: tuple[Sample, Sample]
    positions: tuple[Array, Array]  # of each sample's peaks, on its leader's axis
    years: float  # in which both series have values
    shared: int  # storms that are in both samples
    lag: float
    rule: str

    def to_frame(self) -> Any:
        """A row for each storm of each sample."""
        names = self.pair.names
        rows = [
            [sample.names[0], date, *(point if j == 0 else point[::-1])]
            for j, sample in enumerate(self.samples)
            for date, point in zip(np.asarray(sample.dates), sample.values, strict=True)
        ]
        return frame(rows, columns=["leads", "date", *names])

    def tau_by_lag(self, j: int, days: Sequence[int]) -> Array:
        """Kendall's tau between the peaks of series j and the other series so many days later."""
        from scipy.stats import kendalltau

        axis, other = self.pair.axes[j], self.pair.axes[1 - j]
        later = (_partners(axis, other, self.positions[j] + k * axis.per_day, 0) for k in days)
        peaks = self.samples[j].values[:, 0]
        return np.array([kendalltau(peaks, y, nan_policy="omit").statistic for y in later])


def read_pair(source: Any, reading: Reading, rule: Rule) -> Pair:
    """The two series, without the times outside the season and years. Levels may be negative."""
    if reading.negative == "error":
        reading = attrs.evolve(reading, negative="keep")
    pieces, checksums = [], {}
    for item in sources_of(source):
        grids, checksums[item.name] = item.read(reading, checksum=True)
        for grid in grids:
            pieces += pieces_of(prepared(grid, reading), reading, rule.pair)
    gauges = by_gauge(pieces)
    records = [assemble(gauges[name]) for name in choose_pair(list(gauges), rule)]
    first, second = axes = [Axis.of(record) for record in records]
    for axis in axes:
        if axis.is_coarse or axis.calendar != first.calendar:
            raise InputError(
                f"The values of {axis.site} are {axis.describe()}. A two-sided analysis needs two "
                "daily or finer series on the same calendar."
            )
        if axis.note:
            warn(axis.note)
    read = [what_was_read(r, axis.describe()) for r, axis in zip(records, axes, strict=True)]
    units = {record.site: record.unit for record in records if record.unit}
    return Pair((_within(first, rule), _within(second, rule)), units, in_one_line(read), checksums)


def _within(axis: Axis, rule: Rule) -> Axis:
    mask = np.full(len(axis.values), np.nan)
    for _, start, stop in axis.seasons(Season.parse(rule.value("season")), rule.years):
        mask[max(start, 0) : max(stop, 0)] = 0
    if np.isnan(axis.values + mask).all():
        raise InputError(f"{axis.site} has no values in that season and those years. Check them.")
    return _moved(axis, mask)


def _moved(axis: Axis, by: Array) -> Axis:
    return attrs.evolve(axis, values=axis.values + by, highs=axis.highs + by, lows=axis.lows + by)


def trend_of(axis: Axis) -> tuple[float, Array]:
    """The least-squares slope by the year, and each step's years before the last value."""
    known = np.flatnonzero(~np.isnan(axis.values))
    before = (known[-1] - np.arange(len(axis.values))) * axis.step / _YEAR
    return -float(np.polyfit(before[known], axis.values[known], 1)[0]), before


def detrended(pair: Pair, names: Sequence[str]) -> Pair:
    """With these series as they would have been had they always stood at their last level."""
    axes, trends = list(pair.axes), {}
    for name in names:
        j = pair.names.index(name)
        trends[name], before = trend_of(axes[j])
        axes[j] = _moved(axes[j], trends[name] * before)
    return attrs.evolve(pair, axes=(axes[0], axes[1]), trends=trends)


def take_storms(pair: Pair, rule: Rule, thresholds: Mapping[str, float]) -> Storms:
    """Both samples. A series without a stated threshold has a quantile of all its values."""
    quantile = float(rule.quantile or 0)
    separation, lag = float(rule.value("separation")), float(rule.value("lag"))
    years, samples, positions = _years_with_both(*pair.axes), [], []
    for axis, other in (pair.axes, pair.axes[::-1]):
        level = thresholds.get(axis.site, float(np.nanquantile(axis.highs, quantile)))
        at = _peaks(axis, level, separation)
        partners = _partners(axis, other, at, lag)
        _warn_of_lost(axis, other, at, np.isnan(partners))
        at, partners = at[~np.isnan(partners)], partners[~np.isnan(partners)]
        if len(at) < _FEWEST:
            raise InputError(
                f"{axis.site} reaches {level:g} in {len(at)} storms for which {other.site} has a "
                f"value, and at least {_FEWEST} are needed. The two share {years:.3g} years. "
                f"Check them, or change {option('quantile')} or {option('thresholds')}."
            )
        dates = np.array([axis.moment(position) for position in at], dtype="datetime64[s]")
        table = frame({axis.site: axis.highs[at], other.site: partners})
        table.attrs["units"] = pair.units
        sample = read_sample(
            table, [axis.site, other.site], years / len(at), None, [other.site], []
        )
        # Dry days and negative levels, which a table of floods is warned of, are usual here.
        samples.append(attrs.evolve(sample, dates=dates, threshold=level, notes=()))
        positions.append(at)
    text = (
        f"A storm lasts until its series has been below its threshold for {separation:g} d. Its "
        f"peak is paired with the other series' largest value within {lag:g} d."
    )
    shared = _in_both([np.asarray(sample.dates) for sample in samples], lag)
    return Storms(
        pair, (samples[0], samples[1]), (positions[0], positions[1]), years, shared, lag, text
    )


def _peaks(axis: Axis, level: float, separation: float) -> Array:
    """The first largest value of each storm. One that only equals the threshold counts."""
    if level <= np.nanmin(axis.highs):
        raise InputError(
            f"{axis.site} is never below its threshold of {level:g}, so it has no separate storms. "
            f"Raise {option('quantile')}, or give {option('thresholds')}."
        )
    beyond = np.flatnonzero(axis.highs >= level)
    cuts = np.flatnonzero(np.diff(beyond) - 1 >= max(1, separation * axis.per_day)) + 1
    runs = np.split(beyond, cuts) if len(beyond) else []
    return np.array([run[axis.highs[run].argmax()] for run in runs], dtype=int)


def _partners(axis: Axis, other: Axis, at: Array, lag: float) -> Array:
    """The other series' largest value within the lag; NaN if it has none during the peak's step."""

    def near(position: int, reach: float) -> Array:
        start = axis.origin + position * axis.step - other.origin
        first, last = (start - reach) // other.step, (start + axis.step - 1 + reach) // other.step
        return other.between(int(first), int(last) + 1, other.highs)

    return np.array(
        [np.nan if np.isnan(near(p, 0)).all() else np.nanmax(near(p, lag * DAY)) for p in at]
    )


def _years_with_both(*axes: Axis) -> float:
    fine, coarse = sorted(axes, key=lambda axis: axis.step)
    times = fine.origin + fine.step * np.flatnonzero(~np.isnan(fine.values))
    steps = (times - coarse.origin) // coarse.step
    steps = steps[(steps >= 0) & (steps < len(coarse.values))]
    return float(np.isfinite(coarse.values[steps]).sum() * fine.step / _YEAR)


def _in_both(peaks: Sequence[Array], lag: float) -> int:
    """How many peaks have one of the other series within the lag, by the day."""
    days = [dates.astype("datetime64[D]").astype(int) for dates in peaks]
    close = np.abs(days[0][:, None] - days[1]) <= lag
    return int(min(close.any(axis=0).sum(), close.any(axis=1).sum()))


def _warn_of_lost(axis: Axis, other: Axis, at: Array, lost: Array) -> None:
    """Storms without a partner cost the leader's own tail, if the largest is among them."""
    if lost.any() and lost[largest := int(axis.highs[at].argmax())]:
        warn(
            f"{other.site} has no value for {lost.sum()} of the {len(at)} storms of {axis.site}, "
            f"among them the largest ({axis.highs[at[largest]]:g} on {axis.day(at[largest])}). "
            f"They are left out, so also analyse {axis.site} alone over its whole record."
        )
