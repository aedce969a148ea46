"""The hooks, and asking one plugin what it provides through them, all or nothing."""

import re
import sys
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import attrs
import pluggy

from mvplug._base.checks import suggestions
from mvplug._base.errors import PluginError
from mvplug.families.base import Family
from mvplug.registry.criteria import Criterion

API_VERSION = 1

hookspec = pluggy.HookspecMarker("mvplug")
hookimpl = pluggy.HookimplMarker("mvplug")


@hookspec
def mvplug_copulas() -> Iterable[Any] | None:
    """Subclasses of `mvplug.Copula`."""


@hookspec
def mvplug_margins() -> Iterable[Any] | None:
    """Subclasses of `mvplug.Margin`."""


@hookspec
def mvplug_weights() -> Iterable[Any] | None:
    """Instances of `mvplug.Weight`."""


@hookspec
def mvplug_norms() -> Iterable[Any] | None:
    """Instances of `mvplug.Norm`."""


@hookspec
def mvplug_estimators() -> Iterable[Any] | None:
    """Instances of `mvplug.Estimator`."""


@hookspec
def mvplug_readers() -> Iterable[Any] | None:
    """Instances of `mvplug.Reader`."""


@hookspec
def mvplug_responses() -> Iterable[Any] | None:
    """Instances of `mvplug.Response`."""


KINDS = ("copula", "margin", "weight", "norm", "estimator", "reader", "response")
_HOOKS = {f"mvplug_{kind}s": kind for kind in KINDS}
_RESERVED = ("auto", "all")


def collect(plugin: Any) -> list[Any]:
    """Everything that a module or object offers through the hooks, checked."""
    version = getattr(plugin, "MVPLUG_API_VERSION", API_VERSION)
    if version != API_VERSION:
        raise PluginError(
            f"it is written for plugin API version {version!r}, "
            f"and this mvplug has version {API_VERSION}"
        )
    manager = pluggy.PluginManager("mvplug")  # its own, so a rejected plugin leaves no trace
    manager.add_hookspecs(sys.modules[__name__])
    marked = {}  # the hook that each marked function implements
    for function in dir(plugin):
        if (options := manager.parse_hookimpl_opts(plugin, function)) is None:
            continue
        name = marked[function] = options.get("specname") or function
        if name not in _HOOKS and not options.get("optionalhook"):  # one of a later mvplug
            raise PluginError(f"{name!r} is not a hook. {suggestions(name, _HOOKS).rstrip('.')}")
    for name in _HOOKS:
        if hasattr(plugin, name) and name not in marked:
            raise PluginError(f"its function {name} lacks the decorator @mvplug.hookimpl")
    if not marked:
        raise PluginError(f"it implements none of the hooks {', '.join(_HOOKS)}")
    manager.register(plugin)

    items = []
    for name, kind in _HOOKS.items():
        for answer in getattr(manager.hook, name)():
            if not isinstance(answer, Iterable):
                raise PluginError(f"{name} must return a list, not {answer!r}")
            for item in answer:
                check_item(item)
                if item.kind != kind:
                    raise PluginError(f"{name} returned {item.name!r}, which is a {item.kind}")
                if isinstance(item, Criterion) and isinstance(plugin, ModuleType):
                    item = item._changed(_hook_module=plugin.__name__)
                items.append(item)
    keys = [(item.kind, item.name) for item in items]
    for kind, name in keys:
        if keys.count((kind, name)) > 1:
            raise PluginError(f"it provides two {kind}s named {name!r}")
    return items


def check_item(item: Any) -> None:
    """Refuse anything but a well-formed family class or named function."""
    is_family = isinstance(item, type) and issubclass(item, Family) and hasattr(item, "kind")
    if not is_family and not (isinstance(item, Criterion) and callable(item.function)):
        raise PluginError(
            f"{item!r} is not a subclass of Copula or Margin, nor a Weight, Norm, Estimator, "
            "Reader or Response with a function"
        )
    name = item.name
    if not re.fullmatch(r"\w[\w.+-]*", str(name)) or name in (*_RESERVED, Family.name):
        raise PluginError(
            f"{item!r} needs a `name` of letters, digits and hyphens, other than "
            f"{' and '.join(_RESERVED)}; it has {name!r}"
        )
    if is_family:
        unprocessed = type(attrs.field())
        if any(isinstance(value, unprocessed) for value in vars(item).values()):
            raise PluginError(f"the class {item.__name__} lacks the decorator @attrs.frozen")
        item._check_definition()
