"""Moments and L-moments of samples, and of laws by quadrature of the quantile function."""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import eval_sh_legendre, expit

from mvplug._base.arrays import Array
from mvplug._base.errors import nan_is_tolerated, tolerating_nan, warn
from mvplug._core.moments import lcomoment_sums

_STEP = 1 / 16
_TAIL_TOLERANCE = 1e-5
_ROUGH = 1e-3


def sample_lmoments(samples: Array, order: int) -> Array:
    """Unbiased l1, l2, t3, ... of samples (..., n), along the last axis of the result."""
    return as_ratios(lcomoment_sums(samples[..., None], order)[..., 0, 0])


def sample_moments(samples: Array, order: int) -> Array:
    """The mean, standard deviation (divisor n - 1) and skewness (factor n / ((n - 1)(n - 2)))."""
    n = samples.shape[-1]
    mean, sd = samples.mean(axis=-1), samples.std(axis=-1, ddof=1)
    columns = [mean, sd]
    if order > 2:
        z = (samples - mean[..., None]) / sd[..., None]
        columns.append((z * z * z).sum(axis=-1) * n / ((n - 1) * (n - 2)))
    return np.stack(columns[:order], axis=-1)


def as_ratios(values: Array) -> Array:
    """l1, l2, t3, ... from λ1, λ2, λ3, ..."""
    with np.errstate(all="ignore"):
        return np.concatenate([values[..., :2], values[..., 2:] / values[..., 1:2]], axis=-1)


def lmoments(model: Any, order: int) -> Array:
    """A law's l1, l2, t3, ...; NaN if the integral diverges."""
    median, x, u, weights = _quantiles(model)
    with np.errstate(all="ignore"):
        terms = _converging(x * weights)
        values = np.stack([(terms * eval_sh_legendre(r, u)).sum(-1) for r in range(order)], axis=-1)
        halves = terms[..., ::2].sum(-1) - terms[..., 1::2].sum(-1)  # each is a coarser rule
        error = np.abs(halves) / np.abs(terms).sum(-1)
    if not nan_is_tolerated() and (error > _ROUGH).any():
        warn(
            f"The quantiles of the {model.name} margin are so uneven that the quadrature of its "
            "L-moments has not converged. They may be wrong by one part in a thousand or more."
        )
    values[..., 0] += median
    return as_ratios(values)


def lmoments_above(model: Any, start: Array, order: int) -> Array:
    """l1, l2, t3, ... of a law whose quantiles are 0 up to the probability `start`."""
    share, weights = _nodes(6.0 if model._has_exact_tails() else 3.0)
    q = (1 - start) * share
    with tolerating_nan(), np.errstate(all="ignore"):
        terms = _converging(model._isf(q) * weights * (1 - start))
    sums = [(terms * eval_sh_legendre(r, 1 - q)).sum(axis=-1) for r in range(order)]
    return as_ratios(np.stack(sums, axis=-1))


def moments(model: Any, order: int) -> Array:
    """A law's mean, standard deviation and skewness; NaN if an integral diverges."""
    median, x, _, weights = _quantiles(model)
    with np.errstate(all="ignore"):
        offset = _converging(x * weights).sum(axis=-1)
        x = x - offset[..., None]
        sd = np.sqrt(_converging(x * weights * x).sum(axis=-1))
        skew = _converging(x * weights * x * x).sum(axis=-1) / sd**3
    return np.stack([median + offset, sd, skew][:order], axis=-1)


def _quantiles(model: Any) -> tuple[Array, Array, Array, Array]:
    """The median, the quantiles less the median, and the nodes and weights of the quadrature."""
    # Down to probabilities of 1e-275 where the formulas allow, and else to 2e-14.
    u, weights = _nodes(6.0 if model._has_exact_tails() else 3.0)
    middle = len(u) // 2
    with tolerating_nan():
        x = np.concatenate([model._ppf(u[: middle + 1]), model._isf(u[middle - 1 :: -1])], axis=-1)
    with np.errstate(invalid="ignore"):
        return x[..., middle], x - x[..., middle, None], u, weights


def _converging(terms: Array) -> Array:
    """The terms of a quadrature; NaN unless they have died away at both ends."""
    size = np.abs(terms)
    ends = size[..., :1] + size[..., -1:]
    return np.where(ends < _TAIL_TOLERANCE * size.sum(axis=-1, keepdims=True), terms, np.nan)


@cache
def _nodes(reach: float) -> tuple[Array, Array]:
    """A tanh-sinh rule that is fixed, so that the result is smooth in the parameters."""
    t = np.arange(-reach, reach + _STEP / 2, _STEP)
    u = expit(np.pi * np.sinh(t))
    return u, _STEP * np.pi * np.cosh(t) * u * u[::-1]
