"""One gauge as a job for any executor, whose failure stays its own."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, InvalidStateError
from typing import Any

import attrs

from mvplug._base.chunks import reporting_progress
from mvplug._base.errors import MvplugError, PluginError
from mvplug.analysis.batch.identity import sources
from mvplug.analysis.site.running import SiteSettings, analyse_loaded
from mvplug.events.gauge_events import GaugeEvents
from mvplug.events.loading import InputOptions
from mvplug.families.base import Family, held_models
from mvplug.registry import catalogue

Outcome = dict[str, Any] | str  # a gauge's results, or why it has none


@attrs.frozen(eq=False)
class Plan:
    """What is the same for every gauge, with what a worker must have loaded to follow it."""

    settings: SiteSettings
    reading: InputOptions
    parts: list[Any]  # unpickling these makes a worker load their plugin files
    expected: dict[str, Any]

    @classmethod
    def of(cls, settings: SiteSettings, reading: InputOptions) -> "Plan":
        methods = filter(None, [settings.margin_method, settings.copula_method])
        parts: list[Any] = [settings.weight, *map(catalogue.estimator, methods)]
        parts += _families([settings.margins, settings.copula])
        return cls(settings, reading, parts, _loaded_code(settings, parts))

    def check_this_process(self) -> None:
        """A worker that outlives a change to a plugin would go on using the old formulas."""
        found = _loaded_code(self.settings, self.parts)
        if other := [name for name, stamp in self.expected.items() if found.get(name) != stamp]:
            raise PluginError(
                f"The worker's copy of {' and '.join(other)} differs from this one. "
                "Install the same on every machine, and restart the workers."
            )


@attrs.frozen(eq=False)
class GaugeJob:
    """The analysis of one gauge. `key` names its checkpoint."""

    loaded: GaugeEvents
    plan: Plan
    key: str | None

    def __call__(self) -> Outcome:
        try:
            self.plan.check_this_process()
            with reporting_progress(None):
                return analyse_loaded(self.loaded, self.plan.settings, self.plan.reading).to_dict()
        except (Exception, SystemExit) as error:
            return _reason(error)


class ForwardingExecutor(Executor):
    """Passes jobs to an executor, and each outcome to `finish` at once, whatever the order.

    A job that the executor loses, as when it kills every worker that takes it, fails alone.
    """

    def __init__(self, executor: Executor, finish: Callable[[GaugeJob, Outcome], None]) -> None:
        self._executor, self._finish = executor, finish

    def submit(self, job: Any, /, *args: Any, **keywords: Any) -> Future[Any]:
        try:
            theirs: Future[Outcome] = self._executor.submit(job)
        except Exception as error:
            theirs = Future()
            theirs.set_exception(error)
        ours: Future[None] = Future()
        waiting = [job]  # emptied when done, as futures keep their callbacks
        ours.add_done_callback(lambda _: ours.cancelled() and theirs.cancel())
        theirs.add_done_callback(lambda _: self._settle(waiting.pop(), theirs, ours))
        return ours

    def _settle(self, job: GaugeJob, theirs: Future[Outcome], ours: Future[None]) -> None:
        with contextlib.suppress(InvalidStateError):  # the batch was interrupted meanwhile
            try:
                self._finish(job, _outcome(theirs))
            except BaseException as error:
                ours.set_exception(error)
            else:
                ours.set_result(None)


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return (
            f"The executor could not run it ({_reason(error).rstrip('.')}). Check that the workers "
            "are alive and can import every family and weight, and run the batch again."
        )


def _reason(error: BaseException) -> str:
    if isinstance(error, MvplugError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _choices(choice: Any) -> Iterator[Any]:
    if isinstance(choice, Mapping | list | tuple):
        for item in choice.values() if isinstance(choice, Mapping) else choice:
            yield from _choices(item)
    else:
        yield choice


def _families(choice: Any) -> Iterator[type]:
    """The classes behind a choice, also those that another family holds."""
    for item in _choices(choice):
        if isinstance(item, type):
            yield item
        elif isinstance(item, Family):
            yield type(item)
            yield from _families(held_models(item))
        elif isinstance(item, str) and item == "all":
            yield from (catalogue.lookup("margin", name) for name in catalogue.names("margin"))


def _loaded_code(settings: SiteSettings, parts: list[Any]) -> dict[str, Any]:
    found = sources(parts)
    if "all" in _choices(settings.margins):  # which each process looks up for itself
        found["the list of margins"] = catalogue.names("margin")
    return found
