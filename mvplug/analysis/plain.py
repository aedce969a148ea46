"""Results as strict JSON data."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Nested dicts, lists, text and finite numbers; NaN and infinity become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.name if isinstance(value, type) and hasattr(value, "name") else repr(value)


def records(table: Any) -> list[dict[str, Any]]:
    """A DataFrame's rows."""
    return plain(table.to_dict("records"))
