"""The inverted parametric bootstrap, which gives a sample of plausible joint laws.

A plain bootstrap asks what the estimate would be if the fit were true. With a skewed estimator,
such as that of a heavy tail from a short record, its percentiles cover too seldom. Here each set
of simulated probabilities asks instead which true parameters would have given the observed
estimate (the implicit bootstrap of Guerrier et al. 2019). For location and scale laws this is the
exact pivot.
"""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.chunks import joined, open_uniforms, run_chunks, widened
from mvplug._base.errors import FitError, warn
from mvplug._base.formulas import tolerating_nan
from mvplug._base.systems import solve_systems
from mvplug._core.ranking import count_below
from mvplug.copulas import estimators
from mvplug.joint.law import Joint
from mvplug.joint.mirroring import mirrored_copulas
from mvplug.joint.replicates import Replicates
from mvplug.margins.base import Margin
from mvplug.margins.estimation import fit_stack
from mvplug.margins.goodness import is_parametric

_VALUES_A_CHUNK = 25_000
_PILOT = 64
_CONVERGED, _ACCEPTED = 1e-3, 0.02  # the miss, in standard errors
_MOST_LOST = 0.1


@attrs.frozen(eq=False)
class _Inverter:
    """Solves refit(quantiles(θ, u)) = estimate, in coordinates scaled by their standard errors."""

    estimate: Margin
    method: str
    spread: Array

    @classmethod
    def prepare(cls, estimate: Margin, method: str, n: int) -> "_Inverter | None":
        if not is_parametric(type(estimate)):
            return None
        unscaled = cls(estimate, method, np.ones(len(estimate._bounds())))
        u = open_uniforms(np.random.default_rng(0), (_PILOT, n))  # only sets the solver's units
        found = unscaled.miss(np.zeros((_PILOT, len(unscaled.spread))), u)
        found = found[np.isfinite(found).all(axis=1)]
        spread = np.median(np.abs(found), axis=0) if len(found) else np.zeros(1)
        return cls(estimate, method, 1.5 * spread) if (spread > 0).all() else None

    def _coordinates(self, vectors: Array) -> Array:
        pairs = zip(self.estimate._bounds().values(), vectors.T, strict=True)
        return np.stack([b.to_free(x) if b.is_limited else x for b, x in pairs], axis=-1)

    def vectors(self, z: Array) -> Array:
        free = self._coordinates(self.estimate._vectors()) + self.spread * z
        pairs = zip(self.estimate._bounds().values(), free.T, strict=True)
        return np.stack([b.from_free(x) if b.is_limited else x for b, x in pairs], axis=-1)

    def miss(self, z: Array, u: Array) -> Array:
        """NaN where the sample or its fit does not exist."""
        with np.errstate(all="ignore"), tolerating_nan():
            samples = self.estimate._with(self.vectors(z))._ppf(u)
            stack, ok = fit_stack(type(self.estimate), samples, self.method)
            gap = self._coordinates(stack._vectors()) - self._coordinates(self.estimate._vectors())
        return np.where(ok[:, None], gap / self.spread, np.nan)

    def solve(self, u: Array) -> tuple[Array, Array]:
        """Parameter vectors for sorted probabilities (B, n), and which were found."""
        shape = (len(u), len(self.spread))
        z, size = solve_systems(lambda rows, z: self.miss(z, u[rows]), shape, _CONVERGED)
        return self.vectors(z), size < _ACCEPTED


def inverted_bootstrap(
    joint: Joint,
    data: Array,
    margin_methods: Sequence[str],
    copula_method: str,
    nsim: int,
    rng: Rng,
    workers: int,
) -> Replicates:
    """`nsim` plausible laws for a fit to `data` (n, d); margins and copula share their draws."""
    margins, n = list(joint.margins.values()), len(data)
    ranks = np.sort(estimators.pseudo_observations(data.T))
    inverters = [
        _Inverter.prepare(m, method, n) for m, method in zip(margins, margin_methods, strict=True)
    ]
    task = partial(_replicates, joint, ranks, margin_methods, copula_method, inverters)
    size = widened(max(1, _VALUES_A_CHUNK // n), nsim)
    chunks = run_chunks(task, nsim, size, rng=rng, workers=workers, label="Bootstrap")
    free, ok, *parts = joined(chunks, nsim)

    chosen, plain = {}, []
    for j, (name, margin) in enumerate(joint.margins.items()):
        refitted, fitted, inverted, solved = parts[4 * j : 4 * j + 4]
        invertible = solved.mean() >= 1 - _MOST_LOST
        chosen[name] = margin._with(inverted if invertible else refitted)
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
        chosen, free = {name: stack._take(ok) for name, stack in chosen.items()}, free[ok]
    stack = attrs.evolve(joint, copula=mirrored_copulas(joint.copula, free), margins=chosen)
    method = "percentile bootstrap" if len(plain) == joint.dim else "inverted bootstrap"
    return Replicates(joint, stack, nsim, nsim - int(ok.sum()), method)


def _replicates(
    joint: Joint,
    ranks: Array,
    margin_methods: Sequence[str],
    copula_method: str,
    inverters: Sequence[_Inverter | None],
    rng: np.random.Generator,
    count: int,
) -> list[Array]:
    u = joint.copula._draw(rng, (count, ranks.shape[1]))
    margins = list(joint.margins.values())
    values = np.stack([margin._ppf(own) for margin, own in zip(margins, u, strict=True)])
    # Ties bias a copula's estimators, so each replicate gets those of the record.
    tied = np.stack([own.take(places) for own, places in zip(ranks, count_below(u), strict=True)])
    copula, ok, _ = estimators.fit_stack(joint.copula, values, copula_method, tied)
    results = [np.broadcast_to(copula._free(), (count, len(copula._box()[0]))), ok]
    for j, inverter in enumerate(inverters):
        stack, fitted = fit_stack(type(margins[j]), values[j], margin_methods[j])
        unsolved = (stack._vectors(), np.zeros(count, dtype=bool))
        results += [
            stack._vectors(),
            fitted,
            *(inverter.solve(np.sort(u[j])) if inverter else unsolved),
        ]
    return results
