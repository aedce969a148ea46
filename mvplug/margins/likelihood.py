"""Maximum likelihood for any family, many samples at once."""

from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.formulas import tolerating_nan
from mvplug._base.optimise import maximise
from mvplug.margins import units
from mvplug.margins.summaries import sample_lmoments

_EDGE = 1e-6
_STEEPEST = 0.05  # a search that stalls against an end of the support keeps a slope near 1


def maximise_likelihood(family: Any, samples: Array) -> Array:
    """Parameters (B, k) at the regular local maximum for sorted samples (B, n); else NaN.

    Where an end of the support is a parameter, the likelihood can grow without limit as that end
    nears an observation (Smith 1985). A search that ends there has found no estimate.
    """
    lmoments = sample_lmoments(samples, max(2, len(family._bounds())))
    shift, unit = units.standard_units(family, lmoments[:, 0], lmoments[:, 1])
    x = (samples - shift[:, None]) / unit[:, None]
    lower, upper = _box(family)

    def objective(rows: Array, z: Array) -> Array:
        return family._from_vectors(units.from_free(family, z))._logpdf(x[rows]).mean(axis=-1)

    with np.errstate(all="ignore"), tolerating_nan():
        start = _start(family, x, objective, lower, upper)
        z, _, found = maximise(objective, start, lower, upper)
        vectors = units.from_free(family, z)
        low, high = family._from_vectors(vectors)._support()
        found &= ((z > lower + _EDGE) & (z < upper - _EDGE)).all(axis=1)
        rows = np.arange(len(x))
        for h in 1e-8 * np.eye(z.shape[1]):
            found &= np.abs(objective(rows, z + h) - objective(rows, z - h)) < 2e-8 * _STEEPEST
        gap = _EDGE * lmoments[:, 1] / unit
        if units.location_parameter(family):
            found &= x[:, 0] - low[:, 0] > gap
        found &= high[:, 0] - x[:, -1] > gap
        return np.where(found[:, None], units.in_data_units(family, vectors, shift, unit), np.nan)


def _box(family: Any) -> tuple[Array, Array]:
    lower, upper = np.full(len(family._bounds()), -40.0), np.full(len(family._bounds()), 40.0)
    for j, (name, bounds) in enumerate(family._bounds().items()):
        if name in family._likelihood_limits:
            lower[j], upper[j] = bounds.to_free(np.array(family._likelihood_limits[name]))
    return lower, upper


def _start(family: Any, x: Array, objective: Any, lower: Array, upper: Array) -> Array:
    """The fit by L-moments, or else any member, widened until it covers the sample."""
    from mvplug.margins.estimation import estimate

    rows = np.arange(len(x))
    fallback = units.to_free(family, units.example(family)._vectors()[None])
    z = units.to_free(family, estimate(family, x, "lmoments"))
    z = np.where(np.isfinite(z).all(axis=1, keepdims=True), z, fallback)
    z = np.clip(z, lower + 0.1, upper - 0.1)
    widens = units.location_parameter(family) and units.scaling_parameters(family)
    for _ in range(40 if widens else 0):
        # With room to spare, so that the search does not start against an end of the support.
        low, high = family._from_vectors(units.from_free(family, z[rows]))._support()
        tight = (low[:, 0] > 1.05 * x[rows, 0]) | (high[:, 0] < 1.05 * x[rows, -1])
        rows = rows[tight | ~np.isfinite(objective(rows, z[rows]))]
        if not rows.size:
            break
        wider = family._from_vectors(units.from_free(family, z[rows]))._rescaled(1.2)
        z[rows] = units.to_free(family, wider._vectors())
    return z
