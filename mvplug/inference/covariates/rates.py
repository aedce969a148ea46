"""The yearly number of threshold events, as a Poisson regression."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy.special import chdtrc, gammaln

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError, InputError, warn
from mvplug.changing.covariates import YEAR, YearlyTable, resolve, step_year
from mvplug.changing.forms import RateForm, Terms
from mvplug.inference.covariates.choice import Candidate, Choice
from mvplug.inference.covariates.regression import Regression, Spread
from mvplug.inference.covariates.request import RATE, check_design
from mvplug.samples.sample import Sample

_REMEDY = "The rate needs it in the years without an event too: give a table of covariates by year."


def rate_choice(
    sample: Sample,
    forms: Sequence[Terms],
    values: Mapping[str, Array],
    yearly: YearlyTable,
    unobserved: Collection[int] = (),
) -> Choice:
    """The candidates for the rate. `unobserved` lists years that are known to be gaps."""
    if YEAR not in values:
        raise InputError("A rate that changes needs the year of every event. Add that column.")
    dated = values[YEAR]
    if sample.interarrival == 1 and len(np.unique(dated)) > 0.9 * len(dated):
        raise InputError(
            "The events are one a year, so their rate cannot change. Give the covariates to a "
            "margin's parameter, or take the events above a threshold."
        )
    years = observed_years(dated, sample.n * sample.interarrival, unobserved)
    rows = np.searchsorted(years, dated)
    counts = np.bincount(rows, minlength=len(years)).astype(float)
    # Part years and events with a missing value make the sample's rate differ from the count's.
    exposure = sample.n * sample.interarrival / len(years)
    constant = counts * np.log(exposure) - gammaln(counts + 1)

    def score(rates: Array, spread: Spread) -> Array:
        return np.asarray(spread(counts) * np.log(rates) - exposure * rates + spread(constant))

    names = list(dict.fromkeys(name for form in forms for name in form.get(RATE, ())))
    given = {YEAR: years}
    for name in names:
        if name != YEAR and name not in yearly.columns and step_year(name) is None:
            with np.errstate(invalid="ignore"):  # a year's events stand for it, if it has any
                given[name] = np.bincount(rows, values[name], len(years)) / counts
    by_year, origin = resolve(names, given, yearly, _REMEDY), -np.log([sample.interarrival])
    candidates = []
    for terms in forms:
        form = RateForm(None, {RATE: terms.get(RATE, ())})
        check_design("the rate", form.covariates, by_year)
        regression = Regression(form, by_year, len(years), score, origin, np.ones(1), -10, 10)
        fit = regression.fit(np.zeros((1, form.size)))
        if fit is None or fit.at_bound:
            raise FitError(f"The likelihood of '{form}' has no maximum. Give fewer covariates.")
        candidates.append(Candidate(fit))
    choice = Choice(candidates)
    _doubt_poisson(counts, exposure * choice.fit.by_row[:, 0], choice.fit.form.size)
    return choice


def observed_years(dated: Array, length: float, unobserved: Collection[int]) -> Array:
    """The years of a record of about this length whose events fell in these years.

    If the events span more years than that, the longest runs without one are taken as gaps.
    """
    years = np.arange(dated.min(), dated.max() + 1)
    years = years[np.isin(years, dated) | ~np.isin(years, list(unobserved))]
    places = np.flatnonzero(np.isin(years, dated))
    runs, kept = np.diff(places) - 1, np.ones(len(years), dtype=bool)
    for j in np.argsort(-runs, kind="stable"):
        # The record's two ends may be part years, which explain up to one year of the surplus.
        if runs[j] and kept.sum() - length - 1 > runs[j] / 2:
            kept[places[j] + 1 : places[j + 1]] = False
    if not kept.all():
        warn(
            f"For the rate, {(~kept).sum()} years without an event are taken as gaps (the first "
            f"is {years[~kept][0]:g}), since the mean time between events implies a record of "
            f"{length:.0f} years. If they were observed, state that time (interarrival)."
        )
    return np.asarray(years[kept])


def _doubt_poisson(counts: Array, means: Array, size: int) -> None:
    freedom, statistic = len(counts) - size, ((counts - means) ** 2 / means).sum()
    if freedom > 0 and chdtrc(freedom, statistic) < 0.01:
        warn(
            f"The yearly numbers of events vary {statistic / freedom:.1f} times as much as Poisson "
            "counts do, so the errors and p-values of the rate are too small."
        )
