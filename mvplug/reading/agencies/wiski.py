"""Exports of the WISKI database: ZRXP, and the CSV of portals such as Water Data Online."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.reading import limits
from mvplug.reading.agencies.choosing import Block, chosen_blocks
from mvplug.reading.agencies.shaping import (
    places,
    rows_below,
    shaped,
    text_or_blanks,
    with_own_decimals,
)
from mvplug.reading.dates import from_parts
from mvplug.reading.flow_units import standard_unit
from mvplug.reading.grid import Grid
from mvplug.reading.headings import key
from mvplug.reading.input_file import InputFile
from mvplug.reading.layout import split

# A keyword is followed at once by its value, and |*| or ;*; by the next keyword.
_KEYWORDS = "SANR SNAME REXCHANGE TSPATH CNR CNAME CUNIT RINVAL LAYOUT TZ ZRXPVERSION"
_KEYWORD = re.compile(rf"(?:^#|[|;]\*[|;]) *({'|'.join(_KEYWORDS.split())})([^|;\n]*)", re.M)
_INVALID = "-777"  # where RINVAL does not say
_CSV_HEADER = re.compile(r'^"?#Timestamp *"? *([,;\t]).*', re.MULTILINE | re.IGNORECASE)
_COMMENTS = re.compile(r'(?:(?:sep=.)?(?:"?#.*|[ \t,;]*)\n)+')
_NOT_FIT = "210"  # the Bureau of Meteorology's quality F


def _sections(text: str) -> Iterator[tuple[str, str, int]]:
    """Each run of lines that start with "#", the rows below it, and the number of the first."""
    start, line = 0, 1
    while start < len(text):
        header = _COMMENTS.match(text, start)
        middle = header.end() if header else start
        stop = text.find("#", middle)
        while stop >= 0 and not text.endswith(("\n", '\n"'), 0, stop):  # it is within a row
            stop = text.find("#", stop + 1)
        stop = len(text) if stop < 0 else text.rfind("\n", 0, stop) + 1
        stop = stop if stop > middle else len(text)  # a last comment with no line end
        line += text.count("\n", start, middle)
        yield text[start:middle].removeprefix("sep=,"), text[middle:stop], line
        line += text.count("\n", middle, stop) if stop < len(text) else 0
        start = stop


def is_zrxp(file: InputFile) -> bool:
    marked = "|*|" in file.head or ";*;" in file.head
    return marked and file.head.lstrip().startswith("#") and bool(_KEYWORD.search(file.head))


def read_zrxp(file: InputFile) -> list[Grid]:
    """Any number of series, each under its keywords. A comment starts with ##."""
    blocks, facts = [], dict[str, str]()
    zones: dict[str | None, str] = {}
    for header, body, line in _sections(file.text):
        # Where a header has no keyword, it is a comment in the middle of a series.
        facts = {word: value.strip() for word, value in _KEYWORD.findall(header)} or facts
        if not body.strip() or body.startswith("#"):
            continue
        path = facts.get("TSPATH", "").strip("/").split("/")  # site, station, parameter, series
        path = path if len(path) == 4 else ["", "", "", facts.get("TSPATH", "")]
        site = facts.get("SANR") or path[1] or facts.get("REXCHANGE") or facts.get("SNAME")
        if zones.setdefault(site, facts.get("TZ", "")) != facts.get("TZ", ""):
            raise InputError(f"{file.name} has {site} in two time zones. Export it in one.")
        unit = standard_unit(facts.get("CUNIT", "")) or facts.get("CUNIT") or None
        number = facts.get("CNR", "")  # mostly a short name, such as Q
        parameter = facts.get("CNAME") or path[2] or number * (not number.isdecimal())
        read = partial(_zrxp_rows, file.name, body, line, facts, unit)
        blocks.append(Block(site, parameter, path[3] or facts.get("REXCHANGE", ""), unit, read))
    return chosen_blocks(file, blocks)


def _zrxp_rows(source: str, body: str, line: int, facts: dict[str, str], unit: str | None) -> Grid:
    import pandas as pd

    layout = re.findall(r"\w+", facts.get("LAYOUT", "timestamp,value,status").lower())
    if layout[:1] != ["timestamp"] or "value" not in layout or {"forecast", "member"} & {*layout}:
        raise InputError(
            f"{source} has the layout ({','.join(layout)}), which is not that of one measured "
            "series. Export it as (timestamp,value)."
        )
    limits.check_limit(body.count("\n"), limits.ROWS, "rows", source)
    width = min(len(body.lstrip().partition("\n")[0].split()), len(layout))
    names = ["timestamp", "value", "status", "primary_status"]
    used = {name: layout.index(name) for name in names if name in layout[:width]}
    try:
        frame = pd.read_csv(
            io.BytesIO(body.encode(errors="replace")),
            sep=r"\s+",
            names=range(width),
            usecols=[*used.values()],
            index_col=False,
            quoting=csv.QUOTE_NONE,  # only remarks are quoted, and they come last
            skip_blank_lines=False,
            low_memory=False,
        )
        filled = np.flatnonzero(frame[0].notna())
        cells = {name: _cells(frame[j].to_numpy()[filled]) for name, j in used.items()}
        values = cells["value"]
    except (ValueError, KeyError):
        raise InputError(
            f"{source}, line {line} does not start rows of a time and a value. Export it again."
        ) from None
    grid = Grid(source, list(cells), list(cells.values()), [None] * len(cells), filled + line)
    times = _stamps(pd.to_numeric(cells["timestamp"], errors="coerce"))
    for row in np.flatnonzero(np.isnat(times))[:1]:
        raise InputError(
            f"{grid.place(row)} does not start with a time yyyymmddhhmmss. Correct it."
        )
    invalid = pd.to_numeric(facts.get("RINVAL", _INVALID), errors="coerce")
    if (gaps := pd.to_numeric(values, errors="coerce") == invalid).any():
        values = np.where(gaps, np.nan if values.dtype.kind == "f" else "", values)
    columns = {"date": times, "flow": values}
    if len(cells) > 2:
        columns["flag"] = grid.texts(2)
    return with_own_decimals(shaped(grid, "ZRXP", {"flow": unit}, **columns))


def _cells(column: Array) -> Array:
    if column.dtype.kind in "fiu":
        return column.astype(float)
    return np.array(["" if cell != cell else str(cell) for cell in column], dtype=object)


def _stamps(numbers: Array) -> Array:
    """yyyymmddhhmmss, whose seconds, minutes or hours may be left off."""
    usable = (numbers >= 1e7) & (numbers < 1e14) & (np.floor(numbers) == numbers)
    digits = np.where(usable, numbers, 0).astype(np.int64)
    for length in (8, 10, 12):
        digits = np.where(digits < 10**length, digits * 100, digits)
    day, clock = np.divmod(digits, 10**6)
    hour, minute, second = clock // 10**4, clock // 100 % 100, clock % 100
    starts = np.flatnonzero(np.append(True, day[1:] != day[:-1]))  # each day is worked out once
    days = from_parts(day[starts] // 10**4, day[starts] // 100 % 100, day[starts] % 100)
    times = days.repeat(np.diff(starts, append=len(day))) + (3600 * hour + 60 * minute + second)
    valid = (digits >= 10**13) & (clock <= 240000) & (minute < 60) & (second < 60)
    return np.where(valid, times, np.datetime64("NaT", "s"))


def is_csv(file: InputFile) -> bool:
    return "#" in file.head and _CSV_HEADER.search(file.head) is not None


def read_csv(file: InputFile) -> list[Grid]:
    """Lines "#name,value" describe each series, and "#Timestamp,Value,..." heads its rows."""
    blocks: list[Block] = []
    for header, body, line in _sections(file.text):
        if not body.strip() or body.startswith("#"):
            continue
        if not (heading := _CSV_HEADER.search(header)):
            if not blocks and not re.search(r"\d:\d\d", body):
                continue  # a title that someone has added
            raise InputError(
                f"{file.name}, line {line} has no heading #Timestamp above it. Download it again."
            )
        rows = [(row, re.search(r"[,;\t]", row)) for row in header.split("\n")]
        cells = [split(row, separator[0]) for row, separator in rows if separator]
        facts = {key(row[0]): row[1] for row in cells if len(row) > 1}
        stated = _fact(facts, "ts_unitsymbol|unit_symbol", ".*unit(_?name)?s?")
        unit = standard_unit(stated) or stated or None
        names = [name.lstrip("#") for name in split(heading[0], heading[1])]
        blocks.append(
            Block(
                _fact(facts, "station_(no|number)", "station_(long_)?name") or None,
                _fact(facts, ".*parameter.*name", "parameter"),
                _fact(facts, "(ts|time_?series)_name", "ts_id"),
                unit,
                partial(_csv_rows, file, body, line, heading[1], names, unit),
            )
        )
    return chosen_blocks(file, blocks)


def _fact(facts: dict[str, str], *patterns: str) -> str:
    """The value under the first of these names. Each portal has its own spelling of them."""
    found = (facts[name] for p in patterns for name in facts if re.fullmatch(p, name))
    return next(found, "")


def _csv_rows(
    file: InputFile, body: str, line: int, separator: str, names: list[str], unit: str | None
) -> Grid:
    grid = rows_below(body, file.name, line, separator, names)
    at = places(grid, "timestamp", "value")
    flags = text_or_blanks(grid, at, "quality_code", "quality_code_name")
    if (unfit := flags == _NOT_FIT).any() and (unfit & (grid.texts(at["value"]) != "")).any():
        file.warn(
            f"{unfit.sum()} rows have quality code 210, by which the Bureau of Meteorology means "
            "not of release quality. Their values are used like the others."
        )
    date, flow = grid.columns[at["timestamp"]], grid.columns[at["value"]]
    unit = unit or grid.units[at["value"]]
    return with_own_decimals(
        shaped(grid, "WISKI", {"flow": unit}, date=date, flow=flow, flag=flags)
    )
