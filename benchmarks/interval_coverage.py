"""How often 90% intervals hold the truth, on made-up records from a known joint law.

python benchmarks/interval_coverage.py [--records 1000] [--nsim 399] [--processes 2]
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import mvplug as mv

KINDS = ("or", "and", "kendall")
CASES = {
    "Gumbel margins, n = 30": (30, "gumbel", [{}, {}], 2.0),
    "GEV margins (xi 0.2 and 0), n = 50": (50, "gev", [{"xi": 0.2}, {"xi": 0.0}], 2.0),
    "GEV margins (xi 0.37 and -0.15), n = 50": (50, "gev", [{"xi": 0.37}, {"xi": -0.15}], 2.0),
    "Gumbel margins, theta 6, n = 15": (15, "gumbel", [{}, {}], 6.0),
}


def true_law(family, shapes, theta):
    peak = mv.margin(family, loc=59.35, scale=36.2, **shapes[0])
    volume = mv.margin(family, loc=1720, scale=450, **shapes[1])
    return mv.Joint(mv.copula("gumbel", theta=theta), {"peak": peak, "volume": volume})


def holds(interval, truth):
    return np.ravel((interval.low <= truth) & (truth <= interval.high))


def band_holds(band, law):
    """At each point: does the true layer pass between the band's edges?"""
    inner, outer = (law.return_period(edge, kind=band.kind) for edge in (band.inner, band.outer))
    return (inner <= band.return_period) & (band.return_period <= outer)


def one_record(case, nsim, seed):
    warnings.simplefilter("ignore", mv.MvplugWarning)
    n, family, shapes, theta = CASES[case]
    law, rng = true_law(family, shapes, theta), np.random.default_rng(seed)
    events = law.rvs(n, rng=rng)
    while (np.diff(mv.ranks(events)) == 0).all():  # perfect dependence is refused, not fitted
        events = law.rvs(n, rng=rng)
    fit = mv.fit_joint(dict(zip(law.names, events.T, strict=True)), family, "gumbel")
    replicates = fit.bootstrap(nsim=nsim, rng=rng)
    found = {
        f"{kind} event": holds(
            replicates.design_interval(100, kind=kind), law.design_event(100, kind=kind).point
        )
        for kind in KINDS
    }
    found["100-year values"] = holds(
        replicates.quantile_interval(100), law.univariate_quantiles(100)
    )
    parameters = replicates.parameter_interval()
    found["copula theta"] = [parameters.low[-1] <= theta <= parameters.high[-1]]
    pointwise, whole = (
        band_holds(replicates.curve_band(100, kind="or", simultaneous=joint, size=15), law)
        for joint in (False, True)
    )
    found["pointwise band"], found["simultaneous band"] = [pointwise.mean()], [whole.all()]
    found["failed replicates"] = [replicates.failed / nsim]
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1000)
    parser.add_argument("--nsim", type=int, default=399)
    parser.add_argument("--processes", type=int, default=2)
    args = parser.parse_args()
    print(f"Coverage in %, with a standard error of {30 / args.records**0.5:.1f}")
    with ProcessPoolExecutor(args.processes) as pool:
        for case in CASES:
            task = partial(one_record, case, args.nsim)
            results = list(pool.map(task, range(args.records), chunksize=20))
            print(case)
            for name in results[0]:
                shares = 100 * np.mean([result[name] for result in results], axis=0)
                print(f"  {name:20}", *(f"{share:6.1f}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
