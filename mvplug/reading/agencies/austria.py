"""Austria's eHYD: lines that describe the station, then "Werte:", then a time and a value."""

import re
from functools import partial

import numpy as np

from mvplug._base.errors import InputError
from mvplug.reading.agencies.choosing import Block, chosen_blocks
from mvplug.reading.agencies.shaping import (
    joined_flags,
    places,
    rows_below,
    shaped,
    text_or_blanks,
    with_own_decimals,
)
from mvplug.reading.dates import not_a_date, parse_dates, years_of
from mvplug.reading.flow_units import standard_unit
from mvplug.reading.grid import Grid
from mvplug.reading.headings import key
from mvplug.reading.input_file import InputFile
from mvplug.reading.layout import split
from mvplug.reading.numbers import not_a_number, parse_numbers

_STATION = re.compile(r'^[ "]*HZB-Nummer: *"? *([;,\t])', re.MULTILINE | re.IGNORECASE)
_VALUES = re.compile(r'^[ "]*Werte:.*\n?', re.MULTILINE | re.IGNORECASE)
_GAP = re.compile(r"L.{1,3}cke", re.IGNORECASE)  # Lücke, in whatever encoding


def is_ehyd(file: InputFile) -> bool:
    return "hzb-nummer" in file.head[:2000].lower() and _STATION.search(file.head) is not None


def read_ehyd(file: InputFile) -> list[Grid]:
    separator = next(_STATION.finditer(file.head))[1]
    if not (values := _VALUES.search(file.text)):
        raise InputError(f"{file.name} is an eHYD file with no line 'Werte:'. Download it again.")
    header = file.text[: values.end()]
    cells = [split(line, separator) for line in header.split("\n")]
    facts = {key(row[0]): ",".join(row[1:]) for row in cells if row}
    stated = facts.get("einheit", "").partition(",")[0].strip("[] ")
    unit = standard_unit(stated) or stated or None
    series = facts.get("exportzeitreihe", "")  # such as "Abfluss,I,Mit,1,Tag"
    words = f"{key(series)}_{key(file.path.stem if file.path else '')}"
    if re.search(r"_min_|monatsminima", words):
        raise InputError(f"{file.name} holds monthly minima. Download the file Q-Tagesmittel.")
    rows = partial(_rows, file, values.end(), header.count("\n") + 1, separator, unit)
    block = Block(facts.get("hzb_nummer") or None, series.partition(",")[0], "", unit, rows)
    grids = chosen_blocks(file, [block])
    is_maxima = re.search(r"_max_(m|1_mon\w*)_|monatsmaxima", words)
    return [_annual_peaks(file, grids[0], unit)] if is_maxima else grids


def _rows(file: InputFile, start: int, line: int, separator: str, unit: str | None) -> Grid:
    """A gap is one row, however long it lasts. A remark may follow a value."""
    body = file.text[start:]
    width = max(len(row.split(separator)) for row in body[:2000].split("\n"))
    names = ["date", "flow", "flag"][: max(width, 2)]
    grid = rows_below(body, file.name, line, separator, names)
    flow = grid.texts(1, lambda cell: "" if _GAP.match(cell) else cell.partition(" ")[0])
    remarks = grid.texts(1, lambda cell: cell.partition(" ")[2].strip())
    remarks = joined_flags(remarks, text_or_blanks(grid, places(grid), "flag"))
    table = shaped(grid, "eHYD", {"flow": unit}, date=grid.columns[0], flow=flow, flag=remarks)
    return with_own_decimals(table)


def _annual_peaks(file: InputFile, months: Grid, unit: str | None) -> Grid:
    """The monthly maxima are instantaneous, so the largest of twelve is the year's peak."""
    times = parse_dates(months, 0, file.options)
    values, bad = parse_numbers(months, 1, file.options)
    if np.isnat(times).any():
        raise not_a_date(months, int(np.isnat(times).argmax()), [0])
    if bad.any():
        raise not_a_number(months, int(bad.argmax()), 1)
    years, largest, short = years_of(times), [], []
    for year in np.unique(years[~np.isnan(values)]):
        rows = np.flatnonzero((years == year) & ~np.isnan(values))
        # A maximum at midnight may bear the date of the next month, so rows are counted.
        if len(rows) >= 12:
            largest.append(rows[values[rows].argmax()])
        else:
            short.append(str(year))
    if not largest:
        raise InputError(f"{file.name} has no year with all twelve maxima. Use another gauge.")
    if short:
        file.warn(f"left out the years {', '.join(short)}, which lack some months' maxima.")
    columns = {"year": years.astype(float), "date": times, "peak": values}
    return shaped(months, "eHYD", {"peak": unit}, holds="annual peaks", **columns).take(
        np.array(largest)
    )
