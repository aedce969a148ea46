"""Flood routing through a reservoir, and design by the water level that a flood reaches."""

import mvplug as mv
from mvplug_reservoir.exceedance import level_return_period
from mvplug_reservoir.reservoir import Reservoir, SpillwayReservoir, TableReservoir
from mvplug_reservoir.routing import highest_level, route, triangular_hydrograph
from mvplug_reservoir.weight import level_weight

__all__ = [
    "Reservoir",
    "SpillwayReservoir",
    "TableReservoir",
    "highest_level",
    "level_return_period",
    "route",
    "triangular_hydrograph",
]

MVPLUG_API_VERSION = 1


@mv.hookimpl
def mvplug_weights() -> list[mv.Weight]:
    return [mv.Weight("highest-level", level_weight, batched=True)]
