"""Which columns are gauges or variables. Holding numbers is not enough: there must be evidence."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.dates import from_digits
from mvplug.reading.file_options import Reading, option
from mvplug.reading.flow_units import conversion, split_unit
from mvplug.reading.grid import Grid
from mvplug.reading.headings import QUANTITIES, key, role, statistic, subject
from mvplug.reading.numbers import parse_numbers
from mvplug.samples.direction import named_as_minima

_FEWEST = 5  # rows, below which any column may look like a counter or a constant
_STATION_NUMBER = re.compile(r"\d{3}")
_UNNAMED = re.compile(r"column \d+|Unnamed.*")


def not_a_measurement(name: str, values: Array) -> str | None:
    """What a column of numbers is, if its heading or its values show that nobody measured it."""
    if subject(name) in ("counter", "code", "place", "derived"):
        return {"place": "a place's attribute", "derived": "derived"}.get(
            subject(name) or "", f"a {subject(name)}"
        )
    known = values[~np.isnan(values)]
    if not len(known):
        return "empty"
    whole = bool((known == np.round(known)).all())
    steps = np.diff(known)
    if len(known) < _FEWEST:
        return "a counter" if whole and (steps == 1).all() and _UNNAMED.fullmatch(name) else None
    if not steps.any():
        return "constant"
    if whole and (abs(steps) == 1).mean() > 0.9 and abs(np.sign(steps).mean()) > 0.8:
        return "a counter"
    if whole and np.array_equal(np.sort(known), np.arange(len(known)) + known.min()):
        return "a counter"  # ranks, or the row numbers of a table that was then sorted
    if holds_packed_dates(known) or (_is_a_clock(known, steps) and known.min() > 1000):
        return "dates"
    distinct = np.unique(known)
    if whole and len(distinct) <= min(6, len(known) // 4) and distinct[0] >= 0:
        return "a code"
    return None


def holds_packed_dates(values: Array) -> bool:
    """Are these all dates such as 20240131 or 202401311200?"""
    digits = len(f"{values[0]:.0f}") if np.isfinite(values[0]) else 0
    if digits not in (8, 10, 12, 14) or not (values == np.round(values)).all():
        return False
    years = values // 10.0 ** (digits - 4)
    return bool(
        ((years >= 1500) & (years < 2400)).all() and not np.isnat(from_digits(values)).any()
    )


def _is_a_clock(values: Array, steps: Array) -> bool:
    """Rising by even steps, as decimal years, Unix times and yearly day numbers do."""
    typical = np.median(steps)
    even = (steps > 0).all() and (abs(steps - typical) < 0.5 * typical).mean() > 0.8
    return bool(even and len(values) >= 2 * _FEWEST)


def flow_columns(
    grid: Grid, others: Sequence[int], reading: Reading, *, by_site: bool
) -> list[int]:
    """The columns of a series that are gauges, among `others`; one at most if `by_site`."""
    named = [j for j in others if role(grid.names[j]) in ("flow", "peak")]
    if grid.agency is not None and named:
        return named
    unknown = [j for j in others if role(grid.names[j]) in (None, "volume")]
    if named:
        columns = _one_statistic(grid, named)
        if by_site or len(columns) < len(named) or "_" not in key(grid.names[named[0]]):
            unknown = []  # plain "Q" is the table's only flow, where "Q Creek" may be one of many
        passed = [j for j in _measured(grid, unknown, reading) if not subject(grid.names[j])]
        if passed:
            warn(
                f"{grid.source}: did not take {_listed(grid, passed)} for flows. If they are, "
                f"name every column of flows with {option('flow_column')}."
            )
    else:
        columns = _on_other_evidence(grid, unknown, reading)
    if not columns or (len(columns) > 1 and by_site):
        raise InputError(
            f"{grid.source}: cannot tell which column holds the flows (it has "
            f"{_listed(grid, range(len(grid.names)))}). Name it with {option('flow_column')}, "
            "once for each if there are several gauges."
        )
    if len({grid.names[j] for j in columns}) < len(columns):
        raise InputError(f"{grid.source} has two columns of flows with one name. Rename one.")
    return columns


def _listed(grid: Grid, columns: Sequence[int]) -> str:
    return ", ".join(grid.names[j] for j in columns[:15]) + ", ..." * (len(columns) > 15)


def _one_statistic(grid: Grid, columns: list[int]) -> list[int]:
    """Of the mean, highest and lowest flows, the mean. None where they differ in another way."""
    if role(grid.names[columns[0]]) == "peak" and grid.having("volume", "duration"):
        return []
    if len(columns) == 1:
        return columns
    kinds = {j: statistic(grid.names[j]) or "mean" for j in columns}
    if len(set(kinds.values())) > 1:
        columns = [j for j in columns if kinds[j] == "mean"]
    # What is left of a heading without its words of flow names the gauge, if anything does.
    gauges = [_gauge_in(grid.names[j]) for j in columns]
    return columns if len(columns) < 2 or len(set(gauges) - {""}) == len(columns) else []


_NO_GAUGE = re.compile(
    r"(in|out|stream|base)?flows?|discharge|debit|abfluss|durchfluss|caudal|q|qobs|values?|valeur"
    r"|mean|daily|obs(erved)?|sim(ulated)?|model(l?ed)?|raw|corrected|filled|measured|estimated"
    r"|natural(i[sz]ed)?|gauged|total|in|out|base|cfs|cms|cumecs|m3s?|ft3s?|s|mm|ml|day|\d\d?"
)


def _gauge_in(heading: str) -> str:
    words = key(split_unit(heading)[0]).split("_")
    rest = [word for word in words if not _NO_GAUGE.fullmatch(word)]
    numbered = len(words) == 2 and words[1].isdecimal()  # flow_1, flow_2: members or gauges
    return words[1] if numbered else "_".join(rest)


def _measured(grid: Grid, columns: Sequence[int], reading: Reading) -> dict[int, Array]:
    """The values of those that hold measurements."""
    found = {}
    for j in columns:
        values, bad = parse_numbers(grid, j, reading)
        mostly_text = bad.sum() > np.isfinite(values).sum()
        if not mostly_text and not not_a_measurement(grid.names[j], values):
            found[j] = values
    return found


def _on_other_evidence(grid: Grid, columns: list[int], reading: Reading) -> list[int]:
    """With no heading of flow: the only column, station numbers, units, or a river's behaviour."""
    if len(columns) == 1 and subject(grid.names[columns[0]]) not in ("counter", "code", "place"):
        return columns
    names = grid.names
    numbered = [j for j in columns if _STATION_NUMBER.search(names[j]) and not subject(names[j])]
    measured = _measured(grid, [j for j in columns if j not in numbered], reading)
    if len(measured) + len(numbered) <= 1 or reading.negative == "keep":
        chosen = sorted([*numbered, *measured])  # signed series, such as a surge, are meant
        return [] if len(chosen) > 1 and all(map(_UNNAMED.fullmatch, names[1:])) else chosen
    in_flow_units = [j for j in measured if grid.units[j] and conversion(grid.units[j], "m3/s")]
    unknown = [j for j in measured if not subject(names[j]) and j not in in_flow_units]
    unknown = [j for j in unknown if grid.units[j] in (None, "mm/day")]
    if any(_UNNAMED.fullmatch(names[j]) for j in unknown):
        return []
    if grid.format == "DataFrame" and len(unknown) + len(in_flow_units) == len(measured):
        return sorted([*numbered, *measured])  # its maker chose the columns
    rivers = [j for j in unknown if _behaves_like_a_river(measured[j])]
    if len(rivers) < len(unknown):
        return []
    if rivers:
        warn(
            f"{grid.source}: no heading says what is in {_listed(grid, rivers)}. They rise and "
            f"fall as rivers do, and are taken as gauges; if not, give {option('flow_column')}."
        )
    return sorted([*numbered, *in_flow_units, *rivers])


def _behaves_like_a_river(values: Array) -> bool:
    """Never negative, seldom dry, and with floods well above the usual flow."""
    known = values[~np.isnan(values) & (values > -99)]
    if len(known) < _FEWEST:
        return False
    usual = np.median(known)
    return bool(known.min() >= 0 and 0 < usual < known.mean() and known.max() > 2 * usual)


def variables_of(columns: Mapping[str, Array], source: str) -> tuple[str, ...]:
    """The variables among a table's columns of numbers, where the user has named none."""
    reasons: dict[str, str] = {}
    for name, values in columns.items():
        if not _is_flood_quantity(name) and (reason := not_a_measurement(name, values)):
            reasons[name] = reason
    measured = [name for name in columns if name not in reasons]
    floods = [name for name in measured if _is_flood_quantity(name)]
    kinds = {name: statistic(name) for name in floods if role(name) not in ("volume", "duration")}
    if len(set(kinds.values()) - {None}) > 1 or (len(kinds) > 1 and "mean" in kinds.values()):
        raise InputError(
            f"{source} holds different statistics ({', '.join(kinds)}), which are not one "
            "event. Name the variables with --columns (columns= in Python)."
        )
    if floods:
        for name in measured:
            if name not in floods and subject(name) in (None, "stage"):
                reasons[name] = "a level" if subject(name) else "not a known quantity"
    chosen = tuple(name for name in columns if name not in reasons)
    passed = ", ".join(f"{name} ({reason})" for name, reason in reasons.items())
    remedy = "Name the variables with --columns (columns= in Python)"
    if reasons and not chosen:
        raise InputError(f"{source} has no column of measurements, only {passed}. {remedy}.")
    if any(not _UNNAMED.fullmatch(name) or why != "a counter" for name, why in reasons.items()):
        warn(f"{source}: analysed {', '.join(chosen)}, and not {passed}. {remedy} to change that.")
    return chosen


def _is_flood_quantity(name: str) -> bool:
    if subject(name) in ("counter", "code", "derived"):
        return False
    short = re.fullmatch(r"[qvd](_?(max|p|peak|\d+d?))?|vol|dur|deficit|severity|hq", key(name))
    words = re.search(r"(^|_)(peak|volume|vol|duration|deficit)(_|$)", key(name))
    known = role(name) in QUANTITIES or short or named_as_minima([name])
    return bool(known or (words and not subject(name)))
