"""A fitted law set against the largest events on record, which it must not make implausible."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy.special import bdtrc

from mvplug._base.arrays import Array, frame
from mvplug.joint.law import Joint
from mvplug.samples.direction import mirrored
from mvplug.samples.sample import Sample

# The chance below which the largest event, the second and the third draw a warning. Each further
# look at a record adds false alarms, so the lesser events need stronger evidence.
_TOO_RARE = (0.05, 0.005, 0.005)
_TOO_COMMON = 0.01  # the same, for a record whose largest event the law would long have outdone
_BEYOND_COUNTING = 1e7  # years


@attrs.frozen
class LargeEvent:
    """One of the largest values of a variable at a site.

    Attributes
    ----------
    site, variable : str
        Whose value it is.
    rank : int
        1 for the largest.
    when : str
        Its date or year; empty if the record has neither.
    value : float
        In the variable's unit.
    return_period : float
        The years between such values under the fitted law; infinite if the law rules it out.
    record_years : float
        The length of the site's record.
    chance : float
        The probability under the law that some record, of those examined, has `rank` values as
        rare as this.
    implausible : bool
        Whether that chance is small enough for a warning.
    """

    site: str
    variable: str
    rank: int
    when: str
    value: float
    return_period: float
    record_years: float
    chance: float
    implausible: bool


@attrs.frozen
class RecordCheck:
    """The largest `events` beside their fitted return periods, and `warnings` of any conflict."""

    events: tuple[LargeEvent, ...] = ()
    warnings: tuple[str, ...] = ()

    def __add__(self, other: "RecordCheck") -> "RecordCheck":
        return RecordCheck(self.events + other.events, self.warnings + other.warnings)

    def rows(self) -> list[dict[str, Any]]:
        """The events as dictionaries."""
        return [attrs.asdict(event) for event in self.events]

    def to_frame(self) -> Any:
        """A row for each event."""
        return frame(self.rows(), columns=list(attrs.fields_dict(LargeEvent)))


def check_record(
    law: Joint, sample: Sample, site: str = "", *, station_years: float | None = None
) -> RecordCheck:
    """Set the three largest values of each variable beside their fitted return periods.

    If one event exceeds a value with probability p, then at least k of a record's n events do so
    with the binomial probability c. Among m records some record does with probability
    1 - (1 - c)^m, so a 1,000-year flood is no surprise in 1,000 station-years.

    Parameters
    ----------
    law : Joint
        The fitted law at this site, in the sample's units. Its partners are passed over, since
        they have no return periods of their own.
    sample : Sample
        The site's events, with every variable of the law.
    site : str, optional
        The name by which the warnings call the site.
    station_years : float, optional
        The years of all the records that are checked together; by default this record's.

    Returns
    -------
    RecordCheck
        At most one warning for each variable.

    Examples
    --------
    >>> import mvplug as mv
    >>> law = mv.Joint(mv.copula("independence", dim=1), {"Q": mv.margin("gumbel", loc=9, scale=2)})
    >>> found = check_record(law, mv.Sample.from_table({"Q": [8, 9, 10, 12, 40]}))
    >>> found.events[0].value, found.events[0].implausible
    (40.0, True)
    """
    years = sample.n * law.interarrival
    records = max(1.0, (station_years or years) / years)
    events: list[LargeEvent] = []
    warnings: list[str] = []
    for name, margin in law.margins.items():
        if name in law.partners:
            continue
        values = sample.values[:, sample.names.index(name)]
        lower = name in law.lower
        rows = np.argsort(values if lower else -values, kind="stable")[: len(_TOO_RARE)]
        exceeded = np.asarray((margin.cdf if lower else margin.sf)(values[rows]))
        chances = _in_any(bdtrc(np.arange(len(rows)), sample.n, exceeded), records)
        with np.errstate(divide="ignore", over="ignore"):
            periods = law.interarrival / exceeded
        own = [
            LargeEvent(
                site=site,
                variable=name,
                rank=k + 1,
                when=_when(sample, row),
                value=float(values[row]),
                return_period=float(periods[k]),
                record_years=years,
                chance=float(chances[k]),
                implausible=bool(chances[k] <= _TOO_RARE[k]),
            )
            for k, row in enumerate(rows)
        ]
        never_outdone = float(_in_any((1 - exceeded[0]) ** sample.n, records))
        unit = law.units.get(name, sample.units.get(name, ""))
        events += own
        warnings += _conflicts(own, never_outdone, unit, records, lower)
    return RecordCheck(tuple(events), tuple(warnings))


def _in_any(chance: Array, records: float) -> Array:
    with np.errstate(divide="ignore"):
        return -np.expm1(records * np.log1p(-chance))


def _when(sample: Sample, row: int) -> str:
    if sample.dates is not None and not np.isnat(sample.dates[row]):
        return str(sample.dates[row].astype("datetime64[D]"))
    if sample.years is not None and np.isfinite(sample.years[row]):
        return f"{sample.years[row]:.0f}"
    return ""


def _conflicts(
    events: list[LargeEvent], never_outdone: float, unit: str, records: float, lower: bool
) -> Iterator[str]:
    """A sentence on one variable's largest events, if the law and the record disagree."""
    largest = events[0]
    where = f"At {largest.site}, the" if largest.site else "The"
    span = f"{largest.record_years * records:,.0f} {'station-years' if records > 1 else 'years'}"

    low, high, worst, passes = (
        mirrored(w, lower) for w in ("too low", "too high", "largest", "exceeds")
    )

    def named(event: LargeEvent) -> str:
        return f"{event.value:.6g} {unit}".strip() + f" ({event.when})" * bool(event.when)

    odd = next((event for event in events if event.implausible), None)
    if odd is not None and odd.rank == 1 and np.isinf(odd.return_period):
        yield (
            f"{where} fitted law rules out the recorded {odd.variable} of {named(odd)}. Check that "
            f"value; if it is right, the design values are {low}."
        )
    elif odd is not None:
        shown = ", ".join(map(named, events[: odd.rank]))
        subject = f"{odd.variable} of {shown} has"
        if odd.rank > 1:
            subject = f"values of {odd.variable} {shown} each have"
        yield (
            f"{where} recorded {subject} a fitted return period of "
            f"{_period(odd.return_period)}{' or more' * (odd.rank > 1)}, which is implausible in "
            f"{span} ({_percent(odd.chance)}). Check the record; if it is right, the design values "
            f"are probably {low}."
        )
    elif never_outdone <= _TOO_COMMON:
        yield (
            f"{where} {worst} {largest.variable} in {largest.record_years:.0f} years is "
            f"{named(largest)}, yet the fitted law {passes} it every "
            f"{_period(largest.return_period)} ({_percent(never_outdone)}). The design values are "
            f"probably {high}."
        )


def _period(years: float) -> str:
    if years > _BEYOND_COUNTING:
        return "over ten million years"
    return f"{float(f'{years:.2g}'):,.10g} years"


def _percent(chance: float) -> str:
    return "a chance below 0.1%" if chance < 0.001 else f"a chance of {chance:.1%}"
