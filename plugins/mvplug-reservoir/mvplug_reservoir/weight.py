"""The highest level of a flood: as a response, and as the weight that picks the worst event."""

import inspect
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import mvplug as mv
from mvplug_reservoir._checks import Array
from mvplug_reservoir.hydrographs import highest_storage_of
from mvplug_reservoir.reservoir import Reservoir, SpillwayReservoir, TableReservoir
from mvplug_reservoir.routing import STEPS, highest_storage
from mvplug_reservoir.variables import Variables, find_variables

_WEIR = ("area", "spillway_level", "spillway_length", "weir_coefficient")


def level_weight(
    points: Array,
    joint: Any,
    *,
    reservoir: Reservoir | str | os.PathLike[str] | None = None,
    area: float | None = None,
    spillway_level: float | None = None,
    spillway_length: float | None = None,
    weir_coefficient: float | None = None,
    initial_level: float | str | None = None,
    peak: str | None = None,
    volume: str | None = None,
    peak_unit: str | None = None,
    volume_unit: str | None = None,
) -> Array:
    """The highest level (m) of each flood in `points` (..., d).

    Give a `reservoir` (or the path of its table), or the four numbers of a `SpillwayReservoir`.
    The other options are those of `level_return_period`.
    """
    weir = dict(zip(_WEIR, (area, spillway_level, spillway_length, weir_coefficient), strict=True))
    lake = _reservoir(reservoir, weir)
    where = find_variables(joint, lake, peak, volume, initial_level, peak_unit, volume_unit)
    return lake.level_at(storage_reached(points, lake, where))


def level_response(points: Array, joint: Any, **options: Any) -> Array:
    """The same, but infinite where the water rises above the reservoir's table."""
    lake, where = _setting(joint, options)
    return _level(lake, storage_reached(points, lake, where))


def level_of_hydrograph(hours: Array, flows: Array, joint: Any, **options: Any) -> Array:
    """For one hydrograph. An initial level that is a variable is taken at its median."""
    lake, where = _setting(joint, options)
    start = where.fixed_level
    if where.level is not None:
        start = float(joint.margins[joint.names[where.level]].ppf(0.5))
    return _level(lake, highest_storage_of(lake, hours, flows * where.peak_factor, start))


level_response.__signature__ = inspect.signature(level_weight)  # type: ignore[attr-defined]


def storage_reached(points: Array, lake: Reservoir, where: Variables, steps: int = STEPS) -> Array:
    """The highest storage of each flood. It is infinite if the lake starts above its table."""
    # A law may run into negative or infinite values; these are no flood, and a huge one.
    peaks = np.clip(points[..., where.peak] * where.peak_factor, 1e-12, 1e30)
    volumes = np.clip(points[..., where.volume] * where.volume_factor, 1e-12, 1e30)
    initial = np.full(peaks.shape, where.fixed_level)
    if where.level is not None:  # below the table, the lake is empty
        initial = np.clip(points[..., where.level], max(lake.level_range[0], -1e30), 1e30)
    top = lake.level_range[1]
    found = highest_storage(lake, peaks, volumes, np.minimum(initial, top), steps)
    return np.where(initial > top, np.inf, found)


def _level(lake: Reservoir, storage: Array) -> Array:
    top = lake.storage_at(lake.level_range[1])
    return np.where(storage > top, np.inf, lake.level_at(np.minimum(storage, top)))


def _setting(joint: Any, options: dict[str, Any]) -> tuple[Reservoir, Variables]:
    lake = _reservoir(options.get("reservoir"), {name: options.get(name) for name in _WEIR})
    names = ("peak", "volume", "initial_level", "peak_unit", "volume_unit")
    return lake, find_variables(joint, lake, *map(options.get, names))


def _reservoir(given: Any, weir: dict[str, Any]) -> Reservoir:
    missing = [name for name, value in weir.items() if value is None]
    if given is None and not missing:
        return SpillwayReservoir(**weir)
    if len(missing) == len(weir) and isinstance(given, Reservoir):
        return given
    if len(missing) == len(weir) and isinstance(given, str | os.PathLike):
        path = Path(given).resolve()
        return _table(path, path.read_bytes() if path.is_file() else None)
    raise mv.InputError(
        "The highest level needs either the option reservoir (a Reservoir, or the path of "
        f"its table), or all of {', '.join(weir)}, in metres."
    )


@lru_cache(maxsize=4)
def _table(path: Path, contents: bytes | None) -> TableReservoir:
    """A search scores many batches, so a file is parsed again only when its contents change."""
    return TableReservoir.read(path)
