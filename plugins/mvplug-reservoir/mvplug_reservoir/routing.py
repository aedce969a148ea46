"""Level-pool routing, dS/dt = inflow - outflow(S), of many triangular floods at once.

A small lake settles in minutes while its flood lasts days, so the equation is stiff. It is solved
by Alexander's (1977) two-stage L-stable method, on times that scale with each flood.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import mvplug as mv
from mvplug_reservoir._checks import Array, finite_numbers, one_number
from mvplug_reservoir.reservoir import Reservoir

STEPS = 64  # on each limb of the hydrograph
_RISE = 1 / 2.67  # the share of the base time before the peak
_GAMMA = 1 - 0.5**0.5
_CHUNK = 4096  # events whose arrays stay in the cache


class _State(NamedTuple):
    time: Array
    inflow: float  # as a share of the peak
    outflow: Array
    storage: Array
    released: Array  # in the step that ended here


def triangular_hydrograph(time: Any, peak: Any, volume: Any) -> Array:
    """The inflow (m³/s) at `time` (s) of the flood with this peak (m³/s) and volume (m³).

    The base time is 2 volume / peak, and the peak comes after 1 / 2.67 of it (Salvadori, De
    Michele and Durante 2011, section 2).
    """
    peak, volume = _positive(peak, "The peak"), _positive(volume, "The volume")
    return peak * _shape(finite_numbers(time, "The time") * peak / (2 * volume))


def highest_level(
    reservoir: Reservoir, peak: Any, volume: Any, *, initial_level: Any = None, steps: int = STEPS
) -> Any:
    """The highest level (m) that each flood reaches; the arguments broadcast.

    Peaks are in m³/s and volumes in m³. By default the reservoir starts full to its spillway.
    Doubling `steps` divides the error by about four.
    """
    floods = _checked(reservoir, peak, volume, initial_level, steps)
    return reservoir.level_at(highest_storage(reservoir, *floods, steps))[()]


def route(
    reservoir: Reservoir,
    peak: float,
    volume: float,
    *,
    initial_level: float | None = None,
    steps: int = 8 * STEPS,
) -> Any:
    """One flood's passage until its inflow ends, as a DataFrame.

    The columns are time (s), inflow and outflow (m³/s), level (m), storage, and the volume
    released so far (m³).
    """
    import pandas as pd

    one_number(peak, "The peak")
    one_number(volume, "The volume")
    if initial_level is not None:
        one_number(initial_level, "The initial level")
    flood = _checked(reservoir, [peak], volume, initial_level, steps)
    states = _march(reservoir, *flood, steps)
    table = pd.DataFrame([np.hstack(state) for state in states], columns=list(_State._fields))
    table["inflow"] *= peak
    table["released"] = table["released"].cumsum()
    table.insert(3, "level", reservoir.level_at(table["storage"].to_numpy()))
    return table


def highest_storage(
    reservoir: Reservoir, peak: Array, volume: Array, initial: Array, steps: int
) -> Array:
    """`highest_level` as a storage, for unchecked arrays of one shape."""
    flat, result = [np.ravel(part) for part in (peak, volume, initial)], np.empty(peak.size)
    for first in range(0, peak.size, _CHUNK):
        rows = slice(first, first + _CHUNK)
        result[rows] = _crest(reservoir, flat[0][rows], flat[1][rows], flat[2][rows], steps)
    return result.reshape(peak.shape)


def _crest(reservoir: Reservoir, peak: Array, volume: Array, initial: Array, steps: int) -> Array:
    states = _march(reservoir, peak, volume, initial, steps)
    before = next(states)
    highest, was_filling = before.storage.copy(), -before.outflow
    for state in states:
        filling = peak * state.inflow - state.outflow
        turned = np.flatnonzero((was_filling > 0) & (filling <= 0))
        if turned.size:  # the top lies within this step: take it from Hermite's cubic
            a, b = was_filling[turned], filling[turned]
            s, span = a / (a - b), state.time[turned] - before.time[turned]
            start, rise = before.storage[turned], state.storage[turned] - before.storage[turned]
            top = start + s * s * (3 - 2 * s) * rise + span * s * (1 - s) * ((1 - s) * a - s * b)
            highest[turned] = np.maximum(highest[turned], top)
        np.maximum(highest, state.storage, out=highest)
        if state.inflow < before.inflow and filling.max() <= 0:
            break  # every flood is past its top
        before, was_filling = state, filling
    return highest


def _march(
    reservoir: Reservoir, peak: Array, volume: Array, initial: Array, steps: int
) -> Iterator[_State]:
    # Steps are short where the lake has a change to catch up with: at the start and the peak.
    ramp = np.linspace(0, 1, steps + 1)
    times = np.concatenate([_RISE * ramp**1.5, _RISE + (1 - _RISE) * ramp[1:] ** 2])
    shares, base, storage = _shape(times), 2 * volume / peak, reservoir.storage_at(initial)
    yield _State(0 * base, 0.0, reservoir.outflow_at(initial), storage, 0 * base)
    for time, span, first, last in zip(times[1:], np.diff(times), shares, shares[1:], strict=False):
        storage, outflow, released = advance(
            reservoir, storage, span * base, first * peak, last * peak
        )
        yield _State(time * base, last, outflow, storage, released)


def advance(
    reservoir: Reservoir, storage: Array, span: Any, first: Any, last: Any
) -> tuple[Array, Array, Array]:
    """The storage, the outflow and the volume released after `span` seconds, in which the inflow
    goes straight from `first` to `last`."""
    seconds, early = _GAMMA * span, first + _GAMMA * (last - first)
    released = (span - seconds) * reservoir._implicit_outflow(storage + seconds * early, seconds)
    total = storage + span * (first + last) / 2 - released
    outflow = reservoir._implicit_outflow(total, seconds)
    return total - seconds * outflow, outflow, released + seconds * outflow


def _shape(time: Array) -> Array:
    """The inflow as a share of the peak, at times given as shares of the base time."""
    return np.interp(time, [0, _RISE, 1], [0, 1, 0])


def _checked(
    reservoir: Reservoir, peak: Any, volume: Any, initial_level: Any, steps: int
) -> tuple[Array, Array, Array]:
    if not isinstance(reservoir, Reservoir):
        raise mv.InputError(f"Give a SpillwayReservoir or a TableReservoir, not {reservoir!r}.")
    if not isinstance(steps, int) or steps < 8:
        raise mv.InputError(f"steps must be a whole number of at least 8, not {steps!r}.")
    initial = reservoir.spillway_level if initial_level is None else initial_level
    initial = finite_numbers(initial, "The initial level")
    reservoir._check_levels(initial, "The initial level")
    peak, volume = _positive(peak, "The peak"), _positive(volume, "The volume")
    try:
        peak, volume, initial = np.broadcast_arrays(peak, volume, initial)
    except ValueError:
        raise mv.InputError("Give one peak, volume and initial level for each flood.") from None
    return peak, volume, initial


def _positive(values: Any, name: str) -> Array:
    array = finite_numbers(values, name)
    if (array <= 0).any():
        raise mv.InputError(f"{name} of a flood must be above 0, not {array.min():g}.")
    return array
