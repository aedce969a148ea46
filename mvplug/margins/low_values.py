"""Keeping dry years and low outliers from bending a margin: a mass at zero, or censoring."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from mvplug._base.checks import check_choice, check_number
from mvplug._base.errors import InputError
from mvplug.margins.choice import MarginSelection, choose_margin
from mvplug.margins.estimation import FEWEST_VALUES, MarginFit, is_parametric
from mvplug.margins.named import is_law
from mvplug.margins.zeros import MassAtZero
from mvplug.registry.catalogue import as_estimator
from mvplug.samples.containers import key
from mvplug.samples.low_outliers import LowOutliers, low_outlier_test
from mvplug.samples.sample import Sample, as_published, censor_below, uncensored_below, without_rows
from mvplug.samples.screening import FEWEST_ZEROS

_NO_FLOWS = {"duration", "stage", "level", "height"}  # whose logarithms mean nothing to the test
ABOVE_ZERO = 1e-300  # as a floor of censoring, it makes a likelihood take zeros for the mass there


def deals_with_zeros(method: Any) -> bool:
    """Does this method of fitting margins censor zeros and low outliers itself?"""
    return method is not None and as_estimator(method, "margin").zeros


def prepared(sample: Sample, low_outliers: Any, method: Any) -> Sample:
    """The sample as it is to be fitted by this method of margins."""
    if method is not None and not as_estimator(method, "margin").censored:
        sample = as_published(sample)
    return censoring_low_outliers(sample, low_outliers, method)


def annual_floods(sample: Sample) -> list[str]:
    """The variables that the test for low outliers suits: annual maxima that are never negative."""
    if sample.interarrival != 1 or sample.threshold is not None:
        return []
    return [
        name
        for name, values in zip(sample.names, sample.values.T, strict=True)
        if name not in (*sample.partners, *sample.lower)
        and not _NO_FLOWS & set(key(name).split("_"))
        and values.min() >= 0 < values.max()
    ]


def low_outliers_of(record: Sample) -> LowOutliers:
    """The multiple Grubbs-Beck test on the gauged years of one variable."""
    known = uncensored_below(record).observations
    low, high = known.low[known.gauged, 0], known.high[known.gauged, 0]
    return low_outlier_test(low[low == high], high[np.isinf(low) & np.isfinite(high)])


def censoring_low_outliers(sample: Sample, option: Any, method: Any = None) -> Sample:
    """The sample as the option `low_outliers` asks: for all variables, or for each by name."""
    if isinstance(option, Mapping):
        choices = {check_choice(name, sample.names, "variable"): option[name] for name in option}
    elif isinstance(option, str) and option == "censor" and len(sample.names) > 1:
        choices = dict.fromkeys(annual_floods(sample) or sample.names[:1], option)
    else:
        choices = {sample.names[0]: option}
    floors = {}
    for name, choice in choices.items():
        if not isinstance(choice, str):
            floors[name] = check_number(choice, "The threshold of low outliers")
        elif check_choice(choice, ("keep", "censor"), "way with low outliers") == "censor":
            floors |= {} if deals_with_zeros(method) else _tested_floor(sample[name])
    for name, floor in floors.items():
        if (kept := int((sample[name].values >= floor).sum())) < FEWEST_VALUES:
            raise InputError(
                f"Only {kept} values of {name!r} reach {floor:g}, the threshold of low outliers, "
                f"and at least {FEWEST_VALUES} are needed. Give a lower one."
            )
    return censor_below(sample, floors) if floors else sample


def _tested_floor(record: Sample) -> dict[str, float]:
    if not annual_floods(record):
        raise InputError(
            f"The test for low outliers is for annual maximum flows that are never negative, and "
            f"{record.names[0]!r} is not such a record. Give the threshold as a number instead."
        )
    found = low_outliers_of(record)
    return {record.names[0]: found.threshold} if found.count else {}


def wet_record(record: Sample, method: Any = None) -> Sample | None:
    """The record of one variable without its zeros, if they are to have a mass of their own."""
    values = record.values[:, 0]
    fewest = 1 if record.lower else FEWEST_ZEROS  # the laws of low flows lie above zero
    if (values == 0).sum() < fewest or values.min() < 0:
        return None
    if record._floors.get(record.names[0], 0) > 0 or deals_with_zeros(method):
        return None
    wet = values[values > 0]
    if len(wet) < FEWEST_VALUES or wet.min() == wet.max():
        raise InputError(
            f"Column {record.names[0]!r} is zero in all but {len(wet)} rows, and a margin needs at "
            f"least {FEWEST_VALUES} other values that vary. Use a longer record."
        )
    return without_rows(record, values == 0)


def with_mass_at_zero(wet: MarginFit, record: Sample) -> MarginFit:
    """The fit to a record, from that to its positive values."""
    zeros, count = int((record.values == 0).sum()), int(record.observations.gauged.sum())
    dry = zeros / count
    loglik = wet.loglik + zeros * math.log(dry) + (count - zeros) * math.log1p(-dry)
    model, n = MassAtZero(wet.model, dry), len(record.observations)
    return attrs.evolve(wet, model=model, n=n, loglik=loglik, sample=record, wet=wet)


def choose_beside_zeros(
    record: Sample,
    candidates: Any,
    method: Any,
    fixed: Any,
    choose: Callable[..., MarginSelection] = choose_margin,
) -> MarginSelection:
    """`choose` for the positive values, with any mass at zero added to each candidate."""
    given = isinstance(candidates, MarginFit) or is_law(candidates)
    if given and isinstance(getattr(candidates, "model", candidates), MassAtZero):
        record = censor_below(record, {record.names[0]: ABOVE_ZERO})
    wet = None if given else wet_record(record, method)
    selection = choose(wet or record, candidates, method, fixed)
    if wet is None:
        return selection
    if not is_parametric(type(selection.model)):  # it follows the zeros as it does any values
        return choose(record, candidates, method, fixed)
    zeros = len(record) - len(wet)
    reason = f"{selection.reason} It is the law of the values above 0; {zeros} are zero."
    return attrs.evolve(
        rebuilt(selection, partial(with_mass_at_zero, record=record)), reason=reason
    )


def rebuilt(
    selection: MarginSelection, change: Callable[[MarginFit], MarginFit]
) -> MarginSelection:
    """The selection with the same change made to each of its fits."""
    rows = tuple(attrs.evolve(row, fit=row.fit and change(row.fit)) for row in selection.candidates)
    return attrs.evolve(selection, fit=change(selection.fit), candidates=rows)
