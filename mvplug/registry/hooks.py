"""The four hooks. Each only lists what a plugin provides, and is called once."""

from collections.abc import Iterable
from typing import Any

import pluggy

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
