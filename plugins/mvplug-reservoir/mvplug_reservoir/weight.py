"""The weight that picks, on a critical layer, the flood that raises the water highest."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import mvplug as mv
from mvplug_reservoir._checks import Array
from mvplug_reservoir.reservoir import Reservoir, SpillwayReservoir, TableReservoir
from mvplug_reservoir.routing import STEPS, highest_storage
from mvplug_reservoir.variables import find_variables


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
    weir = {
        "area": area,
        "spillway_level": spillway_level,
        "spillway_length": spillway_length,
        "weir_coefficient": weir_coefficient,
    }
    lake = _reservoir(reservoir, weir)
    where = find_variables(joint, lake, peak, volume, initial_level, peak_unit, volume_unit)
    # A layer may run into negative or infinite values; these are no flood, and a huge one.
    peaks = np.clip(points[..., where.peak] * where.peak_factor, 1e-12, 1e30)
    volumes = np.clip(points[..., where.volume] * where.volume_factor, 1e-12, 1e30)
    initial = np.full(peaks.shape, where.fixed_level)
    if where.level is not None:  # below the table, the lake is empty
        initial = np.clip(points[..., where.level], max(lake.level_range[0], -1e30), 1e30)
    return lake.level_at(highest_storage(lake, peaks, volumes, initial, STEPS))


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
        "The highest-level weight needs either the option reservoir (a Reservoir, or the path of "
        f"its table), or all of {', '.join(weir)}, in metres."
    )


@lru_cache(maxsize=4)
def _table(path: Path, contents: bytes | None) -> TableReservoir:
    """A search scores many batches, so a file is parsed again only when its contents change."""
    return TableReservoir.read(path)
