"""Events ready for analysis, whatever kind of input they came from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from mvplug._base.errors import InputError
from mvplug.records.diagnostics import Flag
from mvplug.records.flows import flows_frame
from mvplug.records.results import Exclusion, rows_at
from mvplug.records.series import Record
from mvplug.records.tables import join_tables

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen
class Failure:
    """A gauge or a file that could not be used."""

    name: str
    reason: str
    excluded: tuple[Exclusion, ...] = ()  # its years, if none of them gave an event

    def __str__(self) -> str:
        return self.reason if self.name in self.reason else f"{self.name}: {self.reason}"


@attrs.frozen(eq=False)
class Loaded:
    """Events ready for analysis, and where they came from."""

    kind: str  # of the input: "flows", "annual peaks" or "events"
    table: pd.DataFrame = attrs.field(repr=False)
    columns: tuple[str, ...]
    interarrival: dict[str, float]  # by site
    checksums: dict[str, str]
    flags: tuple[Flag, ...] = ()
    excluded: tuple[Exclusion, ...] = ()
    failures: tuple[Failure, ...] = ()
    rule: str | None = None
    daily_peaks: bool = False  # whether a variable is a flood's peak, taken from one value a day
    _records: tuple[Record, ...] = attrs.field(default=(), repr=False)

    @property
    def sites(self) -> tuple[str, ...]:
        return tuple(self.interarrival)

    @property
    def units(self) -> dict[str, str]:
        return dict(self.table.attrs["units"])

    @property
    def flows(self) -> pd.DataFrame | None:
        """The flows behind the events, as `read_flows` gives them."""
        return flows_frame(self._records) if self._records else None

    def at(self, site: str) -> pd.DataFrame:
        """One site's events, with that site's own interarrival time."""
        return rows_at(self.table, site) if "site" in self.table else self.table.copy()

    def threshold(self, site: str) -> float | None:
        """The level that defines the site's runs, if its events are runs."""
        levels = self.at(site).get("threshold")
        known = levels is not None and levels.dtype.kind == "f" and levels.nunique() == 1
        return float(levels.max()) if known else None

    def with_units(self) -> pd.DataFrame:
        """The table with its units as further columns, from which `read_table` takes them back."""
        return self.table.assign(**{f"{name}_unit": unit for name, unit in self.units.items()})


def combined(parts: list[Loaded]) -> Loaded:
    """Several sites as one table. They must agree in their variables and units."""
    first = parts[0]
    origins: dict[str, str] = {}
    tables = []
    for part in parts:
        site, origin, table = part.sites[0], ", ".join(part.checksums), part.table.copy(deep=False)
        if set(part.columns) != set(first.columns):
            raise InputError(
                f"The variables differ: {', '.join(first.columns)} at {first.sites[0]}, but "
                f"{', '.join(part.columns)} at {site} ({origin}). Choose with --columns."
            )
        if site in origins:
            raise InputError(
                f"Site {site} has events in both {origins[site]} and {origin}. Put them in one "
                "table, or give the sites different names."
            )
        origins[site] = origin
        if "site" not in table:
            table.insert(0, "site", site)
        tables.append(table)
    table = join_tables(tables, [f"gauge {site}" for site in origins])
    return Loaded(
        first.kind,
        table.reset_index(drop=True) if first.kind == "flows" else table,
        first.columns,
        {site: years for part in parts for site, years in part.interarrival.items()},
        {name: digest for part in parts for name, digest in part.checksums.items()},
        tuple(flag for part in parts for flag in part.flags),
        tuple(item for part in parts for item in part.excluded),
        rule=first.rule,
        daily_peaks=any(part.daily_peaks for part in parts),
        records=tuple(record for part in parts for record in part._records),
    )
