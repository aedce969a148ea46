"""The outline of a site's analysis."""

from collections.abc import Iterator
from typing import Any

from mvplug.analysis.site.result import SiteAnalysis
from mvplug.report import accounts, changing, history, models, pictures, structure
from mvplug.report import wording as say
from mvplug.report.blocks import Block, Bullets, Estimate, Heading, Outline, Section, Table, Text
from mvplug.samples.direction import facing

Data = dict[str, Any]


def site_outline(analysis: SiteAnalysis) -> Outline:
    """What there is to say about one gauge."""
    data = analysis.to_dict()
    answer = [
        Section("Design events", [*_design_events(data), *pictures.answer(analysis)], brief=True),
        *structure.sections(analysis, data),
        *accounts.sections(data),
        Section("The model", models.family_weights(data["family_weights"]), brief=True),
        *history.sections(analysis, data),
        *changing.answer(analysis, data),
        Section("Under other acceptable models", _spread(data)),
    ]
    evidence = [
        Section("The record", [*_record(analysis, data), *pictures.record(analysis)]),
        Section("Events that share a return period", pictures.layers(analysis), page_only=True),
        Section("Margins", _margins(analysis, data)),
        Section("Dependence", _dependence(analysis, data)),
        *changing.evidence(analysis, data),
        Section("Parameters", _parameters(data), page_only=True),
    ]
    return Outline(
        f"Design events at {analysis.site}",
        _summary(analysis, data),
        [section for section in answer if section.blocks],
        analysis.warnings,
        [section for section in evidence if section.blocks],
    )


def _labels(data: Data) -> list[str]:
    return say.labels(data["variables"], data["units"])


def _summary(analysis: SiteAnalysis, data: Data) -> str:
    table, gap = analysis.loaded.table, data["interarrival"]
    span = f", {table['year'].min():.0f} to {table['year'].max():.0f}" if "year" in table else ""
    rate = "one a year" if gap == 1 else f"{1 / gap:.3g} a year on average"
    dropped = f" Left out: {say.counted(data['dropped'], 'incomplete row')}." * bool(
        data["dropped"]
    )
    events = f"{data['n']} events of {say.listed(_labels(data))}{span}, taken as {rate}."
    units = say.unstated_units(data["variables"], data["units"])
    return (
        f"{data['read']} ".lstrip()
        + events
        + dropped
        + units
        + say.daily_peaks(analysis.loaded.daily_peaks)
    )


def _design_events(data: Data) -> Iterator[Block]:
    names = data["variables"]
    events = [
        event | {"remarks": ", tied" * event["tied"] + ", at an end" * event["at_end"]}
        for event in models.distinct_kinds(data["design_events"], data["options"])
    ]
    alone = data["univariate_quantiles"] if len(names) > 1 else ()
    yield models.events_table(events, names, _labels(data), alone)
    yield from models.meanings(data["options"], alone=True)
    usual = models.uncertainty(data["uncertainty"], data["design_events"])
    yield accounts.brackets(data) or usual


def _spread(data: Data) -> Iterator[Block]:
    others = {(e["changed"], e["family"]) for e in data["sensitivity"] if e["changed"] != "nothing"}
    events = models.distinct_kinds(data["design_events"], data["options"])
    yield from models.spread(
        events, data["sensitivity"], len(others), _labels(data), "design values"
    )


def _record(analysis: SiteAnalysis, data: Data) -> Iterator[Block]:
    if data["event_rule"]:
        yield Text(data["event_rule"])
    table, runs = analysis.loaded.table, data["threshold"] is not None
    if runs:
        label = say.labels(["threshold"], analysis.loaded.units)[0]
        yield Text(f"The {label} is {say.number(data['threshold'])}.")
    if "paired_site" in table:
        yield Text(f"The series {analysis.site} leads, paired with {table['paired_site'].iloc[0]}.")
    if left_out := data["years_left_out"]:
        yield Text(
            "Years and runs left out:"
            if runs
            else f"{say.counted(len(left_out), 'year')} left out:"
        )
        yield Bullets([f"{item['year']}: {item['reason']}" for item in left_out])
    if largest := data["largest_event"]:
        yield from _largest(largest, data["variables"], analysis.model.lower)
    yield from _against_the_record(data["record_check"], analysis.model.lower)


def _against_the_record(events: list[Data], lower: tuple[str, ...]) -> Iterator[Block]:
    def period(years: float | None) -> str:
        return "infinite" if years is None else say.number(years, 2)

    rows = [
        [e["variable"], e["when"], say.number(e["value"]), period(e["return_period"])]
        for e in events
    ]
    if rows:
        yield Text(
            f"The {'worst' if lower else 'largest'} values in {events[0]['record_years']:.0f} "
            "years, each with the return period that its fitted margin gives it."
        )
        yield Table(["Variable", "When", "Value", "Return period (years)"], rows, "<<>>", 2, 1)


def _largest(largest: Data, names: list[str], lower: tuple[str, ...]) -> Iterator[Block]:
    def cell(entry: Data) -> Estimate:
        sides = (entry[key] for key in ("return_period", "low", "high"))
        return Estimate(*("infinite" if x is None else say.number(x, 2) for x in sides))

    entries = largest["return_periods"][: None if len(names) > 1 else 1]
    values = say.listed(f"{name} = {say.number(x)}" for name, x in largest["point"].items())
    worst = "lowest" if names[0] in lower else "highest"
    yield Text(f"The event with the {worst} {names[0]} on record had {values}.")
    rows = [(say.kind_label(e["kind"]) if names[1:] else names[0], cell(e)) for e in entries]
    if rows:
        yield Table(["Kind" if names[1:] else "Variable", "Its return period (years)"], rows, "<>")


def _margins(analysis: SiteAnalysis, data: Data) -> Iterator[Block]:
    tests = (
        " A small p-value speaks against a family: KS is Kolmogorov-Smirnov, AD Anderson-Darling "
        "and Chi2 chi-square, all simulated to allow for the fitting."
    )
    if not data["options"]["tests"]:
        tests = " The tests of fit were switched off, so nothing here shows that any law fits."
    yield Text(
        "The law of each variable on its own. A lower AIC or BIC is better, and '1 in 100' is the "
        + facing("value that one event in 100 exceeds.", data["variables"], analysis.model.lower)
        + tests
    )
    yield from pictures.return_levels(analysis)
    yield from pictures.thresholds(analysis)
    for name, selection in analysis.fit.margins.items():
        method = selection.fit.method_label
        fitted = f"by {method} ({say.parameters(selection.model.params)})"
        yield from models.margin_choice(name, selection, fitted)


def _dependence(analysis: SiteAnalysis, data: Data) -> Iterator[Block]:
    if analysis.fit.copula is None:
        return
    if test := data["independence_test"]:
        taus = (f"{p['tau']:.2f} between {say.listed(p['variables'])}" for p in test["pairs"])
        yield Text(
            f"Kendall's tau is {say.listed(taus)}. The test of independence gives "
            f"p = {test['pvalue']:.2g}. Sn is the Cramer-von Mises distance from the data to a "
            "copula, and a small p-value speaks against that family."
        )
    yield pictures.dependence(analysis)
    copula = data["copula"]
    yield Heading(f"Copula: {copula['label']}, by {analysis.fit.copula.best.method_label}")
    yield from models.copula_choice(analysis.fit.copula)


def _parameters(data: Data) -> Iterator[Block]:
    rows = [
        [p["part"], p["family"], p["parameter"], say.estimate(p["estimate"], p["low"], p["high"])]
        for p in data["parameters"]
    ]
    yield Table(["Part", "Family", "Parameter", "Estimate"], rows, "<<<>", keys=3, grouped=2)
    if any(p["parameter"] == "k" for p in data["parameters"]):
        yield Text("The shape k has Hosking's sign: below 0, the upper tail is heavy.", "note")
