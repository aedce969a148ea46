"""The records of a region as flat arrays, in an order that ignores the input's."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import suggestions
from mvplug._base.errors import InputError, collect_warnings, warn
from mvplug._core.moments import region_sums
from mvplug.inference.thresholds import known_start
from mvplug.samples.rates import as_years
from mvplug.samples.sample import Sample, as_sample

FEWEST_EVENTS = 5
SITE_NAME = str | int | np.integer  # a station number may come as one
SCALES = ("mean", "median")
_DAYS_A_FLOOD = 10  # with several events a year, those this close count as one flood


@attrs.frozen(eq=False)
class Record:
    """One site's events (d, n), sorted; `times` pairs them with other sites', NaN if unknown."""

    values: Array
    times: Array
    interarrival: float = 1.0


def _by_name(records: dict[str, Record]) -> dict[str, Record]:
    return dict(sorted(records.items()))


@attrs.frozen(eq=False)
class Records:
    """All sites in the order of their names, so that no result depends on the input's order."""

    by_site: dict[str, Record] = attrs.field(converter=_by_name)
    names: tuple[str, ...]
    units: dict[str, str] = attrs.field(factory=dict)
    partners: tuple[str, ...] = ()
    lower: tuple[str, ...] = ()
    # The variables whose laws start where a threshold says; True for those that start at 0.
    starts: dict[str, bool] = attrs.field(factory=dict)

    @classmethod
    def of_array(cls, values: Array, lengths: Sequence[int]) -> "Records":
        """Simulated records (d, total), unchecked."""
        parts = np.split(values, np.cumsum(lengths)[:-1], axis=1)
        by_site = {f"{i:04}": Record(x, np.full(x.shape[1], np.nan)) for i, x in enumerate(parts)}
        return cls(by_site, tuple(f"x{j + 1}" for j in range(len(values))))

    @cached_property
    def sites(self) -> tuple[str, ...]:
        return tuple(self.by_site)

    @cached_property
    def values(self) -> Array:
        """(d, total)."""
        return np.concatenate([record.values for record in self.by_site.values()], axis=1)

    @cached_property
    def lengths(self) -> Array:
        return np.array([record.values.shape[1] for record in self.by_site.values()])

    @cached_property
    def weights(self) -> Array:
        return self.lengths / self.lengths.sum()

    @cached_property
    def sums(self) -> Array:
        """L-comoments up to order 4, as a batch of one region: (1, sites, 4, d, d)."""
        return region_sums(self.values[:, None], self.lengths, 4)

    @cached_property
    def lmoments(self) -> Array:
        """l1, t, t3 and t4 of each variable and site, (d, sites, 4)."""
        return site_ratios(np.einsum("skjj->jsk", self.sums[0]))

    @property
    def interarrival(self) -> float:
        """The region's years of record divided by its events."""
        years = np.array([record.interarrival for record in self.by_site.values()])
        return float(years[0] if np.ptp(years) == 0 else years @ self.weights)

    def index(self, scale: str) -> Array:
        """The index floods (d, sites)."""
        index = index_floods(self.values, self.lengths, scale)
        for j, i in np.argwhere(index <= 0)[:1]:
            raise InputError(
                f"The {scale} of {self.names[j]!r} at site {self.sites[i]} is {index[j, i]:g}, "
                "and an index flood must be above 0. Scale by the mean, or leave the site out."
            )
        return index

    def pooled(self, scale: str = "mean") -> Array:
        """Every event divided by its site's index flood, (d, total)."""
        return self.values / np.repeat(self.index(scale), self.lengths, axis=-1)

    def only(self, sites: Iterable[str]) -> "Records":
        return attrs.evolve(self, by_site={site: self.by_site[site] for site in sites})

    def without(self, site: str) -> "Records":
        return self.only(other for other in self.sites if other != site)


def site_ratios(lmoments: Array) -> Array:
    """l1, t, t3, ... from λ1, λ2, λ3, ... along the last axis."""
    first, second = lmoments[..., :1], lmoments[..., 1:2]
    return np.concatenate([first, second / first, lmoments[..., 2:] / second], axis=-1)


def index_floods(values: Array, lengths: Array, scale: str) -> Array:
    """The mean or median of each site in values (..., total), as (..., sites)."""
    starts = np.cumsum(lengths) - lengths
    if scale == "mean":
        return np.add.reduceat(values, starts, axis=-1) / lengths
    return np.stack([np.median(x, axis=-1) for x in np.split(values, starts[1:], -1)], axis=-1)


def match_site(name: Any, sites: Collection[str]) -> str | None:
    """The site that `name` means. A station number that has lost its leading zeros still counts."""
    text = str(name).strip()
    if text in sites:
        return text
    same = [site for site in sites if text.isdigit() and site.lstrip("0") == text.lstrip("0")]
    return same[0] if len(same) == 1 else None


def find_site(name: Any, sites: Collection[str]) -> str:
    """`match_site`, or an error that lists the sites."""
    if (site := match_site(name, sites)) is None:
        raise InputError(f"There is no site {str(name)!r}. {suggestions(name, sites)}")
    return site


def read_records(
    tables: Mapping[Any, Any], columns: Sequence[str] | None
) -> tuple[Records, tuple[str, ...], dict[str, str]]:
    """The records, their sites in the order given, and why each other site is unusable."""
    samples, by_site, set_aside = {}, {}, {}
    for key, table in tables.items():
        site = str(key).strip()
        if site in samples or site in set_aside:
            raise InputError(f"Two sites are named {site!r}. Give each its own name.")
        try:
            with collect_warnings() as messages:
                sample = as_sample(table, columns, least=FEWEST_EVENTS)
                _check_means(sample)
        except InputError as error:
            set_aside[site] = str(error)
            continue
        for message in messages:
            warn(f"Site {site}: {message}")
        samples[site] = sample
    if not samples:
        why = [f"{site}: {reason}" for site, reason in set_aside.items()][:1]
        raise InputError(" ".join(["The region has no usable site.", *why]))
    for site, reason in set_aside.items():
        warn(f"Site {site} is set aside. {reason}")
    names, units = _shared_variables(samples)
    times = _times(samples)
    for site, sample in samples.items():
        values = sample.values.T[[sample.names.index(name) for name in names]]
        order = np.lexsort([times[site], *values])
        by_site[site] = Record(values[:, order], times[site][order], sample.interarrival)
    first = samples[min(samples)]
    known = {name: [known_start(sample, name) for sample in samples.values()] for name in names}
    starts = {name: not any(own) for name, own in known.items() if None not in own}
    records = Records(by_site, names, units, first.partners, first.lower, starts)
    return records, tuple(samples), set_aside


def _check_means(sample: Sample) -> None:
    for name, mean in zip(sample.names, sample.values.mean(axis=0), strict=True):
        if mean <= 0:
            raise InputError(
                f"The mean of {name!r} is {mean:g}, and an index flood must be above 0. "
                "Measure the variable from its true zero."
            )


def _shared_variables(samples: dict[str, Sample]) -> tuple[tuple[str, ...], dict[str, str]]:
    first = min(samples)
    names = samples[first].names
    stated: dict[str, tuple[str, str]] = {}
    for site, sample in samples.items():
        if set(sample.names) != set(names):
            raise InputError(
                f"The variables differ: {', '.join(names)} at site {first}, but "
                f"{', '.join(sample.names)} at site {site}. Choose them with columns=."
            )
        for name, unit in sample.units.items():
            known, where = stated.setdefault(name, (unit, site))
            if unit != known:
                raise InputError(
                    f"{name!r} is in {known} at site {where} and in {unit} at site {site}. "
                    "Convert the records to one unit."
                )
    if "dependence" in names:
        raise InputError("The name 'dependence' is taken by a part of the test. Rename the column.")
    return names, {name: unit for name, (unit, _) in stated.items()}


def _repeats(years: Array) -> bool:
    return bool((np.diff(np.sort(years)) == 0).any())


def _times(samples: dict[str, Sample]) -> dict[str, Array]:
    """Years, or short spans of days if some site has several events a year; NaN if unknown."""
    years, days = {}, {}
    for site, sample in samples.items():
        dates = np.full(sample.n, "NaT", "datetime64[D]") if sample.dates is None else sample.dates
        days[site] = np.where(np.isnat(dates), np.nan, dates.astype("datetime64[D]").astype(float))
        years[site] = np.asarray(as_years(dates) if sample.years is None else sample.years)
    if any(map(_repeats, years.values())) and any(np.isfinite(x).any() for x in days.values()):
        return {site: np.floor(x / _DAYS_A_FLOOD) for site, x in days.items()}
    return years
