"""Bulletin 17C's fit: the station skew first, and then again with the regional skew."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

import mvplug as mv
from mvplug_bulletin17c.covariance import standardised
from mvplug_bulletin17c.moments import expected_moments
from mvplug_bulletin17c.pearson import Array
from mvplug_bulletin17c.record import Records, Screening, stack
from mvplug_bulletin17c.skew import WEIGHTINGS, station_mse, weight_factor

_LARGEST_REGIONAL_SKEW = 3


@attrs.frozen
class Settings:
    """The estimator's options, checked. `skew` is "station", "weighted" or "regional"."""

    skew: str
    regional_skew: float
    skew_mse: float
    weighting: str
    low_outliers: str | float

    @classmethod
    def from_options(
        cls,
        regional_skew: float | None = None,
        skew_mse: float | None = None,
        weighting: str = "HWN",
        skew: str | None = None,
        low_outliers: str | float = "mgbt",
    ) -> "Settings":
        if skew is None:
            skew = "station" if regional_skew is None and skew_mse is None else "weighted"
        skew = _choice(skew, "skew", ("station", "weighted", "regional"))
        weighting = _choice(weighting, "weighting", WEIGHTINGS)
        if isinstance(low_outliers, str):
            low_outliers = _choice(low_outliers, "low_outliers", ("mgbt", "none"), " or a flow")
        else:
            low_outliers = _number(low_outliers, "low_outliers", 0, math.inf)
        if skew == "station":
            return cls(skew, 0.0, math.inf, weighting, low_outliers)
        if regional_skew is None or (skew == "weighted" and not skew_mse):
            raise mv.InputError(
                f"A {skew} skew needs regional_skew"
                + " and skew_mse, its mean square error, above 0" * (skew == "weighted")
                + " (GenSkew, and the square of SkewSE, in a .psf file). Take them from your "
                "region's skew study, or choose skew='station'."
            )
        limit = _LARGEST_REGIONAL_SKEW
        regional_skew = _number(regional_skew, "regional_skew", -limit, limit)
        skew_mse = _number(skew_mse or 0, "skew_mse", 0, math.inf)
        return cls(skew, regional_skew, skew_mse, weighting, low_outliers)


def _choice(value: object, name: str, choices: Sequence[str], other: str = "") -> str:
    for choice in choices:
        if str(value).casefold() == choice.casefold():
            return choice
    raise mv.InputError(f"EMA's {name} must be one of {', '.join(choices)}{other}, not {value!r}.")


def _number(value: object, name: str, least: float, most: float) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (least <= number <= most and math.isfinite(number)):
        span = f"from {least:g} to {most:g}" if math.isfinite(most) else f"of {least:g} or more"
        raise mv.InputError(f"EMA's {name} must be a finite number {span}, not {value!r}.")
    return number


class Fits(NamedTuple):
    """The fits of B records: their `moments` (B, 3), and the steps on the way to them."""

    settings: Settings
    records: Records
    by_formula: NDArray[np.bool_]  # see `station_mse`
    station: Array
    weight: Array
    moments: Array


def fit(screened: Sequence[tuple[Records, Screening]], settings: Settings) -> Fits:
    """Fit single records, whose low outliers are censored already, all at once."""
    records = stack([record for record, _ in screened])
    # PeakFQ does not count its single test for mostly dry rivers as the multiple test here.
    by_formula = np.array([s.test in ("multiple", "zeros") and s.censored > 0 for _, s in screened])
    weight: Array = np.ones(len(screened))
    moments = station = expected_moments(records, 0, 0 * weight)
    if settings.skew == "regional":
        moments = expected_moments(records, settings.regional_skew, weight)
    elif settings.skew == "weighted":
        failed = np.isnan(station).any(axis=1, keepdims=True)
        first = np.where(failed, [0, 1, 0], station)
        perception, skew = standardised(records.perception, first), first[:, 2]
        weight = weight_factor(settings.weighting, perception, skew)
        odds = weight * station_mse(perception, first[:, 1], skew, by_formula) / settings.skew_mse
        failed |= ~(odds[:, None] >= 0)
        share = np.where(failed[:, 0], 0, odds / (1 + odds))
        moments = np.where(failed, np.nan, expected_moments(records, settings.regional_skew, share))
    return Fits(settings, records, by_formula, station, weight, moments)
