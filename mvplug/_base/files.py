"""Writing files so that a failure leaves the earlier version whole."""

import os
import secrets
from pathlib import Path

from mvplug._base.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` with `content` (text as UTF-8) in one step."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        with open(draft, "xb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise InputError(
            f"Cannot write {os.fspath(path)}: {error.strerror}. "
            "Choose a file in a folder that exists and can be written to, and close it if "
            "another program holds it open."
        ) from error
    finally:
        if draft.exists():
            draft.unlink()
