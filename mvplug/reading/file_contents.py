"""From paths to text: folders, encodings, line ends and workbooks."""

import codecs
import csv
import io
import json
import os
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs

from mvplug._base.checks import suggestions
from mvplug._base.errors import InputError, warn
from mvplug.reading import limits
from mvplug.reading.file_options import Reading, option
from mvplug.reading.limits import check_limit

_DATA_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".rdb", ".dat", ".day", ".xlsx", ".xlsm", ""}
MANIFEST = ".mvplug-files.json"  # lists the files of the report that was last written to a folder
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "a compressed (gzip) file",
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"SQLite format": "a database",
    b"<!DOCTYPE": "a web page, as a failed download leaves",
    b"<!doctype": "a web page, as a failed download leaves",
    b"<html": "a web page, as a failed download leaves",
}
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_NO_VALUE = "formula with no stored value (open and save the workbook)"
# Bytes that are not UTF-8 arrive as surrogates; each is then read as Windows-1252.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@attrs.frozen
class Document:
    """A file as text, with one line per line of the file or row of the sheet."""

    text: str
    guessed_encoding: bool = False
    is_workbook: bool = False


def files_in(path: str | os.PathLike[str], more_suffixes: Collection[str] = ()) -> list[Path]:
    """The file itself, or a folder's data files (its subfolders' if it has none), by name."""
    path, suffixes = Path(path), {*_DATA_SUFFIXES, *more_suffixes}
    try:
        if not path.is_dir():
            path.stat()
            return [path]
        entries = _by_name(
            entry for entry in path.iterdir() if not entry.name.startswith((".", "~$"))
        )
        results = report_files(path)
        files = [entry for entry in entries if not entry.is_dir() and entry.name not in results]
        if not any(file.suffix.lower() in suffixes for file in files):
            for folder in filter(Path.is_dir, entries):
                own = report_files(folder)
                files += _by_name(
                    f for f in folder.glob("[!.]*") if f.is_file() and f.name not in own
                )
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    data = [file for file in files if file.suffix.lower() in suffixes]
    if results and not data:
        raise InputError(
            f"The folder {path} holds only a report. Give the files of flows or events."
        )
    if not data:
        raise InputError(f"The folder {path} holds no .csv, .tsv, .txt, .rdb or .xlsx file.")
    if others := [file.name for file in files if file.suffix.lower() not in suffixes]:
        warn(f"{path}: passed over {len(others)} files of other types, such as {others[0]}.")
    return data


def _by_name(paths: Iterable[Path]) -> list[Path]:
    """In the same order on every system; Windows compares paths without their letter case."""
    return sorted(paths, key=lambda path: path.name)


def report_files(folder: Path) -> set[str]:
    """The names of the files that mvplug itself wrote there, which are not gauges."""
    try:
        return set(json.loads((folder / MANIFEST).read_bytes())) - {MANIFEST}
    except (FileNotFoundError, ValueError, TypeError):
        return set()


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.")


def read_bytes(path: Path) -> bytes:
    """The whole file, unless it is beyond the limit."""
    try:
        check_limit(path.stat().st_size, limits.FILE_BYTES, "bytes", str(path))
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(path, error) from None


def document_of(content: bytes, source: str, reading: Reading) -> Document:
    """The text of a text file or a workbook, whatever its name says."""
    if content.startswith(b"PK\x03\x04"):
        return Document(_workbook_text(content, source, reading.sheet), is_workbook=True)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{source} is {kind}. Save its table as CSV or .xlsx.")
    text, guessed = _decode(content, source, reading.encoding)
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r\n" in text[:4096] else text
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > max(4, len(text[:2000]) // 20):
        raise InputError(
            f"{source} is not text. Save it as CSV or .xlsx, or give {option('encoding')}."
        )
    text = text.replace("\ufeff", "").replace("\x00", " ").removesuffix("\x1a")
    return Document(text, guessed)


def _decode(content: bytes, source: str, encoding: str | None) -> tuple[str, bool]:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8"), False
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, cp1252 or cp1251.") from None
    except UnicodeError as error:
        if encoding is None:
            return content.decode("utf-8", "surrogateescape").translate(_WINDOWS), True
        raise InputError(
            f"{source} is not valid {encoding} ({error}). Save it as UTF-8, or give "
            f"{option('encoding')}."
        ) from None


def _workbook_text(content: bytes, source: str, sheet: str | None) -> str:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            allowed = min(limits.WORKBOOK_BYTES, limits.WORKBOOK_EXPANSION * len(content) + 2**22)
            check_limit(unpacked, allowed, "bytes once unpacked", source)
            sheets = (archive.read(name) for name in archive.namelist() if "sheets/" in name)
            has_formulas = any(map(_FORMULA.search, sheets))
            books = (archive.read(name) for name in archive.namelist() if "workbook" in name)
            pending = any(b'fullCalcOnLoad="1"' in book for book in books)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we skip
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            chosen = _choose_sheet(book, source, sheet)
            rows = _rows(chosen, source, unpacked + 2**21)
            if has_formulas:
                written = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
                formulas = _rows(written[chosen.title], source, unpacked + 2**21)
                return _as_csv(_stored_values(rows, formulas, source, never_calculated=pending))
            return _as_csv([cell.value for cell in row] for row in rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever zip, zlib and XML parsers raise
        raise InputError(
            f"{source} is not a readable .xlsx workbook ({error}). Unpack it if it is an "
            "archive; otherwise save it again, or as CSV."
        ) from None


def _choose_sheet(book: Any, source: str, wanted: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        for title, sheet in sheets.items():
            if title.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        raise InputError(f"{source} has no sheet {wanted!r}. {suggestions(wanted, sheets)}")
    filled = [title for title, sheet in sheets.items() if _has_numbers(sheet)]
    if len(filled) > 1:
        raise InputError(
            f"{source} has several sheets ({', '.join(filled)}). Choose with {option('sheet')}."
        )
    return sheets[filled[0]] if filled else book.worksheets[0]


def _has_numbers(sheet: Any) -> bool:
    """A sheet of notes has fewer than two rows with a cell that starts with a digit."""
    rows = sheet.iter_rows(max_row=300, max_col=100, values_only=True)
    return sum(any(str(cell).lstrip("-")[:1].isdigit() for cell in row) for row in rows) > 1


def _rows(sheet: Any, source: str, most_cells: int) -> Iterator[Any]:
    sheet.reset_dimensions()  # the stated size may be wrong, or the whole of a million rows
    cells = 0
    for row in sheet.iter_rows():
        cells += len(row) + 1
        check_limit(cells, most_cells, "cells, nearly all of them empty", source)
        yield row


def _stored_values(
    rows: Iterable[Any], formulas: Iterable[Any], source: str, *, never_calculated: bool
) -> list[list[Any]]:
    """The values, with words in place of a formula that no spreadsheet program has worked out.

    Libraries that write workbooks store nothing for a formula, or 0 for every one. Those must
    not pass for gaps or for zeros.
    """
    values: list[list[Any]] = []
    results = []
    for row, written in zip(rows, formulas, strict=True):
        values.append([cell.value for cell in row])
        results += [c for c, f in zip(row, written, strict=True) if f.data_type == "f"]
    # A formula whose result is empty text has another type, and is a gap.
    unknown = [cell for cell in results if cell.value is None and cell.data_type == "n"]
    if never_calculated and all(cell.value == 0 for cell in results):
        unknown = results
    for cell in unknown:
        values[cell.row - 1][cell.column - 1] = _NO_VALUE
    if unknown:
        warn(
            f"{source}: {len(unknown)} formulas (first in {unknown[0].coordinate}) have no stored "
            "value. To use them, open the workbook in a spreadsheet program, recalculate and save."
        )
    return values


def _as_csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    text.write("sep=,")  # shares the first line, so that lines stay row numbers
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow(["" if cell is None else " ".join(str(cell).split()) for cell in row])
    return text.getvalue()
