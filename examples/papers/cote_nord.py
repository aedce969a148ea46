"""The index-flood study of the Côte-Nord region of Quebec, whose data are not published.

Its procedure runs on the events and attributes given, or else on made-up gauges.
"""

import sys
import warnings

import pandas as pd
from _shared import beside, figures, options, printed, show, simulation

import mvplug as mv

LEVELS = [0.9, 0.95, 0.99, 0.995, 0.999]
TABLE_4 = {
    "volume": mv.margin("gev", loc=0.88, scale=0.28, k=0.16),
    "peak": mv.margin("gumbel", loc=1.16, scale=0.33),
}
TABLE_5 = {"r2": [0.97, 0.94], "bias": [0.70, 1.24], "rrmse": [11.68, 16.75]}  # volume, peak
TABLE_6 = {"volume": [1.40, 1.53, 1.77, 1.85, 2.02], "peak": [1.90, 2.13, 2.67, 2.90, 3.43]}
COPULAS = ["gumbel", "frank", "clayton", "galambos", "husler-reiss", "plackett"]  # Table 3


def growth_table(title, margins):
    ours = {name: margin.ppf(LEVELS) for name, margin in margins.items()}
    tables = (pd.DataFrame({"p": LEVELS} | columns) for columns in (ours, TABLE_6))
    show(title, beside(*tables, ["p"], plain=list(margins)))
    print("Means:", ", ".join(f"{name} {margin.mean():.3f}" for name, margin in margins.items()))


def delineate(region, **tests):
    """Step 1. A site goes on its p-value, as the paper's cut-off flags most sound regions."""
    screening = region.discordancy(**tests)
    show("Discordancy", screening.to_frame().round(3))
    region = region.without(*screening.discordant)
    print(region, region.heterogeneity(**tests), region.homogeneity_test(**tests), sep="\n")
    return region


def fit_growth(region, margin_method, **tests):
    """Steps 2 to 5. The last three of the paper's copulas are tried if their plugins are there."""
    installed = {name for plugin in mv.plugins() for name in plugin.provides.get("copulas", ())}
    copulas = [name for name in COPULAS if name in installed]
    fit = region.fit("auto", copulas, method="parameters", margin_method=margin_method)
    show(f"Regional parameters (copulas tried: {', '.join(copulas)})", fit.to_frame().round(3))
    choices = fit.site_by_site(**tests)
    accepted = (choices.to_frame().set_index("part").pvalue > 0.05).groupby("part").sum()
    print(
        f"Each site's best: {choices.counts}\nSites that accept the region's: {accepted.to_dict()}"
    )
    growth_table("Growth curves of these gauges, beside Table 6", fit.growth.margins)
    return fit


def procedure(region, attributes, args):
    settings = simulation(args, 500)
    tests = {"nsim": 39 if args.quick else 999, "rng": settings["rng"], "workers": args.workers}
    region = delineate(region, **tests)
    fit = fit_growth(region, args.margin_method, **tests | {"nsim": 39 if args.quick else 199})

    regression = region.regression(attributes)
    paper = pd.DataFrame({"variable": list(TABLE_4)} | TABLE_5)
    scores = beside(regression.scores(), paper, ["variable"], ["bias", "rrmse"], ["r2"])
    show("Jackknife of the regression, beside Table 5", scores)
    print(regression)

    study = mv.study.fit_accuracy(fit, regression, p=LEVELS, **settings)
    paper, counts = printed("cote_nord"), ["no_overlap", "compared", "failed"]
    for target, ours in figures(study).groupby("target"):
        table = beside(ours, paper, ["p", "quantity"], ["rb", "arb", "rrmse"], counts=counts)
        show(f"Errors (%) of '{target}' in {study.replicates} regions, beside Table 7", table)

    site = max(region.lengths, key=region.lengths.get)
    likely = pd.DataFrame(fit.at(site).quantile_curve(0.9, "<<").likely_part(0.95, size=5))
    title = f"Site {site}: the part of the 0.9 curve that holds 95% of its events"
    show(title, likely.set_axis(region.names, axis=1).round(1))


if __name__ == "__main__":
    parser = options(__doc__)
    parser.add_argument("events", nargs="?", help="a table with site, volume and peak")
    parser.add_argument("attributes", nargs="?", help="a table with site and catchment attributes")
    parser.add_argument("--margin-method", default="lmoments", help="or ml, gml, moments")
    args = parser.parse_args()
    if args.events and not args.attributes:
        parser.error("give the attributes after the events")
    print(__doc__.splitlines()[0], "Cells read: ours ± standard error [printed].", sep="\n")
    growth_table("Table 6 from Table 4", TABLE_4)
    print(f"\nGauges: {args.events or 'MADE UP'}. The printed figures below are for another set.")
    warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
    events, attributes = args.events, args.attributes
    if not events:
        made_up = {"sites": 7 if args.quick else 15, "rng": args.seed}
        events = mv.extract_events(mv.example_flows(years=30, **made_up)).to_frame()
        attributes = mv.example_attributes(**made_up)
    try:
        procedure(mv.Region.from_table(events, list(TABLE_4)), attributes, args)
    except mv.MvplugError as error:
        sys.exit(f"Error: {error}")
