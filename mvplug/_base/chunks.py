"""Long work in fixed chunks: seeded streams, threads or an executor, progress and Ctrl-C."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mvplug._base.arrays import Rng
from mvplug._base.checks import check_count, plain_number
from mvplug._base.errors import InputError
from mvplug._core.streams import open_uniforms as open_uniforms

T = TypeVar("T")
Progress = Callable[[str, int, int], None]

_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)
_VALUES_A_CHUNK = 32_768  # keeps a chunk's arrays in cache and its run time far below a second
_EXECUTOR_BACKLOG = 1024


@contextmanager
def reporting_progress(report: Progress | None) -> Iterator[None]:
    """Call `report(label, done, total)` after each chunk of work started in this block."""
    token = _progress.set(report)
    try:
        yield
    finally:
        _progress.reset(token)


def report_progress(label: str, done: int, total: int) -> None:
    """Tell the listener, if there is one, how far the work has come."""
    if (report := _progress.get()) is not None:
        report(label, done, total)


def with_progress(label: str, items: Sequence[T]) -> Iterator[T]:
    """Yield each item, and report how many have been dealt with."""
    for done, item in enumerate(items):
        report_progress(label, done, len(items))
        yield item
    report_progress(label, len(items), len(items))


def as_generator(rng: Rng) -> np.random.Generator:
    """A NumPy Generator from a seed, a Generator or None."""
    try:
        whole = isinstance(rng := plain_number(rng), float) and rng.is_integer()
        return np.random.default_rng(int(rng) if whole else rng)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number of at least 0 or a NumPy Generator, not {rng!r}."
        ) from None


def chunk_size(values_each: int) -> int:
    """How many replicates of `values_each` numbers make one chunk."""
    return max(1, _VALUES_A_CHUNK // max(1, values_each))


def widened(size: int, total: int) -> int:
    """A chunk size for work in NumPy: threads gain only where each call runs long without the GIL.

    Half of the work, but no less than `size`, and capped to bound the memory.
    """
    return min(max(size, -(-total // 2)), 8 * size)


def joined(chunks: Iterable[Sequence[np.ndarray]], total: int) -> list[np.ndarray]:
    """Each chunk's arrays end to end, with no second copy of the whole."""
    whole: list[np.ndarray] = []
    first = 0
    for parts in chunks:
        whole = whole or [np.empty((total, *part.shape[1:]), part.dtype) for part in parts]
        for array, part in zip(whole, parts, strict=True):
            array[first : first + len(part)] = part
        first += len(parts[0])
    return whole


def run_chunks(
    task: Callable[[np.random.Generator, int], T],
    total: int,
    size: int,
    *,
    rng: Rng,
    label: str,
    workers: int = 1,
    executor: Executor | None = None,
) -> Iterator[T]:
    """Yield `task(stream, count)` for `total` replicates in chunks of `size`, in order.

    Each chunk has its own stream, so the numbers depend on neither `workers` nor `executor`.
    For a process or cluster executor, `task` must pickle.
    """
    workers = check_count(workers, "workers")
    entropy = as_generator(rng).integers(2**63, size=2).tolist()
    jobs = (
        partial(_run_chunk, task, entropy, index, min(size, total - first))
        for index, first in enumerate(range(0, total, size))
    )
    for index, result in enumerate(run_jobs(jobs, workers=workers, executor=executor)):
        report_progress(label, min((index + 1) * size, total), total)
        yield result


def run_jobs(
    jobs: Iterable[Callable[[], T]], *, workers: int = 1, executor: Executor | None = None
) -> Iterator[T]:
    """Yield the result of each job in order, with a bounded number under way."""
    _keep_freed_memory()
    if executor is not None:
        yield from _in_order(executor.submit, jobs, _EXECUTOR_BACKLOG)
    elif workers == 1:
        yield from (job() for job in jobs)
    else:
        pool = ThreadPoolExecutor(workers)
        try:
            yield from _in_order(
                lambda job: pool.submit(copy_context().run, job), jobs, 4 * workers
            )
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _keep_freed_memory() -> None:
    """glibc returns a chunk's temporaries to the system, and faulting them in again can double a
    run's time. Once it has seen a block this large freed, it keeps up to twice as much instead.
    """
    np.empty(16 << 20, dtype=np.uint8)


def _run_chunk(
    task: Callable[[np.random.Generator, int], T], entropy: list[int], index: int, count: int
) -> T:
    seed = np.random.SeedSequence(entropy, spawn_key=(index,))
    with reporting_progress(None):
        return task(np.random.Generator(np.random.SFC64(seed)), count)


def _in_order(
    submit: Callable[[Any], Future[T]], jobs: Iterable[Callable[[], T]], backlog: int
) -> Iterator[T]:
    pending: deque[Future[T]] = deque()
    try:
        for job in jobs:
            pending.append(submit(job))
            if len(pending) >= backlog:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
