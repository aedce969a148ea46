"""A GEV fit with a trend against R's extRemes, and a run with a covariate against a steady one.

python benchmarks/trend_speed.py [FILE COLUMN]

FILE is a CSV table with a column `year`; by default the record is made up.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best

import mvplug as mv

# R gets centred decades: with raw years it stops far short of the maximum.
_IN_R = """
suppressMessages(library(extRemes))
d <- read.csv("floods.csv")
d$t <- (d$year - 1950) / 10
fit <- function() fevd(peak, d, location.fun = ~t)
cat(-fit()$results$value, min(replicate(5, sum(system.time(for (i in 1:3) fit())[1:2]))) / 3)
"""


def made_up():
    peak = mv.margin("gev", loc=1000, scale=400, xi=0.1)
    volume = mv.margin("gumbel", loc=1200, scale=300)
    events = mv.Joint(mv.copula("gumbel", theta=2), [peak, volume]).rvs(65, rng=1)
    years = np.arange(1956, 2021)
    return pd.DataFrame(
        {"year": years, "peak": events[:, 0] + 10 * (years - 1956), "volume": events[:, 1]}
    )


def against_r(table, folder):
    def fit():
        return mv.fit_joint(table, "gev", columns=["peak"], covariates={"peak.loc": "year"})

    ours = best(lambda: [fit() for _ in range(30)], seconds=0.3).seconds / 30
    print(f"fit_joint: {1e3 * ours:.2f} ms, log-likelihood {fit().loglik:.5f}")
    try:
        done = subprocess.run(
            ["Rscript", "-e", _IN_R], cwd=folder, capture_output=True, text=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        print("R with extRemes is not installed.")
        return
    loglik, theirs = map(float, done.stdout.split())
    print(
        f"extRemes: {1e3 * theirs:.1f} ms, log-likelihood {loglik:.5f}; {theirs / ours:.1f} times"
    )


def command_seconds(folder, *options):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "mvplug", "site", str(Path(folder, "floods.csv")), *options]
    subprocess.run(command, capture_output=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(path=None, column=None):
    table = pd.read_csv(path).rename(columns={column: "peak"}) if path else made_up()
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "floods.csv"), index=False)
        against_r(table, folder)
        steady, changing = (
            command_seconds(folder, *options) for options in ([], ["--covariate", "peak.loc=year"])
        )
    print(f"site: {steady:.2f} s, with a covariate {changing:.2f} s; {changing / steady:.2f} times")


if __name__ == "__main__":
    main(*sys.argv[1:])
