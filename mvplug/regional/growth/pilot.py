"""A few homogeneous regions from a fitted growth law, which show the size of sampling errors."""

import attrs
import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.regional.concurrence import LEVELS, Concurrence

_REGIONS = 200
_MOST_VALUES, _FEWEST_REGIONS = 400_000, 40
_NODES, _TABLE = 20, 256
_REACH = 4.2  # the normal score of the rarest of `LEVELS`, rounded up
_SMOOTH = 1e-3  # the largest error of an interpolated quantile, relative to the index flood or it


def pilot_regions(growth: Joint, concurrence: Concurrence, total: int) -> Array:
    """Values (d, regions, total). Their seed is fixed, so that no estimate is random."""
    count = int(np.clip(_MOST_VALUES // total, _FEWEST_REGIONS, _REGIONS))
    ranks = concurrence.joining(growth.copula).ranks(np.random.default_rng(0), count)
    pairs = zip(growth.margins.values(), ranks, strict=True)
    return np.stack([Quantiles.of(margin)(margin, own) for margin, own in pairs])


@attrs.frozen
class Quantiles:
    """Turns simulated probabilities into floods, for one law or for a stack of laws like it.

    A region has far more floods than a quantile function has features. So a smooth one is taken at
    a few Chebyshev nodes in the normal score, and read from a table of that polynomial.
    """

    smooth: bool

    @classmethod
    def of(cls, law: Margin) -> "Quantiles":
        ranks = np.unique(np.geomspace(1, len(LEVELS) / 2, 60).astype(int)) - 1
        ranks = np.concatenate([ranks, len(LEVELS) - 1 - ranks])[None]
        exact = law._ppf(LEVELS[ranks])
        errors = np.abs(cls(True)(law, ranks) - exact) / np.maximum(np.abs(exact), 1)
        return cls(bool(errors.max() < _SMOOTH))

    def __call__(self, laws: Margin, ranks: Array) -> Array:
        """The quantiles at `LEVELS[ranks]`, for ranks (B, n)."""
        if not self.smooth:
            return laws._ppf(LEVELS[ranks])
        table = laws._ppf(np.tile(_AT_NODES, (laws.stack_size or 1, 1))) @ _TO_TABLE
        cells = _CELL[ranks] + _TABLE * np.arange(len(table))[:, None]
        steps = np.diff(table, axis=1, append=table[:, -1:])
        return np.asarray(table.take(cells) + _WITHIN_CELL[ranks] * steps.take(cells))


def _interpolation() -> tuple[Array, Array, Array, Array]:
    """The nodes' probabilities; the map from their quantiles to the table; each level's place."""
    nodes = chebpts1(_NODES)
    fine = chebvander(np.linspace(-1, 1, _TABLE), _NODES - 1)
    within, cell = np.modf((ndtri(LEVELS) / _REACH + 1) / 2 * (_TABLE - 1))
    to_table = np.linalg.solve(chebvander(nodes, _NODES - 1).T, fine.T)
    return ndtr(_REACH * nodes), to_table, cell.astype(np.intp), within


_AT_NODES, _TO_TABLE, _CELL, _WITHIN_CELL = _interpolation()
