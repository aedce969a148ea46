"""Dates as people write them. The order of day and month is settled by the whole column."""

from __future__ import annotations

import datetime
import re
from typing import TYPE_CHECKING

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.file_options import Reading, option
from mvplug.reading.headings import key
from mvplug.reading.numbers import is_missing, parse_numbers

if TYPE_CHECKING:
    from mvplug.reading.grid import Grid

DAY = 86400
NO_DATE = np.datetime64("NaT", "s")
_MONTH_NAMES = [
    "jan",
    "feb fev",
    "mar",
    "apr avr",
    "may mai",
    "jun juin",
    "jul juil",
    "aug aou",
    "sep",
    "oct okt",
    "nov",
    "dec dez",
]
_MONTHS = {name: i + 1 for i, names in enumerate(_MONTH_NAMES) for name in names.split()}
_WORD = r"[^\W\d_]{3,10}"
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)
_DATE = re.compile(
    rf"(?:{_WORD}, )?(?P<a>\d{{1,4}}|{_WORD})(?:st|nd|rd|th|er)?(?P<gap>[-/. ]) ?"
    rf"(?P<b>\d\d?|{_WORD})(?:st|nd|rd|th)?[-/., ]{{1,2}}(?P<c>\d{{4}}|\d\d?)(?:[t ]+{_CLOCK})?",
    re.IGNORECASE,
)
_TIME = re.compile(_CLOCK, re.IGNORECASE)
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "s")


def looks_like_date(cell: str) -> bool:
    match = _DATE.fullmatch(cell)
    if match is None:
        return False
    words = match["a"].isalpha() + match["b"].isalpha()
    return words == 1 or (words == 0 and "," not in cell[match.start("a") : match.end("c")])


def is_iso_day(cell: str) -> bool:
    try:
        return datetime.date.fromisoformat(cell).isoformat() == cell and cell > "1000"
    except ValueError:
        return False


def plain_days(times: Array) -> Array | None:
    """What pandas read, as datetime64[s], if it is all midnights: it reads "now" as a time too."""
    if times.dtype.kind != "M":
        return None
    ticks, absent = times.view(np.int64), np.isnat(times)
    day = np.ones(1, "datetime64[D]").astype(times.dtype).view(np.int64)[0]
    days = ticks // day
    if not (absent | ((days * day == ticks) & (days > -354_000))).all():  # from the year 1000
        return None
    seconds = (days * DAY).view("datetime64[s]")
    seconds[absent] = NO_DATE
    return seconds


def _month(cell: str) -> int:
    if cell.isdecimal():
        return int(cell[:5])
    name = key(cell)
    return _MONTHS.get(name[:4]) or _MONTHS.get(name[:3], 0)


def from_parts(year: Array, month: Array, day: Array) -> Array:
    """Midnight of each date, or NaT where the calendar has no such day."""
    valid = (year >= 1000) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (day <= 31) & (np.floor(year) == year) & (np.floor(day) == day)
    year, month, day = (np.where(valid, part, 1).astype(np.int64) for part in (year, month, day))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    valid &= days.astype("datetime64[M]") == months
    return np.where(valid, days.astype("datetime64[s]"), NO_DATE)


def years_of(times: Array) -> Array:
    return times.astype("datetime64[Y]").astype(np.int64) + 1970


def show(time: np.datetime64) -> str:
    return str(time).replace("T00:00:00", "").replace("T", " ")


def _seconds(match: re.Match[str]) -> tuple[int, int]:
    """Seconds since midnight (-1 if there is no such time), and the offset from UTC."""
    if match["hour"] is None:
        return 0, 0
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    offset = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    seconds = 3600 * hour + 60 * minute + second
    valid = seconds <= DAY and minute < 60 and second <= 60
    return seconds if valid else -1, -offset if match["sign"] == "-" else offset


def _from_numbers(numbers: Array) -> Array:
    """20240131, or a spreadsheet's count of days."""
    numbers = np.where((numbers > 0) & (numbers < 1e8), numbers, 0)
    if np.median(numbers) > 1e7:
        return from_parts(numbers // 10000, numbers // 100 % 100, numbers % 100)
    serial = (numbers > 60) & (numbers < 110_000)
    if not (numbers > 2200).any():  # years or day numbers, far likelier than dates before 1906
        serial[:] = False
    seconds = np.round(np.where(serial, numbers, 0) * 1440).astype(np.int64) * 60
    return np.where(serial, _SPREADSHEET_EPOCH + seconds, NO_DATE)


def _from_spellings(cells: list[str], where: str) -> Array:
    parts = np.zeros((len(cells), 5), dtype=np.int64)  # year, day, month, seconds, offset
    either_order = np.zeros(len(cells), dtype=bool)
    short_year, this_year = None, datetime.date.today().year
    for i, cell in enumerate(cells):
        if not (match := _DATE.fullmatch(cell)):
            continue
        a, b, c = match["a"], match["b"], match["c"]
        if a.isdecimal() and len(a) == 4:
            parts[i] = int(a), int(c), _month(b), *_seconds(match)
        elif len(c) > 1 and (a.isdecimal() or b.isdecimal()):
            year = int(c)
            if len(c) == 2:
                year, short_year = this_year - (this_year - year) % 100, short_year or i + 1
            day, month = (a, b) if a.isdecimal() else (b, a)
            parts[i] = year, int(day), _month(month), *_seconds(match)
            either_order[i] = a.isdecimal() and b.isdecimal() and match["gap"] != "."
    years, days, months, seconds, offsets = parts.T
    times = from_parts(years, months, days)
    swapped = np.where(either_order, from_parts(years, days, months), times)
    failures, failures_if_swapped = np.isnat(times).sum(), np.isnat(swapped).sum()
    differs = ~np.isnat(times) & (times != swapped)
    if failures == failures_if_swapped and differs.any():
        raise InputError(
            f"{where}: {cells[differs.argmax()]!r} may be day first or month first, and no other "
            f"date settles it. Give {option('date_format')}, such as %d/%m/%Y or %m/%d/%Y."
        )
    times = swapped if failures_if_swapped < failures else times
    if short_year:
        warn(
            f"{where} has two-digit years: {cells[short_year - 1]!r} was read as "
            f"{show(times[short_year - 1])}. If that is wrong, write the years in full."
        )
    dated = years > 0
    if dated.any() and np.ptp(seconds[dated]):  # sub-daily: undo daylight saving
        seconds = np.where(seconds < 0, -(2**40), seconds - offsets + offsets[dated].min())
    return np.where(parts[:, 3] < 0, NO_DATE, times + seconds)


def _with_format(cells: Array, date_format: str) -> Array:
    import pandas as pd

    try:
        parsed = pd.to_datetime(cells, format=date_format, errors="coerce", cache=False)
        if "%y" in date_format:  # strptime puts 68 in 2068
            parsed = parsed.where(parsed <= pd.Timestamp.now(), parsed - pd.DateOffset(years=100))
        return parsed.tz_localize(None).to_numpy().astype("datetime64[s]")
    except (ValueError, TypeError, AttributeError, re.error) as error:
        raise InputError(f"Cannot use the date format {date_format!r}: {error}") from None


def parse_dates(grid: Grid, column: int, reading: Reading) -> Array:
    """A column as datetime64[s], with NaT where a cell is not a date."""
    import pandas as pd

    raw = grid.columns[column]
    if raw.dtype.kind == "M":
        return raw
    if reading.date_format is not None and grid.agency is None:
        return _with_format(grid.texts(column), reading.date_format)
    if raw.dtype.kind == "O" and is_iso_day(raw[0]):
        times = _with_format(raw, "%Y-%m-%d")
        if not np.isnat(times).any() and plain_days(times) is not None:
            return times
    codes, distinct = pd.factorize(grid.texts(column))
    cells = [" ".join(cell.split()) for cell in distinct]
    counts = [re.fullmatch(r"\d{1,8}([.,]\d*)?", cell) is not None for cell in cells]
    if 2 * sum(counts) > len(cells):
        pairs = zip(cells, counts, strict=True)
        numbers = [float(cell.replace(",", ".")) if count else 0 for cell, count in pairs]
        return _from_numbers(np.array(numbers))[codes]
    return _from_spellings(cells, f"{grid.source}, column {grid.names[column]!r}")[codes]


def _holds_dates(grid: Grid, column: int) -> bool:
    cells = grid.columns[column][:20]
    if cells.dtype.kind != "O":
        return cells.dtype.kind == "M"
    return 2 * sum(looks_like_date(cell.strip()) for cell in cells) > len(cells)


def date_columns(grid: Grid, reading: Reading) -> list[int]:
    """The columns that give each row's time: a date and perhaps a time, or year, month, day."""
    clock = [j for j in grid.having("time") if not _holds_dates(grid, j)][:1]
    hours = grid.having("hour")[:1] + grid.having("minute")[:1] if grid.having("hour") else []
    if reading.date_column is not None and grid.agency is None:
        date = grid.find(reading.date_column)
        return [date, *(j for j in clock or hours if j != date)]
    if named := grid.having("date"):
        return named[:1] + (clock or hours)
    parts = [grid.having(part)[:1] for part in ("year", "month", "day")]
    if all(parts):
        return [part[0] for part in parts] + (clock or hours)
    for j in range(len(grid.names)):
        if _holds_dates(grid, j):
            return [j, *(clock or hours)]
    return []


def parse_times(grid: Grid, columns: list[int], reading: Reading) -> Array:
    """Each row's time from the `date_columns`, with NaT where it cannot be read."""
    if len(columns) >= 3 and columns[1] in grid.having("month"):
        year, day = (parse_numbers(grid, j, reading)[0] for j in (columns[0], columns[2]))
        months = grid.texts(columns[1])
        known = {cell: _month(cell) for cell in set(months)}
        times, clock = from_parts(year, np.array([known[m] for m in months]), day), columns[3:]
    else:
        times, clock = parse_dates(grid, columns[0], reading), columns[1:]
    for j in clock:
        scale = 3600 if j in grid.having("hour") else 60 if j in grid.having("minute") else 0
        cells = grid.texts(j)
        known = {cell: _clock_seconds(cell, scale) for cell in set(cells)}
        seconds = np.array([known[cell] for cell in cells])
        times = np.where(seconds < 0, NO_DATE, times + seconds)
    return times


def _clock_seconds(cell: str, scale: int) -> int:
    if is_missing(cell) or cell == "--:--":
        return 0
    if match := _TIME.fullmatch(cell):
        return _seconds(match)[0]
    valid = scale and cell.isdecimal() and len(cell) <= 2 and int(cell) * scale <= DAY
    return int(cell) * scale if valid else -1


def not_a_date(grid: Grid, row: int, columns: list[int]) -> InputError:
    cell = " ".join(str(grid.columns[j][row]) for j in columns)[:60]
    return InputError(
        f"{grid.place(row, columns[0])} holds {cell!r}, which is not a date like the others. "
        f"Correct it, or describe the dates with {option('date_format')}."
    )
