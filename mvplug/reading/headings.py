"""What a column holds, going by its heading."""

import functools
import re
from collections.abc import Sequence

from mvplug._base.checks import suggestions
from mvplug._base.errors import InputError
from mvplug.reading.flow_units import split_unit
from mvplug.samples.containers import PLACE_AND_TIME
from mvplug.samples.containers import key as key

_PATTERNS = {
    **PLACE_AND_TIME,
    "time": r"time|heure|hh_mm",
    "month": r"month|mon|mnth|mo|mm|mois|monat|mes",
    "day": r"day|dy|dd|jour|tag|dia",
    "hour": r"hour|hr|hh",
    "minute": r"minute",
    "flag": r"(.*_)?(flags?|cd|qc|qcode|code|quality|qualifiers?|sym|symbol(_.*)?|remarks?"
    r"|remarque|notes?|comments?|status)",
    "label": r"(.*_)?(name|nom|unit|units)",
    "peak": r"peak|(annual_)?peak_(flow|discharge|va|q)(_.*)?|amax|annual_max(imum)?",
    "volume": r"volume",
    "duration": r"duration",
    "flow": r"(.*_)?(flows?|discharge|streamflow|debit|abfluss|durchfluss|caudal|q|qobs)(_.*)?"
    r"|value|valeur",
}
_ROLE = re.compile("|".join(f"(?P<{role}>{pattern})" for role, pattern in _PATTERNS.items()))
QUANTITIES = ("peak", "volume", "duration", "flow")


@functools.lru_cache(maxsize=1024)
def _role(heading: str) -> str | None:
    match = _ROLE.fullmatch(key(split_unit(heading.strip())[0]))
    return match.lastgroup if match else None


def role(heading: str) -> str | None:
    """One of site, date, year, flag, flow, ..., or None for a heading that says nothing known."""
    return _role(heading) if len(heading) <= 60 else None


def find_column(wanted: str, names: Sequence[str], source: str, noun: str = "column") -> int:
    """The position of the column that the user means: the exact name first, then looser ones."""
    for form in (str.strip, key, lambda name: key(split_unit(name.strip())[0])):
        found = [j for j, name in enumerate(names) if form(name) == form(wanted)]
        if len(found) > 1:
            raise InputError(f"{source} has {len(found)} columns named {wanted!r}. Rename them.")
        if found:
            return found[0]
    raise InputError(f"{source} has no {noun} {wanted!r}. {suggestions(wanted, names[:50])}")
