"""What the agencies' readers share."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.dates import years_of
from mvplug.reading.flow_units import standard_unit
from mvplug.reading.grid import Grid, grid_from_text
from mvplug.reading.headings import key
from mvplug.reading.layout import Layout, split


class NoDischarge(InputError):
    """An agency's table holds other measurements only."""


def places(grid: Grid, *needed: str) -> dict[str, int]:
    """The position of each column, by its heading as `key` spells it."""
    at = {key(name): j for j, name in enumerate(grid.names)}
    for name in needed:
        if name not in at:
            raise InputError(f"{grid.source} lacks the column {name}. Download it again, whole.")
    return at


def shaped(
    grid: Grid,
    agency: str,
    units: Mapping[str, str | None],
    holds: Any = "series",
    **columns: Array,
) -> Grid:
    """The same rows with these columns, whose names are the standard ones."""
    return attrs.evolve(
        grid,
        holds=holds,
        names=list(columns),
        columns=list(columns.values()),
        units=[units.get(name) for name in columns],
        agency=agency,
        decimal=None if grid.separator == ";" and agency != "GRDC" else ".",
    )


def rows_below(body: str, source: str, line: int, separator: str, names: list[str]) -> Grid:
    """The rows of a table whose headings and first line are known."""
    sample = [split(row, separator) for row in body[:2000].split("\n")[:-1] if row.strip()]
    layout = Layout(separator, names, [], 0, sample, 0)
    return grid_from_text(body, source, first_line=line, layout=layout)


def with_own_decimals(table: Grid) -> Grid:
    """For exports that never group thousands: a comma among the flows marks the decimals."""
    flows = table.columns[table.names.index("flow")]
    has_comma = flows.dtype.kind == "O" and "," in "".join(flows)
    return attrs.evolve(table, decimal="," if has_comma else ".")


def text_or_blanks(grid: Grid, at: dict[str, int], *names: str) -> Array:
    """The first of the named columns as text, or blanks."""
    found = [at[name] for name in names if name in at]
    return grid.texts(found[0]) if found else np.full(len(grid.lines), "", dtype=object)


def one_unit(grid: Grid, at: dict[str, int], *names: str) -> str | None:
    """The unit in the first of the named columns, on which every row must agree."""
    units = {standard_unit(unit) or unit for unit in set(text_or_blanks(grid, at, *names)) - {""}}
    if len(units) > 1:
        raise InputError(f"{grid.source} mixes {' and '.join(sorted(units))}. Split it by unit.")
    return units.pop() if units else None


def words_by_line(text: str, start: int = 0) -> tuple[list[list[str]], list[int]]:
    """The words of each filled line after the first `start` lines, and the lines' numbers."""
    lines = text.split("\n")[start:]
    numbers = [start + i + 1 for i, line in enumerate(lines) if line.strip()]
    return [line.split() for line in lines if line.strip()], numbers


def joined_flags(first: Array, second: Array) -> Array:
    return np.where((first != "") & (second != ""), first + ":" + second, first + second)


def water_years(times: Array) -> Array:
    return np.where(np.isnat(times), np.nan, years_of(times.astype("datetime64[M]") + 3))


def keep_rows(grid: Grid, column: int, wanted: Callable[[str], bool], what: str) -> Grid:
    cells = grid.texts(column, lambda code: code.removesuffix(".0"))  # as pandas may write a code
    verdicts = {cell: wanted(cell) for cell in set(cells)}
    if not any(verdicts.values()):
        found = ", ".join(sorted(verdicts)[:10])
        raise NoDischarge(f"{grid.source} holds no {what}: its {grid.names[column]} is {found}.")
    return grid.take(np.array([verdicts[cell] for cell in cells]))


def warn_of_lost_gauges(before: Grid, after: Grid, column: int) -> None:
    if lost := sorted(set(before.texts(column)) - set(after.texts(column)) - {""}):
        warn(f"{before.source}: left out {', '.join(lost)}, with no rows of discharge.")
