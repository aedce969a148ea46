"""The trees of a regular vine (Bedford and Cooke 2002): which pairs it joins, and given what."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations
from numbers import Integral
from typing import NamedTuple

from mvplug._base.errors import InputError


class Edge(NamedTuple):
    """The place of the copula of F(first | given) and F(second | given)."""

    first: int
    second: int
    given: tuple[int, ...] = ()

    @property
    def variables(self) -> frozenset[int]:
        """All that it concerns. No two edges of a vine have the same."""
        return frozenset(self.key)

    @property
    def key(self) -> tuple[int, ...]:
        """As users write it."""
        return (self.first, self.second, *self.given)

    def partner_of(self, variable: int) -> int:
        return self.second if variable == self.first else self.first


Structure = tuple[Edge, ...]


def as_edge(key: object) -> Edge:
    """The edge that a user wrote as (a, b, *given)."""
    numbers = list(key) if isinstance(key, tuple | list) else []
    whole = all(isinstance(i, Integral) and int(i) >= 0 for i in numbers)
    if len(numbers) < 2 or not whole or len(set(numbers)) < len(numbers):
        raise InputError(
            "An edge of a vine is a tuple (a, b, *given) of different variables, counted from 0, "
            f"not {key!r}."
        )
    first, second, *given = map(int, numbers)
    return Edge(first, second, tuple(sorted(given)))


def check_structure(structure: Structure, dim: int) -> None:
    """Raise InputError unless the edges make a regular vine of `dim` variables."""
    for pair in combinations(range(dim), 2):
        joining = [edge.key for edge in structure if {edge.first, edge.second} == set(pair)]
        if len(joining) != 1:
            found = f"the edges {' and '.join(map(str, joining))}" if joining else "no edge"
            raise InputError(
                f"A vine joins each pair of variables, counted from 0, by exactly one edge, but "
                f"{pair[0]} and {pair[1]} have {found}. An edge with no dependence takes "
                "mvplug.copula('independence')."
            )
    for size in range(dim - 1):
        if (count := sum(len(edge.given) == size for edge in structure)) != dim - 1 - size:
            raise InputError(
                f"A vine of {dim} variables needs {dim - 1 - size} edges with {size} given "
                f"variables, not {count}. Write each edge as (a, b, *given)."
            )
    known = {(i, edge.variables) for edge in structure for i in (edge.first, edge.second)}
    for edge in structure:
        for variable in (edge.first, edge.second) if edge.given else ():
            if (variable, frozenset((variable, *edge.given))) not in known:
                raise InputError(
                    f"The edge {edge.key} needs the law of variable {variable} given {edge.given}, "
                    f"which no edge of the tree before it supplies. Join {variable} to one of "
                    "those variables, given the rest of them."
                )


@lru_cache(maxsize=64)
def places(structure: Structure) -> dict[frozenset[int], int]:
    """Each edge's position, by its variables."""
    return {edge.variables: k for k, edge in enumerate(structure)}


def order_from(structure: Structure, first: int) -> list[int]:
    """An order in which each variable's law, given those before it, needs no integral."""
    order = [first]
    for edge in structure:  # the trees stand in order
        if len(edge.given) == len(order) - 1 and edge.variables > set(order):
            order += edge.variables - set(order)
    return order


def check_order(structure: Structure, dim: int, order: Iterable[int]) -> list[int]:
    """The order, if each beginning of it makes up an edge."""
    listed: Sequence[int] = list(order) if isinstance(order, Iterable) else []
    complete = len(listed) == dim and set(listed) == set(range(dim))
    if not complete or any(frozenset(listed[:k]) not in places(structure) for k in range(2, dim)):
        raise InputError(
            f"This vine has no Rosenblatt transform in the order {order!r}. List every variable "
            "once, so that the first two, the first three and so on are each the variables of "
            f"an edge, as in {order_from(structure, 0)}."
        )
    return [int(i) for i in listed]
