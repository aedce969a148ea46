"""What copulas and margins share: named parameters, and stacks of models.

A stack is one instance that stands for B models of a family. Each of its parameters is an array
(B, 1), so formulas written for numbers broadcast over inputs (..., B, n). Bootstraps and studies
advance all their replicates together this way. Stacks never reach users.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug._base.formulas import wrap_formulas
from mvplug._base.parameters import Bounds, declared_bounds

_declared_bounds = cache(declared_bounds)


@attrs.frozen
class Family:
    """An immutable model, described by its family's name and its parameters."""

    name: ClassVar[str] = "unnamed"
    kind: ClassVar[str]
    # The public methods that a subclass may replace with a formula; set by each kind's base class.
    _overridable: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        wrap_formulas(cls)

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        return {name: getattr(self, name) for name in self._bounds()}

    @classmethod
    def _check_definition(cls) -> None:
        """Raise PluginError if the class gives too little to derive the rest from."""

    @classmethod
    def _bounds(cls) -> dict[str, Bounds]:
        return _declared_bounds(cls)  # type: ignore[arg-type]

    @classmethod
    def _create(cls, arguments: Mapping[str, Any]) -> Self:
        """A checked model from a user's keyword arguments."""
        fields = [field for field in attrs.fields(cls) if field.init]
        known = [field.alias for field in fields]
        problems = [f"has no parameter {name!r}" for name in arguments if name not in known]
        problems += [
            f"needs {field.alias}"
            for field in fields
            if field.default is attrs.NOTHING and field.alias not in arguments
        ]
        if problems:
            raise InputError(
                f"The {cls.name} {cls.kind} {' and '.join(problems)}. "
                f"It takes: {', '.join(known) or 'no parameters'}."
            )
        return cls(**arguments)

    @classmethod
    def _unchecked(cls, **values: Any) -> Self:
        """An instance with these fields as given, and defaults or NaN for the rest."""
        model = object.__new__(cls)
        for field in attrs.fields(cls):
            plain = field.default is not attrs.NOTHING and not hasattr(field.default, "factory")
            fallback = field.default if plain else np.nan
            object.__setattr__(model, field.name, values.get(field.name, fallback))
        return model

    def _replace(self, **values: Any) -> Self:
        """A copy with some fields changed, unchecked."""
        model = object.__new__(type(self))
        for field in attrs.fields(type(self)):
            name = field.name
            object.__setattr__(model, name, values[name] if name in values else getattr(self, name))
        return model

    def _vectors(self) -> Array:
        """The parameters: (k,) for one model, (B, k) for a stack."""
        values = [getattr(self, name) for name in self._bounds()]
        if values and isinstance(values[0], np.ndarray):
            return np.concatenate(values, axis=1)
        return np.array(values, dtype=float)

    def _with(self, vectors: Array) -> Self:
        """The model (k,) or stack (B, k) of this family with these parameters, unchecked."""
        if vectors.ndim == 1:
            return self._replace(**dict(zip(self._bounds(), vectors.tolist(), strict=True)))
        return self._replace(**{name: vectors[:, j, None] for j, name in enumerate(self._bounds())})

    @property
    def _size(self) -> int | None:
        """B for a stack; None for one model, which a family with no parameters always is."""
        for name in self._bounds():
            value = getattr(self, name)
            return len(value) if isinstance(value, np.ndarray) else None
        return None

    def _take(self, rows: Any) -> Self:
        """The members `rows` of a stack, or the one model at an integer. One model is itself."""
        return self if self._size is None else self._with(self._vectors()[rows])

    @property
    def _batch(self) -> tuple[int, ...]:
        """The shape of a parameter: () or (B, 1)."""
        return () if self._size is None else (self._size, 1)

    def _at_each(self, chosen: Array) -> Self:
        """The model for each True in a mask (..., B, n), to go with `x[chosen][:, None]`."""
        return self if self._size is None else self._take(np.nonzero(chosen)[-2])
