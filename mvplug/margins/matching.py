"""Parameters with given moments or L-moments, for a family that has no formula for them."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.formulas import tolerating_nan
from mvplug.margins import units

Summary = Callable[[Any, int], Array]

_SOLVED = 1e-10
_GOOD_ENOUGH = 1e-6  # quadrature of a solved quantile function is not smooth to more digits
_STARTS = 512


def match_numerically(family: Any, targets: Array, summary: Summary) -> dict[str, Array]:
    """Damped Newton from the nearest of a fixed set of members. NaN where it finds no solution."""
    spread = targets[:, 1] if targets.shape[1] > 1 else np.abs(targets[:, 0])
    shift, unit = units.standard_units(family, targets[:, 0], spread)
    targets = targets.copy()
    targets[:, 0] -= shift
    targets[:, :2] /= unit[:, None]

    def misfit(rows: Any, z: Array) -> Array:
        return _misfit(_summarise(family, z, summary), targets[rows])

    with np.errstate(all="ignore"), tolerating_nan():
        starts, values = _members(family, summary)
        z = starts[[_size(_misfit(values, target[None])).argmin() for target in targets]]
        size = _newton(misfit, z)
        vectors = units.in_data_units(family, units.from_free(family, z), shift, unit)
    vectors[size > _GOOD_ENOUGH] = np.nan
    return dict(zip(family._bounds(), vectors.T, strict=True))


def _newton(misfit: Callable[[Any, Array], Array], z: Array) -> Array:
    """Move z towards the zeros, in place, and return the size of the misfit that is left."""
    rows = np.arange(len(z))
    residual = misfit(rows, z)
    size = _size(residual)
    for _ in range(60):
        rows = rows[(size[rows] > _SOLVED) & np.isfinite(size[rows])]
        if not rows.size:
            break
        moves = 1e-6 * np.eye(z.shape[1])
        slopes = np.stack([misfit(rows, z[rows] + h) - residual[rows] for h in moves], axis=-1)
        slopes = np.where(np.isfinite(slopes), slopes / 1e-6, 0.0)
        step = -(np.linalg.pinv(slopes) @ residual[rows, :, None])[..., 0]
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
        trying = np.arange(len(rows))
        for fraction in 0.3 ** np.arange(7):
            at = rows[trying]
            trial = z[at] + fraction * step[trying]
            found = misfit(at, trial)
            better = _size(found) < size[at]
            z[at[better]], residual[at[better]] = trial[better], found[better]
            size[at[better]] = _size(found[better])
            trying = trying[~better]
            if not trying.size:
                break
        rows = np.delete(rows, trying)
    return size


def _summarise(family: Any, z: Array, summary: Summary) -> Array:
    return summary(family._from_vectors(units.from_free(family, z)), z.shape[1])


@cache
def _members(family: Any, summary: Summary) -> tuple[Array, Array]:
    """Members spread evenly over the search scale, most of them near its middle."""
    dim = len(family._bounds())
    points = np.arange(1, _STARTS + 1)[:, None] * np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:dim]) % 1
    z = 0.7 * np.log(points / (1 - points))
    values = _summarise(family, z, summary)
    if np.isnan(values).all():
        with tolerating_nan(False):  # lets a formula that gives only NaN name its plugin
            units.example(family)._ppf(0.5)
    return z, values


def _misfit(values: Array, targets: Array) -> Array:
    misfit = np.arcsinh(values) - np.arcsinh(targets)
    if targets.shape[1] > 1:
        misfit[:, 0] = np.arcsinh((values[:, 0] - targets[:, 0]) / np.hypot(*targets.T[:2]))
        misfit[:, 1] = np.log(values[:, 1] / targets[:, 1])
    return misfit


def _size(misfit: Array) -> Array:
    size = np.sqrt((misfit * misfit).sum(axis=1))
    return np.where(np.isnan(size), np.inf, size)
