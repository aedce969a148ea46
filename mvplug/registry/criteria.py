"""Weights and norms: named functions that may take options."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug._base.formulas import guarded


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Criterion:
    """A named function, and the options that it is called with."""

    kind: ClassVar[str]
    _arguments: ClassVar[int]

    name: str
    function: Callable[..., Any]
    options: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    provider: str | None = attrs.field(default=None, init=False)
    _hook_module: str | None = attrs.field(default=None, init=False)

    def with_options(self, **options: Any) -> Self:
        """The same function with these options added; they are checked against its signature."""
        merged = {**self.options, **options}
        try:
            signature = inspect.signature(self.function)
        except (TypeError, ValueError):  # compiled functions may have none
            return self._changed(options=merged)
        try:
            signature.bind(*[None] * self._arguments, **merged)
        except TypeError as error:
            known = list(signature.parameters)[self._arguments :]
            raise InputError(
                f"The {self.name} {self.kind} cannot be called with these options: {error}. "
                f"Its options are: {', '.join(known) or 'none'}."
            ) from None
        return self._changed(options=merged)

    def _changed(self, **values: Any) -> Self:
        return _build(type(self), {**self._state(), **values})

    def _state(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __repr__(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self.options.items())
        return f"{type(self).__name__}({self.name!r}{options})"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._hook_module is None:
            return _build, (type(self), self._state())
        # Lambdas do not pickle, so another process asks the plugin for the function again.
        return _fetch_and_build, (type(self), {**self._state(), "function": None})


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Weight(Criterion):
    """A criterion for picking the design event on a critical layer (Salvadori et al. 2011).

    `function(points, joint, **options)` scores points (n, d), and the highest score wins. Set
    `logarithmic` if it returns the logarithm of the weight. Set `batched` if it uses `joint` only
    through array methods such as `logpdf` and `sf`, and takes points (..., d): all replicates of
    a bootstrap are then scored in one call.
    """

    kind: ClassVar[str] = "weight"
    _arguments: ClassVar[int] = 2

    logarithmic: bool = attrs.field(default=False, kw_only=True)
    batched: bool = attrs.field(default=False, kw_only=True)

    def __call__(self, points: Any, joint: Any) -> Array:
        points = np.asarray(points, dtype=float)
        rows = points if self.batched else points.reshape(-1, points.shape[-1])
        scores = guarded(
            self,
            "its function",
            lambda: self.function(rows, joint, **self.options),
            rows.shape[:-1],
        )
        return scores.reshape(points.shape[:-1])


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Norm(Criterion):
    """A matrix norm: `function(matrices, **options)` maps (..., d, d) to (...)."""

    kind: ClassVar[str] = "norm"
    _arguments: ClassVar[int] = 1

    def __call__(self, matrices: Any) -> Array:
        array = np.asarray(matrices, dtype=float)
        return guarded(
            self, "its function", lambda: self.function(array, **self.options), array.shape[:-2]
        )


def _build(cls: Any, state: dict[str, Any]) -> Any:
    criterion = object.__new__(cls)
    for name, value in state.items():
        object.__setattr__(criterion, name, value)
    return criterion


def _fetch_and_build(cls: Any, state: dict[str, Any]) -> Any:
    hook = getattr(importlib.import_module(state["_hook_module"]), f"mvplug_{cls.kind}s")
    function = next(item.function for item in hook() if item.name == state["name"])
    return _build(cls, {**state, "function": function})
