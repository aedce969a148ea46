"""The correlation between gauges in the same year, and simulated regions that have it.

A flood is placed along the principal axes of its variables' normal scores: for two variables, its
size and its shape. Along each axis the gauges have a correlation matrix. A simulation draws normal
variables with those matrices, and takes the point of the copula that has the same place among the
copula's points. So any copula keeps its own law, at the cost of a look-up.
"""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug._base.checks import check_number
from mvplug.copulas.base import Copula
from mvplug.copulas.estimators import pseudo_observations
from mvplug.regional.records import Records

_FEWEST_SHARED = 5
_POINTS = 2**15
# The strata along each axis. Further axes carry little of a flood, and are left independent.
_STRATA = ((_POINTS,), (256, 128), (64, 32, 16))
# Where the region's own events are dealt out they are few, and their size needs most of the strata.
_DEALT_STRATA = ((), (8,), (4, 3))
_LEAST_EIGENVALUE = 1e-4
_BLUR = 0.25  # in standard deviations

LEVELS = (np.arange(_POINTS) + 0.5) / _POINTS  # the probabilities that simulated floods can have
_SCORES = ndtri(LEVELS)


def checked_correlation(correlation: float | None) -> float | None:
    """A correlation between gauges as a caller gave it; None leaves it to the records."""
    if correlation is None or correlation == 0:
        return correlation
    return check_number(correlation, "correlation (if not 0)", 0, 1)


def time_slots(records: Records) -> Array:
    """A number for each event, shared by the same flood at other sites; -1 if it is undated."""
    known: dict[tuple[float, int], int] = {}
    slots = []
    for record in records.by_site.values():
        seen: dict[float, int] = {}
        for time in record.times.tolist():
            seen[time] = seen.get(time, 0) + 1
            slots.append(-1 if np.isnan(time) else known.setdefault((time, seen[time]), len(known)))
    return np.array(slots)


def average_correlation(records: Records) -> float | None:
    """That of normal scores, over variables and pairs of sites; None if no years are shared."""
    pairs, shared = _pair_correlations(records, _normal_scores(records))
    return float(np.average(pairs.mean(axis=0), weights=shared)) if shared.any() else None


class _Company(NamedTuple):
    """The events (sites, years) of the years in which just these sites have one."""

    events: Array
    roots: Array  # of the sites' correlation matrices, (axes, sites, sites)


@attrs.frozen(eq=False)
class Concurrence:
    """How a region's gauges go together. `correlation` is the average over variables and pairs."""

    correlation: float
    axes: Array  # (axes, d)
    _companies: tuple[_Company, ...]
    _total: int

    @classmethod
    def of(cls, records: Records, correlation: float | None = None) -> "Concurrence | None":
        """With the records' own correlations, or one that is given; None if no years are shared."""
        scores, slots = _normal_scores(records), time_slots(records)
        axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(scores)))[1].T[::-1][: len(_STRATA)]
        axes = axes * np.where(axes[:, :1] < 0, -1, 1)  # an eigenvector's sign is arbitrary
        count = len(records.sites)
        if correlation is not None:
            matrices = np.full((len(axes), count, count), float(correlation))
        elif (correlation := average_correlation(records)) is None:
            return None
        else:
            pairs, shared = _pair_correlations(records, axes @ scores)
            pairs /= np.outer(*[_fidelity(records.lengths)] * 2)
            matrices = np.array([_without_noise(own, shared) for own in pairs])
        if (slots < 0).all():  # take the records to end in the same year
            slots = np.concatenate([np.arange(n) for n in records.lengths])
        undated = slots < 0
        slots[undated] = slots.max() + 1 + np.arange(undated.sum())
        companies = _companies(_sites(records), slots, _positive_definite(matrices))
        return cls(max(correlation, 0.0), axes, companies, len(slots))

    @classmethod
    def independent(cls, records: Records) -> "Concurrence":
        """For gauges that are taken to have nothing in common."""
        found = cls.of(records, 0.0)
        assert found is not None
        return found

    def scores(self, rng: np.random.Generator, count: int) -> Array:
        """Standard normal variables for each axis, region and event: (axes, count, total)."""
        found = np.empty((len(self.axes), self._total, count), dtype=np.float32)
        for events, roots in self._companies:
            noise = rng.standard_normal((*roots.shape[:2], events.shape[1] * count), np.float32)
            found[:, events] = (roots @ noise).reshape(len(roots), *events.shape, count)
        return found.swapaxes(1, 2)

    def joining(self, copula: Any) -> "ConcurrentCopula":
        """For a copula, for anything that draws like one, or for None if there is one variable."""
        if len(self.axes) == 1:
            return ConcurrentCopula(self, np.arange(_POINTS)[None])
        if isinstance(copula, Copula):
            points = copula._sample(evenly_spread(copula._draws, _POINTS))
        else:
            points = self._blurred(copula._draw(np.random.default_rng(0), (_POINTS,)))
        ranks = np.empty(points.shape, dtype=np.intp)
        np.put_along_axis(ranks, points.argsort(axis=1), np.arange(_POINTS), axis=1)
        order = _in_strata(self.axes @ _SCORES[ranks], _STRATA[len(self.axes) - 1])
        return ConcurrentCopula(self, ranks[:, order])

    def _blurred(self, u: Array) -> Array:
        """The normal scores of an estimated copula's points, with a little noise in their size.

        An empirical copula has only a few events of each size. Their shapes would then follow from
        their sizes, and so could not be correlated between gauges.
        """
        scores = _SCORES[(u * _POINTS).astype(np.intp)]
        size = self.axes[0] @ scores
        noise = size.std() * np.random.default_rng(1).standard_normal(_POINTS)
        return scores + np.outer(self.axes[0], _BLUR * noise - (1 - np.sqrt(1 - _BLUR**2)) * size)

    def dealing(self, values: Array, rng: np.random.Generator, count: int) -> Array:
        """Permutations (count, total) of events (d, total), in which like events share a year."""
        later = _DEALT_STRATA[len(self.axes) - 1]
        strata = (max(1, self._total // math.prod(later)), *later)
        cards = _in_strata(self.axes @ ndtri(pseudo_observations(values)), strata)
        places = np.empty((count, self._total), dtype=np.intp)
        np.put_along_axis(places, _in_strata(self.scores(rng, count), strata), cards, axis=1)
        return places


@attrs.frozen(eq=False)
class ConcurrentCopula:
    """A copula's points, in the order of their strata, which it draws for whole regions."""

    concurrence: Concurrence
    points: Array  # as places in `LEVELS`

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Probabilities (d, regions, total) for a shape (regions, total)."""
        return LEVELS[self.ranks(rng, shape[0])]

    def ranks(self, rng: np.random.Generator, count: int) -> Array:
        """The same for `count` regions, as places in `LEVELS`."""
        scores = self.concurrence.scores(rng, count)
        places = np.zeros(scores.shape[1:], dtype=np.int32)
        for along, strata in zip(scores, _STRATA[len(scores) - 1], strict=True):
            places *= strata
            places += np.minimum((ndtr(along) * strata).astype(np.int32), strata - 1)
        return self.points.take(places, axis=1)


def _sites(records: Records) -> Array:
    return np.repeat(np.arange(len(records.sites)), records.lengths)


def _normal_scores(records: Records) -> Array:
    """Those of each event's ranks in its own record, (d, total)."""
    return np.hstack([ndtri(pseudo_observations(r.values)) for r in records.by_site.values()])


def _fidelity(lengths: Array) -> Array:
    """The correlation of n normal values with the scores of their own ranks.

    Correlations between such scores fall short by this factor for each record. The formula
    follows simulated squared correlations within 0.012 for n from 10 to 120.
    """
    return np.sqrt(1 - 0.42 * lengths**-0.71)


def _pair_correlations(records: Records, scores: Array) -> tuple[Array, Array]:
    """Of each row of scores, (rows, sites, sites); and the years behind them, 0 if too few."""
    slots = time_slots(records)
    table = np.zeros((1 + len(scores), len(records.sites), slots.max() + 2))
    table[:, _sites(records), slots] = np.vstack([np.ones(len(slots)), scores])
    present, z = table[0, :, :-1], table[1:, :, :-1]  # the last column took the unknown times
    shared, sums = present @ present.T, z @ present.T
    with np.errstate(divide="ignore", invalid="ignore"):
        products = z @ z.swapaxes(1, 2) - sums * sums.swapaxes(1, 2) / shared
        squares = z**2 @ present.T - sums**2 / shared
        pairs = products / np.sqrt(squares * squares.swapaxes(1, 2))
    shared *= (shared >= _FEWEST_SHARED) & ~np.eye(len(shared), dtype=bool)
    return np.where((shared > 0) & np.isfinite(pairs), pairs, 0), shared


def _without_noise(pairs: Array, shared: Array) -> Array:
    """The pairs' correlations, drawn towards their mean until only their true scatter is left.

    Near gauges are more alike than far ones, which makes a region's spread more variable than one
    average correlation would. The matrix as observed would overdo that, by its sampling error.
    """
    mean = float(np.clip(np.average(pairs, weights=shared), 0, 1))
    # The variance of a correlation, less the part that all pairs of one region have in common.
    noise = (1 - mean) ** 2 * (1 + 2 * mean - mean**2) / np.maximum(shared - 1, 1)
    true = max(0.0, float(np.average((pairs - mean) ** 2 - noise, weights=shared)))
    kept = np.sqrt(true / (true + noise + 1e-12)) * (shared > 0)
    return np.clip(mean + kept * (pairs - mean), -1, 1)


def _positive_definite(matrices: Array) -> Array:
    """Correlation matrices near these, whose pairs may have come from different years."""
    sizes, vectors = np.linalg.eigh(np.where(np.eye(matrices.shape[-1]), 1, matrices))
    mended = vectors * np.maximum(sizes, _LEAST_EIGENVALUE)[:, None] @ vectors.swapaxes(1, 2)
    scales = np.sqrt(np.einsum("ass->as", mended))
    return np.asarray(mended / scales[:, None] / scales[..., None])


def _companies(sites: Array, slots: Array, matrices: Array) -> tuple[_Company, ...]:
    order = np.argsort(slots, kind="stable")
    years: dict[tuple[int, ...], list[Array]] = {}
    for events in np.split(order, np.flatnonzero(np.diff(slots[order])) + 1):
        years.setdefault(tuple(sites[events].tolist()), []).append(events)
    return tuple(
        _Company(
            np.column_stack(events),
            np.linalg.cholesky(matrices[:, present][:, :, present]).astype(np.float32),
        )
        for present, events in years.items()
    )


def evenly_spread(dim: int, count: int) -> Array:
    """A Kronecker sequence (dim, count), which follows a law more closely than random draws."""
    root = 2.0
    for _ in range(40):  # the root of x^(dim + 1) = x + 1, whose powers are far from any fraction
        root = (1 + root) ** (1 / (dim + 1))
    steps = root ** -np.arange(1.0, dim + 1)
    return np.asarray((0.5 + steps[:, None] * np.arange(count)) % 1)


def _in_strata(scores: Array, strata: Any) -> Array:
    """The order (..., n) that sorts points (axes, ..., n) into equal strata, axis within axis."""
    count, cells = scores.shape[-1], 1
    order = np.argsort(scores[0], axis=-1)
    for along, number in zip(scores[1:], strata, strict=False):
        cells *= number
        stratum = np.arange(count) * cells // count
        # No score comes near 50, so one sort keeps the strata apart and orders each.
        within = np.argsort(100.0 * stratum + np.take_along_axis(along, order, -1), axis=-1)
        order = np.take_along_axis(order, within, -1)
    return order
