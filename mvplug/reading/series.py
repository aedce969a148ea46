"""From a table's cells to one checked series of flows per gauge."""

import re

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.dates import DAY, date_columns, not_a_date, parse_times, show
from mvplug.reading.file_options import Reading, option
from mvplug.reading.flow_units import conversion, mixed_units
from mvplug.reading.given_files import rows_by_site, site_column
from mvplug.reading.grid import Grid
from mvplug.reading.headings import key, role
from mvplug.reading.numbers import not_a_number, parse_numbers
from mvplug.reading.tables import unit_in_cells
from mvplug.samples.screening import GAP_MARKS

_FLOW_GAP_MARKS = (*GAP_MARKS, -99, -99.9, -99.99)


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
    if not dates or (not chosen and _has_event_columns(grid)):
        raise _not_flows(grid, dated=bool(dates))
    times = parse_times(grid, dates, reading)
    site = site_column(grid, reading)
    groups: dict[str, Array | slice] = {grid.site or "gauge": slice(None)}
    if site is not None:
        groups = rows_by_site(grid, site)
    if not chosen and grid.agency is None:
        _check_is_a_record(grid, dates, [times[rows] for rows in groups.values()])
    columns = [grid.find(name) for name in chosen] or _flow_columns(grid, dates, site, reading)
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
                flows, unit = _flows(part, column, values[rows], reading)
                content = Record(
                    name, times[rows], flows, None if flags is None else flags[rows], unit
                )
            except InputError as error:
                content = str(error)
            pieces.append(Piece(name, content, attrs.evolve(part, columns=[])))
    return pieces


def _has_event_columns(grid: Grid) -> bool:
    return bool(grid.having("peak") or (grid.having("volume") and grid.having("duration")))


def _not_flows(grid: Grid, *, dated: bool) -> NotFlows:
    annual = bool(grid.having("peak")) and not grid.having("volume", "duration")
    annual &= "paired_peak" not in map(key, grid.names)
    if annual or dated:
        what = "annual peaks" if annual else "events"
        return NotFlows(
            f"{grid.source} holds {what}, not a daily record. Give it to `mvplug site` or "
            f"`read_table` as it is. If it is a daily record, give {option('flow_column')}.",
            annual=annual,
        )
    return NotFlows(
        f"{grid.source} is not a daily record: none of its columns ({', '.join(grid.names[:12])}) "
        f"holds dates. Name one with {option('date_column')}; or, if these are events or annual "
        "peaks, give the file to `mvplug site` or `read_table` as it is."
    )


def _check_is_a_record(grid: Grid, dates: list[int], series: list[Array]) -> None:
    """Events lie weeks or years apart; in a record many rows follow within a day."""
    steps: Array = np.concatenate(
        [np.diff(np.sort(t[~np.isnat(t)].view(np.int64)[:2000])) for t in series]
    )
    steps = steps[steps > 0]
    if not len(steps):
        bare_years = all(re.fullmatch(r"\d{4}", cell) for cell in grid.texts(dates[0]))
        if len(dates) == 1 and (bare_years or grid.having("year")):
            raise _not_flows(grid, dated=True)
    elif (len(steps) >= 4 or steps.min() > 200 * DAY) and (steps < 1.5 * DAY).mean() < 0.25:
        days = float(np.median(steps) / DAY)
        if 28 <= steps.min() / DAY <= days <= 31 or np.ptp(steps) == 0 < 300 - days:
            raise InputError(
                f"{grid.source} has a value every {days:g} days. Floods need daily or finer "
                "values, or a table of events."
            )
        what = "annual peaks or other events" if days > 250 else "events"
        raise NotFlows(
            f"{grid.source} seems to hold {what}, not a daily record: its dates are typically "
            f"{days:.0f} days apart. Give it to `mvplug site` or `read_table` as it is.",
            annual=days > 250 and len(grid.names) - len(dates) - len(grid.having("site")) == 1,
        )


def _flow_columns(grid: Grid, dates: list[int], site: int | None, reading: Reading) -> list[int]:
    others = [j for j in range(len(grid.names)) if j not in dates and j != site]
    columns = [j for j in others if role(grid.names[j]) == "flow"]
    if columns and site is None and "_" in key(grid.names[columns[0]]):
        # "Q Creek" may be one gauge among others, where plain "Q" is the table's only flow.
        unknown = [j for j in others if role(grid.names[j]) is None]
        if names := [grid.names[j] for j in unknown if _holds_numbers(grid, j, reading)]:
            warn(
                f"{grid.source}: did not take {', '.join(names[:5])} for flows. If they are, "
                f"name every column of flows with {option('flow_column')}."
            )
    if not columns:
        columns = [j for j in others if role(grid.names[j]) in (None, "volume")]
        if len(columns) > 1:
            columns = [j for j in columns if _holds_numbers(grid, j, reading)]
    unnamed = all(re.fullmatch(r"column \d+", grid.names[j]) for j in columns)
    if not columns or (len(columns) > 1 and (site is not None or unnamed)):
        raise InputError(
            f"{grid.source}: cannot tell which column holds the flows (it has "
            f"{', '.join(grid.names[:12])}). Name it with {option('flow_column')}."
        )
    if len({grid.names[j] for j in columns}) < len(columns):
        raise InputError(f"{grid.source} has two columns of flows with one name. Rename one.")
    return columns


def _holds_numbers(grid: Grid, column: int, reading: Reading) -> bool:
    values, bad = parse_numbers(grid, column, reading)
    if np.array_equal(values - values[0], np.arange(len(values))) and values[0] in (0, 1):
        return not grid.names[column].startswith(("column ", "Unnamed", "index"))  # row numbers
    return not bad.any() or not np.isnan(values).all()


def _check_cells(grid: Grid, dates: list[int], times: Array, column: int, bad: Array) -> None:
    if (undated := np.isnat(times)).any():
        raise not_a_date(grid, int(undated.argmax()), dates)
    if bad.any():
        raise not_a_number(grid, int(bad.argmax()), column)


def _flows(grid: Grid, column: int, values: Array, reading: Reading) -> tuple[Array, str | None]:
    """The values with their gaps as NaN, in the unit asked for; and that unit."""
    if (absurd := abs(values) > 1e15).any():  # the fill values of model output
        raise InputError(
            f"{grid.place(int(absurd.argmax()), column)} holds {values[absurd][0]:g}, which no "
            f"gauge can measure. If it marks a gap, give it to {option('missing')}."
        )
    if (values < 0).any():
        values = np.where(np.isin(values, _FLOW_GAP_MARKS), np.nan, values)
    if (negative := values < 0).any() and reading.negative != "keep":
        first = int(negative.argmax())
        found = (
            f"{grid.place(first, column)} holds the negative flow "
            f"{values[first]:g} ({negative.sum()} in all)."
        )
        if reading.negative == "error":
            raise InputError(
                f"{found} Correct it, or set {option('negative')} to 'missing' or 'keep'."
            )
        warn(f"{found} Negative flows are treated as missing.")
        values = np.where(negative, np.nan, values)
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
            f"Remove the wrong rows or, for different gauges, give {option('site_column')}."
        )
    kept = np.append(True, ~repeated)
    flags = None
    if any(part.flags is not None for part in parts):
        flags = np.concatenate([part.flags_or_blanks() for part in parts])[order][kept]
    return Record(first.site, times[kept], values[kept], flags, first.unit)


def _place(pieces: list[Piece], parts: list[Record], position: int) -> str:
    starts = np.cumsum([0] + [len(part.times) for part in parts])
    which = int(np.searchsorted(starts, position, side="right")) - 1
    return pieces[which].origin.place(position - starts[which])


def by_gauge(pieces: list[Piece]) -> dict[str, list[Piece]]:
    gauges: dict[str, list[Piece]] = {}
    for piece in pieces:
        gauges.setdefault(piece.site, []).append(piece)
    return gauges
