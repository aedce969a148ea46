"""The estimator `ema`: from a sample of mvplug to the parameters of a log-Pearson III law."""

import contextlib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

import mvplug as mv
from mvplug_bulletin17c.fitting import Fits, Settings, fit
from mvplug_bulletin17c.pearson import Array
from mvplug_bulletin17c.record import Records, Screening, Years, censor_low_outliers, summarise
from mvplug_bulletin17c.summary import Summary


def expected_moments_fit(
    sample: mv.Sample,
    family: type[mv.Margin],
    regional_skew: float | Mapping[str, float] | None = None,
    skew_mse: float | Mapping[str, float] | None = None,
    weighting: str = "HWN",
    skew: str | None = None,
    low_outliers: str | float | Mapping[str, str | float] = "mgbt",
    level: float | None = None,
) -> dict[str, Array]:
    """Fit the log-Pearson III law as Bulletin 17C does, by the expected moments algorithm.

    The mean, variance and skew of log10 flow are those of the record, with each year that is known
    only as an interval replaced by its expectation under the fitted law.

    Parameters
    ----------
    sample : Sample
        Annual floods of one variable, or a batch of such samples.
    family : class
        That of "log-pearson3".
    regional_skew, skew_mse : float, optional
        The regional skew of log10 flow, and its mean square error. These and `low_outliers` may be
        dicts by variable; a variable that is not named gets the default.
    weighting : {"HWN", "ERL", "INV"}
        How the two skews are weighted: as in PeakFQ 7.5.1, HEC-SSP 2.3, or PeakFQ up to 7.4.1.
    skew : {"station", "weighted", "regional"}, optional
        By default "weighted" if there is a regional skew, and else "station".
    low_outliers : "mgbt", "none" or float
        The multiple Grubbs-Beck test, no censoring, or a threshold in the unit of the floods.
    level : float, optional
        The confidence level of the table in a report. It has no bearing on the fit.

    Returns
    -------
    dict
        `loc`, `scale` and `skew`, with an element for each sample, and NaN where there is no fit.

    Examples
    --------
    >>> peaks = [0, 3, 210, 250, 280, 300, 340, 390, 460, 520, 610, 880]
    >>> ema = mv.Estimator("ema", expected_moments_fit, batched=True, censored=True, zeros=True)
    >>> round(mv.fit_margin(peaks, "log-pearson3", method=ema).params["scale"], 2)
    0.22
    """
    _check(sample, family, level)
    settings = _settings(
        sample,
        regional_skew=regional_skew,
        skew_mse=skew_mse,
        weighting=weighting,
        skew=skew,
        low_outliers=low_outliers,
    )
    batch = list(_years(sample))
    if len(batch) == 1:
        moments = _fit_one(batch[0], settings)[0].moments.copy()
    else:
        moments, screened = np.full((len(batch), 3), np.nan), {}
        for row, years in enumerate(batch):
            with contextlib.suppress(mv.FitError):
                screened[row] = _screened(years, settings)
        if screened:
            moments[list(screened)] = fit(list(screened.values()), settings).moments
    return dict(zip(("loc", "scale", "skew"), moments.T, strict=True))


def summarise_fit(
    sample: mv.Sample, family: type[mv.Margin], level: float | None = None, **options: Any
) -> Summary:
    """The facts and the limits of the fit that `expected_moments_fit` makes of one sample."""
    (years,) = _years(sample)
    return Summary(*_fit_one(years, _settings(sample, **options)), level)


def _settings(sample: mv.Sample, **options: Any) -> Settings:
    """The options for the sample's variable. A mapping applies to the variables in it."""
    name = sample.names[0]
    own = {key: x.get(name) if isinstance(x, Mapping) else x for key, x in options.items()}
    return Settings.from_options(**{key: x for key, x in own.items() if x is not None})


def _fit_one(years: Years, settings: Settings) -> tuple[Fits, Screening]:
    """It is remembered, since a fit's summary is asked for just after its parameters."""
    return _fit_of_bytes(np.array(years, dtype=float).tobytes(), settings)


@lru_cache(maxsize=8)
def _fit_of_bytes(content: bytes, settings: Settings) -> tuple[Fits, Screening]:
    low, high, seen_from, seen_to, gauged = np.frombuffer(content).reshape(5, -1)
    record, screening = _screened(Years(low, high, seen_from, seen_to, gauged > 0), settings)
    return fit([(record, screening)], settings), screening


def _check(sample: mv.Sample, family: type[mv.Margin], level: float | None) -> None:
    if family.name != "log-pearson3":
        raise mv.FitError("EMA fits only the log-pearson3 margin. For others use method='ml'.")
    if sample.interarrival < 1 or sample.threshold is not None:
        raise mv.FitError("Bulletin 17C is for annual floods. Give the largest of each year.")
    if level is not None and not (isinstance(level, float) and 0 < level < 1):
        raise mv.InputError(f"EMA's level must be a number between 0 and 1, not {level!r}.")


def _years(sample: mv.Sample) -> Iterator[Years]:
    """Each record of the batch, with 0 where mvplug leaves a lower limit open."""
    known = sample.observations
    parts = (known.low, known.high, known.perception_low, known.perception_high)
    columns = np.broadcast_arrays(*(np.atleast_2d(part[..., 0]) for part in parts))
    if (least := columns[1].min()) < 0:
        raise mv.FitError(f"EMA takes logarithms of flows, so it cannot use the value {least:g}.")
    for low, high, seen_from, seen_to in zip(*np.maximum(columns, 0), strict=True):
        yield Years(low, high, seen_from, seen_to, known.gauged)


def _screened(years: Years, settings: Settings) -> tuple[Records, Screening]:
    recoded, screening = censor_low_outliers(years, settings.low_outliers)
    return summarise(recoded), screening
