"""From a table's cells to one checked series of flows per gauge."""

import re
from collections import Counter
from collections.abc import Mapping

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.columns import flow_columns
from mvplug.reading.dates import DAY, date_columns, not_a_date, parse_times, show
from mvplug.reading.file_options import Reading, option
from mvplug.reading.flow_units import conversion, mixed_units
from mvplug.reading.given_files import rows_by_site, site_column
from mvplug.reading.grid import Grid
from mvplug.reading.headings import key, role
from mvplug.reading.numbers import count_marks, gap_marks, not_a_number, parse_numbers
from mvplug.reading.rows import of_one_kind
from mvplug.reading.steps import MONTH, is_regular, step_in_words, steps_of
from mvplug.reading.tables import unit_in_cells

_FAR_OFF = 200 * 365 * DAY  # a few dates this far from all the others are mistyped


class NotFlows(InputError):
    """The table holds events or attributes, not a record through time."""

    def __init__(self, message: str, *, annual: bool = False) -> None:
        super().__init__(message)
        self.annual = annual


@attrs.frozen(eq=False)
class Record:
    """One gauge's values in order of time."""

    site: str
    times: Array  # datetime64[s], increasing
    values: Array  # NaN where missing
    flags: Array | None
    unit: str | None
    format: str = "table"
    column: str = "flow"
    marks: Mapping[str, int] = attrs.field(factory=dict)  # how many of each were read as gaps

    def flags_or_blanks(self) -> Array:
        return np.full(len(self.times), "", dtype=object) if self.flags is None else self.flags


@attrs.frozen(eq=False)
class Piece:
    """The part of one table that belongs to one gauge, in the table's order."""

    site: str
    content: Record | str  # or why it cannot be used, which must not stop the other gauges
    origin: Grid  # without its cells, to name lines


def pieces_of(grid: Grid, reading: Reading, pair: tuple[str, ...] = ()) -> list[Piece]:
    """Split a long or wide table by gauge. Raises NotFlows for a table of another kind."""
    dates = date_columns(grid, reading)
    chosen = reading.flow_column if grid.agency is None else ()
    if not chosen and set(map(key, pair)) <= set(map(key, grid.names)):
        chosen = pair
    if not dates or grid.holds not in (None, "series"):
        raise _not_flows(grid, dated=bool(dates))
    site = site_column(grid, reading)
    try:
        times = parse_times(grid, dates, reading)
    except InputError:
        if chosen or not grid.having("year") or not _has_event_columns(grid):
            raise
        raise _not_flows(grid, dated=True) from None  # its years will do
    groups = _groups(grid, site)
    if not chosen and grid.holds is None and not (grid.agency and grid.having("flow")):
        _check_is_a_record(grid, dates, [times[rows] for rows in groups.values()])
    labels = dates if site is None else [*dates, site]
    if grid.agency is None and (kept := of_one_kind(grid, reading, "mean", labels)) is not grid:
        grid, times, groups = kept, parse_times(kept, dates, reading), _groups(kept, site)
    others = [j for j in range(len(grid.names)) if j not in labels]
    columns = [grid.find(name) for name in chosen]
    columns = columns or flow_columns(grid, others, reading, by_site=site is not None)
    flag_columns = grid.having("flag")
    flags = grid.texts(flag_columns[0]) if len(columns) == 1 and flag_columns else None
    pieces = []
    for column in columns:
        values, bad = parse_numbers(grid, column, reading)
        heading = grid.names[column]
        names_a_gauge = site is None and role(heading) is None and re.search(r"\d{3}", heading)
        for name, rows in groups.items():
            if len(columns) > 1 or names_a_gauge:
                name = heading if len(groups) == 1 else f"{name}:{heading}"
            part = grid if len(groups) == 1 else grid.take(rows)
            content: Record | str
            try:
                _check_cells(part, dates, times[rows], column, bad[rows])
                flows, marks = _without_marks(part, column, values[rows], reading)
                flows, unit = _in_unit(part, column, flows, reading)
                own_flags = None if flags is None else flags[rows]
                origin = (grid.format, grid.quantity or heading, marks)
                content = Record(name, times[rows], flows, own_flags, unit, *origin)
            except InputError as error:
                content = str(error)
            pieces.append(Piece(name, content, attrs.evolve(part, columns=[])))
    return pieces


def _groups(grid: Grid, site: int | None) -> dict[str, Array | slice]:
    return {grid.site or "gauge": slice(None)} if site is None else rows_by_site(grid, site)


def _has_event_columns(grid: Grid) -> bool:
    headings = set(map(key, grid.names))
    sized = grid.having("peak") or (grid.having("volume") and grid.having("duration"))
    return bool(sized or headings & {"peak_low", "interarrival", "threshold"})


def _not_flows(grid: Grid, *, dated: bool) -> NotFlows:
    headings = set(map(key, grid.names))
    annual = bool(grid.having("peak") or "peak_low" in headings) and grid.holds != "events"
    annual &= not grid.having("volume", "duration") and "paired_peak" not in headings
    if annual or dated:
        what = "annual peaks" if annual else "events"
        return NotFlows(
            f"{grid.source} holds {what}, not a daily record. Give it to `mvplug site` or "
            "`read_table` as it is.",
            annual=annual,
        )
    return NotFlows(
        f"{grid.source} is not a daily record: none of its columns ({', '.join(grid.names[:12])}) "
        f"holds dates. Name one with {option('date_column')}; or, if these are events or annual "
        "peaks, give the file to `mvplug site` or `read_table` as it is."
    )


def _check_is_a_record(grid: Grid, dates: list[int], series: list[Array]) -> None:
    """Events lie weeks or years apart, unevenly. The rows of a record follow at even steps."""
    # By sorting: np.unique hashes, which on dates takes longer than reading them did.
    ordered = [np.sort(t[:20_000][~np.isnat(t[:20_000])].view(np.int64)) for t in series]
    distinct = [t[np.diff(t, prepend=t[:1] - 1) > 0] for t in ordered]
    steps, named = np.concatenate([np.diff(t) for t in distinct]), _has_event_columns(grid)
    if len(steps) < 4:
        bare_years = all(re.fullmatch(r"\d{4}", cell) for cell in grid.texts(dates[0]))
        undated = not len(steps) and len(dates) == 1 and (bare_years or grid.having("year"))
        if named or undated or (len(steps) and steps.min() > 200 * DAY):
            raise _not_flows(grid, dated=True)
        return
    # The floods of several gauges, or of one wet week, may come a day apart too.
    if (steps < 1.5 * DAY).mean() >= (0.75 if named else 0.25):
        return
    if named:
        raise _not_flows(grid, dated=True)
    longest, days = max(distinct, key=len), float(np.median(steps) / DAY)
    if is_regular(longest, step := steps_of(longest)[0]) and step < 300 * DAY:
        if step <= MONTH:
            return
        raise InputError(
            f"{grid.source} has a value {step_in_words(step)}. Floods need daily values and "
            "droughts monthly ones. If its rows are events, head their column 'peak'."
        )
    what = "annual peaks or other events" if days > 250 else "events"
    raise NotFlows(
        f"{grid.source} seems to hold {what}, not a daily record: its dates are typically "
        f"{days:.0f} days apart. Give it to `mvplug site` or `read_table` as it is.",
        annual=days > 250 and len(grid.names) - len(dates) - len(grid.having("site")) == 1,
    )


def _check_cells(grid: Grid, dates: list[int], times: Array, column: int, bad: Array) -> None:
    if (undated := np.isnat(times)).any():
        raise not_a_date(grid, int(undated.argmax()), dates)
    seconds = times.view(np.int64)
    if np.ptp(seconds) > _FAR_OFF:
        ordered = np.sort(seconds)
        at = int(np.diff(ordered).argmax())
        if ordered[at + 1] - ordered[at] > _FAR_OFF and min(at + 1, len(times) - at - 1) < 3:
            stray = ordered[0] if 2 * at < len(times) else ordered[-1]
            raise not_a_date(grid, int((seconds == stray).argmax()), dates)
    if bad.any():
        raise not_a_number(grid, int(bad.argmax()), column)


def _without_marks(
    grid: Grid, column: int, values: Array, reading: Reading
) -> tuple[Array, dict[str, int]]:
    """The values with their gaps as NaN, and how many of each mark there were."""
    if (absurd := abs(values) > 1e15).any():  # the fill values of model output
        raise InputError(
            f"{grid.place(int(absurd.argmax()), column)} holds {values[absurd][0]:g}, which no "
            f"gauge can measure. If it marks a gap, give it to {option('missing')}."
        )
    if (marked := gap_marks(values, reading)).any():
        if grid.agency is None:  # an agency says what its marks are, and here it is our guess
            marks = " and ".join(f"{mark:g}" for mark in np.unique(values[marked]))
            warn(
                f"{grid.place(int(marked.argmax()), column)}: {marks} is read as missing "
                f"({marked.sum()} cells). If it is a value, give it to {option('not_missing')}."
            )
        values = np.where(marked, np.nan, values)
    negative = values < 0
    if reading.not_missing:
        negative &= ~np.isin(values, [float(number) for number in reading.not_missing])
    if negative.any() and reading.negative != "keep":
        first = int(negative.argmax())
        found = (
            f"{grid.place(first, column)} holds the negative flow "
            f"{values[first]:g} ({negative.sum()} in all)."
        )
        if reading.negative == "missing":
            warn(f"{found} Negative flows are treated as missing.")
            values = np.where(negative, np.nan, values)
        elif not _is_signed(grid.names[column], values):
            raise InputError(
                f"{found} Correct it, or set --negative (negative= of read_flows in Python) to "
                "'missing' or 'keep'."
            )
    return values, count_marks(grid, column, np.isnan(values))


def _is_signed(heading: str, values: Array) -> bool:
    """An index or a level is often negative, by many amounts, and is not headed as a flow."""
    below = values[values < 0]
    not_flow = role(heading) is None or key(heading) in ("value", "valeur")
    return not_flow and len(below) > 0.1 * len(values) and len(np.unique(below)) >= 5


def _in_unit(grid: Grid, column: int, values: Array, reading: Reading) -> tuple[Array, str | None]:
    """The values in the unit asked for, and that unit."""
    unit = grid.units[column]
    for j, name in enumerate(grid.names):
        if key(name) in ("unit", "units", f"{key(grid.names[column])}_unit"):
            unit = unit_in_cells(grid, j) or unit
    unit = unit or reading.input_unit
    if reading.unit is not None:
        if (change := conversion(unit, reading.unit)) is None:
            why = f"is in {unit}" if unit else "states no unit"
            remedy = "Convert it yourself" if unit else f"Give {option('input_unit')}"
            raise InputError(
                f"{grid.source} {why}, so it cannot be converted to {reading.unit}. {remedy}."
            )
        values, unit = values * change[0], change[1]
    return values, unit


def assemble(pieces: list[Piece]) -> Record:
    """Put one gauge's pieces in order of time. Repeated rows must agree."""
    parts = []
    for piece in pieces:
        if isinstance(piece.content, str):
            raise InputError(piece.content)
        parts.append(piece.content)
    first = parts[0]
    for piece, part in zip(pieces, parts, strict=True):
        if part.unit != first.unit:
            raise mixed_units(pieces[0].origin.source, first.unit, piece.origin.source, part.unit)
    if len(parts) == 1 and (first.times[1:] > first.times[:-1]).all():
        return first
    times = np.concatenate([part.times for part in parts])
    values = np.concatenate([part.values for part in parts])
    order = np.lexsort((np.isnan(values), times))  # of repeated rows, one with a value comes first
    times, values = times[order], values[order]
    repeated = times[1:] == times[:-1]
    conflicts = repeated & ~np.isnan(values[1:]) & (values[1:] != values[:-1])
    if conflicts.any():
        at = int(conflicts.argmax())
        one, other = (_place(pieces, parts, order[i]) for i in (at, at + 1))
        raise InputError(
            f"Gauge {first.site} has two different values for {show(times[at])}: {values[at]:g} "
            f"({one}) and {values[at + 1]:g} ({other}); {conflicts.sum()} such conflicts in all. "
            f"Remove the wrong rows. If they are different gauges, give {option('site_column')}; "
            f"if different quantities, choose one with {option('where')}."
        )
    kept = np.append(True, ~repeated)
    flags = None
    if any(part.flags is not None for part in parts):
        flags = np.concatenate([part.flags_or_blanks() for part in parts])[order][kept]
    marks = sum((Counter(part.marks) for part in parts), Counter[str]())
    return attrs.evolve(first, times=times[kept], values=values[kept], flags=flags, marks=marks)


def _place(pieces: list[Piece], parts: list[Record], position: int) -> str:
    starts = np.cumsum([0] + [len(part.times) for part in parts])
    which = int(np.searchsorted(starts, position, side="right")) - 1
    return pieces[which].origin.place(position - starts[which])


def by_gauge(pieces: list[Piece]) -> dict[str, list[Piece]]:
    gauges: dict[str, list[Piece]] = {}
    for piece in pieces:
        gauges.setdefault(piece.site, []).append(piece)
    return gauges
