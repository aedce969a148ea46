"""Simulated regions like the observed one, and the truths under which they give its estimates.

As at a single site, the bootstrap is inverted: each simulated set of probabilities gives the
ratios and the index floods under which the estimates would have been those observed.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.chunks import joined, run_chunks
from mvplug._base.errors import tolerating_nan
from mvplug.copulas.base import Copula
from mvplug.copulas.estimators import pseudo_observations
from mvplug.regional.concurrence import Concurrence, ConcurrentCopula
from mvplug.regional.growth.curves import as_coordinates, laws_at, over_sites
from mvplug.regional.growth.estimation import GrowthEstimator, scaled
from mvplug.regional.growth.partial import departures
from mvplug.regional.growth.pilot import Quantiles
from mvplug.regional.growth.rivals import RivalMargin
from mvplug.regional.records import Records, index_floods

_VALUES_A_CHUNK = 500_000  # each family is called in each chunk, so small ones waste time
_PASSES = 3  # pooled estimates follow the truth with a slope near 1, so each pass gains a digit
_MANY_EVENTS = 200
_PROBE, _NEAR = 0.02, 0.3  # on a copula's search scale


class Refits(NamedTuple):
    """What B simulated regions give. `family` numbers each variable's rival margins."""

    ok: Array
    copula: Array  # refitted, on the search scale, (B, k)
    family: Array  # (B, d)
    coordinates: Array  # of the true margins, (B, d, the most that any family has)
    index_errors: Array  # true over estimated index floods, (B, sites, d)
    departures: Array  # of the sites from their region, which are all chance, (B, sites, K)

    def rows(self, chosen: Array | slice) -> "Refits":
        return Refits(*(part[chosen] for part in self))


@attrs.frozen(eq=False)
class _Inverter:
    """Finds, for one variable and family, the true growth curve that would give the observed fit.

    A curve is described by its coordinates: its L-moment ratios, with the logarithm of the first.
    `target` holds those estimated from the real records.
    """

    estimator: GrowthEstimator
    j: int
    lengths: Array
    target: Array
    quantiles: Quantiles

    @classmethod
    def of(cls, rival: RivalMargin, j: int, records: Records) -> "_Inverter":
        unaimed = cls(rival.estimator, j, records.lengths, np.zeros(0), Quantiles.of(rival.law))
        return attrs.evolve(unaimed, target=unaimed.estimate(records.values[j, None])[0][0])

    def estimate(self, x: Array) -> tuple[Array, Array]:
        """The coordinates that the estimator finds in regions x (B, total), and which exist."""
        curves = self.estimator.curves(self.j)
        if self.estimator.method == "lmoments":
            found = as_coordinates(over_sites(curves.by_site(x, self.lengths), self.lengths))
            return found, np.asarray(np.isfinite(found).all(axis=1))
        stack, _, ok = self.estimator.fit_margin(self.j, x, self.lengths)
        lmoments = stack.stack_lmoments(curves.size + 1)
        lmoments[:, 1] /= lmoments[:, 0]
        found = as_coordinates(lmoments[:, 1:])
        return found, ok & np.isfinite(found).all(axis=1)

    def solve(self, ranks: Array) -> tuple[Array, Array, Array, Array]:
        """For each simulated region, move the true coordinates until its estimate meets `target`.

        Returns those coordinates, a mask of the regions in which this worked, the sites' sample
        index floods under them, and the simulated floods before any move.
        """
        curves, count = self.estimator.curves(self.j), len(ranks)
        truth, ok, floods = np.tile(self.target, (count, 1)), np.ones(count, dtype=bool), []
        with np.errstate(all="ignore"), tolerating_nan():
            for _ in range(_PASSES):
                laws, exists = laws_at(curves, truth)
                floods.append(self.quantiles(laws, ranks))
                found, fitted = self.estimate(floods[-1])
                ok &= exists & fitted
                truth -= np.where(ok[:, None], found - self.target, 0)
            index = index_floods(floods[-1], self.lengths, self.estimator.scale)
            ok &= laws_at(curves, truth).ok & (index > 0).all(axis=1)
        return truth, ok, np.where(ok[:, None], index, 1), floods[0]


@attrs.frozen(eq=False)
class Refitter:
    """Simulates and refits a region under each variable's weighted margins, the chosen first."""

    estimator: GrowthEstimator
    lengths: Array
    inverters: list[list[_Inverter]]
    weights: list[Array]
    by_dependence: bool  # whether the departures need the sites' dependence

    @classmethod
    def of(
        cls, records: Records, rivals: Sequence[Sequence[RivalMargin]], by_dependence: bool
    ) -> "Refitter":
        inverters = [[_Inverter.of(r, j, records) for r in own] for j, own in enumerate(rivals)]
        weights = [np.array([rival.weight for rival in own]) for own in rivals]
        return cls(rivals[0][0].estimator, records.lengths, inverters, weights, by_dependence)

    def run(
        self,
        copula: Copula,
        concurrence: Concurrence,
        count: int,
        stream: np.random.Generator,
        workers: int,
    ) -> Refits:
        """Simulate `count` regions whose variables are joined by this copula, and refit each."""
        task = partial(self._chunk, copula, concurrence.joining(copula))
        size = max(1, _VALUES_A_CHUNK // (copula.dim * int(self.lengths.sum())))
        label = "Regional bootstrap"
        return Refits(
            *joined(run_chunks(task, count, size, rng=stream, workers=workers, label=label), count)
        )

    def _chunk(
        self, copula: Copula, source: ConcurrentCopula, rng: np.random.Generator, count: int
    ) -> Refits:
        ranks, dim, lengths = source.ranks(rng, count), copula.dim, self.lengths
        family = np.column_stack([rng.choice(len(w), count, p=w) for w in self.weights])
        most = max(len(inverter.target) for own in self.inverters for inverter in own)
        values, ok = np.empty(ranks.shape), np.ones(count, dtype=bool)
        truths, index = np.zeros((count, dim, most)), np.empty((count, len(lengths), dim))
        for j, own in enumerate(self.inverters):
            for number in np.unique(family[:, j]):
                rows = np.flatnonzero(family[:, j] == number)
                truth, found, index[rows, :, j], values[j, rows] = own[number].solve(ranks[j, rows])
                truths[rows, j, : truth.shape[1]] = truth
                ok[rows] &= found
        values = np.where(ok[:, None], values, ranks + 1.0)
        by_site = [self.estimator.curves(j).by_site(values[j], lengths) for j in range(dim)]
        chance = departures(by_site, values if self.by_dependence else values[:1], lengths)
        free, fitted = _refit_copula(attrs.evolve(self.estimator, copula=copula), values, lengths)
        return Refits(ok & fitted, free, family, truths, 1 / index, chance)


def _refit_copula(estimator: GrowthEstimator, values: Array, lengths: Array) -> tuple[Array, Array]:
    """The copulas of regions (d, B, total) on the search scale, and which exist.

    With hundreds of events the likelihood is a parabola near the truth, which is known here. So one
    step of Newton's method finds the maximum, and only a longer step calls for the full search.
    """
    copula, count = estimator.copula, values.shape[1]
    start, (lower, upper) = copula.to_search_scale(), copula.search_box()
    free, ok = np.tile(start, (count, 1)), np.zeros(count, dtype=bool)
    pooled_likelihood = (estimator.method, estimator.copula_method) == ("lmoments", "mpl")
    inside = ((lower < start - _PROBE) & (start + _PROBE < upper)).all()
    if pooled_likelihood and len(start) == 1 and inside and lengths.sum() >= _MANY_EVENTS:
        loglik = copula.rank_likelihood(pseudo_observations(scaled(values, lengths, "mean")))
        with np.errstate(all="ignore"), tolerating_nan():
            below, at, above = (loglik(np.arange(count), free + h) for h in (-_PROBE, 0, _PROBE))
            bend = 2 * at - above - below
            step = _PROBE * (above - below) / (2 * bend)
        ok = (bend > 0) & (np.abs(step) < _NEAR)
        free[ok] = np.clip(start + step[ok, None], lower, upper)
    if (rest := np.flatnonzero(~ok)).size:
        stack, ok[rest] = estimator.fit_copula(values[:, rest], lengths)
        free[rest] = stack.to_search_scale()
    return free, ok
