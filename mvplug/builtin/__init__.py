"""The default families, weights and norms, registered as any plugin's are."""

from typing import Any

from mvplug.builtin.copulas import COPULAS
from mvplug.builtin.margins import MARGINS
from mvplug.builtin.norms import NORMS
from mvplug.builtin.weights import WEIGHTS
from mvplug.registry.hooks import hookimpl


@hookimpl
def mvplug_copulas() -> list[Any]:
    return list(COPULAS)


@hookimpl
def mvplug_margins() -> list[Any]:
    return list(MARGINS)


@hookimpl
def mvplug_weights() -> list[Any]:
    return list(WEIGHTS)


@hookimpl
def mvplug_norms() -> list[Any]:
    return list(NORMS)
