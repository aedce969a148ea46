"""Checksums of everything that decides a gauge's result: data, options and code."""

import copyreg
import hashlib
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import attrs
import numpy as np

from mvplug.events.gauge_events import GaugeEvents
from mvplug.registry import catalogue, registering

_LIBRARIES = ("numpy", "scipy", "pandas", "attr", "attrs")
_CODE_SUFFIXES = (".py", ".so", ".pyd")
_METHODS_WITH_EFFECT = ("__call__", "__getitem__", "__attrs_post_init__")


class Unidentifiable(Exception):
    """An option holds an object whose state cannot be read, so a change would go unnoticed."""


def digest(value: Any) -> str:
    """A SHA-256 of data or code that is the same in every process.

    A function or class from outside the installed libraries counts by its code and by the values
    that it refers to, never by its name: two lambdas differ, and so does one after a global
    changes. A text that names a file counts with that file's content.
    """
    packages = {_package(p.source) for p in catalogue.plugins() if p.version}
    known = {"mvplug", *_LIBRARIES, *sys.stdlib_module_names, *packages}
    return _hash(_Describer(known).describe(value))


def data_digest(loaded: GaugeEvents) -> str:
    """One gauge's events and what is reported about them, whichever file they are in."""
    site = loaded.sites[0]
    values = loaded.at(site)[list(loaded.columns)].to_numpy(dtype=float).tolist()
    known = loaded.samples[site].observations
    context = (
        {name: cells.tolist() for name, cells in {"year": known.years, **known.covariates}.items()},
        loaded.samples[site].warnings,
        loaded.interarrival,
        loaded.units,
        loaded.flags,
        loaded.excluded,
        loaded.rule,
    )
    return _hash((site, loaded.columns, values, context, loaded.threshold(site)))


def software() -> list[Any]:
    """The versions of Python and the libraries, and the files of mvplug and each plugin."""
    from importlib.metadata import version

    found: list[Any] = [sys.version_info[:3], *map(version, ("numpy", "scipy", "pandas"))]
    for plugin in catalogue.plugins():
        if plugin.status == "loaded":
            modules = {_package(_home(item)) for item in plugin._items} | {_package(plugin.source)}
            found.append((plugin.name, plugin.version, sorted(map(_code_of, modules))))
    return found


def sources(items: list[Any]) -> dict[str, Any]:
    """What a worker must share with the caller to run these families and weights.

    Compiled files are left out, as they differ between machines that built the same source.
    """
    versions = {plugin.name: plugin.version for plugin in catalogue.plugins() if plugin.version}
    found: dict[str, Any] = {"mvplug": versions.get("mvplug")}
    for item in items:
        provider = catalogue.provider_of(item) if isinstance(item, type) else item.provider
        package = _package(_home(item))
        if path := registering.path_of(package):
            found[str(path)] = _code_of(package)
        elif provider in versions and package != "mvplug":
            found[f"the plugin {provider}"] = (versions[provider], _code_of(package, (".py",)))
    return found


def _hash(description: Any) -> str:
    return hashlib.sha256(ascii(description).encode()).hexdigest()


def _home(item: Any) -> str:
    """The module that defines a family, or that offers a weight or norm."""
    return item.__module__ if isinstance(item, type) else item._hook_module or ""


def _package(module: str) -> str:
    return module if registering.path_of(module) else module.partition(":")[0].partition(".")[0]


def _code_of(package: str, suffixes: tuple[str, ...] = _CODE_SUFFIXES) -> str:
    module = None if package == "__main__" else sys.modules.get(package)
    return _files_digest(module, suffixes) if module else ""


@cache  # a later change on disk is not in the code that this process runs
def _files_digest(module: ModuleType, suffixes: tuple[str, ...]) -> str:
    paths = [path for root in getattr(module, "__path__", ()) for path in Path(root).rglob("*")]
    paths = paths or [Path(getattr(module, "__file__", None) or "")]
    return _hash(sorted(_file_digest(p) for p in paths if p.suffix in suffixes and p.is_file()))


def _file_digest(path: str | os.PathLike[str]) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _Describer:
    """Any object as nested lists of text and numbers. Code in `known` packages counts by name."""

    def __init__(self, known: set[str]) -> None:
        self._known = known
        self._open: list[int] = []

    def describe(self, value: Any) -> Any:
        if value is None or value is ... or isinstance(value, int | float | complex | bytes):
            return value
        if isinstance(value, str | os.PathLike):
            readable = os.path.isfile(value) and os.access(value, os.R_OK)
            return (os.fspath(value), _file_digest(value)) if readable else os.fspath(value)
        if id(value) in self._open:
            return ("cycle", self._open.index(id(value)))
        self._open.append(id(value))
        try:
            return [type(value).__name__, *map(self.describe, self._parts(value))]
        finally:
            self._open.pop()

    def _is_known(self, module: str | None) -> bool:
        return _package(module or "") in self._known

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, np.ndarray):
            content = value.tolist() if value.dtype.hasobject else _hash(value.tobytes())
            return [str(value.dtype), value.shape, content]
        if isinstance(value, ModuleType):
            name = value.__name__
            return [name] if self._is_known(name) else [name, _code_of(_package(name))]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, classmethod | staticmethod):
            return [value.__func__]
        if attrs.has(type(value)):
            return [type(value), attrs.asdict(value, recurse=False)]
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            state = reduce(value) if reduce else value.__reduce_ex__(4)
            if isinstance(state, str):
                pickle.dumps(value)  # fails unless the name leads back to this very object
        except Exception as error:
            raise Unidentifiable(type(value).__name__) from error
        if isinstance(state, str):  # a compiled or decorated function, which pickles by its name
            home = sys.modules.get(getattr(value, "__module__", None) or "")
            return [state, home, getattr(value, "__wrapped__", None)]
        return [list(part) if isinstance(part, Iterator) else part for part in state]

    def _function(self, function: FunctionType) -> list[Any]:
        try:
            enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        except ValueError as error:
            raise Unidentifiable(function.__name__) from error
        scope, code = function.__globals__, function.__code__
        if self._is_known(scope.get("__name__")):
            return [scope["__name__"], code.co_qualname, code.co_firstlineno, enclosed]
        names = sorted(set(_names(code)))
        used = {name: scope[name] for name in names if name in scope}
        settings = [
            {name: vars(module)[name] for name in names if name in vars(module)}
            for module in (*used.values(), *enclosed)
            if isinstance(module, ModuleType) and not self._is_known(module.__name__)
        ]
        return [code, function.__defaults__, function.__kwdefaults__, enclosed, used, settings]

    def _class(self, cls: type) -> list[Any]:
        if self._is_known(cls.__module__) and "<locals>" not in cls.__qualname__:
            return [cls.__module__, cls.__qualname__]
        fields = attrs.fields(cls) if attrs.has(cls) else ()
        skipped = {"_abc_impl", *getattr(cls, "__slots__", ())}
        members = {
            name: member
            for name, member in vars(cls).items()
            if name in _METHODS_WITH_EFFECT or not (name.startswith("__") or name in skipped)
        }
        return [cls.__bases__, [(f.name, f.default, f.metadata) for f in fields], members]
