"""How often 90% intervals hold the truth with historical floods, and how much those narrow them.

python benchmarks/history_coverage.py [--records 400] [--nsim 199] [--families gev gumbel]

Each made-up record has 40 gauged years of peak and volume. In the 150 years before them, only the
peaks above the true 50-year flood are known, and no volume.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import mvplug as mv

GAUGED, OLD = 40, 150
RIVER = mv.Joint(
    mv.copula("gumbel", theta=2.5),
    {
        "peak": mv.margin("gev", loc=100, scale=35, xi=0.12),
        "volume": mv.margin("gev", loc=400, scale=150, xi=0.12),
    },
)
NAMES = ["100-year peak", "100-year volume", "AND event, peak", "AND event, volume"]


def made_up_sample(rng):
    threshold = RIVER.univariate_quantiles(50)[0]
    table = pd.DataFrame(RIVER.rvs(OLD + GAUGED, rng=rng), columns=RIVER.names)
    table["year"], table["historical"] = 1800 + table.index, table.index < OLD
    table.loc[table.historical, "volume"] = np.nan
    period = {"start": [1800], "end": [1799 + OLD], "low": [threshold]}
    kept = ~table.historical | (table.peak > threshold)
    return mv.Sample.from_table(table[kept], perception=period)


def intervals(source, families, nsim, rng, **options):
    """The estimate, low and high (3, 4) of each of NAMES; NaN if there is no fit or no interval."""
    try:
        replicates = mv.fit_joint(source, *families, **options).bootstrap(nsim=nsim, rng=rng)
        found = [replicates.quantile_interval(100), replicates.design_interval(100, kind="and")]
    except mv.FitError:
        return np.full((3, len(NAMES)), np.nan)
    return np.hstack([[own.estimate, own.low, own.high] for own in found])


def summary(results):
    truth = np.r_[RIVER.univariate_quantiles(100), RIVER.design_event(100, kind="and").point]
    estimate, low, high = np.moveaxis(results[np.isfinite(results).all(axis=(1, 2))], 1, 0)
    columns = {
        "records": len(low),
        "holds, %": 100 * ((low <= truth) & (truth <= high)).mean(axis=0),
        "truth above, %": 100 * (truth > high).mean(axis=0),
        "median width / truth": np.median(high - low, axis=0) / truth,
        "rms of log error": np.sqrt((np.log(estimate / truth) ** 2).mean(axis=0)),
    }
    return pd.DataFrame(columns, index=NAMES).round(3).to_string()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=400)
    parser.add_argument("--compared", type=int, default=100, help="records also fitted without it")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first record")
    parser.add_argument("--nsim", type=int, default=199)
    parser.add_argument("--families", nargs=2, default=["gev", "gumbel"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mv.MvplugWarning)
    with_history, by_likelihood, by_default = [], [], []
    for seed in range(arguments.records):
        rng = np.random.default_rng([15, arguments.first + seed])
        sample, common = made_up_sample(rng), (arguments.families, arguments.nsim, rng)
        with_history.append(intervals(sample, *common))
        if seed < arguments.compared:
            by_likelihood.append(intervals(sample.to_frame(), *common, method="ml"))
            by_default.append(intervals(sample.to_frame(), *common))
        if seed + 1 == min(arguments.compared, arguments.records):
            print("With history", summary(np.array(with_history)), sep="\n")
            print("Gauged years alone, by likelihood", summary(np.array(by_likelihood)), sep="\n")
            print("Gauged years alone, by default", summary(np.array(by_default)), sep="\n")
        elif (seed + 1) % 50 == 0 or seed + 1 == arguments.records:
            print("With history", summary(np.array(with_history)), sep="\n", flush=True)


if __name__ == "__main__":
    main()
