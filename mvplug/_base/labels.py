"""How variables, units and kinds of return period are named to people."""

import re
from collections.abc import Mapping, Sequence

_KINDS = {"or": "OR", "and": "AND", "kendall": "Kendall", "survival-kendall": "Survival Kendall"}


def labels(names: Sequence[str], units: Mapping[str, str]) -> list[str]:
    """The variables with their units, as they are printed: m³/s·day for m3/s*day."""
    return [f"{name} ({_typeset(units[name])})" if units.get(name) else name for name in names]


def _typeset(unit: str) -> str:
    return re.sub(r"(?<![a-z])([ck]?m|ft)3(?!\d)", r"\1³", unit).replace("*day", "·day")


def kind_label(kind: str) -> str:
    """A kind of return period."""
    return _KINDS.get(kind, kind)
