"""Bayesian fits: their errors against posteriors on a grid, and their time beside `mvplug site`.

Usage: python benchmarks/bayes.py [SEED]. The errors need the records in ../shared/data/history.
"""

import json
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mvplug as mv

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))
import posteriors  # noqa: E402

FIT = """
import sys, pandas, mvplug as mv
fit = mv.fit_joint(pandas.read_csv(sys.argv[1]), "gev", "gumbel", method="bayes", rng=1)
assert fit.bootstrap().effective_draws >= 4000
"""


def accuracy(folder: Path, seed: int) -> None:
    cases = json.loads((ROOT / "tests/reference/posteriors.json").read_text())["cases"]
    worst = []
    for name, case in cases.items():
        sample = posteriors.record(case, folder)
        for prior, expected in case["priors"].items():
            method = mv.estimator("bayes", prior=prior)
            fit = mv.fit_joint(sample, case["law"], method=method, rng=seed)
            worst.append(posteriors.errors(fit.bootstrap(), expected).max())
            print(f"{name:26}{prior:16}{worst[-1]:.2%}")
    print(f"Of {len(worst)} posteriors: at worst {max(worst):.2%}, median {np.median(worst):.2%}")


def processor_time(*arguments: str) -> float:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return used() - before


def speed() -> None:
    margin = mv.margin("gev", loc=100, scale=30, k=-0.1)
    floods = mv.Joint(mv.copula("gumbel", theta=2), [margin, margin]).rvs(50, rng=1)
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/floods.csv"
        pd.DataFrame(floods, columns=["peak", "volume"]).to_csv(path, index=False)
        site = ("-m", "mvplug", "site", path, "--seed", "1")
        runs = {
            "default site": site,
            "Bayesian fit, with Python's start": ("-c", FIT, path),
            "Bayesian site": (*site, "--joint-method", "bayes"),
        }
        times = [processor_time(*run) for run in runs.values()]
    for label, seconds in zip(runs, times, strict=True):
        print(f"{label:36}{seconds:5.1f} s, {seconds / times[0]:.2f} default runs")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mv.MvplugWarning)
    if (records := ROOT.parent / "shared/data/history").exists():
        accuracy(records, int(sys.argv[1]) if sys.argv[1:] else 1)
    speed()
