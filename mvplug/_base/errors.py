"""The errors and the warning that mvplug raises."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from sys import _getframe

_PACKAGE = str(Path(__file__).parent.parent)
_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)
_nan_tolerated: ContextVar[bool] = ContextVar("nan_tolerated", default=False)


class MvplugError(Exception):
    """Base class of every error that mvplug raises."""


class InputError(MvplugError, ValueError):
    """Data or an argument cannot be used; the message gives the cause and the remedy."""


class FitError(InputError):
    """A family cannot be fitted to these data."""


class PluginError(MvplugError):
    """Code from a plugin failed or broke its contract; the message names the plugin."""


class MvplugWarning(UserWarning):
    """A result was computed, but there is something to know before relying on it."""


def warn(message: str) -> None:
    """Issue an MvplugWarning from the caller's own line, or add it to the open collection."""
    collected = _collected.get()
    if collected is not None:
        if message not in collected:
            collected.append(message)
        return
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MvplugWarning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the messages given to `warn`. Unlike `warnings.catch_warnings`, safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def tolerating_nan(tolerate: bool = True) -> Iterator[None]:
    """Let formulas give NaN, for searches that probe extreme parameters and handle it."""
    token = _nan_tolerated.set(tolerate)
    try:
        yield
    finally:
        _nan_tolerated.reset(token)


def nan_is_tolerated() -> bool:
    """Is this inside `tolerating_nan`?"""
    return _nan_tolerated.get()
