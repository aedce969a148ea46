"""The correlation between gauges in the same year, and simulated regions that have it."""

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug._base.errors import warn
from mvplug.copulas.base import Copula
from mvplug.copulas.estimators import pseudo_observations
from mvplug.regional.records import Records

_FEWEST_SHARED = 5
_PILOT = 4000
_LOADINGS = np.array([0, 0.25, 0.5, 0.7, 0.85, 0.93, 0.98, 1])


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
    slots, sites = time_slots(records), np.repeat(np.arange(len(records.sites)), records.lengths)
    scores = np.hstack([ndtri(pseudo_observations(r.values)) for r in records.by_site.values()])
    table = np.zeros((1 + len(scores), len(records.sites), slots.max() + 2))
    table[:, sites, slots] = np.vstack([np.ones(len(slots)), scores])
    present, z = table[0, :, :-1], table[1:, :, :-1]  # the last column took the unknown times
    shared, sums = present @ present.T, z @ present.T
    with np.errstate(divide="ignore", invalid="ignore"):
        products = z @ z.swapaxes(1, 2) - sums * sums.swapaxes(1, 2) / shared
        squares = z**2 @ present.T - sums**2 / shared
        pairs = (products / np.sqrt(squares * squares.swapaxes(1, 2))).mean(axis=0)
    used = np.triu(shared >= _FEWEST_SHARED, 1) & np.isfinite(pairs)
    return float(np.average(pairs[used], weights=shared[used])) if used.any() else None


@attrs.frozen(eq=False)
class Concurrence:
    """Draws a region's probabilities with each site's copula exact and the sites correlated.

    Each uniform that the copula's sampler takes has a normal factor common to its year.
    """

    copula: Copula
    slots: Array
    loading: float  # the share of each normal's variance that is common
    correlation: float

    @classmethod
    def of(cls, records: Records, copula: Copula, correlation: float | None) -> "Concurrence":
        """With the records' own correlation, or with a given one."""
        slots = time_slots(records)
        if (slots < 0).all():  # take the records to end in the same year
            slots = np.concatenate([np.arange(n) for n in records.lengths])
        undated = slots < 0
        slots[undated] = slots.max() + 1 + np.arange(undated.sum())
        if correlation is None and (correlation := average_correlation(records)) is None:
            if len(records.sites) > 1:
                warn(
                    "No two gauges are known to share years, so their floods are taken as "
                    "independent, and the intervals are too narrow if they are not. Give the "
                    "tables a column 'year', or give correlation=."
                )
            correlation = 0.0
        correlation = max(correlation, 0.0)
        return cls(copula, slots, _loading(copula, correlation), correlation)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """(d, count, total)."""
        shape = (self.copula._draws, count)
        common = rng.standard_normal((*shape, self.slots.max() + 1))[..., self.slots]
        return _mixed(self.copula, self.loading, common, rng.standard_normal(common.shape))


def _mixed(copula: Copula, loading: float, common: Array, own: Array) -> Array:
    normal = np.sqrt(loading) * common + np.sqrt(1 - loading) * own
    return copula._sample(ndtr(np.clip(normal, -8, 8)))


def _loading(copula: Copula, correlation: float) -> float:
    """A sampler weakens the correlation of its inputs, by an amount found here by trial."""
    if correlation == 0 or copula.dim == 1:
        return correlation
    common, *own = np.random.default_rng(0).standard_normal((3, copula._draws, _PILOT))
    reached = [0.0]
    for loading in _LOADINGS[1:]:
        first, second = (ndtri(_mixed(copula, loading, common, noise)) for noise in own)
        reached.append(np.corrcoef(first.ravel(), second.ravel())[0, 1])
    return float(np.interp(correlation, np.maximum.accumulate(reached), _LOADINGS))
