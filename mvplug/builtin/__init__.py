"""The default families, weights, norms and estimators, registered as any plugin's are."""

from typing import Any

from mvplug.builtin.copulas import COPULAS
from mvplug.builtin.criteria import ESTIMATORS, NORMS, WEIGHTS
from mvplug.builtin.margins import MARGINS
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


@hookimpl
def mvplug_estimators() -> list[Any]:
    return list(ESTIMATORS)
