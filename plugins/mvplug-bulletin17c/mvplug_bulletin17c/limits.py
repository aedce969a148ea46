"""PeakFQ's confidence limits for the quantiles of one fitted record."""

from functools import cached_property

import attrs
import numpy as np
from scipy import special

from mvplug_bulletin17c.covariance import (
    SMALL_SKEW,
    covariance,
    nodes,
    standardised,
    weighted_covariance,
)
from mvplug_bulletin17c.fitting import Fits
from mvplug_bulletin17c.pearson import Array, frequency_factor
from mvplug_bulletin17c.record import Groups
from mvplug_bulletin17c.skew import station_mse

# The rows of PeakFQ's table.
# fmt: off
EXCEEDANCE = (
    0.995, 0.99, 0.98, 0.975, 0.96, 0.95, 0.9, 0.8, 0.7, 0.6667, 0.6, 0.5704, 0.5,
    0.4292, 0.4, 0.3, 0.2, 0.1, 0.05, 0.04, 0.025, 0.02, 0.01, 0.005, 0.002,
)
# fmt: on
_LARGEST_SKEW = 1.5
_LEAST_FREEDOM, _LEAST_DIVISOR = 5, 0.5


def quantiles(moments: Array, exceedance: Array) -> Array:
    """log10 of the flows (..., p) that these moments (..., 3) exceed with p probabilities."""
    return moments[..., :1] + moments[..., 1:2] * frequency_factor(exceedance, moments[..., 2:])


def error_factor(fit: Fits, moments: Array) -> Array:
    """The Cholesky factor of `covariance`, were these the true moments, with the regional skew."""
    perception = standardised(Groups(*(part[0] for part in fit.records.perception)), moments)
    skew, settings = moments[..., 2].clip(-_LARGEST_SKEW, _LARGEST_SKEW), fit.settings
    matrix = covariance(perception, moments[..., 1], skew)
    if settings.skew != "station":
        own = np.zeros(skew.shape)
        if settings.skew == "weighted":
            mse = station_mse(perception, moments[..., 1], skew, fit.by_formula[0])
            own = settings.skew_mse / (mse + settings.skew_mse)
        matrix[..., 2, :] *= own[..., None]
        matrix[..., :, 2] *= own[..., None]
        matrix[..., 2, 2] += (1 - own) ** 2 * settings.skew_mse
    return np.linalg.cholesky(matrix + 1e-12 * np.eye(3))


def _likely_estimates(fit: Fits, moments: Array) -> tuple[Array, Array]:
    """Eight estimates (..., 8, 3), with weights, that stand for all that these moments may give."""
    factor = error_factor(fit, moments)
    points, weights = nodes(factor[..., 0, 0])
    variance, mean, skew = np.moveaxis(points @ np.swapaxes(factor, -1, -2), -1, 0)
    true_mean, sd, true_skew = np.moveaxis(moments[..., None], -2, 0)
    estimates = [true_mean + sd * mean, sd * np.sqrt(1 + variance), true_skew + skew]
    return np.stack(estimates, axis=-1), weights


@attrs.frozen(slots=False, eq=False)
class Limits:
    """The limits y + σ t / max(0.5, 1 - β t) of Cohn, Lane and Stedinger (2001).

    A quantile's estimate y and its standard error σ rise together, with slope β. One quadrature
    over the moments gives the covariance of the two, and a second within it gives each σ.
    """

    fit: Fits

    @cached_property
    def _centres(self) -> tuple[Array, Array]:
        """The moments at which limits are computed, and their shares: two, near a skew of 0."""
        mean, sd, skew = self.fit.moments[0]
        if abs(skew) > SMALL_SKEW:
            return self.fit.moments, np.ones(1)
        share = (skew + SMALL_SKEW) / (2 * SMALL_SKEW)
        centres = [[mean, sd, -SMALL_SKEW], [mean, sd, SMALL_SKEW]]
        return np.array(centres), np.array([1 - share, share])

    @cached_property
    def _quadratures(self) -> tuple[Array, Array, Array, Array]:
        outer, weights = _likely_estimates(self.fit, self._centres[0])
        return outer, weights, *_likely_estimates(self.fit, outer)

    def _covariance(self, exceedance: Array) -> Array:
        """Of y and σ, as (centres, p, 2, 2)."""
        outer, outer_weights, inner, inner_weights = self._quadratures
        values = np.moveaxis(quantiles(inner, exceedance), -1, 1)[..., None]
        errors = np.sqrt(weighted_covariance(values, inner_weights[:, None])[..., 0, 0])
        estimates = np.moveaxis(quantiles(outer, exceedance), -1, 1)
        return weighted_covariance(np.stack([estimates, errors], axis=-1), outer_weights[:, None])

    def __call__(self, exceedance: Array, level: float) -> tuple[Array, Array, Array]:
        """The lower and the upper limits of log10 flow, and the variance of its estimate."""
        chances = np.union1d(exceedance, EXCEEDANCE)
        centres, shares = self._centres
        matrix = self._covariance(chances)
        variance, cross = matrix[..., 0, 0], matrix[..., 0, 1]
        slope = cross / variance
        unexplained = np.maximum(matrix[..., 1, 1] - slope * cross, 1e-12 * variance)
        freedom = np.maximum(variance / (2 * unexplained), _LEAST_FREEDOM)
        t = np.multiply.outer([-1, 1], special.stdtrit(freedom, (1 + level) / 2))
        reach = np.sqrt(variance) * t / np.maximum(1 - slope * t, _LEAST_DIVISOR)
        limits = shares @ (quantiles(centres, chances) + reach)

        # In short records a limit may turn back. Outwards from the median, it is held level.
        tabled, rare = np.isin(chances, EXCEEDANCE), chances <= 0.5
        floor = np.maximum.accumulate(np.where(tabled & rare, limits, -np.inf)[:, ::-1], axis=1)
        ceiling = np.minimum.accumulate(np.where(tabled & (chances >= 0.5), limits, np.inf), axis=1)
        low, high = limits.clip(floor[:, ::-1], ceiling)
        rows = np.searchsorted(chances, exceedance)
        return low[rows], high[rows], variance[-1, rows]
