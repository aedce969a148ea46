"""The columns of any container, as NumPy arrays: pandas, NumPy, mappings, xarray, polars, Arrow.

A library is known by its objects alone, so none is imported here.
"""

import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug._base.checks import suggestions
from mvplug._base.errors import InputError

# The headings, as `key` spells them, of the columns that say where and when a row was observed.
PLACE_AND_TIME = {
    "site": r"(site|station|stn|gauge|gage|basin|catchment)_?(no|id|number|num|code)?|staid|id"
    r"|monitoring_location_id",
    "date": r"date|dates|date_?time|time_?stamp|datum|fecha|yyyy_mm_dd|(peak|obs)_date"
    r"|date_(local|utc|of_.*|[ymd_]+)",
    "year": r"year|yr|yyyy|water_?year|wy|annee|an|jahr|ano",
}
_SAMPLING = (
    "start",
    "end",
    "interarrival",
    "threshold",
    "historical",
    "paired_site",
    "paired_date",
)
_LABEL = re.compile("|".join(f"(?P<{name}>{text})" for name, text in PLACE_AND_TIME.items()))
_LIBRARIES = ("xarray", "polars", "pyarrow")


@functools.lru_cache(maxsize=1024)
def key(name: str) -> str:
    """`name` without case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "_", bare).strip("_")


def label_of(name: str, cells: Array) -> str | None:
    """What a column tells of its rows (their site, year, date, ...); None for a variable."""
    if match := _LABEL.fullmatch(key(name)):
        return match.lastgroup
    if key(name) == "time" and cells.dtype.kind == "M":
        return "date"
    return key(name) if key(name) in _SAMPLING else None


@attrs.frozen(eq=False)
class Columns:
    """A table's cells by heading. Whatever its container marked as missing is NaN, NaT or None."""

    pairs: list[tuple[str, Array]]
    units: Mapping[str, str] = attrs.field(factory=dict)
    interarrival: Any = None  # from the container's attributes, which outlive changes to its rows
    row_labels: Any = None  # a pandas index, to name a row in a message
    perception: Any = None  # these two are what a reader found in the file of the table's one site
    estimator_options: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.pairs]

    def labelled(self, label: str) -> Array | None:
        """The column that holds this label, preferring one with that very heading."""
        found = [pair for pair in self.pairs if label_of(*pair) == label]
        return min(found, key=lambda pair: key(pair[0]) != label)[1] if found else None

    def numbers(self, name: str) -> Array:
        """A column as floats, with NaN where a value is missing."""
        if name not in self.names:
            raise InputError(f"There is no column {name!r}. {suggestions(name, self.names)}")
        if self.names.count(name) > 1:
            raise InputError(f"Column {name!r} appears twice. Name each variable once.")
        cells = dict(self.pairs)[name]
        if cells.ndim != 1 or cells.dtype.kind in "mMc":
            raise InputError(f"Column {name!r} does not hold one number per row. Leave it out.")
        try:
            return cells.astype(float)
        except (TypeError, ValueError):
            return np.array([self._number(name, *item) for item in enumerate(cells.tolist())])

    def _number(self, name: str, row: int, cell: Any) -> float:
        try:
            return np.nan if is_blank(cell) else float(cell)
        except (TypeError, ValueError):
            raise InputError(
                f"Column {name!r}, {self.row(row)} holds the text {cell!r} where a number is "
                "needed. Correct it, empty the cell, or choose other columns."
            ) from None

    def row(self, position: int) -> str:
        """How a message names a row."""
        if self.row_labels is None:
            return f"row {position} (counting from 0)"
        return f"{self.row_labels.name or 'row'} {self.row_labels[position]}"


def is_blank(cell: Any) -> bool:
    """Does a cell of text or objects hold nothing?"""
    return cell is None or str(cell).strip() in ("", "<NA>", "NaT", "nan")


def columns_of(data: Any) -> Columns:
    """The columns of a table, or the one column of a series. An array's are x1, x2, ..."""
    library = _library(data)
    if library == "mvplug" and hasattr(data, "excluded"):  # the result of extract_events
        return _from_pandas(data.to_frame())
    if library == "xarray":
        return _from_xarray(data)
    if library == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "index") and hasattr(data, "attrs"):
        return _from_pandas(data)
    if isinstance(data, Mapping):
        items = list(data.items())
    elif library == "polars":
        items = [(s.name or "x1", s) for s in getattr(data, "get_columns", lambda: [data])()]
    elif hasattr(data, "column_names"):
        items = list(zip(data.column_names, data.columns, strict=True))
    elif getattr(getattr(data, "dtype", None), "names", None):
        items = [(name, data[name]) for name in data.dtype.names]
    else:
        items = [(f"x{j + 1}", column) for j, column in enumerate(_as_matrix(data).T)]
    pairs = [(str(name), _cells(column)) for name, column in items]
    return Columns(pairs, _units(items))


def is_foreign_table(data: Any) -> bool:
    """Is this one table, in a container other than pandas?"""
    if isinstance(data, np.ndarray):
        return data.dtype.kind not in "UO"  # those may be paths
    if isinstance(data, Mapping) and _library(data) != "xarray":
        # A mapping of pandas objects or paths gives each gauge its own record.
        return bool(data) and all(map(_is_foreign_column, data.values()))
    return _library(data) in _LIBRARIES


def _is_foreign_column(item: Any) -> bool:
    if isinstance(item, list | tuple | range):
        return not any(hasattr(cell, "attrs") or hasattr(cell, "__fspath__") for cell in item)
    if _library(item) == "pyarrow":
        return not hasattr(item, "column_names")
    return _library(item) != "pandas" and len(getattr(item, "shape", ())) == 1


def as_dataframe(data: Any) -> Any:
    """Any container as a pandas DataFrame, with its units and stated rate in `attrs`."""
    if hasattr(data, "groupby") and hasattr(data, "index"):
        return data
    columns = columns_of(data)
    check_lengths(columns.pairs)
    table = frame(dict(enumerate(cells for _, cells in columns.pairs))).infer_objects()
    table.columns = columns.names
    table.attrs = {"units": dict(columns.units)}
    if columns.interarrival is not None:
        table.attrs["interarrival"] = columns.interarrival
    return table


def check_lengths(pairs: list[tuple[str, Array]]) -> None:
    """Refuse columns of different lengths."""
    if len({np.shape(cells)[:1] for _, cells in pairs}) > 1:
        lengths = ", ".join(f"{name}: {np.size(cells)}" for name, cells in pairs)
        raise InputError(f"The columns differ in length ({lengths}). Give one row per event.")


def _library(data: Any) -> str:
    return type(data).__module__.partition(".")[0]


def _cells(column: Any) -> Array:
    library = _library(column)
    if np.ma.isMaskedArray(column):
        numeric = column.dtype.kind in "biuf"
        blank: Any = np.nan if numeric else None
        return np.where(column.mask, blank, column.data.astype(float if numeric else object))
    if library == "pyarrow":
        return np.array(column.to_pylist(), object) if column.null_count else np.asarray(column)
    if library == "polars":
        return column.to_numpy()
    if library == "xarray":
        marks = [column.attrs[n] for n in ("_FillValue", "missing_value") if n in column.attrs]
        return column.where(~column.isin(np.hstack(marks))).values if marks else column.values
    if library == "pandas" and column.dtype.kind == "M":  # local times, without their zone
        return np.asarray(getattr(column, "dt", column).tz_localize(None))
    try:
        return np.asarray(column)
    except ValueError:
        raise InputError("The rows differ in length. Give one value per variable.") from None


def _as_matrix(data: Any) -> Array:
    array = _cells(data)
    if array.ndim not in (1, 2):
        raise InputError(
            f"Expected a table with a row per event and a column per variable, but got "
            f"{type(data).__name__} of shape {array.shape}."
        )
    return array if array.ndim == 2 else array[:, None]


def _units(items: list[tuple[Any, Any]]) -> dict[str, str]:
    """The units that xarray's variables state."""
    stated = {str(name): getattr(column, "attrs", {}).get("units") for name, column in items}
    return {name: unit for name, unit in stated.items() if isinstance(unit, str)}


def _with_labels(pairs: list[tuple[str, Array]], more: Any) -> list[tuple[str, Array]]:
    """The columns, and those of an index or of coordinates that label the rows."""
    known = {label_of(*pair) for pair in pairs} | {None}
    found = [(str(name or "time"), _cells(values)) for name, values in more]
    return pairs + [pair for pair in found if label_of(*pair) not in known]


def _from_pandas(data: Any) -> Columns:
    items = data.items() if data.ndim == 2 else [("x1" if data.name is None else data.name, data)]
    levels = [(name, data.index.get_level_values(j)) for j, name in enumerate(data.index.names)]
    pairs = _with_labels([(str(name), _cells(column)) for name, column in items], levels)
    units = data.attrs.get("units")
    units = units if isinstance(units, Mapping) else {}
    table = Columns(pairs, units, data.attrs.get("interarrival"), data.index)
    stations, sites = data.attrs.get("stations"), table.labelled("site")
    if not isinstance(stations, Mapping) or sites is None or len(set(sites.tolist())) != 1:
        return table
    return attrs.evolve(table, **stations.get(str(sites[0]), {}))


def _from_xarray(data: Any) -> Columns:
    rate = data.attrs.get("interarrival")
    if not hasattr(data, "data_vars"):
        if data.ndim == 2 and data.name is None:  # a column for each variable
            if data.dims[1] not in data.coords:
                data = data.assign_coords(
                    {data.dims[1]: [f"x{j + 1}" for j in range(data.shape[1])]}
                )
            data = data.to_dataset(dim=data.dims[1])
        else:
            data = data.to_dataset(name="x1" if data.name is None else data.name)
    sites: list[tuple[str, Any]] = []
    if len(data.dims) > 1:  # a row for each station and year, say
        records = [d for d in data.dims if label_of(str(d), data[d].values) not in ("year", "date")]
        is_dated = len(records) < len(data.dims)
        data = data.stack(mvplug_row=list(data.dims))
        if is_dated and records:  # an ensemble's members are records of their own, as stations are
            names = zip(*(data[dimension].values for dimension in records), strict=True)
            sites = [("site", np.array([":".join(map(str, name)) for name in names], object))]
    items = list(data.data_vars.items())
    coordinates = [(name, c) for name, c in data.coords.items() if c.ndim == 1]
    pairs = _with_labels([(str(name), _cells(column)) for name, column in items], sites)
    pairs = _with_labels(pairs, coordinates)
    return Columns(pairs, _units(items), rate)
