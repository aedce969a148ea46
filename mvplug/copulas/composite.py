"""Copulas made of other copulas, whose parameters are fitted together with their own."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas.base import Copula
from mvplug.families.base import held_models
from mvplug.families.parameters import Bounds


@attrs.frozen
class Composite(Copula):
    """The base of a family that holds copulas, or tuples of them, in its fields.

    Any family may hold others, and they then stay as they are in a fit. Those of a `Composite`
    are fitted too. Their parameters follow its own, named `<field>.<parameter>`.

    Examples
    --------
    >>> import mvplug as mv
    >>> @attrs.frozen
    ... class Blend(Composite):
    ...     name = "blend"
    ...     first: mv.Copula
    ...     second: mv.Copula
    ...     share: float = mv.parameter(lower=0, upper=1)
    ...     def cdf(self, u):
    ...         return self.share * self.first.cdf(u) + (1 - self.share) * self.second.cdf(u)
    >>> Blend(mv.copula("gumbel", theta=2), mv.copula("clayton", theta=1), 0.5).params
    {'share': 0.5, 'first.theta': 2.0, 'second.theta': 1.0}
    """

    @property
    def params(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in self.parameter_bounds()}
        held = self._held().items()
        return own | {f"{at}.{key}": x for at, part in held for key, x in part.params.items()}

    @property
    def stack_size(self) -> int | None:
        sizes = [super().stack_size, *(part.stack_size for part in self._held().values())]
        return next((size for size in sizes if size is not None), None)

    def to_vector(self) -> Array:
        return self._joined(self._own_vector(), lambda part: part.to_vector())

    def to_search_scale(self) -> Array:
        own = self._own_to_box(self._own_vector())
        for j, bounds in enumerate(self._own_bounds()):
            own[..., j] = bounds.to_free(own[..., j])
        return self._joined(own, lambda part: part.to_search_scale())

    def with_vector(self, vectors: Array) -> Self:
        own = vectors[..., : len(self._own_bounds())]
        return self._rebuilt(own, vectors, lambda part, x: part.with_vector(x))

    def at_search_scale(self, z: Array) -> Self:
        own = z[..., : len(self._own_bounds())].copy()
        for j, bounds in enumerate(self._own_bounds()):
            own[..., j] = bounds.from_free(own[..., j])
        return self._rebuilt(self._own_from_box(own), z, lambda part, x: part.at_search_scale(x))

    def search_box(self) -> tuple[Array, Array]:
        boxes = [self._own_box(), *(part.search_box() for part in self._held().values())]
        lower, upper = map(np.concatenate, zip(*boxes, strict=True))
        return lower, upper

    # A family whose own parameters vary in number overrides these six.

    def _own_bounds(self) -> list[Bounds]:
        return list(self.parameter_bounds().values())

    def _own_vector(self) -> Array:
        return Copula.to_vector(self)

    def _with_own(self, own: Array) -> Self:
        return Copula.with_vector(self, own)

    def _own_box(self) -> tuple[Array, Array]:
        return Copula.search_box(self.stack_members(0) if self.parameter_bounds() else self)

    def _own_to_box(self, own: Array) -> Array:
        return own

    def _own_from_box(self, own: Array) -> Array:
        return own

    def _held(self) -> dict[str, Copula]:
        found: dict[str, Any] = {}
        for name, value in held_models(self).items():
            several = isinstance(value, tuple)
            found |= {f"{name}.{i}": x for i, x in enumerate(value)} if several else {name: value}
        return {name: part for name, part in found.items() if isinstance(part, Copula)}

    def _joined(self, own: Array, of_part: Callable[[Copula], Array]) -> Array:
        rows, parts = self.stack_shape[:1], [own, *map(of_part, self._held().values())]
        return np.concatenate([np.broadcast_to(x, (*rows, x.shape[-1])) for x in parts], axis=-1)

    def _rebuilt(self, own: Array, whole: Array, make: Callable[[Copula, Array], Copula]) -> Self:
        """With its own parameters, and each part made anew from its share of `whole`."""
        held = self._held()
        sizes = [own.shape[-1], *(part.to_vector().shape[-1] for part in held.values())]
        shares = zip(held.items(), spans(sizes)[1:], strict=True)
        new = {name: make(part, whole[..., span]) for (name, part), span in shares}
        fields = {
            name: tuple(new.get(f"{name}.{i}", x) for i, x in enumerate(value))
            if isinstance(value, tuple)
            else new.get(name, value)
            for name, value in held_models(self).items()
        }
        return self._with_own(own).with_fields(**fields)


def spans(sizes: list[int]) -> list[slice]:
    """Consecutive slices of these sizes."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
