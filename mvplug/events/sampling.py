"""What a user says of how events were sampled, beyond what their table shows."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs

from mvplug._base.errors import InputError
from mvplug.reading.file_options import Reading, option
from mvplug.reading.given_files import sources_of
from mvplug.reading.headings import key
from mvplug.reading.tables import table_from_grid
from mvplug.samples.containers import as_dataframe
from mvplug.samples.sample import Sample, read_sample

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False)
class Sampling:
    """The variables for which smaller is worse, and the periods of perception."""

    lower: tuple[str, ...]
    perception: pd.DataFrame | None
    checksums: dict[str, str]

    @classmethod
    def of(cls, lower: tuple[str, ...], perception: Any, reading: Reading) -> Sampling:
        """`perception` is a file, a table or None. Its levels are in the unit of the results."""
        if not isinstance(perception, str | os.PathLike):
            return cls(lower, None if perception is None else as_dataframe(perception), {})
        plain = Reading(encoding=reading.encoding, decimal=reading.decimal)
        source = sources_of(perception)[0]
        (grid, *_), checksum = source.read(plain, checksum=True)
        grid = attrs.evolve(grid, names=[key(name) for name in grid.names])
        given = [name for name in ("start", "end", "low", "high") if name in grid.names]
        table = table_from_grid(grid, plain, given)
        if reading.unit and not table.attrs["units"]:
            raise InputError(
                f"The floods are converted to {reading.unit}, and {source.name} states no unit. "
                "Write it in the heading, as in 'low (cfs)'."
            )
        if reading.unit:
            unit = next(iter(table.attrs["units"].values()))
            units = [unit if name in ("low", "high") else None for name in grid.names]
            grid = attrs.evolve(grid, units=units)
            table = table_from_grid(grid, attrs.evolve(plain, unit=reading.unit), given)
        return cls(lower, table, {source.name: checksum})

    def sample(
        self, site: str, table: Any, variables: Sequence[str] | None, years: float | None = None
    ) -> Sample:
        """One site's sample. A perception table with a column of sites gives each its own rows."""
        periods = self.perception
        if periods is not None and "site" in periods:
            own = periods["site"].astype(str).str.lstrip("0") == site.lstrip("0")
            periods = periods[own].drop(columns="site") if own.any() else None
        sample = read_sample(table, variables, years, periods)
        if periods is not None:
            stated = periods.attrs.get("units", {}).get("low")
            if stated and (unit := sample.units.get(sample.names[0], stated)) != stated:
                raise InputError(
                    f"The levels of perception are in {stated}, and the floods of {site} in "
                    f"{unit}. Convert both with {option('unit')}."
                )
        names = {key(name): name for name in sample.names}
        for name in self.lower:
            if key(name) not in names:
                raise InputError(
                    f"{option('lower')} names {name!r}, and the variables are "
                    f"{', '.join(sample.names)}. For the low flows of a daily record, give "
                    f"{option('below')} instead."
                )
        lower = {*sample.lower, *(names[key(name)] for name in self.lower)}
        return read_sample(sample, lower=[name for name in sample.names if name in lower])
