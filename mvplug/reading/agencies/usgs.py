"""Series of the US Geological Survey: RDB, the Water Data API, and the tables of dataRetrieval."""

import re
from collections.abc import Iterator

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.agencies.shaping import (
    NoDischarge,
    joined_flags,
    keep_rows,
    one_unit,
    places,
    shaped,
    text_or_blanks,
    warn_of_lost_gauges,
)
from mvplug.reading.dates import parse_dates
from mvplug.reading.file_options import Reading, option
from mvplug.reading.grid import Grid, grid_from_text
from mvplug.reading.headings import key
from mvplug.reading.input_file import InputFile

_RDB_HEADER = re.compile(r'^"?agency_cd\b', re.MULTILINE | re.IGNORECASE)
# A series is named after its parameter (00060 is discharge) and, if daily, its statistic (00003 is
# the mean). RDB files have 1234_00060_00003, R's dataRetrieval X_00060_00003 or X_00060_00000, and
# Python's dataretrieval 00060_Mean or 00060. A second sensor's name may stand before or between.
_SERIES = re.compile(r"(.*_)?\d{5}(_.*)?(?<!_cd)")
_DISCHARGE = re.compile(
    r"(.*_)?00060(_000(00|03|11))?"
    r"|00060_(?!0|.*(max|min|median|sum)).*"  # with a sensor's name or "mean" after it
)
_RENAMED = ("flow", "flow_inst")  # by renameNWISColumns of dataRetrieval
_NO_FLOW = ("ZFl", "Dry")


def rdb_tables(file: InputFile) -> Iterator[Grid]:
    """Each gauge of an RDB file may have a table of its own, with other columns."""
    if not (file.head.startswith("#") or "agency_cd" in file.head[:200]):
        yield file.grid
        return
    text, line = file.text, 1
    starts = [0]
    if first := _RDB_HEADER.search(text, 0, 10**6):  # the others are spelt as the first is
        others = re.compile("\n" + re.escape(first[0])).finditer(text, first.end())
        starts += [match.start() + 1 for match in others]
    if len(starts) == 1:
        yield file.grid
        return
    for start, stop in zip(starts, [*starts[1:], len(text)], strict=True):
        yield grid_from_text(text[start:stop], file.name, first_line=line)
        line += text.count("\n", start, stop)


def site_numbers(grid: Grid, column: int) -> Array:
    """They have eight digits or more, of which a spreadsheet or pandas strips the leading zero."""
    return grid.texts(column, _site_number)


def _site_number(cell: str) -> str:
    digits = cell.removesuffix(".0")
    return digits.zfill(8) if digits.isdecimal() else cell


def is_series(file: InputFile) -> bool:
    headings = file.headings
    if "site_no" not in headings or not headings & {"datetime", "date", "dv_dt"}:
        return False
    renamed = any({name, f"{name}_cd", "agency_cd"} <= headings for name in _RENAMED)
    coded = [name for name in headings if _SERIES.fullmatch(name)]
    theirs = "agency_cd" in headings or any(re.search(r"(^|_)00\d{3}", name) for name in coded)
    return renamed or "dv_va" in headings or (theirs and bool(coded))


def read_series(file: InputFile) -> list[Grid]:
    """A gauge that measures other things only is left out, unless none remains."""
    grids, passed_over = [], []
    for grid in rdb_tables(file):
        try:
            grids.append(_series(grid, file.options))
        except NoDischarge as error:
            passed_over.append(error)
    if not grids:
        raise InputError(str(passed_over[0]))
    for reason in passed_over:
        warn(f"{reason} That gauge was left out.")
    return grids


def _series(grid: Grid, reading: Reading) -> Grid:
    at = places(grid, "site_no")
    sites = site_numbers(grid, at["site_no"])
    name = _chosen_series(grid, at, sites[0], reading)
    date = next((at[heading] for heading in ("datetime", "date", "dv_dt") if heading in at), 0)
    dates = grid.columns[date]
    if "tz_cd" in at and (summer := grid.texts(at["tz_cd"], _hours_ahead).astype(int)).any():
        dates = parse_dates(attrs.evolve(grid, agency="USGS"), date, reading) - 3600 * summer
    flow, flags = grid.columns[at[name]], text_or_blanks(grid, at, f"{name}_cd", "dv_cd")
    if flow.dtype.kind == "O" and (zero := (flow == _NO_FLOW[0]) | (flow == _NO_FLOW[1])).any():
        flow, flags = np.where(zero, "0", flow), joined_flags(flags, np.where(zero, flow, ""))
    is_discharge = "00060" in name.split("_") or name in (*_RENAMED, "dv_va")
    unit = "ft3/s" if is_discharge else "ft" if "00065" in name.split("_") else None
    unit = grid.units[at[name]] or unit
    table = shaped(grid, "USGS", {"flow": unit}, site=sites, date=dates, flow=flow, flag=flags)
    return attrs.evolve(table, quantity=grid.names[at[name]])


def _hours_ahead(zone: str) -> int:
    """Of standard time: EDT, CDT and so on are daylight saving time."""
    return int(zone.endswith("DT"))


def _chosen_series(grid: Grid, at: dict[str, int], site: str, reading: Reading) -> str:
    usual = [name for name in _RENAMED if {name, f"{name}_cd"} <= at.keys()]
    usual += ["dv_va"] * ("dv_va" in at)
    series = [name for name in at if _SERIES.fullmatch(name)] + usual
    asked = tuple(map(key, reading.flow_column))
    if asked:
        chosen = [name for name in at if name in asked]
        chosen = chosen or [name for name in series if name.endswith(asked)]
    else:
        chosen = [name for name in series if _DISCHARGE.fullmatch(name)] or usual
    if not chosen:
        wanted = " or ".join(reading.flow_column) or "mean discharge (00060_00003)"
        raise NoDischarge(f"{grid.source}: gauge {site} has no {wanted}, only {', '.join(series)}.")
    if len(chosen) > 1:
        raise InputError(
            f"{grid.source}: gauge {site} has several such series ({', '.join(chosen)}). "
            f"Choose one with {option('flow_column')}."
        )
    return chosen[0]


def is_api(file: InputFile) -> bool:
    return {"monitoring_location_id", "parameter_code", "time", "value"} <= file.headings


def read_api(file: InputFile) -> list[Grid]:
    grid, unit = api_discharge(file.grid)
    at = places(grid, "time")
    status = text_or_blanks(grid, at, "approval_status", "approvals_status")
    table = shaped(
        grid,
        "USGS",
        {"flow": unit},
        site=api_sites(grid),
        date=grid.columns[at["time"]],
        flow=grid.columns[at["value"]],
        flag=joined_flags(status, text_or_blanks(grid, at, "qualifier")),
    )
    return [table]


def api_discharge(whole: Grid) -> tuple[Grid, str]:
    """The rows of the Water Data API that are mean or instantaneous discharge, and their unit."""
    at, grid = places(whole, "monitoring_location_id", "parameter_code", "value"), whole
    # A spreadsheet strips the codes' leading zeros. Statistic 00011 is an instantaneous value.
    grid = keep_rows(grid, at["parameter_code"], lambda code: code.lstrip("0") == "60", "discharge")
    if "statistic_id" in at:
        means = ("3", "11", "")
        grid = keep_rows(
            grid, at["statistic_id"], lambda c: c.lstrip("0") in means, "mean discharge"
        )
    warn_of_lost_gauges(whole, grid, at["monitoring_location_id"])
    return grid, one_unit(grid, at, "unit_of_measure") or "ft3/s"


def api_sites(grid: Grid) -> Array:
    column = places(grid)["monitoring_location_id"]
    return grid.texts(column, lambda site: site.removeprefix("USGS-"))
