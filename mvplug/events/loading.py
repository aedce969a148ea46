"""From whatever a user gives to a table of events: what the commands call."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from mvplug._base.checks import check_choice
from mvplug._base.chunks import with_progress
from mvplug._base.errors import InputError, collect_warnings, warn
from mvplug.events.event_options import Rule
from mvplug.events.event_tables import CONSTANTS, EventTable, of_sample
from mvplug.events.extraction import choose_pair, events_of
from mvplug.events.gauge_events import Failure, GaugeEvents, combined
from mvplug.events.sampling import Sampling
from mvplug.reading.calendars import DAY
from mvplug.reading.description import what_was_read
from mvplug.reading.file_options import Reading, as_texts
from mvplug.reading.flows import prepared
from mvplug.reading.given_files import Source, sources_of
from mvplug.reading.headings import find_column
from mvplug.reading.series import NotFlows, Piece, Record, assemble, by_gauge, pieces_of


def _names(names: Any) -> tuple[str, ...]:
    return as_texts(names.split(",") if isinstance(names, str) else names)


@attrs.frozen
class InputOptions:
    """How to read files and how to take events from them."""

    reading: Reading = attrs.field(factory=Reading)
    rule: Rule = attrs.field(factory=Rule)
    lower: tuple[str, ...] = attrs.field(default=(), converter=_names)  # smaller is worse in these
    perception: Any = None  # a file or a table

    @classmethod
    def from_keywords(cls, **keywords: Any) -> InputOptions:
        """From the keywords of `read_flows` and `extract_events`; None means not given."""
        given = {name: value for name, value in keywords.items() if value is not None}
        rule = {name: given.pop(name) for name in attrs.fields_dict(Rule) if name in given}
        own = {name: given.pop(name) for name in ("lower", "perception") if name in given}
        for name in given:
            check_choice(name, [*attrs.fields_dict(Reading), *attrs.fields_dict(Rule)], "option")
        return cls(Reading(**given), Rule(**rule), **own)

    def to_dict(self) -> dict[str, Any]:
        """The options that were set."""
        plain = attrs.asdict(Reading())
        reading = {k: v for k, v in attrs.asdict(self.reading).items() if v != plain[k]}
        chosen = reading | {name: getattr(self.rule, name) for name in self.rule.given()}
        if self.perception is not None:
            named = isinstance(self.perception, str | os.PathLike)
            chosen["perception"] = os.fspath(self.perception) if named else "a table"
        return chosen | ({"lower": self.lower} if self.lower else {})


def load_events(
    source: Any,
    columns: Sequence[str] | None = None,
    options: InputOptions | None = None,
    *,
    keep_flows: bool = True,
    flows_only: bool = False,
) -> GaugeEvents:
    """The events in daily records, annual peaks or event tables, whichever `source` holds.

    A gauge that cannot be used is left out with a warning and listed in `failures`, unless none
    is left. With `flows_only`, tables of events count as unusable, and no checksum is taken.
    """
    parts, failures = [], []
    for item in walk_gauges(source, columns, options, flows_only=flows_only):
        if isinstance(item, Failure):
            failures.append(item)
        else:
            parts.append(item if keep_flows else attrs.evolve(item, records=()))
    if any(part.kind == "flows" for part in parts):
        mixed = "is a table among daily records, whose events may follow another rule."
        failures += [Failure(part.sites[0], mixed) for part in parts if part.kind != "flows"]
        parts = [part for part in parts if part.kind == "flows"]
    if not parts:
        more = f" ({len(failures) - 1} more gauges or files failed too.)" * (len(failures) > 1)
        raise InputError(f"{failures[0]}{more}")
    for failure in failures:
        warn(f"Left out: {failure}")
    loaded = parts[0] if len(parts) == 1 else combined(parts)
    excluded = (*loaded.excluded, *(item for failure in failures for item in failure.excluded))
    return attrs.evolve(loaded, failures=tuple(failures), excluded=excluded)


def walk_gauges(
    source: Any,
    columns: Sequence[str] | None = None,
    options: InputOptions | None = None,
    *,
    flows_only: bool = False,
) -> Iterator[GaugeEvents | Failure]:
    """Each gauge's events in turn, or why it has none. Only its own files are held in memory."""
    options, wanted = options or InputOptions(), as_texts(columns)
    sources, paired = sources_of(source), options.rule.kind == "paired"
    options = attrs.evolve(options, reading=options.rule.adapted(options.reading))
    sampling = Sampling.of(options.lower, options.perception, options.reading)
    batches = [sources] if paired else _batches(sources, options.reading)
    for batch in with_progress("Taking events", batches):
        pieces: list[Piece] = []
        checksums: dict[str, str] = {}
        for item in batch:
            try:
                grids, checksums[item.name] = item.read(options.reading, checksum=not flows_only)
                if item.sample is not None and not flows_only:
                    yield of_sample(item, wanted, options.rule, sampling, checksums[item.name])
                    continue
                for grid in (prepared(grid, options.reading) for grid in grids):
                    try:
                        pieces += pieces_of(grid, options.reading, options.rule.pair)
                    except NotFlows as verdict:
                        if flows_only:
                            raise
                        digest = {item.name: checksums[item.name]}
                        table = EventTable(
                            item, verdict.annual, options.reading, options.rule, sampling, digest
                        )
                        yield from table.sites(grid, wanted)
            except InputError as error:
                yield Failure(item.name, str(error))
        gauges = by_gauge(pieces)
        for names in [list(gauges)] if paired and gauges else [[name] for name in gauges]:
            try:
                chosen = choose_pair(names, options.rule) if paired else names
                records = [assemble(gauges[name]) for name in chosen]
                yield _extracted(records, wanted, options.rule, sampling, checksums)
            except InputError as error:
                yield Failure(names[0], str(error), getattr(error, "excluded", ()))


def _batches(sources: list[Source], reading: Reading) -> list[list[Source]]:
    """Sources grouped so that a gauge split over several files is read whole."""
    if len(sources) == 1:
        return [sources]
    leader = list(range(len(sources)))

    def group(i: int) -> int:
        while leader[i] != i:
            leader[i] = leader[leader[i]]
            i = leader[i]
        return i

    first_seen: dict[str, int] = {}
    for i, source in enumerate(with_progress("Reading files", sources)):
        # Errors and warnings come again when the file is read for its events.
        with collect_warnings(), contextlib.suppress(InputError):
            for grid in source.read(reading)[0]:
                for piece in pieces_of(prepared(grid, reading), reading):
                    leader[group(i)] = group(first_seen.setdefault(piece.site, i))
    batches: dict[int, list[Source]] = {}
    for i, source in enumerate(sources):
        batches.setdefault(group(i), []).append(source)
    return list(batches.values())


def _extracted(
    records: list[Record],
    wanted: Sequence[str],
    rule: Rule,
    sampling: Sampling,
    checksums: dict[str, str],
) -> GaugeEvents:
    events, axes = events_of(rule, records)
    table = events.to_frame()
    usual: tuple[str, ...] = ("peak", "paired_peak") if len(records) > 1 else ("peak", "volume")
    usual = ("volume", "duration") if rule.below else usual
    usual = ("minimum",) if rule.kind == "minimum" else usual
    numeric = [name for name in table if table[name].dtype.kind == "f" and name not in CONSTANTS]
    where = f"The table of events taken from the daily record of {records[0].site}"
    names = {numeric[find_column(name, numeric, where)]: name for name in wanted}
    if len(names) < len(wanted):
        raise InputError(f"A column is named twice in {', '.join(wanted)}. Name each once.")
    table = table.rename(columns=names)
    table.attrs["units"] = {names.get(name, name): unit for name, unit in events.units.items()}
    peaks = not rule.below and any(name.endswith("peak") for name in names or usual)
    site, variables = records[0].site, tuple(wanted) or usual
    return GaugeEvents(
        "flows",
        table,
        variables,
        {site: sampling.sample(site, table, variables, events.interarrival)},
        checksums | sampling.checksums,
        events.flags,
        events.excluded,
        rule=events.rule,
        daily_peaks=peaks and DAY in axes[0].sampled,
        records=tuple(records),
        read=tuple(
            what_was_read(r, axis.describe()) for r, axis in zip(records, axes, strict=True)
        ),
    )
