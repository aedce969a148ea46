"""Small analyses of made-up data, made once for the tests of plots and reports."""

from functools import cache

import pandas as pd

import mvplug as mv

QUICK = {"margins": "gumbel", "copula": "gumbel", "nsim": 40, "rng": 1}
# Each is code to matplotlib, a browser or a spreadsheet.
MATH, SCRIPT, FORMULA = "$x_{$", "<script>alert(1)</script>", "=1+1"


@cache
def site():
    return mv.analyse_site(mv.example_flows(years=30), options={"days": 30}, **QUICK)


@cache
def dam():
    response = mv.Response("stage", lambda points, joint: points.sum(axis=1), unit="m")
    return mv.analyse_site(
        mv.example_flows(years=30), response=response, limits=5000, tests=False, **QUICK
    )


@cache
def threshold_fit():
    events = mv.extract_events(mv.example_flows(years=30), quantile=0.8).to_frame()
    return mv.fit_joint(events, columns=["peak"])


@cache
def changing_fit():
    table = site().loaded.table
    return mv.fit_joint(
        table, "gumbel", "gumbel", columns=["peak", "volume"], covariates={"peak.loc": "year"}
    )


def life():
    return mv.DesignLife([site().model] * 5)


@cache
def two_rivers():
    flows, settings = mv.example_flows(sites=2, years=30), {"return_periods": 100, "tests": False}
    return mv.analyse_two_sided(flows, options={"quantile": 0.98}, **settings, **QUICK)


@cache
def three_variables():
    law = mv.Joint(mv.copula("gumbel", theta=2, dim=3), [mv.margin("gumbel", loc=50, scale=9)] * 3)
    table = dict(zip("QVD", law.rvs(40, rng=1).T, strict=True))
    return mv.analyse_site(
        pd.DataFrame(table), return_periods=50, kinds="and", intervals=False, **QUICK
    )


@cache
def region():
    catchments = mv.example_attributes(sites=13)
    return mv.analyse_region(
        mv.example_flows(sites=12, years=25),
        attributes=catchments[:12],
        ungauged=catchments[12:],
        return_periods=[100],
        kinds=["kendall"],
        **QUICK,
    )


@cache
def oddly_named_site():
    events = site().loaded.table
    table = pd.DataFrame({"site": SCRIPT, MATH: events["peak"], FORMULA: events["volume"]})
    return mv.analyse_site(table, return_periods=100, kinds="or", **QUICK)


@cache
def oddly_named_region():
    names = dict(zip(region().region.sites, [MATH, SCRIPT, FORMULA], strict=False))
    table = region().loaded.table[["site", "year", "peak"]].replace({"site": names})
    catchments = mv.example_attributes(sites=12).replace({"site": names})
    table = table.rename(columns={"peak": MATH})
    return mv.analyse_region(table, [MATH], attributes=catchments, return_periods=[100], **QUICK)
