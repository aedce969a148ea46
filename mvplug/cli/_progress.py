"""Progress bars on a terminal, and nothing in a pipe."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mvplug._base.text import printable

_FORMAT = "{desc} {percentage:3.0f}%|{bar:24}| {remaining} left"


class Bars:
    """A bar for each piece of work under way, which goes when the work is done."""

    def __init__(self) -> None:
        self._bars: dict[str, Any] = {}

    def __call__(self, label: str, done: int, total: int) -> None:
        if done >= total:
            if (finished := self._bars.pop(label, None)) is not None:
                finished.close()
        elif label in self._bars:
            self._bars[label].total = total
            self._bars[label].update(done - self._bars[label].n)
        else:
            from tqdm import tqdm

            name = printable(label[:1].upper() + label[1:])
            self._bars[label] = tqdm(
                None, name, total, leave=False, initial=done, bar_format=_FORMAT
            )

    def clear(self) -> None:
        """Make way for a line of text. A bar comes back at its next step."""
        while self._bars:
            self._bars.popitem()[1].close()


@contextmanager
def showing_progress() -> Iterator[Bars]:
    """Show the progress of all work started in this block, if standard error is a terminal."""
    bars = Bars()
    if not (sys.stderr and sys.stderr.isatty()):
        yield bars
        return
    from mvplug._base.chunks import reporting_progress

    try:
        with reporting_progress(bars):
            yield bars
    finally:
        bars.clear()
