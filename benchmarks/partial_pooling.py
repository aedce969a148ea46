"""The error of a gauge's 100-year values by its own fit, by the region's and partly pooled.

Each made-up region has 20 gauges of 33 years, correlated at 0.5, with GEV margins and a Gumbel
copula, which are the families fitted. The L-CVs (about 0.22), the L-skewnesses (0.24) or Kendall's
taus (0.5) rise evenly across the gauges over a range that is a share of their mean. Errors are the
root mean square of the logarithm of estimate over truth, in per cent, ± one standard error: for
each variable alone, and for the chance that both exceed their own 100-year values.
"""

import argparse
import warnings

import numpy as np
from correlated_gauges import correlation_matrix, tables

import mvplug as mv
from mvplug.margins.estimation import from_lmoments

SITES, YEARS, PERIOD = 20, 33, 100
RANGES = {  # of the L-CV, the L-skewness and tau
    "none": (0, 0, 0),
    "L-CV and tau 30%": (0.3, 0, 0.3),
    "L-CV and tau 60%": (0.6, 0, 0.6),
    "L-CV and tau 100%": (1, 0, 1),
    "L-skewness 150%": (0, 1.5, 0),
    "all three 150%": (1.5, 1.5, 1.5),
}


def true_laws(ranges, rng):
    """Which gauge has which place in a range is drawn anew for each ratio."""
    places = rng.permuted(np.tile(np.linspace(-0.5, 0.5, SITES), (3, 1)), axis=1).T
    laws = []
    for t, t3, tau in [0.22, 0.24, 0.5] * (1 + places * ranges):
        margin = from_lmoments("gev", [1, t, t3])
        copula = mv.copula("gumbel", theta=1 / (1 - tau))
        laws.append(mv.Joint(copula, {"peak": margin, "volume": margin}))
    return laws


def chance_of_both(theta):
    p = 1 - 1 / PERIOD
    return 1 - 2 * p + p ** (2 ** (1 / np.ravel(theta)))


def squared_errors(laws, truth, rng):
    """For the own, regional and partly pooled laws: of the values, and of the chance."""
    region = mv.Region(tables(laws, [YEARS] * SITES, correlation_matrix(SITES, 0.5, rng), rng))
    fit = region.fit("gev", "gumbel", method="partial")
    index, found = np.array(list(fit.index.values())), []
    for growth in (fit._pooling.own_laws()[0], fit.growth, fit._partly_pooled[0]):
        values = growth._margin_quantiles(np.full((SITES, 1), PERIOD))[:, 0] * index
        pairs = zip((values, chance_of_both(growth.copula.theta)), truth, strict=True)
        with np.errstate(invalid="ignore"):
            found.append([np.mean(np.log(estimate / true) ** 2) for estimate, true in pairs])
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mv.MvplugWarning)
    rng = np.random.default_rng(args.seed)
    for name, ranges in RANGES.items():
        laws = true_laws(ranges, rng)
        values = np.array([law.univariate_quantiles(PERIOD) for law in laws])
        truth = values, chance_of_both([law.copula.theta for law in laws])
        squares = np.array([squared_errors(laws, truth, rng) for _ in range(args.regions)])
        resampled = np.sqrt(squares[rng.integers(args.regions, size=(500, args.regions))].mean(1))
        errors = np.sqrt(squares.mean(axis=0))
        ratios = [x[..., 2, :] / x[..., :2, :].min(axis=-2) for x in (errors, resampled)]
        for k, subject in enumerate(("values", "chance of both")):
            cells = zip(100 * errors[:, k], 100 * resampled[..., k].std(axis=0), strict=True)
            shown = "own {}, regional {}, partial {}".format(
                *(f"{e:.1f} ± {s:.1f}" for e, s in cells)
            )
            ratio = f"{ratios[0][k]:.3f} ± {ratios[1][:, k].std():.3f}"
            print(f"{name}; {subject}: {shown}; over the better {ratio}", flush=True)


if __name__ == "__main__":
    main()
