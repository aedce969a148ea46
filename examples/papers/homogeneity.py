"""Chebana and Ouarda (2007), Multivariate L-moment homogeneity test."""

import pandas as pd
from _shared import beside, figures, gumbel_law, options, printed, show, simulation

import mvplug as mv

LAW = gumbel_law(1.41, volume=(1240, 300), peak=(52, 16))
SPREADS = {"homogeneous": None, "linear": 0.5, "bimodal": 0.3}
UNEVEN = {  # Table 6
    "a": [*range(10, 51, 2)],
    "b": [*range(50, 9, -2)],
    "c": [*range(10, 51, 4), *range(46, 9, -4)],
    "d": [*range(50, 9, -4), *range(14, 51, 4)],
}
DESIGN = ["pattern", "on", "records"]
RATES = ["rejected", "homogeneous", "possibly_heterogeneous", "heterogeneous"]


def table_2(settings):
    for on, rows in printed("discordancy").groupby("on", sort=False):
        planted = {"on": on, "discordant": dict.fromkeys([1, 6, 11, 16], 10)}
        region = mv.study.make_region(LAW, [30] * 20, **({} if on == "nothing" else planted))
        study = mv.study.discordancy_rates(region, **settings)
        sites = study.to_frame(by_site=True).set_index(["site", "part"])
        ours = sites["mean"].unstack().join(sites["mean_se"].unstack().add_suffix("_se"))
        ours = ours.loc[rows.site].reset_index()
        table = beside(ours, rows, ["site"], plain=["volume", "peak", "(joint)"])
        show(f"Table 2: mean D, with sites 1, 6, 11 and 16 discordant on {on}", table)
        print(study)


def lengths(records):
    if records in UNEVEN:
        return UNEVEN[records]
    sites, years = map(int, records.split("x"))
    return [years] * sites


def tables_3_to_7(settings):
    """Rows with nothing printed are those of `homogeneity_test`, on the same regions."""
    for number, rows in printed("homogeneity").assign(test="H").groupby("table"):
        results = []
        for (pattern, on, records), _ in rows.groupby(DESIGN, sort=False):
            region = mv.study.make_region(
                LAW, lengths(records), pattern=pattern, spread=SPREADS[pattern], on=on
            )
            study = mv.study.size_and_power(region, **settings)
            results.append(figures(study, pattern=pattern, on=on, records=records))
        ours = pd.concat(results).query("test == 'H' or part == '(joint)'")
        table = beside(ours, rows, [*DESIGN, "test", "part"], RATES, ["mean"], ["failed"])
        show(f"Table {number}: rates (%) and mean H in {settings['replicates']} regions", table)


if __name__ == "__main__":
    parser = options(__doc__)
    parser.add_argument(
        "--null",
        choices=["known", "kappa", "pickands", "permutation"],
        default="known",
        help="the paper simulates the known law; estimating it in each region is far slower",
    )
    args = parser.parse_args()
    print(__doc__, "Cells read: ours ± standard error [printed].", sep="\n")
    settings = simulation(args, 2000)  # the paper has 100
    table_2(settings)
    null = LAW if args.null == "known" else args.null
    tables_3_to_7(settings | {"null": null, "nsim": 20 if args.quick else 499})
