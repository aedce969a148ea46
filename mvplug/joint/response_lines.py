"""The chance that a response of one or two variables exceeds a level, by quadrature.

One variable is held at each node of an adaptive rule. Along the other, every crossing of the level
is found, so the response need not be monotone, and the copula's conditional law gives the chance
of the stretches above it exactly. Both variables are measured in logits of their margins.
"""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._core.solvers import solve
from mvplug.numerics.probability import Probability

if TYPE_CHECKING:
    from mvplug.joint.law import Joint

_EDGES = 3 * np.sinh(np.linspace(-3, 3, 25))
_GRID = 3 * np.sinh(np.linspace(-3, 3, 97))  # a ridge that lies between two nodes can be missed
_OUTSIDE = 4 * np.exp(_GRID[0])  # the probability beyond the grid, about 4e-13
_TOLERANCE = 1e-6
_ROUNDS, _MOST_PANELS = 14, 400


@attrs.frozen(eq=False)
class Lines:
    """A response, as a function of `Probability` points, on lines along the variable `inner`."""

    joint: "Joint"
    response: Callable[[Probability], Array]
    inner: int
    _known: dict[float, Array] = attrs.field(factory=dict)  # the grid's values, by line

    @classmethod
    def of(cls, joint: "Joint", response: Callable[[Probability], Array]) -> "Lines":
        """The lines follow the variable that matters more, and so cross the level squarely."""
        if joint.dim == 1:
            return cls(joint, response, 0)
        at = np.array([[2.0, 5, 3.5, 3.5], [3.5, 3.5, 2, 5]])
        with np.errstate(invalid="ignore"):
            changes = np.abs(np.diff(response(Probability.from_logit(at)).reshape(2, 2)))
        return cls(joint, response, int(np.nan_to_num(changes).argmax()))

    def chance(self, level: float) -> tuple[float, float]:
        """P(response > level), and a bound on its error."""
        if self.joint.dim == 1:
            return float(self._given(np.zeros(1), level)[0]), _OUTSIDE
        nodes, fine, coarse = _clenshaw_curtis()
        low, high, done, error = _EDGES[:-1], _EDGES[1:], 0.0, _OUTSIDE
        for rounds_left in reversed(range(_ROUNDS)):
            half = (high - low)[:, None] / 2
            at = low[:, None] + half * (1 + nodes)
            terms = half * self._given(at.ravel(), level).reshape(at.shape) / (2 + 2 * np.cosh(at))
            values = terms @ fine
            errors = np.abs(values - terms[:, ::2] @ coarse)
            rough = errors > _TOLERANCE / 8 * (done + values.sum()) + _OUTSIDE / 100
            rough &= rounds_left > 0 and rough.sum() <= _MOST_PANELS / 4
            done, error = done + values[~rough].sum(), error + errors[~rough].sum()
            if not rough.any():
                break
            edges = np.linspace(low[rough], high[rough], 5)
            low, high = edges[:-1].ravel(), edges[1:].ravel()
        return float(done), float(error + 1e-9 * done)  # the last for the crossings' own error

    def _point(self, outer: Array, inner: Array) -> Probability:
        pair = np.broadcast_arrays(*((inner, outer) if self.inner == 0 else (outer, inner)))
        return Probability.from_logit(np.stack(pair)[: self.joint.dim])

    def _on_grid(self, lines: Array) -> Array:
        new = np.array([t for t in np.unique(lines).tolist() if t not in self._known])
        if new.size:
            values = self.response(self._point(new[:, None], _GRID))
            self._known.update(zip(new.tolist(), values, strict=True))
        return np.array([self._known[t] for t in lines.tolist()])

    def _given(self, lines: Array, level: float) -> Array:
        """The chance of exceeding the level on each line, given the outer variable."""
        values, grid = self._on_grid(lines) - level, np.tile(_GRID, (len(lines), 1))
        self._move_to_turns(lines, grid, values, level)
        above = values > 0
        row, cell = np.nonzero(above[:, 1:] != above[:, :-1])
        sign = np.where(above[row, cell], -1.0, 1.0)
        ends = np.stack([values[row, cell], values[row, cell + 1]])
        size = np.abs(np.where(np.isfinite(ends), ends, 0)).sum(axis=0) + 1e-300

        def excess(values: Array) -> Array:
            """Rising, bounded, and never 0, since a response that equals the level is below it."""
            with np.errstate(over="ignore"):
                return np.asarray(sign * np.arctan(np.where(values == 0, -1e-300, values / size)))

        low, high = grid[row, cell], grid[row, cell + 1]
        first, last = excess(ends)
        roots = solve(
            lambda t: excess(self.response(self._point(lines[row], t)) - level),
            low,
            high,
            low + (high - low) * np.clip(first / (first - last), 0.02, 0.98),
            slope=(last - first) / (high - low),
            xtol=1e-10,
        )
        # Each crossing adds or removes a tail. The smaller tail is taken, so that nothing cancels.
        beyond, before = (self._tail(lines[row], roots, upper) for upper in (True, False))
        upper = beyond < 0.5
        whole = above[:, 0] + np.bincount(row, np.where(upper, 0, sign), len(lines))
        return np.asarray(
            whole + np.bincount(row, sign * np.where(upper, beyond, -before), len(lines))
        )

    def _tail(self, outer: Array, inner: Array, upper: bool) -> Array:
        point = self._point(outer, inner)
        if self.joint.dim == 1 or not inner.size:
            return np.asarray((point.ubar if upper else point.u)[self.inner])
        return np.clip(self.joint.copula._conditional(point, 1 - self.inner, upper), 0, 1)

    def _move_to_turns(self, lines: Array, grid: Array, values: Array, level: float) -> None:
        """Move a node to the top of a hump or a hollow that may reach the level between nodes."""
        with np.errstate(invalid="ignore"):
            toward = -np.sign(values[:, 1:-1])
            gains = toward * np.stack(
                [values[:, 1:-1] - side for side in (values[:, :-2], values[:, 2:])]
            )
            close = (gains > 0).all(axis=0) & (np.abs(values[:, 1:-1]) < gains.max(axis=0))
        row, node = np.nonzero(close)
        sign, node, rows = toward[row, node, None], node + 1, np.arange(len(row))
        reach = np.maximum(np.diff(_GRID)[node - 1], np.diff(_GRID)[node])[:, None]
        for step in reach / 4.0 ** np.arange(1, 7)[:, None, None] if row.size else ():
            trials = grid[row, node, None] + step * np.arange(-3, 4)
            found = self.response(self._point(lines[row, None], trials)) - level
            best = (sign * found).argmax(axis=1)
            grid[row, node], values[row, node] = trials[rows, best], found[rows, best]


@cache
def _clenshaw_curtis() -> tuple[Array, Array, Array]:
    """17 nodes in [-1, 1] with their weights, and the weights of every other node.

    Both ends are nodes, so no jump can hide between two panels.
    """

    def weights(nodes: Array) -> Array:
        integrals = [2 / (1 - k * k) if k % 2 == 0 else 0 for k in range(len(nodes))]
        return np.linalg.solve(
            np.polynomial.chebyshev.chebvander(nodes, len(nodes) - 1).T, integrals
        )

    nodes = -np.cos(np.linspace(0, np.pi, 17))
    return nodes, weights(nodes), weights(nodes[::2])
