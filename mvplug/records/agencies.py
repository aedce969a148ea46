"""The files of hydrometric agencies, recognised by content and brought to one shape."""

import re
from collections.abc import Callable
from pathlib import Path

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.records.dates import parse_dates, parse_times, years_of
from mvplug.records.documents import Document
from mvplug.records.grid import Grid, grid_from_rows, grid_from_text
from mvplug.records.layout import split
from mvplug.records.names import key
from mvplug.records.numbers import SENTINELS, parse_numbers
from mvplug.records.options import Reading, option
from mvplug.records.units import standard_unit

_RDB_HEADER = re.compile(r'^"?agency_cd\b', re.MULTILINE | re.IGNORECASE)
_CEHQ_HEADER = re.compile(r"^Station[ \t]+Date[ \t]+(\S+) ?\((\S+)\)[ \t]+Remarque", re.M | re.I)
_CAMELS_ROW = re.compile(r"\s*\d{8,15}[ \t]+\d{4}[ \t]+\d\d?[ \t]+\d\d?[ \t]+-?[\d.]+[ \t]+[AMP]")
_NRFA_STATION = re.compile(r'^"?station"?([,;\t]) ?"?id"?\1', re.MULTILINE)
_PEAK_CODES = {
    "1": "a daily mean",
    "3": "affected by a dam failure",
    "4": "less than the value given",
    "6": "affected by regulation or diversion",
    "7": "historic, not from the systematic record",
    "8": "greater than the value given",
    "O": "opportunistic, not from the systematic record",
}


class NoDischarge(InputError):
    """An agency's table holds other measurements only."""


def grids_of(document: Document, reading: Reading) -> list[Grid]:
    """The tables of a file: one, or one per gauge in a USGS file."""
    text, source = document.text, document.source
    head = text[:20_000]
    if "emarque" in head and (match := _CEHQ_HEADER.search(head)):
        return [_cehq(text, source, match)]
    if _CAMELS_ROW.match(head):
        return [_camels(text, source)]
    if "dataType" in head and (match := _NRFA_STATION.search(head)):
        return [_nrfa(text, source, match[1], reading)]
    if "DISCLAIMER" in text[-5000:] and "PARAM" in head.upper():
        text = text[: text.rindex("DISCLAIMER")].removesuffix('"')
    usgs = head.startswith("#") or "agency_cd" in head[:200]
    starts = [0, *[match.start() for match in _RDB_HEADER.finditer(text)][1:]] if usgs else [0]
    grids, passed_over, line = [], [], 1
    for start, stop in zip(starts, [*starts[1:], len(text)], strict=True):
        block = text[start:stop]
        try:
            grids.append(_recognise(grid_from_text(block, source, first_line=line), head, reading))
        except NoDischarge as error:
            passed_over.append(error)
        line += block.count("\n") if len(starts) > 1 else 0
    if not grids:
        raise InputError(str(passed_over[0]))
    for reason in passed_over:
        warn(f"{reason} That gauge was left out.")
    if document.guessed_encoding and grids[0].agency is None:
        warn(
            f"{source} is not UTF-8 and was read as Windows-1252. If names look wrong, give "
            f"{option('encoding')}."
        )
    return [attrs.evolve(grid, site=grid.site or Path(source).stem) for grid in grids]


def _recognise(grid: Grid, head: str, reading: Reading) -> Grid:
    at = {key(name): j for j, name in enumerate(grid.names)}
    if {"site_no", "peak_dt", "peak_va"} <= at.keys():
        return _usgs_peaks(grid, at)
    if "site_no" in at and any(re.search(r"_\d{5}(_\d{5})?$", name) for name in at):
        return _usgs_rdb(grid, at, reading)
    if {"monitoring_location_id", "parameter_code", "time", "value"} <= at.keys():
        return _usgs_api(grid, at)
    if "id" in at and ("param" in at or "parameter_parametre" in at):
        return _water_survey(grid, at)
    if "yyyy_mm_dd" in at and "GRDC" in head:
        return _grdc(grid, at, head, reading)
    if "bureau_qcode" in at:
        name = re.search(r'^#.*\((\w*\d{3}\w*)\)"?\W*$', head, re.MULTILINE)
        units = ["ML/day" if unit == "ML" else unit for unit in grid.units]
        return attrs.evolve(grid, units=units, site=name[1] if name else None, agency="BoM")
    return grid


def _shaped(grid: Grid, agency: str, units: dict[str, str | None], **columns: Array) -> Grid:
    return attrs.evolve(
        grid,
        names=list(columns),
        columns=list(columns.values()),
        units=[units.get(name) for name in columns],
        agency=agency,
        decimal=None if grid.separator == ";" and agency != "GRDC" else ".",
    )


def _optional(grid: Grid, at: dict[str, int], *names: str) -> Array:
    """The first of the named columns as text, or blanks."""
    found = [at[name] for name in names if name in at]
    return grid.texts(found[0]) if found else np.full(len(grid.lines), "", dtype=object)


def _joined(first: Array, second: Array) -> Array:
    return np.where((first != "") & (second != ""), first + ":" + second, first + second)


def _usgs_rdb(grid: Grid, at: dict[str, int], reading: Reading) -> Grid:
    """Series are named <number>_<parameter>_<statistic>: 00060 is discharge, 00003 the mean."""
    sites = grid.texts(at["site_no"])
    series = [name for name in at if re.search(r"_\d{5}(_\d{5})?$", name)]
    endings = tuple(map(key, reading.flow_column)) or ("_00060_00003", "_00060")
    chosen = [name for name in series if name.endswith(endings)]
    if not chosen:
        wanted = " or ".join(reading.flow_column) or "mean discharge (00060_00003)"
        raise NoDischarge(
            f"{grid.source}: gauge {sites[0]} has no {wanted}, only {', '.join(series)}."
        )
    if len(chosen) > 1:
        raise InputError(
            f"{grid.source}: gauge {sites[0]} has several such series ({', '.join(chosen)}). "
            f"Choose one with {option('flow_column')}."
        )
    dates = _optional(grid, at, "datetime", "date")
    summer = np.array([zone.endswith("DT") for zone in _optional(grid, at, "tz_cd")])
    if summer.any():
        times = parse_dates(grid, at.get("datetime", 0), reading)
        dates = times - 3600 * summer
    flow = grid.columns[at[chosen[0]]]
    flags = _optional(grid, at, f"{chosen[0]}_cd")
    if flow.dtype.kind == "O" and (zero := flow == "ZFl").any():
        flow, flags = np.where(zero, "0", flow), _joined(flags, np.where(zero, flow, ""))
    unit = "ft3/s" if "_00060" in chosen[0] else "ft" if "_00065" in chosen[0] else None
    return _shaped(grid, "USGS", {"flow": unit}, site=sites, date=dates, flow=flow, flag=flags)


def _usgs_peaks(grid: Grid, at: dict[str, int]) -> Grid:
    """An unknown month or day is written 00. The water year starts in October."""
    dates, flags = grid.texts(at["peak_dt"]), _optional(grid, at, "peak_cd")
    partial = np.array([re.fullmatch(r"\d{4}(-\d\d(-00)?)?", date) is not None for date in dates])
    years = _water_years(parse_dates(grid, at["peak_dt"], Reading()))
    years[partial] = [int(date[:4]) + (date[5:7] >= "10") for date in dates[partial]]
    for code, meaning in _PEAK_CODES.items():
        if lines := [n for n, f in zip(grid.lines, flags, strict=True) if code in f.split(",")]:
            warn(
                f"{grid.source}: {len(lines)} of the peaks (first on line {lines[0]}) are "
                f"{meaning} (USGS code {code}). They are used like the others."
            )
    return _shaped(
        grid,
        "USGS",
        {"peak": "ft3/s", "stage": "ft"},
        site=grid.texts(at["site_no"]),
        year=years,
        date=np.where(partial, "", dates),
        peak=grid.columns[at["peak_va"]],
        stage=_optional(grid, at, "gage_ht"),
        flag=flags,
    )


def _water_years(times: Array) -> Array:
    return np.where(np.isnat(times), np.nan, years_of(times.astype("datetime64[M]") + 3))


def _keep(grid: Grid, column: int, wanted: Callable[[str], bool], what: str) -> Grid:
    cells = grid.texts(column)
    verdicts = {cell: wanted(cell) for cell in set(cells)}
    if not any(verdicts.values()):
        found = ", ".join(sorted(verdicts)[:10])
        raise NoDischarge(f"{grid.source} holds no {what}: its {grid.names[column]} is {found}.")
    return grid.take(np.array([verdicts[cell] for cell in cells]))


def _warn_of_lost_gauges(before: Grid, after: Grid, column: int) -> None:
    if lost := sorted(set(before.texts(column)) - set(after.texts(column))):
        warn(f"{before.source}: left out {', '.join(lost)}, with no rows of discharge.")


def _usgs_api(whole: Grid, at: dict[str, int]) -> Grid:
    # A spreadsheet strips the codes' leading zeros. Statistic 00011 is an instantaneous value.
    grid = _keep(whole, at["parameter_code"], lambda code: code.lstrip("0") == "60", "discharge")
    if "statistic_id" in at:
        means = ("3", "11", "")
        grid = _keep(grid, at["statistic_id"], lambda c: c.lstrip("0") in means, "mean discharge")
    _warn_of_lost_gauges(whole, grid, at["monitoring_location_id"])
    stated = set(_optional(grid, at, "unit_of_measure")) - {""}
    units = {standard_unit(unit) or unit for unit in stated} or {"ft3/s"}
    if len(units) > 1:
        raise InputError(f"{grid.source} mixes {' and '.join(sorted(units))}. Split it by unit.")
    sites = [site.removeprefix("USGS-") for site in grid.texts(at["monitoring_location_id"])]
    status = _optional(grid, at, "approval_status", "approvals_status")
    return _shaped(
        grid,
        "USGS",
        {"flow": units.pop()},
        site=np.array(sites, dtype=object),
        date=grid.columns[at["time"]],
        flow=grid.columns[at["value"]],
        flag=_joined(status, _optional(grid, at, "qualifier")),
    )


def _water_survey(whole: Grid, at: dict[str, int]) -> Grid:
    """PARAM is 1 for discharge in m³/s and 2 for water level."""
    values = [at[name] for name in ("flow", "value", "value_valeur") if name in at]
    if "date" not in at or not values:
        raise InputError(
            f"{whole.source} is a Water Survey of Canada table without a date and a value on "
            "each row. Download the daily data in the date-data format."
        )
    parameter = at.get("param", at.get("parameter_parametre", 0))
    grid = _keep(whole, parameter, lambda p: p == "1" or p.startswith("discharge"), "discharge")
    _warn_of_lost_gauges(whole, grid, at["id"])
    return _shaped(
        grid,
        "WSC",
        {"flow": "m3/s"},
        site=grid.texts(at["id"]),
        date=grid.columns[at["date"]],
        flow=grid.columns[values[0]],
        flag=_optional(grid, at, "sym", "symbol_symbole"),
    )


def _grdc(grid: Grid, at: dict[str, int], head: str, reading: Reading) -> Grid:
    """In five columns, the GRDC's corrected value comes before the provider's original."""
    if re.search(r"Data Set Content:.*MONTHLY", head):
        raise InputError(f"{grid.source} holds monthly means. Ask the GRDC for the daily file.")
    grid = attrs.evolve(grid, decimal=".")
    flow, flags = _optional(grid, at, "value", "original"), _optional(grid, at, "flag")
    if "calculated" in at:
        corrected, bad = parse_numbers(grid, at["calculated"], reading)
        given = bad | ~(np.isnan(corrected) | np.isin(corrected, SENTINELS))
        flow = np.where(given, grid.texts(at["calculated"]), flow)
        flags = np.where(flags == "-999", "", flags)
        if (doubtful := flags == "99").any():
            warn(
                f"{grid.source}: {doubtful.sum()} values that their provider advises against "
                "(GRDC flag 99) are treated as missing."
            )
            flow = np.where(doubtful, "", flow)
    number = re.search(r"GRDC-No\.?:\s*(\w+)", head)
    times = grid.columns[at["yyyy_mm_dd"]]
    if set(_optional(grid, at, "hh_mm")) - {"", "--:--"}:
        times = parse_times(grid, [at["yyyy_mm_dd"], at["hh_mm"]], reading)
    shaped = _shaped(grid, "GRDC", {"flow": "m3/s"}, date=times, flow=flow, flag=flags)
    return attrs.evolve(shaped, site=number[1] if number else None)


def _words(text: str, start: int = 0) -> tuple[list[list[str]], list[int]]:
    """The words of each filled line after the first `start` lines, and the lines' numbers."""
    lines = text.split("\n")[start:]
    numbers = [start + i + 1 for i, line in enumerate(lines) if line.strip()]
    return [line.split() for line in lines if line.strip()], numbers


def _cehq(text: str, source: str, header: re.Match[str]) -> Grid:
    if key(header[1]).startswith("niveau"):
        raise InputError(f"{source} holds water levels. Download the station's file of flows (Q).")
    words, lines = _words(text, text.count("\n", 0, header.end()) + 1)
    rows = []
    for row in words:
        if len(row) == 3 and re.fullmatch(r"[A-Z]{1,2}\*?", row[2]):  # a remark with no value
            row.insert(2, "")
        rows.append([*[*row, "", ""][:3], " ".join(row[3:])])
    grid = grid_from_rows(rows, lines, ["site", "date", "flow", "flag"], source)
    return attrs.evolve(grid, units=[None, None, "m3/s", None], agency="CEHQ")


def _camels(text: str, source: str) -> Grid:
    words, lines = _words(text)
    rows = [[*[*row, "", "", "", ""][:5], " ".join(row[5:])] for row in words]
    grid = grid_from_rows(rows, lines, ["site", "year", "month", "day", "flow", "flag"], source)
    return attrs.evolve(grid, units=[None, None, None, None, "ft3/s", None], agency="CAMELS")


def _nrfa(text: str, source: str, separator: str, reading: Reading) -> Grid:
    """Lines of (section, key, value), then lines of (date, value) and perhaps a flag."""
    facts, rows, lines = {}, [], []
    for number, line in enumerate(text.split("\n"), start=1):
        cells = split(line, separator)
        if not rows and cells and not cells[0][:1].isdigit():
            facts[".".join(cells[:2])] = "".join(cells[2:3])
        elif cells:
            rows.append([*[*cells, ""][:2], " ".join(cells[2:])])
            lines.append(number)
    kind, unit = facts.get("dataType.id", ""), standard_unit(facts.get("dataType.units", ""))
    if kind.lower() not in ("gdf", "ndf", "amax-flow"):
        raise InputError(
            f"{source} holds the NRFA data type {kind!r}. Download daily flows (gdf or ndf) or "
            "annual maxima (amax-flow)."
        )
    grid = grid_from_rows(rows, lines, ["date", "flow", "flag"], source)
    grid = attrs.evolve(grid, site=facts.get("station.id"), separator=separator)
    dates, flow, flags = grid.columns
    if kind.lower() == "amax-flow":
        years = _water_years(parse_dates(grid, 0, reading))
        return _shaped(grid, "NRFA", {"peak": unit}, year=years, date=dates, peak=flow, flag=flags)
    return _shaped(grid, "NRFA", {"flow": unit}, date=dates, flow=flow, flag=flags)
