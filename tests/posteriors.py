"""The records behind tests/reference/posteriors.json, and the errors of a fit against it."""

import numpy as np
import pandas as pd

import mvplug as mv


def record(case, folder):
    """The sample of a case, from the folder of real records."""
    table = pd.read_csv(folder / f"{case['data']}.csv")
    periods = pd.read_csv(folder / f"{case['data']}_thresholds.csv")
    table["historical"] = table.year.isin(case["historic"])
    table = table[table.year <= (case["last_year"] or np.inf)].copy()
    if threshold := case["censored_below"]:
        table.loc[table.high < threshold, ["low", "high"]] = 0, threshold
    table = table.rename(columns={"low": "peak_low", "high": "peak_high"})
    if case["uses_historical_years"]:
        return mv.Sample.from_table(table, ["peak"], perception=periods[periods.low > 0])
    return mv.Sample.from_table(table[~table.historical], ["peak"])


def errors(posterior, expected):
    """The relative errors of all the quantiles, and of each other summary that the grid gives."""
    table = posterior.quantile_table([float(period) for period in expected["quantiles"]])
    ratios = [
        table[["low", "median", "high"]].to_numpy() / list(expected["quantiles"].values()),
        posterior.predictive_quantiles(100) / expected["predictive_100"],
    ]
    if "at_mean" in expected:
        ratios.append(table.at_mean.to_numpy() / list(expected["at_mean"].values()))
    return np.abs(np.concatenate([ratio.ravel() for ratio in ratios]) - 1)
