"""Text for people: the names of variables, units and kinds, and users' text made fit to show."""

import re
from collections.abc import Mapping, Sequence

_KINDS = {
    "or": "OR",
    "and": "AND",
    "kendall": "Kendall",
    "survival-kendall": "Survival Kendall",
    "envelope": "Envelope",
}


def labels(names: Sequence[str], units: Mapping[str, str]) -> list[str]:
    """The variables with their units, as they are printed: m³/s·day for m3/s*day."""
    return [f"{name} ({_typeset(units[name])})" if units.get(name) else name for name in names]


def _typeset(unit: str) -> str:
    return re.sub(r"(?<![a-z])([ck]?m|ft)3(?!\d)", r"\1³", unit).replace("*day", "·day")


def kind_label(kind: str) -> str:
    """A kind of return period."""
    return _KINDS.get(kind, kind)


# Control characters, the marks that reverse the direction of text, and undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text on one line, with an escape sequence for whatever a terminal would act on."""
    return _UNPRINTABLE.sub(
        lambda found: " " if found[0] in "\t\r\n" else ascii(found[0])[1:-1], text
    )
