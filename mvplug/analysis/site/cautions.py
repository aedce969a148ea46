"""Warnings on a site's finished design events."""

from collections.abc import Iterator, Sequence

import numpy as np

from mvplug._base.errors import warn
from mvplug._base.text import kind_label
from mvplug.analysis.plausibility import impossible_volumes, low_values
from mvplug.analysis.site.result import DesignRow
from mvplug.events.gauge_events import GaugeEvents
from mvplug.inference.fitting import JointFit
from mvplug.reading.file_options import option
from mvplug.samples.direction import mirrored
from mvplug.samples.sample import Sample

_MATTERS = 0.1
_ONE_FAMILY = "This method's intervals do not allow for that, so fit that family too."
_SHORT_RECORD = 20  # years
_LONG_RECORD = 200  # years; a table with more rows than this is seldom one of annual maxima
_EXTRAPOLATION = 3  # return periods beyond this many record lengths rest on the model alone


def warn_of_doubts(
    fit: JointFit, loaded: GaugeEvents, rows: Sequence[DesignRow], periods: Sequence[float]
) -> None:
    """Warn of a short record, a doubtful rate, implausible events and a choice that matters."""
    _cautions(fit, loaded, rows, periods)
    _doubt_the_rate(fit.sample)
    for text in _where_the_choice_matters(rows, fit.model.lower, mixes=fit.method in (None, "ml")):
        warn(text)


def warn_of_length(span: float, periods: Sequence[float]) -> None:
    """Warn if a record of `span` years is short, or short for these return periods."""
    if span < _SHORT_RECORD:
        warn(f"The record covers only {span:.3g} years. A regional analysis may be more reliable.")
    if max(periods) > _EXTRAPOLATION * span:
        warn(
            f"The {max(periods):g}-year events lie far beyond the {span:.3g} years of record, so "
            "they depend on the choice of margins more than on the data."
        )


def _where_the_choice_matters(
    rows: Sequence[DesignRow], lower: Sequence[str], *, mixes: bool
) -> Iterator[str]:
    """A warning on the design value that another acceptable family raises most, if by much."""
    rises = [
        (
            (point[j] / row.event.point[j] - 1) * (-1 if name in lower else 1),
            row.event,
            name,
            family,
            changed,
        )
        for row in rows
        if (others := row.alternatives)
        for changed, family, point in zip(
            others.changed, others.families, others.points, strict=True
        )
        for j, name in enumerate(others.names)
        if row.event.point[j] > 0 and np.isfinite(point[j])
    ]
    if rises and (worst := max(rises, key=lambda rise: rise[0]))[0] > _MATTERS:
        rise, event, name, family, changed = worst
        part = "copula" if changed == "copula" else f"margin of {changed}"
        kind = f" {kind_label(event.kind)}" * (len(event.names) > 1)
        raises, ends = (mirrored(words, name in lower) for words in ("raises", "upper ends"))
        yield (
            f"The choice of families matters here. The {family} {part} fits about as well, and "
            f"{raises} the {name} of the {event.return_period:g}-year{kind} event by {rise:.0%}. "
            + (f"The intervals allow for that, so heed their {ends}." if mixes else _ONE_FAMILY)
        )


def _doubt_the_rate(sample: Sample) -> None:
    undated = sample.years is None and sample.dates is None
    if undated and sample._rate.source == "assumed" and sample.n > _LONG_RECORD:
        warn(
            f"The {sample.n} events are taken as one a year, which would make a record of "
            f"{sample.n} years. If they come more often, every return period here is too long: "
            f"give the mean years between events with {option('interarrival')}."
        )


def _cautions(
    fit: JointFit, loaded: GaugeEvents, rows: Sequence[DesignRow], periods: Sequence[float]
) -> None:
    warn_of_length(len(fit.sample.observations) * fit.model.interarrival, periods)
    cases = [
        (f"{row.event.return_period:g}-year {kind_label(row.event.kind)}", row.event.point)
        for row in rows
    ]
    for case, point in cases:
        for text in low_values(fit.model.names, point, fit.data.min(axis=0), case, fit.model.lower):
            warn(text)
    for text in impossible_volumes(loaded, cases):
        warn(text)
