"""Writing a set of files into a folder, all or none, beside whatever else it holds."""

import json
import os
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from mvplug._base.errors import InputError, warn
from mvplug.reading.file_contents import MANIFEST, report_files

Location = str | os.PathLike[str]

_FIXED_NAMES = ("report.html", "results.json", "model.json")


def check_folder(folder: Location) -> None:
    """Raise now if `write_folder` would fail later. Nothing is left behind."""
    path = Path(folder)
    with _explained(folder):
        nearest = next(
            place for place in (path, *path.absolute().parents) if os.path.lexists(place)
        )
        os.rmdir(tempfile.mkdtemp(prefix=".mvplug-", dir=nearest))
        ours = _ours(path, ())
        for name in _FIXED_NAMES:
            if name not in ours and os.path.lexists(path / name):
                raise InputError(
                    f"{path / name} is in the way, and mvplug has no record of writing it. "
                    "Move it, or choose another folder."
                )


def write_folder(
    folder: Location, files: Mapping[str, str | bytes], *, inputs: Iterable[Location] = ()
) -> None:
    """Replace the files of the last run by these (text as UTF-8). Other files are never touched.

    Nor are `inputs`, whoever wrote them. A table whose name is taken gets another, with a warning.
    """
    check_folder(folder)
    path = Path(folder)
    with _explained(folder):
        path.mkdir(parents=True, exist_ok=True)
        old = _ours(path, inputs)
        contents = {_free_name(path, name, old): content for name, content in files.items()}
        contents = {MANIFEST: json.dumps(sorted(contents), indent=2), **contents}
        with _draft_in(path) as draft:
            for name, content in contents.items():
                _write(draft / name, content)
            with _uninterrupted():
                _exchange(path, old, draft, list(contents))


@contextmanager
def _draft_in(path: Path) -> Iterator[Path]:
    """A temporary folder with ordinary permissions.

    On Windows, a file made in one of `tempfile`'s stays private to its owner after it is moved.
    """
    draft = path / f".mvplug-{secrets.token_hex(4)}"
    draft.mkdir()
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write(path: Path, content: str | bytes) -> None:
    with open(path, "xb") as stream:
        stream.write(content.encode(errors="replace") if isinstance(content, str) else content)
        stream.flush()
        os.fsync(stream.fileno())


def _exchange(path: Path, old: list[str], draft: Path, new: list[str]) -> None:
    """Every old file leaves before a new one comes, so that even a power cut leaves no mix."""
    attic = Path(tempfile.mkdtemp(prefix=".mvplug-earlier-", dir=path))
    moves = [(path / name, attic / name) for name in old]
    moves += [(draft / name, path / name) for name in new]
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        attic.rmdir()
        raise
    shutil.rmtree(attic, ignore_errors=True)


def _ours(path: Path, inputs: Iterable[Location]) -> list[str]:
    """The last run's files that are still there, with the manifest last."""
    if not (path / MANIFEST).is_file():
        return []
    names = report_files(path)
    spared = set(map(os.path.realpath, inputs))
    files = [file for file in sorted(path.iterdir()) if file.name in names and file.is_file()]
    return [file.name for file in files if os.path.realpath(file) not in spared] + [MANIFEST]


def _free_name(path: Path, wanted: str, ours: list[str]) -> str:
    name = Path(wanted)
    while name.name not in ours and os.path.lexists(path / name):
        name = name.with_stem(f"{name.stem}.mvplug")
    if name.name != wanted:
        warn(f"{path / wanted} is yours and stays as it is; the new table is {name}.")
    return name.name


@contextmanager
def _explained(folder: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write into {os.fspath(folder)}: {error.strerror}. Choose a folder that can "
            "be written to, and close any of its files that another program holds open."
        ) from error


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the block has ended."""
    numbers = (signal.SIGINT, signal.SIGTERM)
    held: list[int] = []
    earlier = {
        number: signal.signal(number, lambda number, frame: held.append(number))
        for number in numbers
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
