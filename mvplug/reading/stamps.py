"""Long columns of dates and times in digits, read from their bytes with no string made for each.

This is only a quick road. Whatever leaves any doubt is left as text, for `dates` to read.
"""

import re
from collections.abc import Sequence

import numpy as np

from mvplug._base.arrays import Array

_CLOCK = (
    rb"(?:[T ](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?"
    rb"(?: ?(?P<half>[AP])M)?"
    rb"(?:Z|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)? *"
)
_YEAR_FIRST = re.compile(rb"(?P<year>\d{4})[-/](?P<a>\d\d?)[-/](?P<b>\d\d?)" + _CLOCK)
_YEAR_LAST = re.compile(rb"(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<year>\d{4})" + _CLOCK)
_FIELDS = ("year", "a", "b", "hour", "minute", "second", "hours", "minutes")
_DAY = 86400
_NO_TIME = np.datetime64("NaT", "s").view(np.int64)
_ZERO = np.uint8(ord("0"))
_BLOCK = 1024  # rows that stay in the cache while they are transposed
_MOST_SHAPES = 40  # 1/2/2001 3:00 PM and its like come in 16


def is_stamp(cell: str) -> bool:
    """Is the cell of a kind that `parse_stamps` may read?"""
    written = cell.encode(errors="replace")
    return bool(_YEAR_FIRST.fullmatch(written) or _YEAR_LAST.fullmatch(written))


def parse_stamps(*parts: Array) -> Array | None:
    """A column of bytes, in parts, as datetime64[s]: NaT for an empty cell, or None if in doubt."""
    if _YEAR_FIRST.fullmatch(parts[0][0]):
        return _column(parts, _YEAR_FIRST, day_first=False)
    times = _column(parts, _YEAR_LAST, day_first=True)
    return _column(parts, _YEAR_LAST, day_first=False) if times is None else times


def _column(parts: Sequence[Array], pattern: re.Pattern[bytes], *, day_first: bool) -> Array | None:
    count = sum(map(len, parts))
    times, offsets = np.empty(count, dtype=np.int64), np.empty(count, dtype=np.int16)
    start, settled = 0, pattern is _YEAR_FIRST
    for cells in parts:
        if (found := _fields(cells, pattern)) is None:
            return None
        (year, a, b, hour, minute, second, hours, minutes), filled = found
        month, day = (b, a) if day_first else (a, b)
        year[~filled], month[~filled], day[~filled] = 1970, 1, 1
        seconds = 3600 * hour.astype(np.int32) + (60 * minute + second)
        valid = seconds.max() <= _DAY and max(minute.max(), second.max()) < 60
        if not valid or (midnight := _midnights(year, month, day)) is None:
            return None
        rows, start = slice(start, start + len(cells)), start + len(cells)
        times[rows] = np.where(filled, midnight + seconds, _NO_TIME)
        offsets[rows] = 60 * hours + minutes
        settled = settled or day.max() > 12
    if np.ptp(offsets):
        dated = times != _NO_TIME
        if np.ptp(times[dated] % _DAY):  # sub-daily: undo daylight saving
            times[dated] -= 60 * (offsets[dated] - offsets[dated].min()).astype(np.int64)
    return times.view("datetime64[s]") if settled else None


def _fields(cells: Array, pattern: re.Pattern[bytes]) -> tuple[Array, Array] | None:
    """The numbers (field, row), and which rows are filled. Cells of one shape are read together."""
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    places = np.empty(letters.shape[::-1], dtype=np.uint8)  # a row for each place in the cell
    for start in range(0, len(cells), _BLOCK):
        places[:, start : start + _BLOCK] = letters[start : start + _BLOCK].T
    filled = places[0] != 0
    places -= _ZERO  # digits become 0 to 9, and all else more
    fields = np.zeros((len(_FIELDS), len(cells)), dtype=np.int16)
    left = filled.copy()
    for _ in range(_MOST_SHAPES):
        if not left.any():
            return fields, filled
        first = int(left.argmax())
        length = len(cells[first])
        if not (match := pattern.fullmatch(cells[first])) or length == len(places):  # cut short?
            return None
        alike = left.copy()
        for place in places[: length + 1]:
            alike &= place < 10 if place[first] < 10 else place == place[first]
        rows = slice(None) if alike.all() else np.flatnonzero(alike)
        for field, name in zip(fields, _FIELDS, strict=True):
            if match[name]:
                number = np.zeros_like(field[rows])
                for place in places[slice(*match.span(name)), rows]:
                    number *= 10
                    number += place
                field[rows] = number
        if match["half"]:
            fields[3, rows] = fields[3, rows] % 12 + 12 * (match["half"] == b"P")
        if match["sign"] == b"-":
            fields[6:, rows] *= -1
        left &= ~alike
    return None


def _midnights(year: Array, month: Array, day: Array) -> Array | None:
    """Seconds from 1970, or None unless the real calendar has every one of these days."""
    if min(year.min(), month.min(), day.min()) < 1 or month.max() > 12:
        return None
    first = int(year.min())
    months = np.arange((first - 1970) * 12, (int(year.max()) - 1969) * 12 + 1)
    starts = months.astype("datetime64[M]").astype("datetime64[D]").view(np.int64)
    index = 12 * (year - first).astype(np.intp) + (month - 1)
    if (day > np.diff(starts)[index]).any():
        return None
    return (starts[index] + (day - 1)) * _DAY
