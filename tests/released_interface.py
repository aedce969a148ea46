"""Everything that a program can rely on, as a set of lines of text.

Run this file to print the lines. Each release's lines are kept in tests/release/<version>.
"""

import inspect
import json
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

import mvplug as mv
from mvplug.cli import main

QUICK = {"nsim": 40, "rng": 1}
_MAPPINGS_BY_DATA = ("checksums",)  # their keys are file names


def arguments(name, function):
    """A line for each argument, with its position and plain default, and one if it is required."""
    yield name
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return
    for place, p in enumerate(parameters):
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD, p.VAR_POSITIONAL):
            yield f"{name} takes argument {place}: {p.name}"
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY):
            yield f"{name} takes keyword {p.name}"
        if p.default is not p.empty:
            yield f"{name} can do without {p.name}"
        elif p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{name} REQUIRES {p.name}"


def members(name, value):
    """The public attributes of a class or a result, and the arguments of its methods."""
    for attribute in (a for a in dir(value) if not a.startswith("_")):
        found = inspect.getattr_static(value, attribute)
        if callable(found) or isinstance(found, classmethod):
            yield from arguments(f"{name}.{attribute}", getattr(value, attribute))
        else:
            yield f"{name}.{attribute}"


def names():
    for prefix, module in {"": mv, "plot.": mv.plot, "study.": mv.study}.items():
        yield from _exports(prefix, module)
    yield from _exports("testing.", mv.testing)
    for kinds, provided in mv.plugins()[0].provides.items():
        yield from (f"{kinds}: {name}" for name in provided)


def _exports(prefix, module):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value) or (isinstance(value, type) and issubclass(value, Exception)):
            yield prefix + name
            continue
        yield from arguments(prefix + name, value)
        if isinstance(value, type):
            yield from members(prefix + name, value)


def flags():
    for name in main.list_commands(None):
        for parameter in main.get_command(None, name).params:
            spellings = parameter.opts + parameter.secondary_opts
            yield from (f"mvplug {name} {spelling}" for spelling in spellings)


def fields(name, data):
    """The path of each field of JSON data."""
    yield name
    if isinstance(data, list):
        yield f"{name}[]"  # whether a list has items on these data is no part of the interface
        for item in data:
            yield from fields(f"{name}[]", item)
    elif isinstance(data, dict) and not name.endswith(_MAPPINGS_BY_DATA):
        for key, item in data.items():
            yield from fields(f"{name}.{key}", item)


def results():
    """One result of each kind, from made-up records. Families are named, so no choice matters."""
    flows, basins = mv.example_flows(sites=9, years=25), mv.example_attributes(sites=10)
    events = mv.extract_events(flows)
    long = events.to_frame()[["site", "year", "peak", "volume"]]
    table = long[:25][["peak", "volume"]]
    named = {"margins": "gev", "copula": "gumbel", "return_periods": 100, "kinds": "and", **QUICK}
    fit = mv.fit_joint(table, "gev", "gumbel")
    law, region = fit.model, mv.Region.from_table(long)
    regional = region.fit("gev", "gumbel")
    regression = region.regression(basins[:9])
    site = mv.analyse_site(flows[flows.site == flows.site[0]], **named)
    return {
        "events": events,
        "lcomoments": mv.lcomoments(table),
        "margin fit": mv.fit_margin(table.peak, "gev"),
        "margin test": mv.margin_gof(table.peak, "gev", **QUICK),
        "margin selection": (selection := mv.select_margin(table.peak)),
        "margin candidate": selection.candidates[0],
        "copula fit": mv.fit_copula(table, "gumbel"),
        "copula test": mv.copula_gof(table, "gumbel", **QUICK),
        "copula selection": (ranked := mv.select_copula(table, nsim=0)),
        "copula candidate": ranked.ranking[0],
        "independence test": mv.independence_test(table, **QUICK),
        "joint fit": fit,
        "replicates": (replicates := fit.bootstrap(**QUICK)),
        "interval": replicates.quantile_interval(100),
        "band": replicates.curve_band(100, kind="or"),
        "alternatives": fit.alternatives(100, kind="or"),
        "curve": law.quantile_curve(0.9),
        "layer": law.critical_layer(100, kind="or"),
        "design event": law.design_event(100, kind="or"),
        "discordancy": region.discordancy(**QUICK),
        "heterogeneity": region.heterogeneity(**QUICK),
        "homogeneity test": region.homogeneity_test(**QUICK),
        "regional fit": regional,
        "regional replicates": regional.bootstrap(**QUICK),
        "assessment": regional.leave_one_out(),
        "site choices": regional.site_by_site(),
        "regression": regression,
        "prediction": next(iter(regression.predict(basins[9:]).values())),
        "plugin": mv.plugins()[0],
        "site analysis": site,
        "design row": site.design_events[0],
        "batch": mv.analyse_sites(long[:50], **named),
        "region analysis": mv.analyse_region(
            long, attributes=basins[:9], ungauged=basins[9:], **named
        ),
    }


def outputs():
    for name, result in results().items():
        yield from members(name, result)
        if hasattr(result, "to_frame"):
            yield from (f"{name} column {column}" for column in result.to_frame())
        if hasattr(result, "tables"):
            yield from fields(f"{name} JSON", result.to_dict())
            for title, table in result.tables().items():
                yield from (f"{name} {title}.csv column {column}" for column in table)
    yield from fields("plugins JSON", json.loads(CliRunner().invoke(main, "plugins --json").stdout))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flows.csv")
        mv.example_flows(years=12).to_csv(path, index=False)
        for rule in ([], ["--quantile", "0.9"]):
            text = CliRunner().invoke(main, ["events", str(path), *rule]).stdout
            Path(folder, "events.csv").write_text(text)
            columns = enumerate(pd.read_csv(Path(folder, "events.csv")))
            yield from (f"mvplug events {rule} column {j}: {name}" for j, name in columns)


def interface():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MvplugWarning)
        return {*names(), *flags(), *outputs()}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
