"""Finding the table in a text: its separator, its header, and where its rows begin and end."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import attrs

from mvplug._base.errors import InputError
from mvplug.reading import limits
from mvplug.reading.dates import looks_like_date, looks_like_month
from mvplug.reading.flow_units import standard_unit
from mvplug.reading.headings import QUANTITIES, role
from mvplug.reading.numbers import is_missing, looks_like_number

COMMENT = re.compile(
    r'\s*(```|"?#(?![\d/]|N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|\w{1,20}[,;\t] ?-?\d))'
)
_NOTE = re.compile(
    r"((grand )?totals?|sum|somme|summe|mean|average|moyenne|median|count|min(imum)?|max(imum)?"
    r"|std\.? ?dev|sources?|notes?|disclaimer)\W*$|(©|\*|copyright|end of)",
    re.IGNORECASE,
)
_RDB_FORMAT = re.compile(r"\d+[sdn]")
_REST_OF_QUOTE = re.compile(r'\n[^"]{0,1000}"(?=[,;\t|\n])[^\n]*')  # of a cell with line breaks
_SEPARATORS = "\t;|, "
_NONE = "\x1f"  # the separator of a table with one column


@attrs.frozen
class Line:
    """One line, and its place in the text."""

    text: str
    start: int

    @property
    def stop(self) -> int:
        return self.start + len(self.text) + 1


@attrs.frozen
class Layout:
    """Where the table is. `names` is empty if it has no header."""

    separator: str
    names: list[str]
    units: list[str]
    start: int  # offset of the first row in the text
    sample: list[list[str]]  # the first rows
    score: float


def split(line: str, separator: str) -> list[str]:
    """The stripped cells of one line, without the empty ones at its end."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _kind(cell: str) -> str:
    if is_missing(cell):
        return "missing"
    if looks_like_number(cell) and not looks_like_date(cell):
        return "number"
    return "date" if looks_like_date(cell) or looks_like_month(cell) else "text"


def _lines(text: str, start: int, source: str) -> Iterator[Line]:
    while start < len(text):
        stop = text.find("\n", start)
        stop = len(text) if stop < 0 else stop
        limits.check_limit(stop - start, limits.LINE_CHARACTERS, "characters in a line", source)
        line = text[start:stop]
        if line.count('"') % 2 and (rest := _REST_OF_QUOTE.match(text, stop)):
            line, stop = line + rest[0].replace("\n", " "), rest.end()
        if line.strip(' \t,;|"\xa0') and not COMMENT.match(line):
            yield Line(line, start)
        start = stop + 1


def find_layout(text: str, source: str) -> Layout:
    """Try each separator on the first lines, and keep the one that gives the best table."""
    declared = re.match(r'"?sep=(.)"?', text)
    start = declared.end() if declared else 0
    for count in (7, 300):  # most files start with their header, and need no more than a glance
        lines = list(islice(_lines(text, start, source), count))
        if not lines:
            raise InputError(f"{source} is empty. Export or download it again.")
        head = "".join(line.text for line in lines)
        separators = declared[1] if declared else [s for s in _SEPARATORS if s in head] + [_NONE]
        layouts = []
        for separator in separators:
            layouts.append(layout := _layout(lines, separator, source))
            below = lines[bool(layout.units)].stop  # the header, and any row of units
            at_top = len(lines) > 1 and layout.start == below and len(layout.names) > 1
            if at_top and layout.score >= 3 and not any(map(looks_like_number, layout.names)):
                return layout
    best = max(layouts, key=lambda layout: layout.score)
    return best if best.names else _with_commented_header(best, text)


def _layout(lines: list[Line], separator: str, source: str) -> Layout:
    first = split(lines[0].text, separator)
    limits.check_limit(len(first), limits.COLUMNS, "columns", source)
    lines = lines[: max(12, 100_000 // (len(first) + 1))]
    rows = [split(line.text, separator) for line in lines]
    kinds = [[_kind(cell) for cell in row] for row in rows]
    valued = [row for row in kinds if "number" in row or "date" in row]
    typical = valued[len(valued) // 2 :] or kinds[-1:]
    width = Counter(map(len, typical)).most_common(1)[0][0]
    expected = [_commonest(typical, j) for j in range(max(map(len, typical)))]
    fits = [_fit(row, expected) for row in kinds]
    header = _named_header(rows, kinds, fits, width)
    named = header is not None
    if header is None:
        header = _header_above_data(rows, fits) if valued else 0
    names = rows[header] if header >= 0 else []
    if separator == " ":
        names = _join_units(names)
    if valued and 2 * len(names) <= width:
        names = []  # a title, not a header
    body = header + 1
    has_units = bool(names) and body < len(rows) and _is_units(rows[body])
    units = rows[body] if has_units else []
    body += has_units
    cells = [kind for row in typical for kind in row]
    score = sum(kind != "text" for kind in cells) / max(len(cells), 1) / 2
    if max(width, len(names)) > 1:
        whole = len(names) >= width and (bool(valued) or separator != " ")
        score += (bool(valued) and (width > 1 or named)) + whole + (named and whole)
    elif separator == _NONE and valued:
        score += 1.25 if names else 0.5  # "12,5" under one heading is one number
    start = lines[body - 1].stop if body else lines[0].start
    return Layout(separator, names, units, start, rows[body:], score)


def _commonest(kinds: list[list[str]], column: int) -> str:
    seen = [row[column] for row in kinds if column < len(row) and row[column] != "missing"]
    return max(("date", "number", "text"), key=seen.count) if seen else "missing"


def _fit(kinds: list[str], expected: list[str]) -> float:
    """The share of a row's filled cells, in columns of numbers or dates, that are such."""
    typed = [
        kind == wanted
        for kind, wanted in zip(kinds, expected, strict=False)
        if wanted in ("number", "date") and kind != "missing"
    ]
    if not typed:
        return 0.5 if "missing" in kinds and len(kinds) >= len(expected) else 0.0
    return sum(typed) / len(typed)


def _named_header(
    rows: list[list[str]], kinds: list[list[str]], fits: list[float], width: int
) -> int | None:
    """The row with the most known headings among those that data follow."""
    best, most = None, 0
    for i, row in enumerate(rows):
        if fits[i] == 1 or "date" in kinds[i] or 2 * len(row) <= width:
            continue
        following = i + 1 + (i + 1 < len(rows) and _is_units(rows[i + 1]))
        known = sum(role(cell) is not None for cell in row)
        followed = following < len(rows) and (fits[following] > 0 or width == 1)
        if known and not followed and following < len(rows):  # a first row that is all wrong
            quantities = any(role(cell) in QUANTITIES for cell in row)
            followed = quantities and len(row) >= width and not any(map(role, rows[following]))
        if followed and known > most and fits[:i].count(1) <= max(2, len(rows) // 10):
            best, most = i, known
    if best is None and len(rows) > 1 and rows[0][:1] != rows[1][:1] and fits[:2] == [1, 1]:
        return 0 if role(rows[0][0]) == "site" and 0 not in fits else None  # "site,1990,1991"
    return best


def _header_above_data(rows: list[list[str]], fits: list[float]) -> int:
    row = (fits.index(1) if 1 in fits else len(rows)) - 1
    while row > 0 and fits[row] > 0:  # a first row with a bad cell is still a row
        row -= 1
    return row - 1 if row > 0 and _is_units(rows[row]) else row


def _is_units(row: list[str]) -> bool:
    if row and all(cell in ("", "-") or _RDB_FORMAT.fullmatch(cell) for cell in row):
        return True
    if any(_kind(cell) in ("number", "date") for cell in row):
        return False
    marked = [
        bool(standard_unit(cell) or re.fullmatch(r"[(\[].*[)\]]|yyyy.*", cell, re.IGNORECASE))
        for cell in row
        if not is_missing(cell)
    ]
    # "year", "day" and "D" are units, and headings too.
    sure = any(len(cell) > 1 and role(cell) is None and standard_unit(cell) for cell in row)
    return bool(marked) and (all(marked) or (sure and not any(map(role, row))))


def _join_units(words: list[str]) -> list[str]:
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _with_commented_header(layout: Layout, text: str) -> Layout:
    above = text[: layout.start].rstrip().rpartition("\n")[2].strip()
    names = split(
        above.lstrip("# ") if above[1:2] != layout.separator.strip() else above, layout.separator
    )
    if above.startswith("#") and layout.sample and len(names) == max(map(len, layout.sample)):
        return attrs.evolve(layout, names=names)
    return layout


def find_end(text: str, layout: Layout) -> tuple[int, str | None]:
    """The offset where the rows end, and the first line of the notes or totals below them."""
    width = max([len(layout.names), *map(len, layout.sample[:1])])
    starts_with_text = any(_kind(cell) == "text" for row in layout.sample[:1] for cell in row[:1])
    # Where the first column names each row's statistic, "Max" starts a row and not a total.
    names_statistics = any(_NOTE.match(cell) for row in layout.sample[:1] for cell in row[:1])
    end = len(text.rstrip("\n")) if text.endswith("\n\n") else len(text)
    note = None
    while end > layout.start:
        start = max(text.rfind("\n", layout.start, end) + 1, layout.start)
        line = text[start:end]
        cells = [cell for cell in split(line, layout.separator) if cell]
        if cells and not COMMENT.match(line):
            prose = all(_kind(cell) == "text" for cell in cells) and not cells[0][0].isdigit()
            apart = not text[text.rfind("\n", 0, max(start - 1, 0)) + 1 : start].strip("\n\t,; ")
            odd = len(cells) != width and (len(cells) == 1 or len(cells) > width)
            labelled = re.match(r"[^\d:]+:", cells[0]) and (apart or odd or not starts_with_text)
            dated = starts_with_text and any(_kind(cell) == "date" for cell in cells[1:])
            total = _NOTE.match(cells[0]) and not ((names_statistics or dated) and len(cells) > 2)
            if not (total or labelled or (prose and (apart or odd))):
                break
            note = line
        end = start - 1
    return max(end, layout.start), note
