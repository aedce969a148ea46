"""Finished gauges on disk: one JSON file each, named after all that decided its content."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from mvplug._base.errors import InputError
from mvplug._base.files import write_atomically

_FORMAT = {"format": "mvplug checkpoint", "version": 1}


class Checkpoints:
    """A folder of results by key. `notes` tells of files that were damaged or not written."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.notes: dict[str, None] = {}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep checkpoints in {self.folder}: {error.strerror}. "
                "Choose a folder that can be written to."
            ) from error

    def seed(self, fresh: int) -> int:
        """The seed for runs that were given none: that of the first, so that they can resume."""
        kept = self.load("seed", "the seed")
        if kept is None:
            self.save("seed", fresh)
        return fresh if kept is None else kept

    def load(self, key: str, subject: str) -> Any:
        """What was saved under `key`, or None if it is absent, damaged or of another version."""
        try:
            document = json.loads(self._path(key).read_bytes())
            if document == _document(key, document["content"]):
                return document["content"]
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            pass
        self.notes[f"The checkpoint of {subject} could not be used, and was made again."] = None
        return None

    def save(self, key: str, content: Any) -> None:
        """A full disk does not stop the batch: its results are still in memory."""
        try:
            write_atomically(self._path(key), json.dumps(_document(key, content)))
        except InputError as error:
            reason = getattr(error.__cause__, "strerror", error)
            self.notes[f"Some checkpoints could not be written to {self.folder}: {reason}."] = None

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.json"


def _document(key: str, content: Any) -> dict[str, Any]:
    checksum = hashlib.sha256(json.dumps(content).encode()).hexdigest()
    return {**_FORMAT, "key": key, "sha256": checksum, "content": content}
