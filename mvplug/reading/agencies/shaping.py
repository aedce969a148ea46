"""What the agencies' readers share."""

from collections.abc import Callable

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.dates import years_of
from mvplug.reading.grid import Grid


class NoDischarge(InputError):
    """An agency's table holds other measurements only."""


def shaped(grid: Grid, agency: str, units: dict[str, str | None], **columns: Array) -> Grid:
    return attrs.evolve(
        grid,
        names=list(columns),
        columns=list(columns.values()),
        units=[units.get(name) for name in columns],
        agency=agency,
        decimal=None if grid.separator == ";" and agency != "GRDC" else ".",
    )


def text_or_blanks(grid: Grid, at: dict[str, int], *names: str) -> Array:
    """The first of the named columns as text, or blanks."""
    found = [at[name] for name in names if name in at]
    return grid.texts(found[0]) if found else np.full(len(grid.lines), "", dtype=object)


def joined_flags(first: Array, second: Array) -> Array:
    return np.where((first != "") & (second != ""), first + ":" + second, first + second)


def water_years(times: Array) -> Array:
    return np.where(np.isnat(times), np.nan, years_of(times.astype("datetime64[M]") + 3))


def keep_rows(grid: Grid, column: int, wanted: Callable[[str], bool], what: str) -> Grid:
    cells = grid.texts(column)
    verdicts = {cell: wanted(cell) for cell in set(cells)}
    if not any(verdicts.values()):
        found = ", ".join(sorted(verdicts)[:10])
        raise NoDischarge(f"{grid.source} holds no {what}: its {grid.names[column]} is {found}.")
    return grid.take(np.array([verdicts[cell] for cell in cells]))


def warn_of_lost_gauges(before: Grid, after: Grid, column: int) -> None:
    if lost := sorted(set(before.texts(column)) - set(after.texts(column))):
        warn(f"{before.source}: left out {', '.join(lost)}, with no rows of discharge.")
