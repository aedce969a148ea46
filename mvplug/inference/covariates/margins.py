"""One variable's margin with covariates: every offered form of every family that can take it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import suggestions
from mvplug._base.errors import FitError, InputError, warn
from mvplug.builtin.margins.gev import GEV
from mvplug.changing.forms import MarginForm, Terms
from mvplug.families.base import check_fixed
from mvplug.inference.covariates.choice import Candidate, Choice
from mvplug.inference.covariates.gev import fit_gev
from mvplug.inference.covariates.regression import PartFit, Regression, Score, Spread
from mvplug.inference.thresholds import known_start, tail_share
from mvplug.margins import choice as steady
from mvplug.margins import scaling
from mvplug.margins.base import Margin
from mvplug.margins.estimation import MarginFit, check_method, fit_stack, is_parametric
from mvplug.margins.estimators import methods_of
from mvplug.margins.likelihood import log_terms
from mvplug.margins.named import as_margin, is_law, margin_family
from mvplug.numerics.probability import Probability
from mvplug.samples.sample import Sample

_FROM_A_THRESHOLD = ("gpa", "exponential", "weibull")
_SHAPE_LIMITS = (-3.0, 1.0)  # of Hosking's k; above 1 the likelihood has no maximum
_NO_LINK = (-np.inf, np.inf)
_ROWS_A_COEFFICIENT = 3
_MOSTLY_MINOR = 0.35  # the share of large events below which the others set the tail


def margin_choice(
    sample: Sample,
    name: str,
    choice: Any,
    forms: Sequence[Terms],
    values: Mapping[str, Array],
    fixed: Mapping[str, float],
) -> Choice:
    """The candidates for a variable. `values` has the covariates of the sample's observations."""
    if isinstance(choice, MarginFit) or is_law(choice):
        if any(forms):
            raise InputError(f"The margin of {name!r} is given, so it takes no covariates.")
        form = MarginForm(as_margin(getattr(choice, "model", choice)), {})
        score, empty = _score(*limits_of(sample, name), {}), np.empty(0)
        given = Regression(form, values, len(sample.observations), score, empty, empty).fit(empty)
        assert given is not None
        return Choice([Candidate(given)])
    record, start = sample[name], known_start(sample, name)
    families = _families(record, choice, start, forms, fixed)
    candidates, failures = [], []
    for preference, family in enumerate(families):
        for terms in (own for form in forms if (own := _named_for(family, form)) is not None):
            try:
                fit = _fit(sample, record, family, terms, values, fixed, start)
            except FitError as error:
                failures.append(str(error))
            else:
                objection = _objection(fit, record) if len(families) > 1 else ""
                candidates.append(Candidate(fit, preference, objection=objection))
    if not candidates:
        raise FitError(" ".join(failures[:2]))
    found = Choice(candidates, failures)
    _cautions(found, record, start, forms)
    return found


def limits_of(sample: Sample, name: str) -> tuple[Array, Array]:
    """The lowest and highest that a variable may be in each of the sample's observations."""
    known, j = sample.observations, sample.names.index(name)
    return known.low[:, j], known.high[:, j]


def probabilities(margin: Margin, x: Array) -> Probability:
    """The probabilities (..., n) of values, each under the margin of its own row.

    A value on an end of the support, as on a threshold, is moved half a rank inside.
    """
    each = x[..., None] if margin.stack_size else x
    u, ubar = (side.reshape(x.shape) for side in margin._probabilities(each))
    half = 0.5 / x.shape[-1]
    moved = np.where(u <= 0, half, 0.0) - np.where(ubar <= 0, half, 0.0)
    return Probability(u + moved, ubar - moved)


def _families(
    record: Sample,
    choice: Any,
    start: float | None,
    forms: Sequence[Terms],
    fixed: Mapping[str, float],
) -> list[type[Margin]]:
    """The families that have the parameters of some form, the most customary first."""
    if isinstance(choice, str) and not steady.is_choice(choice):
        families = [margin_family(choice)]
    else:
        customary = steady._customary(record)
        if start is not None:
            customary = (*_FROM_A_THRESHOLD, *(("gamma", "lognormal") if start == 0 else ()))
        families = [family for _, family in steady._families(choice, customary)]
    if steady.is_choice(choice):
        families = [f for f in families if start is not None or not f.starts_at_threshold]
        families = [f for f in families if _named_for(f, dict.fromkeys(fixed, ())) is not None]
    changing = [form for form in forms if form]
    for form in changing:
        if all(_named_for(family, form) is None for family in families):
            known = {key for family in families for key in family.parameter_bounds()}
            lacking = next((key for key in form if key not in known), None)
            whose = f"The {families[0].name} margin" if len(families) == 1 else "Each candidate"
            raise InputError(
                f"{whose} of {record.names[0]!r} lacks the parameter "
                f"{lacking or ' or '.join(form)!r}. {suggestions(lacking or '', known)}"
            )
    return [
        family
        for family in families
        if not changing or any(_named_for(family, form) is not None for form in changing)
    ]


def _named_for(family: type[Margin], form: Terms) -> Terms | None:
    """The form in the family's own names, which have k for xi; None if it lacks a parameter."""
    own = {"k" if key == "xi" and hasattr(family, "xi") else key: n for key, n in form.items()}
    return own if set(own) <= set(family.parameter_bounds()) else None


def _held(
    record: Sample, family: Any, terms: Terms, fixed: Any, start: float | None
) -> tuple[dict[str, float], int]:
    """The parameters that the search leaves alone, and how many of them the record sets."""
    name, held = record.names[0], check_fixed(family, fixed) if fixed else {}
    if both := set(held) & set(terms):
        raise InputError(f"{name}.{both.pop()} is fixed, so it cannot have covariates as well.")
    begins = family.starts_at_threshold or (start is not None and family.name == "weibull")
    location = scaling.location_parameter(family) if begins else None
    if location is None or location in held:
        return held, 0
    if location in terms:
        raise InputError(
            f"{name}.{location} is where the {family.name} margin starts: the threshold, which "
            f"does not change. Give the covariates to '{name}.scale', or to 'rate'."
        )
    # The likelihood rises with the start until that meets the smallest value.
    return held | {location: record.values.min() if start is None else start}, int(start is None)


def _fit(
    sample: Sample,
    record: Sample,
    family: Any,
    terms: Terms,
    values: Mapping[str, Array],
    fixed: Mapping[str, float],
    start: float | None,
) -> PartFit:
    name, x = record.names[0], record.values[:, 0]
    held, estimated = _held(record, family, terms, fixed, start)
    free = {key: terms.get(key, ()) for key in family.parameter_bounds() if key not in held}
    form = MarginForm(family._unchecked(**dict.fromkeys(free, 1.0), **held), free)
    failure = f"Cannot fit the {family.name} margin ({form}) to column {name!r}."
    if not is_parametric(family) or "ml" not in methods_of(family):
        raise FitError(f"{failure} Covariates need a family that maximum likelihood can fit.")
    if family.needs_positive_values and x.min() <= 0:
        raise FitError(f"{failure} It needs values above 0. Choose another margin.")
    if len(x) < _ROWS_A_COEFFICIENT * form.size:
        raise FitError(
            f"{failure} Its {form.size} coefficients need at least "
            f"{_ROWS_A_COEFFICIENT * form.size} events. Give fewer covariates."
        )
    low, high = limits_of(sample, name)
    score = _score(low, high, _likelihood_limits(family, held))
    is_plain_gev = family is GEV and not held and not sample.is_censored
    if is_plain_gev and (quick := fit_gev(form, values, score, low)):
        return quick
    powers = scaling.scaling_parameters(family)
    units = [x.std() ** powers.get(key, 0) if form.link(key) == _NO_LINK else 1.0 for key in free]
    for method in dict.fromkeys(["ml", methods_of(family)[0]]):
        if starts := _starts(form, held, low, high, values, method):
            origin = np.array([np.mean(predictor) for predictor in starts[-1]])
            regression = Regression(form, values, len(low), score, origin, np.array(units))
            z = np.array([regression.nearest(predictors) for predictors in starts])
            if fit := regression.fit(z) or regression.fit(_widened(regression, z)):
                return attrs.evolve(fit, held=estimated) if estimated else fit
    raise FitError(
        f"{failure} The likelihood has no regular maximum: it keeps rising towards a limit of "
        "the shape, or as an end of the support nears an observation. Choose another margin, "
        "or give fewer covariates."
    )


def _likelihood_limits(family: type[Margin], held: Mapping[str, float]) -> dict[str, Any]:
    """The shapes beyond which the likelihood has no maximum, as long as an end is free to move."""
    if family.name == "weibull" and "loc" in held:
        return {}
    limits = {"k": _SHAPE_LIMITS} if family.name in ("gev", "gpa") else {}
    return {k: v for k, v in (limits | dict(family.likelihood_limits)).items() if k not in held}


@attrs.frozen(eq=False)
class MarginScore:
    """The log-likelihood of values between `low` and `high`, which are (n,) or (B, n)."""

    low: Array
    high: Array
    limits: Mapping[str, tuple[float, float]]
    all_exact: bool

    def __call__(self, stack: Margin, spread: Spread) -> Array:
        low = spread(self.low)
        terms = stack._logpdf(low) if self.all_exact else log_terms(stack, low, spread(self.high))
        for key, (least, most) in self.limits.items():
            value = getattr(stack, key)
            if not least < np.min(value) <= np.max(value) < most:
                terms = np.where((value > least) & (value < most), terms, -np.inf)
        return terms


def _score(low: Array, high: Array, limits: Mapping[str, tuple[float, float]]) -> Score:
    return MarginScore(low, high, limits, bool((low == high).all()))


def _starts(
    form: MarginForm,
    held: Mapping[str, float],
    low: Array,
    high: Array,
    values: Mapping[str, Array],
    method: str,
) -> list[list[Any]]:
    """The predictors of steady fits: to the record less its least-squares trend, and as it is."""
    family: Any = type(form.base)
    exact = low == high
    location, trends = scaling.location_parameter(family), [np.zeros(len(low))]
    if names := form.terms.get(location or ""):
        design = np.array([values[name] - values[name][exact].mean() for name in names]).T
        design /= np.abs(design).max(axis=0)
        trends.insert(0, design @ np.linalg.lstsq(design[exact], low[exact], rcond=None)[0])
    samples = np.array([(low - trend)[exact] for trend in trends])
    stack, ok = fit_stack(family, samples, check_method(family, method, held or None))
    return [
        [
            form.link(key).predictor(getattr(stack, key)[b, 0]) + trends[b] * (key == location)
            for key in form.terms
        ]
        for b in np.flatnonzero(ok)
    ]


def _widened(regression: Regression, starts: Array) -> Array:
    """The starts with larger scales, in case they leave an observation outside the support."""
    form = regression.form
    family: Any = type(form.base)
    scales = scaling.scaling_parameters(family)
    wider = [scales.get(key, 0) * (form.link(key) != _NO_LINK) for key in form.terms]
    step = regression.nearest(list(regression.origin + wider))
    return np.concatenate([starts + amount * step for amount in (0.3, 1.0, 2.5)])


def _objection(fit: PartFit, record: Sample) -> str:
    """What speaks against a steady law, said of the record as it would be at its last row."""
    score = fit.regression.score
    assert isinstance(score, MarginScore)
    exact = np.flatnonzero(score.low == score.high)
    p = probabilities(fit.by_row.stack_members(exact), score.low[exact])
    last = fit.by_row.stack_members(int(exact[-1]))
    values = np.sort(last._quantile(p.u, p.ubar))
    as_steady = MarginFit(last, "ml", len(values), fit.loglik, 0)
    return steady._objection(as_steady, values, False, bool(record.lower))


def _cautions(choice: Choice, record: Sample, start: float | None, forms: Sequence[Terms]) -> None:
    name, fit = record.names[0], choice.fit
    for text in _doubts(choice, record, start):
        warn(f"With covariates, the {fit.form.family} margin of {name!r} {text}")
    fitted = {candidate.fit.form.slopes for candidate in choice.candidates}
    if len(fitted) < len(forms):
        warn(
            f"A form that was offered is left out of the choice and intervals. {choice.failures[0]}"
        )


def _doubts(choice: Choice, record: Sample, start: float | None) -> Iterator[str]:
    fit, x = choice.fit, record.values[:, 0]
    if choice.chosen.objection:
        yield f"{choice.chosen.objection}, and no candidate is sound beyond the record."
    elif hasattr(fit.form.base, "xi") and np.any(fit.by_row.has_infinite_mean()):
        yield "has an infinite mean, so its high quantiles are hardly credible."
    if start is not None and tail_share(record) < _MOSTLY_MINOR:
        yield (
            "is fitted to all the events, so the minor ones set its tail, which can make rare "
            "values far too large. Compare the steady answer, and try a higher threshold."
        )
    if start is None and x.min() == 0:
        yield "takes the zeros as ordinary values, which distorts it if they are dry years."
