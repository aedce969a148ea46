"""Asking one plugin what it provides, all or nothing."""

import re
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import attrs
import pluggy

from mvplug._base.checks import suggestions
from mvplug._base.errors import PluginError
from mvplug._base.family import Family
from mvplug.registry import hooks
from mvplug.registry.criteria import Criterion

KINDS = ("copula", "margin", "weight", "norm")
_HOOKS = {f"mvplug_{kind}s": kind for kind in KINDS}
_RESERVED = ("auto", "all")


def collect(plugin: Any) -> list[Any]:
    """Everything that a module or object offers through the hooks, checked."""
    version = getattr(plugin, "MVPLUG_API_VERSION", hooks.API_VERSION)
    if version != hooks.API_VERSION:
        raise PluginError(
            f"it is written for plugin API version {version!r}, "
            f"and this mvplug has version {hooks.API_VERSION}"
        )
    manager = pluggy.PluginManager("mvplug")  # its own, so a rejected plugin leaves no trace
    manager.add_hookspecs(hooks)
    marked = [name for name in dir(plugin) if manager.parse_hookimpl_opts(plugin, name) is not None]
    for name in marked:
        if name not in _HOOKS:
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
    """Refuse anything but a well-formed family class, weight or norm."""
    is_family = isinstance(item, type) and issubclass(item, Family) and hasattr(item, "kind")
    if not is_family and not (isinstance(item, Criterion) and callable(item.function)):
        raise PluginError(
            f"{item!r} is not a subclass of Copula or Margin, nor a Weight or Norm with a function"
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
