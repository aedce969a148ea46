"""Where the values of covariates come from: given columns, the year, or a table by year."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import suggestions
from mvplug._base.errors import InputError
from mvplug.samples.containers import Columns, columns_of, label_of
from mvplug.samples.rates import as_years
from mvplug.samples.screening import without_gap_marks

YEAR = "year"


def canonical(name: Any) -> str:
    """A covariate's name, with "year" for any of that column's usual headings."""
    return YEAR if label_of(str(name), np.empty(0)) == YEAR else str(name)


def step_year(name: str) -> int | None:
    """1968 for "from_1968", a covariate that is 0 before that year and 1 from then on."""
    match = re.fullmatch(r"from_(-?\d+)", name)
    return int(match[1]) if match else None


def columns_by_name(table: Columns, names: Iterable[str]) -> dict[str, Array]:
    """Those of these covariates that the table has, and its years."""
    found = {name: table.numbers(name) for name in names if name in table.names and name != YEAR}
    years = table.labelled(YEAR)
    if years is not None:
        found[YEAR] = np.asarray(as_years(years))
    return found


@attrs.frozen(eq=False)
class YearlyTable:
    """Covariates by year, from a second table. It may reach into the future."""

    years: Array = attrs.field(factory=lambda: np.empty(0))
    columns: dict[str, Array] = attrs.field(factory=dict)
    headings: tuple[str, ...] = ()  # all that the table had, for messages

    @classmethod
    def read(cls, source: Any, names: Iterable[str]) -> "YearlyTable":
        """The named columns of a table or a file that has a row for each year; None for none."""
        if source is None:
            return cls()
        if isinstance(source, str | os.PathLike):
            from mvplug.reading.tables import read_table

            source = read_table(source)
        table = columns_of(source)
        columns = columns_by_name(table, names)
        years = columns.pop(YEAR, None)
        if years is None or not np.isfinite(years).all():
            raise InputError(
                "The table of covariates is joined by year, so it needs a column 'year' with a "
                "value in every row."
            )
        distinct, rows, counts = np.unique(years, return_index=True, return_counts=True)
        if (counts > 1).any():
            raise InputError(
                f"The table of covariates has {counts.max()} rows for {distinct[counts.argmax()]:g}"
                ". Give one row a year, such as the mean of the season that matters."
            )
        return cls(distinct, {n: cells[rows] for n, cells in columns.items()}, tuple(table.names))

    def at(self, name: str, years: Array) -> Array:
        """A column's values in these years; NaN where it has none."""
        rows = np.searchsorted(self.years, years).clip(max=len(self.years) - 1)
        return np.where(self.years[rows] == years, self.columns[name][rows], np.nan)


def resolve(
    names: Iterable[str], given: Mapping[str, Array], yearly: YearlyTable, remedy: str
) -> dict[str, Array]:
    """Each covariate in full: from the `given` columns, or else from the table or the year."""
    found, years = {}, given.get(YEAR)
    for name in names:
        step, values = step_year(name), given.get(name)
        by_year = name == YEAR or step is not None or name in yearly.columns
        if values is None and by_year and years is None:
            raise InputError(f"The covariate {name!r} needs the year, and there is none. {remedy}")
        if values is not None:
            values = without_gap_marks(name, values)[0] if name != YEAR else values
        if name in yearly.columns and years is not None:
            tabled = without_gap_marks(name, yearly.at(name, years))[0]
            values = tabled if values is None else np.where(np.isnan(values), tabled, values)
        elif values is None and step is not None and years is not None:
            values = np.where(np.isnan(years), np.nan, years >= step)
        if values is None:
            known = {*given, *yearly.headings}
            hint = f" {suggestions(name, known)}" if known - {YEAR} else ""
            raise InputError(f"The covariate {name!r} is missing. {remedy}{hint}")
        if (lacking := ~np.isfinite(values)).any():
            dated = years is not None and name != YEAR
            places = years[lacking] if dated else np.flatnonzero(lacking)  # type: ignore[index]
            shown = ", ".join(f"{place:g}" for place in np.unique(places)[:5])
            raise InputError(
                f"The covariate {name!r} is missing in {lacking.sum()} of {len(values)} rows "
                f"({'in' if dated else 'counting from 0, rows'} {shown}"
                f"{', ...' * (len(np.unique(places)) > 5)}). {remedy}"
            )
        found[name] = values
    return found
