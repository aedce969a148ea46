"""Turning a user's table of events into checked numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import suggestions
from mvplug._base.errors import InputError, warn

_INTERARRIVAL = "interarrival"
# Columns of an event table that label its rows; they are variables only when asked for by name.
_LABELS = ("site", "year", "date", "start", "end", _INTERARRIVAL)


@attrs.frozen(eq=False)
class Sample:
    """The complete rows of a table, with what is known about them."""

    values: Array  # (n, d), finite, read-only
    names: tuple[str, ...]
    rows: Array  # positions of the kept rows in the table
    dropped: int
    units: dict[str, str]
    interarrival: float | None  # mean years between events, where the table states it


def as_sample(
    table: Any, columns: Sequence[str] | None = None, *, least: int = 1, varying: bool = True
) -> Sample:
    """Check a DataFrame, a mapping of columns, or an array (n,) or (n, d).

    Incomplete rows are left out, with a warning that counts them. A DataFrame may carry
    `attrs["units"]` (column to unit), and the mean years between events as a constant column
    `interarrival` or in `attrs`. Array columns are named x1, x2, ...
    """
    labelled = _columns_of(table, columns)
    index = getattr(table, "index", None)
    labels = None if index is None or callable(index) else index
    numbers = [_numbers(name, column, labels) for name, column in labelled.items()]
    if len({len(column) for column in numbers}) > 1:
        lengths = ", ".join(f"{k}: {len(v)}" for k, v in zip(labelled, numbers, strict=True))
        raise InputError(f"The columns differ in length ({lengths}). Give one row per event.")
    values = np.column_stack(numbers)
    rows = np.flatnonzero(~np.isnan(values).any(axis=1))
    dropped = len(values) - len(rows)
    if len(rows) < least:
        left_out = f" ({dropped} with a missing value or NaN were left out)" if dropped else ""
        raise InputError(
            f"Too few rows: {len(rows)} complete rows of {', '.join(labelled)}{left_out}, "
            f"and at least {least} are needed. Use a longer record."
        )
    if dropped:
        warn(f"Left out {dropped} of {len(values)} rows because a value is missing (NaN).")
        values = values[rows]
    for name, column in zip(labelled, values.T, strict=True):
        if varying and column.min() == column.max():
            raise InputError(
                f"Column {name!r} is constant (every value is {column[0]:g}), so it has no "
                "distribution to fit. Leave it out, or check the data."
            )
    values.flags.writeable = False
    facts = getattr(table, "attrs", {})
    units = {name: unit for name, unit in facts.get("units", {}).items() if name in labelled}
    return Sample(values, tuple(labelled), rows, dropped, units, _interarrival(table))


def _interarrival(table: Any) -> float | None:
    if hasattr(table, "keys") and _INTERARRIVAL in list(table.keys()):
        stated = np.unique(_numbers(_INTERARRIVAL, table[_INTERARRIVAL], None))
        if len(stated) == 1 and np.isfinite(stated[0]):
            return float(stated[0])
    return getattr(table, "attrs", {}).get(_INTERARRIVAL)


def _columns_of(table: Any, wanted: Sequence[str] | None) -> dict[str, Any]:
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        pairs = [(str(name), column) for name, column in table.items()]
    elif getattr(table, "name", None) is not None and getattr(table, "ndim", 0) == 1:
        pairs = [(str(table.name), table)]
    else:
        pairs = [(f"x{j + 1}", column) for j, column in enumerate(_as_matrix(table).T)]
    present = [name for name, _ in pairs]
    if wanted is None:
        wanted = [name for name in present if name not in _LABELS]
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name not in present:
            raise InputError(f"There is no column {name!r}. {suggestions(name, present)}")
        if present.count(name) > 1 or names.count(name) > 1:
            raise InputError(f"Column {name!r} appears twice. Name each variable once.")
    if not names:
        raise InputError("The table has no columns. Give one column per variable.")
    found = dict(pairs)
    return {name: found[name] for name in names}


def _as_matrix(table: Any) -> Array:
    try:
        array = np.asarray(table)
    except ValueError:
        raise InputError("The rows differ in length. Give one value per variable.") from None
    if np.ma.is_masked(table):
        array = np.where(np.ma.getmask(table), np.nan, array)
    if array.ndim not in (1, 2):
        raise InputError(
            f"Expected a table with a row per event and a column per variable, but got "
            f"{type(table).__name__} of shape {array.shape}."
        )
    return array if array.ndim == 2 else array[:, None]


def _numbers(name: str, column: Any, labels: Any) -> Array:
    def place(row: int) -> str:
        if labels is None:
            return f"Column {name!r}, row {row} (counting from 0)"
        return f"Column {name!r}, {getattr(labels, 'name', None) or 'row'} {labels[row]}"

    cells = np.asarray(column)
    if cells.ndim != 1 or cells.dtype.kind in "mMc":
        raise InputError(f"Column {name!r} does not hold one number per row. Leave it out.")
    try:
        numbers = cells.astype(float)
    except (TypeError, ValueError):
        numbers = np.empty(len(cells))
        for row, cell in enumerate(cells.tolist()):
            blank = cell is None or str(cell).strip() in ("", "<NA>")
            try:
                numbers[row] = np.nan if blank else float(cell)
            except (TypeError, ValueError):
                raise InputError(
                    f"{place(row)} holds the text {cell!r} where a number is needed. "
                    "Correct it, empty the cell, or choose other columns."
                ) from None
    if np.isinf(numbers).any():
        row = int(np.isinf(numbers).argmax())
        raise InputError(f"{place(row)} is infinite. Correct the value or remove the row.")
    return numbers
