"""Independent blocks of variables, each with its own copula."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.copulas import kendall_simulation
from mvplug.copulas.base import Copula
from mvplug.copulas.composite import Composite, spans
from mvplug.copulas.protocol import CopulaProtocol
from mvplug.numerics.probability import Probability, Quadrant
from mvplug.numerics.quadrature import integrate
from mvplug.registry.catalogue import lookup


def product(*blocks: Copula) -> Copula:
    """The copula of independent blocks, whose variables follow one another in this order.

    It is C(u) = C_1(u_1, ..., u_k) C_2(u_k+1, ...) and so on.

    Parameters
    ----------
    *blocks : Copula
        Two or more. A single variable is `copula("independence", dim=1)`.

    Returns
    -------
    Copula

    Examples
    --------
    >>> import mvplug as mv
    >>> mv.product(mv.copula("gumbel", theta=3), mv.copula("independence", dim=1)).dim
    3
    """
    if len(blocks) < 2 or not all(isinstance(block, Copula) for block in blocks):
        raise InputError("A product needs two or more copulas, as in product(first, second).")
    flat = [
        b for block in blocks for b in (block.blocks if isinstance(block, Product) else [block])
    ]
    return Product(tuple(flat), dim=sum(block.dim for block in flat))


@attrs.frozen(repr=False)
class Product(Composite):
    """C(u) is the product of its blocks' copulas."""

    name: ClassVar[str] = "product"
    max_dim: ClassVar[int] = 30

    blocks: tuple[Copula, ...]

    @property
    def params(self) -> dict[str, Any]:
        """Each block's parameters, as `<block number>.<name>`."""
        numbered = enumerate(self.blocks)
        return {f"{i}.{key}": value for i, block in numbered for key, value in block.params.items()}

    @property
    def _label(self) -> str:
        return " × ".join(block._label for block in self.blocks)

    def __repr__(self) -> str:
        return f"product({', '.join(map(repr, self.blocks))})"

    def _parts(self, above: Quadrant = 0) -> Iterator[tuple[Copula, slice, int]]:
        """Each block with its variables and its share of an event."""
        for block, span in zip(self.blocks, spans([b.dim for b in self.blocks]), strict=True):
            yield block, span, above >> span.start & block._all

    def _probability(self, point: Probability, above: Quadrant = 0) -> Array:
        factors = [b._probability(point[span], event) for b, span, event in self._parts(above)]
        return np.asarray(math.prod(factors))

    def _complement(self, point: Probability, above: Quadrant = 0) -> Array:
        total = np.zeros(point.shape)
        for block, span, event in self._parts(above):
            total = total + (1 - total) * block._complement(point[span], event)
        return total

    def _logpdf(self, point: Probability) -> Array:
        return np.asarray(sum(block._logpdf(point[span]) for block, span, _ in self._parts()))

    def _is_singular(self) -> bool:
        return any(block._is_singular() for block in self.blocks)

    def _may_be_singular(self) -> bool:
        return any(block._may_be_singular() for block in self.blocks)

    def _conditional(self, point: Probability, given: int, upper: bool = False) -> Array:
        lower = np.ones(point.shape)
        for block, span, _ in self._parts():
            if span.start <= given < span.stop:
                lower = lower * block._conditional(point[span], given - span.start)
            else:
                lower = lower * block._probability(point[span])
        return 1 - lower if upper else lower

    @property
    def _draws(self) -> int:
        return sum(block._draws for block in self.blocks)

    @property
    def _leading_draws(self) -> list[int]:
        return [span.start for span in spans([block._draws for block in self.blocks])]

    def transform_uniforms(self, uniforms: Array) -> Array:
        pairs = zip(self.blocks, spans([block._draws for block in self.blocks]), strict=True)
        return np.concatenate([block._sample(uniforms[span]) for block, span in pairs])

    def kendall_is_exact(self, above: Quadrant) -> bool:
        return all(block.kendall_is_exact(event) for block, _, event in self._parts(above))

    def precise_kendall(self, level: Probability, above: Quadrant) -> Probability:
        if not self.kendall_is_exact(above):
            return kendall_simulation.distribution(self, level, above)
        parts = [(block, event) for block, _, event in self._parts(above)]
        return _kendall_of_product(sorted(parts, key=lambda part: part[0].dim), level)

    def pair_copula(self, i: int, j: int) -> CopulaProtocol:
        for block, span, _ in self._parts():
            if span.start <= i and j < span.stop:
                return block.pair_copula(i - span.start, j - span.start)
        return lookup("copula", "mvplug:independence")()


def _kendall_of_product(parts: list[tuple[Copula, int]], level: Probability) -> Probability:
    """P(W_first W_rest <= t): the rest's K(t / w), averaged over the first block's w > t."""
    (first, event), *rest = parts
    own = first._kendall(level, event)
    if not rest:
        return own

    def of_rest(s: Array, sbar: Array) -> Array:
        w = first._kendall_quantile(
            Probability(own.u + own.ubar * s, own.ubar * sbar).interior(), event
        )
        depth = np.maximum(level.depth - w.depth, 1e-100)
        found = _kendall_of_product(rest, Probability.from_depth(depth))
        return np.stack([found.u, found.ubar], axis=1)

    below, beyond = integrate(lambda s, sbar: of_rest(s[:, 0], sbar[:, 0]), np.ndim(level.u) + 1)
    return Probability(own.u + own.ubar * below, own.ubar * beyond)
