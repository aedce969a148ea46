"""Choosing and fitting the margins and the copula of one region's growth law."""

from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError, collect_warnings, warn
from mvplug.inference.thresholds import LARGE_EVENTS_A_YEAR
from mvplug.margins.base import Margin
from mvplug.margins.choice import Candidate, MarginSelection, choose_margin
from mvplug.margins.estimation import no_match, scored
from mvplug.margins.minima import lower_tail_objection
from mvplug.margins.named import margin_family
from mvplug.regional.growth.curves import TAIL_FAMILY, TailCurves
from mvplug.regional.growth.estimation import GrowthEstimator
from mvplug.regional.records import Records
from mvplug.samples.sample import of_columns

_MOST_IN_TAIL = 0.7


def growth_margin(estimator: GrowthEstimator, records: Records, j: int) -> Margin:
    """Variable j's growth law, with a warning of anything that makes it doubtful."""
    family, x, name = estimator.margins[j], records.values[j, None], records.names[j]
    subject = f"The {family.name} growth curve of {name!r}"
    stack, _, ok = estimator.fit_margin(j, x, records.lengths)
    if not ok[0]:
        why = "No site has a fit."
        if estimator.method == "lmoments" and j not in estimator.tails:
            why = no_match(family, np.append(1, records.weights @ records.lmoments[j, :, 1:]))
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
    if objection := too_short(law, records, j, estimator.scale):
        warn(f"{subject} {objection}. Its rare events are not to be trusted; try another margin.")
    return law


def too_short(law: Margin, records: Records, j: int, scale: str) -> str:
    """How a growth curve fails to reach beyond the observed events, if it does."""
    events, high = records.pooled(scale)[j], law.support()[1]
    if records.names[j] in records.lower:
        return lower_tail_objection(law, events)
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


def select_growth_margin(
    estimator: GrowthEstimator, records: Records, j: int, pooled: dict[str, Array], candidates: Any
) -> MarginSelection:
    """The pooled events' choice among the families whose growth curve is sound, if any is."""
    method, name = estimator.margin_methods[j], records.names[j]
    if name in records.lower and (dry := pooled[name] == 0).any():
        pooled = {name: pooled[name][~dry]}  # the laws of low flows give zero no density
        warn(
            f"{name} is zero in {dry.sum()} of {len(dry)} station-years. They count in the growth "
            "curve's L-moments, but the curve stays above zero, and so is too high for a river "
            "that dries up. Analyse such a gauge as a single site."
        )
    with collect_warnings() as messages:  # they are about fits that only serve to rank families
        first = selection = choose_margin(of_columns(pooled, records.lower), candidates, method)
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
            selection = choose_margin(of_columns(pooled, records.lower), rest, method)
    if not refused:
        return first
    reason = " ".join([selection.reason, *(row.note for row in refused)])
    return MarginSelection(selection.fit, reason, (*selection.candidates, *refused, *unfitted))


def _objection(estimator: GrowthEstimator, records: Records, j: int) -> str:
    try:
        law = growth_margin(estimator, records, j)
    except FitError as error:
        return str(error)
    short = too_short(law, records, j, estimator.scale)
    return short and f"The {law.name} growth curve {short}."


def with_tail(
    estimator: GrowthEstimator, records: Records, j: int, candidates: Any
) -> tuple[GrowthEstimator, MarginSelection] | None:
    """For threshold events, a tail set by the large events; None if that is not to be used.

    A law fitted to all the events owes its tail to the many minor ones.
    """
    name = records.names[j]
    automatic = isinstance(candidates, str) and candidates == "auto"
    single = isinstance(candidates, type | str) and candidates not in ("auto", "all")
    named = single and margin_family(candidates) is margin_family(TAIL_FAMILY)
    if name not in records.starts:
        return None
    share = min(LARGE_EVENTS_A_YEAR * records.interarrival, _MOST_IN_TAIL)
    tail = TailCurves(share, records.starts[name], estimator.scale)
    tailed = attrs.evolve(estimator.with_margin(j, tail.family), tails=estimator.tails | {j: tail})
    with collect_warnings():
        usable = estimator.method == "lmoments" and (
            named or (automatic and not _objection(tailed, records, j))
        )
        law = growth_margin(tailed, records, j) if usable else None
    if law is None:
        if share < _MOST_IN_TAIL:
            warn(
                f"The growth curve of {name!r} is fitted to all the threshold events, so the many "
                "minor ones set its tail, and rare values can be far off. The margin "
                "'pareto-tail' takes its tail from the large events."
            )
        return None
    fit = scored(of_columns({name: records.pooled(estimator.scale)[j]}), law)
    reason = (
        f"{law.name}: it has a generalized Pareto tail, fitted to the largest {share:.0%} of each "
        "gauge's events, so that the minor ones have no say in it."
    )
    return tailed, MarginSelection(fit, reason, (Candidate(law.name, fit, "chosen"),))
