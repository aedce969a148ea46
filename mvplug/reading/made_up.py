"""Made-up records, for trying mvplug without data. They describe no real river."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import check_count
from mvplug._base.errors import InputError
from mvplug.reading.flows import flows_frame
from mvplug.reading.series import Record

if TYPE_CHECKING:
    import pandas as pd

_LAST_YEAR = 2020


def _basins(sites: int, rng: Rng) -> list[tuple[dict[str, str | float], np.random.Generator]]:
    """Each basin has its own stream, so the first ones do not depend on how many there are."""
    basins = []
    for i, stream in enumerate(np.random.default_rng(rng).spawn(check_count(sites, "sites"))):
        attributes: dict[str, str | float] = {
            "site": f"made-up-{i + 1:02}",
            "area_km2": round(float(stream.lognormal(7.2, 0.9))),
            "p_mean_mm_day": round(stream.uniform(2.4, 3.4), 2),
            "lake_frac": round(stream.uniform(0.01, 0.12), 3),
            "lat": round(stream.uniform(48, 51), 3),
            "lon": round(stream.uniform(-73, -67), 3),
        }
        basins.append((attributes, stream))
    return basins


def example_attributes(*, sites: int = 1, rng: Rng = 0) -> pd.DataFrame:
    """Made-up attributes of the basins behind `example_flows` with the same `rng`.

    Parameters
    ----------
    sites : int, default 1
        How many basins.
    rng : int or Generator, default 0
        The seed.

    Returns
    -------
    DataFrame
        A row for each site.

    Examples
    --------
    >>> import mvplug as mv
    >>> list(mv.example_attributes(sites=2))
    ['site', 'area_km2', 'p_mean_mm_day', 'lake_frac', 'lat', 'lon']
    """
    import pandas as pd

    return pd.DataFrame([attributes for attributes, _ in _basins(sites, rng)])


def example_flows(*, sites: int = 1, years: int = 50, rng: Rng = 0) -> pd.DataFrame:
    """Made-up daily flows (m³/s) of snowmelt rivers, as `read_flows` would give them.

    Each spring a snowpack of random depth melts at a random pace, which makes peak and volume
    dependent; rain adds smaller floods. The record is whole water years, up to September 2020.

    Parameters
    ----------
    sites : int, default 1
        How many rivers.
    years : int, default 50
        The length of each record, at most 1000.
    rng : int or Generator, default 0
        The seed.

    Returns
    -------
    DataFrame
        With the columns `site`, `date` and `flow`.

    Examples
    --------
    >>> import mvplug as mv
    >>> mv.example_flows(sites=2, years=1).shape
    (732, 3)
    """
    if check_count(years, "years") > 1000:
        raise InputError(f"years must be at most 1000, not {years}.")
    days = np.arange(f"{_LAST_YEAR - years}-10-01", f"{_LAST_YEAR}-10-01", dtype="datetime64[D]")
    records = []
    for basin, stream in _basins(sites, rng):
        area, rain, lakes = (float(basin[k]) for k in ("area_km2", "p_mean_mm_day", "lake_frac"))
        runoff = _runoff(days, lakes, stream) * rain / 3  # mm a day
        flows = np.round(runoff * area**0.9 * 2 / 86.4, 2)
        records.append(
            Record(str(basin["site"]), days.astype("datetime64[s]"), flows, None, "m3/s")
        )
    return flows_frame(records)


def _runoff(days: Array, lakes: float, stream: np.random.Generator) -> Array:
    day_of_year = (days - days.astype("datetime64[Y]")).astype(int)
    melt = np.zeros(len(days))
    for first_of_april in np.flatnonzero(day_of_year == 90):
        snow = max(60, stream.gumbel(220, 45))
        middle, spread = stream.normal(36, 6), stream.lognormal(2.1, 0.2)
        pace = np.exp(-(((np.arange(100) - middle) / spread) ** 2) / 2 + stream.normal(0, 0.3, 100))
        melt[first_of_april : first_of_april + 100] = snow * pace / pace.sum()
    thawed = (day_of_year > 100) & (day_of_year < 325)
    water = melt + thawed * (stream.random(len(days)) < 0.2) * stream.exponential(5, len(days))
    lags = np.arange(1, 300)
    quick, slow = lags * np.exp(-lags / (1.5 + 10 * lakes)), np.exp(-lags / 50)
    response = 0.75 * quick / quick.sum() + 0.25 * slow / slow.sum()
    return 0.25 + np.convolve(water, response)[: len(days)]
