"""Estimating parameters for many samples at once."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import check_choice
from mvplug._base.errors import FitError, InputError
from mvplug._base.formulas import guarded, providers, tolerating_nan
from mvplug.margins import units
from mvplug.margins.base import Margin
from mvplug.margins.creation import margin_family
from mvplug.margins.likelihood import maximise_likelihood
from mvplug.margins.summaries import sample_lmoments, sample_moments

METHODS = {
    "lmoments": "L-moments",
    "moments": "moments",
    "ml": "maximum likelihood",
    "gml": "generalized maximum likelihood",
    "silverman": "Silverman's rule",
}
_MOST_MOMENTS = 3


def methods_of(family: type[Margin]) -> tuple[str, ...]:
    """The methods that apply to a family, its default first."""
    many = len(family._bounds()) > _MOST_MOMENTS
    return tuple(method for method in family._methods if not (many and method == "moments"))


def check_method(family: type[Margin], method: str | None) -> str:
    """The method to use; None stands for the family's default."""
    known = methods_of(family)
    if not family._bounds():
        raise InputError(f"The {family.name} margin has no parameters to fit. Use it as it is.")
    if method is None or (method == "lmoments" and method not in known):
        return known[0]  # the general default must not shut out a family with a rule of its own
    if check_choice(method, METHODS, "fitting method") not in known:
        raise FitError(
            f"The {family.name} margin cannot be fitted by {METHODS[method]}. "
            f"Choose a method from: {', '.join(known)}."
        )
    return method


def fit_stack(family: Any, samples: Array, method: str | None = None) -> tuple[Margin, Array]:
    """The stack fitted to samples (B, n), and which fits exist. The rest hold placeholders."""
    family = margin_family(family)
    method = check_method(family, method)
    samples = np.sort(np.asarray(samples, dtype=float), axis=-1)
    usable = np.isfinite(samples[:, [0, -1]]).all(axis=1) & (samples[:, 0] < samples[:, -1])
    usable &= samples.shape[1] >= len(family._bounds())
    if family._positive:
        usable &= samples[:, 0] > 0
    if not usable.all():
        samples[~usable] = np.arange(1.0, samples.shape[1] + 1)
    if not usable.any() and samples.shape[1] < len(family._bounds()):
        return _as_stack(family, np.zeros((len(samples), len(family._bounds()))), usable)
    return _as_stack(family, estimate(family, samples, method), usable)


def estimate(family: type[Margin], samples: Array, method: str) -> Array:
    """Parameter vectors for sorted, varying samples (B, n); NaN or out of range for no fit."""
    count = len(family._bounds())
    with np.errstate(all="ignore"):
        if (vectors := family._estimate(samples, method)) is not None:
            return vectors
        if method == "lmoments":
            return _match(family, "match_lmoments", sample_lmoments(samples, count))
        if method == "moments":
            return _match(family, "match_moments", sample_moments(samples, count))
        return maximise_likelihood(family, samples)


def lmoments_needed(family: Any) -> int:
    """How many of l1, l2, t3, ... determine a member of the family."""
    family = margin_family(family)
    if "lmoments" not in family._methods:
        raise FitError(
            f"The {family.name} margin needs a whole sample, not only L-moments. "
            "Choose another margin."
        )
    return len(family._bounds())


def stack_from_lmoments(family: Any, lmoments: Any) -> tuple[Margin, Array]:
    """The stack with L-moments (B, k) = l1, l2, t3, ..., and which of its members exist."""
    family = margin_family(family)
    count, lmoments = lmoments_needed(family), np.asarray(lmoments, dtype=float)
    if lmoments.shape[1] < count:
        raise InputError(f"The {family.name} margin needs {count} L-moments: l1, l2, t3, ...")
    lmoments = lmoments[:, :count]
    return _as_stack(family, _match(family, "match_lmoments", lmoments), _possible(lmoments))


def from_lmoments(family: Any, lmoments: Any) -> Margin:
    """The member of a family with L-moments l1, l2, t3, ..., or a FitError that says why not."""
    family, lmoments = margin_family(family), np.asarray(lmoments, dtype=float)
    stack, ok = stack_from_lmoments(family, lmoments[None])
    if not ok[0]:
        raise FitError(f"{no_match(family, lmoments)} Choose another margin.")
    return stack._take(0)


def no_match(family: type[Margin], lmoments: Array) -> str:
    """A sentence on L-moments that no member of the family has."""
    lmoments = lmoments[: len(family._bounds())]
    shown = ", ".join(f"{'l' if r < 3 else 't'}{r} = {v:.4g}" for r, v in enumerate(lmoments, 1))
    general = "l2 above 0 and ratios between -1 and 1, which nearly constant data lack"
    needs = family._obstacle(lmoments) if _possible(lmoments[None])[0] else general
    return f"No {family.name} margin has {shown}" + (f": it needs {needs}." if needs else ".")


def lkurtosis(family: Any, t3: Any) -> Any:
    """τ4 of a three-parameter family at L-skewness t3; NaN where the family has no such member."""
    t3 = np.asarray(t3, dtype=float)
    targets = np.stack(np.broadcast_arrays(1.0, 0.2, t3.ravel()), axis=1)
    stack, ok = stack_from_lmoments(family, targets)
    return np.where(ok, stack._lmoments(4)[:, 3], np.nan).reshape(t3.shape)[()]


def _possible(lmoments: Array) -> Array:
    finite = np.isfinite(lmoments).all(axis=1)
    ratios = (np.abs(lmoments[:, 2:]) < 1 - 1e-9).all(axis=1)
    return np.asarray(finite & ratios & (lmoments[:, 1:2] > 0).all(axis=1))


def _match(family: type[Margin], hook: str, targets: Array) -> Array:
    def call() -> Array:
        found = getattr(family, hook)(*targets.T)
        return np.stack([found[name] + np.zeros(len(targets)) for name in family._bounds()], axis=1)

    with tolerating_nan():
        vectors = guarded(_author(family), hook, call, targets.shape)
    if hook == "match_lmoments":
        vectors[~_possible(targets)] = np.nan
    return vectors


def _author(family: type[Margin]) -> Any:
    """What `guarded` needs to name the provider of a class."""
    source = {"provider": providers.get(family), "function": family}
    return SimpleNamespace(name=family.name, kind=family.kind, **source)


def _as_stack(family: type[Margin], vectors: Array, ok: Array) -> tuple[Margin, Array]:
    for column, bounds in zip(vectors.T, family._bounds().values(), strict=False):
        ok = ok & bounds.holds(column)
    if not ok.all():
        count = len(family._bounds())
        vectors = vectors.copy()
        spare = vectors[ok.argmax(), :count] if ok.any() else units.example(family)._vectors()
        vectors[~ok, :count] = spare[:count]
    return family._from_vectors(vectors), ok
