"""Extracted events, and what was left out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs

from mvplug._base.checks import suggestions
from mvplug._base.errors import InputError
from mvplug.records.diagnostics import Flag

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
    """Events, with the years left out (`excluded`) and the assumptions in doubt (`flags`)."""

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
        """A row per event, with `attrs["units"]` and `attrs["interarrival"]`."""
        return self._table.copy()

    def at(self, site: str) -> pd.DataFrame:
        """One site's events, with that site's own interarrival time."""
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
