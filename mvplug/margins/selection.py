"""Choosing a margin by rules that suit a short record of extremes; docs/margins.md has the why."""

import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import check_choice, check_count
from mvplug._base.chunks import as_generator
from mvplug._base.errors import FitError, InputError, PluginError, warn
from mvplug._base.frames import frame
from mvplug.margins.base import Margin
from mvplug.margins.creation import margin_family
from mvplug.margins.estimation import METHODS
from mvplug.margins.fitting import MarginFit, as_record, exclusion, fit_record, warn_of_outside
from mvplug.margins.goodness import TESTS, MarginTest, bootstrap_tests, doubt_about, is_parametric
from mvplug.registry.catalogue import BUILT_IN, names, plugins

_CLEAR_LEAD = 4.0  # a smaller difference in AIC is weak evidence (Burnham and Anderson 2002)
_DECISIVE_LEAD = 10.0
_LONG_RECORD = 100
_HEADROOM = 0.5  # of the distance from the median to the largest value
_REJECTION = 0.05
_STATUSES = ("chosen", "acceptable", "poorer", "set aside", "no fit")


@attrs.frozen
class Candidate:
    """One row of a selection. `status` is chosen, acceptable, poorer, set aside or no fit."""

    family: str
    fit: MarginFit | None
    status: str
    note: str = ""
    test: MarginTest | None = None

    @property
    def aic(self) -> float:
        """The AIC of the fit; infinite if there is none."""
        return self.fit.aic if self.fit else math.inf


@attrs.frozen
class MarginSelection:
    """The chosen fit, the reason, and all candidates: the chosen, then by status and AIC."""

    fit: MarginFit
    reason: str
    candidates: tuple[Candidate, ...]

    @property
    def model(self) -> Margin:
        """The chosen margin."""
        return self.fit.model

    @property
    def acceptable(self) -> tuple[MarginFit, ...]:
        """The chosen fit, then the others that the record supports about as well."""
        return tuple(c.fit for c in self.candidates if c.fit and c.status in _STATUSES[:2])

    def to_frame(self) -> Any:
        """A row per candidate. delta_aic is from the chosen; 1 event in 100 exceeds q100."""
        tested = any(candidate.test for candidate in self.candidates)
        columns = ["family", "method", "status", "loglik", "aic", "bic", "delta_aic", "q100"]
        rows = []
        for c in self.candidates:
            row: dict[str, Any] = {"family": c.family, "status": c.status, "note": c.note}
            if c.fit:
                row |= {name: getattr(c.fit, name) for name in ("method", "loglik", "aic", "bic")}
                row["delta_aic"] = 0.0 if c.aic == self.fit.aic else c.aic - self.fit.aic
                row["q100"] = float(c.fit.model.isf(0.01))
            rows.append(row | {f"{key}_p": c.test.pvalues[key] for key in TESTS if c.test})
        return frame(rows, columns=[*columns, *(f"{key}_p" for key in TESTS if tested), "note"])

    def __repr__(self) -> str:
        table = self.to_frame().drop(columns="note")
        text = table.to_string(index=False, na_rep="", float_format=lambda v: f"{v:.5g}")
        return f"{self.reason}\n{text}"


def select_margin(
    x: Any,
    candidates: Any = "auto",
    *,
    method: str | None = None,
    nsim: int = 0,
    rng: Rng = None,
    workers: int = 1,
) -> MarginSelection:
    """Fit several margins to the values x, rank them, and choose one.

    `candidates` is "auto" (the built-in laws of two and three parameters), "all" (every
    registered law), or a list of names and classes. Fits that cannot be trusted beyond the record
    are set aside. The others are acceptable within 4 of the lowest AIC, and of those the most
    customary for extremes is chosen, the GEV first. With `nsim` above 0 each fit is also tested
    as by `margin_gof`; the tests are there to be read, and never change the choice.
    """
    nsim, workers = check_count(nsim, "nsim", 0), check_count(workers, "workers")
    if method is not None:
        check_choice(method, METHODS, "fitting method")
    name, values = as_record(x)
    families = _families(candidates)
    rows = [_fitted(name, values, label, family, method) for label, family in families]
    rows, reason = _decide(name, values, rows)
    if nsim:
        seed = int(as_generator(rng).integers(2**63))  # one for all: a row ignores the others
        rows = [_tested(row, values, nsim, seed, workers) for row in rows]
    rows.sort(key=lambda row: (_STATUSES.index(row.status), row.aic))
    fit, test = rows[0].fit, rows[0].test
    assert fit is not None
    if test and test.pvalue < _REJECTION:
        warn(
            f"The Anderson-Darling test speaks against the {fit.family} margin chosen for column "
            f"{name!r} (p = {test.pvalue:.2g}). Look at its return levels and the alternatives."
        )
    return MarginSelection(fit, reason, tuple(rows))


def _families(candidates: Any) -> list[tuple[str, type[Margin]]]:
    """Labels and classes, the most customary first."""
    if isinstance(candidates, str) and candidates == "auto":
        own = next(plugin for plugin in plugins() if plugin.name == BUILT_IN)._items
        candidates = [item for item in own if item.kind == "margin" and item._preference]
    elif isinstance(candidates, str) and candidates == "all":
        candidates = names("margin")
    elif isinstance(candidates, str) or not isinstance(candidates, Iterable):
        candidates = [candidates]
    labels = {margin_family(given): given for given in candidates}
    if not labels:
        raise InputError("There are no candidate margins. Name at least one, or use 'auto'.")
    pairs = [(given if isinstance(given, str) else cls.name, cls) for cls, given in labels.items()]
    return sorted(pairs, key=lambda pair: vars(pair[1]).get("_preference") or math.inf)


def _fitted(
    name: str, values: Array, label: str, family: type[Margin], method: str | None
) -> Candidate:
    try:
        fit, note = fit_record(name, values, family, method), ""
    except (InputError, PluginError) as error:
        if isinstance(error, PluginError):
            warn(str(error))
        return Candidate(label, None, "no fit", str(error))
    if fit.outside and method is None and family._has_threshold:
        try:
            fit = fit_record(name, values, family, "ml")
            note = "By maximum likelihood, as the fit by L-moments excludes an observation."
        except FitError:
            pass
    return Candidate(label, fit, "acceptable", note)


def _objection(fit: MarginFit, values: Array, bound_is_known: bool) -> str:
    """Why this fit should not be carried beyond the record, if there is a reason."""
    if fit.outside:
        return exclusion(values, fit)
    if not math.isfinite(fit.loglik):
        return "gives an observation no density"
    if not is_parametric(type(fit.model)):
        return "has no tail beyond the record"
    if fit.model._has_infinite_mean():
        return "has an infinite mean"
    if len(fit.params) > 3 and fit.n < _LONG_RECORD:
        return f"has {len(fit.params)} parameters, too many for fewer than {_LONG_RECORD} values"
    high, largest = fit.model._support()[1], values[-1]
    if high - largest < _HEADROOM * (largest - np.median(values)) and not bound_is_known:
        return f"rules out values above {high:.6g}, just beyond the largest seen ({largest:.6g})"
    return ""


def _decide(name: str, values: Array, rows: list[Candidate]) -> tuple[list[Candidate], str]:
    """The rows with their statuses, and the reason for the choice."""
    fits = {j: row.fit for j, row in enumerate(rows) if row.fit}
    if not fits:
        notes = " ".join(row.note for row in rows[:3])
        raise FitError(f"No candidate margin can be fitted to column {name!r}. {notes}")
    objections = {j: _objection(fit, values, False) for j, fit in fits.items()}
    lowest = min((fit.aic for j, fit in fits.items() if not objections[j]), default=-math.inf)
    waived = set()
    for j, fit in fits.items():
        if len(values) >= _LONG_RECORD and fit.aic < lowest - _DECISIVE_LEAD:
            objections[j] = _objection(fit, values, True)
            waived.add(j)

    sound = [j for j in fits if not objections[j]]
    best = min(sound or fits, key=lambda j: (fits[j].outside, fits[j].aic))
    close = [j for j in sound if fits[j].aic <= fits[best].aic + _CLEAR_LEAD]
    customary = [j for j in close if vars(type(fits[j].model)).get("_preference")]
    chosen = customary[0] if customary else best
    if sound:
        reason = _reason(rows, chosen, best, objections)
    else:
        reason = (
            f"{rows[best].family}: no candidate is sound beyond the record. This one fits best, "
            f"but it {objections[best]}."
        )
        warn_of_outside(name, values, fits[best])
        if not fits[best].outside:
            warn(f"The {rows[best].family} margin of column {name!r} {objections[best]}.")
    if chosen in waived:
        reason += (
            f" The long record supports its upper bound, {fits[chosen].model.support()[1]:.6g}."
        )

    decided = list(rows)
    for j in fits:
        status = "set aside" if objections[j] else "acceptable" if j in close else "poorer"
        note = f"It {objections[j]}." if objections[j] else rows[j].note
        decided[j] = attrs.evolve(rows[j], status="chosen" if j == chosen else status, note=note)
    return decided, reason


def _reason(rows: list[Candidate], chosen: int, best: int, objections: dict[int, str]) -> str:
    name, first = rows[chosen].family, rows[0]
    if len(rows) == 1:
        return f"{name}: the only candidate."
    lead = rows[chosen].aic - rows[best].aic
    if chosen == best:
        reason = f"{name}: it has the lowest AIC of the laws that are sound beyond the record."
    else:
        reason = (
            f"{name}: the most customary law for extremes among those that fit about equally "
            f"well. {rows[best].family} has an AIC lower by {lead:.1f}, "
            f"and less than {_CLEAR_LEAD:g} is weak evidence."
        )
    if chosen == 0:
        return reason
    if first.fit is None:
        return f"{reason} {first.family} has no fit."
    behind = f"trails the lowest AIC by {first.aic - rows[best].aic:.1f}"
    return f"{reason} {first.family} {objections[0] or behind}."


def _tested(row: Candidate, values: Array, nsim: int, seed: int, workers: int) -> Candidate:
    if row.fit is None or not is_parametric(type(row.fit.model)):
        return row
    try:
        test = bootstrap_tests(values, row.fit, nsim, seed, workers)
    except (FitError, PluginError) as error:
        return attrs.evolve(row, note=f"{row.note} {error}".strip())
    doubt = doubt_about(test)
    return attrs.evolve(row, test=test, note=f"{row.note} {doubt}.".strip() if doubt else row.note)
