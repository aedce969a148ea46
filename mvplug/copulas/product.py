"""Independent blocks of variables, each with its own copula."""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug._base.quadrature import integrate
from mvplug.copulas import simulation
from mvplug.copulas.base import Copula
from mvplug.copulas.model import CopulaModel
from mvplug.copulas.unit import Unit
from mvplug.registry.catalogue import lookup


def product(*blocks: Copula) -> Copula:
    """The copula of independent blocks, whose variables follow one another in this order."""
    if len(blocks) < 2 or not all(isinstance(block, Copula) for block in blocks):
        raise InputError("A product needs two or more copulas, as in product(first, second).")
    flat = [
        b for block in blocks for b in (block.blocks if isinstance(block, Product) else [block])
    ]
    return Product(tuple(flat), dim=sum(block.dim for block in flat))


@attrs.frozen(repr=False)
class Product(Copula):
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

    def _parts(self, above: int = 0) -> Iterator[tuple[Copula, slice, int]]:
        """Each block with its variables and its share of an event."""
        for block, span in zip(self.blocks, _spans([b.dim for b in self.blocks]), strict=True):
            yield block, span, above >> span.start & block._all

    def _probability(self, point: Unit, above: int = 0) -> Array:
        factors = [b._probability(point[span], event) for b, span, event in self._parts(above)]
        return np.asarray(math.prod(factors))

    def _complement(self, point: Unit, above: int = 0) -> Array:
        total = np.zeros(point.shape)
        for block, span, event in self._parts(above):
            total = total + (1 - total) * block._complement(point[span], event)
        return total

    def _logpdf(self, point: Unit) -> Array:
        return np.asarray(sum(block._logpdf(point[span]) for block, span, _ in self._parts()))

    def _conditional(self, point: Unit, given: int, upper: bool = False) -> Array:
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
        return [span.start for span in _spans([block._draws for block in self.blocks])]

    def _derive_sample(self, uniforms: Array) -> Array:
        spans = zip(self.blocks, _spans([block._draws for block in self.blocks]), strict=True)
        return np.concatenate([block._sample(uniforms[span]) for block, span in spans])

    def _kendall_is_exact(self, above: int) -> bool:
        return all(block._kendall_is_exact(event) for block, _, event in self._parts(above))

    def _derive_kendall(self, level: Unit, above: int) -> Unit:
        if not self._kendall_is_exact(above):
            return simulation.distribution(self, level, above)
        parts = [(block, event) for block, _, event in self._parts(above)]
        return _kendall_of_product(sorted(parts, key=lambda part: part[0].dim), level)

    def _pair(self, i: int, j: int) -> CopulaModel:
        for block, span, _ in self._parts():
            if span.start <= i and j < span.stop:
                return block._pair(i - span.start, j - span.start)
        return lookup("copula", "mvplug:independence")()

    @property
    def _size(self) -> int | None:
        return next((block._size for block in self.blocks if block._size is not None), None)

    def _join(self, parts: list[Array]) -> Array:
        rows = self._batch[:1]
        return np.concatenate([np.broadcast_to(p, (*rows, p.shape[-1])) for p in parts], axis=-1)

    def _split(self, vectors: Array) -> Iterator[tuple[Copula, Array]]:
        spans = _spans([len(block._box()[0]) for block in self.blocks])
        return zip(self.blocks, (vectors[..., span] for span in spans), strict=True)

    def _vectors(self) -> Array:
        return self._join([block._vectors() for block in self.blocks])

    def _with(self, vectors: Array) -> Self:
        return self._replace(blocks=tuple(b._with(part) for b, part in self._split(vectors)))

    def _box(self) -> tuple[Array, Array]:
        lower, upper = zip(*(block._box() for block in self.blocks), strict=True)
        return np.concatenate(lower), np.concatenate(upper)

    def _free(self) -> Array:
        return self._join([block._free() for block in self.blocks])

    def _at(self, z: Array) -> Self:
        return self._replace(blocks=tuple(block._at(part) for block, part in self._split(z)))


def _spans(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def _kendall_of_product(parts: list[tuple[Copula, int]], level: Unit) -> Unit:
    """P(W_first W_rest <= t): the rest's K(t / w), averaged over the first block's w > t."""
    (first, event), *rest = parts
    own = first._kendall(level, event)
    if not rest:
        return own

    def of_rest(s: Array, sbar: Array) -> Array:
        w = first._kendall_quantile(Unit(own.u + own.ubar * s, own.ubar * sbar).interior(), event)
        depth = np.maximum(level.depth - w.depth, 1e-100)
        found = _kendall_of_product(rest, Unit.from_depth(depth))
        return np.stack([found.u, found.ubar], axis=1)

    below, beyond = integrate(lambda s, sbar: of_rest(s[:, 0], sbar[:, 0]), np.ndim(level.u) + 1)
    return Unit(own.u + own.ubar * below, own.ubar * beyond)
