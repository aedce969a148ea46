"""Plugins that are a single .py file.

Such a file becomes a submodule of this one, with its path and checksum spelt in its name. Its
classes then pickle by reference, and a worker process that meets one imports and registers the
same version of the same file.
"""

import hashlib
import importlib
import os
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from mvplug._base.errors import InputError, PluginError

__path__: list[str] = []
_PREFIX = f"{__name__}.at_"


def load(path: str | os.PathLike[str]) -> None:
    """Run the file and register what its hooks provide."""
    if not Path(path).is_file():
        raise InputError(f"There is no plugin file {os.fspath(path)}. Give the path of a .py file.")
    name = f"{_PREFIX}{os.fsencode(Path(path).resolve()).hex()}_{_digest(Path(path).read_bytes())}"
    sys.modules.pop(name, None)
    importlib.import_module(name)


def path_of(module_name: str) -> Path | None:
    """The file behind a module that `load` made."""
    if not module_name.startswith(_PREFIX):
        return None
    return Path(os.fsdecode(bytes.fromhex(module_name.removeprefix(_PREFIX).partition("_")[0])))


def _digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:16]


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        source = self.get_data(self.path)  # never a stale cache
        if not fullname.endswith(_digest(source)):
            raise PluginError("it has changed since it was registered; register it again")
        return self.source_to_code(source, self.path)

    def exec_module(self, module: ModuleType) -> None:
        from mvplug.registry.catalogue import register

        try:
            super().exec_module(module)
        except (Exception, SystemExit) as error:
            raise PluginError(
                f"The plugin file {self.path} failed on import: {type(error).__name__}: {error}"
            ) from error
        register(module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        file = path_of(name)
        if file is None:
            return None
        return spec_from_file_location(name, file, loader=_Loader(name, str(file)))


sys.meta_path.append(_Finder)
