"""What the rows of the benchmark share: clocks, checks and findings."""

import importlib
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

_MOST_RUNS = 200


class Disagreement(Exception):
    """Two answers that should be the same are not."""


class Finding(NamedTuple):
    """One line of the table. `met` is None where there is no goal, and `ours` for a skip."""

    work: str
    peer: str
    ours: str | None = None
    theirs: str = ""
    ratio: str = ""
    goal: str = ""
    met: bool | None = None


class Timed(NamedTuple):
    seconds: float
    answer: Any


def best(
    call: Callable[[], Any], runs: int = 5, clock: Any = time.process_time, seconds: float = 1.5
) -> Timed:
    """The least CPU time of at least `runs` calls, and of many more if they are quick."""
    times: list[float] = []
    while len(times) < runs or (sum(times) < seconds and len(times) < _MOST_RUNS):
        start = clock()
        answer = call()
        times.append(clock() - start)
    return Timed(min(times), answer)


def in_turn(*calls: Callable[[], Any], clock: Any = time.process_time) -> list[Timed]:
    """Each call's median over seven rounds, so that a slow spell of the machine hits all alike."""
    rounds = [[best(call, 1, clock, seconds=0.2) for call in calls] for _ in range(7)]
    return [sorted(own, key=lambda timed: timed.seconds)[3] for own in zip(*rounds, strict=True)]


def faster(work: str, peer: str, ours: Timed, theirs: Timed, goal: float | None = None) -> Finding:
    """How many times faster we are, against a goal of at least `goal`."""
    ratio = theirs.seconds / ours.seconds
    shown = (_duration(ours.seconds), _duration(theirs.seconds), f"{ratio:.3g}x faster")
    if goal is None:
        return Finding(work, peer, *shown)
    return Finding(work, peer, *shown, f"at least {goal:g}x", ratio >= goal)


def within(work: str, peer: str, ours: Timed, theirs: Timed, goal: float) -> Finding:
    """How many times longer we take, against a goal of at most `goal`."""
    ratio = ours.seconds / theirs.seconds
    shown = (_duration(ours.seconds), _duration(theirs.seconds), f"{ratio:.3g}x the time")
    return Finding(work, peer, *shown, f"at most {goal:g}x", ratio <= goal)


def agree(what: str, ours: Any, theirs: Any, *, rtol: float = 0, atol: Any = 0) -> None:
    """Raise Disagreement unless the answers are finite and this close."""
    ours, theirs = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    if ours.shape != theirs.shape:
        raise Disagreement(f"{what}: shapes {ours.shape} and {theirs.shape}")
    gap = np.abs(ours - theirs)
    if not (np.isfinite(gap) & (gap <= atol + rtol * np.abs(theirs))).all():
        worst = np.argmax(gap)
        raise Disagreement(f"{what}: {ours.flat[worst]} against {theirs.flat[worst]}")


def installed(name: str) -> Any:
    """A peer's module, or None."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
