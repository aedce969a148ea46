"""How often a region's 90% intervals of 100-year values cover the truth, with "auto" families.

Each made-up region has 12 gauges of 20 to 42 years, whose correlation falls with distance and
averages 0.5. Its index floods follow catchment area with a lognormal scatter. The regions take in
turn each of four pairs of margins with each of three copulas. A figure is the mean over both
variables of the OR event, the AND event and each variable alone, ± its standard error.
"""

import argparse
import warnings
from itertools import cycle, product

import numpy as np
from correlated_gauges import correlation_matrix, percent, tables

import mvplug as mv
from mvplug.margins.estimation import from_lmoments

LENGTHS = np.arange(20, 44, 2)
PERIOD = 100
MARGINS = ("gev", "glo", "gno", "pearson3")
RATIOS = {"peak": (0.25, 0.24), "volume": (0.18, 0.16)}  # L-CV and L-skewness
COPULAS = {
    "gumbel": lambda tau: mv.copula("gumbel", theta=1 / (1 - tau)),
    "gaussian": lambda tau: mv.copula("gaussian", rho=np.sin(np.pi * tau / 2)),
    "joe": lambda tau: mv.copula("joe", theta=1 + 1.85 * tau / (1 - tau)),  # tau is approximate
}
# The standard deviation between sites of the logarithms of L-CV, L-skewness and atanh(tau);
# and the method of pooling.
CASES = {
    "alike": (0.0, "lmoments"),
    "unlike": (0.15, "lmoments"),
    "alike, partial": (0.0, "partial"),
    "unlike, partial": (0.15, "partial"),
    "very unlike, partial": (0.3, "partial"),
}


def growth_law(family, copula, spread=0.0, normal=(0, 0, 0)):
    """Both margins have mean 1. The three normal numbers move the L-CVs, skewness and tau."""
    factors = np.exp(spread * np.asarray(normal[:2]) - spread**2 / 2)
    margins = {name: from_lmoments(family, [1, *factors * own]) for name, own in RATIOS.items()}
    tau = np.tanh(0.55 * np.exp(spread * normal[2]))
    return mv.Joint(COPULAS[copula](tau), margins)


def catchment(rng, truth, spread):
    area = np.exp(rng.uniform(np.log(50), np.log(2000)))
    scatter = rng.multivariate_normal([0, 0], [[0.06, 0.03], [0.03, 0.03]])
    index = np.array([0.6, 2.0]) * area ** np.array([0.85, 1.0]) * np.exp(scatter)
    attributes = {"area": area, "slope": rng.uniform(2, 20), "rain": rng.uniform(800, 1400)}
    return attributes, growth_law(*truth, spread, rng.normal(size=3)).scaled(index)


def sides(replicates, law, kinds):
    """Whether the truth is below (-1), in (0) or above (1) each interval, as (kinds, variables)."""
    found = []
    for kind in kinds:
        if kind == "alone":
            interval, truth = replicates.quantile_interval(PERIOD), law.univariate_quantiles(PERIOD)
        else:
            interval = replicates.design_interval(PERIOD, kind=kind)
            truth = law.design_event(PERIOD, kind=kind).point
        found.append(1 * (truth > interval.high) - (truth < interval.low))
    return found


def trial(rng, truth, spread, method, args):
    sites = [catchment(rng, truth, spread) for _ in range(len(LENGTHS) + 1)]
    attributes, laws = zip(*sites, strict=True)
    matrix = correlation_matrix(len(LENGTHS), 0.5, rng, by_distance=True)
    region = mv.Region(tables(laws[:-1], LENGTHS, matrix, rng))
    replicates = region.fit(method=method).bootstrap(nsim=args.nsim, rng=rng)
    found = {}
    if not spread and method != "partial":
        found["growth"] = sides(replicates.growth, growth_law(*truth), ["or", "and", "alone"])
    gauges = rng.permutation(len(LENGTHS))[: args.gauges]
    found["gauges, alone"] = [
        sides(replicates.at(region.sites[i]), laws[i], ["alone"]) for i in gauges
    ]
    if method == "partial":
        i = gauges[0]
        found["a gauge, AND"] = sides(replicates.at(region.sites[i]), laws[i], ["and"])
    elif spread:
        regression = region.regression(dict(zip(region.sites, attributes, strict=False)))
        target = regression.predict(attributes[-1])["ungauged"]
        found["ungauged, alone"] = sides(replicates.at(target), laws[-1], ["alone"])
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=120)
    parser.add_argument("--nsim", type=int, default=99)
    parser.add_argument("--gauges", type=int, default=3, help="how many are checked in a region")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mv.MvplugWarning)  # targets outside the gauges' range
    for name in args.only:
        rng, truths = np.random.default_rng(args.seed), cycle(product(MARGINS, COPULAS))
        trials = [trial(rng, next(truths), *CASES[name], args) for _ in range(args.regions)]
        for subject in trials[0]:
            found = np.array([own[subject] for own in trials])
            print(f"{name}; {subject}: {percent(found == 0)}, truth above {percent(found == 1)}")
            if subject == "growth":
                each = (percent(own == 0) for own in found.swapaxes(0, 1))
                print("  OR {}, AND {}, alone {}".format(*each))


if __name__ == "__main__":
    main()
