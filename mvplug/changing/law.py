"""A law that changes: a function from the values of covariates to a `Joint`."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import check_choice, check_number
from mvplug._base.errors import InputError, warn
from mvplug.changing.covariates import YEAR, YearlyTable, canonical, columns_by_name, resolve
from mvplug.changing.forms import Part
from mvplug.changing.life import DesignLife
from mvplug.joint.law import Joint
from mvplug.samples.containers import columns_of

_REMEDY = "Give it a value, as in at(year=2050, soi=0), --at, or a table of covariates by year."


class Conditions(NamedTuple):
    """The covariates of `size` years, and the years themselves if they are known."""

    values: dict[str, Array]
    size: int


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ChangingLaw:
    """A joint law whose parameters depend on covariates. `mvplug.save` keeps one.

    Attributes
    ----------
    last : Joint
        The law at the record's last event.
    steady : Joint or None
        The ordinary fit to the same record, which assumes no change.
    ranges : dict
        The lowest and highest value of each covariate, and of the year, in the record.
    """

    last: Joint
    steady: Joint | None = None
    ranges: dict[str, tuple[float, float]]
    margins: dict[str, Part]  # of the variables that change
    copula: Part | None = None  # None where it is steady, and so that of `last`
    rate: Part | None = None
    yearly: YearlyTable = attrs.field(factory=YearlyTable)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return self.last.names

    @property
    def parts(self) -> dict[str, Part]:
        """The parts that change, by the name of their variable, or as "copula" and "rate"."""
        others = {"copula": self.copula, "rate": self.rate}
        return self.margins | {name: part for name, part in others.items() if part}

    @property
    def covariates(self) -> tuple[str, ...]:
        """The covariates that the law depends on."""
        return tuple(dict.fromkeys(n for p in self.parts.values() for n in p.form.covariates))

    def at(self, values: Mapping[str, float] | None = None, /, **more: float) -> Joint:
        """The ordinary joint law at these values of the covariates.

        Parameters
        ----------
        values, **more
            A number for each covariate. `year` also sets a step such as `from_1968`, and any
            covariate that the fit's table of covariates holds for that year.

        Returns
        -------
        Joint
            With a warning if the year or a covariate lies outside the record's range.
        """
        return self._laws(self._at({**(values or {}), **more}, self.covariates))[0]

    def over(self, table: Any) -> DesignLife:
        """The design life whose years have these covariates.

        Parameters
        ----------
        table : table, or list of years
            A row for each year of the life, with columns as for `at`. In a mapping, one number
            may stand for a whole column.

        Returns
        -------
        DesignLife
            With a warning if the years or a covariate lie outside the record's range.
        """
        return self._life(self._over(table, self.covariates))

    def _life(self, conditions: Conditions) -> DesignLife:
        years = conditions.values.get(YEAR, range(1, conditions.size + 1))
        return DesignLife(self._laws(conditions), years=years)

    def _at(self, values: Mapping[str, Any], needed: Iterable[str]) -> Conditions:
        given = {}
        for name, value in values.items():
            known = check_choice(canonical(name), {*self.ranges, YEAR}, "covariate")
            given[known] = np.array([check_number(value, f"The covariate {name!r}")])
        return self._conditions(given, 1, needed)

    def _over(self, table: Any, needed: Iterable[str]) -> Conditions:
        if isinstance(table, range | list | tuple | np.ndarray) and np.ndim(table) == 1:
            table = (
                table if getattr(getattr(table, "dtype", None), "names", None) else {YEAR: table}
            )
        if isinstance(table, Mapping):
            count = max((np.size(cells) for cells in table.values()), default=0)
            table = {
                k: np.asarray(c) if np.ndim(c) else np.full(count, c) for k, c in table.items()
            }
        elif np.ndim(table) == 0 and not hasattr(table, "columns"):
            raise InputError(f"Give the years of the life, as in range(2027, 2077), not {table!r}.")
        columns = columns_of(table)
        lengths = {len(cells) for _, cells in columns.pairs}
        if len(lengths) != 1 or 0 in lengths:
            raise InputError("Every column needs one value for each year of the life.")
        return self._conditions(columns_by_name(columns, self.ranges), lengths.pop(), needed)

    def _conditions(self, given: dict[str, Array], count: int, needed: Iterable[str]) -> Conditions:
        values = resolve([*needed, *{YEAR} & set(given)], given, self.yearly, _REMEDY)
        beyond = []
        for name, cells in values.items():
            low, high = self.ranges.get(name, (-np.inf, np.inf))
            if cells.min() < low or cells.max() > high:
                farthest = cells.max() if cells.max() > high else cells.min()
                beyond.append(f"{name} = {farthest:g} (the record has {low:g} to {high:g})")
        if beyond:
            warn(
                f"The law is extrapolated to {' and '.join(beyond)}. It then follows from the form "
                "of the model, and other forms that fit as well can differ severalfold. Compare "
                "the steady answer, and offer several forms."
            )
        return Conditions(values, count)

    def _stack(self, conditions: Conditions) -> Joint:
        """A member for each year. The parts that are steady are no stacks."""
        found = {name: part.stack(*conditions) for name, part in self.parts.items()}
        return attrs.evolve(
            self.last,
            margins=self.last.margins | {name: found[name] for name in self.margins},
            copula=found["copula"] if self.copula else self.last.copula,
            interarrival=1 / found["rate"] if self.rate else self.last.interarrival,
        )

    def _laws(self, conditions: Conditions) -> list[Joint]:
        stack = self._stack(conditions)
        for name in self.margins:
            margin = stack.margins[name]
            for key, bounds in margin.parameter_bounds().items():
                if not bounds.holds(getattr(margin, key)).all():
                    raise InputError(
                        f"So far from the record, {name}.{key} is no longer {bounds}. Check the "
                        "values of the covariates, and their units."
                    )
        return [stack.stack_members(k) for k in range(conditions.size)]

    def __repr__(self) -> str:
        forms = (f"{name}: {p.form.family}, {p.form}" for name, p in self.parts.items())
        return f"ChangingLaw({'; '.join(forms) or 'steady'})"
