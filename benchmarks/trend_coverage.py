"""How often 90% intervals hold the truth when the form of a trend has to be chosen.

python benchmarks/trend_coverage.py [--records 400] [--margins gev] [--forms 2] [--joint]

The records are made up: 50 years of GEV peaks (xi = 0.1) whose location rises in a straight line.
"""

import argparse
import warnings

import numpy as np

import mvplug as mv

YEARS = np.arange(1971, 2021)
SCALE, SPREAD = 30, 44.8  # the GEV's scale, and its standard deviation
FORMS = [{}, {"peak.loc": "year"}, {"peak.loc": "year", "peak.scale": "year"}]


def true_law(rise, year):
    peak = mv.margin("gev", loc=100 + rise * SPREAD * (year - 1971) / 50, scale=SCALE, xi=0.1)
    volume = mv.margin("gev", loc=1200, scale=300, xi=0.0)
    return mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})


def one_record(rise, options, rng):
    """At the record's end and 30 years on: does each interval hold the truth?"""
    peak, volume = true_law(0, 1971).rvs(len(YEARS), rng=rng).T
    table = {"year": YEARS, "peak": peak + rise * SPREAD * (YEARS - 1971) / 50}
    table |= {"volume": volume} if options.joint else {}
    fit = mv.fit_joint(table, options.margins, "gumbel", covariates=FORMS[: options.forms])
    replicates, held = fit.bootstrap(nsim=options.nsim, rng=rng), []
    for year in (2020, 2050):
        law, found = true_law(rise, year), replicates.at(year=year)
        if options.joint:
            interval = found.design_interval(100, kind="and")
            truth = law.design_event(100, kind="and").point
        else:
            interval = found.quantile_interval([10, 100])
            truth = law.univariate_quantiles([10, 100])[:, :1]
        held += list(np.ravel((interval.low <= truth) & (truth <= interval.high)))
    return held


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=400)
    parser.add_argument("--nsim", type=int, default=399)
    parser.add_argument("--margins", default="gev")
    parser.add_argument(
        "--forms", type=int, default=2, help="2: steady or a trend; 3: in scale too"
    )
    parser.add_argument("--joint", action="store_true", help="the 100-year AND event")
    parser.add_argument("--rises", type=float, nargs="+", default=[0, 0.5, 1, 2])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", mv.MvplugWarning)
    names = ("peak", "volume") if options.joint else ("T = 10", "T = 100")
    print("rise in sd", *(f"{year}: {name}" for year in (2020, 2050) for name in names), sep=" | ")
    for rise in options.rises:
        rng, found = np.random.default_rng([options.seed, round(100 * rise)]), []
        for _ in range(options.records):
            try:
                found.append(one_record(rise, options, rng))
            except mv.FitError:
                found.append([False] * 4)  # no interval holds nothing
        print(rise, *(f"{share:.1%}" for share in np.mean(found, axis=0)), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
