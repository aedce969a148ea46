"""False alarms and power of the regional tests, with the null estimated from each region.

The regions are those of Chebana and Ouarda (2007, section 5): 15 sites of 30 years, Gumbel margins
and a Gumbel copula, with parameters that rise across the sites over a range of 50%. The region
`heavy` is homogeneous too, but harder: 10 sites of 10 to 55 years, heavy tails and a Student
copula. In `peak` only that margin differs.

With `--correlation` the gauges share their years, and are correlated at that on average: alike in
every other region, and by their distance in the rest. H is then the corrected one.
"""

import argparse
import warnings

import numpy as np
from correlated_gauges import correlation_matrix, tables

import mvplug as mv
from mvplug.regional.screening.running import Screening
from mvplug.study import TrueRegion, make_region

PAPER = mv.Joint(
    mv.copula("gumbel", theta=1.41),
    {
        "volume": mv.margin("gumbel", loc=1240, scale=300),
        "peak": mv.margin("gumbel", loc=52, scale=16),
    },
)
HEAVY = mv.Joint(
    mv.copula("student", rho=0.7, nu=4),
    {
        "volume": mv.margin("gev", loc=1240, scale=300, xi=0.1),
        "peak": mv.margin("gev", loc=52, scale=16, xi=0.25),
    },
)
MARGINS = make_region(PAPER, [30] * 15, pattern="linear", spread=0.5, on="margins")
ONE_MARGIN = [
    mv.Joint(law.copula, PAPER.margins | {"peak": law.margins["peak"]})
    for law in MARGINS.laws.values()
]
REGIONS = {
    "homogeneous": make_region(PAPER, [30] * 15),
    "complete": make_region(PAPER, [30] * 15, pattern="linear", spread=0.5),
    "margins": MARGINS,
    "dependence": make_region(PAPER, [30] * 15, pattern="linear", spread=0.5, on="dependence"),
    "peak": TrueRegion(ONE_MARGIN, 30),
    "heavy": make_region(HEAVY, range(10, 56, 5)),
}


def sample(truth, correlation, by_distance, rng):
    if not correlation:
        return truth.sample(rng=rng)
    matrix = correlation_matrix(len(truth.laws), correlation, rng, by_distance=by_distance)
    return mv.Region(tables(list(truth.laws.values()), truth.lengths, matrix, rng))


def findings(region, **options):
    """What the region's methods give, but from one simulation for all three."""
    h, test, screening = Screening(region._records, region.sites, **options).realistically()
    return {
        "test": test.pvalue <= 0.05,
        "blames a margin": bool(set(test.differs) - {"dependence"}),
        "blames dependence": "dependence" in test.differs,
        "H > 1.64": h.H > 1.64,
        "a site by p-value": bool(screening.discordant),
        "a site by cut-off": screening.statistic.max() > screening.cutoff,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=1500, help="twice as many `homogeneous`")
    parser.add_argument("--correlation", type=float, default=0.0)
    parser.add_argument("--nsim", type=int, default=1000)
    parser.add_argument("--null", default="kappa")
    parser.add_argument("--only", nargs="+", choices=REGIONS, default=REGIONS)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mv.MvplugWarning)  # the generalized logistic standing in
    for number, (name, truth) in enumerate(REGIONS.items()):
        if name not in args.only:
            continue
        rng, results = np.random.default_rng([args.seed, number]), {}
        for count in range(args.regions * (2 if name == "homogeneous" else 1)):
            region = sample(truth, args.correlation, count % 2, rng)
            found = findings(region, nsim=args.nsim, null=args.null, rng=rng)
            for key, value in found.items():
                results.setdefault(key, []).append(value)
        print(name)
        for key, values in results.items():
            error = np.std(values) / np.sqrt(len(values))
            print(f"  {key:18} {np.mean(values):6.1%} ± {error:.1%} of {len(values)}", flush=True)


if __name__ == "__main__":
    main()
