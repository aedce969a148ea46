"""How often the water passes a given level: the return period of the structure itself."""

from typing import Any

import attrs
import numpy as np

import mvplug as mv
from mvplug_reservoir._checks import Array, one_number
from mvplug_reservoir.reservoir import Reservoir
from mvplug_reservoir.routing import STEPS, highest_storage
from mvplug_reservoir.variables import Variables, find_variables

_REACH = 32.0  # in logits: the volumes left out hold about 1e-14 of the probability
_ROUNDING = 1e-13  # that share, and rounding in the conditional probabilities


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

    The level rises with the peak Q, so each volume V and initial level L has a critical peak q,
    and the probability is the mean of P(Q > q(V, L) | V, L). It is found by quadrature. The
    stated error adds the changes from halving the nodes and from halving the routing's steps; it
    says nothing of the uncertainty of the fitted law.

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
    problem = _Problem(joint, reservoir, level, where)
    for step in (1 / 4, 1 / 8, 1 / 16, 1 / 32)[: 4 if where.level is None else 2]:
        probability, coarser = problem.probabilities(step, STEPS)
        if abs(probability - coarser) <= 1e-3 * probability:
            break
    if probability < 100 * _ROUNDING:
        raise mv.InputError(
            f"Under this law the water passes {level:g} m in fewer than one flood in 1e11, which "
            "is too rare to compute. Check the units, or ask for a lower level."
        )
    rougher = problem.probabilities(2 * step, STEPS // 2)[0]
    error = abs(probability - coarser) + abs(coarser - rougher) + _ROUNDING
    period = joint.interarrival / probability
    return LevelExceedance(level, period, period * error / probability, probability)


@attrs.frozen
class _Problem:
    joint: Any
    reservoir: Reservoir
    level: float
    where: Variables

    def margin(self, column: int) -> Any:
        return self.joint.margins[self.joint.names[column]]

    def probabilities(self, step: float, steps: int) -> tuple[float, float]:
        """The probability by the trapezoidal rule at `step`, and from every other node."""
        lake, where = self.reservoir, self.where
        at_start, starts, start_weights, already = self.starts(step)
        room = lake.storage_at(self.level) - lake.storage_at(starts)
        # A smaller volume than `room` cannot pass the level, whatever its peak.
        enough = self.margin(where.volume).sf(room / where.volume_factor)
        shares, weights = _logistic(np.arange(-_REACH, _REACH + step / 2, step)[:, None])
        beyond = np.maximum(enough * shares, 1e-16)
        volumes = self.margin(where.volume).isf(beyond) * where.volume_factor
        volumes, starts, room = np.broadcast_arrays(volumes, starts, room)
        peaks = self.critical_peaks(volumes, starts, room, steps)

        u = np.ones((*beyond.shape, self.joint.dim))
        u[..., where.volume] = 1 - beyond
        u[..., where.peak] = self.margin(where.peak).cdf(peaks / where.peak_factor)
        terms = self.larger_peak(u, at_start) * (step * weights) * (enough * start_weights)
        coarser = terms[::2, ::2].sum() * (2 if where.level is None else 4)
        return float(already + terms.sum()), float(already + coarser)

    def starts(self, step: float) -> tuple[Array, Array, Array, float]:
        """The probabilities, values and weights of initial levels; and P(above from the start)."""
        if self.where.level is None:
            return np.ones(1), np.array([self.where.fixed_level]), np.ones(1), 0.0
        law, t = self.margin(self.where.level), np.arange(-2.5, 2.5 + step / 2, step)
        shares, weights = _logistic(np.pi * np.sinh(t))  # the tanh-sinh rule
        below = law.cdf(self.level)
        u = np.clip(below * shares, 1e-12, 1 - 1e-9)
        levels = np.clip(law.ppf(u), self.reservoir.level_range[0], self.level)
        return u, levels, below * step * np.pi * np.cosh(t) * weights, law.sf(self.level)

    def larger_peak(self, u: Array, at_start: Array) -> Array:
        """P(a larger peak | V, L), times the copula density of V and L."""
        where, conditional = self.where, self.joint.copula.conditional_cdf
        if where.level is None:
            return 1 - conditional(u, given=where.volume)
        half = 1e-3 * np.minimum(at_start, 1 - at_start)
        ends = np.stack([at_start - half, at_start + half])
        corners = np.tile(u, (2, 2, 1, 1, 1))  # any peak or a smaller one, at either end
        corners[0, ..., where.peak] = 1
        corners[..., where.level] = ends[:, None]
        any_peak, smaller = conditional(corners, given=where.volume)
        lower, upper = any_peak - smaller
        return (upper - lower) / (ends[1] - ends[0])

    def critical_peaks(self, volumes: Array, starts: Array, room: Array, steps: int) -> Array:
        """The peaks at which the water just reaches the level; infinite where none does."""
        outflow = float(self.reservoir.outflow_at(self.level))
        peaks, possible = np.full(volumes.shape, np.inf), volumes > room * (1 + 1e-12)
        if outflow == 0:
            return np.where(possible, 0.0, peaks)
        volumes, starts = volumes[possible], starts[possible]
        goal = self.reservoir.storage_at(self.level)

        def shortfall(rows: Any, ratio: Array) -> Array:
            floods = outflow / ratio, volumes[rows], starts[rows]
            return goal - highest_storage(self.reservoir, *floods, steps)

        # The ratio of outflow to peak is below 1. Were the outflow at its most all along, the
        # lake would still gain volume (1 - ratio)², which gives the other bound.
        least = 1 - np.sqrt(room[possible] / volumes)
        peaks[possible] = outflow / _rising_root(shortfall, least, np.ones(len(volumes)))
        return peaks


def _logistic(z: Array) -> tuple[Array, Array]:
    """The logistic function and its derivative."""
    return 1 / (1 + np.exp(-z)), 0.25 / np.cosh(z / 2) ** 2


def _rising_root(function: Any, low: Array, high: Array) -> Array:
    """Roots of many rising functions, by the Illinois method (Dowell and Jarratt 1971)."""
    rows = np.arange(len(low))
    a, b, fa, fb = low, high, function(rows, low), function(rows, high)
    roots = np.where(fa >= 0, low, high)
    going = (fa < 0) & (fb > 0)
    for _ in range(200):
        rows, a, b, fa, fb = (part[going] for part in (rows, a, b, fa, fb))
        if not rows.size:
            return roots
        roots[rows] = x = (a * fb - b * fa) / (fb - fa)
        fx = function(rows, x)
        crossed = (fx > 0) != (fb > 0)
        a, fa, b, fb = np.where(crossed, b, a), np.where(crossed, fb, fa / 2), x, fx
        going = (np.abs(b - a) > 1e-7 * b) & (fx != 0)
    raise mv.MvplugError("The search for the critical peaks did not end. Check the reservoir.")
