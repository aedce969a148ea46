"""Dates as people write them. The order of day and month is settled by the whole column."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.calendars import DAY as DAY
from mvplug.reading.calendars import REAL, calendar_of_dates
from mvplug.reading.file_options import Reading, option
from mvplug.reading.headings import key, role
from mvplug.reading.numbers import is_missing, parse_numbers

if TYPE_CHECKING:
    from mvplug.reading.grid import Grid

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
    rf"(?:{_WORD}, )?(?P<a>\d{{1,6}}|{_WORD})(?:st|nd|rd|th|er)?(?P<gap>[-/. ]) ?"
    rf"(?P<b>\d\d?|{_WORD})(?:st|nd|rd|th)?[-/., ]{{1,2}}(?P<c>\d{{4}}|\d\d?)(?:[t ]+{_CLOCK})?",
    re.IGNORECASE,
)
_TIME = re.compile(_CLOCK, re.IGNORECASE)
_MONTH = re.compile(
    rf"(?P<year>\d{{4,6}})(?:[-/ ]|m)(?P<month>\d\d?|{_WORD})"
    rf"|(?P<month_first>\d\d?(?=/)|{_WORD})[-/. ]{{1,2}}(?P<year_last>\d{{4}})",
    re.IGNORECASE,
)
_LAST_YEAR = 999_999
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


def _as_day(cell: str) -> str:
    """The first day of a month written as 2024-01, 01/2024 or Jan 2024; other text as it is."""
    match = _MONTH.fullmatch(cell)
    month = match and month_number(match["month"] or match["month_first"])
    return f"{match['year'] or match['year_last']}-{month}-1" if match and month else cell


def looks_like_month(cell: str) -> bool:
    return _as_day(cell) != cell


def month_number(cell: str) -> int:
    """1 to 12 from a month's number or name; 0 for any other word."""
    if cell.isdecimal():
        return int(cell[:5])
    name = key(cell)
    return _MONTHS.get(name[:4]) or _MONTHS.get(name[:3], 0)


def from_parts(year: Array, month: Array, day: Array, seconds: Array | int = 0) -> Array:
    """Each date, or NaT where there is no such day. A model's calendar is recognised."""
    valid = (year >= 1) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (day <= 31) & (np.floor(year) == year) & (np.floor(day) == day)
    year, month, day = (np.where(valid, part, 1).astype(np.int64) for part in (year, month, day))
    calendar = calendar_of_dates(year, month, day) if (day[month == 2] > 28).any() else REAL
    midnight = calendar.midnight(year, month, day)
    valid &= midnight < calendar.midnight(year, month, 32)
    return np.where(valid, calendar.to_real(midnight + seconds).astype("datetime64[s]"), NO_DATE)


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


def from_digits(numbers: Array) -> Array:
    """Year and month, then perhaps day, hour, minute and second, two digits each, as one number."""
    digits = len(f"{np.median(numbers):.0f}")
    fields = int(np.clip((digits - 3) // 2, 1, 5))  # after the year
    full = numbers * 100.0 ** (5 - fields) + 1e6 * (fields == 1)
    month, day, hour, minute, second = (full // 100.0**k % 100 for k in range(4, -1, -1))
    seconds = (3600 * hour + 60 * minute + second).astype(np.int64)
    valid = (seconds <= DAY) & (minute < 60) & (second < 60)
    return np.where(valid, from_parts(full // 1e10, month, day, seconds), NO_DATE)


def _from_numbers(numbers: Array) -> Array:
    """202401, 20240131, 202401311200, Unix time, or a spreadsheet's count of days."""
    numbers = np.where((numbers > 0) & (numbers < 1e15), numbers, 0)
    typical = float(np.median(numbers))
    if typical > 110_000:
        packed = from_digits(numbers)
        if typical < 1e8 or np.isnat(packed).mean() < 0.1:
            return packed
        seconds = numbers.astype(np.int64) // (1000 if typical > 1e10 else 1)
        return np.where((numbers > 0) & (seconds < 5e9), seconds.astype("datetime64[s]"), NO_DATE)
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
        if a.isdecimal() and len(a) >= 4:
            parts[i] = int(a), int(c), month_number(b), *_seconds(match)
        elif len(c) > 1 and (a.isdecimal() or b.isdecimal()):
            year = int(c)
            if len(c) == 2:
                year, short_year = this_year - (this_year - year) % 100, short_year or i + 1
            day, month = (a, b) if a.isdecimal() else (b, a)
            parts[i] = year, int(day), month_number(month), *_seconds(match)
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
    if failures_if_swapped < failures:
        times = swapped
        days, months = np.where(either_order, months, days), np.where(either_order, days, months)
    if short_year:
        warn(
            f"{where} has two-digit years: {cells[short_year - 1]!r} was read as "
            f"{show(times[short_year - 1])}. If that is wrong, write the years in full."
        )
    dated = years > 0
    if dated.any() and np.ptp(seconds[dated]):  # sub-daily: undo daylight saving
        seconds = seconds - offsets + offsets[dated].min()
    return np.where(parts[:, 3] < 0, NO_DATE, from_parts(years, months, days, seconds))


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
    if reading.date_format is not None:
        times = _with_format(cells := grid.texts(column), reading.date_format)
        # The format may be meant for other files, unless a spreadsheet has rewritten the agency's.
        if grid.agency is None or not np.isnat(times[cells != ""]).any():
            return times
    if raw.dtype.kind == "O" and is_iso_day(raw[0]):
        times = _with_format(raw, "%Y-%m-%d")
        if not np.isnat(times).any() and plain_days(times) is not None:
            return times
    codes, distinct = pd.factorize(grid.texts(column))
    spelled = [_as_day(" ".join(cell.split())) for cell in distinct]
    counts = [re.fullmatch(r"\d{1,14}([.,]\d*)?", cell) is not None for cell in spelled]
    if 2 * sum(counts) > len(spelled):
        pairs = zip(spelled, counts, strict=True)
        numbers = [float(cell.replace(",", ".")) if count else 0 for cell, count in pairs]
        return _from_numbers(np.array(numbers))[codes]
    return _from_spellings(spelled, f"{grid.source}, column {grid.names[column]!r}")[codes]


def _holds_dates(grid: Grid, column: int) -> bool:
    cells = grid.columns[column][:20]
    if cells.dtype.kind != "O":
        return cells.dtype.kind == "M"
    texts = [cell.strip() for cell in cells]
    if role(grid.names[column]) == "year":  # 1990/01 is a water year
        return 2 * sum(map(looks_like_date, texts)) > len(cells)
    months = [_as_day(text) for text in texts]
    if months != texts and len({text[:4] for text in months}) == len(months):
        months = texts  # 2000-01, 2001-02, ...
    return 2 * sum(map(looks_like_date, months)) > len(cells)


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
    if parts[0] and (day := grid.having("day_of_year")[:1] or (not parts[1] and parts[2])):
        return parts[0] + day + (clock or hours)
    for j in range(len(grid.names)):
        if _holds_dates(grid, j):
            return [j, *(clock or hours)]
    return parts[0] + parts[1] if parts[0] and parts[1] else []


def parse_times(grid: Grid, columns: list[int], reading: Reading) -> Array:
    """Each row's time from the `date_columns`, with NaT where it cannot be read."""
    roles = [role(grid.names[j]) for j in columns]
    in_parts = roles[0] == "year" and roles[1:2] in (["month"], ["day"], ["day_of_year"])
    clock = [j for j in columns[1:] if role(grid.names[j]) not in ("month", "day", "day_of_year")]
    seconds = np.zeros(len(grid.lines), dtype=np.int64)
    for j in clock:
        scale = {"hour": 3600, "minute": 60}.get(role(grid.names[j]) or "", 0)
        more = _each_once(grid, j, partial(_clock_seconds, scale=scale))
        seconds = np.where((more < 0) | (seconds < 0), -1, seconds + more)
    if in_parts:
        times = _from_columns(grid, columns, reading, seconds)
    else:
        times = parse_dates(grid, columns[0], reading)
        times = times + seconds if clock else times
    return np.where(seconds < 0, NO_DATE, times) if clock else times


def _each_once(grid: Grid, column: int, change: Callable[[str], int]) -> Array:
    import pandas as pd

    codes, cells = pd.factorize(grid.texts(column))
    return np.array([change(cell) for cell in cells])[codes]


def _from_columns(grid: Grid, columns: list[int], reading: Reading, seconds: Array) -> Array:
    """From a year and its day, or a year, a month and perhaps a day."""
    year = parse_numbers(grid, columns[0], reading)[0]
    ones = np.ones(len(year), dtype=np.int64)
    if columns[1] not in grid.having("month"):
        day = np.nan_to_num(parse_numbers(grid, columns[1], reading)[0]).clip(0, 367)
        first = from_parts(year, ones, ones)
        days = first + (day.astype(np.int64) - 1) * DAY
        return np.where(years_of(days) == year, days + seconds, NO_DATE)
    has_day = len(columns) > 2 and columns[2] in grid.having("day")
    day = parse_numbers(grid, columns[2], reading)[0] if has_day else ones
    return from_parts(year, _each_once(grid, columns[1], month_number), day, seconds)


def _clock_seconds(cell: str, scale: int) -> int:
    if is_missing(cell) or cell == "--:--":
        return 0
    if match := _TIME.fullmatch(cell):
        return _seconds(match)[0]
    if re.fullmatch(r"\d{3,4}", cell) and scale != 60:  # 0930
        return _clock_seconds(f"{cell[:-2]}:{cell[-2:]}", 0)
    valid = scale and cell.isdecimal() and len(cell) <= 2 and int(cell) * scale <= DAY
    return int(cell) * scale if valid else -1


def not_a_date(grid: Grid, row: int, columns: list[int]) -> InputError:
    cell = " ".join(str(grid.columns[j][row]) for j in columns)[:60]
    return InputError(
        f"{grid.place(row, columns[0])} holds {cell!r}, which is not a date like the others. "
        f"Correct it, or describe the dates with {option('date_format')}."
    )
