"""Multivariate frequency analysis of floods and other extremes."""

import lazy_loader as _lazy_loader

# The public names are listed in __init__.pyi and imported on first use, so the command starts fast.
_exported, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib import metadata

        return metadata.version("mvplug")
    return _exported(name)
