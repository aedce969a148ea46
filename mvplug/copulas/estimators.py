"""Estimators of a copula's parameters, for many records at once."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import check_choice
from mvplug._base.errors import FitError
from mvplug._base.formulas import tolerating_nan
from mvplug._base.interpolation import evaluate_smooth
from mvplug._base.optimise import Objective, finite_or_lowest, maximise, maximise_from_grid
from mvplug._core.ranking import kendall_tau, midranks
from mvplug._core.solvers import solve
from mvplug.copulas.base import Copula
from mvplug.copulas.product import Product
from mvplug.copulas.reflected import Reflected
from mvplug.copulas.unit import Unit

METHODS = ("mpl", "itau", "irho", "pearson")
_GRID = 9
_EDGE = 1e-5
_STRIDE = 0.6


class Estimates(NamedTuple):
    """A stack of fits; where one is not `ok`, it holds valid but meaningless parameters."""

    model: Copula
    ok: Array
    at_bound: Array


def pseudo_observations(values: Array) -> Array:
    """Mid-ranks over n + 1, along the last axis."""
    return midranks(values) / (values.shape[-1] + 1)


def fit_stack(template: Copula, values: Array, method: str, u: Array | None = None) -> Estimates:
    """Fit records (d, B, n) in any units; `u` holds their pseudo-observations if known."""
    check_choice(method, METHODS, "method of fitting a copula")
    u = pseudo_observations(values) if u is None else u
    count = u.shape[1]
    if isinstance(template, Product):
        fits = [fit_stack(b, values[span], method, u[span]) for b, span, _ in template._parts()]
        models, ok, at_bound = zip(*fits, strict=True)
        return Estimates(template._replace(blocks=models), np.all(ok, 0), np.any(at_bound, 0))
    if isinstance(template, Reflected):
        flip = np.isin(np.arange(template.dim), template.reflected)[:, None, None]
        fit = fit_stack(
            template.base, np.where(flip, -values, values), method, np.where(flip, 1 - u, u)
        )
        return fit._replace(model=template._replace(base=fit.model))
    if not template._bounds():
        return Estimates(template, np.ones(count, dtype=bool), np.zeros(count, dtype=bool))
    with np.errstate(all="ignore"):
        if method == "mpl":
            return _by_likelihood(template, u)
        if method == "pearson":
            return _by_pearson(template, values)
        return _by_inversion(template, u, method)


def correlations(values: Array) -> Array:
    """Pearson's correlation of each pair of variables in records (d, B, n), as (B, pairs)."""
    centred = values - values.mean(axis=-1, keepdims=True)
    centred /= np.sqrt((centred**2).sum(axis=-1, keepdims=True))
    return np.stack([(x * y).sum(axis=-1) for x, y in combinations(centred, 2)], axis=-1)


def taus(values: Array) -> Array:
    """Kendall's tau-b of each pair of variables in records (d, B, n), as (B, pairs)."""
    return np.stack([kendall_tau(x, y) for x, y in combinations(values, 2)], axis=-1)


def _by_likelihood(template: Copula, u: Array) -> Estimates:
    """Maximum pseudo-likelihood (Genest, Ghoudi and Rivest 1995)."""
    loglik, (lower, upper) = template._likelihood(u), template._box()
    rows = np.arange(u.shape[1])
    with tolerating_nan():  # a formula may overflow at parameters far from the answer
        if len(lower) == 1:
            grid = np.linspace(lower[0], upper[0], _GRID)
            values = _on_grid(_tabled(template, u) or loglik, rows, grid[:, None])
            z, best = maximise_from_grid(
                lambda rows, z: loglik(rows, z[:, None]), grid, values, values.argmax(1), xtol=1e-6
            )
            z, ok = z[:, None], np.isfinite(best)
            walled = _beside_overflow(loglik, z, values, lower, upper)
        else:
            start = template._start(u)
            if start is None:
                start = _best_of_net(loglik, rows, lower, upper)
            z, best, ok = maximise(loglik, start, lower, upper, xtol=1e-5)
            walled = np.zeros(len(rows), dtype=bool)
    if not np.isfinite(best).any():
        template._at(z[0])._logpdf(Unit(u[:, 0]))  # lets a plugin's NaN name its plugin
    return Estimates(template._at(z), ok, ok & (walled | _on_edge(z, lower, upper)))


def _on_grid(loglik: Objective, rows: Array, nodes: Array) -> Array:
    columns = [loglik(rows, np.broadcast_to(z, (len(rows), len(z)))) for z in nodes]
    return finite_or_lowest(np.stack(columns, axis=1))


def _tabled(template: Copula, u: Array) -> Objective | None:
    """The log-likelihood where all records have the same parameters, if they share many points."""
    levels = np.unique(u)
    shape = (len(levels),) * len(u)
    if 2 * math.prod(shape) > u[0].size:
        return None
    cells = np.ravel_multi_index(tuple(np.searchsorted(levels, u)), shape)
    used = np.bincount(cells.ravel()) > 0
    points = Unit(levels[np.array(np.unravel_index(np.flatnonzero(used), shape))[:, None]])
    places = (np.cumsum(used) - 1).take(cells)
    return lambda rows, z: template._at(z[:1])._logpdf(points).take(places[rows]).sum(axis=-1)


def _best_of_net(loglik: Objective, rows: Array, lower: Array, upper: Array) -> Array:
    axes = np.meshgrid(*[[0.05, 0.2, 0.5, 0.8]] * len(lower))
    nodes = lower + (upper - lower) * np.reshape(axes, (len(lower), -1)).T
    return nodes[_on_grid(loglik, rows, nodes).argmax(axis=1)]


def _beside_overflow(
    loglik: Objective, z: Array, values: Array, lower: Array, upper: Array
) -> Array:
    """Which maxima only mark the place where the likelihood stops being computable."""
    near = np.abs(np.arange(values.shape[1]) - values.argmax(axis=1)[:, None]) <= 2
    rows = np.flatnonzero((np.isinf(values) & near).any(axis=1))
    walled = np.zeros(len(z), dtype=bool)
    for step in (-_EDGE, _EDGE) if rows.size else ():
        walled[rows] |= ~np.isfinite(loglik(rows, np.clip(z[rows] + step, lower, upper)))
    return walled


def _on_edge(z: Array, lower: Array, upper: Array) -> Array:
    return np.asarray(((z < lower + _EDGE) | (z > upper - _EDGE)).any(axis=1))


def _by_pearson(template: Any, values: Array) -> Estimates:
    if not hasattr(template, "_from_pearson"):
        raise FitError(
            f"The {template.name} copula has no estimator from Pearson's correlation. "
            "Use method mpl, itau or irho."
        )
    correlation = correlations(values).mean(axis=1, keepdims=True)
    ok, (lower, upper) = np.isfinite(correlation[:, 0]), template._box()
    z = np.clip(
        template._with(template._from_pearson(np.nan_to_num(correlation)))._free(), lower, upper
    )
    return Estimates(template._at(z), ok, _on_edge(z, lower, upper))


def _by_inversion(template: Any, u: Array, method: str) -> Estimates:
    """The first parameter matches tau or rho; any others keep their pseudo-likelihood values."""
    observed = taus(u) if method == "itau" else correlations(u)
    ok = np.isfinite(observed.sum(axis=1))
    observed = np.nan_to_num(observed)
    stack = template._at(np.tile(template._free(), (u.shape[1], 1)))
    at_bound = np.zeros(len(ok), dtype=bool)
    if len(template._bounds()) > 1:
        stack, fitted, at_bound = _by_likelihood(template, u)
        ok &= fitted
    if template.dim > 2 and hasattr(template, "_with_pairs"):  # a correlation for each pair
        pairs = [_matching(stack._pair(0, 1), column, method) for column in observed.T]
        stack, shrunk = stack._with_pairs(np.column_stack([p._vectors()[:, 0] for p, _ in pairs]))
        return Estimates(stack, ok, at_bound | shrunk | np.any([edge for _, edge in pairs], axis=0))
    stack, edge = _matching(stack, observed.mean(axis=1), method)
    return Estimates(stack, ok, at_bound | edge)


def _matching(stack: Any, targets: Array, method: str) -> tuple[Any, Array]:
    """Set each member's first parameter so that it has the target; and which could not reach it."""
    (low, *_), (high, *_) = stack._box()
    bounds = next(iter(stack._bounds().values()))
    if np.isfinite(bounds.low) and stack.dim == 2:  # a likelihood may need a narrower range
        low = min(low, float(bounds.to_free(bounds.low + 1e-4 * bounds.low_open)))
    z = stack._free()

    def first_coordinate(problems: Array) -> Array:
        def miss(first: Array) -> Array:
            pair = stack._at(np.column_stack([first, problems[:, 1:]]))._pair(0, 1)
            return (pair._tau() if method == "itau" else pair._rho())[:, 0] - problems[:, 0]

        # Weak dependence first: formulas are safest there, and it tells the direction.
        start = np.full(
            len(problems), np.clip(0.5, low + (high - low) / 20, high - (high - low) / 4)
        )
        slope = (miss(start + (high - low) / 100) - miss(start)) * 100 / (high - low)
        sign = np.where(slope < 0, -1, 1)
        near, far = _bracket(lambda x: sign * miss(x), start, low, high)
        ends = np.minimum(near, far), np.maximum(near, far)
        return solve(
            lambda x: sign * miss(x), *ends, near, slope=abs(slope), ftol=1e-11, xtol=1e-11
        )

    z[:, 0] = evaluate_smooth(first_coordinate, np.column_stack([targets, z[:, 1:]]))
    return stack._at(z), _on_edge(z[:, :1], low, high)


def _bracket(miss: Any, start: Array, low: float, high: float) -> tuple[Array, Array]:
    """Walk to the zero of an increasing function: a formula may fail if a leap overshoots it."""
    step = np.where(miss(start) < 0, _STRIDE, -_STRIDE)
    near, walking = start, np.ones(len(start), dtype=bool)
    while True:
        far = np.clip(near + step, low, high)
        walking &= (miss(far) * step < 0) & (far > low) & (far < high)
        if not walking.any():
            return near, far
        near = np.where(walking, far, near)
