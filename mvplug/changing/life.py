"""A structure's design life: a joint law for each of its years."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Points
from mvplug._base.checks import as_numbers, check_count, check_number
from mvplug._base.errors import InputError
from mvplug.changing import life_design
from mvplug.changing.lives import LifeRays, Lives
from mvplug.changing.scenarios import changed_laws
from mvplug.joint import kinds
from mvplug.joint.law import Joint
from mvplug.joint.responses import Computed
from mvplug.registry.criteria import ResponseLike, WeightLike

_RAREST = 1e-9  # of a risk; a year's share of less cannot be told from 0 in 1 - p


def _laws(laws: Iterable[Joint]) -> tuple[Joint, ...]:
    found = tuple(laws) if isinstance(laws, Iterable) else ()
    if not found or not all(isinstance(law, Joint) for law in found):
        raise InputError(
            "A design life needs a list with a Joint for each of its years, such as [law] * 50."
        )
    first = found[0]
    for number, law in enumerate(found, start=1):
        clash = any(law.units.get(name, unit) != unit for name, unit in first.units.items())
        if law.names != first.names or law.lower != first.lower or clash:
            raise InputError(
                f"Year {number} has the variables {law.names} in {law.units or 'no units'}, and "
                f"the first has {first.names} in {first.units or 'no units'}. Give every year "
                "the same variables, order, units and dangerous sides."
            )
    return found


def _years(years: Any) -> tuple[float, ...]:
    values = as_numbers(list(years) if isinstance(years, Iterable) else years, "The years")
    if values.ndim != 1 or not len(values) or (np.diff(values) != 1).any():
        raise InputError(
            "The years of a design life must follow one another, each once, as in "
            "range(2027, 2077): every year adds to the risk."
        )
    return tuple(int(year) if year % 1 == 0 else year for year in values.tolist())


def checked_risk(risk: Any) -> float:
    """A risk as a number that a curve can be traced for."""
    return check_number(risk, "The risk (0.1 for 10%)", above=_RAREST, below=1)


@attrs.frozen(repr=False, slots=False)
class DesignLife:
    """The years of a structure's life, each with its own joint law.

    Years are independent. With r_k events in year k (one over its law's `interarrival`), each
    dangerous with probability p_k, the risk is 1 - Π (1 - p_k)^r_k. If no law changes, that is
    `Joint.risk`. Every `kind` is as in `Joint.return_period`, under each year's own law, so a
    Kendall event is ranked by that year's Kendall function.

    Parameters
    ----------
    laws : list of Joint
        One for each year, in order. A fit with covariates makes them: see its method `over`.
    years : list of int, optional
        Their labels; by default 1, 2, ...

    Examples
    --------
    >>> import mvplug as mv
    >>> alone = mv.copula("independence", dim=1)
    >>> margins = [mv.margin("gumbel", loc=100 + 0.5 * k, scale=30) for k in range(1, 51)]
    >>> life = DesignLife([mv.Joint(alone, {"peak": margin}) for margin in margins])
    >>> round(float(life.risk([240], kind="or")), 4)
    0.523
    >>> life.levels(0.1).round().tolist(), life.design_event(0.1, kind="or").point.round().tolist()
    ([298.0], [298.0])
    >>> round(float(life.expected_events([240], kind="or")), 2)
    0.73
    >>> round(float(life.waiting_time([150], kind="or")), 1)
    5.4
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> steady = DesignLife([law] * 50)
    >>> steady.curve(0.1, kind="and", size=20).points.shape
    (20, 2)
    >>> round(steady.response_risk(lambda x: x[:, 0] + x[:, 1] / 4, 500), 2)
    0.35
    """

    laws: tuple[Joint, ...] = attrs.field(converter=_laws)
    years: tuple[float, ...] = attrs.field(
        default=attrs.Factory(lambda self: range(1, len(self.laws) + 1), takes_self=True),
        converter=_years,
        kw_only=True,
    )

    def __attrs_post_init__(self) -> None:
        if len(self.years) != len(self.laws):
            raise InputError(
                f"There are {len(self.laws)} laws for {len(self.years)} years. Give one for each."
            )

    @classmethod
    def from_changes(
        cls,
        law: Joint,
        years: int | Iterable[int],
        *,
        factors: Mapping[str, Any] | None = None,
        rise: Mapping[str, Any] | None = None,
    ) -> "DesignLife":
        """A stated scenario: in year k each variable is factor_k X + rise_k, with X from `law`.

        Parameters
        ----------
        law : Joint
            The law before any change. Its copula and its rate of events stay.
        years : int or list of int
            The length of the life, or its years.
        factors, rise : dict, optional
            By variable: one number, one for each year, or a mapping from some years to numbers,
            which are joined by straight lines. A rise is in the variable's units.

        Returns
        -------
        DesignLife

        Examples
        --------
        >>> import mvplug as mv
        >>> level = mv.margin("gumbel", loc=2, scale=0.2)
        >>> law = mv.Joint(mv.copula("independence", dim=1), {"level": level})
        >>> sea = {"level": {2020: 0, 2100: 0.8}}
        >>> DesignLife.from_changes(law, range(2027, 2077), rise=sea).levels(0.1).round(2)
        array([3.6])
        """
        if not isinstance(years, Iterable):
            years = range(1, check_count(years, "The length of the life in years") + 1)
        labels = _years(years)
        return cls(changed_laws(law, np.array(labels), factors, rise), years=labels)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables."""
        return self.laws[0].names

    @cached_property
    def _lives(self) -> Lives:
        return Lives.of_laws(self.laws)

    def _kind(self, name: str) -> kinds.Kind:
        return self.laws[0]._kind(name)

    def _yearly(self, measure: Any, x: Any, kind: str) -> Array:
        """A method of `Lives` at the user's points, with the years along the first axis."""
        values = self.laws[0]._values(x)
        found = measure(values.reshape(len(values), 1, -1), self._kind(kind))
        return np.asarray(found[0].reshape(-1, *values.shape[1:]))

    def risk(self, x: Points, *, kind: str, cumulative: bool = False) -> Any:
        """The chance of at least one dangerous event within the life.

        Parameters
        ----------
        x : array (..., dim) or mapping
            The thresholds, in the variables' units.
        kind : {"or", "and", "kendall", "survival-kendall"}
            Which events are dangerous.
        cumulative : bool, default False
            Give the risk up to the end of each year, along a new first axis.

        Returns
        -------
        float or ndarray
        """
        hazards = self._yearly(self._lives.hazards, x, kind)
        return -np.expm1(-(hazards.cumsum(axis=0) if cumulative else hazards.sum(axis=0)))[()]

    def response_risk(self, response: ResponseLike, level: float) -> float:
        """The chance that a response exceeds a level within the life; see `Joint.response_risk`.

        Parameters
        ----------
        response : str, Response or callable
            What an event does to a structure; see `mvplug.response`.
        level : float
            In the response's unit.

        Returns
        -------
        Computed
            One minus the product over the years of the chance of no exceedance.
        """
        laws = Counter(self.laws).items()
        risks: Any = [law.response_risk(response, level, years=count) for law, count in laws]
        with np.errstate(divide="ignore"):
            risk = -np.expm1(np.log1p(-np.array(risks)).sum())
        return Computed(risk, sum(own.error for own in risks))

    def expected_events(self, x: Points, *, kind: str) -> Any:
        """The mean number of dangerous events within the life, Σ r_k p_k.

        Parameters
        ----------
        x, kind
            As in `risk`.

        Returns
        -------
        float or ndarray
        """
        chances = self._yearly(self._lives.chances, x, kind)
        return np.tensordot(self._lives.rates.ravel(), chances, axes=1)[()]

    def waiting_time(self, x: Points, *, kind: str) -> Any:
        """The mean number of the year of the first dangerous event, 1 + Σ_m (1 - risk up to m).

        After the life, the law of its last year is taken to hold for ever. To let a change go on,
        state a longer life: the answer can then be many times shorter or longer.

        Parameters
        ----------
        x, kind
            As in `risk`.

        Returns
        -------
        float or ndarray
            Years, where an event in the first year counts as 1. It may be infinite.
        """
        hazards = self._yearly(self._lives.hazards, x, kind)
        spared = np.exp(-hazards.cumsum(axis=0))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            later = np.where(spared[-1] > 0, spared[-1] / np.abs(np.expm1(hazards[-1])), 0.0)
        return (1 + spared.sum(axis=0) + later)[()]

    def levels(self, risk: float) -> Array:
        """Each variable's own design life level: the value that it exceeds with this risk.

        Parameters
        ----------
        risk : float
            The chance of an exceedance within the life, between 0 and 1.

        Returns
        -------
        ndarray (dim,)
            NaN for a partner, as in `Joint.univariate_quantiles`.
        """
        rays = LifeRays.at_risk(self._lives, checked_risk(risk), kinds.kind_for(self.laws[0], "or"))
        own = self.laws[0].univariate_quantiles(2 * self.laws[0].interarrival)
        return np.where(np.isnan(own), np.nan, life_design.ends_of(rays)[0])

    def curve(self, risk: float, *, kind: str, size: int = 200) -> life_design.LifeCurve:
        """The thresholds that share a risk over the life; for more than two variables a surface.

        Parameters
        ----------
        risk : float
            The chance of a dangerous event within the life, between 0 and 1.
        kind : str
            As in the method `risk`. A Kendall function that has no formula is interpolated, and
            the points then have their risk to about three digits.
        size : int, default 200
            The number of points.

        Returns
        -------
        LifeCurve
            With `points`, `ends` and `to_frame()`.
        """
        return life_design.life_curve(self._lives, checked_risk(risk), self._kind(kind), size)

    def design_event(
        self,
        risk: float,
        *,
        kind: str,
        weight: WeightLike = "most-likely",
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> life_design.LifeEvent:
        """The point of that curve with the highest weight.

        Parameters
        ----------
        risk, kind
            As in `curve`.
        weight, bounds
            As in `Joint.design_event`. The weight is averaged over the events of the life, so
            "most-likely" is the density of all of them together.

        Returns
        -------
        LifeEvent
            With `point` and `to_frame()`.
        """
        chance = checked_risk(risk)
        return life_design.life_event(self._lives, chance, self._kind(kind), weight, bounds)

    def __len__(self) -> int:
        return len(self.laws)

    def __repr__(self) -> str:
        span = f"{self.years[0]:g} to {self.years[-1]:g}"
        return f"DesignLife({len(self)} years, {span}, of {', '.join(self.names)})"
