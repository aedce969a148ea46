"""Numbers as people write them: decimal commas, thousands separators, and marks for a gap."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from typing import TYPE_CHECKING

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.file_options import Reading, option
from mvplug.samples.screening import GAP_MARKS

if TYPE_CHECKING:
    from mvplug.reading.grid import Grid

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "nd"}
_MISSING |= {"n/d", "missing", "no data", "nodata", "-", "--", "---", "–", "—", ".", "?"}
# What the USGS writes in place of a value: ice, equipment failure, seasonal gauge, and so on.
GAP_CODES = {"ice", "eqp", "ssn", "dis", "rat", "mnt", "bkw", "fld", "dry", "pr", "tst", "***"}
_NUMERIC_MARKS = (*GAP_MARKS, -99, -99.9, -99.99)
_LIKE_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’ \xa0\u202f]*([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?([1-9]\d{0,2}([, ']\d{3})+(\.\d*)?|(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)"),
    ",": re.compile(r"[-+]?([1-9]\d{0,2}([. ']\d{3})+(,\d*)?|(\d+,?\d*|,\d+)([eE][-+]?\d+)?)"),
}
_DROP = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_TYPOGRAPHY = str.maketrans("−–’", "--'")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def looks_like_number(cell: str) -> bool:
    if cell.count(",") > 1 and not _GROUPED["."].fullmatch(cell):  # a row, as in 1990,3,1.46
        return False
    return len(cell) < 100 and _LIKE_NUMBER.fullmatch(cell) is not None


def _tidy(cell: str) -> str:
    cell = cell.strip()
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)


def _number(cell: str, decimal: str) -> float:
    if len(cell) > 100 or not _GROUPED[decimal].fullmatch(cell):
        return math.nan
    return float(cell.translate(_DROP[decimal]))


def _votes(cells: list[str]) -> dict[str, int]:
    """How many cells can be read with one decimal mark only."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if looks_like_number(cell):
            marks = [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                votes[marks[0]] += 1
    return votes


def _decimal_mark(grid: Grid, column: int, cells: list[str]) -> str:
    """The column's decimal mark. Only a number such as 1,234 or 1.234 can be read both ways."""
    numbers = [cell for cell in cells if looks_like_number(cell)]
    marked = [cell for cell in numbers if "." in cell or "," in cell]
    if not marked:
        return "."
    votes = _votes(marked)
    if votes["."] != votes[","]:
        return max(votes, key=votes.__getitem__)
    mark = "," if "," in marked[0] else "."
    if any(votes.values()) or (mark == "." and grid.separator == ","):
        return "."
    for j, other in enumerate(grid.columns[:50]):
        if other.dtype.kind == "f":
            votes["."] += bool((np.modf(other)[0] > 0).any())
        elif other.dtype.kind == "O" and j not in grid.having("site", "date", "flag", "label"):
            for found, count in _votes([_tidy(cell) for cell in other[:2000]]).items():
                votes[found] += count
    if bool(votes["."]) != bool(votes[","]):
        return max(votes, key=votes.__getitem__)
    everywhere = all(mark in cell for cell in numbers)
    if everywhere and mark == "." and grid.separator != ";":
        return "."
    row = next(i for i, cell in enumerate(grid.columns[column]) if _tidy(cell) == marked[0])
    doubt = (
        f"{grid.place(row, column)}: the {mark!r} in {marked[0]!r} may mark decimals or thousands."
    )
    # In a long record, or with the comma that goes with semicolons, decimals are far likelier.
    if everywhere and grid.separator == ";" and (mark == "," or len(grid.lines) > 300):
        warn(f"{doubt} It was read as decimals; if that is wrong, give {option('decimal')}.")
        return mark
    if not everywhere and grid.separator == ",":
        warn(f"{doubt} It was read as thousands; if that is wrong, give {option('decimal')}.")
        return "."
    raise InputError(f"{doubt} Give the decimal mark with {option('decimal')}.")


def parse_numbers(grid: Grid, column: int, reading: Reading) -> tuple[Array, Array]:
    """A column as floats (NaN where missing), and a mask of the cells that are not numbers."""
    import pandas as pd

    raw = grid.columns[column]
    decimal = grid.decimal or reading.decimal
    if raw.dtype.kind == "M":
        return np.full(len(raw), np.nan), np.ones(len(raw), dtype=bool)
    if raw.dtype.kind == "f":
        values, bad = raw, np.isinf(raw)
    else:
        codes, distinct = pd.factorize(raw)
        cells = [_tidy(cell) for cell in distinct]
        decimal = decimal or _decimal_mark(grid, column, cells)
        gaps = _MISSING | GAP_CODES | {mark.casefold() for mark in reading.missing}
        numbers = np.array([_number(cell, decimal) for cell in cells])
        absent = np.array([cell.casefold() in gaps for cell in cells], dtype=bool)
        values, bad = numbers[codes], (~np.isfinite(numbers) & ~absent)[codes]
    for mark in reading.missing:
        values = np.where(values == _number(mark, "."), np.nan, values)
    return (np.where(bad, np.nan, values) if bad.any() else values), bad


def gap_marks(values: Array, reading: Reading) -> Array:
    """Which values are -99, -999 or the like, and far below all the others.

    Among other values of that size, as in sea levels in centimetres, -99 is just a value.
    """
    if not (values <= -99).any():
        return np.zeros(len(values), dtype=bool)
    negative = np.flatnonzero(values < 0)
    marks = np.setdiff1d(_NUMERIC_MARKS, [float(number) for number in reading.not_missing])
    low, marked = values[negative], np.zeros(len(values), dtype=bool)
    like = (abs(low[:, None] - marks) <= 1e-7 * abs(marks)).any(axis=1)  # single precision too
    marked[negative] = like & (low < 2 * np.min(low, initial=0, where=~like))
    return marked


def count_marks(grid: Grid, column: int, gaps: Array) -> dict[str, int]:
    """How often each mark stands in the cells that became gaps. An empty cell is no mark."""
    if not gaps.any():
        return {}
    cells = attrs.evolve(grid, columns=[grid.columns[column][gaps]]).texts(0)
    return dict(Counter(cell for cell in cells if cell).most_common())


def not_a_number(grid: Grid, row: int, column: int) -> InputError:
    cell = str(grid.columns[column][row])[:60]
    return InputError(
        f"{grid.place(row, column)} holds {cell!r} where a finite number is needed. Correct it, "
        f"or, if it marks a gap, give it to {option('missing')}."
    )
