"""Catchment attributes: reading them, and putting them on the scale of the regression."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug._base.errors import InputError
from mvplug.reading.file_options import Reading
from mvplug.reading.given_files import sources_of
from mvplug.reading.headings import find_column, key, role
from mvplug.reading.numbers import is_missing, parse_numbers
from mvplug.regional.records import match_site
from mvplug.samples.screening import GAP_MARKS

_LEAST_COMPLETE = 0.8  # the share of gauges that must have every candidate attribute


@attrs.frozen(eq=False)
class Catchments:
    """A table of attributes as given: numbers with NaN for gaps, and the cells that were text."""

    sites: tuple[str, ...]
    columns: dict[str, Array]
    texts: dict[str, dict[str, str]]  # attribute -> site -> cell
    units: dict[str, str]

    def only(self, site: str) -> "Catchments":
        row = [self.sites.index(site)]
        columns = {name: column[row] for name, column in self.columns.items()}
        return attrs.evolve(self, sites=(site,), columns=columns)


@attrs.frozen(eq=False)
class Target:
    """A site to predict at, with those of the gauges' attributes that it has, transformed."""

    name: str
    values: dict[str, float]


@attrs.frozen(eq=False)
class Attributes:
    """The usable attributes of a region's gauges, as logarithms where all are above 0."""

    sites: tuple[str, ...]
    values: dict[str, Array]
    logged: frozenset[str]
    units: dict[str, str]
    notes: dict[str, str]
    absent: tuple[str, ...]  # gauges with no row in the table

    @classmethod
    def of(cls, given: Any, sites: Sequence[str]) -> "Attributes":
        """The rows of these gauges; other rows play no part."""
        table = read_catchments(given, "table of attributes", named=True)
        found = {site: match_site(site, table.sites) for site in sites}
        rows = {site: table.sites.index(row) for site, row in found.items() if row is not None}
        if not rows:
            raise InputError(
                f"The table of attributes has none of the region's sites: it starts with "
                f"{table.sites[0]!r}, and the region with {sites[0]!r}. Use the same names in both."
            )
        values, logged, notes = {}, set(), {}
        for name, column in sorted(table.columns.items()):
            x = column[list(rows.values())]
            words = sum(row in table.texts[name] for row in found.values())
            usable, notes[name] = _describe(x, words)
            if usable and np.nanmin(x) > 0:
                logged.add(name)
            if usable:
                values[name] = np.log(x) if name in logged else x
        absent = tuple(site for site in sites if site not in rows)
        return cls(tuple(rows), values, frozenset(logged), table.units, notes, absent)

    def find(self, wanted: Sequence[str] | str) -> list[str]:
        """The attributes that a user names."""
        known, names = list(self.notes), []
        for text in [wanted] if isinstance(wanted, str) else wanted:
            name = known[find_column(str(text), known, "The table of attributes")]
            if name not in self.values:
                raise InputError(f"The attribute {name!r} is {self.notes[name]}. Choose another.")
            names.append(name)
        return list(dict.fromkeys(names))

    def term(self, name: str) -> str:
        return f"log({name})" if name in self.logged else name

    def natural(self, name: str, value: Any) -> Any:
        return np.exp(value) if name in self.logged else value

    def matrix(self, names: Sequence[str]) -> Array:
        """(gauges, attributes)."""
        return np.reshape([self.values[name] for name in names], (len(names), len(self.sites))).T

    def complete(self, names: Sequence[str]) -> Array:
        """Which gauges have all these attributes."""
        return np.isnan(self.matrix(names)).sum(axis=1) == 0

    def well_recorded(self, names: Sequence[str], among: Array) -> list[str]:
        """`names` less those with most gaps, until most of the gauges `among` have all the rest."""
        kept = sorted(names, key=lambda name: (np.isnan(self.values[name][among]).sum(), name))
        while self.complete(kept)[among].mean() < _LEAST_COMPLETE:
            kept.pop()
        return sorted(kept)

    def gauge(self, row: int) -> Target:
        known = {name: float(x[row]) for name, x in self.values.items() if not np.isnan(x[row])}
        return Target(self.sites[row], known)

    def target(self, table: Catchments, site: str, needed: Sequence[str]) -> Target:
        """One row of `table`. A value that cannot be used is an error if it is `needed`."""
        headings, values = {key(name): name for name in table.columns}, {}
        for name in self.values:
            if (heading := name if name in table.columns else headings.get(key(name))) is None:
                continue
            value, problem = table.columns[heading][table.sites.index(site)], ""
            unit, own = table.units.get(heading), self.units.get(name)
            if site in table.texts[heading]:
                problem = f"is the text {table.texts[heading][site]!r}. Give a number"
            elif unit and own and unit != own:
                problem = f"is in {unit}, and the gauges' in {own}. Convert it"
            elif name in self.logged and value <= 0:
                problem = f"is {value:g}, and must be above 0 as at every gauge. Correct it"
            if problem and name in needed:
                raise InputError(f"{name} of {site} {problem}, or leave the cell empty.")
            if not (problem or np.isnan(value)):
                values[name] = float(np.log(value) if name in self.logged else value)
        return Target(site, values)


def read_catchments(
    given: Any, what: str, *, named: bool = False, reading: Reading | None = None
) -> Catchments:
    """From a path, a DataFrame, one site's {attribute: value}, or {site: {attribute: value}}."""
    if isinstance(given, Catchments):
        return given
    table = _as_frame(given, what, reading or Reading())
    headings = [str(name) for name in table.columns]
    if len(set(headings)) < len(headings):
        raise InputError(f"The {what} has two columns of one name. Rename one.")
    if table.empty:
        raise InputError(f"The {what} is empty. Give a row for each site.")
    table = table.set_axis(headings, axis=1)
    column = next(
        (name for name in ("site", *headings) if name in table and role(name) == "site"), None
    )
    by_index = table.index.dtype.kind not in "iu" or role(str(table.index.name)) == "site"
    if column is None and not by_index and not named:
        column = next((name for name in headings if key(name) == "name"), None)
    if column is not None or by_index:
        sites = [str(site).strip() for site in (table.index if column is None else table[column])]
    elif named:
        raise InputError(f"The {what} has no column 'site'. Add one with each gauge's name.")
    else:
        sites = (
            ["ungauged"] if len(table) == 1 else [f"ungauged {i + 1}" for i in range(len(table))]
        )
    for site in sites:
        if is_missing(site):
            raise InputError(f"A row of the {what} has no site name. Name the site on every row.")
        if sites.count(site) > 1:
            raise InputError(f"Site {site} has several rows in the {what}. Keep one.")
    parsed = {name: _numbers(sites, table[name]) for name in headings if name != column}
    return Catchments(
        tuple(sites),
        {name: numbers for name, (numbers, _) in parsed.items()},
        {name: texts for name, (_, texts) in parsed.items()},
        dict(table.attrs.get("units", {})),
    )


def _as_frame(given: Any, what: str, reading: Reading) -> Any:
    if isinstance(given, str | os.PathLike):
        return _read_file(given, reading)
    if hasattr(given, "columns"):
        return given
    if isinstance(given, Mapping) and all(isinstance(row, Mapping) for row in given.values()):
        return frame([{**row, "site": site} for site, row in given.items()])
    if isinstance(given, Mapping) or hasattr(given, "to_dict"):
        cells = dict(given.items())
        return frame(cells if all(np.ndim(cell) for cell in cells.values()) else [cells])
    raise InputError(f"The {what} must be a path, a DataFrame or a mapping, not {given!r}.")


def _read_file(path: str | os.PathLike[str], reading: Reading) -> Any:
    """Unlike in a table of events, a word among numbers is no error: it is reported as a gap."""
    grids = [grid for source in sources_of(path) for grid in source.read(reading)[0]]
    if len(grids) != 1:
        raise InputError(f"{path} holds {len(grids)} tables. Give one table of attributes.")
    grid, columns = grids[0], []
    for j, name in enumerate(grid.names):
        cells = np.array(grid.texts(j), dtype=object)
        if role(name) not in ("site", "label"):
            numbers, words = parse_numbers(grid, j, reading)
            cells[~words] = numbers[~words]
        columns.append(cells)
    table = frame(np.column_stack(columns), columns=grid.names)
    table.attrs["units"] = {n: unit for n, unit in zip(grid.names, grid.units, strict=True) if unit}
    return table


def _numbers(sites: list[str], column: Any) -> tuple[Array, dict[str, str]]:
    numbers, texts = np.full(len(sites), np.nan), {}
    for row, (cell, blank) in enumerate(zip(column.tolist(), column.isna(), strict=True)):
        if blank or is_missing(str(cell).strip()):
            continue
        try:
            numbers[row] = float(cell)
        except (TypeError, ValueError):
            numbers[row] = np.inf
        if np.isinf(numbers[row]):
            numbers[row], texts[sites[row]] = np.nan, str(cell)
    return np.where(np.isin(numbers, GAP_MARKS), np.nan, numbers), texts


def _describe(x: Array, words: int) -> tuple[bool, str]:
    """Whether an attribute can be used, and how."""
    known = x[~np.isnan(x)]
    if words >= len(known):
        return False, "not used: it holds text" if words else "not used: it is empty"
    if np.ptp(known) == 0:
        return False, "not used: it is the same at every gauge"
    note = "taken as a logarithm"
    if known.min() <= 0:
        note = f"taken as it is: it is zero or negative at {(known <= 0).sum()} of the gauges"
    if gaps := len(x) - len(known):
        note += f"; missing at {gaps} of {len(x)} gauges" + f" ({words} with text)" * bool(words)
    return True, note
