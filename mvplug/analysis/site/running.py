"""The analysis of one gauge, from its record to design events."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Rng
from mvplug._base.checks import check_choice, check_count, check_number, plain_number
from mvplug._base.chunks import as_generator, with_progress
from mvplug._base.errors import FitError, InputError, collect_warnings, warn
from mvplug._base.text import kind_label
from mvplug.analysis.json_data import plain
from mvplug.analysis.plausibility import impossible_volumes, low_values
from mvplug.analysis.record_check import check_record
from mvplug.analysis.site.result import DesignRow, SiteAnalysis
from mvplug.analysis.site.supplements import SUPPLEMENTS, take_options
from mvplug.copulas.gof import independence_test
from mvplug.copulas.selection import candidate_families
from mvplug.events.gauge_events import GaugeEvents
from mvplug.events.loading import InputOptions, load_events
from mvplug.inference.fitting import LEAST_ROWS, JointFit, fit_joint
from mvplug.inference.replicates import Replicates
from mvplug.joint.kinds import chance_per_event, kind_named, partner_caution
from mvplug.margins.choice import is_choice
from mvplug.margins.named import margin_family
from mvplug.reading.file_options import option
from mvplug.registry import catalogue
from mvplug.registry.criteria import Weight
from mvplug.samples.sample import Sample, read_sample

_MATTERS = 0.1
_SHORT_RECORD = 20  # years
_LONG_RECORD = 200  # years; a table with more rows than this is seldom one of annual maxima
_EXTRAPOLATION = 3  # return periods beyond this many record lengths rest on the model alone


def _periods(values: Any) -> tuple[float, ...]:
    years = [check_number(value, "A return period", above=0) for value in np.atleast_1d(values)]
    if not years:
        raise InputError("Give at least one return period.")
    return tuple(sorted(set(years)))


def _kinds(names: Any) -> tuple[str, ...]:
    chosen = [kind_named(name).name for name in ([names] if isinstance(names, str) else names)]
    if not chosen:
        raise InputError("Give at least one kind of return period.")
    return tuple(dict.fromkeys(chosen))


def _margins(choice: Any) -> Any:
    """Names become classes, which travel to other processes wherever they were registered."""
    if isinstance(choice, Mapping):
        return {name: _margins(item) for name, item in choice.items()}
    if isinstance(choice, str):
        return choice if is_choice(choice) else margin_family(choice)
    return [_margins(item) for item in choice] if isinstance(choice, Sequence) else choice


def _copulas(choice: Any) -> Any:
    return choice if isinstance(choice, str) and choice == "auto" else candidate_families(choice)


def _weight(choice: Any) -> Weight:
    return catalogue.weight("mvplug:most-likely" if choice is None else choice)


def _count(nsim: Any) -> int:
    return check_count(nsim, "nsim, the number of simulations,", 20)


def _seed(rng: Rng) -> int:
    stream = as_generator(rng)
    return (
        int(seed)
        if isinstance(seed := plain_number(rng), int | float)
        else int(stream.integers(2**31))
    )


@attrs.frozen(kw_only=True)
class SiteSettings:
    """What to do with a gauge's events, checked before any work starts. It pickles."""

    return_periods: tuple[float, ...] = attrs.field(default=(10, 100), converter=_periods)
    kinds: tuple[str, ...] = attrs.field(default=("or", "and", "kendall"), converter=_kinds)
    weight: Weight = attrs.field(default=None, converter=_weight)
    bounds: Mapping[str, Any] | None = None
    margins: Any = attrs.field(default="auto", converter=_margins)
    copula: Any = attrs.field(default="auto", converter=_copulas)
    margin_method: Any = None
    copula_method: Any = "mpl"
    fixed: Mapping[str, float] | None = None
    interarrival: float | None = attrs.field(default=None, converter=plain_number)
    tests: bool = True
    intervals: bool = True
    level: float = attrs.field(default=0.9, converter=plain_number)
    nsim: int = attrs.field(default=1000, converter=_count)
    seed: int = attrs.field(default=None, converter=_seed, alias="rng")
    supplements: Mapping[str, Any] = attrs.field(factory=lambda: take_options({}))

    @classmethod
    def of(cls, **keywords: Any) -> "SiteSettings":
        """From the keywords of `analyse_site`, some of which belong to its supplements."""
        supplements = take_options(keywords)
        return cls(supplements=supplements, **keywords)

    def __attrs_post_init__(self) -> None:
        check_number(self.level, "The confidence level", above=0, below=1)
        least = int(np.ceil(2 / (1 - self.level) - 1e-9)) if self.intervals else 0
        check_count(self.nsim, "nsim, the number of simulations,", max(20, least))

    def supported_by(self, partners: Sequence[str]) -> "SiteSettings":
        """Without the kinds of return period that a sample with these partners cannot give."""
        kept = [kind for kind in self.kinds if kind_named(kind).needs_leader or not partners]
        lost = [f"{kind_label(kind)} return period" for kind in self.kinds if kind not in kept]
        if not kept:
            raise InputError(partner_caution(partners, " or ".join(lost), "ask for the kind 'and'"))
        if partners:
            lacking = ", and no ".join(["T-year value of its own", *lost])
            warn(partner_caution(partners, lacking, "they are left out"))
        return attrs.evolve(self, kinds=kept)

    def to_dict(self) -> dict[str, Any]:
        """As JSON data."""
        weight = {"weight": self.weight.name, "weight_options": self.weight.options}
        own = attrs.asdict(self, recurse=False) | weight
        del own["supplements"]
        for options in self.supplements.values():
            own |= attrs.asdict(options, recurse=False)
        return plain(own)


def analyse_site(
    source: Any,
    columns: Sequence[str] | None = None,
    *,
    options: InputOptions | Mapping[str, Any] | None = None,
    workers: int = 1,
    **settings: Any,
) -> SiteAnalysis:
    """Everything that `mvplug site` does, for one gauge's daily flows or table of events.

    `options` holds keywords of `read_flows` and `extract_events`. The other keywords are
    `return_periods` (10, 100), `kinds` (or, and, kendall), `weight`, `bounds`, `level` (0.9),
    `nsim` (1000) and `rng`; `margins`, `copula`, `margin_method`, `copula_method`, `fixed` and
    `interarrival` as in `fit_joint`; and `tests` and `intervals`, which False switches off.
    Warnings are kept in the result, not issued.
    """
    chosen, reading = SiteSettings.of(**settings), as_input_options(options)
    with collect_warnings() as messages:
        loaded = load_events(source, columns, reading)
    if len(loaded.sites) > 1:
        raise InputError(
            f"The input holds {len(loaded.sites)} gauges, and this analysis takes one. "
            "Select its rows, or use analyse_sites or analyse_region."
        )
    return analyse_loaded(loaded, chosen, reading, workers=workers, earlier=messages)


def as_input_options(options: InputOptions | Mapping[str, Any] | None) -> InputOptions:
    """Reading and extraction options from their keywords."""
    return (
        options
        if isinstance(options, InputOptions)
        else InputOptions.from_keywords(**options or {})
    )


def analyse_loaded(
    loaded: GaugeEvents,
    settings: SiteSettings,
    reading: InputOptions,
    *,
    workers: int = 1,
    earlier: Sequence[str] = (),
) -> SiteAnalysis:
    """The analysis of one gauge's events. Each step has its own stream, so none moves another."""
    site, nsim = loaded.sites[0], settings.nsim
    streams = [np.random.default_rng([settings.seed, step]) for step in range(3)]
    sample = read_sample(loaded.samples[site], interarrival=settings.interarrival)
    chance_per_event(settings.return_periods, sample.interarrival)
    for name in settings.bounds or ():
        check_choice(name, loaded.columns, "variable")
    _check_length(loaded)
    with collect_warnings() as messages:
        settings = settings.supported_by(sample.partners)
        fit = fit_joint(
            sample,
            settings.margins,
            settings.copula,
            margin_method=settings.margin_method,
            copula_method=settings.copula_method,
            fixed=settings.fixed,
            nsim=nsim * settings.tests,
            rng=streams[0],
            workers=workers,
        )
        independence = replicates = None
        if settings.tests and fit.model.dim > 1:
            independence = independence_test(sample, nsim=nsim, rng=streams[1], workers=workers)
        if settings.intervals:
            try:
                replicates = fit.bootstrap(nsim=nsim, rng=streams[2], workers=workers)
            except FitError as error:
                warn(f"There are no intervals. {error}")
        cases = list(product(settings.return_periods, settings.kinds))
        rows = tuple(
            _design(fit, replicates, settings, period, kind, workers)
            for period, kind in with_progress("All design events", cases)
        )
        _cautions(fit, loaded, rows, settings.return_periods)
        _doubt_the_rate(fit.sample)
        record = check_record(fit.model, fit.sample)
        for text in (*record.warnings, *_where_the_choice_matters(rows)):
            warn(text)
        quantiles = parameters = largest = None
        if replicates is not None:
            quantiles = replicates._margin_interval(settings.return_periods, settings.level)
            parameters = replicates.parameter_interval(level=settings.level)
            event = fit.data[np.lexsort(fit.data.T[::-1])[-1]]
            largest = (
                event,
                {
                    k: replicates.return_period_interval(event, kind=k, level=settings.level)
                    for k in settings.kinds
                    if _is_cheap(fit, k)
                },
            )
    notes = (*earlier, *map(str, loaded.flags), *messages)
    options = {
        "columns": list(loaded.columns),
        **settings.to_dict(),
        "input": plain(reading.to_dict()),
    }
    analysis = SiteAnalysis(
        site,
        fit,
        rows,
        independence,
        replicates,
        quantiles,
        parameters,
        largest,
        loaded,
        settings.weight,
        notes,
        options,
        record,
    )
    return _with_supplements(analysis, settings)


def _with_supplements(analysis: SiteAnalysis, settings: SiteSettings) -> SiteAnalysis:
    """Each supplement sees the results of those before it."""
    for name, supplement in SUPPLEMENTS.items():
        with collect_warnings() as messages:
            result = supplement.analyse(analysis, settings.supplements[name])
        found = analysis.supplements | ({} if result is None else {name: result})
        notes = tuple(dict.fromkeys((*analysis.warnings, *messages)))
        analysis = attrs.evolve(analysis, supplements=found, warnings=notes)
    return analysis


def _check_length(loaded: GaugeEvents) -> None:
    """A long record can give few events, as at a gauge that is closed each winter."""
    count, lost = len(loaded.table), loaded.excluded
    if lost and count < LEAST_ROWS:
        example = lost[len(lost) // 2]
        raise InputError(
            f"Too few events: {count}, with {len(lost)} more left out (in {example.year}, "
            f"{example.reason}), and at least {LEAST_ROWS} are needed. Use a longer record, "
            f"set {option('season')} to the months with values, or lower {option('completeness')}."
        )


def _is_cheap(fit: JointFit, name: str) -> bool:
    """A simulated Kendall function for every replicate would take minutes."""
    kind = kind_named(name)
    return not kind.ranks_layers or fit.model.copula.kendall_is_exact(kind.above(fit.model.dim))


def _design(
    fit: JointFit,
    replicates: Replicates | None,
    settings: SiteSettings,
    period: float,
    kind: str,
    workers: int,
) -> DesignRow:
    search: dict[str, Any] = {"kind": kind, "weight": settings.weight, "bounds": settings.bounds}
    event, interval, alternatives = fit.model.design_event(period, **search), None, None
    if replicates is not None:
        try:
            interval = replicates._around(
                event, settings.weight, settings.bounds, settings.level, workers
            )
        except FitError as error:
            warn(f"The {period:g}-year {kind_label(kind)} event has no interval. {error}")
        alternatives = fit._across(period, event, **search)
    return DesignRow(event, interval, alternatives)


def _where_the_choice_matters(rows: Sequence[DesignRow]) -> Iterator[str]:
    """A warning on the design value that another acceptable family raises most, if by much."""
    rises = [
        (point[j] / row.event.point[j] - 1, row.event, name, family, changed)
        for row in rows
        if (others := row.alternatives)
        for changed, family, point in zip(
            others.changed, others.families, others.points, strict=True
        )
        for j, name in enumerate(others.names)
        if row.event.point[j] > 0 and np.isfinite(point[j])
    ]
    if rises and (worst := max(rises, key=lambda rise: rise[0]))[0] > _MATTERS:
        rise, event, name, family, changed = worst
        part = "copula" if changed == "copula" else f"margin of {changed}"
        kind = f" {kind_label(event.kind)}" * (len(event.names) > 1)
        yield (
            f"The choice of families matters here. The {family} {part} fits about as well, and "
            f"raises the {name} of the {event.return_period:g}-year{kind} event by {rise:.0%}. The "
            "intervals allow for that, so heed their upper ends."
        )


def _doubt_the_rate(sample: Sample) -> None:
    undated = sample.years is None and sample.dates is None
    if undated and sample._rate.source == "assumed" and sample.n > _LONG_RECORD:
        warn(
            f"The {sample.n} events are taken as one a year, which would make a record of "
            f"{sample.n} years. If they come more often, every return period here is too long: "
            f"give the mean years between events with {option('interarrival')}."
        )


def _cautions(
    fit: JointFit, loaded: GaugeEvents, rows: Sequence[DesignRow], periods: Sequence[float]
) -> None:
    span = fit.n * fit.model.interarrival
    if span < _SHORT_RECORD:
        warn(f"The record covers only {span:.3g} years. A regional analysis may be more reliable.")
    if max(periods) > _EXTRAPOLATION * span:
        warn(
            f"The {max(periods):g}-year events lie far beyond the {span:.3g} years of record, so "
            "they depend on the choice of margins more than on the data."
        )
    cases = [
        (f"{row.event.return_period:g}-year {kind_label(row.event.kind)}", row.event.point)
        for row in rows
    ]
    for case, point in cases:
        for text in low_values(fit.model.names, point, fit.data.min(axis=0), case):
            warn(text)
    for text in impossible_volumes(loaded, cases):
        warn(text)
