"""Adaptive importance sampling of a density that is known up to a factor.

A mixture of Student laws is fitted to the density in a few rounds (Cappé et al. 2008), and evenly
spread points from it are then weighted. Markov chains would take the families one small step at a
time. This takes them in a few large stacks, and its error falls faster than that of random draws.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError

LogDensity = Callable[[Array], Array]

_FREEDOM = 8
_WIDE_SHARE, _WIDE_SPREAD = 0.08, 2.5  # of a component that guards the tails
_MOST_COMPONENTS = 5
_MOST_ROUNDS, _MIXTURE_ROUNDS = 25, 3
_MOST_BATCHES = 10
_DRAWS_A_STRIP = 16


class Weighted(NamedTuple):
    """Points (B, k) with the logarithms of their weights, up to a constant."""

    points: Array
    log_weights: Array

    @property
    def weights(self) -> Array:
        return np.asarray(special.softmax(self.log_weights))

    @property
    def effective(self) -> float:
        """As how many independent draws the points count (Kish's effective size)."""
        return float(1 / np.square(self.weights).sum()) if len(self.points) else 0.0


class _Mixture(NamedTuple):
    """Student laws with these shares (c,), centres (c, k) and Cholesky factors (c, k, k)."""

    shares: Array
    centres: Array
    factors: Array

    def distances(self, points: Array) -> Array:
        """The squared Mahalanobis distances (c, B)."""
        whitened = (points - self.centres[:, None]) @ np.linalg.inv(self.factors).swapaxes(1, 2)
        return np.asarray(np.einsum("cbk,cbk->cb", whitened, whitened))

    @property
    def log_heights(self) -> Array:
        spreads = np.diagonal(self.factors, axis1=1, axis2=2)
        return np.asarray(np.log(self.shares) - np.log(spreads).sum(axis=1))[:, None]

    def weighted(self, target: LogDensity, count: int, rng: np.random.Generator) -> Weighted:
        """Those of `count` points from the mixture that the target allows."""
        dim = self.centres.shape[1]
        counts = np.ceil(self.shares * count).astype(int)
        parts = []
        for size, centre, factor in zip(counts, self.centres, self.factors, strict=True):
            u = _even_uniforms(size, dim + 1, rng)
            stretch = np.sqrt(_FREEDOM / 2 / special.gammaincinv(_FREEDOM / 2, u[:, -1:]))
            parts.append(centre + stretch * special.ndtri(u[:, :-1]) @ factor.T)
        points = np.vstack(parts)
        values = target(points)
        points, values = points[np.isfinite(values)], values[np.isfinite(values)]
        kernels = -(_FREEDOM + dim) / 2 * np.log1p(self.distances(points) / _FREEDOM)
        own = np.logaddexp.reduce(self._replace(shares=counts / counts.sum()).log_heights + kernels)
        return Weighted(points, values - own)


def _even_uniforms(count: int, dim: int, rng: np.random.Generator) -> Array:
    """Multiples of the primes' roots (Richtmyer's sequence), shifted at random and folded."""
    primes = [n for n in range(2, 8 * dim + 20) if all(n % d for d in range(2, int(n**0.5) + 1))]
    u = (np.arange(count)[:, None] * np.sqrt(primes[:dim]) + rng.random(dim)) % 1
    return np.asarray(np.abs(2 * u - 1).clip(1e-12, 1 - 1e-12))


def _fitted(sample: Weighted, components: int, rng: np.random.Generator) -> _Mixture:
    """A mixture for the points, by EM steps for normal laws, with a wide component added."""
    points, weights, size = sample.points, sample.weights, sample.effective
    mean = weights @ points
    pooled = (points - mean).T * weights @ (points - mean)
    pooled += np.diag(1e-9 * points.var(axis=0))
    whole = np.linalg.cholesky(pooled)
    seeds = points[rng.choice(len(points), components, p=weights)]
    mixture = _Mixture(np.ones(components), (mean + seeds) / 2, np.array([whole] * components))
    for _ in range(12 if components > 1 else 1):
        parts = weights * special.softmax(mixture.log_heights - mixture.distances(points) / 2, 0)
        shares = parts.sum(axis=1) + 1e-12
        centres = parts @ points / shares[:, None]
        offsets = points - centres[:, None]
        scatter = (offsets * parts[..., None]).swapaxes(1, 2) @ offsets
        # A few imaginary points with the overall spread keep a small component from collapsing.
        imagined = (len(mean) + 2) / size
        spreads = (scatter + imagined * pooled) / (shares + imagined)[:, None, None]
        mixture = _Mixture(shares, centres, np.linalg.cholesky(spreads))
    return _Mixture(
        np.append((1 - _WIDE_SHARE) * mixture.shares, _WIDE_SHARE),
        np.vstack([mixture.centres, mean]),
        np.vstack([mixture.factors, [_WIDE_SPREAD * whole]]),
    )


def _tempered(sample: Weighted, size: float) -> Weighted:
    """The points with their weights flattened until they count as so many."""
    while sample.effective < size:
        sample = sample._replace(log_weights=0.8 * sample.log_weights)
    return sample


def _adapted(target: LogDensity, start: Array, steps: Array, rng: np.random.Generator) -> _Mixture:
    """A mixture near the target, reached by degrees from a cloud around the start."""
    dim = len(start)
    count, enough = 800 + 150 * dim, 60 + 15 * dim
    mixture, reached = _Mixture(np.ones(1), start[None], np.diag(steps)[None]), 0
    for _ in range(_MOST_ROUNDS):
        sample = mixture.weighted(target, count * (1 + (reached > 0)), rng)
        if len(sample.points) < 4 * dim + 10:  # as where the start makes a flood impossible
            mixture = mixture._replace(factors=1.5 * mixture.factors)
            continue
        reached += sample.effective >= enough
        sample = _tempered(sample, min(enough, len(sample.points) / 2))
        components = int(np.clip(sample.effective // enough, 1, _MOST_COMPONENTS))
        mixture = _fitted(sample, components, rng)
        if reached == _MIXTURE_ROUNDS:
            break
    return mixture


def sample_density(
    target: LogDensity, start: Array, steps: Array, size: int, rng: np.random.Generator
) -> Weighted:
    """Weighted points that count as `size` draws, or as many as a bounded effort gives.

    `target` maps points (B, k) to their log densities. `steps` are rough standard deviations.
    """
    mixture = _adapted(target, start, steps, rng)
    found = mixture.weighted(target, 3 * size, rng)
    if len(found.points) < 4 * len(start) + 10:
        raise FitError(
            "Hardly any parameters are possible under both the prior and the record. Widen the "
            "prior, free a fixed parameter, or choose another family."
        )
    for batch in range(1, _MOST_BATCHES):
        hopeless = batch > 1 and found.effective < size / 50
        if found.effective >= size or hopeless:
            break
        if batch in (1, 3) and found.effective < batch * size / 4:
            # The mixture missed something, which this larger sample shows. Start afresh from it.
            seen = _tempered(found, min(size / 4, len(found.points) / 2))
            mixture = _fitted(seen, 2 * _MOST_COMPONENTS, rng)
            found = mixture.weighted(target, 3 * size, rng)
        else:
            more = mixture.weighted(target, 3 * size, rng)
            found = Weighted(*map(np.concatenate, zip(found, more, strict=True)))
    return found


def disagreement(first: Weighted, second: Weighted) -> float:
    """The largest gap between two samples' distribution functions, over all coordinates."""
    signed = np.concatenate([first.weights, -second.weights])
    order = np.argsort(np.vstack([first.points, second.points]), axis=0)
    return float(np.abs(signed[order].cumsum(axis=0)).max())


def pooled(*samples: Weighted) -> Weighted:
    """Independent samples as one, each counting by its effective size."""
    logs = [special.log_softmax(s.log_weights) + np.log(s.effective) for s in samples]
    return Weighted(np.vstack([s.points for s in samples]), np.concatenate(logs))


def resampled(weights: Array, keys: Array, count: int, rng: np.random.Generator) -> Array:
    """The rows of `count` equally likely draws, in random order.

    They are taken at even steps along a path that winds through the plane of two `keys` (2, B), so
    whatever is nearly a function of those gains almost no noise.
    """
    order = np.argsort(keys[0], kind="stable")
    strips = (weights[order].cumsum() * count / _DRAWS_A_STRIP).astype(int)
    order = order[np.lexsort([keys[1, order] * (-1) ** strips, strips])]
    places = np.searchsorted(weights[order].cumsum(), (np.arange(count) + rng.random()) / count)
    return rng.permutation(order[np.minimum(places, len(order) - 1)])
