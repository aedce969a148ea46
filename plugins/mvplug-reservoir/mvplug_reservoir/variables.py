"""Which variables of a joint law are the peak, the volume and the level, and in which units."""

import re
import unicodedata
from typing import Any

import attrs

import mvplug as mv
from mvplug_reservoir._checks import one_number
from mvplug_reservoir.reservoir import Reservoir

_CUBIC_FOOT = 0.3048**3
# In m³/s and in m³.
_UNITS = {
    "peak": {"m3/s": 1.0, "ft3/s": _CUBIC_FOOT, "L/s": 1e-3, "ML/day": 1e3 / 86400}
    | {"m3/day": 1 / 86400},
    "volume": {"m3": 1.0, "million m3": 1e6, "10^6 m3": 1e6, "hm3": 1e6, "ML": 1e3}
    | {"day m3/s": 86400.0, "m3/s*day": 86400.0, "ft3/s*day": 86400 * _CUBIC_FOOT, "L/s*day": 86.4},
}


@attrs.frozen
class Variables:
    """The positions of a flood's variables, and the factors that make them m³/s and m³."""

    peak: int
    volume: int
    level: int | None  # None where the initial level is `fixed_level`
    fixed_level: float
    peak_factor: float
    volume_factor: float


def find_variables(
    joint: Any,
    reservoir: Reservoir,
    peak: str | None,
    volume: str | None,
    initial_level: float | str | None,
    peak_unit: str | None,
    volume_unit: str | None,
) -> Variables:
    """Read the user's choices against the joint law; whatever is unclear is an error."""
    names, units = list(joint.names), joint.units or {}
    columns = [_column(names, peak, "peak", "Q"), _column(names, volume, "volume", "V")]
    level, fixed = None, reservoir.spillway_level
    if isinstance(initial_level, str):
        level = _column(names, initial_level, "initial_level")
        if _plain(units.get(initial_level) or "m") != "m":
            raise mv.InputError(f"Give {initial_level} in m, not in {units[initial_level]}.")
    elif initial_level is not None:
        fixed = one_number(initial_level, "initial_level")
        reservoir._check_levels(fixed, "The initial level")
    elif len(names) > 2:
        raise mv.InputError(
            f"With the variables {', '.join(names)}, say where the water starts: set initial_level "
            "to a level in m, or to the name of the variable that holds it."
        )
    if len({*columns, level}) < 3:
        raise mv.InputError("The peak, volume and initial level must be different variables.")
    peak_name, volume_name = (names[i] for i in columns)
    return Variables(
        columns[0],
        columns[1],
        level,
        fixed,
        unit_factor("peak", peak_name, peak_unit, units.get(peak_name)),
        unit_factor("volume", volume_name, volume_unit, units.get(volume_name)),
    )


def _column(names: list[str], chosen: str | None, option: str, letter: str = "") -> int:
    usual = (option, letter.lower())
    found = [n for n in names if (n.lower() in usual if chosen is None else n == chosen)]
    if len(found) != 1:
        problem = f"Say which variable is the {option}" if chosen is None else f"No {chosen!r} here"
        raise mv.InputError(f"{problem}: set the option {option} to one of {', '.join(names)}.")
    return names.index(found[0])


def unit_factor(
    role: str, name: str, given: str | None, stated: str | None, option: str = ""
) -> float:
    """What makes a peak m³/s or a volume m³, by the unit that is `given` or the data's own."""
    option = option or f"{role}_unit"
    known = {_plain(unit): factor for unit, factor in _UNITS[role].items()}
    unit = given or stated
    if unit is None or _plain(unit) not in known:
        problem = "is not stated" if unit is None else f"is {unit!r}, which is no unit of a {role}"
        raise mv.InputError(
            f"The unit of {name} {problem}. Set {option} to one of: {', '.join(_UNITS[role])}."
        )
    factor = known[_plain(unit)]
    if stated and known.get(_plain(stated), factor) != factor:
        raise mv.InputError(
            f"{option} is {given}, but the model has {name} in {stated}. Leave {option} out."
        )
    return factor


def _plain(unit: str) -> str:
    return re.sub(r"[\s*.·^_-]", "", unicodedata.normalize("NFKC", str(unit)))
