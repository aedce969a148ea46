"""A table's cells before they are understood, each row with its line in the file."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading import limits
from mvplug.reading.dates import is_iso_day, looks_like_date
from mvplug.reading.flow_units import split_unit, standard_unit
from mvplug.reading.headings import QUANTITIES, find_column, key, role
from mvplug.reading.layout import COMMENT, Layout, find_end, find_layout, split
from mvplug.reading.stamps import is_stamp, parse_stamps

_PLAIN_NUMBER = re.compile(r"(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|NA|NaN|nan)?", re.ASCII)
_CLEAR_POINT = re.compile(r"-?0\.\d+|-?\d{4,}\.\d+|-?\d+\.(\d{1,2}|\d{4,})")
_FILLED = re.compile(r"\S")
_CHUNK_CELLS = 2**17  # read at a time, so that the work stays in the cache
_BULK_ROWS = 200  # from here on pandas' parser is the faster one


@attrs.frozen(eq=False)
class Grid:
    """Columns of text, or of floats or datetimes where the source leaves no doubt."""

    source: str
    names: list[str]
    columns: list[Array]
    units: list[str | None]
    lines: Array
    separator: str = ","
    site: str | None = None  # of every row, where no column says
    agency: str | None = None  # set once a reader has given the columns their standard names
    decimal: str | None = None
    row_word: str = "line"
    format: str = "table"  # in words, for the line that says what was read
    holds: str | None = None  # "series", "annual peaks" or "events", where a reader knows
    quantity: str | None = None  # the file's own name for the column that became `flow` or `peak`
    calendar: str | None = None  # a model's, such as "360_day"; the dates then come in parts
    # For each site, the `perception` table and the `estimator_options` that its file states.
    stations: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)

    def place(self, row: int, column: int | None = None) -> str:
        """The words that lead a user to a cell."""
        where = f"{self.source}, {self.row_word} {self.lines[row]}"
        if column is None:
            return where
        name = self.names[column]
        return f"{where}, column {(name in ('flow', 'peak') and self.quantity) or name!r}"

    def find(self, wanted: str) -> int:
        """The column that the user means, who may know it by the name that it had in the file."""
        renamed = [name for name in ("flow", "peak") if name in self.names]
        if renamed and self.quantity and key(wanted) == key(self.quantity):
            wanted = renamed[0]
        return find_column(wanted, self.names, self.source)

    def having(self, *roles: str) -> list[int]:
        return [j for j, name in enumerate(self.names) if role(name) in roles]

    def take(self, rows: Array | slice) -> Grid:
        columns = [column[rows] for column in self.columns]
        return attrs.evolve(self, columns=columns, lines=self.lines[rows])

    def texts(self, column: int, change: Callable[[str], Any] = str) -> Array:
        """A column as stripped text, or what `change` makes of that, once for each value."""
        import pandas as pd

        if self.columns[column].dtype.kind == "M":
            return np.char.replace(self.columns[column].astype(str), "T00:00:00", "").astype(object)
        raw = self.columns[column]
        # Sites, flags and zones come in long runs, of which only the first cells need a look.
        starts = np.flatnonzero(np.append(True, raw[1:] != raw[:-1])[: len(raw)])
        codes, cells = pd.factorize(raw[starts])
        if cells.dtype.kind == "f":
            cells = [f"{cell:.15g}" for cell in cells]
        distinct = [*(str(cell).strip() for cell in cells), ""]
        changed = np.array([change(cell) for cell in distinct], dtype=object)
        return changed[codes].repeat(np.diff(starts, append=len(raw)))


def grid_from_text(
    text: str, source: str, *, first_line: int = 1, layout: Layout | None = None
) -> Grid:
    """The table in `text`, without the titles above it and the notes below."""
    layout = layout or find_layout(text, source)
    end, note = find_end(text, layout)
    first_line += text.count("\n", 0, layout.start)
    if not _FILLED.search(text, layout.start, end):
        raise InputError(f"{source} has no rows of data. Export or download it again.")
    count = text.count("\n", layout.start, end) + 1
    width = len(layout.names) or max(map(len, layout.sample))
    limits.check_limit(count, limits.ROWS, "rows", source)
    limits.check_limit(width, limits.COLUMNS, "columns", source)
    limits.check_limit(
        count * width, 10 * (end - layout.start) + 10**6, "cells, nearly all absent", source
    )
    if note is not None:
        warn(f"{source}: took what follows line {first_line + count - 1} as notes: {note[:60]!r}.")
    parsed = _read_in_bulk(text[: end + 1], layout, width, count) if count >= _BULK_ROWS else None
    columns, offsets = parsed or _read_row_by_row(
        text[layout.start : end], layout, width, source, first_line
    )
    headings = [split_unit(" ".join(name.split())) for name in layout.names] or [("", None)] * width
    stated = [*map(standard_unit, layout.units), *[None] * width]
    kept = [j for j in range(width) if headings[j][0] or _filled(columns[j]).any()]
    if not kept or not len(offsets):
        raise InputError(f"{source} has no rows of data. Export or download it again.")
    return Grid(
        source,
        [headings[j][0] or f"column {j + 1}" for j in kept],
        [columns[j] for j in kept],
        [headings[j][1] or stated[j] for j in kept],
        offsets + first_line,
        layout.separator,
        format="CSV" if layout.separator in ",;" else "text table",
    )


def _filled(column: Array) -> Array:
    return column != "" if column.dtype.kind == "O" else ~np.isnan(column)


def _stamp_columns(layout: Layout, width: int) -> dict[int, str]:
    """The columns that date the rows in digits, each with a type of bytes with room to spare."""
    found = {}
    for j in range(width):
        cells = ["".join(row[j : j + 1]) for row in layout.sample]
        if cells and all(map(is_stamp, cells)):
            found[j] = f"S{max(map(len, cells)) + (1 if is_iso_day(cells[0][:10]) else 6)}"
    named = [j for j in found if role("".join(layout.names[j : j + 1])) in ("date", "time")]
    return {j: found[j] for j in named or list(found)[:1]}


def _plain_columns(layout: Layout, width: int) -> list[int]:
    """The columns that pandas may read as floats, because they can mean nothing else."""
    plain = []
    for j in range(width):
        cells = [row[j] for row in layout.sample if j < len(row)]
        if (
            (not layout.names or role(layout.names[j]) in (None, *QUANTITIES))
            and all(map(_PLAIN_NUMBER.fullmatch, cells))
            and (layout.separator == "," or any(map(_CLEAR_POINT.fullmatch, cells)))
        ):
            plain.append(j)
    return plain


def _read_in_bulk(
    text: str, layout: Layout, width: int, count: int
) -> tuple[list[Array], Array] | None:
    """Read regular rows with pandas; None if any line needs a closer look."""
    import pandas as pd

    heading, start = max(layout.names, key=len, default=""), layout.start
    may_repeat = heading and all(text.find(letter, start) >= 0 for letter in heading)
    if text.find("#", start) >= 0 or (may_repeat and text.find(heading, start) >= 0):
        return None
    spaced, quoted = layout.separator == " ", text.find('"', start) >= 0
    # Skipping spaces slows pandas by a third. Further down they only matter before a quote.
    padded = quoted or layout.separator + " " in text[start : start + 4096]
    content = io.BytesIO(text.encode(errors="replace"))
    # Before version 3.1, pandas may cut short a line with too many cells if it starts a chunk.
    in_chunks = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1) or len(text) > 2**24
    plain, dated = _plain_columns(layout, width), _stamp_columns(layout, width)
    for _ in range(3):  # numbers, dates or both may turn out to need reading as text
        types = {j: dated.get(j, float if j in plain else object) for j in range(width)}
        content.seek(len(text[:start].encode(errors="replace")))
        try:
            with pd.read_csv(
                content,
                sep=r"\s+" if spaced else layout.separator,
                header=None,
                dtype=types,
                na_values={j: ["NA", "NaN", "nan", *[""] * (not spaced)] for j in plain},
                na_filter=bool(plain),
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=padded,
                low_memory=False,
                chunksize=max(_CHUNK_CELLS // width, 1000) if in_chunks else count + 1,
                engine="c",
            ) as chunks:
                frames = list(chunks)
        except (ValueError, IndexError):
            if not plain:
                return None
            plain = []
            continue
        if sum(map(len, frames)) != count or any(frame.shape[1] != width for frame in frames):
            return None
        parts = [[frame[j].to_numpy() for frame in frames] for j in range(width)]
        times = {j: parse_stamps(*(np.asarray(p, dated[j]) for p in parts[j])) for j in dated}
        if any(column is None for column in times.values()):
            dated = {}
            continue
        columns: list[Any] = [
            times[j] if j in times else np.concatenate(parts[j]) for j in range(width)
        ]
        if spaced and columns[-1].dtype.kind != "f" and not _filled(columns[-1]).all():
            return None  # between spaces, nothing shows which cell of a short row is absent
        quickest, *others = sorted(columns, key=lambda column: column.dtype.kind == "O")
        blank = np.flatnonzero(~_filled(quickest))
        for column in others:
            blank = blank[~_filled(column[blank])]
        if not len(blank):
            return columns, np.arange(count)
        return [np.delete(c, blank) for c in columns], np.delete(np.arange(count), blank)
    return None


def _read_row_by_row(
    body: str, layout: Layout, width: int, source: str, first_line: int
) -> tuple[list[Array], Array]:
    spaced = layout.separator == " "
    lines = ("" if COMMENT.match(line) else line for line in io.StringIO(body))
    if spaced:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True)
    cells: list[str] = []
    offsets, offset = [], 0
    try:
        for fields in reader:
            row = [field.strip() for field in fields]
            if spaced and len(row) == width + 1:  # one heading over a date and its time
                row = re.sub(r"\t(?=\d\d?:\d\d)", " ", "\t".join(row), count=1).split("\t")
            if reader.line_num > offset + 1 and _swallows_rows(fields, layout, width):
                raise csv.Error("a quotation mark is not closed")
            if any(row) and row[:width] != layout.names:
                if any(row[width:]) or (spaced and 2 < width != len(row)):
                    raise InputError(
                        f"{source}, line {first_line + offset} has {len(row)} cells where the "
                        f"table has {width} columns. Put quotes round values that contain the "
                        f"separator {layout.separator!r}, and write NA for a missing value."
                    )
                cells += row[:width] + [""] * (width - len(row))
                offsets.append(offset)
            offset = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{source}, line {first_line + offset} cannot be read: {error}. Correct that line."
        ) from None
    return list(np.array(cells, dtype=object).reshape(-1, width).T), np.array(offsets, dtype=int)


def _swallows_rows(fields: list[str], layout: Layout, width: int) -> bool:
    inner = [line for field in fields for line in field.split("\n")[1:]]
    return any(
        len(cells := split(line, layout.separator)) == width and re.search(r"\d", "".join(cells))
        for line in inner
    )


def grid_from_rows(
    rows: Sequence[Sequence[str]], lines: Sequence[int], names: list[str], source: str
) -> Grid:
    """A grid from rows already split, each with a cell per name."""
    if not rows:
        raise InputError(f"{source} has no rows of data. Export or download it again.")
    limits.check_limit(len(rows), limits.ROWS, "rows", source)
    columns = list(np.array(rows, dtype=object).T)
    return Grid(source, names, columns, [None] * len(names), np.array(lines))


def grid_from_pandas(table: Any, site: str | None = None) -> Grid:
    """A grid from a DataFrame or a Series. An index of dates, years or sites becomes a column."""
    import pandas as pd

    kind = str(table.attrs.get("format", type(table).__name__))
    source = f"The {kind}" + (f" {site!r}" if site else "")
    facts = table.attrs
    if isinstance(table, pd.Series):
        name = "flow" if table.name is None else str(table.name)
        site = site or (name if role(name) is None else None)
        table = table.to_frame(name)
    if table.empty:
        raise InputError(f"{source} is empty. Give it at least one row and one column.")
    index = table.index
    pairs = [(str(name), column) for name, column in table.items()]
    for level, label in enumerate(index.names):
        values = index.get_level_values(level)
        dated = values.inferred_type in ("datetime64", "datetime", "date", "period")
        dated = dated or looks_like_date(str(values[0]))
        name = str(label) if role(str(label)) else "date" if dated else ""
        if name and role(name) not in [role(other) for other, _ in pairs]:
            pairs.insert(0, (name, pd.Series(values)))
    headings = [split_unit(name.strip()) for name, _ in pairs]
    stated = facts.get("units", {})
    units = [
        unit or stated.get(name) or (facts.get("unit") if role(name) in (None, "flow") else None)
        for name, unit in headings
    ]
    from_file = index.name == "line"
    return Grid(
        source,
        [name for name, _ in headings],
        [_cells(column) for _, column in pairs],
        [unit and (standard_unit(unit) or unit) for unit in units],
        index.to_numpy() if from_file else np.arange(len(table)),
        site=site,
        row_word="line" if from_file else "row",
        format=kind,
        quantity=facts.get("quantity"),
        calendar=facts.get("calendar"),
        stations=facts.get("stations", {}),
    )


def _cells(column: Any) -> Array:
    import pandas as pd

    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        clock = column.dt.tz_localize(None)
        if clock.dt.time.nunique() > 1:  # sub-daily: standard time, so that no hour repeats
            universal = column.dt.tz_convert(None)
            clock = universal + (clock - universal).min()
        column = clock
    if column.dtype.kind == "M":
        return column.to_numpy().astype("datetime64[s]")
    if column.dtype.kind in "fiu":
        return column.to_numpy(dtype=float, na_value=np.nan)
    try:
        codes, cells = pd.factorize(column)
    except TypeError:  # cells that cannot be hashed, such as lists
        codes, cells = pd.factorize(column.map(str))
    return np.array([*map(str, cells), ""], dtype=object)[codes]
