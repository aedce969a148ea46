"""Canada: the Water Survey's downloads, its database HYDAT through tidyhydat, and Quebec's CEHQ."""

import re

import attrs

from mvplug._base.errors import InputError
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

_CEHQ_HEADER = re.compile(r"^Station[ \t]+Date[ \t]+(\S+) ?\((\S+)\)[ \t]+Remarque", re.M | re.I)


def is_water_survey(file: InputFile) -> bool:
    return "id" in file.headings and bool(file.headings & {"param", "parameter_parametre"})


def read_water_survey(file: InputFile) -> list[Grid]:
    """PARAM is 1 for discharge in m³/s and 2 for water level."""
    whole = _without_disclaimer(file)
    at = places(whole, "id")
    values = [at[name] for name in ("flow", "value", "value_valeur") if name in at]
    dates = whole.having("date")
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


def _without_disclaimer(file: InputFile) -> Grid:
    """It ends the download, and becomes a row when the table passes through R or pandas."""
    if file.head and "DISCLAIMER" in file.text[-5000:]:
        end = file.text.rfind("\n", 0, file.text.rindex("DISCLAIMER"))
        return grid_from_text(file.text[: end + 1], file.name)
    grid = file.grid
    last = [*grid.take(slice(-20, None)).texts(places(grid, "id")["id"])]
    return grid.take(slice(last.index("DISCLAIMER") - len(last))) if "DISCLAIMER" in last else grid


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
