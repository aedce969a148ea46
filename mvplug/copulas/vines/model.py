"""The vine as a copula."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug._core.ranking import kendall_tau
from mvplug.copulas.base import Copula, Reflected, reflect
from mvplug.copulas.composite import Composite
from mvplug.copulas.protocol import CopulaProtocol
from mvplug.copulas.vines import simulation
from mvplug.copulas.vines.conditionals import Conditionals, is_independence
from mvplug.copulas.vines.kendall import kendall_logits
from mvplug.copulas.vines.quadrature import Triple
from mvplug.copulas.vines.structure import (
    Edge,
    Structure,
    as_edge,
    check_order,
    check_structure,
    order_from,
    places,
)
from mvplug.numerics.probability import TINY, Probability, Quadrant

_ROWS_A_BLOCK = 8192  # whose conditional laws fit the processor's cache
_REPEATS = 16

_STEEP = 0.9  # in Kendall's tau
_COARSE = 8  # the nodes of a Kendall table that serves only for slopes


def vine(edges: Mapping[tuple[int, ...], Copula]) -> "Vine":
    """A regular vine: a copula of three to twelve variables, built from copulas of pairs.

    Its density is the product, over the edges, of each copula's density at F(a | given) and
    F(b | given) (Joe 1996; Bedford and Cooke 2002). No parameter depends on the given values.

    Parameters
    ----------
    edges : mapping
        For each edge ``(a, b, *given)``, with variables counted from 0, a copula of two variables:
        of any family, and reflected or not. Its first variable is `a`. Every pair of variables
        has one edge.

    Returns
    -------
    Copula
        It also has `edges`, `rosenblatt`, `inverse_rosenblatt` and `probability_error`. With three
        variables its probabilities are right to 1e-6, relative. With more they are simulated.

    Examples
    --------
    >>> import mvplug as mv
    >>> model = mv.vine({
    ...     (0, 1): mv.copula("gumbel", theta=2.5),
    ...     (1, 2): mv.copula("joe", theta=1.8),
    ...     (0, 2, 1): mv.copula("clayton", theta=0.8).reflect(0),
    ... })
    >>> round(1 / (1 - float(model.cdf([0.9995] * 3))))
    1126
    """
    if not isinstance(edges, Mapping) or not edges:
        raise InputError(
            "A vine needs a copula for each edge, as in {(0, 2): c1, (1, 2): c2, (0, 1, 2): c3}."
        )
    listed = sorted(
        ((as_edge(key), pair) for key, pair in edges.items()),
        key=lambda item: (len(item[0].given), item[0]),
    )
    structure, pairs = zip(*listed, strict=True)
    return Vine(structure, pairs, dim=1 + max(max(edge.key) for edge in structure))


@attrs.frozen(repr=False)
class Vine(Composite):
    """The copula `pairs[k]` stands on the edge `structure[k]`, and the trees stand in order."""

    name: ClassVar[str] = "vine"
    min_dim: ClassVar[int] = 3
    max_dim: ClassVar[int] = 12

    structure: Structure
    pairs: tuple[Copula, ...]

    def __attrs_post_init__(self) -> None:
        self.check_dim(self.dim)
        check_structure(self.structure, self.dim)
        for key, pair in self.edges.items():
            if not isinstance(pair, Copula) or pair.dim != 2:
                raise InputError(
                    f"The edge {key} needs a copula of two variables, such as mvplug.copula(...) "
                    f"gives, not {pair!r}."
                )
            if pair._is_singular():
                raise InputError(
                    f"The {pair._label} copula of the edge {key} puts mass on a curve, and a vine "
                    "needs every edge to have a density. Choose another family for it."
                )

    @classmethod
    def check_dim(cls, dim: int) -> None:
        if not cls.min_dim <= dim <= cls.max_dim:
            raise InputError(
                f"A vine takes {cls.min_dim} to {cls.max_dim} variables, not {dim}. "
                "Choose another family."
            )

    @property
    def edges(self) -> dict[tuple[int, ...], Copula]:
        """The copula of each edge (a, b, *given), as `mvplug.vine` takes them."""
        return {edge.key: pair for edge, pair in zip(self.structure, self.pairs, strict=True)}

    @property
    def params(self) -> dict[str, Any]:
        """Each edge's parameters, named as in `gumbel(0,2 reflected|1).theta`."""
        return {
            f"{_edge_name(edge, pair)}.{key}": value
            for edge, pair in zip(self.structure, self.pairs, strict=True)
            for key, value in pair.params.items()
        }

    def __repr__(self) -> str:
        return f"vine({self.edges!r})"

    def _in_words(self) -> str:
        """For a report: the edges, and the error of the probabilities where they have one."""
        names = "; ".join(map(_edge_name, self.structure, self.pairs))
        words = f"Its edges, with the variables counted from 0, are {names}."
        if self.dim == 3:
            return words
        u = np.full(self.dim, 0.99)
        either = self.probability_error(u) / (1 - self.cdf(u))
        every = self.probability_error(u, survival=True) / max(self.sf(u), TINY)
        return (
            f"{words} Its probabilities are simulated. Where each variable has its own 1 in 100 "
            f"value, the OR return period has a standard error of {either:.2%}, and the AND one "
            f"of {every:.2%}."
        )

    def rosenblatt(self, u: ArrayLike, order: Iterable[int] | None = None) -> Array:
        """Rosenblatt's (1952) transform, which makes points of the vine independent and uniform.

        Parameters
        ----------
        u : array (..., dim)
            Points of the copula.
        order : sequence of int, optional
            Every variable once. The first two, the first three and so on must each be the
            variables of an edge. By default it is such an order that starts with variable 0.

        Returns
        -------
        array (..., dim)
            For the order [i, j, k], the columns are u_i, F(j | i) and F(k | i, j).

        Examples
        --------
        >>> import mvplug as mv
        >>> strong, none = mv.copula("gaussian", rho=0.6), mv.copula("independence")
        >>> model = mv.vine({(0, 1): strong, (1, 2): none, (0, 2, 1): none})
        >>> model.rosenblatt([0.9, 0.5, 0.2], order=[2, 1, 0]).round(3)
        array([0.2  , 0.5  , 0.945])
        """
        order, point = self._order(order), self._point(u)
        laws = Conditionals.at(self.structure, self.pairs, point.map(lambda x: x[..., None]))
        return np.concatenate([laws.law(i, order[:k]).u for k, i in enumerate(order)], axis=-1)

    def inverse_rosenblatt(self, w: ArrayLike, order: Iterable[int] | None = None) -> Array:
        """The inverse of `rosenblatt`: points of the vine from independent uniforms.

        Parameters
        ----------
        w : array (..., dim)
            Conditional probabilities, with the columns in `order`.
        order : sequence of int, optional
            As in `rosenblatt`.

        Returns
        -------
        array (..., dim)
            The points, with the variables in their own order.

        Examples
        --------
        >>> import mvplug as mv
        >>> strong, none = mv.copula("gaussian", rho=0.6), mv.copula("independence")
        >>> model = mv.vine({(0, 1): strong, (1, 2): none, (0, 2, 1): none})
        >>> model.inverse_rosenblatt([0.9, 0.5, 0.2]).round(3)  # the median of U_1 given U_0
        array([0.9  , 0.779, 0.2  ])
        """
        found = self._inverted(self._point(w).u[..., None], self._order(order))
        return np.moveaxis(found[..., 0], 0, -1)

    def probability_error(self, u: ArrayLike, *, survival: bool = False) -> Array:
        """The standard error of `cdf`, or of `sf`, which are simulated beyond three variables.

        Parameters
        ----------
        u : array (..., dim)
            Points of the copula.
        survival : bool, default False
            Give the error of `sf`.

        Returns
        -------
        array (...)
            The standard deviation of 16 repeats with other scramblings of the Sobol points.
            It is 0 for three variables, whose quadrature is right to 1e-6, relative.

        Examples
        --------
        >>> import mvplug as mv
        >>> data = mv.copula("gaussian", dim=4, rho=0.6).rvs(50, rng=1)
        >>> model = mv.fit_copula(data, "vine").model
        >>> bool(model.probability_error([0.99] * 4) < 0.01 * (1 - model.cdf([0.99] * 4)))
        True
        """
        point, above = self._point(u), self._all * bool(survival)
        if self.dim == 3:
            return np.zeros(point.shape)[()]
        repeats = [
            simulation.quadrant(self.structure, self.pairs, point, above, simulation.PRECISE, seed)
            for seed in range(1, _REPEATS + 1)
        ]
        return np.std([repeat.u for repeat in repeats], axis=0, ddof=1)

    def _order(self, order: Iterable[int] | None) -> list[int]:
        if order is None:
            return order_from(self.structure, 0)
        return check_order(self.structure, self.dim, order)

    def _inverted(self, uniforms: Array, order: list[int]) -> Array:
        laws = Conditionals(self.structure, self.pairs)
        for k, variable in enumerate(order):
            laws.solve(variable, order[:k], uniforms[k])
        return np.stack([laws.law(variable).u for variable in range(self.dim)])

    def transform_uniforms(self, uniforms: Array) -> Array:
        # The first uniform is the one that simulations push into the tails, so a central variable
        # takes it.
        return self._inverted(uniforms, order_from(self.structure, self.structure[-1].given[0]))

    def precise_logpdf(self, point: Probability) -> Array:
        if self.stack_size is not None:
            return self._sum_over_edges(point)
        flat = point.map(lambda side: side.reshape(self.dim, -1))
        total = np.empty(flat.shape)
        for first in range(0, len(total), _ROWS_A_BLOCK):
            rows = slice(first, first + _ROWS_A_BLOCK)
            total[rows] = self._sum_over_edges(flat[:, rows])
        return total.reshape(point.shape)

    def _sum_over_edges(self, point: Probability) -> Array:
        laws, total = Conditionals.at(self.structure, self.pairs, point), np.zeros(point.shape)
        for edge, pair in zip(self.structure, self.pairs, strict=True):
            if not is_independence(pair):
                total += pair._logpdf(laws.arguments(edge))
        return total

    def precise_probability(self, point: Probability, above: Quadrant) -> Array:
        return self._quadrant(point, above, complement=False, rough=False)

    def precise_complement(self, point: Probability, above: Quadrant) -> Array:
        return self._quadrant(point, above, complement=True, rough=False)

    def _rough_probability(self, point: Probability, above: Quadrant = 0) -> Array:
        return self._quadrant(point, above, complement=False, rough=True)

    def level_function(
        self, depths: Array, above: Quadrant, complement: bool
    ) -> Callable[..., Array]:
        """A stack's level sets give intervals, for which three digits are plenty."""
        rough = self.stack_size is not None and (self.dim == 3 or complement or above != 0)
        return lambda sets, point: self.stack_members(sets)._quadrant(
            point, above, complement=complement, rough=rough
        )

    def stack_members(self, rows: Any) -> "Vine":
        return self.with_fields(pairs=tuple(pair.stack_members(rows) for pair in self.pairs))

    def _quadrant(
        self, point: Probability, above: Quadrant, *, complement: bool, rough: bool
    ) -> Array:
        if self.dim == 3:
            order = self.structure[-1].key
            event = sum((above >> variable & 1) << k for k, variable in enumerate(order))
            return self._triple().probability(
                point[list(order)], event, complement=complement, rough=rough
            )
        size = simulation.PRECISE
        if rough:
            size = simulation.FEWEST if complement or above == 0 else simulation.ROUGH
        found = simulation.quadrant(self.structure, self.pairs, point, above, size)
        return found.ubar if complement else found.u

    def _kendall_logits(
        self, above: Quadrant, logits: Array, count: int, twin: CopulaProtocol | None = None
    ) -> Array | None:
        if self.dim > 3:
            return None
        probability = (twin or self)._rough_probability
        # Near perfect dependence the integrands are steps, which the fixed rules cannot place.
        if count > _COARSE and max(abs(pair.kendall_tau()) for pair in self.pairs) > _STEEP:
            probability, count = (twin or self)._probability, count + count // 2
        return kendall_logits(self.structure, self.pairs, probability, above, logits, count)

    def _triple(self) -> Triple:
        *outer, middle = self.structure[-1].key
        a, b = (places(self.structure)[frozenset((variable, middle))] for variable in outer)
        at = int(self.structure[a].second == middle), int(self.structure[b].second == middle)
        return Triple((self.pairs[a], self.pairs[b]), at, self.pairs[-1])

    def precise_conditional(self, point: Probability, given: int, upper: bool) -> Array:
        everywhere = np.ones(point.shape, dtype=bool)
        model, column = self._at_each(everywhere), point.pick(everywhere)
        if self.dim == 3:
            order = self.structure[-1].key
            found = model._triple().conditional(column[list(order)], order.index(given))
        else:
            net = simulation.sobol_net(self.dim, 4 * simulation.PRECISE, 0)
            found = simulation.given_leader(
                self.structure, model.pairs, column, 0, given, net, exactly=True
            )
        return (1 - found if upper else found).reshape(point.shape)

    def pair_copula(self, i: int, j: int) -> CopulaProtocol:
        place = places(self.structure).get(frozenset((i, j)))
        if place is None:
            return _VinePair(self, (i, j))
        pair = self.pairs[place]
        return pair if self.structure[place].first == i else _transposed(pair)


def _edge_name(edge: Edge, pair: Copula) -> str:
    turned = pair.reflected if isinstance(pair, Reflected) else ()
    joined = ",".join(f"{i}{' reflected' * (k in turned)}" for k, i in enumerate(edge[:2]))
    return f"{pair.name}({joined}{'|' * bool(edge.given)}{','.join(map(str, edge.given))})"


def _swapped(above: Quadrant) -> Quadrant:
    return above >> 1 | (above & 1) << 1


def _transposed(pair: Copula) -> Copula:
    if isinstance(pair, Reflected):
        return reflect(_transposed(pair.base), _swapped(pair.mask))
    return pair if pair.is_exchangeable else _Transposed(pair)


@attrs.frozen
class _Transposed(Copula):
    """A copula of two variables, with these exchanged."""

    base: Copula

    def precise_probability(self, point: Probability, above: Quadrant) -> Array:
        return self.base._probability(point[::-1], _swapped(above))

    def precise_logpdf(self, point: Probability) -> Array:
        return self.base._logpdf(point[::-1])

    def precise_conditional(self, point: Probability, given: int, upper: bool) -> Array:
        return self.base._conditional(point[::-1], 1 - given, upper)

    def _tau(self) -> Array:
        return self.base._tau()

    def _rho(self) -> Array:
        return self.base._rho()

    def _corner(self, above: Quadrant) -> float:
        return self.base._corner(_swapped(above))


@attrs.frozen
class _VinePair(Copula):
    """Two variables that the first tree does not join. Their tau and rho are good to 1e-3."""

    whole: Vine
    variables: tuple[int, int]

    def _among_all(self, point: Probability) -> Probability:
        free = Probability(np.ones(()), np.zeros(()))
        columns = {variable: point[k] for k, variable in enumerate(self.variables)}
        return Probability.stack([columns.get(i, free) for i in range(self.whole.dim)])

    def precise_probability(self, point: Probability, above: Quadrant) -> Array:
        event = sum((above >> k & 1) << variable for k, variable in enumerate(self.variables))
        return self.whole._probability(self._among_all(point), event)

    def precise_conditional(self, point: Probability, given: int, upper: bool) -> Array:
        return self.whole._conditional(self._among_all(point), self.variables[given], upper)

    def _tau(self) -> Array:
        x, y = _even_sample(self.whole)[list(self.variables)]
        return np.asarray(kendall_tau(x[None], y[None])[0])

    def _rho(self) -> Array:
        return np.asarray(np.corrcoef(_even_sample(self.whole)[list(self.variables)])[0, 1])


def _even_sample(model: Vine) -> Array:
    """From multiples of the roots of primes, which spare a site the import of scipy.stats."""
    steps = np.r_[2.0**-15, np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])][: model.dim, None]
    return model._sample(steps * (np.arange(2**15) + 0.5) % 1)
