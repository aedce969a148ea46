"""The copula of the fitted probabilities, steady or with a strength that changes.

The raw ranks would not do: a trend that two variables share would pass for dependence.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError, collect_warnings, warn
from mvplug.changing.forms import Form, Link, TauForm, Terms
from mvplug.copulas.base import Copula
from mvplug.copulas.estimators import parameter_labels
from mvplug.copulas.fitting import CopulaFit, dependent_values
from mvplug.copulas.selection import select_for_values
from mvplug.inference.covariates.choice import Candidate, Choice
from mvplug.inference.covariates.margins import probabilities
from mvplug.inference.covariates.regression import PartFit, Regression, Score, Spread
from mvplug.inference.likelihood import joint_log_terms
from mvplug.inference.plausible import has_upper_tail
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.margins.likelihood import log_terms
from mvplug.numerics.probability import Probability
from mvplug.samples.direction import mask_of
from mvplug.samples.sample import Sample

_HOPELESS = 20.0  # a family that trails by this much AIC on the ranks is not fitted again
_TAIL_PRIOR = 2.0  # as for steady laws; see inference/plausible.py
_FARTHEST = 6.0  # of the coordinates of tau
_STEP = 1e-4


@attrs.frozen(eq=False)
class SteadyCopulaForm(Form):
    """The predictors are the free parameters on the search scale. Any family has this form."""

    def link(self, parameter: str) -> Link:
        return Link()

    @property
    def free(self) -> Array:
        return np.isin(parameter_labels(self.base), list(self.terms))

    def members(self, predictors: Sequence[Array]) -> Any:
        z = np.tile(self.base.to_search_scale(), (len(predictors[0]), 1))
        z[:, self.free] = np.hstack(predictors)
        return self.base.at_search_scale(z)


@attrs.frozen(eq=False)
class ExactScore:
    """The copula's log density at the fitted probabilities (d, n)."""

    point: Probability

    def __call__(self, stack: Copula, spread: Spread) -> Array:
        return stack._logpdf(self.point.map(lambda side: np.array([spread(u) for u in side])))


def copula_score(sample: Sample, margins: Sequence[Margin]) -> Score:
    """What the copula adds to each row's log-likelihood, given each row's margins."""
    if not sample.is_censored:
        pairs = zip(margins, sample.values.T, strict=True)
        return ExactScore(Probability.stack([probabilities(m, x) for m, x in pairs]))
    low, high = sample.observations.low, sample.observations.high
    alone = sum(
        log_terms(m, low[:, j, None], high[:, j, None])[:, 0] for j, m in enumerate(margins)
    )
    is_joint = (np.isfinite(low) | np.isfinite(high)).sum(axis=1) > 1

    def score(stack: Copula, spread: Spread) -> Array:
        rows = spread(np.arange(len(low)))
        members = np.nonzero(is_joint[rows])[0]
        own, found = rows[is_joint[rows]], np.zeros(rows.shape)
        laws = Joint(stack.stack_members(members), [m.stack_members(own) for m in margins])
        found[is_joint[rows]] = joint_log_terms(laws, low[own], high[own]) - np.asarray(alone)[own]
        return found

    return score


def copula_choice(
    sample: Sample,
    margins: Sequence[PartFit],
    choice: Any,
    forms: Sequence[Terms],
    values: Mapping[str, Array],
    fixed: Mapping[str, float] | None,
) -> Choice:
    """The candidates for the copula, in each offered form."""
    dependent_values(sample)
    rows = np.arange(sample.n)
    pairs = zip(margins, sample.values.T, strict=True)
    fitted = np.array([probabilities(m.by_row.stack_members(rows), x).logit for m, x in pairs])
    with collect_warnings():  # these fits to ranks only start the searches
        ranking = select_for_values(fitted, choice, "mpl", "aic", 0, 0, 1, fixed).ranking
    score, count = copula_score(sample, [m.by_row for m in margins]), len(sample.observations)
    lower = mask_of(sample.names, sample.lower)
    candidates, failures = list[Candidate](), []
    for row in ranking:
        if candidates and row.fit.aic > ranking[0].fit.aic + _HOPELESS:
            break
        steady = _steady(row.fit, values, count, score)
        base = steady.by_row.stack_members(0) if steady else row.fit.model
        tailed = len(ranking) > 1 and has_upper_tail(base, lower)
        for terms in forms:
            try:
                fit = (
                    _changing(base, row.fit, terms["tau"], values, count, score)
                    if terms
                    else steady
                )
                if fit is None:
                    raise FitError(
                        f"The likelihood of the {base._label} copula has no regular maximum, as "
                        "when the dependence is too weak for it. Try frank or gaussian."
                    )
            except FitError as error:
                failures.append(str(error))
            else:
                candidates.append(Candidate(fit, not tailed, _TAIL_PRIOR if tailed else 1.0))
    if not candidates:
        raise FitError(" ".join(failures[:2]))
    found = Choice(candidates, failures)
    if len({bool(c.fit.form.slopes) for c in candidates}) < len({bool(terms) for terms in forms}):
        warn(f"A form that was offered is left out of the choice and intervals. {failures[0]}")
    if found.fit.at_bound:
        warn(
            f"With covariates, the fit of the {found.fit.form.family} copula stopped at a limit of "
            "its range, and so has no standard errors. Compare other families."
        )
    return found


def _steady(
    start: CopulaFit, values: Mapping[str, Array], count: int, score: Score
) -> PartFit | None:
    base = start.model
    labels = [label for label in parameter_labels(base) if label not in start.fixed]
    form = SteadyCopulaForm(base, dict.fromkeys(labels, ()))
    origin = base.to_search_scale()[form.free] if labels else np.empty(0)
    lower, upper = (end[form.free] - origin for end in base.search_box())
    regression = Regression(form, values, count, score, origin, np.ones(len(labels)), lower, upper)
    return regression.fit(np.zeros((1, len(labels))))


def _changing(
    base: Copula,
    start: CopulaFit,
    covariates: tuple[str, ...],
    values: Mapping[str, Array],
    count: int,
    score: Score,
) -> PartFit | None:
    """Any parameter but the first keeps its steady value."""
    form = TauForm.of(base, covariates)
    if (first := next(iter(base.params))) in start.fixed:
        raise FitError(f"copula.{first} is fixed, so the copula cannot have covariates as well.")
    low, high = form.limits
    share = (float(base.pair_copula(0, 1)._tau()) - low) / (high - low)
    origin = Link(0, 1).predictor(np.clip([share], 0.05, 0.95))
    regression = Regression(form, values, count, score, origin, np.ones(1), -_FARTHEST, _FARTHEST)
    fit = regression.fit(np.zeros((1, form.size)))
    if fit is None or fit.at_bound:
        return None
    return attrs.evolve(fit, held=len(base.params) - len(start.fixed) - 1)


def two_stage_covariance(sample: Sample, margins: Sequence[PartFit], copula: PartFit) -> Array:
    """The covariance of the copula's z with the errors of the margins in it.

    This is the sandwich of the two stages' stacked scores: each row moves the margins, and they
    in turn move the copula's gradient.
    """
    steps = _STEP * np.eye(len(copula.z))

    def gradient(j: int, change: Array) -> Array:
        moved = list(margins)
        moved[j] = attrs.evolve(margins[j], z=margins[j].z + change)
        score = copula_score(sample, [fit.by_row for fit in moved])
        ends = attrs.evolve(copula.regression, score=score).loglik(copula.z + np.r_[steps, -steps])
        return np.asarray(np.subtract(*np.split(ends, 2)) / (2 * _STEP))

    scores = copula.derivatives[0]
    for j, margin in enumerate(margins):
        for change, influence in zip(
            _STEP * np.eye(len(margin.z)), margin.influence.T, strict=True
        ):
            slope = (gradient(j, change) - gradient(j, -change)) / (2 * _STEP)
            scores = scores + np.outer(influence, slope)
    return np.asarray(copula.covariance @ scores.T @ scores @ copula.covariance)
