"""The text of a PeakFQ specification (.psf): its data file, and what it says of each station."""

import math
import re
from typing import NamedTuple

import attrs

import mvplug as mv

_INFINITE = 1e18  # PeakFQ writes 1E+20
_LONGEST_PERIOD = 100_000  # years
_DATA_LINE = re.compile(r"^[ \t]*I[ \t]+(ASCI|WDM)\w*[ \t]+\S", re.IGNORECASE | re.MULTILINE)
_NUMBERS = {"GENSKEW", "SKEWSE", "LOTHRESH", "HITHRESH", "GAGEBASE", "BEGYEAR", "ENDYEAR"}
_WORDS = {
    "ANALYZE": ("EMA", "B17B"),
    "SKEWOPT": ("STATION", "WEIGHTED", "REGIONAL", "GENERALIZED"),
    "LOTYPE": ("MGBT", "FIXED", "FIXE", "NONE", "GBT"),
    "WEIGHTOPT": ("HWN", "ERL", "INV"),
    "URB/REG": ("YES", "NO"),
}
# These describe the station or PeakFQ's own output, or serve only Bulletin 17B.
_WITHOUT_EFFECT = {
    *("HISTPERIOD", "LATITUDE", "LONGITUDE", "HISYS", "LOHIST", "PLOTNAME", "USESKEWMAP"),
    *("UPDATE", "VERBOSE"),
}


class Threshold(NamedTuple):
    start: int
    end: int
    low: float
    high: float


@attrs.define
class StationSpec:
    """The lines under one `Station`. `peaks` gives a flow and its codes for each year."""

    numbers: dict[str, float] = attrs.field(factory=dict)
    words: dict[str, str] = attrs.field(factory=dict)
    thresholds: list[Threshold] = attrs.field(factory=list)
    intervals: dict[int, tuple[float, float]] = attrs.field(factory=dict)
    peaks: dict[int, tuple[float, str]] = attrs.field(factory=dict)
    uses_history: bool = True


@attrs.define
class Specification:
    data_file: str = ""
    level: float | None = None
    stations: dict[str, StationSpec] = attrs.field(factory=dict)


def is_specification(file: mv.InputFile) -> bool:
    """Every specification has a line that names its data."""
    return bool(_DATA_LINE.search(file.head))


def parse(file: mv.InputFile) -> Specification:
    """Keywords are in any letter case, and a line that starts with a quote is a comment."""
    found, station = Specification(), None
    for number, line in enumerate(file.text.splitlines(), start=1):
        keyword, *fields = re.findall(r"[^\s,]+", line.upper()) or ["'"]
        try:
            if keyword == "'NO" and fields[:1] == ["HISTORIC"] and station:
                station.uses_history = False
            elif keyword[0] in "'#" or keyword in _WITHOUT_EFFECT:
                continue
            elif keyword == "I":
                found.data_file = _data_file(line, found)
            elif keyword == "O":
                if fields[:1] == ["CONFINTERVAL"]:
                    found.level = _level(fields[1:])
            elif keyword == "STATION":
                station = _new_station(line, found)
            elif station is None:
                raise ValueError("it stands before the first Station. Move it under its station")
            elif not _read_setting(station, keyword, fields):
                file.warn(f"line {number} was skipped, as {line.split()[0]!r} is not a keyword.")
        except ValueError as error:
            raise mv.InputError(f"{file.name}, line {number} ({line.strip()}): {error}.") from None
    return found


def _data_file(line: str, found: Specification) -> str:
    _, kind, name = [*line.split(maxsplit=2), "", ""][:3]
    if not kind.upper().startswith("ASCI") or not name:
        raise ValueError("the peaks must be in a WATSTORE text file. Name it as I ASCI FILE")
    if found.data_file:
        raise ValueError("this is a second data file. Give each a specification of its own")
    return name.strip().strip("\"'")


def _level(fields: list[str]) -> float:
    (level,) = _numbers(fields, "a confidence level")
    if not 0 < level < 1:
        raise ValueError("the level must lie between 0 and 1, as 0.9 does")
    return level


def _new_station(line: str, found: Specification) -> StationSpec:
    name = "".join(line.split()[1:2])
    if not name or name in found.stations:
        raise ValueError("each Station needs a number that no other has")
    return found.stations.setdefault(name, StationSpec())


def _read_setting(station: StationSpec, keyword: str, fields: list[str]) -> bool:
    """Note what a line says of its station. False if its keyword is unknown."""
    if keyword in _NUMBERS:
        (station.numbers[keyword],) = _numbers(fields, "a number")
    elif keyword in _WORDS:
        if not fields or fields[0] not in _WORDS[keyword]:
            raise ValueError(f"write one of {', '.join(_WORDS[keyword])}")
        station.words[keyword] = fields[0]
    elif keyword == "PCPT_THRESH":
        start, end, low, high = _numbers(fields, "a first year", "a last", "a low flow", "a high")
        if not 0 <= _year(end) - _year(start) <= _LONGEST_PERIOD:
            raise ValueError(f"the last year must follow the first, by {_LONGEST_PERIOD} at most")
        station.thresholds.append(Threshold(_year(start), _year(end), *_flows(low, high)))
    elif keyword == "INTERVAL":
        year, low, high = _numbers(fields, "a year", "a low flow", "a high")
        station.intervals[_year(year)] = _flows(low, high)
    elif keyword == "PEAK":
        year, flow = _numbers(fields, "a year", "a flow")
        station.peaks[_year(year)] = flow, "".join(fields[2:]).partition("'")[0]
    else:
        return False
    return True


def _numbers(fields: list[str], *names: str) -> list[float]:
    try:
        # Fortran may write 1.0D+20.
        numbers = [float(field.replace("D", "E")) for field in fields[: len(names)]]
    except ValueError:
        numbers = []
    if len(numbers) < len(names) or any(map(math.isnan, numbers)):
        raise ValueError(f"it needs {', '.join(names)}")
    return numbers


def _year(number: float) -> int:
    if not number.is_integer():
        raise ValueError(f"{number:g} is not a year")
    return int(number)


def _flows(low: float, high: float) -> tuple[float, float]:
    if not 0 <= low <= high:
        raise ValueError("the low flow must be from 0 to the high one")
    return (low if low < _INFINITE else math.inf), (high if high < _INFINITE else math.inf)
