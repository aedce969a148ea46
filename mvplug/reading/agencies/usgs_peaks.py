"""Annual peaks of the US Geological Survey: as RDB, from the Water Data API, and as WATSTORE."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.agencies.shaping import (
    places,
    shaped,
    text_or_blanks,
    water_years,
)
from mvplug.reading.agencies.usgs import (
    api_discharge,
    api_sites,
    rdb_tables,
    site_numbers,
)
from mvplug.reading.dates import parse_dates
from mvplug.reading.file_options import Reading
from mvplug.reading.grid import Grid, grid_from_rows
from mvplug.reading.input_file import InputFile
from mvplug.reading.numbers import parse_numbers

_USED = "They are used like the others."
_LEFT_OUT = ("3", "O")  # as PeakFQ leaves them out
# What each code that bears on a fit means, and what becomes of its peaks.
_CODES = {
    "1": ("daily means", _USED),
    "3": ("affected by a dam failure", "They were left out."),
    "4": ("less than the value given", "Their limits are in peak_low and peak_high."),
    "5": ("affected to an unknown degree by regulation or diversion", _USED),
    "6": ("affected by regulation or diversion", _USED),
    "7": ("historic, not from the systematic record", "They count only with a perception table."),
    "8": ("greater than the value given", "Their limits are in peak_low and peak_high."),
    "C": ("affected by urbanisation, mining, farming or channel works", _USED),
    "O": ("opportunistic, not from the systematic record", "They were left out."),
}
# Estimated; snowmelt, hurricane or jam; date inexact; base changed; only the maximum; other agency;
# revised.
_NOTES = {"2", "9", "A", "B", "Bd", "Bm", "D", "E", "F", "R"}
# The Water Data API spells the codes out.
_WORDS = {
    "MAXDAILYMEAN": "1",
    "ESTIMATED": "2",
    "DAMFAILURE": "3",
    "LESSTHAN": "4",
    "UNKNOWNREGULATION": "5",
    "REGULATED": "6",
    "HISTORIC": "7",
    "GREATERTHAN": "8",
    "EVENT": "9",
    "YEARUNKNOWN": "A",
    "DAYUNKNOWN": "Bd",
    "MONTHUNKNOWN": "Bm",
    "URBAN": "C",
    "OTHERAGENCY": "F",
    "OPPORTUNISTIC": "O",
    "REVISED": "R",
}
_NO_CODE = {"NA", "NAN", "NONE", "NULL"}  # as R and pandas write an empty cell
# A peak's card: "3", the station in columns 2-16, and a date of which only the year is sure.
_PEAK_CARD = re.compile(r"^3[ \w.-]{15}\d{4}[ \d]{4}[ \d.*-]{7}", re.MULTILINE)
_STATION_CARD = re.compile(r"^[ZHN] ?\d{8}", re.MULTILINE)


def is_rdb(file: InputFile) -> bool:
    """The dataretrieval package of Python renames `peak_dt` to `datetime`."""
    dated = file.headings & {"peak_dt", "datetime", "date"}
    return {"site_no", "peak_va"} <= file.headings and bool(dated)


def read_rdb(file: InputFile) -> list[Grid]:
    """An unknown month or day is written 00."""
    grids = []
    for grid in rdb_tables(file):
        at = places(grid, "site_no", "peak_va")
        written = text_or_blanks(grid, at, "peak_dt", "datetime", "date")
        dates, years = _dates_and_years(grid, written, file.options)
        codes = [_codes(cell) for cell in text_or_blanks(grid, at, "peak_cd")]
        sites, stage = site_numbers(grid, at["site_no"]), text_or_blanks(grid, at, "gage_ht")
        columns = {"site": sites, "year": years, "date": dates, "peak": grid.columns[at["peak_va"]]}
        grids.append(_peaks(grid, columns | {"stage": stage}, codes, "ft3/s", file.options))
    return grids


def is_watstore(file: InputFile) -> bool:
    first = _PEAK_CARD.search(file.head, 0, 2000)
    if first is None:
        return False
    # With no cards of the station above it, the blanks that pad the station's number must show.
    bare = file.head.lstrip("\n").startswith(first[0]) and re.match(r"3 ?[\d.]{8,} {3}", first[0])
    return bool(bare or _STATION_CARD.search(file.head, 0, first.start()))


def read_watstore(file: InputFile) -> list[Grid]:
    """Cards of fixed columns. Type 3 is an annual peak, 4 a lesser one; others name the gauge."""
    rows, lines = [], []
    for number, card in enumerate(file.text.split("\n"), start=1):
        if card[:1] in "ZHNYI24*#" or card.isspace():
            continue
        if not re.match(r"3.{15}\d{4}[ \d]{0,4}", card) or "\t" in card or len(card.rstrip()) < 21:
            raise InputError(
                f"{file.name}, line {number} is not a WATSTORE card of a peak: {card[:40]!r}. "
                "Its columns are fixed, so correct its spacing, or download the file again."
            )
        parts = [card[16:20], *(card[j : j + 2].replace(" ", "0") or "00" for j in (20, 22))]
        cells = [card[1:16], "-".join(parts), card[24:31], card[31:43], card[43:51]]
        if re.fullmatch(r"\d[\d.]\d*", card[30:32]) and card[32:33] in tuple("0123456789."):
            raise InputError(
                f"{file.name}, line {number}: the peak runs past column 31 of its WATSTORE card. "
                "Correct its spacing, or download the file again."
            )
        rows.append([cell.strip() for cell in cells])
        lines.append(number)
    grid = grid_from_rows(rows, lines, ["site", "date", "peak", "flag", "stage"], file.name)
    sites, written, peak, flags, stage = grid.columns
    dates, years = _dates_and_years(grid, written, file.options)
    columns = {"site": sites, "year": years, "date": dates, "peak": peak, "stage": stage}
    return [_peaks(grid, columns, [_codes(cell) for cell in flags], "ft3/s", file.options)]


def is_api(file: InputFile) -> bool:
    """A series to which someone has added water years has many rows in each."""
    if not {"monitoring_location_id", "value", "water_year"} <= file.headings:
        return False
    at = places(file.grid)
    groups = ("monitoring_location_id", "parameter_code", "water_year")
    keys = set(zip(*(text_or_blanks(file.grid, at, name) for name in groups), strict=True))
    return "peak_since" in at or ("statistic_id" not in at and len(file.grid.lines) < 2 * len(keys))


def read_api(file: InputFile) -> list[Grid]:
    """A row for the discharge and one for the stage. `time` is filled in where it is unknown."""
    grid, unit = api_discharge(file.grid)
    at = places(grid)
    qualifiers = text_or_blanks(grid, at, "qualifier")
    words = [re.findall(r"[A-Z_]{2,}", cell.upper()) for cell in qualifiers]
    codes = [[_WORDS.get(w, w) for w in found if w not in _NO_CODE] for found in words]
    unknown = np.array([bool({"A", "Bd", "Bm"} & set(found)) for found in codes])
    if "day" in at:
        unknown |= np.isnan(parse_numbers(grid, at["day"], Reading())[0])
    days = np.array(
        [cell[:10] if "T" in cell else cell for cell in text_or_blanks(grid, at, "time")]
    )
    columns = {
        "site": api_sites(grid),
        "year": grid.columns[at["water_year"]],
        "date": np.where(unknown, "", days).astype(object),
        "peak": grid.columns[at["value"]],
    }
    return [_largest_of_each_year(_peaks(grid, columns, codes, unit, file.options), file.options)]


def _codes(cell: str) -> list[str]:
    """RDB files put commas between codes, and WATSTORE nothing: "7,Bm" and "7Bm"."""
    if cell.upper() in _NO_CODE:
        return []
    return re.findall(r"B[dm]|[0-9A-Za-z]", cell.removesuffix(".0"))


def _dates_and_years(grid: Grid, written: Array, reading: Reading) -> tuple[Array, Array]:
    """The whole dates, and the water years. A date without a month is a water year already."""
    partial = np.array([bool(re.fullmatch(r"\d{4}(-\d\d(-00)?)?", date)) for date in written])
    dates = np.where(partial, "", written)
    alone = attrs.evolve(grid, names=["date"], columns=[dates], agency="USGS")
    years = water_years(parse_dates(alone, 0, reading))
    years[partial] = [int(date[:4]) + (date[5:7] >= "10") for date in written[partial]]
    return dates, years


def _peaks(
    grid: Grid, columns: dict[str, Array], codes: Sequence[list[str]], unit: str, reading: Reading
) -> Grid:
    """The standard table of peaks, with the columns that their codes call for."""
    if not places(grid).keys() & {"peak_cd", "qualifier", "flag"}:
        warn(f"{grid.source} lacks the peaks' codes, so any historic peak passes for a gauged one.")
    has = {code: np.array([code in found for found in codes]) for code in _CODES}
    for code, (meaning, use) in _CODES.items():
        if has[code].any():
            warn(
                f"{grid.source}: {has[code].sum()} of the peaks (first on {grid.row_word} "
                f"{grid.lines[has[code]][0]}) are {meaning} (USGS code {code}). {use}"
            )
    if unknown := {code for found in codes for code in found} - _CODES.keys() - _NOTES:
        warn(
            f"{grid.source}: some peaks have codes that are not known "
            f"({', '.join(sorted(unknown)[:10])}). {_USED}"
        )
    columns["flag"] = np.array([",".join(found) for found in codes], dtype=object)
    if has["7"].any():
        columns["historical"] = has["7"].astype(float)
    units: dict[str, str | None] = {"peak": unit, "stage": "ft"}
    if (has["4"] | has["8"]).any():
        table = shaped(grid, "USGS", units, **columns)
        peak = parse_numbers(table, table.names.index("peak"), reading)[0]
        known = ~np.isnan(peak)
        columns["peak_low"] = np.where(has["4"] & known, 0, peak)
        columns["peak_high"] = np.where(has["8"] & known, np.inf, peak)
        units |= {"peak_low": unit, "peak_high": unit}
    kept = ~np.any([has[code] for code in _LEFT_OUT], axis=0)
    if not kept.any():
        raise InputError(
            f"{grid.source} holds no peak of the systematic record. Use another gauge."
        )
    return shaped(grid, "USGS", units, holds="annual peaks", **columns).take(kept)


def _largest_of_each_year(table: Grid, reading: Reading) -> Grid:
    """Lesser peaks of a water year would be counted as years of their own."""
    peaks = np.nan_to_num(parse_numbers(table, table.names.index("peak"), reading)[0])
    keys = list(zip(table.texts(0), table.texts(1), strict=True))
    largest = {keys[row]: row for row in np.argsort(peaks, kind="stable")}
    if len(largest) < len(keys):
        warn(
            f"{table.source}: left out {len(keys) - len(largest)} peaks that are not the largest "
            "of their water year."
        )
    return table.take(np.sort(list(largest.values())))
