"""What the scripts share: their options, and setting our figures beside the printed ones."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import mvplug as mv

# Chebana and Ouarda (2011) do not state where a proper part ends. These give their Table 2.
CUTS = {0.9: 0.99, 0.99: 0.999, 0.995: 0.999}


def options(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small run, to check the script")
    parser.add_argument("--workers", type=int, default=1, help="threads; the numbers stay the same")
    parser.add_argument("--seed", type=int, default=1)
    return parser


def simulation(args, replicates):
    """The keywords of a study. Studies draw from one generator in turn, so they are independent."""
    count = 20 if args.quick else replicates
    return {"replicates": count, "rng": np.random.default_rng(args.seed), "workers": args.workers}


# The defaults are those of Chebana and Ouarda (2009), equation 9.
def gumbel_law(theta, volume=(1239.8, 300.22), peak=(51.85, 15.85)):
    """By default the Skootamatta River (Yue and Rasmussen 2002), in day·m³/s and m³/s."""
    margins = {
        name: mv.margin("gumbel", loc=loc, scale=scale)
        for name, (loc, scale) in {"volume": volume, "peak": peak}.items()
    }
    return mv.Joint(mv.copula("gumbel", theta=theta), margins)


def printed(name):
    """A table from the folder `printed`, whose first line gives the source."""
    path = Path(__file__).parent / "printed" / f"{name}.csv"
    return pd.read_csv(path, comment="#", dtype={"table": str, "site": str})


def figures(study, **labels):
    """A study's totals with more columns, of which one counts the failed replicates."""
    return study.to_frame().assign(**labels, failed=study.failed)


def beside(ours, paper, keys, percent=(), plain=(), counts=()):
    """Our rows, with cells that read `ours ± standard error [printed]`."""
    both = ours.merge(paper, how="left", on=keys, suffixes=("", "_printed"))
    table = both[keys].copy()
    for name in (*percent, *plain):
        factor = 100 if name in percent else 1
        errors = both.get(f"{name}_se", np.nan * both[name])
        table[name] = list(
            map(_cell, factor * both[name], factor * errors, both[f"{name}_printed"])
        )
    return table.join(both[list(counts)])


def show(title, table):
    print(f"\n{title}\n{table.to_string(index=False)}", flush=True)


def _cell(value, error, quoted):
    parts = {"{:.2f}": value, "± {:.2f}": error, "[{:g}]": quoted}
    return " ".join(form.format(x) for form, x in parts.items() if not np.isnan(x))
