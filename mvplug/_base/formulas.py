"""Running the formulas that a family's author wrote.

An author overrides a public method such as `logpdf` with a bare formula. Callers still get
checked input, the formula gets whole batches, and whatever goes wrong in it becomes a
PluginError that names its provider.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from itertools import pairwise
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import MvplugError, PluginError

providers: WeakKeyDictionary[Any, str] = WeakKeyDictionary()  # filled by the registry

_running: ContextVar[tuple[tuple[int, str], ...]] = ContextVar("running_formulas", default=())
_nan_tolerated: ContextVar[bool] = ContextVar("nan_tolerated", default=False)
_broadcasts: dict[tuple[type, str, bool], bool] = {}


def wrap_formulas(family: Any) -> None:
    """Put the base class's input checks in front of each public method that `family` overrides."""
    if "_overridable" in vars(family):
        return
    for name in family._overridable:
        method = vars(family).get(name)
        if not isinstance(method, FunctionType):
            continue
        if hasattr(method, "_formula"):
            _rebind_super(method._formula, family)
        else:
            base = next(parent for parent in family.__mro__ if "_overridable" in vars(parent))
            setattr(family, name, _checked_method(name, method, getattr(base, name)))


def has_formula(model: Any, name: str) -> bool:
    """Does the family override `name`? Not while that formula runs, so `super()` works in it."""
    overridden = hasattr(getattr(type(model), name), "_formula")
    return overridden and (id(model), name) not in _running.get()


def run_formula(model: Any, name: str, *args: Any) -> Any:
    """Call the family's override of `name`, with no checks; use it inside `evaluate`."""
    return _run(getattr(type(model), name)._formula, model, name, args, {})


@contextmanager
def tolerating_nan(tolerate: bool = True) -> Iterator[None]:
    """Let formulas give NaN, for searches that probe extreme parameters and handle it."""
    token = _nan_tolerated.set(tolerate)
    try:
        yield
    finally:
        _nan_tolerated.reset(token)


def blame(item: Any) -> str:
    """'The x copula from plugin y', for a model, a weight or a norm."""
    owner = item if item.kind in ("weight", "norm") else type(item)
    provider = getattr(item, "provider", None) or providers.get(owner)
    module = getattr(getattr(item, "function", owner), "__module__", "?")
    source = f"plugin {provider}" if provider else f"module {module}"
    return f"The {item.name} {item.kind} from {source}"


def guarded(item: Any, label: str, call: Callable[[], Any], shape: tuple[int, ...] | None) -> Array:
    """`call()` as floats of `shape` (None: any), or a PluginError that names `item`'s provider."""

    def failure(problem: str) -> PluginError:
        single = getattr(item, "_size", 0) is None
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
    if not _nan_tolerated.get() and np.isnan(result).any():
        raise failure("it returned NaN")
    return result


def evaluate(
    model: Any, label: str, function: Callable[..., Any], *arrays: Array, shape: tuple[int, ...]
) -> Array:
    """`function(model, *arrays)`, guarded, for one model or a stack.

    For a stack the arrays and the result end in axes (B, n). A formula that cannot take array
    parameters (an `if` on one, say) is noticed, and then called member by member.
    """
    if model._size is None or _takes_stacks(model, label, function, arrays, shape):
        return guarded(model, label, lambda: function(model, *arrays), shape)
    return _by_member(model, label, function, arrays, shape)


def _by_member(
    stack: Any,
    label: str,
    function: Callable[..., Any],
    arrays: tuple[Array, ...],
    shape: tuple[int, ...],
) -> Array:
    vectors, result = stack._vectors(), np.empty(shape)
    changes = np.flatnonzero((vectors[1:] != vectors[:-1]).any(axis=1)) + 1
    for first, last in pairwise([0, *changes, len(vectors)] if len(vectors) else []):
        part = result[..., first:last, :]
        inputs = [array[..., first:last, :] for array in arrays]
        part[...] = evaluate(
            stack._with(vectors[first]), label, function, *inputs, shape=part.shape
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
    vectors = stack._vectors()
    differs = (vectors != vectors[0]).any(axis=1)
    key = (type(stack), label, bool(differs.any()))
    if key not in _broadcasts:
        # Sizes unlike any dimension, so that a wrong broadcast cannot fit by chance.
        rows = np.linspace(0, stack._size - 1, 11).astype(int)
        rows[1] = differs.argmax()
        probe, probe_shape = stack._take(rows), (*shape[:-2], 11, 13)
        inputs = tuple(a[..., rows[:, None], np.arange(13) % a.shape[-1]] for a in arrays)
        with tolerating_nan():
            expected = _by_member(probe, label, function, inputs, probe_shape)
            try:
                found = guarded(probe, label, lambda: function(probe, *inputs), probe_shape)
                _broadcasts[key] = np.allclose(found, expected, rtol=1e-6, equal_nan=True)
            except MvplugError:
                _broadcasts[key] = False
    return _broadcasts[key]


def _run(formula: Callable[..., Any], model: Any, name: str, args: Any, kwargs: Any) -> Any:
    token = _running.set((*_running.get(), (id(model), name)))
    try:
        return formula(model, *args, **kwargs)
    finally:
        _running.reset(token)


def _checked_method(name: str, formula: Callable[..., Any], public: Callable[..., Any]) -> Any:
    @wraps(public)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        if any(owner == id(self) for owner, _ in _running.get()):
            return _run(formula, self, name, args, kwargs)  # one formula calling another
        return public(self, *args, **kwargs)

    method._formula = formula  # type: ignore[attr-defined]
    return method


def _rebind_super(formula: Any, family: type) -> None:
    """attrs builds each class a second time, and cannot see into our wrapper to tell `super()`."""
    names = getattr(getattr(formula, "__code__", None), "co_freevars", ())
    if "__class__" in names:
        cell = formula.__closure__[names.index("__class__")]
        if cell.cell_contents.__name__ == family.__name__:
            cell.cell_contents = family
