"""The numbers in a table's columns: the limits of each value, and constants."""

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.samples.containers import Columns, is_blank
from mvplug.samples.screening import without_gap_marks


def is_limit(heading: str, table: Columns) -> bool:
    """Is this one of a pair of columns such as peak_low and peak_high?"""
    stem, _, side = heading.rpartition("_")
    return side in ("low", "high") and {f"{stem}_low", f"{stem}_high"} <= set(table.names)


def limits_of(table: Columns, name: str, notes: list[str]) -> tuple[Array, Array]:
    """The lowest and highest that each value may be: equal if exact, infinite if missing."""
    sides = [f"{name}_low", f"{name}_high"]

    def numbers(heading: str) -> Array:
        cells = table.numbers(heading)
        if heading == sides[1]:  # PeakFQ writes infinity as 1e20
            cells = np.where(cells >= 1e20, np.inf, cells)
        values, note = without_gap_marks(heading, cells)
        notes.extend(filter(None, [note]))
        return values

    if not is_limit(sides[0], table):
        low = high = numbers(name)
    else:
        low, high = map(numbers, sides)
        if name in table.names:  # the limits count, in the rows that have any
            low, high = np.where(np.isnan(low) & np.isnan(high), numbers(name), [low, high])
    for row in np.flatnonzero((low == np.inf) | (high == -np.inf))[:1]:
        raise InputError(
            f"Column {name!r}, {table.row(row)} is infinite. Correct the value or remove the row."
        )
    for row in np.flatnonzero(low > high)[:1]:
        raise InputError(f"In {table.row(row)}, {sides[0]} is above {sides[1]}. Swap them.")
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def constant_of(cells: Array | None) -> float | None:
    """The one number that a column holds in every row that is not blank, if it does."""
    if cells is None:
        return None
    try:
        numbers = {float(cell) for cell in set(cells.tolist()) if not is_blank(cell)}
    except (TypeError, ValueError):
        return None
    return numbers.pop() if len(numbers) == 1 else None
