"""Variables for which smaller is worse, such as low flows. They keep their own sign and units."""

import re
from collections.abc import Sequence

from mvplug.samples.containers import key

# The headings of annual minima: minimum, min_flow, Qmin, low flow, 7Q, NM7Q, MAM7, ...
_MINIMUM = re.compile(
    r"(.*_)?(min|minimum|minima|lowest|q\d*_?min|low_?flows?|etiage|niedrigwasser)(_.*)?"
    r"|\d+q|nq|nm\d+q|mam\d+|vcn\d+|qmna"
)


def named_as_minima(names: Sequence[str]) -> tuple[str, ...]:
    """The variables whose headings say that they are minima."""
    # In brackets or after a number, "min" is minutes: "duration (min)", "rain 15 min".
    minutes = re.compile(r"[(\[/]\s*min\b|\d[ _-]*min\b|(duration|time|lag)[ _]min$", re.IGNORECASE)
    return tuple(
        name
        for name in names
        if _MINIMUM.fullmatch(key(name)) and (key(name)[0] == "q" or not minutes.search(name))
    )


def mask_of(names: Sequence[str], lower: Sequence[str]) -> int:
    """A bit for each variable that is in `lower`, as quadrants are written."""
    return sum(1 << j for j, name in enumerate(names) if name in lower)


_OPPOSITES = {
    "exceeded": "undershot",
    "exceeds": "undershoots",
    "non-exceedance": "exceedance",
    "exceedance": "non-exceedance",
    "largest": "smallest",
    "highest": "lowest",
    "too low": "too high",
    "too high": "too low",
    "raises": "lowers",
    "upper ends": "lower ends",
}


def mirrored(text: str, lower: bool = True) -> str:
    """Our own words on floods, as they read where smaller is worse. Give no user's text."""
    words = re.compile(rf"\b({'|'.join(_OPPOSITES)})\b")
    return words.sub(lambda found: _OPPOSITES[found[0]], text) if lower else text


def facing(text: str, names: Sequence[str], lower: Sequence[str]) -> str:
    """A sentence on values that are exceeded, made true for the variables in `lower`."""
    if not lower or len(lower) == len(names):
        return mirrored(text, bool(lower))
    return f"{text} For {' and '.join(lower)}, falling below counts as exceeding."
