"""The conformance check of readers."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mvplug._base.errors import InputError
from mvplug.reading.file_contents import read_bytes
from mvplug.reading.file_options import Reading
from mvplug.reading.grid import Grid
from mvplug.reading.input_file import InputFile
from mvplug.reading.recognise import reader_of, run_reader
from mvplug.reading.series import assemble, by_gauge, pieces_of
from mvplug.reading.tables import table_from_grid
from mvplug.registry import catalogue
from mvplug.registry.readers import Reader
from mvplug.samples.censoring import read_periods
from mvplug.testing.verdicts import Flaw, checking

_OTHER_FILES = {
    "an empty file": b"",
    "a plain daily record": b"date,flow\n2001-01-01,1.5\n2001-01-02,2.5\n",
    "a plain table of floods": b"# Made up\nStation;Year;Peak\n007;2001;310\n007;2002;95\n",
    "a picture": b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
}
_INSERTS = (b"", b"", b"\n", b" ", b"x", b",", b"-", b"9" * 30, b"\xff")


def check_reader(reader: Reader | str, *files: str | os.PathLike[str], damages: int = 100) -> None:
    """Check a reader on sample files of its format, and on damaged copies of them.

    It must know these files, and no plain table. They must give usable stations, the same each
    time and with either kind of line end. A damaged copy must give a result or an `InputError`.
    Whether the numbers are right is for your own test to say.

    Parameters
    ----------
    reader : Reader or str
        The reader, or its registered name.
    *files : path
        One or more small files in its format. They are not changed.
    damages : int
        How many damaged copies of each file to try. They are the same in every run.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sample = Path(folder, "made-up.txt")
    ...     _ = sample.write_text("00123456 2000 01 13 1.50 A\\n00123456 2000 01 14 3.00 A\\n")
    ...     check_reader("camels", sample, damages=10)
    """
    chosen: Reader = reader if isinstance(reader, Reader) else catalogue.lookup("reader", reader)
    if not files:
        raise InputError("check_reader needs a sample of the format. Give the path of one.")
    subject = f"The {chosen.name} reader"
    with checking(subject, "other files", "Look for something that only your format has."):
        for what, content in _OTHER_FILES.items():
            if _claims(chosen, InputFile(what, Path("other.csv"), content)):
                raise Flaw(f"It claims {what}.")
    for path in map(Path, files):
        _check_sample(subject, chosen, path, damages)


def _check_sample(subject: str, reader: Reader, path: Path, damages: int) -> None:
    content = read_bytes(path)

    def copy(changed: bytes = content) -> InputFile:
        return InputFile(str(path), path, changed)

    with checking(subject, "recognition"):
        if not _claims(reader, copy()):
            raise Flaw(f"It does not recognise {path}.")
        if (taker := reader_of(copy())) and taker.name != reader.name:
            raise Flaw(f"The {taker.name} reader takes {path} first.")
    with checking(subject, "usable stations"):
        grids = run_reader(reader, copy())
        for grid in grids:
            _use(grid)
    with checking(subject, "repetition", "Keep no state between calls."):
        if _cells(run_reader(reader, copy())) != _cells(grids):
            raise Flaw(f"Reading {path} again gives other tables.")
    with checking(subject, "line ends", "Read file.text, and not the path or the bytes."):
        if copy().head and b"\0" not in content:
            other = content.replace(b"\r\n", b"\n")
            other = other.replace(b"\n", b"\r\n") if other == content else other
            if not _claims(reader, copy(other)) or _cells(
                run_reader(reader, copy(other))
            ) != _cells(grids):
                raise Flaw(f"With the other kind of line end, {path} gives other tables.")
    for damage, damaged in _damaged_copies(content, damages):
        advice = f"The copy had {damage}. Raise mv.InputError for what cannot be read."
        with checking(subject, "damaged files", advice), contextlib.suppress(InputError):
            if _claims(reader, copy(damaged)):
                run_reader(reader, copy(damaged))


def _claims(reader: Reader, file: InputFile) -> bool:
    try:
        return bool(reader.recognise(file))
    except InputError:
        return False
    except Exception as error:
        raise Flaw(
            f"Its `recognise` fails on {file.name}: {catalogue.reason_for(error)}."
        ) from error


def _use(grid: Grid) -> None:
    """Take the table as far as every command would."""
    if grid.holds == "series":
        for pieces in by_gauge(pieces_of(grid, Reading())).values():
            assemble(pieces)
        return
    table = table_from_grid(grid, Reading())
    variables = [name.removesuffix("_low") for name in table.columns]
    for facts in grid.stations.values():
        if "perception" in facts:
            read_periods(facts["perception"], variables)


def _cells(grids: list[Grid]) -> list[list[list[str]]]:
    return [[grid.texts(j).tolist() for j in range(len(grid.names))] for grid in grids]


def _damaged_copies(content: bytes, count: int) -> Iterator[tuple[str, bytes]]:
    rng = np.random.default_rng(1)
    for _ in range(count):
        at, length = int(rng.integers(len(content))), int(rng.choice([1, 1, 3, 20, len(content)]))
        insert = _INSERTS[rng.integers(len(_INSERTS))]
        line = content.count(b"\n", 0, at) + 1
        what = "the rest" if length == len(content) else repr(content[at : at + length])
        yield (
            f"{what}, on line {line}, replaced by {insert!r}",
            content[:at] + insert + content[at + length :],
        )
