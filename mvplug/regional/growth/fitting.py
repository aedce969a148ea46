"""The index-flood model of a region (Chebana and Ouarda 2009)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import check_choice, check_count, check_number
from mvplug._base.errors import FitError, InputError, collect_warnings, warn
from mvplug.copulas import named
from mvplug.copulas.fitting import dependent_values
from mvplug.copulas.selection import CopulaSelection, select_for_values
from mvplug.inference.fitting import parameter_table, per_column
from mvplug.inference.replicates import DEFAULT_NSIM, Interval
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.margins.choice import Candidate, MarginSelection, choose_margin
from mvplug.margins.estimation import lmoments_needed, no_match
from mvplug.margins.named import is_law
from mvplug.regional.growth.assessment import Assessment, assess
from mvplug.regional.growth.bootstrap import RegionalReplicates, regional_bootstrap
from mvplug.regional.growth.curve_errors import SPANS
from mvplug.regional.growth.estimation import METHODS, GrowthEstimator, average_ratios
from mvplug.regional.growth.site_choices import SiteChoices, choose_by_site
from mvplug.regional.records import SCALES, SITE_NAME, Records
from mvplug.regional.ungauged.regression import Prediction, Regression
from mvplug.samples.sample import of_columns

if TYPE_CHECKING:
    from mvplug.regional.region import Region


@attrs.frozen(eq=False, repr=False)
class RegionalFit:
    """One `growth` law, which each site multiplies by its index floods.

    `margins` and `copula` hold the rankings of the families on the pooled, scaled events.
    """

    growth: Joint
    region: "Region"
    margins: dict[str, MarginSelection]
    copula: CopulaSelection | None  # None for one variable
    _estimator: GrowthEstimator
    _candidates: tuple[dict[str, Any], Any]  # of the margins and the copula, as they were given
    _margin_method: str | None

    @property
    def scale(self) -> str:
        return self._estimator.scale

    @property
    def method(self) -> str:
        return self._estimator.method

    @cached_property
    def index(self) -> dict[str, Array]:
        """The index floods of each gauge."""
        return self.region.index_floods(scale=self.scale)

    def at(self, site: Any) -> Joint:
        """The law at a gauge, at a regression's `Prediction`, or for given index floods."""
        law = self.growth.scaled(self._index_at(site), units=self.region.units)
        if not isinstance(site, SITE_NAME):
            return law
        record = self.region._records.by_site[self.region._find(site)]
        return attrs.evolve(law, interarrival=record.interarrival)

    def _index_at(self, site: Any) -> Array:
        if isinstance(site, Prediction):
            self._check_matches(site.names, site.scale)
            return site.index
        if isinstance(site, SITE_NAME):
            return self.index[self.region._find(site)]
        if isinstance(site, Mapping) and any(isinstance(x, Prediction) for x in site.values()):
            raise InputError(f"Choose one of the predictions, as in predictions[{min(site)!r}].")
        return self.growth._values(site)

    def _check_matches(self, names: Sequence[str], scale: str) -> None:
        if (tuple(names), scale) != (self.growth.names, self.scale):
            raise InputError(
                f"The regression is for the {scale} of {', '.join(names)}, and the growth curve "
                f"for the {self.scale} of {', '.join(self.growth.names)}. Make them alike."
            )

    def site_by_site(self, *, nsim: int = 0, rng: Rng = None, workers: int = 1) -> SiteChoices:
        """Each site's own choice among the same candidates; with `nsim`, tests of the region's.

        A test on the pooled events rejects nearly every family, because it takes events of the
        same year at different gauges as independent. Tests at each site do not.
        """
        return choose_by_site(self, check_count(nsim, "nsim", 0), rng, workers)

    def bootstrap(
        self,
        *,
        nsim: int = DEFAULT_NSIM,
        rng: Rng = None,
        workers: int = 1,
        correlation: float | None = None,
    ) -> RegionalReplicates:
        """Plausible growth laws and index floods, each from a refit of a whole simulated region.

        Its gauges have the observed years, and in the same year the observed average correlation
        or the one given. The families and the rates of events are taken as known.
        """
        if correlation is not None and correlation != 0:
            correlation = check_number(correlation, "correlation (if not 0)", 0, 1)
        return regional_bootstrap(self, check_count(nsim, "nsim", 20), rng, workers, correlation)

    def design_interval(
        self,
        return_period: float,
        *,
        kind: str,
        site: Any = None,
        nsim: int = DEFAULT_NSIM,
        rng: Rng = None,
        workers: int = 1,
        **options: Any,
    ) -> Interval:
        """The interval of a design event at a `site` as in `at`, or of the growth event.

        `options` are `level`, `weight` and `bounds`. For several intervals call `bootstrap` once.
        """
        replicates = self.bootstrap(nsim=nsim, rng=rng, workers=workers)
        chosen = replicates.growth if site is None else replicates.at(site)
        return chosen.design_interval(return_period, kind=kind, workers=workers, **options)

    def leave_one_out(
        self,
        regression: Regression | None = None,
        *,
        p: float = 0.99,
        cut: float | None = None,
        span: str = "union",
    ) -> Assessment:
        """Compare each gauge's own quantiles and quantile curve with those from the other gauges.

        The families stay as chosen. With a `regression` each gauge is also treated as ungauged.
        `span` is as in `study.curve_errors`: with "shared" the worst curves are often in no score.
        """
        p = check_number(p, "The probability p", 0, 1)
        return assess(self, regression, p, cut, check_choice(span, SPANS, "span"))

    def to_frame(self) -> Any:
        """A row for each parameter of the growth law."""
        return parameter_table(self.growth)

    def __repr__(self) -> str:
        return f"RegionalFit({len(self.index)} sites by the {self.scale}, growth={self.growth!r})"


def fit_region(
    region: "Region",
    margins: Any,
    copula: Any,
    scale: str,
    method: str,
    margin_method: str | None,
    copula_method: str,
) -> RegionalFit:
    """See `Region.fit`."""
    records = region._records
    check_choice(scale, SCALES, "scale")
    check_choice(method, METHODS, "regional method")
    if method == "lmoments" and margin_method not in (None, "lmoments"):
        raise InputError(f"margin_method={margin_method!r} needs method='parameters'.")
    records.index(scale)
    # Medians would put a tie at 1 from every site, and the shapes do not depend on the scale.
    pooled = dict(zip(records.names, records.pooled("mean"), strict=True))
    candidates = per_column(margins, records.names)
    if any(map(is_law, candidates.values())):
        raise InputError("A growth curve is fitted to the region. Name a family, not a ready law.")
    selection, form = None, named.copula("mvplug:independence", dim=1)
    if len(pooled) > 1:
        values = dependent_values(of_columns(pooled))
        selection = select_for_values(values, copula, copula_method, "aic", 0, 0, 1)
        form = selection.model
    unchosen, methods = (Margin,) * len(pooled), (margin_method,) * len(pooled)
    estimator = GrowthEstimator(
        records.names, unchosen, form, method, scale, methods, copula_method
    )
    chosen, laws = {}, {}
    for j, (name, x) in enumerate(pooled.items()):
        chosen[name] = _select(estimator, records, j, {name: x}, candidates[name])
        estimator = estimator.with_margin(j, type(chosen[name].model))
        laws[name] = growth_margin(estimator, records, j)
    growth = Joint(
        growth_copula(estimator, records),
        laws,
        interarrival=records.interarrival,
        partners=records.partners,
    )
    return RegionalFit(
        growth, region, chosen, selection, estimator, (candidates, copula), margin_method
    )


def growth_margin(estimator: GrowthEstimator, records: Records, j: int) -> Margin:
    """Variable j's growth law, with a warning of anything that makes it doubtful."""
    family, x, name = estimator.margins[j], records.values[j, None], records.names[j]
    order, subject = lmoments_needed(family), f"The {family.name} growth curve of {name!r}"
    stack, _, ok = estimator.fit_margin(j, x, records.lengths)
    if not ok[0]:
        lmoments = np.append(1, average_ratios(x, records.lengths, max(2, order)))
        why = no_match(family, lmoments) if estimator.method == "lmoments" else "No site has a fit."
        raise FitError(f"{subject} cannot be fitted. {why} Choose another margin.")
    if estimator.method == "parameters":
        _warn_of_unfitted(subject, records, estimator.site_margins(j, x, records.lengths).ok[0])
    stack, (centre,), (usable,) = estimator.centred(stack)
    problem = f"{subject} has a {estimator.scale} of {centre:.3g}, where it must be near 1"
    if not usable:
        raise FitError(
            f"{problem}: the sites' parameters do not average well. Use method 'lmoments', or "
            "another margin."
        )
    if centre != 1:
        warn(f"{problem}, so it is rescaled. Method 'lmoments' has no need of that.")
    law = stack.stack_members(0)
    if objection := _too_short(law, records, j, estimator.scale):
        warn(f"{subject} {objection}. Its rare floods are too low; try another margin.")
    return law


def _too_short(law: Margin, records: Records, j: int, scale: str) -> str:
    events, high = records.pooled(scale)[j], law.support()[1]
    if beyond := int((events > high).sum()):
        return (
            f"ends at {high:.3g} times the index flood, below {beyond} of the observed events "
            f"(up to {events.max():.3g})"
        )
    return ""


def growth_copula(estimator: GrowthEstimator, records: Records) -> Any:
    """The regional copula."""
    values, subject = records.values[:, None], f"The regional {estimator.copula._label} copula"
    stack, ok = estimator.fit_copula(values, records.lengths)
    if not ok[0]:
        raise FitError(f"{subject} cannot be fitted. Choose another family or method.")
    if estimator.method == "parameters" and len(values) > 1:
        _warn_of_unfitted(subject, records, estimator.site_copulas(values, records.lengths).ok[0])
    return stack.stack_members(0)


def _warn_of_unfitted(subject: str, records: Records, ok: Array) -> None:
    if not ok.all():
        sites = ", ".join(np.array(records.sites)[~ok])
        warn(f"{subject} averages only the sites that have a fit, and these have none: {sites}.")


def _select(
    estimator: GrowthEstimator, records: Records, j: int, pooled: dict[str, Array], candidates: Any
) -> MarginSelection:
    """The pooled events' choice among the families whose growth curve is sound, if any is."""
    method = estimator.margin_methods[j]
    with collect_warnings() as messages:  # they are about fits that only serve to rank families
        first = selection = choose_margin(of_columns(pooled), candidates, method)
    unfitted = [row for row in first.candidates if row.fit is None]
    for row in unfitted:
        if row.note in messages:  # a plugin has failed
            warn(row.note)
    refused: list[Candidate] = []
    with collect_warnings():
        while note := _objection(estimator.with_margin(j, type(selection.model)), records, j):
            refused.append(attrs.evolve(selection.candidates[0], status="set aside", note=note))
            rest = [type(row.fit.model) for row in selection.candidates[1:] if row.fit]
            if not rest:
                return first
            selection = choose_margin(of_columns(pooled), rest, method)
    if not refused:
        return first
    reason = " ".join([selection.reason, *(row.note for row in refused)])
    return MarginSelection(selection.fit, reason, (*selection.candidates, *refused, *unfitted))


def _objection(estimator: GrowthEstimator, records: Records, j: int) -> str:
    try:
        law = growth_margin(estimator, records, j)
    except FitError as error:
        return str(error)
    short = _too_short(law, records, j, estimator.scale)
    return short and f"The {law.name} growth curve {short}."
