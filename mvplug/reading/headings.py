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
    "day_of_year": r"doy|yday|jday|day_of_(the_)?year|dayofyear|julian_day",
    "hour": r"hour|hr|hh",
    "minute": r"minute",
    "flag": r"(.*_)?(flags?|cd|qc|qcode|code|quality|qualifiers?|sym|symbol(_.*)?|remarks?"
    r"|remarque|notes?|comments?|status)",
    "label": r"(.*_)?(name|nom|unit|units)",
    "peak": r"peak|(annual_)?peak_(flow|discharge|va|q)(_.*)?|amax|annual_max(imum)?",
    "volume": r"volume",
    "duration": r"duration",
    "flow": r"(.*_)?((in|out|stream)?flows?|discharge|debit|abfluss|durchfluss|zufluss|caudal|vazao"
    r"|portata|q|qobs)(_.*)?|value|valeur|流量",
}
_ROLE = re.compile("|".join(f"(?P<{role}>{pattern})" for role, pattern in _PATTERNS.items()))
QUANTITIES = ("peak", "volume", "duration", "flow")

# What else the numbers in a table can be. The first four are no measurements of a river.
_SUBJECTS = {
    "counter": r"((sl?|sr|serial|row|rec(ord)?|line|obs|event|flood|seq)_?)?(no|nr|num(ber)?|id)"
    r"|index|idx|row|rank|seq(uence)?|serial|s_?n|n|fid|objectid|level_\d|unnamed_\d+|event",
    "code": r"(.*_)?(codes?|cd|id|grade|quality|approval|method|status|statut|qualif\w*)(_.*)?",
    "place": r"(.*_)?(lat|latitude|lon|long|lng|longitude|easting|northing|altitude|area|huc\d*)"
    r"(_.*)?",
    "derived": r"(.*_)?(return_period|probability|aep|ari|plotting_position|exceedance|count"
    r"|completeness|n_?(days|obs|missing)|days_missing|uncertainty|error)(_.*)?",
    "stage": r"(.*_)?(stage|ga[u]?ge_(height|ht)|hauteur|wasserstand|pegel|niveau|nivel)(_.*)?"
    r"|(water_|river_|peak_)?(level|height|elevation)(_(m|cm|ft))?|wl|h|水位",
    "other": r"(.*_)?(rain\w*|precip\w*|prcp|pluie|niederschlag|temp\w*|tm(in|ax|ean)|tavg|evap\w*"
    r"|pet|snow\w*|swe|storage|surge|waves?|tide|wind\w*|level|velocity|depth|turbidity|sediment"
    r"|conductivity|salinity|humidity|pressure|groundwater|spe?i\d*|pdsi|anomaly)(_.*)?"
    r"|.+_(m|cm|mm|ft|in|masl|degc)",
}
_STATISTICS = {
    "max": r"max|maxi|maxim(um|a|al)|highest|peak|amax|qmax|hq",
    "min": r"min|mini|minim(um|a|al)|lowest|qmin|nq",
    "mean": r"mean|avg|average|moyenne?|mittel(wert)?|qmean|mq",
    "other": r"median|std|sd|p\d\d|percentile|sum",
}


def subject(heading: str) -> str | None:
    """What a heading names, if not flow: a counter, code, place, derived value, stage or other."""
    name = key(split_unit(heading.strip())[0])[:60]
    return next((kind for kind, text in _SUBJECTS.items() if re.fullmatch(text, name)), None)


def statistic(words: str) -> str | None:
    """The statistic that a heading or a cell names: max, min, mean or other."""
    parts = key(split_unit(words.strip())[0])[:60].split("_")
    named = (k for k, text in _STATISTICS.items() if any(re.fullmatch(text, p) for p in parts))
    return next(named, None)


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
