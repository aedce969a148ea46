"""False alarms and power of the regional tests, with the null estimated from each region.

The regions are those of Chebana and Ouarda (2007, section 5): 15 sites of 30 years, Gumbel margins
and a Gumbel copula, with parameters that rise across the sites over a range of 50%.
"""

import argparse
import warnings

import numpy as np

import mvplug as mv
from mvplug.study import make_region

SITES, YEARS = 15, 30
LAW = mv.Joint(
    mv.copula("gumbel", theta=1.41),
    {
        "volume": mv.margin("gumbel", loc=1240, scale=300),
        "peak": mv.margin("gumbel", loc=52, scale=16),
    },
)
REGIONS = {
    "homogeneous": {},
    "complete": {"pattern": "linear", "spread": 0.5, "on": "both"},
    "margins": {"pattern": "linear", "spread": 0.5, "on": "margins"},
    "dependence": {"pattern": "linear", "spread": 0.5, "on": "dependence"},
}


def findings(region, everything, **options):
    test = region.homogeneity_test(**options)
    found = {
        "test": test.pvalue <= 0.05,
        "blames a margin": bool(set(test.differs) - {"dependence"}),
        "blames dependence": "dependence" in test.differs,
    }
    if everything:
        screening = region.discordancy(**options)
        found["H > 1.64"] = region.heterogeneity(**options).H > 1.64
        found["a site by p-value"] = bool(screening.discordant)
        found["a site by cut-off"] = screening.statistic.max() > screening.cutoff
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=1000, help="of each heterogeneous kind")
    parser.add_argument("--homogeneous", type=int, default=4000)
    parser.add_argument("--others", type=int, default=300, help="how many also get H and D")
    parser.add_argument("--nsim", type=int, default=399)
    parser.add_argument("--null", default="kappa")
    parser.add_argument("--only", nargs="+", choices=REGIONS, default=REGIONS)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mv.MvplugWarning)  # the generalized logistic standing in
    for number, (name, design) in enumerate(REGIONS.items()):
        if name not in args.only:
            continue
        rng, results = np.random.default_rng([args.seed, number]), {}
        laws = make_region(LAW, [YEARS] * SITES, **design).laws
        for count in range(args.regions if design else args.homogeneous):
            region = mv.Region({i: law.rvs(YEARS, rng=rng) for i, law in laws.items()})
            found = findings(region, count < args.others, nsim=args.nsim, null=args.null, rng=rng)
            for key, value in found.items():
                results.setdefault(key, []).append(value)
        print(name)
        for key, values in results.items():
            error = np.std(values) / np.sqrt(len(values))
            print(f"  {key:18} {np.mean(values):6.1%} ± {error:.1%} of {len(values)}", flush=True)


if __name__ == "__main__":
    main()
