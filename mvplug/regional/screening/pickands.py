"""An extreme-value copula with no family: an estimated Pickands function and its sampler."""

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.chunks import open_uniforms
from mvplug.copulas.estimators import pseudo_observations

_GRID = np.linspace(0, 1, 201)


@attrs.frozen(eq=False)
class Pickands:
    """A convex A(t), linear between the knots."""

    knots: Array
    heights: Array

    @classmethod
    def estimate(cls, values: Array) -> "Pickands":
        """The rank-based CFG estimate (Genest and Segers 2009) from values (2, n), made convex."""
        x, y = -np.log(pseudo_observations(values))
        with np.errstate(divide="ignore"):
            logs = np.array([-np.log(np.minimum(x / t, y / (1 - t))).mean() for t in _GRID])
        logs -= (1 - _GRID) * logs[0] + _GRID * logs[-1]  # so that A(0) = A(1) = 1
        heights = np.clip(np.exp(logs), np.maximum(_GRID, 1 - _GRID), 1)
        corners = _lower_hull(_GRID, heights)
        return cls(_GRID[corners], heights[corners])

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Points (2, *shape) by the algorithm of Ghoudi, Khoudraji and Rivest (1998).

        Z has the law G(z) = z + z (1 - z) A' / A. Where A = a + b z, that is z (a + b) / A, which
        inverts exactly, and A'' = 0 gives W = U1 U2. At a knot G jumps, and W = U1.
        """
        slope = np.diff(self.heights) / np.diff(self.knots)
        intercept = self.heights[:-1] - slope * self.knots[:-1]
        at_one = np.maximum(intercept + slope, 0)
        ends = np.stack([self.knots[:-1], self.knots[1:]], axis=1)
        steps = (ends * at_one[:, None] / np.interp(ends, self.knots, self.heights)).ravel()
        level, first, second = open_uniforms(rng, (3, *shape))
        place = np.searchsorted(np.maximum.accumulate(steps), level)
        piece, smooth = np.minimum(place // 2, len(slope) - 1), place % 2 == 1
        z = self.knots[place // 2]
        g, within = level[smooth], piece[smooth]
        z[smooth] = g * intercept[within] / (at_one[within] - g * slope[within])
        depth = np.log(np.where(smooth, first * second, first))
        depth /= intercept[piece] + slope[piece] * z
        return np.minimum(np.exp(np.stack([z, 1 - z]) * depth), 1 - 2.0**-53)


def _lower_hull(x: Array, y: Array) -> list[int]:
    """The corners of the greatest convex minorant."""
    kept: list[int] = []
    for c in range(len(x)):
        while len(kept) > 1:
            a, b = kept[-2:]
            if (y[b] - y[a]) / (x[b] - x[a]) < (y[c] - y[b]) / (x[c] - x[b]) - 1e-9:
                break
            kept.pop()
        kept.append(c)
    return kept
