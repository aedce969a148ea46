"""Flood routing through a reservoir, and design by the water level that a flood reaches."""

import mvplug as mv
from mvplug_reservoir.exceedance import level_return_period
from mvplug_reservoir.hydrographs import route_hydrographs
from mvplug_reservoir.reservoir import Reservoir, SpillwayReservoir, TableReservoir
from mvplug_reservoir.routing import highest_level, route, triangular_hydrograph
from mvplug_reservoir.weight import level_of_hydrograph, level_response, level_weight

__all__ = [
    "Reservoir",
    "SpillwayReservoir",
    "TableReservoir",
    "highest_level",
    "level_return_period",
    "route",
    "route_hydrographs",
    "triangular_hydrograph",
]

MVPLUG_API_VERSION = 1
_ROUTING_ERROR = 0.001  # m; the tests hold the routing to this


@mv.hookimpl
def mvplug_weights() -> list[mv.Weight]:
    return [mv.Weight("highest-level", level_weight, batched=True)]


@mv.hookimpl
def mvplug_responses() -> list[mv.Response]:
    return [
        mv.Response(
            "highest-level",
            level_response,
            unit="m",
            routing=level_of_hydrograph,
            error=lambda level: _ROUTING_ERROR,
        )
    ]
