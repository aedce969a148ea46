"""How often the water passes a given level: the return period of the structure itself."""

from functools import partial
from typing import Any

import attrs

import mvplug as mv
from mvplug_reservoir._checks import one_number
from mvplug_reservoir.reservoir import Reservoir
from mvplug_reservoir.routing import STEPS
from mvplug_reservoir.variables import find_variables
from mvplug_reservoir.weight import storage_reached

_RAREST = 1e-11


@attrs.frozen
class LevelExceedance:
    """`probability` is per event; `error` is the numerical error of `return_period`, in years."""

    level: float
    return_period: float
    error: float
    probability: float

    def to_frame(self) -> Any:
        """One row."""
        import pandas as pd

        return pd.DataFrame([attrs.asdict(self)])


def level_return_period(
    joint: Any,
    reservoir: Reservoir,
    level: float,
    *,
    initial_level: float | str | None = None,
    peak: str | None = None,
    volume: str | None = None,
    peak_unit: str | None = None,
    volume_unit: str | None = None,
) -> LevelExceedance:
    """The mean years between floods that raise the water above `level` (m).

    It is `Joint.response_period` of the routed floods. The stated error adds to that method's the
    change from halving the routing's steps; it says nothing of the uncertainty of the fitted law.

    `initial_level` is a level or the name of a variable; for two variables it defaults to the
    spillway's level. `peak` and `volume` name those variables, unless they are called so or Q and
    V. Their units come from `joint.units`, or else from `peak_unit` and `volume_unit`.
    """
    if not (isinstance(joint, mv.Joint) and isinstance(reservoir, Reservoir)):
        raise mv.InputError("Give a Joint (of a fit, its .model), then a Reservoir, then a level.")
    level = one_number(level, "The level")
    reservoir._check_levels(level, f"The level {level:g} m")
    where = find_variables(joint, reservoir, peak, volume, initial_level, peak_unit, volume_unit)
    if where.level is None and level <= where.fixed_level:
        raise mv.InputError(
            f"The water starts at {where.fixed_level:g} m. Ask for a level above that."
        )

    def period_with(steps: int) -> Any:
        storage = partial(storage_reached, lake=reservoir, where=where, steps=steps)
        return joint.response_period(storage, float(reservoir.storage_at(level)))

    period = period_with(STEPS)
    if joint.interarrival / period < _RAREST:
        raise mv.InputError(
            f"Under this law the water passes {level:g} m in fewer than one flood in 1e11, which "
            "is too rare to compute. Check the units, or ask for a lower level."
        )
    # A simulation's own error is a hundred times the routing's.
    error = period.error + (abs(period - period_with(STEPS // 2)) if joint.dim == 2 else 0)
    return LevelExceedance(level, float(period), error, joint.interarrival / period)
