"""How a reservoir's storage (m³) and outflow (m³/s) depend on its level (m)."""

import os
from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

import mvplug as mv
from mvplug_reservoir._checks import Array, finite_numbers, one_number

_COLUMNS = ("level_m", "storage_m3", "outflow_m3s")


class Reservoir(ABC):
    """A level pool with uncontrolled outlets. `spillway_level` is where the outflow starts."""

    spillway_level: float

    @property
    def level_range(self) -> tuple[float, float]:
        """The lowest and highest levels that are described."""
        return -np.inf, np.inf

    @abstractmethod
    def storage_at(self, level: Any) -> Array:
        """The storage at these levels."""

    @abstractmethod
    def level_at(self, storage: Any) -> Array:
        """The inverse of `storage_at`."""

    @abstractmethod
    def outflow_at(self, level: Any) -> Array:
        """The outflow at these levels."""

    @abstractmethod
    def _implicit_outflow(self, total: Array, seconds: Array) -> Array:
        """The outflow O of the storage S that solves S + seconds * O = total."""

    def _check_levels(self, levels: Any, subject: str, remedy: str = "") -> None:
        low, high = self.level_range
        if np.any(levels < low) or np.any(levels > high):
            raise mv.InputError(
                f"{subject} lies outside the reservoir's table, which runs from {low:g} m to "
                f"{high:g} m. Extend the table{remedy}."
            )


@attrs.frozen(kw_only=True)
class SpillwayReservoir(Reservoir):
    """A lake of constant `area` (m²) behind a weir: the outflow is C L head^(3/2).

    C is `weir_coefficient`, in m^(1/2)/s (about 1.7 for a broad crest, 2.1 for an ogee), and L
    is `spillway_length`. Storage is counted from the spillway's level, so it is negative below.
    """

    area: float
    spillway_level: float
    spillway_length: float
    weir_coefficient: float

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self).items():
            one_number(value, f"The reservoir's {name}", positive=name != "spillway_level")

    def storage_at(self, level: Any) -> Array:
        return self.area * (np.asarray(level, dtype=float) - self.spillway_level)

    def level_at(self, storage: Any) -> Array:
        return self.spillway_level + np.asarray(storage, dtype=float) / self.area

    def outflow_at(self, level: Any) -> Array:
        head = np.maximum(np.asarray(level, dtype=float) - self.spillway_level, 0)
        return self.weir_coefficient * self.spillway_length * head**1.5

    def _implicit_outflow(self, total: Array, seconds: Array) -> Array:
        # With head = full / z², where `full` is the head if nothing left, z³ - z = drain.
        capacity, full = self.weir_coefficient * self.spillway_length, total / self.area
        root = np.sqrt(np.maximum(full, 0))
        drain = seconds * (capacity / self.area) * root
        z = np.cbrt(drain + np.cbrt(1 + drain))  # within 2%, and Newton's method squares that
        for _ in range(2):
            square = z * z
            z = (2 * square * z + drain) / (3 * square - 1)
        root /= z
        return capacity * root * root * root


def _column(values: Any) -> Array:
    return finite_numbers(values, "A reservoir's table")


@attrs.frozen(eq=False)
class TableReservoir(Reservoir):
    """A stage-storage-outflow table, in m, m³ and m³/s, joined by straight lines.

    The first row must have no outflow. Nothing is extrapolated: a level outside is an error.
    """

    levels: Array = attrs.field(converter=_column)
    storages: Array = attrs.field(converter=_column)
    outflows: Array = attrs.field(converter=_column)

    def __attrs_post_init__(self) -> None:
        columns = (self.levels, self.storages, self.outflows)
        if self.levels.size < 2 or {c.shape for c in columns} != {(self.levels.size,)}:
            raise mv.InputError("A reservoir's table needs three columns of one length, 2 or more.")
        rises = np.diff(columns)
        wrong = (rises[0] <= 0) | (rises[1] <= 0) | (rises[2] < 0)
        if wrong.any():
            raise mv.InputError(
                "Down a reservoir's table the level and storage must rise and the outflow must "
                f"not fall. Check the row at {self.levels[wrong.argmax() + 1]:g} m."
            )
        if self.outflows[0] != 0:
            raise mv.InputError(
                "A reservoir's table must start at a level with no outflow. Add a row for the "
                "spillway's crest, or for the sill of the lowest outlet."
            )

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "TableReservoir":
        """From a file with the columns level_m, storage_m3 and outflow_m3s."""
        table = mv.read_table(path, columns=list(_COLUMNS))
        return cls(*(table[name] for name in _COLUMNS))

    @property
    def spillway_level(self) -> float:  # type: ignore[override]
        return float(self.levels[self.outflows == 0][-1])

    @property
    def level_range(self) -> tuple[float, float]:
        return float(self.levels[0]), float(self.levels[-1])

    def storage_at(self, level: Any) -> Array:
        self._check_levels(np.asarray(level), "A level")
        return np.interp(level, self.levels, self.storages)

    def level_at(self, storage: Any) -> Array:
        if np.any((storage < self.storages[0]) | (storage > self.storages[-1])):
            remedy = (
                ". For a design event, you can also set bounds, or choose the kind 'and': "
                "the 'or' and 'kendall' layers hold floods of any size"
            )
            self._check_levels(np.inf, "The water", remedy)
        return np.interp(storage, self.storages, self.levels)

    def outflow_at(self, level: Any) -> Array:
        self._check_levels(np.asarray(level), "A level")
        return np.interp(level, self.levels, self.outflows)

    def _implicit_outflow(self, total: Array, seconds: Array) -> Array:
        # Each event has its own step, so the search for its row is a bisection done by hand.
        row, last = np.zeros(total.shape, dtype=np.intp), len(self.levels) - 2
        for bit in reversed(range(last.bit_length())):
            trial = np.minimum(row + (1 << bit), last)
            row = np.where(
                self.storages[trial] + seconds * self.outflows[trial] <= total, trial, row
            )
        slope = (np.diff(self.outflows) / np.diff(self.storages))[row]
        outflow = self.outflows[row] + slope * (total - self.storages[row])
        return np.maximum(outflow / (1 + slope * seconds), 0)
