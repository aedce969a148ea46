"""The strength of a site's dependence as one number, and a copula moved to a given strength."""

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import tolerating_nan
from mvplug.copulas.base import Copula
from mvplug.copulas.estimators import taus
from mvplug.regional.concurrence import evenly_spread

_STRONGEST = 0.95  # a short record may be in perfect order by chance
_STEPS = np.sinh(np.linspace(-2.6, 2.6, 41))  # on the search scale, and finest near the estimate
_PROBE = 0.1
_POINTS = 1024


def site_strengths(values: Array, lengths: Array) -> Array:
    """Fisher's transform of Kendall's tau, averaged over pairs, for (d, B, total): (B, sites)."""
    records = np.split(values, np.cumsum(lengths)[:-1], axis=-1)
    return _transformed(np.stack([taus(record).mean(axis=-1) for record in records], axis=-1))


def _transformed(tau: Array) -> Array:
    return np.asarray(np.arctanh(np.clip(tau, -_STRONGEST, _STRONGEST)))


def _strengths(copula: Copula, z: Array) -> Array:
    """The same for the members of a copula's family at points (B, k) of its search scale."""
    stack = copula.at_search_scale(np.clip(z, *copula.search_box()))
    with tolerating_nan(), np.errstate(all="ignore"):
        if copula.dim == 2:
            return _transformed(np.broadcast_to(stack._tau(), (len(z), 1))[:, 0])
        uniforms = evenly_spread(copula._draws, _POINTS)[:, None].repeat(len(z), axis=1)
        return _transformed(taus(stack._sample(uniforms)).mean(axis=-1))


@attrs.frozen(eq=False)
class StrengthPath:
    """The line through a copula's parameters along which its tau changes fastest.

    Parameters that do not affect tau, such as Student's degrees of freedom, stay as they are.
    """

    copula: Copula
    changes: Array  # in strength, ascending
    moves: Array  # on the search scale, (points, k)

    @classmethod
    def through(cls, copula: Copula) -> "StrengthPath":
        z = copula.to_search_scale()
        still = cls(copula, np.zeros(1), np.zeros((1, len(z))))
        if not len(z):
            return still
        probes = _PROBE * np.eye(len(z))
        slopes = _strengths(copula, z + probes) - _strengths(copula, z - probes)
        if not np.abs(slopes).max() > 0:
            return still
        moves = np.clip(z + np.outer(_STEPS, slopes / np.abs(slopes).max()), *copula.search_box())
        changes = _strengths(copula, moves) - _strengths(copula, z[None])
        # The path ends where the family does, or where its tau stops rising.
        highest = np.fmax.accumulate(np.append(-np.inf, changes[:-1]))
        kept = changes > highest
        return cls(copula, changes[kept], moves[kept] - z)

    def moved(self, copulas: Copula, changes: Array) -> Copula:
        """A stack: this copula, or a stack of its family, with these changes (B,) in strength."""
        if not self.moves.size:
            return copulas
        moves = np.column_stack([np.interp(changes, self.changes, move) for move in self.moves.T])
        z, (lower, upper) = copulas.to_search_scale(), self.copula.search_box()
        # A fixed parameter may lie outside the box.
        limited = np.clip(z + moves, np.minimum(lower, z), np.maximum(upper, z))
        return self.copula.at_search_scale(limited)
