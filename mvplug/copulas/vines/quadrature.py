"""The probabilities of a vine of three variables, each from one integral.

Given the middle variable M = s, the outer two have the last edge's copula C. So

    P(A <= a, B <= b, M <= m) = the integral over 0 < s < m of C(F(a | s), F(b | s)),

and any other quadrant is the same for reflected variables. The integral runs over logit s. Strong
dependence makes F(a | s) nearly a step at s = a, or at 1 - a, so the range is cut there.
"""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from numpy.polynomial import legendre

from mvplug._base.arrays import Array
from mvplug._base.errors import warn
from mvplug._core.elementary import exp
from mvplug.copulas.base import Copula
from mvplug.copulas.vines.conditionals import conditional_law, is_independence
from mvplug.numerics.probability import TINY, Probability, Quadrant

_TOLERANCE = 1e-6  # of a panel's last Legendre coefficients, which far exceed its error if smooth
_SPLIT, _ROUNDS = 3, 14
_POINTS_A_BLOCK = 512  # whose nodes fit the processor's cache


class _Rule(NamedTuple):
    """Nodes and weights on (0, 1). The panel from s = 0 has odds in proportion to t^power."""

    nodes: Array
    weights: Array
    power: int


def _gauss(count: int, power: int) -> _Rule:
    nodes, weights = legendre.leggauss(count)
    return _Rule((nodes + 1) / 2, weights / 2, power)


def _lobatto(count: int, power: int) -> tuple[_Rule, Array]:
    """Its nodes include the ends, so no step hides there. Also what gives the last coefficients."""
    last = legendre.Legendre.basis(count - 1)
    nodes = np.r_[-1, last.deriv().roots(), 1]
    weights = 1 / (count * (count - 1) * last(nodes) ** 2)
    to_coefficients = np.linalg.inv(legendre.legvander(nodes, count - 1))
    return _Rule((nodes + 1) / 2, weights, power), to_coefficients[-2:].T / 4


_ROUGH = _gauss(6, 2)
_PRECISE, _LAST_COEFFICIENTS = _lobatto(20, 6)


class _Panels(NamedTuple):
    """Stretches of y for the points `owner`; see `_middle_at` for that coordinate."""

    owner: Array
    start: Array
    width: Array


@attrs.frozen(eq=False)
class Triple:
    """The three copulas, and the place (0 or 1) of the middle variable in the outer two.

    Points are ordered as the last copula's first and second variable, and then the middle one.
    """

    outer: tuple[Copula, Copula]
    middle_places: tuple[int, int]
    last: Copula

    def probability(
        self, point: Probability, above: Quadrant, *, complement: bool, rough: bool
    ) -> Array:
        """Of a quadrant or its complement. A `rough` one has a fixed rule, good to about 1e-3."""

        def integrand(triple: Triple, limits: Probability, middle: Probability) -> Array:
            if rough:  # only the tail that decides the result is computed
                tails = above ^ 3 * complement
                sides = [triple._tail(k, limits[k], middle, bool(tails >> k & 1)) for k in (0, 1)]
                inner = Probability(np.stack(sides)).oriented(tails & 3)
            else:
                inner = Probability.stack([triple._law(k, limits[k], middle) for k in (0, 1)])
            return (triple.last._complement if complement else triple.last._probability)(
                inner, above & 3
            )

        found = self._integral(integrand, point, bool(above & 4), rough)
        side = point.oriented(above)
        if complement:
            return np.clip(side.ubar[2] + found, side.ubar.max(axis=0), side.ubar.sum(axis=0))
        return np.minimum(found, side.u.min(axis=0))

    def conditional(self, point: Probability, given: int) -> Array:
        """P(the other two lie below | the variable `given` has its value)."""
        if given == 2:
            laws = [self._law(k, point[k], point[2]) for k in (0, 1)]
            return self.last._probability(Probability.stack(laws))

        def integrand(triple: Triple, limits: Probability, middle: Probability) -> Array:
            inner = Probability.stack([triple._law(k, limits[k], middle) for k in (0, 1)])
            density = exp(triple.outer[given]._logpdf(triple._pair(given, limits[given], middle)))
            return density * triple.last._conditional(inner, given)

        return self._integral(integrand, point.interior(), False, False)

    def _pair(self, k: int, limit: Probability, middle: Probability) -> Probability:
        return Probability.stack([limit, middle] if self.middle_places[k] else [middle, limit])

    def _law(self, k: int, limit: Probability, middle: Probability) -> Probability:
        return conditional_law(self.outer[k], self._pair(k, limit, middle), self.middle_places[k])

    def _tail(self, k: int, limit: Probability, middle: Probability, upper: bool) -> Array:
        if is_independence(self.outer[k]):
            return np.broadcast_to(limit.ubar if upper else limit.u, middle.u.shape)
        point = self._pair(k, limit, middle)
        return np.clip(self.outer[k]._conditional(point, self.middle_places[k], upper), 0, 1)

    def _members(self, rows: Array) -> "Triple":
        first, second, last = (pair.stack_members(rows) for pair in (*self.outer, self.last))
        return Triple((first, second), self.middle_places, last)

    def _integral(
        self,
        integrand: Callable[["Triple", Probability, Probability], Array],
        point: Probability,
        middle_above: bool,
        rough: bool,
    ) -> Array:
        """Over the middle variable's side of each point."""
        stacked = any(pair.stack_size is not None for pair in (*self.outer, self.last))
        members = np.indices(point.shape)[-2].ravel() if stacked else np.zeros(point.u[0].size, int)
        flat = point.map(lambda side: side.reshape(3, -1))
        cuts = self._cuts(flat, members, middle_above)

        def values(panels: _Panels, rule: _Rule) -> tuple[Array, Array]:
            middle, stretch = _middle_at(panels, cuts[0, panels.owner], rule)
            triple, limits = self._members(members[panels.owner]), flat[:2, panels.owner, None]
            return integrand(triple, limits, middle.flipped if middle_above else middle), stretch

        total = np.empty(len(members))
        for first in range(0, len(total), _POINTS_A_BLOCK):
            block = slice(first, first + _POINTS_A_BLOCK)
            total[block] = (_by_fixed_rule if rough else _by_subdivision)(values, cuts, block)
        return total.reshape(point.shape)

    def _cuts(self, point: Probability, members: Array, middle_above: bool) -> Array:
        """The logits (4, m) at which panels end, in order; a repeated one makes no panel."""
        logits = point.interior().logit * (-1 if middle_above else 1)
        logits[:2] *= np.minimum(point.u, point.ubar)[:2] > 0  # a limit of 0 or 1 makes no step
        cuts = np.zeros((4, len(members)))
        for k in (0, 1):
            if not is_independence(self.outer[k]):
                rises = _rises(self.outer[k], self.middle_places[k])
                cuts[k] = np.where(rises[members % len(rises)], logits[k], -logits[k])
        # So far beyond every step, the middle variable has too little probability left to count.
        cuts[3] = np.minimum(logits[2], 45 + np.abs(cuts).max(axis=0))
        return np.sort(np.minimum(cuts, cuts[3]), axis=0)


def _rises(pair: Copula, middle: int) -> Array:
    """For each member: does the outer variable tend to be low where the middle one is?"""
    point = np.full((2, pair.stack_size or 1, 1), 0.5)
    point[middle] = 0.1
    return pair._conditional(Probability(point), middle)[:, 0] >= 0.5


_Values = Callable[[_Panels, _Rule], tuple[Array, Array]]


def _middle_at(panels: _Panels, lowest_cut: Array, rule: _Rule) -> tuple[Probability, Array]:
    """s and ds/dy at the nodes. Above the lowest cut, y is the excess of logit s over it.

    Below it, -1 < y < 0 stands for all the rest: the odds fall as (1 + y)^power.
    """
    y = panels.start[:, None] + panels.width[:, None] * rule.nodes
    lowest = panels.start < 0
    rest = np.maximum(1 + y[lowest], 1e-6)
    y[lowest] = rule.power * np.log(rest)
    odds = exp(np.clip(lowest_cut[:, None] + y, -700, 700))
    middle = Probability(1 / (1 + 1 / odds), 1 / (1 + odds))
    stretch = middle.u * middle.ubar
    stretch[lowest] *= rule.power / rest
    return middle, stretch


def _first_panels(cuts: Array, block: slice) -> _Panels:
    ends = cuts[:, block] - cuts[0, block]
    starts = np.vstack([np.full(ends.shape[1], -1.0), ends[:-1]]).T
    owner, place = np.nonzero(starts < ends.T)
    start = starts[owner, place]
    return _Panels(block.start + owner, start, ends[place, owner] - start)


def _by_fixed_rule(values: _Values, cuts: Array, block: slice) -> Array:
    """Each panel's mean of the integrand, times its exact probability."""
    panels = _first_panels(cuts, block)
    found, stretch = values(panels, _ROUGH)
    means = (found * stretch) @ _ROUGH.weights / np.maximum(stretch @ _ROUGH.weights, 1e-320)
    low = np.where(panels.start < 0, -np.inf, cuts[0, panels.owner] + panels.start)
    high = cuts[0, panels.owner] + panels.start + panels.width
    masses = -np.expm1(low - high) / (1 + exp(low)) / (1 + exp(-high))
    return np.bincount(panels.owner - block.start, means * masses)


def _by_subdivision(values: _Values, cuts: Array, block: slice) -> Array:
    """Split each panel until a polynomial fits the integrand on it."""
    panels = _first_panels(cuts, block)
    total = np.zeros(panels.owner[-1] + 1 - block.start)
    for _ in range(_ROUNDS):
        found, stretch = values(panels, _PRECISE)
        terms, owner = found * stretch * panels.width[:, None], panels.owner - block.start
        parts = terms @ _PRECISE.weights
        errors = np.abs(terms @ _LAST_COEFFICIENTS).sum(axis=1)
        estimate = total + np.bincount(owner, parts, len(total))
        # A plain formula has an absolute error near 1e-16, which no splitting can remove.
        noise = (
            1e-15 * (stretch @ _PRECISE.weights) * panels.width * (np.bincount(owner) > 24)[owner]
        )
        unsettled = errors > _TOLERANCE * estimate[owner] + noise + TINY
        if not unsettled.any() or len(owner) > 300 * len(total):
            break
        total += np.bincount(owner, parts * ~unsettled, len(total))
        owners, starts, widths = (np.repeat(x[unsettled], _SPLIT) for x in panels)
        steps = np.arange(len(owners)) % _SPLIT
        panels = _Panels(owners, starts + steps * widths / _SPLIT, widths / _SPLIT)
    if unsettled.any():
        warn(
            "An integral of the vine did not converge, so a probability may have fewer than six "
            "right digits. The formula of an edge may lose its digits here."
        )
    return estimate
