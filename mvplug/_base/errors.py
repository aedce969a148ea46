"""The errors and the warning that mvplug raises."""

import contextlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from sys import _getframe

from mvplug._base.repeats import summarised


class _Collection(list[str]):
    """Messages, which still answers `in` for one that has gone into a summary."""

    def __init__(self) -> None:
        self.heard: set[object] = set()

    def __contains__(self, message: object) -> bool:
        return message in self.heard or super().__contains__(message)


_OWN_CODE = (str(Path(__file__).parent.parent), contextlib.__file__)
_collected: ContextVar[_Collection | None] = ContextVar("collected_warnings", default=None)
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
        if message not in collected.heard:
            collected.heard.add(message)
            collected.append(message)
        return
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_OWN_CODE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MvplugWarning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather the messages given to `warn`. Unlike `warnings.catch_warnings`, safe in threads.

    When the block ends, the messages of one kind become one line.
    """
    messages = _Collection()
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
        if len(messages) > 1:
            messages[:] = summarised(messages)


@contextmanager
def summarising_warnings() -> Iterator[None]:
    """Hold the warnings back until the block ends, and then issue one line for each kind."""
    if _collected.get() is not None:  # the open collection sees more of each kind
        yield
        return
    try:
        with collect_warnings() as messages:
            yield
    finally:
        for message in messages:
            warn(message)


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
