"""How often the regional 90% interval of the 100-year most-likely `or` event covers the truth.

Each made-up region has 12 gauges of 20 to 42 years, GEV margins and a Gumbel copula. Its index
floods follow catchment area with a lognormal scatter. The gauges are correlated through the ranks
of a normal variable, which is not the way that the bootstrap does it.
"""

import argparse
import warnings

import numpy as np
from scipy.special import ndtr

import mvplug as mv

LENGTHS = np.arange(20, 44, 2)
THETA, PERIOD = 2.0, 100
# The correlation of the normal variables, the spread of the margins' scales, and `correlation=`.
CASES = {
    "independent": (0.0, 0.0, None),
    "correlated": (0.5, 0.0, None),
    "correlated, but taken as independent": (0.5, 0.0, 0),
    "correlated and heterogeneous": (0.5, 0.15, None),
}


def growth_law(factor=1.0):
    """Both margins have mean 1."""
    margins = {}
    for name, scale, k in (("peak", 0.3, -0.12), ("volume", 0.25, -0.03)):
        mean = mv.margin("gev", loc=0, scale=factor * scale, k=k).mean()
        margins[name] = mv.margin("gev", loc=1 - mean, scale=factor * scale, k=k)
    return mv.Joint(mv.copula("gumbel", theta=THETA), margins)


def catchment(rng, spread):
    area = np.exp(rng.uniform(np.log(50), np.log(2000)))
    scatter = rng.multivariate_normal([0, 0], [[0.06, 0.03], [0.03, 0.03]])
    index = np.array([0.6, 2.0]) * area ** np.array([0.85, 1.0]) * np.exp(scatter)
    attributes = {"area": area, "slope": rng.uniform(2, 20), "rain": rng.uniform(800, 1400)}
    return attributes, growth_law(np.exp(spread * rng.normal() - spread**2 / 2)).scaled(index)


def record(law, common, correlation, years, rng):
    """By conditional inversion, found by bisection so that no sampler of the library is used."""
    normal = np.sqrt(correlation) * common[:, -years:]
    u, w = ndtr(normal + np.sqrt(1 - correlation) * rng.normal(size=normal.shape))
    v = np.full(years, 0.5)
    for halving in range(2, 30):
        v -= np.sign(law.copula.conditional_cdf(np.column_stack([u, v]), given=0) - w) / 2**halving
    values = {name: m.ppf(p) for (name, m), p in zip(law.margins.items(), (u, v), strict=True)}
    return values | {"year": np.arange(2020 - years, 2020)}


def trial(rng, nsim, correlation, spread, assumed):
    attributes, laws = zip(*(catchment(rng, spread) for _ in range(len(LENGTHS) + 1)), strict=True)
    common = rng.normal(size=(2, LENGTHS.max()))
    tables = {f"g{i}": record(laws[i], common, correlation, n, rng) for i, n in enumerate(LENGTHS)}
    region = mv.Region(tables)
    regression = region.regression(dict(zip(tables, attributes, strict=False)))
    replicates = region.fit("gev", "gumbel").bootstrap(nsim=nsim, rng=rng, correlation=assumed)
    gauge = rng.integers(len(LENGTHS))
    subjects = {
        "growth": (replicates.growth, growth_law()),
        "gauge": (replicates.at(f"g{gauge}"), laws[gauge]),
        "ungauged": (replicates.at(regression.predict(attributes[-1])["ungauged"]), laws[-1]),
    }
    covered = {}
    for name, (draws, law) in subjects.items():
        interval = draws.design_interval(PERIOD, kind="or")
        truth = law.design_event(PERIOD, kind="or").point
        covered[name] = (interval.low <= truth) & (truth <= interval.high)
    return covered, replicates.failed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=400)
    parser.add_argument("--nsim", type=int, default=199)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mv.MvplugWarning)  # targets outside the gauges' range
    print(f"coverage of peak, volume; standard error {np.sqrt(0.09 / args.regions):.1%}")
    for name, case in CASES.items():
        rng = np.random.default_rng(args.seed)
        trials, failed = zip(
            *(trial(rng, args.nsim, *case) for _ in range(args.regions)), strict=True
        )
        shares = {key: np.mean([t[key] for t in trials], axis=0) for key in trials[0]}
        shown = "; ".join(f"{key} {a:.1%}, {b:.1%}" for key, (a, b) in shares.items())
        print(f"{name}: {shown}; {sum(failed)} replicates failed", flush=True)


if __name__ == "__main__":
    main()
