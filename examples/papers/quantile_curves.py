"""Chebana and Ouarda (2011), Multivariate quantiles in hydrological frequency analysis."""

import numpy as np
import pandas as pd
from _shared import CUTS, beside, figures, gumbel_law, options, printed, show, simulation

import mvplug as mv

TO_THE_AXIS = 1 - 1e-11  # the paper's exceedance curves end at zero flow; here the peak is 0.6
KEYS = ["n", "event", "theta", "p", "quantity"]


def table_2():
    rows = []
    for theta in (1, 1.414, 3.162):
        for p, cut in CUTS.items():
            curve = gumbel_law(theta).quantile_curve(p, "<<", cut=cut)
            ends = zip(curve.joint.names, curve.ends, curve.points.min(axis=0), strict=True)
            rows += [(theta, p, *end) for end in ends]
    paper = printed("quantile_ends")
    ours = pd.DataFrame(rows, columns=paper.columns)
    table = beside(ours, paper, ["theta", "p", "variable"], plain=["direct", "end"])
    show("Table 2: univariate quantiles, directly and as ends of the curve", table)


def errors(title, rows, settings, **options):
    results = []
    for (n, event, theta), _ in rows.groupby(KEYS[:3]):
        study = mv.study.site_accuracy(
            gumbel_law(theta),
            n,
            p=list(CUTS),
            event=event,
            cut=list(CUTS.values()) if event == "<<" else TO_THE_AXIS,
            copula_method="pearson",
            **settings | options,
        )
        results.append(figures(study, n=n, event=event, theta=theta))
    ours = rows[KEYS].merge(pd.concat(results))
    table = beside(ours, rows, KEYS, ["rb", "rrmse"], counts=["no_overlap", "failed"])
    show(f"{title}: errors (%) in {settings['replicates']} samples", table)


def tables_3_and_4(settings):
    paper = printed("quantile_errors")
    for number, rows in paper.groupby("table"):
        errors(f"Table {number}", rows, settings)
    curves = paper.query("event == '<<' and quantity == '(curve)'")
    errors("Curves over the union of their ranges", curves, settings, span="union", size=50)
    dropping_samples(paper.query("event == '>>' and quantity == 'volume' and p > 0.9"), settings)


def dropping_samples(paper, settings):
    """The printed errors of low volumes are those of the samples that overlap the true curve."""
    truth, rows = gumbel_law(1).margins["volume"], []
    for n in (30, 60):
        samples = (truth.rvs(n, rng=settings["rng"]) for _ in range(settings["replicates"]))
        fits = [mv.fit_margin(x, "gumbel").model for x in samples]
        for p in (0.99, 0.995):
            (low, high), ends = truth.isf([0.9999, p]), np.array([m.isf([0.9999, p]) for m in fits])
            kept = ends[(ends[:, 0] < high) & (ends[:, 1] > low), 1] / high - 1
            rows.append((n, p, kept.mean(), np.sqrt(np.mean(kept**2)), len(fits) - len(kept)))
    ours = pd.DataFrame(rows, columns=["n", "p", "rb", "rrmse", "dropped"])
    table = beside(ours, paper.query("theta == 1"), ["n", "p"], ["rb", "rrmse"], counts=["dropped"])
    show("Exceedance, volume: errors (%) without samples that share no range at cut 0.9999", table)


def table_5():
    rows = []
    for cut in (0.999, 0.9996):
        curve = gumbel_law(1.414).quantile_curve(0.99, "<<", cut=cut)
        single, joint = curve.ends, curve.points.max(axis=0)
        differences = 100 * (single / joint - 1)
        rows += zip([cut] * 2, curve.joint.names, single, joint, differences, strict=True)
    columns = ["variable", "single", "joint", "difference"]
    paper = pd.DataFrame([("volume", 2621, 3589, -26.97), ("peak", 125, 176, -28.98)])
    ours = pd.DataFrame(rows, columns=["cut", *columns])
    table = beside(
        ours, paper.set_axis(columns, axis=1), ["variable"], plain=columns[1:], counts=["cut"]
    )
    show("Table 5: 0.99-quantiles alone and at the far end of the curve", table)


def case_study():
    law = gumbel_law(1.57, volume=(46262.0, 10295.6), peak=(1258.3, 291.4))  # section 7
    for p, cut in CUTS.items():
        curve = law.quantile_curve(p, "<<", cut=cut, size=7)
        title = "Ashuapmushuan, p = {}: alone the volume is {:.0f} and the peak {:.1f}"
        show(title.format(p, *curve.ends), curve.to_frame().round(1))


if __name__ == "__main__":
    args = options(__doc__).parse_args()
    print(__doc__, "Cells read: ours ± standard error [printed].", sep="\n")
    table_2()
    tables_3_and_4(simulation(args, 10_000))
    table_5()
    case_study()
