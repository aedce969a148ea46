"""Records with historical floods, for the tests of this folder."""

import numpy as np
import pandas as pd
from support import real_data, reference

import mvplug as mv

RIGHT = reference("censored-fits")
RIVER = mv.Joint(
    mv.copula("gumbel", theta=2.5),
    {
        "peak": mv.margin("gev", loc=100, scale=35, xi=0.12),
        "volume": mv.margin("gev", loc=400, scale=150, xi=0.12),
    },
)


def real_sample(name, *, history=True, last_year=None):
    rows = pd.read_csv(real_data(f"history/{name}.csv"))
    periods = pd.read_csv(real_data(f"history/{name}_thresholds.csv"))
    rows = rows.rename(columns={"low": "peak_low", "high": "peak_high"})
    rows["historical"] = rows.year.isin(RIGHT["historic"][name])
    rows = rows[rows.year <= (last_year or np.inf)]
    if history:
        return mv.Sample.from_table(rows, perception=periods)
    return mv.Sample.from_table(rows[~rows.historical])


def made_up(seed, gauged=40, old=150, threshold=250, law=RIVER):
    """A table and its period: before the gauge, only peaks above the threshold, with no volume."""
    table = pd.DataFrame(law.rvs(old + gauged, rng=seed), columns=law.names)
    table["year"], table["historical"] = 1800 + table.index, table.index < old
    table.loc[table.historical, list(law.names[1:])] = np.nan
    period = {"start": [1800], "end": [1799 + old], "low": [threshold]}
    return table[~table.historical | (table.peak > threshold)], period


def made_up_sample(seed, **options):
    table, period = made_up(seed, **options)
    return mv.Sample.from_table(table, perception=period)
