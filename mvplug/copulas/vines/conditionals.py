"""The laws of a vine's variables given others, by the recursion of Joe (1996).

With C the copula of the edge (a, b, *D), F(a | b, D) is the derivative of C by its second argument,
at F(a | D) and F(b | D).
"""

from collections.abc import Sequence

import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas.base import Copula
from mvplug.copulas.vines.structure import Edge, Structure
from mvplug.numerics.probability import BELOW_ONE, TINY, Probability
from mvplug.registry.catalogue import lookup

_NEAR_ONE = 1 - 1e-5  # beyond it, 1 - p has fewer than eleven digits


def is_independence(pair: Copula) -> bool:
    """Most edges of a large vine are, and they need no arithmetic."""
    return pair.name == "independence" and type(pair) is lookup("copula", "mvplug:independence")


def conditional_law(pair: Copula, point: Probability, given: int) -> Probability:
    """The other variable's conditional probability at points (2, ...), with both tails."""
    if is_independence(pair):
        return point[1 - given]
    lower = np.clip(pair._conditional(point, given), 0, 1)
    upper, near = 1 - lower, lower > _NEAR_ONE
    if near.any():
        found = pair._at_each(near)._conditional(point.pick(near), given, True)
        upper[near] = np.clip(found[:, 0], 0, 1)
        lower[near] = 1 - upper[near]
    return Probability(lower, upper)


class Conditionals:
    """The values F(a | given) at one set of points, each computed once, when it is first needed.

    The variables come one at a time, by value (`put`) or by conditional probability (`solve`).
    So may the edges (`add`), as a fit finds their copulas.
    """

    def __init__(self, structure: Structure, pairs: Sequence[Copula]) -> None:
        self._edges = {e.variables: (e, pair) for e, pair in zip(structure, pairs, strict=True)}
        self._known: dict[tuple[int, frozenset[int]], Probability] = {}

    @classmethod
    def at(cls, structure: Structure, pairs: Sequence[Copula], u: Probability) -> "Conditionals":
        """With every variable known."""
        laws = cls(structure, pairs)
        for variable in range(len(u.u)):
            laws.put(variable, u[variable])
        return laws

    def add(self, edge: Edge, pair: Copula) -> None:
        self._edges[edge.variables] = edge, pair

    def put(self, variable: int, value: Probability) -> None:
        self._known[variable, frozenset()] = value

    def law(self, variable: int, given: Sequence[int] = ()) -> Probability:
        """F(variable | given)."""
        key = variable, frozenset(given)
        if key not in self._known:
            edge, pair = self._edge(variable, given)
            self._known[key] = (
                self.law(variable, edge.given)
                if is_independence(pair)
                else conditional_law(pair, self.arguments(edge), int(variable == edge.first))
            )
        return self._known[key]

    def arguments(self, edge: Edge) -> Probability:
        """The point (2, ...) at which an edge's copula is taken."""
        return Probability.stack([self.law(i, edge.given) for i in (edge.first, edge.second)])

    def chance_below(self, variable: int, given: Sequence[int], limit: Probability) -> Probability:
        """F(variable | given) at a value that the variable is not to keep."""
        if not given:
            return limit
        edge, pair = self._edge(variable, given)
        inner = self.chance_below(variable, edge.given, limit)
        return conditional_law(pair, *self._beside_partner(edge, variable, inner))

    def solve(self, variable: int, given: Sequence[int], p: Array) -> None:
        """Give the variable the value at which F(variable | given) is p."""
        known = self._known[variable, frozenset(given)] = Probability(np.clip(p, TINY, BELOW_ONE))
        if given:
            edge, pair = self._edge(variable, given)
            if not is_independence(pair):
                p = pair._conditional_inverse(*self._beside_partner(edge, variable, known))
            self.solve(variable, edge.given, p)

    def _edge(self, variable: int, given: Sequence[int]) -> tuple[Edge, Copula]:
        return self._edges[frozenset((variable, *given))]

    def _beside_partner(self, edge: Edge, variable: int, p: Probability) -> tuple[Probability, int]:
        """The edge's point with p in the variable's place, and the place of its partner."""
        partner = self.law(edge.partner_of(variable), edge.given)
        if variable == edge.first:
            return Probability.stack([p, partner]), 1
        return Probability.stack([partner, p]), 0
