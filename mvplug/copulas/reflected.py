"""A copula with some of its variables reversed."""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas.base import Copula
from mvplug.copulas.model import CopulaModel
from mvplug.copulas.unit import Unit, subsets


def reflect(copula: Copula, mask: int) -> Copula:
    """The copula with the variables in this bit mask reversed."""
    if isinstance(copula, Reflected):
        return reflect(copula.base, mask ^ copula.mask)
    return Reflected(copula, mask, dim=copula.dim) if mask else copula


@attrs.frozen(repr=False)
class Reflected(Copula):
    """Reversing a variable swaps its two tails and its side of every event, exactly."""

    base: Copula
    mask: int

    def __attrs_post_init__(self) -> None:
        """The base is checked already."""

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    @property
    def params(self) -> dict[str, Any]:
        return self.base.params

    @property
    def reflected(self) -> tuple[int, ...]:
        """The reversed variables."""
        return tuple(i for i in range(self.dim) if self.mask >> i & 1)

    @property
    def _label(self) -> str:
        return f"{self.base._label} (reflected {', '.join(map(str, self.reflected))})"

    def __repr__(self) -> str:
        return f"{self.base!r}.reflect({', '.join(map(str, self.reflected))})"

    def _probability(self, point: Unit, above: int = 0) -> Array:
        return self.base._probability(point.oriented(self.mask), above ^ self.mask)

    def _complement(self, point: Unit, above: int = 0) -> Array:
        return self.base._complement(point.oriented(self.mask), above ^ self.mask)

    def _level_function(self, depths: Array, above: int, complement: bool) -> Callable[..., Array]:
        function = self.base._level_function(depths, above ^ self.mask, complement)
        return lambda sets, point: function(sets, point.oriented(self.mask))

    def _compiled_target(self, above: int) -> tuple[Any, int] | None:
        return self.base._compiled_target(above ^ self.mask)

    def _logpdf(self, point: Unit) -> Array:
        return self.base._logpdf(point.oriented(self.mask))

    def _conditional(self, point: Unit, given: int, upper: bool = False) -> Array:
        point, others = point.oriented(self.mask), self.mask & ~(1 << given)
        if self.dim == 2:
            return self.base._conditional(point, given, upper != bool(others))
        lower = sum(
            sign * self.base._conditional(point.without(others ^ part), given)
            for part, sign in subsets(others)
        )
        return np.asarray(1 - lower if upper else lower)

    def _conditional_inverse(self, point: Unit, given: int) -> Array:
        found = self.base._conditional_inverse(point.oriented(self.mask), given)
        return 1 - found if self.mask >> (1 - given) & 1 else found

    @property
    def _draws(self) -> int:
        return self.base._draws

    @property
    def _leading_draws(self) -> list[int]:
        return self.base._leading_draws

    def _derive_sample(self, uniforms: Array) -> Array:
        return np.array(Unit(self.base._sample(uniforms)).oriented(self.mask).u)

    def _kendall(self, level: Unit, above: int = 0) -> Unit:
        return self.base._kendall(level, above ^ self.mask)

    def _kendall_quantile(self, p: Unit, above: int = 0) -> Unit:
        return self.base._kendall_quantile(p, above ^ self.mask)

    def _kendall_is_exact(self, above: int) -> bool:
        return self.base._kendall_is_exact(above ^ self.mask)

    def _tau(self) -> Array:
        return (-1) ** self.mask.bit_count() * self.base._tau()

    def _rho(self) -> Array:
        return (-1) ** self.mask.bit_count() * self.base._rho()

    def _corner(self, above: int) -> float:
        return self.base._corner(above ^ self.mask)

    def _pair(self, i: int, j: int) -> CopulaModel:
        pair: Any = self.base._pair(i, j)
        return reflect(pair, (self.mask >> i & 1) | (self.mask >> j & 1) << 1)

    @property
    def _size(self) -> int | None:
        return self.base._size

    def _vectors(self) -> Array:
        return self.base._vectors()

    def _with(self, vectors: Array) -> Self:
        return self._replace(base=self.base._with(vectors))

    def _box(self) -> tuple[Array, Array]:
        return self.base._box()

    def _free(self) -> Array:
        return self.base._free()

    def _at(self, z: Array) -> Self:
        return self._replace(base=self.base._at(z))
