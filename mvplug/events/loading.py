"""From whatever a user gives to a table of events: what the commands call."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from mvplug._base.chunks import with_progress
from mvplug._base.errors import InputError, collect_warnings, warn
from mvplug.events.event_options import Rule
from mvplug.events.extraction import choose_pair, events_of
from mvplug.events.gauge_events import Failure, GaugeEvents, combined
from mvplug.events.seasons import Axis
from mvplug.events.trend_tests import diagnose
from mvplug.reading.dates import years_of
from mvplug.reading.file_options import Reading, as_texts, option
from mvplug.reading.given_files import Source, rows_by_site, site_column, sources_of
from mvplug.reading.grid import Grid
from mvplug.reading.headings import find_column, key, role
from mvplug.reading.series import NotFlows, Piece, Record, assemble, by_gauge, pieces_of
from mvplug.reading.tables import inherit_rate, table_from_grid
from mvplug.samples.sample import read_sample

if TYPE_CHECKING:
    import pandas as pd

_CONSTANTS = ("interarrival", "threshold")  # columns that describe a site's events as a whole


@attrs.frozen
class InputOptions:
    """How to read files and how to take events from them."""

    reading: Reading = attrs.field(factory=Reading)
    rule: Rule = attrs.field(factory=Rule)

    @classmethod
    def from_keywords(cls, **keywords: Any) -> InputOptions:
        """From the keywords of `read_flows` and `extract_events`; None means not given."""
        given = {name: value for name, value in keywords.items() if value is not None}
        rule = {name: given.pop(name) for name in attrs.fields_dict(Rule) if name in given}
        return cls(Reading(**given), Rule(**rule))

    def to_dict(self) -> dict[str, Any]:
        """The options that were set."""
        plain = attrs.asdict(Reading())
        reading = {k: v for k, v in attrs.asdict(self.reading).items() if v != plain[k]}
        return reading | {name: getattr(self.rule, name) for name in self.rule.given()}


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
    is left. With `flows_only`, tables of events count as unusable.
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
    batches = [sources] if paired else _batches(sources, options.reading)
    for batch in with_progress("Taking events", batches):
        pieces: list[Piece] = []
        checksums: dict[str, str] = {}
        for item in batch:
            try:
                grids, checksums[item.name] = item.read(options.reading, checksum=True)
                if item.sample is not None and not flows_only:
                    yield _of_sample(item, wanted, options.rule, checksums[item.name])
                    continue
                for grid in grids:
                    try:
                        pieces += pieces_of(grid, options.reading, options.rule.pair)
                    except NotFlows as verdict:
                        if flows_only:
                            raise
                        digest = {item.name: checksums[item.name]}
                        yield from _tabled(grid, item, verdict.annual, wanted, options, digest)
            except InputError as error:
                yield Failure(item.name, str(error))
        gauges = by_gauge(pieces)
        for names in [list(gauges)] if paired and gauges else [[name] for name in gauges]:
            try:
                chosen = choose_pair(names, options.rule) if paired else names
                records = [assemble(gauges[name]) for name in chosen]
                yield _extracted(records, wanted, options.rule, checksums)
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
                for piece in pieces_of(grid, reading):
                    leader[group(i)] = group(first_seen.setdefault(piece.site, i))
    batches: dict[int, list[Source]] = {}
    for i, source in enumerate(sources):
        batches.setdefault(group(i), []).append(source)
    return list(batches.values())


def _extracted(
    records: list[Record], wanted: Sequence[str], rule: Rule, checksums: dict[str, str]
) -> GaugeEvents:
    events = events_of(rule, *records)
    table = events.to_frame()
    usual = ("peak", "paired_peak") if len(records) > 1 else ("peak", "volume")
    usual = ("volume", "duration") if rule.below else usual
    numeric = [name for name in table if table[name].dtype.kind == "f" and name not in _CONSTANTS]
    where = f"The table of events taken from the daily record of {records[0].site}"
    names = {numeric[find_column(name, numeric, where)]: name for name in wanted}
    if len(names) < len(wanted):
        raise InputError(f"A column is named twice in {', '.join(wanted)}. Name each once.")
    table = table.rename(columns=names)
    table.attrs["units"] = {names.get(name, name): unit for name, unit in events.units.items()}
    peaks = not rule.below and any(name.endswith("peak") for name in names or usual)
    return GaugeEvents(
        "flows",
        table,
        tuple(wanted) or usual,
        {records[0].site: read_sample(table, tuple(wanted) or usual, events.interarrival)},
        checksums,
        events.flags,
        events.excluded,
        rule=events.rule,
        daily_peaks=peaks and Axis.of(records[0]).per_day == 1,
        records=tuple(records),
    )


def _tabled(
    grid: Grid,
    source: Source,
    annual: bool,
    wanted: Sequence[str],
    options: InputOptions,
    checksums: dict[str, str],
) -> Iterator[GaugeEvents | Failure]:
    """The sites of a table that already holds events."""
    if needless := [name for name in options.rule.given() if name != "years"]:
        raise InputError(
            f"{grid.source} already holds events, not a daily record, so {option(needless[0])} "
            "cannot be applied. Leave it out, or give the daily record."
        )
    headings = set(map(key, grid.names))
    usual = [("peak", "paired_peak"), ("peak", "volume")] + [("peak",)] * bool(grid.agency)
    wanted = wanted or next((names for names in usual if headings.issuperset(names)), ())
    column = site_column(grid, options.reading)
    name = source.site or grid.site or source.name
    groups = {name: slice(None)} if column is None else rows_by_site(grid, column)
    try:
        whole = table_from_grid(grid, options.reading, wanted)
        empty = [name for name in whole if name not in wanted and whole[name].isna().all()]
    except InputError:
        if len(groups) == 1:
            raise
        whole = None  # the fault may be one site's
    for site, rows in groups.items():
        try:
            if whole is None:
                table = table_from_grid(grid.take(rows), options.reading, wanted)
            else:
                table = whole.iloc[rows].drop(columns=empty)
            inherit_rate(table, source.content)
            yield _one_site(site, table, annual, wanted, options.rule.years, checksums)
        except InputError as error:
            yield Failure(site, str(error))


def _one_site(
    site: str,
    table: pd.DataFrame,
    annual: bool,
    wanted: Sequence[str],
    years: tuple[int, int] | None,
    checksums: dict[str, str],
) -> GaugeEvents:
    if years is not None:
        if "year" not in table and "date" not in table:
            raise InputError(f"{site} has no column of years or dates for {option('years')}.")
        year = table["year"].to_numpy() if "year" in table else years_of(table["date"].to_numpy())
        table = table[(year >= years[0]) & (year <= years[1])].copy()
        if table.empty:
            raise InputError(f"{site} has no events from {years[0]} to {years[1]}.")
    variables = tuple(wanted) or tuple(
        name
        for name, column in table.items()
        if column.dtype.kind == "f"
        and name not in _CONSTANTS
        and not name.startswith("Unnamed")
        and role(name) in (None, "peak", "volume", "duration", "flow")
    )
    if not variables:
        raise InputError(f"{site} has no column of numbers (it has {', '.join(table.columns)}).")
    sample = read_sample(table, variables)
    if "interarrival" in table.attrs or sample.interarrival != 1:
        table.attrs["interarrival"] = sample.interarrival
    if "interarrival" in table:
        table["interarrival"] = sample.interarrival
    return GaugeEvents(
        "annual peaks" if annual else "events",
        table,
        variables,
        {site: sample},
        checksums,
        tuple(diagnose(table, variables, site)),
    )


def _of_sample(source: Source, wanted: Sequence[str], rule: Rule, checksum: str) -> GaugeEvents:
    if rule.given():
        raise InputError(f"A Sample holds events, so {option(rule.given()[0])} cannot be applied.")
    sample = read_sample(source.sample, wanted or None)
    flags = tuple(diagnose(source.content, sample.names, source.name))
    return GaugeEvents(
        "events",
        source.content,
        sample.names,
        {source.name: sample},
        {source.name: checksum},
        flags,
    )
