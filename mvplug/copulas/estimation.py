"""Fitting a copula by any estimator, to many records at once."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import PluginError
from mvplug.copulas.base import Copula, Reflected
from mvplug.copulas.estimators import fit_by, pseudo_observations
from mvplug.copulas.product import Product
from mvplug.copulas.vines.conditionals import Conditionals
from mvplug.copulas.vines.model import Vine
from mvplug.families.base import check_fixed
from mvplug.families.formulas import blame
from mvplug.numerics.probability import BELOW_ONE, Probability
from mvplug.registry.catalogue import BUILT_IN, as_estimator
from mvplug.registry.criteria import Estimator
from mvplug.samples.sample import observe

_DISTANCE = Estimator(
    "distance", partial(fit_by, "distance"), fits="copula", batched=True, label="minimum distance"
)


class Estimates(NamedTuple):
    """A stack of fits; where one is not `ok`, it holds valid but meaningless parameters."""

    model: Copula
    ok: Array
    at_bound: Array


def check_method(template: Copula, method: Any, fixed: Any = None) -> Estimator:
    """The estimator to use, set to hold these parameters."""
    estimator = as_estimator(method, "copula")
    if fixed is None and not estimator.fixed:
        return estimator
    family = template.base if isinstance(template, Reflected) else template
    held = check_fixed(family, estimator.fixed) | check_fixed(family, fixed or {})
    return estimator.with_options(fixed=held) if held else estimator


def is_likelihood(estimator: Estimator) -> bool:
    """Is it the built-in maximum pseudo-likelihood?"""
    return (estimator.provider, estimator.name) == (BUILT_IN, "mpl")


def by_distance(estimator: Estimator) -> Estimator:
    """What stands in for the likelihood of a singular copula, with the same parameters fixed."""
    return _DISTANCE.with_options(**estimator.options)


def fit_stack(template: Copula, values: Array, method: Any, u: Array | None = None) -> Estimates:
    """Fit records (d, B, n) in any units; `u` holds their pseudo-observations if known."""
    estimator = check_method(template, method)
    u = pseudo_observations(values) if u is None else u
    count = u.shape[1]
    if isinstance(template, Product):
        fits = [fit_stack(b, values[span], estimator, u[span]) for b, span, _ in template._parts()]
        models, exist, at_bound = zip(*fits, strict=True)
        return Estimates(template.with_fields(blocks=models), np.all(exist, 0), np.any(at_bound, 0))
    if isinstance(template, Vine):
        return _fit_edges(template, u, estimator)
    if isinstance(template, Reflected):
        flip = np.isin(np.arange(template.dim), template.reflected)[:, None, None]
        values, u = np.where(flip, -values, values), np.where(flip, 1 - u, u)
        fit = fit_stack(template.base, values, estimator, u)
        return fit._replace(model=template.with_fields(base=fit.model))
    if not template.params:
        return Estimates(template, np.ones(count, dtype=bool), np.zeros(count, dtype=bool))
    if is_likelihood(estimator) and template._is_singular():
        estimator = by_distance(estimator)
    samples = observe(None, np.moveaxis(values, 0, -1), np.moveaxis(u, 0, -1))
    found = estimator(samples, template, [*template.params, "at_bound"])
    vectors, ok = found[:, :-1], np.asarray(np.isfinite(found).all(axis=1))
    if ok.any() and vectors.shape[1] != len(template.to_vector()):
        raise PluginError(
            f"{blame(estimator)} gave {vectors.shape[1]} numbers for {len(template.to_vector())} "
            "parameters. A matrix is given by its entries above the diagonal, row by row."
        )
    if ok.any() and len(bounds := template.parameter_bounds()) == vectors.shape[1]:
        ok &= np.all([b.holds(x) for b, x in zip(bounds.values(), vectors.T, strict=True)], axis=0)
    vectors = np.where(ok[:, None], vectors if ok.any() else 0.0, template.to_vector())
    return Estimates(template.with_vector(vectors), ok, ok & (found[:, -1] > 0))


def edge_records(point: Probability) -> Array:
    """A vine's conditional probabilities as an estimator takes them, strictly inside (0, 1)."""
    return np.clip(point.u, 1 - BELOW_ONE, BELOW_ONE)


def _fit_edges(template: Vine, u: Array, estimator: Estimator) -> Estimates:
    """A tree at a time, with the structure and the families held (Aas et al. 2009)."""
    laws, fits = Conditionals.at((), (), Probability(u)), []
    for edge, pair in zip(template.structure, template.pairs, strict=True):
        records = edge_records(laws.arguments(edge))
        fits.append(fit_stack(pair, records, estimator, records))
        laws.add(edge, fits[-1].model)
    pairs, exist, at_bound = zip(*fits, strict=True)
    return Estimates(template.with_fields(pairs=pairs), np.all(exist, 0), np.any(at_bound, 0))
