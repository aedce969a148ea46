"""Tables of events and of site attributes."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.dates import date_columns, not_a_date, parse_dates, parse_times
from mvplug.reading.file_options import Reading, as_texts, option
from mvplug.reading.flow_units import conversion, mixed_units, standard_unit, volume_unit
from mvplug.reading.given_files import site_column, sources_of
from mvplug.reading.grid import Grid
from mvplug.reading.headings import QUANTITIES, key, role, subject
from mvplug.reading.numbers import gap_marks, is_missing, not_a_number, parse_numbers
from mvplug.reading.rows import selected
from mvplug.samples.screening import without_gap_marks

if TYPE_CHECKING:
    import pandas as pd

_OTHER_DATES = ("start", "end", "paired_date")
_LOWER_CASE: tuple[str, ...] = (
    "peak",
    "volume",
    "duration",
    "interarrival",
    "paired_peak",
    *_OTHER_DATES,
)
_LOWER_CASE += ("peak_low", "peak_high", "volume_low", "volume_high")
_INFINITE = {"inf": 1, "+inf": 1, "infinity": 1, "∞": 1, "-inf": -1, "-infinity": -1}
_NUMBER_WITH_TEXT = re.compile(r"[-+(<>~$]?\s?[\d.,]+\)?(-|%|\s[^\d\s]\S{0,6})?")


def read_table(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Sequence[str] | None = None,
    unit: str | None = None,
    input_unit: str | None = None,
    site_column: str | None = None,
    date_column: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Sequence[str | float] = (),
    not_missing: Sequence[float] = (),
    where: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Read a table of events, annual peaks or site attributes from a text file or a workbook.

    The index, named "line", holds each row's line in the file. The columns of site, year and date
    get those names, and sites stay text. Text in a column of numbers is an error that names the
    line. `attrs["units"]` maps columns to the units that the file states, and
    `attrs["interarrival"]` is the mean time between events in years, if the file gives it.

    `columns` names the columns that must be numbers, in any letter case; they come back under
    the names given, and any other column that is not all numbers then stays text. The remaining
    options are those of `read_flows`.

    Parameters
    ----------
    path : path or DataFrame
        What to read.
    columns : list of str, optional
        The columns that must be numbers.
    unit : str, optional
        Convert flows to this unit: "m3/s", "ft3/s", "L/s", "ML/day" or "m3/day".
    input_unit : str, optional
        The unit of sources that do not state one.
    site_column : str, optional
        The heading of the sites, where it cannot be recognised.
    date_column : str, optional
        The heading of the dates, likewise.
    date_format : str, optional
        As for `strptime`, such as "%d/%m/%Y".
    decimal : {".", ","}, optional
        The decimal mark, where a number such as 1,234 could be read both ways.
    encoding : str, optional
        The code page of a file that is neither Unicode nor Windows-1252.
    sheet : str, optional
        The sheet of a workbook that has several.
    missing : list, optional
        Further marks of a missing value, such as 9999 or "M".
    not_missing : list of float, optional
        Numbers such as -99 that are values here, and no marks of a gap.
    where : dict, optional
        The rows to read, as in {"Parameter": "Flow"}.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import mvplug as mv
    >>> import pandas as pd
    >>> table = mv.read_table(pd.DataFrame({"Year": [2001, 2002], "peak (m3/s)": [310, 95]}))
    >>> list(table), table.attrs["units"]
    (['year', 'peak'], {'peak': 'm3/s'})
    """
    reading = Reading(
        unit=unit,
        input_unit=input_unit,
        site_column=site_column,
        date_column=date_column,
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
        not_missing=not_missing,
        where=where,
    )
    sources = sources_of(path)
    if len(sources) > 1:
        raise InputError(f"read_table reads one file, but got {len(sources)}. Choose one.")
    grids, _ = sources[0].read(reading)
    grids = [selected(grid, reading) for grid in grids]
    tables = [table_from_grid(grid, reading, as_texts(columns), id_is_site=True) for grid in grids]
    if len(tables) == 1:
        inherit_rate(tables[0], sources[0].content)
    return join_tables(tables, [grid.source for grid in grids])


def inherit_rate(table: pd.DataFrame, original: Any) -> None:
    """Keep the interarrival time that a DataFrame came with."""
    rate = getattr(original, "attrs", {}).get("interarrival")
    if rate is not None and "interarrival" not in table:
        table.attrs["interarrival"] = rate


def table_from_grid(
    grid: Grid, reading: Reading, wanted: Sequence[str] = (), *, id_is_site: bool = False
) -> pd.DataFrame:
    """Give each column its type, its usual name and its unit."""
    import pandas as pd

    required = {j: heading for name in wanted for j, heading in _columns_for(grid, name)}
    if len(required) < len(wanted):
        raise InputError(f"A column is named twice in {', '.join(wanted)}. Name each once.")
    site, dates = site_column(grid, reading), date_columns(grid, reading)
    years = grid.having("year")[:1]
    if len(dates) > 1 and dates[:1] == years and not (grid.having("month") and grid.having("day")):
        dates = []  # a year and a month date a monthly series, but not an event
    if site is None and id_is_site and not dates and not years:
        site = next(iter(grid.having("site")), None)
    keys = {key(name): j for j, name in enumerate(grid.names)}
    unit_columns = {keys[k]: keys[f"{k}_unit"] for k in keys if f"{k}_unit" in keys}
    table: dict[str, Array] = {}
    units: dict[str, str] = {}
    if site is None and grid.agency is not None:
        table["site"] = np.full(len(grid.lines), grid.site, dtype=object)
    for j, name in enumerate(grid.names):
        name = key(name) if key(name) in _LOWER_CASE else name
        if j in unit_columns.values():
            continue
        if j in required:
            name, cells = required[j], _numbers(grid, j, reading)
        elif j == site:
            name, cells = "site", grid.texts(j)
        elif key(name) == "historical":
            name, cells = "historical", _yes_or_no(grid, j)
        elif j in years:
            name, cells = "year", _years(grid, j, reading)
        elif dates[:1] == [j] and not (cells := _years_as_dates(grid, j, reading)).size:
            unreadable = years and np.isnat(parse_times(grid, dates, reading)).all()  # "23 May"
            name, cells = "date", grid.texts(j) if unreadable else _dates(grid, dates, reading)
        elif dates[:1] == [j]:
            name = name if years else "year"
        elif name in _OTHER_DATES and not np.isnat(cells := parse_dates(grid, j, reading)).any():
            pass
        else:
            cells = _numbers_or_text(grid, j, reading, strict=not wanted or name == "interarrival")
        if name in table:
            raise InputError(f"{grid.source} has two columns named {name!r}. Rename one.")
        table[name] = cells
        unit = unit_in_cells(grid, unit_columns[j]) if j in unit_columns else grid.units[j]
        if cells.dtype.kind == "f" and (unit := unit or _assumed_unit(grid.names[j], reading)):
            factor, units[name] = (reading.unit and conversion(unit, reading.unit)) or (1, unit)
            table[name] = cells * factor
    if dates and "date" not in table and dates[0] in years:
        table["date"] = _dates(grid, dates, reading)
    if reading.unit and not any(conversion(unit, reading.unit) for unit in units.values()):
        raise InputError(
            f"{grid.source} states no unit of flow, so it cannot be converted to {reading.unit}. "
            f"Write the unit in the heading, as in 'peak (cfs)', or give {option('input_unit')}."
        )
    frame = pd.DataFrame(table, index=pd.Index(grid.lines, name=grid.row_word))
    stems = {name.removesuffix("_low"): unit for name, unit in units.items() if name[-4:] == "_low"}
    frame.attrs["units"] = stems | units
    frame.attrs |= {"stations": dict(grid.stations)} if grid.stations else {}
    state_rate(frame, grid.source)
    return frame


def _columns_for(grid: Grid, name: str) -> list[tuple[int, str]]:
    """A variable's column, and those of its limits, which may stand for it; with their names."""
    headings = [key(heading) for heading in grid.names]
    sides = [f"{name}_low", f"{name}_high"]
    if not {key(side) for side in sides} <= set(headings):
        return [(grid.find(name), name)]
    return [(headings.index(key(n)), n) for n in (name, *sides) if key(n) in headings]


def _yes_or_no(grid: Grid, column: int) -> Array:
    cells = np.array([cell.casefold() for cell in grid.texts(column)])
    yes = np.isin(cells, ("1", "1.0", "true", "yes", "y", "t", "x"))
    for row in np.flatnonzero(~yes & ~np.isin(cells, ("0", "0.0", "false", "no", "n", "f"))):
        if not is_missing(cells[row]):
            raise InputError(
                f"{grid.place(int(row), column)} holds {str(cells[row])!r}. Write yes or no."
            )
    return yes


def _assumed_unit(name: str, reading: Reading) -> str | None:
    name = re.sub(r"_(low|high)$", "", name).replace("minimum", "flow")
    if reading.input_unit is None or role(name) not in ("peak", "flow", "volume"):
        return None
    return volume_unit(reading.input_unit) if role(name) == "volume" else reading.input_unit


def unit_in_cells(grid: Grid, column: int) -> str | None:
    units = {standard_unit(cell) or cell for cell in set(grid.texts(column)) if cell}
    if len(units) > 1:
        raise InputError(
            f"{grid.source}, column {grid.names[column]!r} mixes the units "
            f"{' and '.join(sorted(units))}. Bring the rows to one unit; for extracted "
            f"events, give {option('unit')}."
        )
    return units.pop() if units else None


def _numbers(grid: Grid, column: int, reading: Reading) -> Array:
    values, bad = _parsed(grid, column, reading)
    if bad.any():
        raise not_a_number(grid, int(bad.argmax()), column)
    if subject(grid.names[column]) == "place":  # -99 is a longitude
        reading = attrs.evolve(reading, not_missing=(*reading.not_missing, -99, -99.9, -99.99))
    marked = gap_marks(values, reading)
    marked |= (values > 0) & np.isnan(without_gap_marks(grid.names[column], values)[0])
    if marked.any():
        place = grid.place(int(marked.argmax()), column)
        marks = " and ".join(f"{mark:g}" for mark in np.unique(values[marked]))
        warn(
            f"{place if grid.row_word == 'line' else f'Column {grid.names[column]!r}'}: {marks} "
            f"is read as missing ({marked.sum()} cells)."
            + f" If it is a value, give it to {option('not_missing')}."
            * bool(values[marked].min() > -100)
        )
    return np.where(marked, np.nan, values)


def _parsed(grid: Grid, column: int, reading: Reading) -> tuple[Array, Array]:
    """As `parse_numbers`, but a limit of an interval or of perception may be infinite."""
    values, bad = parse_numbers(grid, column, reading)
    if key(grid.names[column]).rpartition("_")[2] not in ("low", "high"):
        return values, bad
    signs = np.array([_INFINITE.get(cell.casefold(), 0) for cell in grid.texts(column)])
    signs[values >= 1e20] = 1  # as PeakFQ writes it
    return np.where(signs, np.copysign(np.inf, signs), values), bad & (signs == 0)


def _years(grid: Grid, column: int, reading: Reading) -> Array:
    cells = grid.texts(column)
    spans = [re.fullmatch(r"(\d{4})[-/–](\d\d|\d{4})", cell) for cell in cells]
    if all(spans):  # 1990/91 is named after the year in which it ends
        return np.array([int(span[1]) + 1 for span in spans if span])
    values = _numbers(grid, column, reading)
    whole = ((np.floor(values) == values) & (abs(values) < 1e9)).all()
    return values.astype(np.int64) if whole else values


def _years_as_dates(grid: Grid, column: int, reading: Reading) -> Array:
    """The years in a column headed "date" that holds nothing more; otherwise an empty array."""
    bare = grid.columns[column].dtype.kind != "M" and all(
        re.fullmatch(r"(1[5-9]|2[01])\d\d", cell) for cell in grid.texts(column)
    )
    return _years(grid, column, reading) if bare else np.empty(0)


def _dates(grid: Grid, columns: list[int], reading: Reading) -> Array:
    times = parse_times(grid, columns, reading)
    if np.isnat(times).any():
        cells = grid.texts(columns[0])
        for row in np.flatnonzero(np.isnat(times)):
            if not is_missing(cells[row]):
                raise not_a_date(grid, int(row), columns)
    return times


def _numbers_or_text(grid: Grid, column: int, reading: Reading, *, strict: bool) -> Array:
    raw, kind = grid.columns[column], role(grid.names[column])
    if raw.dtype.kind == "M":
        return raw
    if raw.dtype.kind == "O":
        cells = grid.texts(column)
        filled = [cell for cell in cells if not is_missing(cell)]
        codes = kind is None and any(re.fullmatch(r"0\d+", cell) for cell in filled)
        if codes or kind in ("site", "flag", "label", "date", "time"):
            return cells
        try:
            bad = _parsed(grid, column, reading)[1]
        except InputError:
            if strict:
                raise
            return cells
        words = sum(_NUMBER_WITH_TEXT.fullmatch(cell[:100]) is None for cell in cells[bad])
        if bad.any() and not (strict and (2 * words <= len(filled) or kind in QUANTITIES)):
            return cells
    return _numbers(grid, column, reading)


def state_rate(table: pd.DataFrame, source: str) -> None:
    """Set `attrs["interarrival"]` from the column of that name: its mean, if sites differ."""
    if "interarrival" not in table or table.empty:
        return
    column = table["interarrival"]
    groups = column.groupby(table["site"].to_numpy() if "site" in table else np.zeros(len(table)))
    if column.dtype.kind != "f" or not (column > 0).all() or groups.nunique().max() > 1:
        raise InputError(
            f"{source}: the column 'interarrival' must hold one positive number for each site, "
            "the mean years between its events. Correct it, or extract the events again."
        )
    table.attrs["interarrival"] = float(column.iloc[0] if column.nunique() == 1 else column.mean())


def join_tables(tables: list[pd.DataFrame], sources: list[str]) -> pd.DataFrame:
    """Stack tables, refusing a column whose unit differs between them."""
    import pandas as pd

    if len(tables) == 1:
        return tables[0]
    first: dict[str, tuple[str | None, str]] = {}
    for table, source in zip(tables, sources, strict=True):
        for name in table.columns:
            unit = table.attrs["units"].get(name)
            known, where = first.setdefault(name, (unit, source))
            if known != unit:
                raise mixed_units(where, known, source, unit)
    rates = [table.attrs.get("interarrival") for table in tables]
    if any(rate not in (None, 1) for rate in rates):
        tables = [
            table if "interarrival" in table else table.assign(interarrival=rate or 1.0)
            for table, rate in zip(tables, rates, strict=True)
        ]
    joined = pd.concat(tables)
    joined.attrs = {"units": {name: unit for name, (unit, _) in first.items() if unit}}
    if stations := {k: v for t in tables for k, v in t.attrs.get("stations", {}).items()}:
        joined.attrs["stations"] = stations
    if all(rates):
        joined.attrs["interarrival"] = 1.0
    state_rate(joined, sources[0])
    return joined
