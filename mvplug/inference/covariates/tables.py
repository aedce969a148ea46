"""The coefficients of a changing law, and its comparison with other forms, as rows of tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtrc

from mvplug._base.arrays import Array
from mvplug.copulas.estimators import parameter_labels
from mvplug.inference.covariates.choice import Choice
from mvplug.inference.covariates.copulas import SteadyCopulaForm
from mvplug.inference.covariates.regression import PartFit

CONSTANT = "constant"


def likelihood_ratio(fit: PartFit, simpler: PartFit | None) -> tuple[float, float]:
    """2 (ln L - ln L0), and its p-value by the chi-square law. NaN if the simpler has no fit."""
    if simpler is None or simpler is fit:
        return np.nan, np.nan
    statistic = max(2 * (fit.loglik - simpler.loglik), 0.0)
    return statistic, float(chdtrc(fit.form.size - simpler.form.size, statistic))


def coefficient_rows(part: str, fit: PartFit, covariance: Array) -> Iterator[dict[str, Any]]:
    """Each coefficient with its standard error, and for a slope the test of leaving it out."""
    form, estimates, basis = fit.form, fit.part.coefficients, fit.regression.basis
    if isinstance(form, SteadyCopulaForm) and form.size:  # the search scale means nothing to users
        moved = estimates + 1e-6 * np.eye(form.size + 1, form.size, -1)
        vectors = form.stack(moved, {}, 1).to_vector()[:, form.free]
        estimates, basis = vectors[0], (vectors[1:] - vectors[0]).T / 1e-6
    errors = np.sqrt(np.diag(basis @ covariance @ basis.T)) + (np.nan if fit.at_bound else 0)
    labels = [(key, term) for key, names in form.terms.items() for term in (None, *names)]
    for (key, term), estimate, error in zip(labels, estimates, errors, strict=True):
        test = likelihood_ratio(fit, fit.without(frozenset([(key, term)])) if term else None)
        yield _row(part, fit, form.link(key).label(key), term or CONSTANT, estimate, error, *test)
    for key, value in _held(fit).items():
        yield _row(part, fit, key, "held", value, np.nan, np.nan, np.nan)


def _held(fit: PartFit) -> dict[str, float]:
    """The parameters that are fixed, or were estimated before the rest."""
    base, terms = fit.form.base, fit.form.terms
    if base is None:
        return {}
    if base.kind == "margin":
        return {k: v for k, v in base.params.items() if k not in terms and np.ndim(v) == 0}
    pairs = list(zip(parameter_labels(base), base.to_vector(), strict=True))
    return {key: value for key, value in pairs["tau" in terms :] if key not in terms}


def _row(part: str, fit: PartFit, parameter: str, term: str, *numbers: float) -> dict[str, Any]:
    found = zip(("estimate", "stderr", "lr", "pvalue"), map(float, numbers), strict=True)
    head = {"part": part, "family": fit.form.family, "parameter": parameter, "term": term}
    return head | dict(found)


def form_rows(part: str, choice: Choice) -> Iterator[dict[str, Any]]:
    """Each candidate, by AIC, and its test against the same family without covariates."""
    steady: dict[str, PartFit | None] = {
        c.fit.form.family: c.fit for c in choice.candidates if not c.fit.form.slopes
    }
    pairs = zip(choice.candidates, choice.weights, strict=True)
    for candidate, weight in sorted(pairs, key=lambda p: (p[0] is not choice.chosen, p[0].fit.aic)):
        fit, form = candidate.fit, candidate.fit.form
        if form.family not in steady:
            steady[form.family] = fit.without(form.slopes)
        simpler = steady[form.family]
        statistic, pvalue = likelihood_ratio(fit, simpler)
        yield {
            "part": part,
            "family": form.family,
            "form": str(form),
            "chosen": candidate is choice.chosen,
            "weight": float(weight),
            "loglik": fit.loglik,
            "aic": fit.aic,
            "steady_aic": simpler.aic if simpler else np.nan,
            "lr": statistic,
            "pvalue": pvalue,
            "note": f"It {candidate.objection}." if candidate.objection else "",
        }
