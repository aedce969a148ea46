"""The sample: events together with how they were taken, and the one gate that makes it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug._base.checks import check_choice, check_number
from mvplug._base.errors import InputError, warn
from mvplug._core.ranking import midranks
from mvplug.samples.censoring import PartialRows, Period, read_periods
from mvplug.samples.containers import Columns, check_lengths, columns_of, is_blank, key, label_of
from mvplug.samples.rates import Rate, as_dates, as_years, find_rate
from mvplug.samples.screening import doubts, without_gap_marks

_RATE = "The mean time between events (interarrival)"
_YES = ("1", "1.0", "true", "yes", "y", "t")


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False)
class Sample:
    """Events, with whatever is known of how they were sampled. Make one with `from_table`.

    Every fit and analysis turns its input into a sample, and takes one in place of a table.
    ``sample[name]`` is the sample of one variable.

    Attributes
    ----------
    values : ndarray (n, d)
        The rows that are exact, complete and gauged. A batched `Estimator` gets (B, n, d).
    names : tuple of str
        The variables.
    units : dict
        The unit of each variable that states one.
    years, dates : ndarray (n,) or None
        When each row was observed.
    threshold : float or None
        The level above or below which the events were taken.
    partners : tuple of str
        Variables that were read only when another series had an event. Their laws are not those
        of their own extremes.
    covariates : dict of ndarray (n,)
        The table's other columns of numbers.
    dropped : int
        How many rows are not in `values` because a value is missing.
    """

    values: Array
    names: tuple[str, ...]
    units: dict[str, str] = attrs.field(factory=dict)
    years: Array | None = None
    dates: Array | None = None
    threshold: float | None = None
    partners: tuple[str, ...] = ()
    covariates: dict[str, Array] = attrs.field(factory=dict)
    dropped: int = 0
    _rate: Rate = Rate(1.0, "assumed")  # noqa: RUF009
    _partial: PartialRows | None = None
    _perception: tuple[Period, ...] = ()
    _notes: tuple[str, ...] = ()
    _ranks: Array | None = None

    @classmethod
    def from_table(
        cls,
        table: Any,
        columns: Sequence[str] | None = None,
        *,
        interarrival: float | None = None,
        perception: Any = None,
        partners: Sequence[str] | None = None,
    ) -> "Sample":
        """Check a table that has a row for each event, and find out how it was sampled.

        Parameters
        ----------
        table : table or array
            From pandas, polars, Arrow, xarray or NumPy, or a mapping of columns. Columns such as
            `year`, `date`, `interarrival`, `threshold` and `historical` describe the rows.
        columns : list of str, optional
            The variables; by default every other column. `peak_low` and `peak_high` may stand
            for `peak`: equal if it is exact, 0 or infinite on a side that is open.
        interarrival : float, optional
            The mean years between events. By default it is what the table states, unless its
            years or dates contradict that; else what they show; else 1.
        perception : table, optional
            Columns start, end, low and optionally high and variable: in those years, values in
            that range would have been recorded. A year with no row lay below `low`.
        partners : list of str, optional
            The variables that did not lead; by default those named `paired_...`.

        Returns
        -------
        Sample
            What is doubtful in the table is in its `warnings`, which are also issued.

        Examples
        --------
        >>> Sample.from_table({"year": [2001, 2002, 2003], "peak": [310, 95, 180]})
        Sample(3 events of peak, one a year)
        """
        sample = read_sample(table, columns, interarrival, perception, partners)
        for note in sample.warnings:
            warn(note)
        return sample

    @property
    def n(self) -> int:
        """The number of rows in `values`."""
        return self.values.shape[-2]

    @property
    def interarrival(self) -> float:
        """The mean years between events."""
        return self._rate.interarrival

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before relying on a fit to this sample."""
        return (*self._notes, *filter(None, [self._rate.note]))

    @cached_property
    def pseudo_observations(self) -> Array:
        """The mid-ranks of each variable over n + 1, in the shape of `values`."""
        if self._ranks is not None:
            return self._ranks
        return np.moveaxis(midranks(np.moveaxis(self.values, -1, 0)), 0, -1) / (self.n + 1)

    def to_frame(self) -> Any:
        """A row for each event in `values`, with its year and date where they are known."""
        labels = {"year": self.years, "date": self.dates}
        table: dict[str, Any] = {name: cells for name, cells in labels.items() if cells is not None}
        table |= dict(zip(self.names, self.values.T, strict=True))
        table |= {"interarrival": self.interarrival} if self.interarrival != 1 else {}
        table |= {"threshold": self.threshold} if self.threshold is not None else {}
        result = frame(table)
        result.attrs["units"] = dict(self.units)
        return result

    def __getitem__(self, names: str | Sequence[str]) -> "Sample":
        chosen = [names] if isinstance(names, str) else list(names)
        places = [self.names.index(check_choice(name, self.names, "variable")) for name in chosen]
        partial = self._partial
        return attrs.evolve(
            self,
            values=self.values[..., places],
            names=tuple(chosen),
            units={name: unit for name, unit in self.units.items() if name in chosen},
            partners=tuple(name for name in self.partners if name in chosen),
            partial=partial
            and partial._replace(low=partial.low[:, places], high=partial.high[:, places]),
            perception=tuple(period for period in self._perception if period.variable in chosen),
            ranks=None,
        )

    def __len__(self) -> int:
        return self.n

    def __repr__(self) -> str:
        rate = "one" if self.interarrival == 1 else f"{1 / self.interarrival:.3g}"
        return f"Sample({self.n} events of {', '.join(self.names)}, {rate} a year)"


def observe(like: Sample | None, values: Array, ranks: Array | None = None) -> Sample:
    """Simulated events (..., n, d) as a sample taken in the same way as `like`, unchecked."""
    if like is None:
        names = tuple(f"x{j + 1}" for j in range(values.shape[-1]))
        return Sample(values=values, names=names, ranks=ranks)
    return attrs.evolve(like, values=values, ranks=ranks, notes=())


def of_columns(columns: Mapping[str, Array]) -> Sample:
    """Values that mvplug has checked or computed itself, such as a region's pooled events."""
    return Sample(values=np.column_stack(list(columns.values())), names=tuple(columns))


def as_sample(
    table: Any,
    columns: Sequence[str] | None = None,
    *,
    interarrival: float | None = None,
    least: int = 1,
    varying: bool = True,
) -> Sample:
    """The gate of every fit: a sample of at least `least` rows, whose warnings are issued."""
    sample = read_sample(table, columns, interarrival)
    if sample._perception or (sample._partial and sample._partial.informative.any()):
        raise InputError(
            "The sample has floods known only as intervals, or periods of perception, and this "
            "method needs exact values. Give the gauged, exact rows alone."
        )
    if sample.n < least:
        left_out = f" ({sample.dropped} with a missing value or NaN were left out)"
        raise InputError(
            f"Too few rows: {sample.n} complete rows of {', '.join(sample.names)}"
            f"{left_out * bool(sample.dropped)}, and at least {least} are needed. "
            "Use a longer record."
        )
    for note in sample.warnings:
        warn(note)
    for name, column in zip(sample.names, sample.values.T, strict=True):
        if varying and column.min() == column.max():
            raise InputError(
                f"Column {name!r} is constant (every value is {column[0]:g}), so it has no "
                "distribution to fit. Leave it out, or check the data."
            )
    return sample


def read_sample(
    table: Any,
    columns: Sequence[str] | None = None,
    interarrival: float | None = None,
    perception: Any = None,
    partners: Sequence[str] | None = None,
) -> Sample:
    """`Sample.from_table`, without issuing the warnings."""
    if isinstance(table, Sample):
        sample = table if columns is None else table[columns]
        if perception is not None:
            sample = attrs.evolve(sample, perception=read_periods(perception, sample.names))
    else:
        sample = _from_columns(columns_of(table), columns, perception, interarrival is None)
    if interarrival is not None:
        years = check_number(interarrival, _RATE, above=0)
        sample = attrs.evolve(sample, rate=Rate(years, "given"))
    if partners is not None:
        sample = attrs.evolve(sample, partners=sample[partners].names if len(partners) else ())
    return sample


def _from_columns(table: Columns, wanted: Any, perception: Any, needs_rate: bool) -> Sample:
    names, notes = _variables(table, wanted), list[str]()
    ends = [_limits(table, name, notes) for name in names]
    check_lengths([(name, pair[0]) for name, pair in zip(names, ends, strict=True)])
    low, high = (np.column_stack(side) for side in zip(*ends, strict=True))
    count = len(low)
    table = attrs.evolve(table, pairs=[p for p in table.pairs if p[1].shape == (count,)])
    dates = as_dates(table.labelled("date"))
    years = as_years(table.labelled("year"))
    if years is None and dates is None:
        years = as_years(table.labelled("date"))
    marks = table.labelled("historical")
    historical = np.zeros(count, dtype=bool)
    if marks is not None:
        historical = np.isin([str(mark).strip().lower() for mark in marks], _YES)
    periods = () if perception is None else read_periods(perception, names)

    missing = np.isinf(low) & np.isinf(high)
    exact = (low == high).all(axis=1) & ~historical
    partial = ~exact & ~missing.all(axis=1)
    if historical.any() and not periods:
        partial &= ~historical
        notes.append(
            f"Left out {historical.sum()} historical floods, which are no part of the gauged "
            "record. They can only be used with the periods and levels of perception."
        )
    if dropped := int((missing.any(axis=1) & ~historical).sum()):
        notes.append(f"Left out {dropped} of {count} rows because a value is missing (NaN).")
    values = low[exact]
    values.flags.writeable = False
    for name, column in zip(names, values.T, strict=True):
        notes += doubts(name, column)

    when = as_years(dates) if years is None else years
    when = np.full(count, np.nan) if when is None else when
    rows = PartialRows(low[partial], high[partial], when[partial], historical[partial])
    happened = ~historical & ~missing.all(axis=1)  # an event with a value missing still counts
    rate = Rate(1.0, "assumed")
    if needs_rate and not periods and happened.any():
        rate = _rate_of(table, happened, _rows(years, happened), _rows(dates, happened))
    return Sample(
        values=values,
        names=tuple(names),
        units={name: unit for name, unit in table.units.items() if name in names},
        years=_rows(years, exact),
        dates=_rows(dates, exact),
        threshold=_constant(table.labelled("threshold")),
        partners=tuple(name for name in names if key(name).startswith("paired_")),
        covariates={
            name: cells[exact].astype(float)
            for name, cells in table.pairs
            if cells.dtype.kind in "biuf" and name not in names and not label_of(name, cells)
        },
        dropped=dropped,
        rate=rate,
        partial=rows if partial.any() else None,
        perception=periods,
        notes=tuple(notes),
    )


def _rows(cells: Array | None, chosen: Array) -> Array | None:
    return None if cells is None else cells[chosen]


def _variables(table: Columns, wanted: Any) -> list[str]:
    if wanted is None:
        wanted = [name for name, cells in table.pairs if not label_of(name, cells)]
    names = [wanted] if isinstance(wanted, str) else [str(name) for name in wanted]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Column {name!r} appears twice. Name each variable once.")
    if not names:
        raise InputError("The table has no columns. Give one column per variable.")
    return names


def _limits(table: Columns, name: str, notes: list[str]) -> tuple[Array, Array]:
    """The lowest and highest that each value may be: equal if exact, infinite if missing."""
    sides = [f"{name}_low", f"{name}_high"]
    as_interval = name not in table.names and set(sides) <= set(table.names)
    found = []
    for heading in sides if as_interval else [name]:
        values, note = without_gap_marks(heading, table.numbers(heading))
        found.append(values)
        notes += filter(None, [note])
    low, high = found[0], found[-1]
    for row in np.flatnonzero((low == np.inf) | (high == -np.inf))[:1]:
        raise InputError(
            f"Column {name!r}, {table.row(row)} is infinite. Correct the value or remove the row."
        )
    for row in np.flatnonzero(low > high)[:1]:
        raise InputError(f"In {table.row(row)}, {sides[0]} is above {sides[1]}. Swap them.")
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _constant(cells: Array | None) -> float | None:
    """The one number that a column holds in every row that is not blank, if it does."""
    if cells is None:
        return None
    try:
        numbers = {float(cell) for cell in set(cells.tolist()) if not is_blank(cell)}
    except (TypeError, ValueError):
        return None
    return numbers.pop() if len(numbers) == 1 else None


def _rate_of(table: Columns, rows: Array, years: Array | None, dates: Array | None) -> Rate:
    in_column = _constant(table.labelled("interarrival"))
    stated = table.interarrival if in_column is None else in_column
    stated = None if stated is None else check_number(stated, _RATE, above=0)
    sites = _rows(table.labelled("site"), rows)
    # A column "id" that differs on every row only numbers them.
    if sites is not None and 1 < (count := len(set(sites.tolist()))) < len(sites):
        note = (
            f"The table holds {count} sites, whose events are taken as one record. Select one "
            "site's rows, or analyse them as a region."
        )
        return Rate(stated or 1.0, "stated" if stated else "assumed", note)
    inherited = in_column is None or table.labelled("threshold") is not None
    return find_rate(years, dates, stated, in_column=in_column is not None, inherited=inherited)
