"""The events of one or more gauges, with what was left out and where they came from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs

from mvplug._base.checks import suggestions
from mvplug._base.errors import InputError
from mvplug.events.trend_tests import Flag
from mvplug.reading.description import Description, in_one_line
from mvplug.reading.flows import flows_frame
from mvplug.reading.series import Record
from mvplug.reading.tables import join_tables
from mvplug.samples.sample import Sample

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen
class Exclusion:
    """A year, or an event in it, that was left out. `year` is None for a whole gauge."""

    site: str
    year: int | None
    reason: str

    def __str__(self) -> str:
        return f"{self.site}, {self.year or 'every year'}: {self.reason}."


class NoEvents(InputError):
    """A gauge gives no event at all."""

    def __init__(self, site: str, reason: str, excluded: Sequence[Exclusion]) -> None:
        super().__init__(f"Gauge {site} gives no events: {reason}.")
        self.excluded = (*excluded, Exclusion(site, None, reason))


@attrs.frozen(eq=False, repr=False)
class Events:
    """Events, with the years left out (`excluded`) and the assumptions in doubt (`flags`).

    Examples
    --------
    >>> import mvplug as mv
    >>> flows = mv.example_flows(sites=2, years=10)
    >>> len(mv.extract_events(flows).at(flows["site"][0]))
    10
    """

    _table: pd.DataFrame
    excluded: tuple[Exclusion, ...]
    flags: tuple[Flag, ...]
    rule: str

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column, where it is known."""
        return dict(self._table.attrs["units"])

    @property
    def interarrival(self) -> float:
        """Mean years between events. Where sites differ, the mean over all events; see `at`."""
        return self._table.attrs["interarrival"]

    @property
    def rate(self) -> float:
        """Events a year."""
        return 1 / self.interarrival

    def to_frame(self) -> pd.DataFrame:
        """A row per event, with `attrs["units"]` and `attrs["interarrival"]`.

        Returns
        -------
        DataFrame
        """
        return self._table.copy()

    def at(self, site: str) -> pd.DataFrame:
        """One site's events, with that site's own interarrival time.

        Parameters
        ----------
        site : str
            Its name.

        Returns
        -------
        DataFrame
            A row for each event.
        """
        return rows_at(self._table, site)

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        notes = [f"Left out: {item}" for item in self.excluded] + list(map(str, self.flags))
        more = [f"... and {len(notes) - 8} more in .excluded and .flags"] * (len(notes) > 8)
        sites = self._table["site"].unique()
        where = sites[0] if len(sites) == 1 else f"{len(sites)} sites"
        title = f"{len(self)} events at {where}, {self.rate:.3g} a year. {self.rule}"
        return "\n  ".join([title, *notes[:8], *more])


def rows_at(table: pd.DataFrame, site: str) -> pd.DataFrame:
    rows = table[table["site"] == site].copy()
    if rows.empty:
        raise InputError(f"No events at site {site!r}. {suggestions(site, set(table['site']))}")
    if "interarrival" in rows:
        rows.attrs["interarrival"] = float(rows["interarrival"].iloc[0])
    return rows


@attrs.frozen
class Failure:
    """A gauge or a file that could not be used."""

    name: str
    reason: str
    excluded: tuple[Exclusion, ...] = ()  # its years, if none of them gave an event

    def __str__(self) -> str:
        return self.reason if self.name in self.reason else f"{self.name}: {self.reason}"


@attrs.frozen(eq=False)
class GaugeEvents:
    """Events ready for analysis, and where they came from."""

    kind: str  # of the input: "flows", "annual peaks" or "events"
    table: pd.DataFrame = attrs.field(repr=False)
    columns: tuple[str, ...]
    samples: dict[str, Sample]  # by site
    checksums: dict[str, str]
    flags: tuple[Flag, ...] = ()
    excluded: tuple[Exclusion, ...] = ()
    failures: tuple[Failure, ...] = ()
    rule: str | None = None
    daily_peaks: bool = False  # whether a variable is a flood's peak, taken from one value a day
    _records: tuple[Record, ...] = attrs.field(default=(), repr=False)
    _read: tuple[Description, ...] = attrs.field(default=(), repr=False)

    @property
    def read(self) -> str:
        """One line on what was read: the format, column, unit, step and span."""
        return in_one_line(self._read)

    @property
    def sites(self) -> tuple[str, ...]:
        return tuple(self.samples)

    @property
    def interarrival(self) -> dict[str, float]:
        return {site: sample.interarrival for site, sample in self.samples.items()}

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
        return self.samples[site].threshold

    def with_units(self) -> pd.DataFrame:
        """The table with its units as further columns, from which `read_table` takes them back."""
        return self.table.assign(**{f"{name}_unit": unit for name, unit in self.units.items()})


def combined(parts: list[GaugeEvents]) -> GaugeEvents:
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
    return GaugeEvents(
        first.kind,
        table.reset_index(drop=True) if first.kind == "flows" else table,
        first.columns,
        {site: sample for part in parts for site, sample in part.samples.items()},
        {name: digest for part in parts for name, digest in part.checksums.items()},
        tuple(flag for part in parts for flag in part.flags),
        tuple(item for part in parts for item in part.excluded),
        rule=first.rule,
        daily_peaks=any(part.daily_peaks for part in parts),
        records=tuple(record for part in parts for record in part._records),
        read=tuple(item for part in parts for item in part._read),
    )
