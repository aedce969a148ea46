"""Parameters with given moments or L-moments, where no formula of the family gives them."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import tolerating_nan
from mvplug.margins import scaling
from mvplug.numerics.newton import solve_systems

Summary = Callable[[Any, int], Array]

_SOLVED = 1e-10
_GOOD_ENOUGH = 1e-6  # quadrature of a solved quantile function is not smooth to more digits
_STARTS = 512


def match_numerically(family: Any, targets: Array, summary: Summary) -> dict[str, Array]:
    """Solve from the nearest of a fixed set of members. NaN where there is no solution."""
    spread = targets[:, 1] if targets.shape[1] > 1 else np.abs(targets[:, 0])
    shift, unit = scaling.standard_units(family, targets[:, 0], spread)
    targets = targets.copy()
    targets[:, 0] -= shift
    targets[:, :2] /= unit[:, None]

    def residual(rows: Array, z: Array) -> Array:
        return _misfit(_summarise(family, start[rows] + z, summary), targets[rows])

    with np.errstate(all="ignore"), tolerating_nan():
        members, values = _members(family, summary)
        distances = (np.square(_misfit(values, target[None])).sum(axis=1) for target in targets)
        start = members[[np.nan_to_num(distance, nan=np.inf).argmin() for distance in distances]]
        z, size = solve_systems(residual, start.shape, _SOLVED, scaled=False)
        vectors = scaling.in_data_units(family, scaling.from_free(family, start + z), shift, unit)
    vectors[size > _GOOD_ENOUGH] = np.nan
    return dict(zip(family.parameter_bounds(), vectors.T, strict=True))


def match_with_fixed(
    family: Any, match: Callable[[Array], Array], targets: Array, fixed: Mapping[str, float]
) -> Array:
    """Parameter vectors that have the fixed values, and as many of the targets (B, k) as they can.

    One statistic is given up for each fixed parameter, and set to whatever makes the family's own
    `match` return the fixed values. So a closed form still serves.
    """
    bounds, given_up = family.parameter_bounds(), _given_up(family, fixed)
    places, location = (
        [list(bounds).index(name) for name in fixed],
        scaling.location_parameter(family),
    )
    spread = targets[:, 1]

    def vectors(rows: Array, z: Array) -> Array:
        moved = targets[rows]
        for j, change in zip(given_up, z.T, strict=True):
            moved[:, j] += (
                change * spread[rows]
                if j == 0
                else np.expm1(change) * spread[rows]
                if j == 1
                else change / 4
            )
        return match(moved)

    def residual(rows: Array, z: Array) -> Array:
        found = zip(fixed.items(), vectors(rows, z)[:, places].T, strict=True)
        return np.column_stack(
            [
                (x - value) / spread[rows]
                if name == location
                else bounds[name].to_free(x) - bounds[name].to_free(value)
                for (name, value), x in found
            ]
        )

    with np.errstate(all="ignore"), tolerating_nan():
        z, size = solve_systems(residual, (len(targets), len(fixed)), _SOLVED, scaled=False)
        result = vectors(np.arange(len(targets)), z)
    result[:, places] = list(fixed.values())
    return np.where(size[:, None] < _GOOD_ENOUGH, result, np.nan)


def _given_up(family: Any, fixed: Mapping[str, float]) -> list[int]:
    """The mean goes for a location, the spread for a scale, and the highest order for the rest.

    A location that is the law's lower end counts with the rest: the mean then sets the scale.
    """
    location, model = scaling.location_parameter(family), scaling.example(family)
    dropped = set()
    for name in fixed:
        if name == location and getattr(model, name) != model._support()[0]:
            dropped.add(0)
        elif name != location and name in scaling.scaling_parameters(family):
            dropped.add(1)
    others = [j for j in reversed(range(len(family.parameter_bounds()))) if j not in dropped]
    return [*dropped, *others][: len(fixed)]


def _summarise(family: Any, z: Array, summary: Summary) -> Array:
    return summary(family._from_vectors(scaling.from_free(family, z)), z.shape[1])


@cache
def _members(family: Any, summary: Summary) -> tuple[Array, Array]:
    """Members to start from, on the search scale, and their statistics."""
    z = scaling.spread_members(family, _STARTS)
    values = _summarise(family, z, summary)
    if np.isnan(values).all():
        with tolerating_nan(False):  # lets a formula that gives only NaN name its plugin
            scaling.example(family)._ppf(0.5)
    return z, values


def _misfit(values: Array, targets: Array) -> Array:
    misfit = np.arcsinh(values) - np.arcsinh(targets)
    if targets.shape[1] > 1:
        misfit[:, 0] = np.arcsinh((values[:, 0] - targets[:, 0]) / np.hypot(*targets.T[:2]))
        misfit[:, 1] = np.log(values[:, 1] / targets[:, 1])
    return misfit
