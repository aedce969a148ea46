"""Fitting a margin by any estimator: to one record, or to many at once as a stack."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug._base.errors import FitError, InputError, warn
from mvplug._base.notebook import html_table
from mvplug.families.base import check_fixed
from mvplug.margins import scaling
from mvplug.margins.base import Margin
from mvplug.margins.estimators import are_lmoments, match_statistics, methods_of
from mvplug.margins.likelihood import log_terms, recordable_values
from mvplug.margins.named import margin_family
from mvplug.margins.summaries import sample_lmoments
from mvplug.registry.catalogue import BUILT_IN, as_estimator, names
from mvplug.registry.criteria import Estimator
from mvplug.samples.observations import stand_ins
from mvplug.samples.sample import (
    Sample,
    as_batch,
    as_sample,
    censor_below,
    observe,
    with_observations,
)

if TYPE_CHECKING:
    import pandas as pd

FEWEST_VALUES = 5


def check_method(family: type[Margin], method: Any, fixed: Any = None) -> Estimator:
    """The estimator to use, set to hold these parameters; None stands for the family's default."""
    known = methods_of(family)
    if not family.parameter_bounds():
        raise InputError(f"The {family.name} margin has no parameters to fit. Use it as it is.")
    if method is None or (method == "lmoments" and method not in known):
        method = known[0]  # the general default must not shut out a family with a rule of its own
    estimator = as_estimator(method, "margin")
    if estimator.provider == BUILT_IN and estimator.name not in known:
        raise FitError(
            f"The {family.name} margin cannot be fitted by {estimator.label}. "
            f"Choose a method from: {', '.join(known)}."
        )
    if fixed is None and not estimator.fixed:
        return estimator
    held = check_fixed(family, estimator.fixed) | check_fixed(family, fixed or {})
    return estimator.with_options(fixed=held) if held else estimator


def check_censored(record: Sample, estimator: Estimator) -> None:
    """Refuse a censored sample to a method that would take its floods for a plain record."""
    if record.is_censored and not estimator.censored:
        offers = (as_estimator(name, None) for name in names("estimator"))
        able = [e.name for e in offers if e.censored and e.fits == estimator.fits]
        raise InputError(
            f"The sample of {', '.join(record.names)} has intervals, periods of perception or "
            f"censored low values, and a fit by {estimator.label} cannot use them. Choose a method "
            f"that can: {', '.join(dict.fromkeys(['ml', *able]))}."
        )


def fit_stack(
    family: Any, samples: Array, method: Any = None, like: Sample | None = None
) -> tuple[Margin, Array]:
    """The stack fitted to samples (B, n) taken as `like` was, and which fits exist.

    The other members hold placeholders. If `like` is censored, the samples are the true values of
    all its years, and are censored here.
    """
    family = margin_family(family)
    estimator, count = check_method(family, method), len(family.parameter_bounds())
    samples = np.array(samples, dtype=float)
    if like is not None and like.is_censored:
        return _fit_censored(family, observe(like, samples[..., None]), estimator)
    least, most = samples.min(axis=1), samples.max(axis=1)
    usable = (-np.inf < least) & (least < most) & (most < np.inf)
    if family.needs_positive_values:
        usable &= least >= 0 if estimator.zeros else least > 0
    if samples.shape[1] < count:
        return _as_stack(family, np.zeros((len(samples), count)), np.zeros_like(usable))
    samples[~usable] = np.arange(1.0, samples.shape[1] + 1)
    vectors = estimator(observe(like, samples[..., None]), family, family.vector_fields())
    return _as_stack(family, vectors, usable)


def _fit_censored(
    family: type[Margin], batch: Sample, estimator: Estimator
) -> tuple[Margin, Array]:
    """`fit_stack` for a batch of censored records."""
    known, count = batch.observations, len(family.parameter_bounds())
    low, high = known.low[..., 0], known.high[..., 0]
    measured = np.isfinite(low) & np.isfinite(high)
    usable = (measured.sum(axis=1) >= count) & (high.min(axis=1) < np.inf)
    usable &= np.ptp(stand_ins(low, high)[:, known.gauged], axis=1) > 0
    if family.needs_positive_values:
        usable &= high.min(axis=1) >= 0 if estimator.zeros else high.min(axis=1) > 0
    if not usable.any():
        return _as_stack(family, np.zeros((len(low), count)), usable)
    rows = np.where(usable, np.arange(len(low)), usable.argmax())
    batch = with_observations(
        batch, attrs.evolve(known, low=known.low[rows], high=known.high[rows])
    )
    return _as_stack(family, estimator(batch, family, family.vector_fields()), usable)


def lmoments_needed(family: Any) -> int:
    """How many of l1, l2, t3, ... determine a member of the family."""
    family = margin_family(family)
    if "lmoments" not in family.fit_methods:
        raise FitError(
            f"The {family.name} margin needs a whole sample, not only L-moments. "
            "Choose another margin."
        )
    return len(family.parameter_bounds())


def stack_from_lmoments(family: Any, lmoments: Any) -> tuple[Margin, Array]:
    """The stack with L-moments (B, k) = l1, l2, t3, ..., and which of its members exist."""
    family = margin_family(family)
    count, lmoments = lmoments_needed(family), np.asarray(lmoments, dtype=float)
    if lmoments.shape[1] < count:
        raise InputError(f"The {family.name} margin needs {count} L-moments: l1, l2, t3, ...")
    lmoments = lmoments[:, :count]
    return _as_stack(
        family, match_statistics(family, "match_lmoments", lmoments), are_lmoments(lmoments)
    )


def from_lmoments(family: Any, lmoments: Any) -> Margin:
    """The member of a family with L-moments l1, l2, t3, ..., or a FitError that says why not."""
    family, lmoments = margin_family(family), np.asarray(lmoments, dtype=float)
    stack, ok = stack_from_lmoments(family, lmoments[None])
    if not ok[0]:
        raise FitError(f"{no_match(family, lmoments)} Choose another margin.")
    return stack.stack_members(0)


def no_match(family: type[Margin], lmoments: Array) -> str:
    """A sentence on L-moments that no member of the family has."""
    lmoments = lmoments[: len(family.parameter_bounds())]
    shown = ", ".join(f"{'l' if r < 3 else 't'}{r} = {v:.4g}" for r, v in enumerate(lmoments, 1))
    general = "l2 above 0 and ratios between -1 and 1, which nearly constant data lack"
    needs = family.fit_obstacle(lmoments) if are_lmoments(lmoments[None])[0] else general
    return f"No {family.name} margin has {shown}" + (f": it needs {needs}." if needs else ".")


def lkurtosis(family: Any, t3: Any) -> Any:
    """τ4 of a three-parameter family at L-skewness t3; NaN where the family has no such member."""
    t3 = np.asarray(t3, dtype=float)
    targets = np.stack(np.broadcast_arrays(1.0, 0.2, t3.ravel()), axis=1)
    stack, ok = stack_from_lmoments(family, targets)
    return np.where(ok, stack.stack_lmoments(4)[:, 3], np.nan).reshape(t3.shape)[()]


def _as_stack(family: type[Margin], vectors: Array, ok: Array) -> tuple[Margin, Array]:
    for column, bounds in zip(vectors.T, family.parameter_bounds().values(), strict=False):
        ok = ok & bounds.holds(column)
    if not ok.all():
        count = len(family.parameter_bounds())
        vectors = vectors.copy()
        spare = vectors[ok.argmax(), :count] if ok.any() else scaling.example(family).to_vector()
        vectors[~ok, :count] = spare[:count]
    return family._from_vectors(vectors), ok


@attrs.frozen(slots=False)
class MarginFit:
    """A margin fitted to `n` values, of which `outside` are impossible under it.

    `loglik` is that of this very model. Only the method "ml" maximises it, so under another
    method `aic` and `bic` score the model as fitted, and exceed those of the family at its best.
    For a censored sample `n` counts the quiet years too.
    """

    model: Margin
    method: str
    n: int
    loglik: float
    outside: int
    _estimator: Estimator | None = attrs.field(default=None, eq=False)  # None for a given law
    _sample: Sample | None = attrs.field(default=None, eq=False)
    _wet: "MarginFit | None" = attrs.field(default=None, eq=False)  # beside a mass at zero

    @cached_property
    def summary(self) -> Any:
        """The estimator's own account of the fit, if it gives one; see `Estimator`."""
        estimator, record = self._estimator, self._sample
        if estimator is None or estimator.summary is None or record is None or self._wet:
            return None
        return estimator.summary(record, type(self.model), **estimator.options_for(record))

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were given and not estimated; all of them for a ready-made law."""
        return dict(self._estimator.fixed if self._estimator else self.params)

    @property
    def method_label(self) -> str:
        """The method in words."""
        return self._estimator.label if self._estimator else "the user"

    @property
    def _estimated(self) -> int:
        return len(self.params) - len(self.fixed)

    @property
    def family(self) -> str:
        """The family's name."""
        return self.model.name

    @property
    def params(self) -> dict[str, Any]:
        """The estimates by name."""
        return self.model.params

    @property
    def aic(self) -> float:
        """Akaike's criterion 2k - 2 loglik, for k parameters; lower is better."""
        return 2 * self._estimated - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion k ln n - 2 loglik; lower is better."""
        return self._estimated * math.log(self.n) - 2 * self.loglik

    def to_frame(self) -> "pd.DataFrame":
        """One row: the family, the method, the estimates and the scores.

        Returns
        -------
        DataFrame
        """
        scores = {"loglik": self.loglik, "aic": self.aic, "bic": self.bic}
        head = {"family": self.family, "method": self.method, "n": self.n}
        return frame([head | self.params | scores])

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return (
            f"MarginFit({self.family}({params}) by {self.method_label}, n={self.n}, "
            f"loglik={self.loglik:.6g}, aic={self.aic:.6g}, bic={self.bic:.6g})"
        )

    def _repr_html_(self) -> str:
        return html_table(f"Margin fitted by {self.method_label}", self.to_frame())


def as_record(x: Any) -> Sample:
    """The checked sample of one variable; of a `Sample` with several, the first."""
    record = as_sample(
        x, x.names[:1] if isinstance(x, Sample) else None, least=FEWEST_VALUES, censored=True
    )
    if len(record.names) > 1:
        raise InputError(
            f"A margin describes one variable, but there are {len(record.names)} columns "
            f"({', '.join(record.names)}). Give one of them."
        )
    return record


def ordered(record: Sample) -> Array:
    """The values of a sample of one variable, from the smallest.

    Of a censored one they are the floods that are known to have happened, each at its least, and
    the bounds of the gauged years that are known only as "less than".
    """
    if not record.is_censored:
        return np.sort(record.values[:, 0])
    known = record.observations
    low, high = known.low[:, 0], known.high[:, 0]
    return np.sort(np.where(np.isinf(low), high, low)[known.gauged | np.isfinite(low)])


def fit_record(record: Sample, family: type[Margin], method: Any, fixed: Any = None) -> MarginFit:
    """The fit to a sample of one variable, with no warning."""
    estimator = check_method(
        family, "ml" if record.is_censored and method is None else method, fixed
    )
    check_censored(record, estimator)
    if record.is_censored:
        stack, ok = _fit_censored(family, as_batch(record), estimator)
    else:
        stack, ok = fit_stack(family, record.values.T, estimator, record)
    if not ok[0]:
        raise FitError(
            f"Cannot fit the {family.name} margin to column {record.names[0]!r} by "
            f"{estimator.label}. {_obstacle(record, family, estimator)}"
        )
    fit = scored(record, stack.stack_members(0), estimator)
    if (seen := as_estimator_saw(record, fit)) is not record:
        return attrs.evolve(scored(seen, fit.model, estimator), sample=record)
    return fit


def as_estimator_saw(record: Sample, fit: MarginFit) -> Sample:
    """The record without the values of any low outliers that the estimator itself censored."""
    threshold = getattr(fit.summary, "threshold", 0)
    return censor_below(record, {record.names[0]: threshold}) if threshold else record


def scored(record: Sample, model: Margin, estimator: Estimator | None = None) -> MarginFit:
    """A model with its likelihood on the record. With no estimator it is a ready-made law."""
    method = estimator.name if estimator else "given"
    if record.is_censored or (estimator and estimator.zeros and not record.values.all()):
        known = record.observations
        if estimator and estimator.zeros and not known.high.all():  # it has censored them
            known = known.censored_below(known.high[known.high > 0].min())
        terms = log_terms(model, known.low[:, 0], known.high[:, 0])
        outside = int(np.isneginf(terms).sum())
        return MarginFit(model, method, len(known), float(terms.sum()), outside, estimator, record)
    values = ordered(record)
    loglik, outside = float(model.fitted_loglik(values)), 0
    if not math.isfinite(loglik):
        low, high = model._support()
        outside = int(((values < low) | (values > high)).sum())
        outside = outside or int(((values == low) | (values == high)).sum())
        loglik = -math.inf
    return MarginFit(model, method, len(values), loglik, outside, estimator, record)


def refit(fit: MarginFit, samples: Array) -> tuple[Margin, Array]:
    """The stack that the same family and estimator give for simulated samples (B, n)."""
    return fit_stack(type(fit.model), samples, fit._estimator, fit._sample)


def simulated_values(fit: MarginFit, law: Margin, u: Array) -> Array:
    """The samples for `refit` that a law or a stack gives at probabilities (B, n)."""
    if fit._sample is None or not fit._sample.is_censored:
        return law._ppf(u)
    return recordable_values(law, u, fit._sample.observations._recording.low[:, 0])


def is_parametric(family: type[Margin]) -> bool:
    """Do the family's parameters alone describe it?"""
    return family.vector_fields() == list(family.parameter_bounds())


def warn_of_outside(record: Sample, fit: MarginFit) -> None:
    """Warn if the fit makes an observation impossible."""
    if fit.outside:
        warn(
            f"The {fit.family} margin fitted to column {record.names[0]!r} "
            f"{exclusion(ordered(record), fit)}, so its likelihood is zero. Try another family, "
            "or method 'ml'."
        )


def exclusion(values: Array, fit: MarginFit) -> str:
    """Words on the observations that a fit leaves outside its support."""
    low, high = fit.model._support()
    ends = [f"its lower bound is {low:.6g} and the smallest value {values[0]:.6g}"]
    ends *= bool(values[0] <= low)
    if values[-1] >= high:
        ends.append(f"its upper bound is {high:.6g} and the largest value {values[-1]:.6g}")
    return f"puts {fit.outside} of {fit.n} values outside its support ({'; '.join(ends)})"


def _obstacle(record: Sample, family: type[Margin], estimator: Estimator) -> str:
    """Why the record has no fit, and what to try."""
    values, method = ordered(record), estimator.name
    if family.needs_positive_values and values[0] <= 0 and not estimator.zeros:
        remedy = "Censor low outliers, or choose" if values[0] == 0 else "Choose"
        return (
            f"It needs values above 0, and the smallest is {values[0]:g}. {remedy} another margin."
        )
    if len(values) < (count := len(family.parameter_bounds())):
        return f"It needs at least {count} values. Use a longer record."
    if estimator.fixed:
        return f"No member with {estimator.fixed} suits these values. Fix others, or fewer."
    if estimator.provider != BUILT_IN:
        return estimator.refusal(record, family) or "Choose another margin or method."
    if method == "lmoments":
        return f"{no_match(family, sample_lmoments(values, count))} Choose another margin."
    if method == "moments":
        return "No member has the moments of these values. Choose another margin or method."
    return (
        "The likelihood has no regular maximum: it keeps rising towards a limit of the shape, or "
        "as an end of the support nears an observation. "
        + (
            "Use another margin."
            if record.is_censored
            else "Use method 'lmoments' or another margin."
        )
    )
