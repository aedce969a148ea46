"""Adding to the registry without packaging: classes, functions, modules and single .py files.

A file becomes a submodule of this one, with its path and checksum spelt in its name. Its classes
then pickle by reference, and a worker process that meets one imports and registers the same
version of the same file.
"""

import hashlib
import importlib
import os
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from mvplug._base.errors import InputError, PluginError
from mvplug.registry.catalogue import LOCAL, Plugin, add_plugin, plugins, reason_for
from mvplug.registry.hooks import check_item, collect

__path__: list[str] = []
_PREFIX = f"{__name__}.at_"


def register(*additions: Any) -> None:
    """Register families, weights, norms, estimators, readers, or modules or .py files with hooks.

    Classes and functions get the provider `local`. Registering one again replaces the
    earlier one of its name, so a notebook cell can be run twice.

    Parameters
    ----------
    *additions : class, Weight, Norm, Estimator, Response, Reader, module or path
        What to add, for as long as this process runs.

    Examples
    --------
    >>> import mvplug as mv
    >>> mv.register(mv.Norm("largest", lambda matrices: abs(matrices).max(axis=(-2, -1))))
    >>> float(mv.norm("largest")([[1, -3], [2, 0]]))
    3.0
    """
    for addition in additions:
        plugins()
        if isinstance(addition, str | os.PathLike):
            _import_file(addition)
            continue
        try:
            if isinstance(addition, ModuleType):
                _register_module(addition)
            else:
                check_item(addition)
                key = (addition.kind, addition.name)
                kept = [i for p in plugins() if p.source == LOCAL for i in p._items]
                kept = [item for item in kept if (item.kind, item.name) != key]
                add_plugin(Plugin(LOCAL, None, LOCAL, "loaded"), [*kept, addition])
        except Exception as error:
            subject = getattr(addition, "__file__", None) or "this"
            raise PluginError(f"Cannot register {subject}: {reason_for(error)}.") from error


def path_of(module_name: str) -> Path | None:
    """The file behind a module that `register` made."""
    if not module_name.startswith(_PREFIX):
        return None
    return Path(os.fsdecode(bytes.fromhex(module_name.removeprefix(_PREFIX).partition("_")[0])))


def _register_module(module: ModuleType) -> None:
    if any(p.source == module.__name__ and p.version and p._items for p in plugins()):
        return  # installed, and loaded already
    path = path_of(module.__name__)
    name, source = (path.stem, str(path)) if path else (module.__name__, module.__name__)
    add_plugin(Plugin(name, None, source, "loaded"), collect(module))


def _module_name(path: Path, source: bytes) -> str:
    return f"{_PREFIX}{os.fsencode(path).hex()}_{hashlib.sha256(source).hexdigest()[:16]}"


def _import_file(given: str | os.PathLike[str]) -> None:
    if not (path := Path(given).resolve()).is_file():
        raise InputError(
            f"There is no plugin file {os.fspath(given)}. Give the path of a .py file."
        )
    name = _module_name(path, path.read_bytes())
    sys.modules.pop(name, None)
    importlib.import_module(name)


class _FileImporter:
    """Finds and runs the submodules, always from their source and never from a stale cache."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if path_of(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python."""

    def exec_module(self, module: ModuleType) -> None:
        path = Path(str(path_of(module.__name__)))
        module.__file__ = str(path)
        try:
            if _module_name(path, source := path.read_bytes()) != module.__name__:
                raise PluginError("it has changed since it was registered; register it again")
            exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise PluginError(
                f"The plugin file {path} failed on import: {type(error).__name__}: {error}"
            ) from error
        register(module)


sys.meta_path.append(_FileImporter())
