"""The UK's peak flows as made for WINFAP: annual maxima (.AM) and peaks over a threshold (.PT).

A file is a list of sections, each from "[Its Name]" to "[End]". Flows are in m³/s, stages in m.
"""

import re
from typing import NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.reading.agencies.shaping import shaped
from mvplug.reading.dates import parse_dates, years_of
from mvplug.reading.grid import Grid, grid_from_rows
from mvplug.reading.headings import key
from mvplug.reading.input_file import InputFile
from mvplug.reading.layout import split

_TITLE = re.compile(r'^"?\[(AM|POT) (Details|Rejected|Gaps|Values)\]"?[ \t,;]*$', re.M | re.I)
_SECTION = re.compile(r"end|station_number|(am|pot)_(details|rejected|gaps|values)")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_DAY_STARTS = np.timedelta64(9, "h")  # the water day, and so the water year, starts at 09:00
_UNITS = {"peak": "m3/s", "stage": "m"}


class _Row(NamedTuple):
    line: int
    cells: list[str]


def is_annual(file: InputFile) -> bool:
    return _kind(file) == "AM"


def is_threshold(file: InputFile) -> bool:
    return _kind(file) == "POT"


def _kind(file: InputFile) -> str | None:
    title = _TITLE.search(file.head) if "[" in file.head[:200] else None
    return title[1].upper() if title else None


def read_annual(file: InputFile) -> list[Grid]:
    """A rejected water year is named after the year in which it starts."""
    sections = _sections(file, "am_values")
    grid, times = _peaks(file, sections, "am_values")
    month = _first_month(sections)
    years = _years_started(times, month)
    # A flood before 09:00 on the year's first day belongs to the year before. Where the file has
    # no time, that shows in one year having two floods and the year before it none.
    for row in np.flatnonzero(_years_started(times - np.timedelta64(1, "D"), month) < years):
        clock = times[row] - times[row].astype("datetime64[D]")
        doubled = (years == years[row]).sum() > 1 and years[row] - 1 not in years
        years[row] -= doubled or (month == 10 and np.timedelta64(0, "s") < clock < _DAY_STARTS)
    rejected = np.zeros(len(years), dtype=bool)
    for line, cells in sections.get("am_rejected", []):
        if not all(re.fullmatch(r"\d{4}", cell, re.ASCII) for cell in cells):
            raise _damaged(file, line, "a first and a last rejected year")
        for first, last in zip(cells[::2], [*cells[1::2], cells[-1]], strict=False):
            rejected |= (years >= int(first)) & (years <= int(last))
    named = years + (month > 1)  # as everywhere in mvplug, after the year in which it ends
    table = _table(grid, "annual peaks", named)
    return [_without(file, table, rejected, times, "years that the archive rejects")]


def read_threshold(file: InputFile) -> list[Grid]:
    """The rate is that of the days of the record period that are neither gaps nor rejected."""
    sections = _sections(file, "pot_values")
    grid, times = _peaks(file, sections, "pot_values")
    details = {key(row.cells[0]): row for row in sections.get("pot_details", [])}
    if not {"record_period", "threshold"} <= details.keys():
        raise InputError(f"{file.name} lacks its record period or threshold. Download it again.")
    line, cells = details["record_period"]
    first, last = _period(file, _Row(line, cells[1:]))
    days, dates = np.arange(first, last + 1), times.astype("datetime64[D]")
    observed, unusable = np.ones(len(days), dtype=bool), (dates < first) | (dates > last + 1)
    for name in ("pot_gaps", "pot_rejected"):
        for row in sections.get(name, []):
            start, end = _period(file, row)
            observed &= (days < start) | (days > end)
            edge = int(name == "pot_gaps")  # a flood on a gap's first or last day was still seen
            unusable |= (dates >= start + edge) & (dates <= end - edge)
    if not observed.any():
        raise InputError(
            f"{file.name} has no day that is not a gap or rejected. Use another gauge."
        )
    _, year, lengths = np.unique(_years_started(days, 10), return_inverse=True, return_counts=True)
    span = float(np.sum(np.bincount(year, observed) / np.maximum(lengths, 365)))
    if not observed.all():
        file.warn(
            f"{(~observed).sum()} days are gaps or rejected, so the rate of floods is that of the "
            f"other {span:.1f} years."
        )
    line, cells = details["threshold"]
    if not re.fullmatch(r"\d*\.?\d+", "".join(cells[1:2]), re.ASCII):
        raise _damaged(file, line, "the threshold")
    constants = {"interarrival": span / max((~unusable).sum(), 1), "threshold": float(cells[1])}
    columns = {name: np.full(len(times), value) for name, value in constants.items()}
    table = _table(grid, "events", _years_started(times, 10) + 1, **columns)
    return [_without(file, table, unusable, times, "periods that are rejected or not on record")]


def _sections(file: InputFile, needed: str) -> dict[str, list[_Row]]:
    separator = max(",;\t", key=file.head.count)  # a spreadsheet may have saved it
    sections: dict[str, list[_Row]] = {}
    rows: list[_Row] | None = None
    for number, line in enumerate(file.text.removeprefix("sep=,").split("\n"), start=1):
        cells = split(line, separator)
        if cells and (title := re.fullmatch(r"\[(.*)\]", cells[0])):
            name = key(title[1])
            if name in sections or not _SECTION.fullmatch(name):
                raise _damaged(file, number, "a new section of one station's file")
            rows = None if name == "end" else sections.setdefault(name, [])
        elif cells and rows is None and sections:
            raise _damaged(file, number, "the name of a section")
        elif cells and rows is not None:
            rows.append(_Row(number, cells))
    if rows is not None:
        raise InputError(f"{file.name} stops before its last [End]. Download it again.")
    if not sections.get(needed):
        raise InputError(f"{file.name} holds no peaks. Use another gauge, or download it again.")
    return sections


def _peaks(file: InputFile, sections: dict[str, list[_Row]], name: str) -> tuple[Grid, Array]:
    for line, cells in sections[name]:
        if not 2 <= len(cells) <= 3:
            raise _damaged(file, line, "a date, a flow and a stage")
    lines, rows = zip(*sections[name], strict=True)
    padded = [[*cells, ""][:3] for cells in rows]
    grid = grid_from_rows(padded, lines, ["date", "peak", "stage"], file.name)
    station = sections.get("station_number")
    grid = attrs.evolve(grid, site=station[0].cells[0] if station else None)
    times = parse_dates(grid, 0, file.options)
    for row in np.flatnonzero(np.isnat(times))[:1]:
        raise _damaged(file, lines[row], "a date, a flow and a stage")
    return grid, times


def _first_month(sections: dict[str, list[_Row]]) -> int:
    """From "Year Type,Water Year,Oct"."""
    words = [key(cell) for row in sections.get("am_details", []) for cell in row.cells]
    months = [
        number for number, name in enumerate(_MONTHS.split(), 1) if name in (w[:3] for w in words)
    ]
    return 1 if "calendar_year" in words else months[0] if months else 10


def _years_started(times: Array, month: int) -> Array:
    return years_of(times.astype("datetime64[M]") - (month - 1))


def _period(file: InputFile, row: _Row) -> Array:
    if len(row.cells) == 2:
        ends = grid_from_rows([[cell] for cell in row.cells], [row.line] * 2, ["date"], file.name)
        days = parse_dates(ends, 0, file.options).astype("datetime64[D]")
        if days[0] <= days[1] < days[0] + 366_000:
            return days
    raise _damaged(file, row.line, "a first and a last date")


def _table(grid: Grid, holds: str, years: Array, **constants: Array) -> Grid:
    stage = grid.texts(2, lambda cell: "" if cell.startswith("-9999") else cell)
    columns = {"year": years.astype(float), "date": grid.columns[0], "peak": grid.columns[1]}
    units = _UNITS | {"threshold": "m3/s"}
    return shaped(grid, "NRFA", units, holds=holds, **columns, stage=stage, **constants)


def _without(file: InputFile, table: Grid, rows: Array, times: Array, where: str) -> Grid:
    if rows.all():
        raise InputError(f"{file.name} has peaks only in {where}. Use another gauge.")
    if rows.any():
        dates = ", ".join(times[rows][:5].astype("datetime64[D]").astype(str))
        file.warn(
            f"left out {rows.sum()} peaks in {where} ({dates}{', ...' * (int(rows.sum()) > 5)})."
        )
    return table.take(~rows)


def _damaged(file: InputFile, line: int, expected: str) -> InputError:
    return InputError(
        f"{file.name}, line {line} should hold {expected}. Correct it, or download the file again."
    )
