"""Prints the table in docs/margins.md: the error of the 100-year value from 30 values."""

import warnings

import numpy as np

import mvplug as mv

RECORDS = 500
PARENTS = {
    "GEV, ξ = 0.3": mv.margin("gev", loc=100, scale=35, xi=0.3),
    "GEV, ξ = 0.1": mv.margin("gev", loc=100, scale=35, xi=0.1),
    "Gumbel": mv.margin("gumbel", loc=100, scale=35),
    "GEV, ξ = -0.15": mv.margin("gev", loc=100, scale=35, xi=-0.15),
    "Generalized logistic, ξ = 0.15": mv.margin("glo", loc=100, scale=20, xi=0.15),
    "Log-Pearson III, skew -0.2": mv.margin("log-pearson3", loc=2, scale=0.25, skew=-0.2),
    "Generalized Pareto, ξ = 0.1": mv.margin("gpa", loc=50, scale=20, xi=0.1),
}


def estimates(x):
    selection = mv.select_margin(x)
    lowest = min(selection.candidates, key=lambda candidate: candidate.aic)
    return [fit.model.isf(0.01) for fit in (selection.fit, lowest.fit, mv.fit_margin(x, "gev"))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.MvplugWarning)
    rng = np.random.default_rng(1)
    print('| True law | "auto" | Lowest AIC | Always the GEV |\n|---|---|---|---|')
    for name, law in PARENTS.items():
        found = np.array([estimates(law.rvs(30, rng=rng)) for _ in range(RECORDS)])
        cells = [
            f"{e.mean():+.0f} / {np.sqrt(np.mean(e * e)):.0f} / {100 * np.mean(e < -20):.0f}"
            for e in 100 * (found.T / law.isf(0.01) - 1)
        ]
        print("|", " | ".join([name, *cells]).replace("-0 /", "0 /").replace("+0 /", "0 /"), "|")
