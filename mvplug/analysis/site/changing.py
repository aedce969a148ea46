"""The part of a site's analysis that sets a law with covariates beside the steady one."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import check_number
from mvplug._base.chunks import with_progress
from mvplug._base.errors import FitError, InputError, collect_warnings, warn
from mvplug._base.text import kind_label
from mvplug.analysis.json_data import records
from mvplug.analysis.site.changing_result import ChangingAnalysis, Entry, entry_of
from mvplug.changing.covariates import YEAR, YearlyTable, canonical
from mvplug.changing.law import Conditions
from mvplug.changing.life import DesignLife, checked_risk
from mvplug.events.gauge_events import GaugeEvents
from mvplug.inference.covariates import request
from mvplug.inference.covariates.fitting import ChangingFit, fit_changing
from mvplug.inference.covariates.replicates import ChangingReplicates, LifeReplicates
from mvplug.inference.fitting import _fixed_by_part, per_column
from mvplug.inference.replicates import Interval, Replicates
from mvplug.joint.kinds import kind_for
from mvplug.joint.law import Joint

if TYPE_CHECKING:
    from mvplug.analysis.site.result import SiteAnalysis
    from mvplug.analysis.site.settings import SiteSettings

_STREAM = 16  # sets this part's random numbers apart from those of the other steps
_RESIDUAL_NSIM = 200
_LIFE_NSIM = 400  # a life's design event costs several times a year's
_REJECTED = 0.01  # there are five tests for each variable
_LONGEST_LIFE = 1000


def _offers(covariates: Any) -> list[request.Offer] | None:
    return None if covariates is None else request.read_offers(covariates)


def _values(at: Any) -> dict[str, float] | None:
    if not isinstance(at or {}, Mapping):
        raise InputError(f"at must map covariates to values, as in {{'year': 2050}}, not {at!r}.")
    found = {canonical(n): check_number(x, f"The covariate {n!r}") for n, x in (at or {}).items()}
    return found or None


def _span(life: Any) -> tuple[int, int] | None:
    if life is None:
        return None
    years = np.ravel(life)
    usable = years.dtype.kind in "iuf" and (years % 1 == 0).all() and len(years) > 0
    usable = usable and (len(years) == 2 or (np.diff(years) == 1).all()) and len(years) > 1
    if not (usable and 0 <= years[-1] - years[0] < _LONGEST_LIFE):
        raise InputError(
            f"A life is its first and last year, in that order and under {_LONGEST_LIFE} years "
            f"apart, as in --life 2027:2076 or life=(2027, 2076), not {life!r}."
        )
    return int(years[0]), int(years[-1])


@attrs.frozen(kw_only=True)
class ChangingOptions:
    """The keywords of `analyse_site` that ask for a changing law."""

    covariates: list[request.Offer] | None = attrs.field(default=None, converter=_offers)
    covariate_table: Any = None
    at: dict[str, float] | None = attrs.field(default=None, converter=_values)
    life: tuple[int, int] | None = attrs.field(default=None, converter=_span)
    risk: float = attrs.field(default=0.1, converter=checked_risk)

    def __attrs_post_init__(self) -> None:
        if self.covariates is None and (self.at or self.life or self.covariate_table is not None):
            raise InputError(
                "--at, --life and --covariate-table need a law that changes. Say what may change, "
                "as in --covariate peak.loc=year (covariates=)."
            )


def with_covariates_apart(loaded: GaugeEvents, options: ChangingOptions) -> GaugeEvents:
    """The events, with no covariate among their variables. Bad covariates are refused here."""
    if options.covariates is None:
        return loaded
    names, site = request.covariate_names(options.covariates), loaded.sites[0]
    sample = request.with_variables_as_covariates(loaded.samples[site], names)
    request.forms_by_part(options.covariates, sample)
    request.record_covariates(sample, names, YearlyTable.read(options.covariate_table, names))
    checksums = dict(loaded.checksums)
    if isinstance(path := options.covariate_table, str | os.PathLike):
        checksums[os.fspath(path)] = hashlib.sha256(Path(path).read_bytes()).hexdigest()
    flags = tuple(flag for flag in loaded.flags if flag.variable not in names)
    return attrs.evolve(
        loaded, samples={site: sample}, columns=sample.names, flags=flags, checksums=checksums
    )


def analyse_changing(analysis: "SiteAnalysis", options: ChangingOptions) -> ChangingAnalysis | None:
    """The fit with covariates, its design events in one year, and its risks over a life."""
    if options.covariates is None:
        return None
    settings, sample = analysis.settings, analysis.fit.sample
    streams = [np.random.default_rng([settings.seed, _STREAM, step]) for step in range(2)]
    fit = fit_changing(
        sample,
        options.covariates,
        options.covariate_table,
        per_column(settings.margins, sample.names),
        settings.copula,
        _fixed_by_part(settings.fixed, sample.names),
        lambda: analysis.fit,
        [item.year for item in analysis.loaded.excluded if item.year is not None],
    )
    law, stated = fit._law, options.at or {}
    # Beside a life, values without a year are those of the life's other covariates.
    in_one_year = stated and (YEAR in stated or not options.life)
    target = law._at(stated, fit._offered) if in_one_year else fit._last
    years = None
    if options.life:
        years = law._over(
            stated | {YEAR: range(options.life[0], options.life[1] + 1)}, fit._offered
        )
    replicates = fit.bootstrap(nsim=settings.nsim, rng=streams[0]) if settings.intervals else None
    tests = []
    if settings.tests:
        tests = records(fit.residual_tests(nsim=min(settings.nsim, _RESIDUAL_NSIM), rng=streams[1]))
    for text in _cautions(fit, tests):
        warn(text)
    events = list(_steady_events(analysis))
    for name, conditions in (("first", fit._first), ("last", fit._last))[: 1 + bool(in_one_year)]:
        with collect_warnings():  # they would repeat those of the year that was asked for
            events += _events(name, law._laws(conditions)[0], None, settings)
    at = replicates._replicates(target) if replicates else None
    events += _events("at" if in_one_year else "last", law._laws(target)[0], at, settings)
    forms = list(_by_form(fit, target, max(settings.return_periods)))
    result = ChangingAnalysis(
        fit, replicates, target, bool(in_one_year), events, tests, forms, options.risk
    )
    return _over_life(result, years, analysis) if years else result


def _cautions(fit: ChangingFit, tests: list[Entry]) -> Iterator[str]:
    if fit.aic > fit.steady_aic + 1e-6:
        yield (
            f"The record gives the covariates no support: the AIC is {fit.aic:.1f} with them and "
            f"{fit.steady_aic:.1f} without."
        )
    for row in tests:
        if row["pvalue"] < _REJECTED:
            yield (
                f"With the covariates, the residuals of {row['variable']} still fail the test of "
                f"{row['test']} (p = {row['pvalue']:.2g}). Try another form or margin."
            )


def _by_form(fit: ChangingFit, target: Conditions, period: float) -> Iterator[Entry]:
    """Forms that agree on the record can differ severalfold beyond it, whatever their weights."""
    law = fit._law._laws(target)[0]
    for column, name in enumerate(law.names):
        choices = fit._choices[name].by_form()
        wanted = len(choices) > 1 and name not in law.partners and period > law.interarrival
        for own in (choice.fit for choice in choices if wanted):
            margins = law.margins | {name: own.part.stack(*target).stack_members(0)}
            value = attrs.evolve(law, margins=margins)._margin_quantiles(period)[column]
            head = {"variable": name, "form": str(own.form), "family": own.form.family}
            yield head | {"aic": own.aic, "return_period": period, "value": float(value)}


def _cases(settings: "SiteSettings", dim: int) -> list[tuple[float, str]]:
    """With one variable all kinds are the same."""
    return list(product(settings.return_periods, settings.kinds[: None if dim > 1 else 1]))


def _steady_events(analysis: "SiteAnalysis") -> Iterator[Entry]:
    wanted = _cases(analysis.settings, analysis.model.dim)
    for row in analysis.design_events:
        event = row.event
        if (event.return_period, event.kind) in wanted:
            head = {"law": "steady", "return_period": event.return_period, "kind": event.kind}
            yield head | entry_of(event.names, event.point, row.interval)


def _events(
    name: str, law: Joint, replicates: Replicates | None, settings: "SiteSettings"
) -> Iterator[Entry]:
    weight, bounds = settings.weight, settings.bounds
    for period, kind in with_progress("Design events with covariates", _cases(settings, law.dim)):
        head = {"law": name, "return_period": period, "kind": kind}
        point, interval = np.full(law.dim, np.nan), None
        try:
            event = law.design_event(period, kind=kind, weight=weight, bounds=bounds)
            point = event.point
            if replicates:
                interval = replicates._around(event, weight, bounds, settings.level, 1)
        except InputError as error:  # in another year the bounds or the rate may rule it out
            warn(
                f"With covariates, the {period:g}-year {kind_label(kind)} event is incomplete. "
                f"{error}"
            )
        yield head | entry_of(law.names, point, interval)


def _over_life(
    result: ChangingAnalysis, years: Conditions, analysis: "SiteAnalysis"
) -> ChangingAnalysis:
    settings, steady = analysis.settings, analysis.model
    life = result.fit._law._life(years)
    lives = result.replicates._lives(years) if result.replicates else None
    risks, events = [], list[Entry]()
    for row in _steady_events(analysis):
        x, kind = np.array(list(row["point"].values())), row["kind"]
        found = lives if _is_cheap(life, kind) else None
        interval = found and found.risk_interval(x, kind=kind, level=settings.level)
        risks.append(
            {key: row[key] for key in ("return_period", "kind", "point")}
            | {
                "steady_risk": steady.risk(x, years=len(life), kind=kind),
                "risk": life.risk(x, kind=kind),
                "low": interval and interval.low,
                "high": interval and interval.high,
                "expected_events": life.expected_events(x, kind=kind),
                "waiting_time": life.waiting_time(x, kind=kind),
            }
        )
    fewer = _fewer(result.replicates, settings.level)._lives(years) if result.replicates else None
    kinds = list(dict.fromkeys(kind for _, kind in _cases(settings, steady.dim)))
    for kind in with_progress("Design events over the life", kinds):
        try:
            # The search of a surface for every replicate would take minutes.
            events += _life_events(
                analysis, life, fewer if steady.dim < 3 else None, result.risk, kind
            )
        except InputError as error:
            warn(f"There is no {kind_label(kind)} design event for the life. {error}")
    return attrs.evolve(result, life=life, years=years, life_risks=risks, life_events=events)


def _is_cheap(life: DesignLife, name: str) -> bool:
    """A simulated Kendall function for every replicate would take minutes."""
    return len(life.names) < 3 or not kind_for(life.laws[0], name).ranks_layers


def _fewer(replicates: ChangingReplicates, level: float) -> ChangingReplicates:
    return replicates._first(max(_LIFE_NSIM, int(np.ceil(20 / (1 - level)))))


def _life_events(
    analysis: "SiteAnalysis",
    life: DesignLife,
    replicates: LifeReplicates | None,
    risk: float,
    kind: str,
) -> list[Entry]:
    """The events with this risk under both laws; for the steady one it is a return period."""
    settings, law = analysis.settings, analysis.model
    weight, bounds, level = settings.weight, settings.bounds, settings.level
    period = law.interarrival / -np.expm1(np.log1p(-risk) * law.interarrival / len(life))
    steady = law.design_event(period, kind=kind, weight=weight, bounds=bounds)
    event = life.design_event(risk, kind=kind, weight=weight, bounds=bounds)
    intervals: list[Interval | None] = [None, None]
    try:
        if replicates and analysis.replicates:
            intervals[0] = analysis.replicates._around(steady, weight, bounds, level, 1)
            intervals[1] = replicates._around(event, weight, bounds, level)
    except FitError as error:
        warn(f"The {kind_label(kind)} design event for the life has no interval. {error}")
    points: dict[str, Array] = {"steady": steady.point, "changing": event.point}
    return [
        {"law": name, "risk": risk, "kind": kind} | entry_of(law.names, point, interval)
        for (name, point), interval in zip(points.items(), intervals, strict=True)
    ]
