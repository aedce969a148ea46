"""The Water Survey of Canada, the GRDC, Quebec's CEHQ, CAMELS and the UK's NRFA."""

import re

import attrs
import numpy as np

from mvplug._base.errors import InputError, warn
from mvplug.reading.agencies.shaping import (
    keep_rows,
    shaped,
    text_or_blanks,
    warn_of_lost_gauges,
    water_years,
)
from mvplug.reading.dates import parse_dates, parse_times
from mvplug.reading.file_options import Reading
from mvplug.reading.flow_units import standard_unit
from mvplug.reading.grid import Grid, grid_from_rows
from mvplug.reading.headings import key
from mvplug.reading.layout import COMMENT, split
from mvplug.reading.numbers import parse_numbers
from mvplug.samples.screening import GAP_MARKS


def water_survey(whole: Grid, at: dict[str, int]) -> Grid:
    """PARAM is 1 for discharge in m³/s and 2 for water level."""
    values = [at[name] for name in ("flow", "value", "value_valeur") if name in at]
    if "date" not in at or not values:
        raise InputError(
            f"{whole.source} is a Water Survey of Canada table without a date and a value on "
            "each row. Download the daily data in the date-data format."
        )
    parameter = at.get("param", at.get("parameter_parametre", 0))
    grid = keep_rows(whole, parameter, lambda p: p == "1" or p.startswith("discharge"), "discharge")
    warn_of_lost_gauges(whole, grid, at["id"])
    return shaped(
        grid,
        "WSC",
        {"flow": "m3/s"},
        site=grid.texts(at["id"]),
        date=grid.columns[at["date"]],
        flow=grid.columns[values[0]],
        flag=text_or_blanks(grid, at, "sym", "symbol_symbole"),
    )


def grdc(grid: Grid, at: dict[str, int], head: str, reading: Reading) -> Grid:
    """In five columns, the GRDC's corrected value comes before the provider's original."""
    if re.search(r"Data Set Content:.*MONTHLY", head):
        raise InputError(f"{grid.source} holds monthly means. Ask the GRDC for the daily file.")
    grid = attrs.evolve(grid, decimal=".")
    flow, flags = text_or_blanks(grid, at, "value", "original"), text_or_blanks(grid, at, "flag")
    if "calculated" in at:
        corrected, bad = parse_numbers(grid, at["calculated"], reading)
        given = bad | ~(np.isnan(corrected) | np.isin(corrected, GAP_MARKS))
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
    if set(text_or_blanks(grid, at, "hh_mm")) - {"", "--:--"}:
        times = parse_times(grid, [at["yyyy_mm_dd"], at["hh_mm"]], reading)
    table = shaped(grid, "GRDC", {"flow": "m3/s"}, date=times, flow=flow, flag=flags)
    return attrs.evolve(table, site=number[1] if number else None)


def _words(text: str, start: int = 0) -> tuple[list[list[str]], list[int]]:
    """The words of each filled line after the first `start` lines, and the lines' numbers."""
    lines = text.split("\n")[start:]
    numbers = [start + i + 1 for i, line in enumerate(lines) if line.strip()]
    return [line.split() for line in lines if line.strip()], numbers


def cehq(text: str, source: str, header: re.Match[str]) -> Grid:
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


def camels(text: str, source: str) -> Grid:
    words, lines = _words(text)
    rows = [[*[*row, "", "", "", ""][:5], " ".join(row[5:])] for row in words]
    grid = grid_from_rows(rows, lines, ["site", "year", "month", "day", "flow", "flag"], source)
    return attrs.evolve(grid, units=[None, None, None, None, "ft3/s", None], agency="CAMELS")


def nrfa(text: str, source: str, separator: str, reading: Reading) -> Grid:
    """Lines of (section, key, value), then lines of (date, value) and perhaps a flag."""
    rows: list[list[str]] = []
    facts, lines = {}, []
    for number, line in enumerate(text.split("\n"), start=1):
        cells = [] if COMMENT.match(line) else split(line, separator)
        if not rows and cells and not cells[0][:1].isdigit():
            facts[".".join(cells[:2]).lower()] = "".join(cells[2:3])
        elif cells:
            rows.append([*[*cells, ""][:2], " ".join(cells[2:])])
            lines.append(number)
    kind, unit = facts.get("datatype.id", ""), standard_unit(facts.get("datatype.units", ""))
    if kind.lower() not in ("gdf", "ndf", "amax-flow"):
        raise InputError(
            f"{source} holds the NRFA data type {kind!r}. Download daily flows (gdf or ndf) or "
            "annual maxima (amax-flow)."
        )
    grid = grid_from_rows(rows, lines, ["date", "flow", "flag"], source)
    grid = attrs.evolve(grid, site=facts.get("station.id"), separator=separator)
    dates, flow, flags = grid.columns
    if kind.lower() == "amax-flow":
        years = water_years(parse_dates(grid, 0, reading))
        return shaped(grid, "NRFA", {"peak": unit}, year=years, date=dates, peak=flow, flag=flags)
    return shaped(grid, "NRFA", {"flow": unit}, date=dates, flow=flow, flag=flags)
