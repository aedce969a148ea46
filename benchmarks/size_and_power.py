"""False alarms and power of the regional tests, with the null estimated from each region.

The regions are those of Chebana and Ouarda (2007, section 5): 15 sites of 30 years, Gumbel margins
and a Gumbel copula, with parameters that rise across the sites over a range of 50%.
"""

import argparse
import warnings

import numpy as np

import mvplug as mv

SITES, YEARS = 15, 30
# The ranges of the margins' scales and of the copula's parameter.
REGIONS = {
    "homogeneous": (0, 0),
    "complete": (0.5, 0.5),
    "margins": (0.5, 0),
    "dependence": (0, 0.5),
}


def site_laws(margins, dependence):
    return [
        mv.Joint(
            mv.copula("gumbel", theta=1.41 * (1 + dependence * place)),
            {
                "volume": mv.margin("gumbel", loc=1240, scale=300 * (1 + margins * place)),
                "peak": mv.margin("gumbel", loc=52, scale=16 * (1 + margins * place)),
            },
        )
        for place in np.linspace(-0.5, 0.5, SITES)
    ]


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
    parser.add_argument("--others", type=int, default=500, help="how many also get H and D")
    parser.add_argument("--nsim", type=int, default=499)
    parser.add_argument("--null", default="kappa")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mv.MvplugWarning)  # the generalized logistic standing in
    for number, (name, ranges) in enumerate(REGIONS.items()):
        rng, laws, results = np.random.default_rng([args.seed, number]), site_laws(*ranges), {}
        for count in range(args.regions if any(ranges) else args.homogeneous):
            region = mv.Region({i: law.rvs(YEARS, rng=rng) for i, law in enumerate(laws)})
            found = findings(region, count < args.others, nsim=args.nsim, null=args.null, rng=rng)
            for key, value in found.items():
                results.setdefault(key, []).append(value)
        print(name)
        for key, values in results.items():
            error = np.std(values) / np.sqrt(len(values))
            print(f"  {key:18} {np.mean(values):6.1%} ± {error:.1%} of {len(values)}", flush=True)


if __name__ == "__main__":
    main()
