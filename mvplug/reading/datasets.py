"""An xarray object that follows the CF conventions, as a table with a row for each gauge and time.

The layouts are those of chapter 9 of the conventions: an array of stations by times, with one time
axis for all or one for each, and the contiguous and the indexed ragged array.
"""

import itertools
import math
import re
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug._base.errors import InputError
from mvplug.reading import limits
from mvplug.reading.flow_units import is_flow_unit, standard_unit
from mvplug.reading.headings import key, role

_STATIONS = re.compile(r".*(station|site|gauge|gage|basin|catchment|feature|reach|river|id).*")
_MEMBERS = re.compile(r".*(member|ensemble|reali[sz]ation|number|model|run|scenario).*")
_MAP = re.compile(r"r?(lat|lon)(g?itude)?|[xy]")
_DEFAULT_FILL = 9.96e36  # NetCDF's mark of a value that was never written
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_PARTS = ("year", "month", "day", "hour", "minute")


def is_dataset(data: Any) -> bool:
    """Is this an xarray object that needs more than a column for each of its variables?"""
    if type(data).__module__.partition(".")[0] != "xarray":
        return False
    if hasattr(data, "data_vars") or data.name is not None or data.ndim != 2:
        return _time_of(_as_dataset(data)) is not None
    # An unnamed matrix holds variables side by side, unless its dimensions say otherwise.
    named = any(
        _STATIONS.fullmatch(key(str(d))) or _MEMBERS.fullmatch(key(str(d))) for d in data.dims
    )
    return named and _time_of(_as_dataset(data)) is not None


def frame_of_dataset(data: Any, source: str) -> Any:
    """The columns site, date and each variable that changes with time; units are in `attrs`."""
    dataset = _as_dataset(data)
    if (time := _time_of(dataset)) is None:
        raise InputError(
            f"{source} has no variable of time, only {', '.join(map(str, dataset.variables))}. "
            "Give its times CF units, such as 'days since 1950-01-01'."
        )
    for name, variable in dataset.variables.items():
        limits.check_limit(variable.size, limits.ROWS, f"values of {name}", source)
    dataset = _decoded(dataset, source)
    names = _variables(dataset, time, source)
    along = dataset[time].dims[-1]
    others = [d for d in dataset[names[0]].dims if d != along]
    if len([d for d in others if _MAP.fullmatch(key(str(d))) and dataset.sizes[d] > 1]) > 1:
        raise InputError(
            f"{source} is a map. Select each gauge's cell first, with xarray's `sel`, and save or "
            "pass the result."
        )
    others.sort(key=lambda dimension: not _is_station(dataset, dimension))
    sizes = {d: dataset.sizes[d] for d in (*others, along)}
    limits.check_limit(math.prod(sizes.values()), limits.ROWS, "rows", source)

    def flat(variable: Any) -> Array:
        return variable.set_dims(sizes).transpose(*sizes).values.ravel()

    table, calendar = _when(dataset[time].variable, flat)
    if (sites := _sites(dataset, others, along, source)) is not None:
        table = {"site": sites, **table}
    headings = _headings(dataset, names)
    for name, heading in headings.items():
        values = flat(dataset[name].variable).astype(float)
        table[heading] = np.where(abs(values) > _DEFAULT_FILL, np.nan, values)
    for name, variable in dataset.variables.items():  # such as the date of each year's peak
        label = role(str(name))
        fits = along in variable.dims and sizes.keys() >= set(variable.dims)
        if fits and label in ("site", "year", "date") and not table.keys() & {label, name}:
            table |= {} if name == time or calendar else {label: flat(variable)}
    result = frame(table)
    if dataset[time].ndim > 1:  # each station's times are padded to the length of the longest
        result = result.dropna(subset=[column for column in result if column != "site"], how="all")
    stated = {heading: dataset[name].attrs.get("units") for name, heading in headings.items()}
    result.attrs = {
        "units": {name: unit for name, unit in stated.items() if isinstance(unit, str)},
        "format": f"xarray {type(data).__name__}",
        "calendar": calendar,
        "quantity": next((name for name, heading in headings.items() if name != heading), None),
        "interarrival": dataset.attrs.get("interarrival"),
    }
    return result


def _as_dataset(data: Any) -> Any:
    if hasattr(data, "data_vars"):
        return data
    return data.to_dataset(name="flow" if data.name is None else data.name).assign_attrs(data.attrs)


def _decoded(dataset: Any, source: str) -> Any:
    """With its fill values, scale factors and times applied, if that has not been done."""
    xarray = sys.modules["xarray"]  # which made the dataset

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xarray.SerializationWarning)  # that it uses cftime
            return xarray.decode_cf(dataset, decode_timedelta=False)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"{source} has times or attributes that cannot be decoded ({str(error)[:120]}). "
            "Correct them. A model's calendar needs cftime: pip install 'mvplug[netcdf]'."
        ) from None


def _time_of(dataset: Any) -> str | None:
    """The variable that says when: one of dates, or of numbers since a date, or else of years."""
    bounds = {
        str(v.attrs.get("bounds", v.encoding.get("bounds"))) for v in dataset.variables.values()
    }
    found: list[tuple[bool, bool, int, str]] = []
    for name, variable in dataset.variables.items():
        if variable.ndim and variable.size and name not in bounds:
            dated = variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units"))
            if dated or (
                variable.dtype.kind == "O" and hasattr(variable.values.flat[0], "calendar")
            ):
                said = variable.attrs.get("standard_name") == "time" or key(str(name)) in (
                    "time",
                    "date",
                )
                found.append((not said, name not in dataset.coords, len(found), name))
    years = [name for name in dataset.dims if role(str(name)) == "year" and name in dataset.coords]
    return years[0] if years else min(found)[-1] if found else None


def _variables(dataset: Any, time: str, source: str) -> list[str]:
    """The numbers that change with time. Those with other dimensions than the flows are left."""
    coordinates = {
        str(v.encoding.get("bounds", v.attrs.get("bounds"))) for v in dataset.variables.values()
    }
    names = [
        name
        for name, variable in dataset.data_vars.items()
        if dataset[time].dims[-1] in variable.dims
        and variable.dtype.kind in "biuf"
        and name not in (time, *coordinates)
        and not variable.attrs.keys() & {"instance_dimension", "flag_meanings"}
    ]
    if not names:
        raise InputError(f"{source} has no variable of numbers along {time}. Check the file.")
    names.sort(key=lambda name: (not _is_flow(dataset, name), -dataset[name].ndim))
    dimensions = set(dataset[names[0]].dims)
    if not dimensions >= set(dataset[time].dims):
        raise InputError(f"{source}: {names[0]} lacks a dimension of {time}. Check the file.")
    kept = {name for name in names if dimensions >= set(dataset[name].dims)}
    return [names[0], *(name for name in dataset.data_vars if name in kept - {names[0]})]


def _is_flow(dataset: Any, name: str) -> bool:
    facts = dataset[name].attrs
    standard = str(facts.get("standard_name")).startswith("water_volume_transport")
    return standard or is_flow_unit(standard_unit(str(facts.get("units"))))


def _headings(dataset: Any, names: list[str]) -> dict[str, str]:
    """The one variable that its attributes declare a discharge is called `flow`, if need be."""
    flows = [name for name in names if _is_flow(dataset, name)]
    headings = {name: str(name) for name in names}
    if len(flows) == 1 and not any(role(str(name)) in ("flow", "peak") for name in names):
        headings[flows[0]] = "flow"
    return headings


def _when(time: Any, flat: Callable[[Any], Array]) -> tuple[dict[str, Array], str | None]:
    """The columns that date each row, and the calendar if it is a model's."""
    if time.dtype.kind == "M":
        # Times kept as fractions of a day fall just short of the second that they mean.
        exact = time.values.astype("datetime64[ms]") + np.timedelta64(500, "ms")
        return {
            "date": flat(time.copy(data=exact.astype("datetime64[s]").astype(time.dtype)))
        }, None
    if time.dtype.kind != "O" or not hasattr(time.values.flat[0], "calendar"):
        return {"year": flat(time)}, None
    first = time.values.flat[0]
    if first.calendar in _REAL_CALENDARS:
        # Dates beyond pandas' range. Counting on from the first loses no day, though a record that
        # spans the Julian calendar drifts from its own dates by up to a fortnight.
        elapsed = (time.values - first).astype("timedelta64[ms]") + np.timedelta64(500, "ms")
        start = np.datetime64(f"{first.year:04}-{first.month:02}", "s") + 86400 * (first.day - 1)
        start += 3600 * first.hour + 60 * first.minute + first.second
        seconds = (start + elapsed.astype("timedelta64[s]")).astype(np.int64)
        return {"date": flat(time.copy(data=seconds)).astype("datetime64[s]")}, None
    columns = {}
    for part in _PARTS:
        numbers = np.array([getattr(moment, part, np.nan) for moment in time.values.flat], float)
        columns[part] = flat(type(time)(time.dims, numbers.reshape(time.shape)))
    return columns, first.calendar


def _is_station(dataset: Any, dimension: str) -> bool:
    return bool(_identifiers(dataset, (dimension,)) or _STATIONS.fullmatch(key(str(dimension))))


def _identifiers(dataset: Any, dimensions: tuple[str, ...]) -> list[Any]:
    return [
        variable
        for variable in dataset.variables.values()
        if variable.dims == dimensions and variable.attrs.get("cf_role") == "timeseries_id"
    ]


def _labels(dataset: Any, dimensions: tuple[str, ...]) -> list[str] | None:
    """The names along a dimension, or with no dimension that of the only station."""
    along = {str(n): v for n, v in dataset.variables.items() if v.dims == dimensions}
    found = _identifiers(dataset, dimensions)
    found += [variable for name, variable in along.items() if role(name) == "site"]
    found += [variable for name, variable in along.items() if (name,) == dimensions]
    found += [v for name, v in along.items() if role(name) == "label" and _STATIONS.fullmatch(name)]
    if not found:
        return None
    cells = np.atleast_1d(found[0].values).tolist()
    texts = [c.decode(errors="replace") if isinstance(c, bytes) else c for c in cells]
    return [f"{c:.15g}" if isinstance(c, float) else str(c).strip(" \0") for c in texts]


def _sites(dataset: Any, others: list[str], along: str, source: str) -> Array | None:
    """Each row's gauge. Every member of an ensemble is one, as in "station:member 3"."""
    parts = [
        _names(dataset, d, source)
        for d in others
        if dataset.sizes[d] > 1 or _is_station(dataset, d)
    ]
    count = dataset.sizes[along]
    for variable in dataset.variables.values():
        if variable.ndim == 1 and variable.attrs.get("sample_dimension") == along:
            stations, lengths = variable.dims[0], np.nan_to_num(variable.values).astype(int)
            fits = lengths.min() >= 0 and lengths.sum() == count
            rows = np.repeat(np.arange(len(lengths)), lengths) if fits else np.array([-1])
        elif variable.dims == (along,) and "instance_dimension" in variable.attrs:
            stations = str(variable.attrs["instance_dimension"])
            rows = np.nan_to_num(variable.values, nan=-1).astype(int)
        else:
            continue
        if not 0 <= rows.min() <= rows.max() < dataset.sizes.get(stations, 0):
            raise InputError(f"{source} does not assign every value to a station. Check the file.")
        own = np.array(_names(dataset, stations, source), dtype=object)[rows]
        ends = ["".join(f":{name}" for name in more) for more in itertools.product(*parts)]
        return np.concatenate([own + end for end in ends])
    if not any(_is_station(dataset, d) for d in others) and (only := _labels(dataset, ())):
        parts.insert(0, only)
    if not parts:
        return None
    return np.array([":".join(names) for names in itertools.product(*parts)], object).repeat(count)


def _names(dataset: Any, dimension: str, source: str) -> list[str]:
    labels = _labels(dataset, (dimension,))
    if labels and len(set(labels)) < len(labels):
        raise InputError(f"{source} has one name twice along {dimension}. Give each its own.")
    if labels and _is_station(dataset, dimension):
        return labels
    return [f"{dimension} {label}" for label in labels or range(dataset.sizes[dimension])]
