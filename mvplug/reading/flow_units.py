"""The spellings of units, and conversion between units of flow."""

import re
import unicodedata

from mvplug._base.errors import InputError

_CUBIC_METRES_PER_SECOND = {
    "m3/s": 1.0,
    "ft3/s": 0.3048**3,
    "L/s": 1e-3,
    "ML/day": 1e3 / 86400,
    "m3/day": 1 / 86400,
}
_CUBIC_METRES = {
    **{"m3": 1.0, "dam3": 1e3, "hm3": 1e6, "km3": 1e9, "106m3": 1e6, "millionm3": 1e6},
    **{"ml": 1e3, "gl": 1e6, "ft3": 0.3048**3},
    **dict.fromkeys(("af", "acreft", "acrefeet"), 43560 * 0.3048**3),
}
_SPELLINGS = {
    "m3/s": "m3/s m3s m3s-1 m3/sec cms cumec cumecs cubicmetrespersecond cubicmeterspersecond"
    " cubicmetrepersecond cubicmeterpersecond meter3second-1 meter3/second",
    "ft3/s": "ft3/s ft3s ft3s-1 ft3/sec cfs cusec cusecs cubicfeetpersecond",
    "L/s": "l/s ls-1 lps",
    "ML/day": "ml/day ml/d mld mld-1",
    "m3/day": "m3/day m3/d",
    "mm/day": "mm/day mm/d mmd-1",
}
_STANDARD = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SIMPLE = r"(?:[kchdm]?m|ft|in|mi|ml|gl|l|ha|acre|af|s|h|hours?|d|days?|jours?|yr|years?|kg|mg|cfs)"
_UNIT = re.compile(rf"(?:10\d? ?)?{_SIMPLE}-?\d?(?:[ /*·.x-]+{_SIMPLE}-?\d?)*|%|°c?|deg(?:rees)?")
_BRACKETED = re.compile(r"(.*?)\s*[(\[（［【]([^()\[\]（）［］【】]*)[)\]）］】]")
_PER_DAY = "*day"


def _plain(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).casefold()
    return plain.replace("^", "").replace("**", "").replace("−", "-").strip()


def standard_unit(text: str) -> str | None:
    """The usual spelling of a unit, or None if `text` is not one."""
    text = text.strip(" ()[]（）［］【】")
    plain = _plain(text)
    if len(plain) > 40:
        return None
    return _STANDARD.get(re.sub(r"[ ._]", "", plain)) or (text if _UNIT.fullmatch(plain) else None)


def is_flow_unit(unit: str | None) -> bool:
    """Is this the usual spelling of a volume per unit of time?"""
    return unit in _CUBIC_METRES_PER_SECOND


def split_unit(heading: str) -> tuple[str, str | None]:
    """The name and the unit in "Q (m³/s)", "Q [cfs]" or "flow_cfs"."""
    if len(heading) > 200:
        return heading, None
    if (match := _BRACKETED.fullmatch(heading)) and match[1] and (unit := standard_unit(match[2])):
        return match[1], unit
    for gap in re.finditer(r"[ _,]+|^", heading):
        if re.search(r"(^|[ _(x])(10{1,6}|10\^?\d|thousands?( of)?)$", heading[: gap.start()]):
            break  # "flow 1000 cfs" is not in cfs
        if unit := _STANDARD.get(re.sub(r"[ _]", "", _plain(heading[gap.end() :]))):
            return heading, unit
    return heading, None


def volume_unit(flow_unit: str) -> str:
    """The unit of a flow summed over days."""
    return flow_unit.removesuffix("/day") if flow_unit.endswith("/day") else flow_unit + _PER_DAY


def check_flow_unit(unit: str) -> str:
    """The usual spelling of `unit`, which must be one that flows can be converted to."""
    standard = standard_unit(str(unit))
    if standard not in _CUBIC_METRES_PER_SECOND:
        raise InputError(
            f"Cannot convert flows to {unit!r}. Choose from: {', '.join(_CUBIC_METRES_PER_SECOND)}."
        )
    return standard


def conversion(unit: str | None, flow_unit: str) -> tuple[float, str] | None:
    """The factor and new unit of a flow or volume, once flows are in `flow_unit`; else None."""
    for known, size in _CUBIC_METRES_PER_SECOND.items():
        if unit in (known, volume_unit(known)):
            factor = size / _CUBIC_METRES_PER_SECOND[flow_unit]
            return factor, flow_unit if unit == known else volume_unit(flow_unit)
    return None


def flow_days(volume: str | None, flow: str | None) -> float | None:
    """How many days of a unit of flow there are in a unit of volume; None if either is unknown."""
    if volume is None or flow is None:
        return None
    plain = re.sub(r"[ *·._-]", "", _plain(volume))
    summed = standard_unit(re.sub(r"^days?|(?<!/)days?$|(?<=s)d$", "", plain))
    if summed == flow or volume == volume_unit(flow):
        return 1.0
    size = _CUBIC_METRES.get(plain) or 86400 * _CUBIC_METRES_PER_SECOND.get(summed or "", 0)
    return size / 86400 / _CUBIC_METRES_PER_SECOND[flow] if size and is_flow_unit(flow) else None


def mixed_units(one: str, unit: str | None, other: str, other_unit: str | None) -> InputError:
    remedy = "Convert them with --unit (unit= in Python), such as m3/s"
    if unit is None or other_unit is None:
        remedy = "State the missing unit with --input-unit (input_unit= in Python)"
    return InputError(
        f"The units differ: {one} is in {unit or 'no stated unit'} and {other} in "
        f"{other_unit or 'no stated unit'}. {remedy}."
    )
