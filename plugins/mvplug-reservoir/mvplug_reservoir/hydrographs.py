"""Level-pool routing of any hydrograph, such as mvplug's design hydrographs."""

import os
from typing import Any

import numpy as np

import mvplug as mv
from mvplug_reservoir._checks import Array, finite_numbers, one_number
from mvplug_reservoir.reservoir import Reservoir
from mvplug_reservoir.routing import advance
from mvplug_reservoir.variables import unit_factor

_FEWEST_STEPS = 1000  # in all, however few ordinates there are


def route_hydrographs(
    reservoir: Reservoir,
    hydrographs: Any,
    *,
    initial_level: float | None = None,
    flow_unit: str | None = None,
) -> Any:
    """The highest level of each hydrograph, with the worst first.

    Parameters
    ----------
    reservoir : Reservoir
        The lake and its outlets.
    hydrographs : DataFrame or path
        A report's hydrographs.csv, or what `mvplug.design_hydrographs` gives: `time` in hours,
        `flow`, and any columns that tell the hydrographs apart. Straight lines join the flows.
    initial_level : float, optional
        In m; by default the spillway's level.
    flow_unit : str, optional
        Needed unless the table has a column `flow_unit`.

    Returns
    -------
    DataFrame
        A row for each hydrograph, with `highest_level` (m) and `highest_outflow` (m³/s).
    """
    import pandas as pd

    table = (
        pd.read_csv(hydrographs, dtype={"site": str})
        if isinstance(hydrographs, str | os.PathLike)
        else pd.DataFrame(hydrographs)
    )
    if not {"time", "flow"} <= set(table) or set(table.get("time_unit", "h")) != {"h"}:
        raise mv.InputError("Hydrographs need the columns time, in hours, and flow.")
    stated = table["flow_unit"].dropna().unique() if "flow_unit" in table else ()
    if len(stated) > 1:
        raise mv.InputError(f"The flows are in {' and '.join(stated)}. Convert them to one unit.")
    factor = unit_factor("peak", "the flow", flow_unit, next(iter(stated), None), "flow_unit")
    keys = [name for name in table if name not in ("time", "flow", "time_unit", "flow_unit")]
    rows = []
    for labels, own in table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]:
        storage = highest_storage_of(
            reservoir, own["time"], factor * finite_numbers(own["flow"], "The flow"), initial_level
        )
        level = float(reservoir.level_at(storage))
        rows.append([*labels, level, float(reservoir.outflow_at(level))])
    found = pd.DataFrame(rows, columns=[*keys, "highest_level", "highest_outflow"])
    return found.sort_values("highest_level", ascending=False, ignore_index=True)


def highest_storage_of(lake: Reservoir, hours: Any, flows: Array, initial: float | None) -> Array:
    """For one hydrograph in m³/s."""
    seconds = 3600 * finite_numbers(hours, "The time")
    if len(seconds) < 2 or (np.diff(seconds) <= 0).any() or (flows < 0).any():
        raise mv.InputError(
            "A hydrograph needs two or more rising times, and no negative flow. If the table holds "
            "several, add a column that tells them apart."
        )
    start = lake.spillway_level if initial is None else one_number(initial, "The initial level")
    lake._check_levels(start, "The initial level")
    parts = max(4, -(-_FEWEST_STEPS // (len(seconds) - 1)))
    places = np.arange(parts * (len(seconds) - 1) + 1) / parts
    times, inflows = (np.interp(places, np.arange(len(seconds)), own) for own in (seconds, flows))
    highest = storage = lake.storage_at(np.array([start]))
    for span, first, last in zip(np.diff(times), inflows, inflows[1:], strict=False):
        storage = advance(lake, storage, span, first, last)[0]
        highest = np.maximum(highest, storage)
    return np.asarray(highest[0])
