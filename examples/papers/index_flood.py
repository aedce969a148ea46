"""Chebana and Ouarda (2009), Index-flood based multivariate regional frequency analysis."""

import numpy as np
import pandas as pd
from _shared import CUTS, beside, figures, gumbel_law, options, printed, show, simulation

import mvplug as mv

REGIONS = {
    "Homog": {},
    "HetCo30": {"pattern": "linear", "spread": 0.3},
    "HetMa50": {"pattern": "linear", "spread": 0.5, "on": "margins"},
    "HetCo60": {"pattern": "linear", "spread": 0.6},
    "HetCo80": {"pattern": "linear", "spread": 0.8},
}
MEAN_H = {"Homog": 0, "HetCo30": 1.30, "HetMa50": 1.36, "HetCo60": 3.23, "HetCo80": 5.29}  # Table 8
DESIGN = ["region", "theta", "sites", "n"]
KEYS = [*DESIGN, "target", "p", "quantity"]


def accuracy(rows, settings, span):
    """Our figures for the printed rows of one region, by the procedure of section 4.3."""
    name, theta, sites, n = design = rows[DESIGN].iloc[0].tolist()
    levels = rows.p.unique()
    study = mv.study.region_accuracy(
        mv.study.make_region(gumbel_law(theta), [n] * sites, **REGIONS[name]),
        p=levels,
        cut=[CUTS[p] for p in levels],
        method="parameters",
        copula="gumbel" if theta > 1 else "independence",
        copula_method="itau",
        growth="growth" in set(rows.target),
        ends="4" in set(rows.table),
        size=50,
        span=span,
        **settings,
    )
    return figures(study, **dict(zip(DESIGN, design, strict=True)))


def simulate(paper, settings, span="shared"):
    regions = paper.groupby(DESIGN, sort=False)
    return pd.concat(accuracy(rows, settings, span) for _, rows in regions)


def compare(title, ours, rows):
    wanted = rows[KEYS].merge(ours)
    show(title, beside(wanted, rows, KEYS, ["rb", "arb", "rrmse"], counts=["no_overlap", "failed"]))


def tables_4_to_8(settings, most_sites):
    paper = printed("index_flood").query(f"sites <= {most_sites}")
    ours = simulate(paper, settings)
    for number, rows in paper.groupby("table"):
        compare(f"Table {number}: errors (%) in {settings['replicates']} regions", ours, rows)
    single = paper.query("table == '5a' and quantity != '(curve)'").merge(ours, on=KEYS)
    gaps = [(single[f"{x}_x"] - 100 * single[f"{x}_y"]).abs().max() for x in ("rb", "arb", "rrmse")]
    print(
        "\nTable 5a, univariate: largest gap in RB {:.2f}, ARB {:.2f}, RRMSE {:.2f}".format(*gaps)
    )
    curves = paper.query("table == '5a' and target == 'quantile' and quantity == '(curve)'")
    title = "Curves over the union of their ranges: errors (%)"
    compare(title, simulate(curves, settings, "union"), curves)


def mean_h(settings):
    results = []
    for name, pattern in REGIONS.items():
        law = gumbel_law(3.162 if name in ("HetCo60", "HetCo80") else 1.414)
        region = mv.study.make_region(law, [30] * 15, **pattern)
        study = mv.study.size_and_power(region, null=law, **settings)
        results.append(figures(study, region=name).head(1))
    paper = pd.DataFrame(MEAN_H.items(), columns=["region", "mean"])
    show("Table 8: mean H", beside(pd.concat(results), paper, ["region"], plain=["mean"]))


def growth_at_equal_probabilities():
    """The ARB of HetMa50's central growth curve, if points are paired by probability, not by x."""
    laws = mv.study.make_region(gumbel_law(1.414), [30] * 15, **REGIONS["HetMa50"]).laws.values()
    growth = [law.scaled([1 / margin.mean() for margin in law.margins.values()]) for law in laws]
    rows = []
    for p, cut in CUTS.items():
        curves = [law.quantile_curve(p, "<<", cut=cut).points for law in growth]
        u = growth[7].margins["volume"].cdf(curves[7][:, 0])  # the same at every site
        even = np.linspace(u[0], u[-1], 201)[1::2]
        errors = [np.interp(even, u, curves[7][:, 1] / own[:, 1] - 1).mean() for own in curves]
        rows.append((p, np.abs(errors).mean()))
    paper = printed("index_flood").query(
        "table == '5a' and region == 'HetMa50' and target == 'growth' and quantity == '(curve)'"
    )
    table = beside(pd.DataFrame(rows, columns=["p", "arb"]), paper, ["p"], ["arb"])
    show("HetMa50: ARB (%) of the growth curve, with points paired by probability", table)


if __name__ == "__main__":
    args = options(__doc__).parse_args()
    print(__doc__, "Cells read: ours ± standard error [printed].", sep="\n")
    settings = simulation(args, 2000)
    tables_4_to_8(settings, most_sites=15 if args.quick else 100)
    mean_h(settings)
    growth_at_equal_probabilities()
