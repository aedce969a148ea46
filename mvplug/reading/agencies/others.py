"""The Global Runoff Data Centre, and the CAMELS data set."""

import re

import attrs
import numpy as np

from mvplug._base.errors import InputError, warn
from mvplug.reading.agencies.shaping import places, shaped, text_or_blanks, words_by_line
from mvplug.reading.dates import parse_times
from mvplug.reading.grid import Grid, grid_from_rows
from mvplug.reading.input_file import InputFile
from mvplug.reading.numbers import parse_numbers
from mvplug.samples.screening import GAP_MARKS

_CAMELS_ROW = re.compile(r"\s*\d{8,15}[ \t]+\d{4}[ \t]+\d\d?[ \t]+\d\d?[ \t]+-?[\d.]+[ \t]+[AMP]")


def is_grdc(file: InputFile) -> bool:
    return "GRDC" in file.head and "yyyy_mm_dd" in file.headings


def read_grdc(file: InputFile) -> list[Grid]:
    """In five columns, the GRDC's corrected value comes before the provider's original."""
    grid, head, reading = file.grid, file.head, file.options
    at = places(grid, "yyyy_mm_dd")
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
    return [attrs.evolve(table, site=number[1] if number else None)]


def is_camels(file: InputFile) -> bool:
    return _CAMELS_ROW.match(file.head) is not None


def read_camels(file: InputFile) -> list[Grid]:
    words, lines = words_by_line(file.text)
    rows = [[*[*row, "", "", "", ""][:5], " ".join(row[5:])] for row in words]
    grid = grid_from_rows(rows, lines, ["site", "year", "month", "day", "flow", "flag"], file.name)
    units = [None, None, None, None, "ft3/s", None]
    return [attrs.evolve(grid, units=units, agency="CAMELS", holds="series")]
