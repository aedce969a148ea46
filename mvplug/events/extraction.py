"""Floods and droughts, taken from records of flow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from mvplug._base.errors import InputError, warn
from mvplug.events import spans
from mvplug.events.event_options import Rule
from mvplug.events.gauge_events import Events, Exclusion, NoEvents
from mvplug.events.seasons import Axis, Season
from mvplug.events.spans import Span
from mvplug.events.trend_tests import diagnose
from mvplug.reading.dates import show
from mvplug.reading.file_options import Reading, option
from mvplug.reading.flow_units import volume_unit
from mvplug.reading.flows import read_records
from mvplug.reading.headings import find_column
from mvplug.reading.series import Record
from mvplug.reading.tables import join_tables

if TYPE_CHECKING:
    import pandas as pd

_LARGE = 0.9  # the quantile of the peaks kept, above which one that is left out gets a warning


def extract_events(
    flows: Any,
    method: str | None = None,
    *,
    days: int | None = None,
    season: str | None = None,
    years: tuple[int, int] | str | None = None,
    completeness: float | None = None,
    threshold: float | None = None,
    quantile: float | None = None,
    below: bool = False,
    separation: float | None = None,
    pair: Sequence[str] | None = None,
    lag: float | None = None,
) -> Events:
    """Take events, each with peak, volume (flow times days), duration and dates, from flows.

    `flows` is the table from `read_flows`, or anything it reads. The methods are:

    - "window" (the default): each year's largest flow, and the largest sum over `days` (7)
      consecutive days that include it.
    - "hydrograph": each year's largest flow, and the flood between the two changes of slope of
      the cumulative hydrograph (after Ben Aissia et al. 2012). For snowmelt floods.
    - "threshold": every run above `threshold`, or above that `quantile` of the season's flows.
      Runs fewer than `separation` (7) days apart are one event, whose volume is the excess over
      the threshold. With `below`, droughts: peak and volume are the largest and the total deficit.
    - "paired": the events of the first series of `pair` (yearly, or above a threshold), with the
      largest value of the second within `lag` (3) days. Both volumes follow the window rule.

    `season` is "MM-DD:MM-DD" ("10-01:09-30"), and a year is named after the calendar year in
    which its season ends. `years` gives the first and last. A year is kept if the share
    `completeness` (0.9) of its season has values.
    """
    rule = Rule(
        method=method,
        days=days,
        season=season,
        years=years,
        completeness=completeness,
        threshold=threshold,
        quantile=quantile,
        below=below,
        separation=separation,
        pair=pair,
        lag=lag,
    )
    # A table from read_flows holds negative values only if it was told to keep them.
    checked = "unit" in getattr(flows, "attrs", {})
    records = read_records(flows, Reading(negative="keep" if checked else "error"), rule.pair)
    if rule.kind == "paired":
        named = {record.site: record for record in records}
        return events_of(rule, *(named[name] for name in choose_pair(list(named), rule)))
    found, empty = [], []
    for record in records:
        try:
            found.append(events_of(rule, record))
        except NoEvents as error:
            empty.append(error)
    if not found:
        raise InputError(" ".join(map(str, empty[:3])))
    for failure in empty:
        warn(str(failure))
    tables = [events._table for events in found]
    table = join_tables(tables, [f"gauge {table['site'].iloc[0]}" for table in tables])
    return Events(
        table.reset_index(drop=True),
        tuple(chain(*(part.excluded for part in found), *(part.excluded for part in empty))),
        tuple(flag for events in found for flag in events.flags),
        str(rule),
    )


def choose_pair(names: list[str], rule: Rule) -> list[str]:
    if rule.pair:
        return [
            names[find_column(name, names, "The input", "gauge or column")] for name in rule.pair
        ]
    if len(names) != 2:
        raise InputError(
            f"Pairing needs two series, and there are {len(names)} ({', '.join(names[:8])}). "
            f"Give two, or name the gauges or columns with {option('pair')}."
        )
    return names


def events_of(rule: Rule, record: Record, second: Record | None = None) -> Events:
    """The events of one gauge, paired with `second` if there is one."""
    try:
        axis, other = Axis.of(record), None if second is None else Axis.of(second)
    except InputError as error:
        raise NoEvents(record.site, str(error).rstrip("."), []) from None
    seasons, observed, excluded = _complete_seasons(axis, rule)
    level = _level(axis, seasons, rule)
    rows, occurrences, dry = [], 0, []
    for year, span in _candidates(axis, seasons, rule, level):
        if span is None:
            dry.append(year)
            excluded.append(Exclusion(axis.site, year, "the flow is zero throughout"))
            continue
        occurrences += 1
        row = span if isinstance(span, str) else _row(axis, span, other, rule)
        if isinstance(row, str):
            excluded.append(Exclusion(axis.site, year, row))
        else:
            rows.append({"site": axis.site, "year": year, **row})
    excluded.sort(key=lambda item: item.year or 0)
    if not rows:
        raise NoEvents(axis.site, _why_none(rule, bool(seasons), excluded), excluded)
    # An event that could not be measured still happened, and a dry year still passed.
    interarrival = (observed if rule.has_level else len(seasons)) / occurrences
    if dry:
        warn(
            f"Gauge {axis.site} has zero flow throughout {', '.join(map(str, dry))}. Such years "
            f"have no flood to fit and are left out, but count in the return periods: floods "
            f"come every {interarrival:.3g} years."
        )
    if not rule.below:
        _warn_of_lost_floods(axis, rule, rows, excluded)
    table = _frame(rows, record, second, interarrival, rule.has_level or bool(dry))
    if level is not None:
        table["threshold"] = level
        table.attrs["units"] |= {"threshold": record.unit} if record.unit else {}
    variables = ["peak", "volume", "duration"] + ["paired_peak"] * (second is not None)
    return Events(table, tuple(excluded), tuple(diagnose(table, variables, axis.site)), str(rule))


def _complete_seasons(
    axis: Axis, rule: Rule
) -> tuple[list[tuple[int, int, int]], float, list[Exclusion]]:
    """The seasons kept, the years of observation in them, and those left out."""
    kept, observed, excluded = [], 0.0, []
    least = float(rule.value("completeness"))
    for year, start, stop in axis.seasons(Season.parse(rule.value("season")), rule.years):
        count = int(np.isfinite(axis.values[max(start, 0) : max(stop, 0)]).sum())
        if count and count / (stop - start) >= least:
            kept.append((year, start, stop))
            observed += count / (stop - start)
        else:
            steps = "days" if axis.per_day == 1 else "time steps"
            reason = f"{count} of {stop - start} {steps} have a value, and {least:.0%} are needed"
            excluded.append(Exclusion(axis.site, year, reason))
    return kept, observed, excluded


def _warn_of_lost_floods(
    axis: Axis, rule: Rule, rows: list[dict[str, Any]], excluded: list[Exclusion]
) -> None:
    """Gauges fail in great floods, so the years left out may hold the ones that matter most."""
    peaks, used = np.array([row["peak"] for row in rows]), {row["date"] for row in rows}
    years, large, lost = {item.year for item in excluded}, np.quantile(peaks, _LARGE), []
    for year, start, stop in axis.seasons(Season.parse(rule.value("season")), rule.years):
        if year in years and (values := axis.between(start, stop)).size and (values > large).any():
            at = start + int(np.nanargmax(values))
            if axis.seconds(at) not in used:
                lost.append((axis.values[at], show(np.datetime64(axis.seconds(at), "s"))))
    if lost:
        floods = ", ".join(f"{value:g} on {day}" for value, day in sorted(lost, reverse=True))
        warn(
            f"Gauge {axis.site}: some of its largest floods are among those left out ({floods}; "
            f"the largest kept is {peaks.max():g}), so design floods may be too low. Fill the "
            f"gaps, choose another season, or lower {option('completeness')}."
        )


def _level(axis: Axis, seasons: list[tuple[int, int, int]], rule: Rule) -> float | None:
    """The threshold as a flow, if the rule has one."""
    if rule.quantile is None or not seasons:
        return None if rule.threshold is None else float(rule.threshold)
    values = np.concatenate([axis.between(start, stop) for _, start, stop in seasons])
    return float(np.nanquantile(values, float(rule.quantile)))


def _candidates(
    axis: Axis, seasons: list[tuple[int, int, int]], rule: Rule, level: float | None
) -> Iterator[tuple[int, Span | str | None]]:
    """Each event with its year: its span, the reason it has none, or None in a dry year."""
    if level is not None and seasons:
        yield from _runs_in_seasons(axis, seasons, rule, level)
        return
    for year, start, stop in seasons:
        values = axis.between(start, stop)
        at = start + int(np.nanargmax(values))
        if not np.nan_to_num(values).any():
            yield year, None
        elif rule.kind == "hydrograph":
            yield year, spans.hydrograph(axis, at, start, stop)
        else:
            yield year, spans.window(axis, at, rule.value("days"))


def _runs_in_seasons(
    axis: Axis, seasons: list[tuple[int, int, int]], rule: Rule, level: float
) -> Iterator[tuple[int, Span | str]]:
    years, starts, stops = np.array(seasons).T
    for span, whole in spans.runs(axis, level, rule.below, float(rule.value("separation"))):
        which = int(np.searchsorted(starts, span.at, side="right")) - 1
        if which < 0 or span.at >= stops[which]:
            continue
        year = int(years[which])
        if not whole:
            day = show(np.datetime64(axis.seconds(span.at), "s"))
            yield year, f"the run of {day} meets a gap or an end of the record"
        elif rule.kind == "paired":
            yield year, spans.window(axis, span.at, rule.value("days"))
        else:
            yield year, span


def _row(axis: Axis, span: Span, other: Axis | None, rule: Rule) -> dict[str, Any] | str:
    row = {
        "date": axis.seconds(span.at),
        "peak": span.peak,
        "volume": span.volume,
        "duration": (span.stop - span.start) / axis.per_day,
        "start": axis.seconds(span.start),
        "end": axis.seconds(span.stop - 1),
    }
    if other is None:
        return row
    twin = spans.partner(other, axis.seconds(span.at), float(rule.value("lag")), rule.value("days"))
    if isinstance(twin, str):
        return twin
    return row | {
        "paired_site": other.site,
        "paired_date": other.seconds(twin.at),
        "paired_peak": twin.peak,
        "paired_volume": twin.volume,
    }


def _why_none(rule: Rule, has_seasons: bool, excluded: list[Exclusion]) -> str:
    example = f" (in {excluded[-1].year}, {excluded[-1].reason})" if excluded else ""
    if not has_seasons:
        return (
            f"no year has enough values in the season {rule.value('season')}{example}. Check "
            f"--season and --years, or lower {option('completeness')}"
        )
    if rule.has_level:
        side = "below" if rule.below else "above"
        return f"no whole run lies {side} the threshold. Check its value and the unit of the flows"
    return f"every year was left out{example}"


def _frame(
    rows: list[dict[str, Any]], first: Record, second: Record | None, years: float, show_rate: bool
) -> pd.DataFrame:
    import pandas as pd

    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in rows[0]}
    for name in columns.keys() & {"date", "start", "end", "paired_date"}:
        columns[name] = np.array(columns[name], dtype="datetime64[s]")
    table = pd.DataFrame(columns | ({"interarrival": years} if show_rate else {}))
    units: dict[str, str] = {}
    for prefix, record in (("", first), ("paired_", second)):
        if record is not None and record.unit is not None:
            units |= {f"{prefix}peak": record.unit, f"{prefix}volume": volume_unit(record.unit)}
    table.attrs = {"units": units | {"duration": "days"}, "interarrival": years}
    return table
