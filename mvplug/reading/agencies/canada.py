"""Canada: the Water Survey's downloads, its database HYDAT through tidyhydat, and Quebec's CEHQ."""

import re

import attrs
import numpy as np

from mvplug._base.errors import InputError
from mvplug.reading.agencies.choosing import chosen_rows
from mvplug.reading.agencies.shaping import (
    keep_rows,
    places,
    shaped,
    text_or_blanks,
    warn_of_lost_gauges,
    words_by_line,
)
from mvplug.reading.grid import Grid, grid_from_rows, grid_from_text
from mvplug.reading.headings import key
from mvplug.reading.input_file import InputFile

# HYDAT's columns and their values, as tidyhydat, the database itself and GeoMet spell them. In
# real-time tables, 47 is discharge, 6 its daily mean, and 46 and 3 are those of the level.
_STATION = re.compile(r"\d\d[A-Z]{2}\w{3}")
_QUANTITY = ("parameter", "data_type_en", "data_type")
_STATISTIC = ("peak_code_en", "peak_code", "sum_stat")
_MAXIMA = ("max", "maximum", "h")
_FLOWS = ("flow", "discharge", "q", "47", "6")
_UNITS = dict.fromkeys(_FLOWS, "m3/s") | dict.fromkeys(
    ("level", "water_level", "h", "46", "3"), "m"
)
_CEHQ_HEADER = re.compile(r"^Station[ \t]+Date[ \t]+(\S+) ?\((\S+)\)[ \t]+Remarque", re.M | re.I)


def is_water_survey(file: InputFile) -> bool:
    return "id" in file.headings and bool(file.headings & {"param", "parameter_parametre"})


def read_water_survey(file: InputFile) -> list[Grid]:
    """PARAM is 1 for discharge in m³/s and 2 for water level."""
    whole = _without_disclaimer(file)
    at = places(whole, "id")
    values = [at[name] for name in ("flow", "value", "value_valeur") if name in at]
    dates = whole.having("date")
    if {"year", "max"} <= at.keys() and not values:
        return [_annual_extremes(whole)]
    if not dates or not values:
        raise InputError(
            f"{whole.source} is a Water Survey of Canada table without a date and a value on "
            "each row. Download the daily data in the date-data format."
        )
    parameter = at.get("param", at.get("parameter_parametre", 0))
    grid = keep_rows(whole, parameter, lambda p: p == "1" or p.startswith("discharge"), "discharge")
    warn_of_lost_gauges(whole, grid, at["id"])
    table = shaped(
        grid,
        "WSC",
        {"flow": "m3/s"},
        site=grid.texts(at["id"]),
        date=grid.columns[dates[0]],
        flow=grid.columns[values[0]],
        flag=text_or_blanks(grid, at, "sym", "symbol_symbole"),
    )
    return [table]


def _annual_extremes(whole: Grid) -> Grid:
    """A row for each year: when the maximum came, MAX and its symbol; then the same of MIN."""
    at = places(whole, "id", "param")
    grid = keep_rows(whole, at["param"], lambda parameter: parameter == "1", "discharge")
    warn_of_lost_gauges(whole, grid, at["id"])
    columns = {name: grid.columns[at[h]] for name, h in (("year", "year"), ("peak", "max"))}
    after = at["max"] + 1
    if key("".join(grid.names[after : after + 1])).startswith("sym"):
        columns["flag"] = grid.texts(after)
    sites = grid.texts(at["id"])
    return shaped(grid, "WSC", {"peak": "m3/s"}, holds="annual peaks", site=sites, **columns)


def _without_disclaimer(file: InputFile) -> Grid:
    """It ends the download, and becomes a row when the table passes through R or pandas."""
    if file.head and "DISCLAIMER" in file.text[-5000:]:
        end = file.text.rfind("\n", 0, file.text.rindex("DISCLAIMER"))
        return grid_from_text(file.text[: end + 1], file.name)
    grid = file.grid
    last = [*grid.take(slice(-20, None)).texts(places(grid, "id")["id"])]
    return grid.take(slice(last.index("DISCLAIMER") - len(last))) if "DISCLAIMER" in last else grid


def is_hydat(file: InputFile) -> bool:
    """A table from which the maxima were filtered out is left to the reader of plain tables."""
    headings = file.headings
    if "station_number" not in headings or not headings & {"date", "datetime", "year"}:
        return False
    if not headings & {"value", "peak"} or not headings & set(_QUANTITY):
        return False
    at = places(file.grid)
    sites = text_or_blanks(file.grid.take(slice(1)), at, "station_number")
    statistics = set(map(key, set(text_or_blanks(file.grid, at, *_STATISTIC))))
    return bool(_STATION.fullmatch(sites[0]) and statistics & {"", *_MAXIMA})


def read_hydat(file: InputFile) -> list[Grid]:
    """Flows and levels share one column of values, and so do maxima, minima and means."""
    whole, at = file.grid, places(file.grid, "station_number")

    def first(*names: str) -> int | None:
        return next((at[name] for name in names if name in at), None)

    quantity, value = first(*_QUANTITY), first("value", "peak")
    date, statistic = first("date", "datetime"), first(*_STATISTIC)
    if quantity is None or value is None or (date is None and statistic is None):
        raise InputError(f"{file.name} is a table of HYDAT without dates. Export it whole.")
    grid, unit = chosen_rows(file, whole, quantity, _FLOWS, _UNITS)
    if statistic is not None:
        grid = keep_rows(grid, statistic, lambda name: key(name) in _MAXIMA, "maxima")
    warn_of_lost_gauges(whole, grid, at["station_number"])
    columns = {"site": grid.texts(at["station_number"])}
    if statistic is not None and "year" in at:
        columns["year"] = grid.columns[at["year"]]
    if date is not None:
        columns["date"] = grid.columns[date]
    name, holds = ("flow", "series") if statistic is None else ("peak", "annual peaks")
    columns[name] = grid.columns[value]
    flags = text_or_blanks(grid, at, "symbol", "symbol_en")
    columns["flag"] = np.where(flags == "NA", "", flags)
    if "sum_stat" in at:
        file.warn("its maxima are of daily means, and so lower than the instantaneous peaks.")
    table = shaped(grid, "WSC", {name: unit}, holds=holds, **columns)
    return [attrs.evolve(table, quantity=grid.names[value])]


def is_cehq(file: InputFile) -> bool:
    return "emarque" in file.head and _CEHQ_HEADER.search(file.head) is not None


def read_cehq(file: InputFile) -> list[Grid]:
    header = next(_CEHQ_HEADER.finditer(file.head))
    if key(header[1]).startswith("niveau"):
        raise InputError(
            f"{file.name} holds water levels. Download the station's file of flows (Q)."
        )
    words, lines = words_by_line(file.text, file.text.count("\n", 0, header.end()) + 1)
    rows = []
    for row in words:
        if len(row) == 3 and re.fullmatch(r"[A-Z]{1,2}\*?", row[2]):  # a remark with no value
            row.insert(2, "")
        rows.append([*[*row, "", ""][:3], " ".join(row[3:])])
    grid = grid_from_rows(rows, lines, ["site", "date", "flow", "flag"], file.name)
    return [attrs.evolve(grid, units=[None, None, "m3/s", None], agency="CEHQ", holds="series")]
