"""Running the formulas that a family's author wrote.

An author overrides a public method such as `logpdf` with a bare formula. Callers still get
checked input, the formula gets whole batches, and whatever goes wrong in it becomes a
PluginError that names its provider.
"""

from collections.abc import Callable
from contextvars import ContextVar
from itertools import pairwise
from types import FunctionType, MethodType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import MvplugError, PluginError, nan_is_tolerated, tolerating_nan

providers: WeakKeyDictionary[Any, str] = WeakKeyDictionary()  # filled by the registry

_running: ContextVar[tuple[tuple[int, str], ...]] = ContextVar("running_formulas", default=())
_broadcasts: dict[tuple[type, str, bool], bool] = {}


class Formula:
    """An author's override of a public method, which sends outside callers through the checks.

    The base class's method checks its input and then asks for the formula with `run_formula`.
    """

    def __init__(self, function: FunctionType, public: FunctionType) -> None:
        self.function, self.public, self.__doc__ = function, public, public.__doc__
        self.__wrapped__, self.__name__ = public, public.__name__
        self.__closure__ = function.__closure__  # through which attrs keeps `super()` working

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        return self if model is None else MethodType(self, model)

    def __call__(self, model: Any, /, *args: Any, **kwargs: Any) -> Any:
        called_by_a_formula = any(owner == id(model) for owner, _ in _running.get())
        return (self.run if called_by_a_formula else self.public)(model, *args, **kwargs)

    def run(self, model: Any, /, *args: Any, **kwargs: Any) -> Any:
        token = _running.set((*_running.get(), (id(model), self.__name__)))
        try:
            return self.function(model, *args, **kwargs)
        finally:
            _running.reset(token)


def wrap_formulas(family: Any) -> None:
    """Make a `Formula` of each public method that `family` overrides."""
    base = next(parent for parent in family.__mro__ if "_overridable" in vars(parent))
    for name in () if base is family else base._overridable:
        if isinstance(method := vars(family).get(name), FunctionType):
            setattr(family, name, Formula(method, getattr(base, name)))


def overrides(family: type, *names: str) -> bool:
    """Does the family bring a formula for any of these methods?"""
    return any(isinstance(getattr(family, name), Formula) for name in names)


def has_formula(model: Any, name: str) -> bool:
    """Does the family override `name`? Not while that formula runs, so `super()` works in it."""
    overridden = isinstance(getattr(type(model), name), Formula)
    return overridden and (id(model), name) not in _running.get()


def run_formula(model: Any, name: str, *args: Any) -> Any:
    """Call the family's override of `name`, with no checks; use it inside `evaluate`."""
    return getattr(type(model), name).run(model, *args)


def blame(item: Any) -> str:
    """'The x copula from plugin y', for a model or a registered function."""
    provider = getattr(item, "provider", None) or providers.get(type(item))
    module = getattr(getattr(item, "function", type(item)), "__module__", "?")
    source = f"plugin {provider}" if provider else f"module {module}"
    return f"The {item.name} {item.kind} from {source}"


def guarded(
    item: Any,
    label: str,
    call: Callable[[], Any],
    shape: tuple[int, ...] | None,
    *,
    allow_nan: bool = False,
) -> Array:
    """`call()` as floats of `shape` (None: any), or a PluginError that names `item`'s provider."""

    def failure(problem: str) -> PluginError:
        single = getattr(item, "stack_size", 0) is None
        setting = f" with parameters {item.params}" if single and item.params else ""
        return PluginError(
            f"{blame(item)} failed in {label}{setting}: {problem}. "
            f"Choose another {item.kind}, or have its author mend it."
        )

    try:
        with np.errstate(all="ignore"):
            answer = call()
        if answer is None or np.iscomplexobj(answer):
            raise TypeError(f"it returned {'None' if answer is None else 'complex numbers'}")
        result = np.asarray(answer, dtype=float)
    except (MvplugError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise failure(f"{type(error).__name__}: {error}") from error
    if shape is not None and result.shape != shape:
        raise failure(f"it returned shape {result.shape} where {shape} was expected")
    if not (allow_nan or nan_is_tolerated()) and np.isnan(result).any():
        raise failure("it returned NaN")
    return result


def evaluate(
    model: Any, label: str, function: Callable[..., Any], *arrays: Array, shape: tuple[int, ...]
) -> Array:
    """`function(model, *arrays)`, guarded, for one model or a stack.

    For a stack the arrays and the result end in axes (B, n). A formula that cannot take array
    parameters (an `if` on one, say) is noticed, and then called member by member.
    """
    if model.stack_size is None or _takes_stacks(model, label, function, arrays, shape):
        return guarded(model, label, lambda: function(model, *arrays), shape)
    return _by_member(model, label, function, arrays, shape)


def _by_member(
    stack: Any,
    label: str,
    function: Callable[..., Any],
    arrays: tuple[Array, ...],
    shape: tuple[int, ...],
) -> Array:
    vectors, result = stack.to_vector(), np.empty(shape)
    changes = np.flatnonzero((vectors[1:] != vectors[:-1]).any(axis=1)) + 1
    for first, last in pairwise([0, *changes, len(vectors)] if len(vectors) else []):
        part = result[..., first:last, :]
        inputs = [array[..., first:last, :] for array in arrays]
        part[...] = evaluate(
            stack.with_vector(vectors[first]), label, function, *inputs, shape=part.shape
        )
    return result


def _takes_stacks(
    stack: Any,
    label: str,
    function: Callable[..., Any],
    arrays: tuple[Array, ...],
    shape: tuple[int, ...],
) -> bool:
    if _broadcasts.get((type(stack), label, True)):
        return True
    if 0 in shape:
        return False
    # Equal members cannot expose a formula that mixes members up, so they have their own verdict.
    vectors = stack.to_vector()
    differs = (vectors != vectors[0]).any(axis=1)
    key = (type(stack), label, bool(differs.any()))
    if key not in _broadcasts:
        # Sizes unlike any dimension, so that a wrong broadcast cannot fit by chance.
        rows = np.linspace(0, stack.stack_size - 1, 11).astype(int)
        rows[1] = differs.argmax()
        probe, probe_shape = stack.stack_members(rows), (*shape[:-2], 11, 13)
        inputs = tuple(a[..., rows[:, None], np.arange(13) % a.shape[-1]] for a in arrays)
        with tolerating_nan():
            expected = _by_member(probe, label, function, inputs, probe_shape)
            try:
                found = guarded(probe, label, lambda: function(probe, *inputs), probe_shape)
                _broadcasts[key] = np.allclose(found, expected, rtol=1e-6, equal_nan=True)
            except MvplugError:
                _broadcasts[key] = False
    return _broadcasts[key]
