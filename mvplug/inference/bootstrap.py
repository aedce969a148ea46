"""The inverted parametric bootstrap, which gives a sample of plausible joint laws.

A plain bootstrap asks what the estimate would be if the fit were true. With a skewed estimator,
such as that of a heavy tail from a short record, its percentiles cover too seldom. Here each set
of simulated probabilities asks instead which true parameters would have given the observed
estimate (the implicit bootstrap of Guerrier et al. 2019). For location and scale laws this is the
exact pivot.
"""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtri

from mvplug._base.arrays import Array, Rng
from mvplug._base.chunks import joined, open_uniforms, run_chunks, widened
from mvplug._base.errors import FitError, tolerating_nan, warn
from mvplug._core.ranking import count_below
from mvplug.copulas.base import Copula
from mvplug.copulas.estimation import fit_stack
from mvplug.families.parameters import Bounds
from mvplug.inference.replicates import Replicates
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.margins.estimation import MarginFit, is_parametric, refit
from mvplug.numerics.newton import solve_systems
from mvplug.samples.sample import Sample

_EQUAL = 1e-4  # on the search scale; fits at one bound differ by less
_TRUSTED = 2.0  # the normal score beyond which refits are too sparse to read off
_CLEAR_BIAS = 1.6  # in standard errors; from here on a 90% interval misses its estimate


_VALUES_A_CHUNK = 25_000
_PILOT = 64
_CONVERGED, _ACCEPTED = 1e-3, 0.02  # the residual, in standard errors
_MOST_LOST = 0.1


@attrs.frozen(eq=False)
class _Inverter:
    """Solves refit(quantiles(θ, u)) = estimate, in coordinates scaled by their standard errors."""

    fit: MarginFit
    spread: Array  # of each parameter that is not fixed

    @classmethod
    def prepare(cls, fit: MarginFit) -> "_Inverter | None":
        if not is_parametric(type(fit.model)):
            return None
        unscaled = cls(fit, np.ones(len(fit.params) - len(fit.fixed)))
        u = open_uniforms(np.random.default_rng(0), (_PILOT, fit.n))  # only sets the solver's units
        found = unscaled.residual(np.zeros((_PILOT, len(unscaled.spread))), u)
        found = found[np.isfinite(found).all(axis=1)]
        spread = np.median(np.abs(found), axis=0) if len(found) else np.zeros(1)
        return cls(fit, 1.5 * spread) if (spread > 0).all() else None

    @cached_property
    def _free(self) -> dict[int, Bounds]:
        """The parameters that are not fixed, by their places in the vector."""
        numbered = enumerate(self.fit.model.parameter_bounds().items())
        return {j: bounds for j, (name, bounds) in numbered if name not in self.fit.fixed}

    def _coordinates(self, model: Margin) -> Array:
        x = model.to_vector().T
        return np.stack(
            [b.to_free(x[j]) if b.is_limited else x[j] for j, b in self._free.items()], -1
        )

    def vectors(self, z: Array) -> Array:
        vectors = np.tile(self.fit.model.to_vector(), (len(z), 1))
        moved = self._coordinates(self.fit.model) + self.spread * z
        for (j, bounds), x in zip(self._free.items(), moved.T, strict=True):
            vectors[:, j] = bounds.from_free(x) if bounds.is_limited else x
        return vectors

    def residual(self, z: Array, u: Array) -> Array:
        """NaN where the sample or its fit does not exist."""
        with np.errstate(all="ignore"), tolerating_nan():
            stack, ok = refit(self.fit, self.fit.model.with_vector(self.vectors(z))._ppf(u))
            gap = self._coordinates(stack) - self._coordinates(self.fit.model)
        return np.where(ok[:, None], gap / self.spread, np.nan)

    def solve(self, u: Array) -> tuple[Array, Array]:
        """Parameter vectors for sorted probabilities (B, n), and which were found."""
        shape = (len(u), len(self.spread))
        z, size = solve_systems(lambda rows, z: self.residual(z, u[rows]), shape, _CONVERGED)
        return self.vectors(z), size < _ACCEPTED


def inverted_bootstrap(
    joint: Joint,
    sample: Sample,
    fits: Mapping[str, MarginFit],
    copula_method: Any,
    nsim: int,
    rng: Rng,
    workers: int,
) -> Replicates:
    """`nsim` plausible laws for a fit to the sample; margins and copula share their draws."""
    if given := [name for name, fit in fits.items() if fit._estimator is None]:
        warn(f"The margin of {' and '.join(given)} was given, so the intervals take it as exact.")
    fits = {name: fit for name, fit in fits.items() if name not in given}
    ranks = np.sort(sample.pseudo_observations.T)
    inverters = {name: _Inverter.prepare(fit) for name, fit in fits.items()}
    task = partial(_replicates, joint, ranks, fits, copula_method, inverters)
    size = widened(max(1, _VALUES_A_CHUNK // sample.n), nsim)
    chunks = run_chunks(task, nsim, size, rng=rng, workers=workers, label="Bootstrap")
    free, ok, *parts = joined(chunks, nsim)

    chosen, plain = dict(joint.margins), []
    for j, name in enumerate(fits):
        refitted, fitted, inverted, solved = parts[4 * j : 4 * j + 4]
        invertible = solved.mean() >= 1 - _MOST_LOST
        chosen[name] = chosen[name].with_vector(inverted if invertible else refitted)
        ok &= solved if invertible else fitted
        plain += [] if invertible else [name]
    if plain:
        warn(
            f"The bootstrap of {', '.join(map(repr, plain))} cannot be inverted for its margin, so "
            "its intervals are plain percentiles, and probably too narrow."
        )
    if ok.sum() < min(nsim, 20):
        raise FitError(f"Only {ok.sum()} of {nsim} refits succeeded. Choose simpler margins.")
    if not ok.all():
        chosen, free = {name: stack.stack_members(ok) for name, stack in chosen.items()}, free[ok]
    stack = attrs.evolve(joint, copula=mirrored_copulas(joint.copula, free), margins=chosen)
    method = "percentile bootstrap" if len(plain) == joint.dim else "inverted bootstrap"
    return Replicates(joint, stack, nsim, nsim - int(ok.sum()), method)


def _replicates(
    joint: Joint,
    ranks: Array,
    fits: Mapping[str, MarginFit],
    copula_method: Any,
    inverters: Mapping[str, _Inverter | None],
    rng: np.random.Generator,
    count: int,
) -> list[Array]:
    """The refitted copulas and which exist; then the same for each margin and its inversion."""
    u = joint.copula._draw(rng, (count, ranks.shape[1]))
    values = np.stack([m._ppf(own) for m, own in zip(joint.margins.values(), u, strict=True)])
    # Ties bias a copula's estimators, so each replicate gets those of the record.
    tied = np.stack([own.take(places) for own, places in zip(ranks, count_below(u), strict=True)])
    copula, ok, _ = fit_stack(joint.copula, values, copula_method, tied)
    free = copula.to_search_scale()
    results = [np.broadcast_to(free, (count, free.shape[-1])), ok]
    for name, inverter in inverters.items():
        j = joint.names.index(name)
        stack, fitted = refit(fits[name], values[j])
        unsolved = (stack.to_vector(), np.zeros(count, dtype=bool))
        results += [
            stack.to_vector(),
            fitted,
            *(inverter.solve(np.sort(u[j])) if inverter else unsolved),
        ]
    return results


def mirrored_copulas(estimate: Copula, refits: Array) -> Copula:
    """The refits (B, k), freed of their median bias and in reverse order.

    Ranks make a copula's estimator a step function, which cannot be inverted as a margin's is.
    The correction is by rank, as in Efron's bias-corrected percentiles, so it does not depend on
    the parameters' scale and holds at their bounds. The reversal keeps the sign of the correlation
    with the inverted margins: a replicate that overestimates stands for a truth that is lower.
    """
    scores = ndtri(np.arange(1, len(refits) + 1) / (len(refits) + 1))
    mirrored, worst = np.empty(refits.shape), 0.0
    for j, own in enumerate(estimate.to_search_scale()):
        order = np.argsort(refits[:, j], kind="stable")
        grid, values = _extended(scores, refits[order, j])
        equal = np.interp([own - _EQUAL, own + _EQUAL], values, grid)
        bias = float(np.clip(0, *equal))
        mirrored[order, j] = np.interp(2 * bias - scores, grid, values)
        worst = max(worst, abs(bias))
    if worst > _CLEAR_BIAS:
        warn(
            f"The fit of the {estimate._label} copula is clearly biased on this record, as happens "
            "with many ties or few events. The intervals allow for that, so they may not hold "
            "their estimates. Use less rounded data, or another method of fitting."
        )
    (lower, upper), own = estimate.search_box(), estimate.to_search_scale()
    # A fixed parameter may lie outside the box.
    return estimate.at_search_scale(
        np.clip(mirrored, np.minimum(lower, own), np.maximum(upper, own))
    )


def _extended(scores: Array, values: Array) -> tuple[Array, Array]:
    """Sorted values against their normal scores, continued in a straight line in both tails."""
    reach = min(_TRUSTED, scores[-1])
    low, middle, high = np.interp([-reach, 0, reach], scores, values)
    inner, far = np.abs(scores) < reach, 50
    lowest, highest = middle + far * (low - middle), middle + far * (high - middle)
    grid = np.r_[-far * reach, -reach, scores[inner], reach, far * reach]
    return grid, np.r_[lowest, low, values[inner], high, highest]
