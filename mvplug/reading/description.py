"""The one line that says what was read, so that a misreading shows at a glance."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np

from mvplug.reading.dates import show
from mvplug.reading.series import Record
from mvplug.reading.steps import step_in_words, steps_of

_MOST = 4  # of each kind of fact, where gauges differ


@attrs.frozen
class Description:
    """What was read for one gauge. `span` holds dates, or years for a table of events."""

    site: str
    format: str
    columns: tuple[tuple[str, str | None], ...]  # with their units
    step: str
    span: tuple[np.datetime64, np.datetime64] | None
    rows: int
    marks: Mapping[str, int] = attrs.field(factory=dict)


def what_was_read(record: Record, step: str | None = None) -> Description:
    """Of a series, from its first value to its last."""
    times = record.times[~np.isnan(record.values)]
    if step is None:
        step = " and ".join(map(step_in_words, steps_of(times.view(np.int64))[::-1]))
    span = tuple(times[[0, -1]].astype("datetime64[D]")) if len(times) else None
    column = ((record.column, record.unit),)
    return Description(record.site, record.format, column, step, span, len(times), record.marks)


def in_one_line(read: Sequence[Description]) -> str:
    """The format, column, unit, step and span of one gauge or of many, and the marks of gaps."""
    if not read:
        return ""
    columns = [pair for item in read for pair in item.columns]
    names = list(dict.fromkeys(name for name, _ in columns))
    units = _some(unit or "no stated unit" for _, unit in columns)
    spans = [item.span for item in read if item.span is not None]
    parts = [
        f"column{'s' * (len(names) > 1)} {_some(map(repr, names))} in {units}",
        _some(item.step for item in read),
        f"{show(min(s[0] for s in spans))} to {show(max(s[1] for s in spans))}"
        if spans
        else "undated",
        f"{sum(item.rows for item in read):,} rows",
    ]
    if marks := sum((Counter(item.marks) for item in read), Counter[str]()):
        counted = _some(f"{count:,} of {mark!r}" for mark, count in marks.most_common())
        parts.append(f"read as gaps: {counted}")
    gauges = read[0].site if len(read) == 1 else f"{len(read)} gauges"
    return f"Read {gauges} ({_some(item.format for item in read)}): {'; '.join(parts)}."


def _some(items: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(items))
    more = len(distinct) - _MOST
    return ", ".join(distinct[:_MOST]) + f" and {more} more" * (more > 0)
