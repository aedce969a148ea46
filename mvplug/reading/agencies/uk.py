"""The UK's National River Flow Archive: its CSV downloads."""

import re

import attrs

from mvplug._base.errors import InputError
from mvplug.reading.agencies.shaping import shaped, water_years
from mvplug.reading.dates import parse_dates
from mvplug.reading.flow_units import standard_unit
from mvplug.reading.grid import Grid, grid_from_rows
from mvplug.reading.input_file import InputFile
from mvplug.reading.layout import COMMENT, split

_NRFA_STATION = re.compile(r'^"?station"?([,;\t]) ?"?id"?\1', re.M | re.I)


def is_nrfa(file: InputFile) -> bool:
    return "datatype" in file.head[:5000].lower() and _NRFA_STATION.search(file.head) is not None


def read_nrfa(file: InputFile) -> list[Grid]:
    """Lines of (section, key, value), then lines of (date, value) and perhaps a flag."""
    source, separator = file.name, next(_NRFA_STATION.finditer(file.head))[1]
    rows: list[list[str]] = []
    facts, lines = {}, []
    for number, line in enumerate(file.text.split("\n"), start=1):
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
        years = water_years(parse_dates(grid, 0, file.options))
        columns = {"year": years, "date": dates, "peak": flow, "flag": flags}
        return [shaped(grid, "NRFA", {"peak": unit}, holds="annual peaks", **columns)]
    return [shaped(grid, "NRFA", {"flow": unit}, date=dates, flow=flow, flag=flags)]
