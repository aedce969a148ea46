"""The law of two variables whose events were sampled twice, with each of them leading in turn.

Each sample has a rate λ and a joint law for its leader, which starts at a threshold, and the
partner. Let s be a leader's chance of exceeding a value in its own sample. The points with equal s
form a diagonal, from the two thresholds outwards. A storm on the first variable's side of it is
taken from the first sample alone, and likewise for the second, so each counts once (the partition
of Heffernan and Tawn 2004). With R the rate at which one sample exceeds a point, d(s) the point of
the diagonal and N(s) the rate at which the storms so taken exceed it, a point on one side has

    AND rate = R(point) - R(d(s)) + N(s).

Those storms give the dependence. Each variable is then rescaled, as by Sklar's theorem, to have the
rates of the sample that it leads, since a partner's fitted tail is not to be trusted for those.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mvplug._base.arrays import Array, Points
from mvplug._base.checks import check_choice, check_count, check_number
from mvplug._base.errors import InputError
from mvplug.copulas.derived import bounded_probability
from mvplug.joint import two_sided_curves as curves
from mvplug.joint.design import DesignEvent
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.numerics.probability import BOTH_ABOVE, TINY, Probability

KINDS = ("and", "or", "envelope")
_STEP = 0.125
_LOG_S = _STEP * np.arange(-128, 1)  # rarer still, every rate is taken as proportional to s


def _two_laws(laws: Sequence[Joint]) -> tuple[Joint, Joint]:
    pair = tuple(laws) if isinstance(laws, Sequence) else ()
    fitting = len(pair) == 2 and all(isinstance(law, Joint) and law.dim == 2 for law in pair)
    if not fitting or pair[0].names != pair[1].names[::-1]:
        raise InputError(
            "A two-sided law needs two joint laws of the same two variables, each with its leader "
            "first: one of (A, B) and one of (B, A)."
        )
    for law in pair:
        if not np.isfinite(law.margins[law.names[0]]._support()[0]).all():
            raise InputError(
                f"The margin of {law.names[0]!r}, where it leads, must start at its threshold. "
                "Use a law such as the generalized Pareto, with loc fixed there."
            )
    return pair[0], pair[1]


def _as_dict(rise: Mapping[str, float] | None) -> dict[str, float]:
    return dict(rise or {})


class _Tables(NamedTuple):
    """Logarithms (B, nodes) at `_LOG_S`, before the variables are rescaled."""

    diagonal: Array  # N
    own: tuple[Array, Array]  # each variable's rate of exceeding its point of the diagonal


class _Place(NamedTuple):
    """A value before it is rescaled: its chance of being exceeded as leader and as partner."""

    leading: Array  # 1 below the threshold
    following: Array


@attrs.frozen(eq=False, slots=False)
class TwoSidedLaw:
    """Rates of compound events, from the laws of a sample led by each of two variables.

    `analyse_two_sided` fits one. Nothing depends on which law comes first, but the order of the
    variables in a point. The law says nothing of events below both thresholds.

    Parameters
    ----------
    laws : two Joint
        That of (A, B) when A leads, and that of (B, A) when B leads, each with its own
        `interarrival`. A leader's margin starts at its threshold.
    rise : dict, optional
        An amount to add to a variable, such as a future rise in sea level.

    Examples
    --------
    >>> import mvplug as mv
    >>> leader = mv.margin("exponential", loc=3, scale=1)
    >>> partner = mv.margin("gumbel", loc=1, scale=1)
    >>> copula = mv.copula("gumbel", theta=1.3)
    >>> law = TwoSidedLaw([
    ...     mv.Joint(copula, {"rain": leader, "level": partner}, interarrival=0.2),
    ...     mv.Joint(copula, {"level": leader, "rain": partner}, interarrival=0.2),
    ... ])
    >>> law.univariate_quantiles(100).round(2).tolist()
    [9.21, 9.21]
    >>> event = law.design_event(100, kind="and")
    >>> round(float(law.return_period(event.point, kind="and")))
    100
    >>> law.curve(100, kind="and", size=9).shape, law.ensemble(100, kind="and", size=5).shape
    ((9, 2), (5, 2))
    """

    laws: tuple[Joint, Joint] = attrs.field(converter=_two_laws)
    rise: dict[str, float] = attrs.field(default=None, kw_only=True, converter=_as_dict)

    def __attrs_post_init__(self) -> None:
        for name, amount in self.rise.items():
            check_number(amount, f"The rise of {check_choice(name, self.names, 'variable')!r}")

    @property
    def names(self) -> tuple[str, ...]:
        return self.laws[0].names

    @property
    def units(self) -> dict[str, str]:
        return self.laws[0].units

    @property
    def thresholds(self) -> Array:
        """Where each leader's law starts, with any rise."""
        return np.array(
            [np.ravel(self._leader(j)._support()[0])[0] + self._rise(j) for j in (0, 1)]
        )

    def univariate_quantiles(self, return_period: ArrayLike) -> Array:
        """Each variable's own T-year value, (..., 2), from the sample that it leads.

        Parameters
        ----------
        return_period : float or array
            In years.

        Returns
        -------
        ndarray (..., 2)
            In the variables' units, with any rise.
        """
        own = [law._margin_quantiles(return_period)[..., 0] for law in self.laws]
        return np.stack([own[j] + self._rise(j) for j in (0, 1)], axis=-1)

    def return_period(self, x: Points, *, kind: str) -> Any:
        """The mean years between storms that exceed the points x, given as for a `Joint`.

        With "and" a storm must exceed both values, and with "or" either. "envelope" is the AND
        period of Bender et al. (2016) and Jane et al. (2020): the shorter of the two samples'.

        Parameters
        ----------
        x : array (..., dim), dict or DataFrame
            Events, in the variables' units.
        kind : {"and", "or", "envelope"}
            Which storms count as dangerous.

        Returns
        -------
        float or ndarray (...)
            Years.
        """
        values = self.laws[0]._values(x)
        below = np.moveaxis(values, 0, -1) < self.thresholds
        if (below.any(-1) if check_kind(kind) == "or" else below.all(-1)).any():
            first, second = (
                f"{n} = {u:g}" for n, u in zip(self.names, self.thresholds, strict=True)
            )
            raise InputError(
                f"Only storms beyond {first} or {second} were sampled, so this return period needs "
                f"{'both values' if kind == 'or' else 'one of the values'} to be at least that "
                "large. For a smaller event, lower the thresholds."
            )
        with np.errstate(divide="ignore"):
            return (1 / self.rate(kind, values.reshape(2, 1, -1))).reshape(values.shape[1:])[()]

    def curve(self, return_period: float, *, kind: str, size: int = 201) -> Array:
        """Points (size, 2) that share a return period, in order of the first variable.

        Parameters
        ----------
        return_period : float
            In years.
        kind : {"and", "or", "envelope"}
            Which storms count as dangerous; see `TwoSidedLaw.return_period`.
        size : int, default 201
            How many points.

        Returns
        -------
        ndarray (size, 2)
            In the variables' units.
        """
        curve = curves.Curve.of(self, return_period, check_kind(kind))
        return curve.points(np.linspace(-1, 1, check_count(size, "size", 2)))[:, 0].T

    def design_event(self, return_period: float, *, kind: str) -> DesignEvent:
        """The most likely event of a return period in which both variables pass their thresholds.

        That is the highest peak of the density along the curve. A density that only grows towards
        a threshold is no peak; if there is no other, the event lies there and is marked `at_end`.

        Parameters
        ----------
        return_period : float
            In years.
        kind : {"and", "or", "envelope"}
            Which storms count as dangerous; see `TwoSidedLaw.return_period`.

        Returns
        -------
        DesignEvent
        """
        curve = curves.Curve.of(self, return_period, check_kind(kind), compound=True)
        return curves.design_event(curve)

    def ensemble(self, return_period: float, *, kind: str, size: int = 20) -> Array:
        """Points (size, 2) of a curve, with equal shares of the storms on it between them.

        Parameters
        ----------
        return_period : float
            In years.
        kind : {"and", "or", "envelope"}
            Which storms count as dangerous; see `TwoSidedLaw.return_period`.
        size : int, default 20
            How many points.

        Returns
        -------
        ndarray (size, 2)
            In the variables' units.
        """
        curve = curves.Curve.of(self, return_period, check_kind(kind))
        return curves.ensemble(curve, check_count(size, "size"))

    # What follows also serves stacks of replicates. Values have the shape (2, B, n).

    def rate(self, kind: str, values: Array) -> Array:
        """Storms a year that are dangerous for these values, unchecked."""
        if kind == "envelope":
            return np.asarray(np.maximum(*(self.in_sample(j, values) for j in (0, 1))))
        return self.rate_by_own(kind, np.stack([self.own_rate(j, values[j]) for j in (0, 1)]))

    def rate_by_own(self, kind: str, own: Array) -> Array:
        """The same for the values that have these own rates."""
        if kind == "envelope":
            return self.rate(kind, self.own_values(own))
        places = [self._place(j, own[j]) for j in (0, 1)]
        sides = [self._and_on_side(j, places[j].leading, places[1 - j].following) for j in (0, 1)]
        first, second = places[0].leading, places[1].leading
        both = np.where(first < second, sides[0], sides[1])
        both = np.where(first == second, (sides[0] + sides[1]) / 2, both)
        both = np.minimum(both, np.minimum(*own))  # they differ by the tables' error at most
        return np.asarray(both if kind == "and" else own[0] + own[1] - both)

    def log_density(self, kind: str, values: Array) -> Array:
        """Of storms a year, by the two values. For the envelope, the two samples' are added."""
        plain = [values[j] - self._rise(j) for j in (0, 1)]
        if kind == "envelope":
            own = [
                self.laws[j].logpdf(np.stack([plain[j], plain[1 - j]], axis=-1))
                + np.log(self._frequency(j))
                for j in (0, 1)
            ]
            return np.asarray(np.logaddexp(*own))
        places = [self._place(j, self.own_rate(j, values[j])) for j in (0, 1)]
        slopes = [self._log_slopes(j, plain[j], places[j].leading) for j in (0, 1)]
        with np.errstate(all="ignore"):
            sides = [
                self.laws[j].copula._logpdf(_beyond(places[j].leading, places[1 - j].following))
                + np.log(self._frequency(j))
                + slopes[j].leading
                + slopes[1 - j].following
                for j in (0, 1)
            ]
        found = np.where(places[0].leading < places[1].leading, *sides)
        return np.where(np.isnan(found), -np.inf, found)

    def own_rate(self, j: int, value: Array) -> Array:
        """Sampled storms a year in which variable j exceeds a value, whichever led them."""
        value, (start, beyond) = value - self._rise(j), self._starts[j]
        rate = self._frequency(j) * self._leader(j)._sf(value)
        if np.any(value < start):
            rate += self._frequency(1 - j) * (
                self._partner(j)._sf(np.minimum(value, start)) - beyond
            )
        return np.asarray(rate)

    def own_value(self, j: int, rate: Array) -> Array:
        """The inverse of `own_rate`."""
        surplus, (start, beyond) = rate - self._frequency(j), self._starts[j]
        value = self._leader(j)._isf(np.minimum(rate / self._frequency(j), 1))
        if np.any(surplus > 0):
            chance = np.clip(beyond + surplus / self._frequency(1 - j), TINY, 1)
            value = np.where(surplus > 0, np.minimum(self._partner(j)._isf(chance), start), value)
        return np.asarray(value + self._rise(j))

    def own_values(self, rates: Array) -> Array:
        """That of both variables."""
        return np.stack([self.own_value(j, rates[j]) for j in (0, 1)])

    def least_value(self, j: int) -> Array:
        """Near the lowest that variable j takes as a partner; above any mass at its lower end."""
        partner = self._partner(j)
        above = partner._sf(np.maximum(partner._support()[0], -(np.finfo(float).max ** 0.25)))
        least = np.minimum(partner._isf(0.999 * above), self._leader(j)._support()[0])
        return np.asarray(least + self._rise(j))

    def least_extreme(self, j: int) -> Array:
        """Just past the threshold, where the density jumps both before and after the rescaling."""
        rate = np.minimum(self._frequency(j), np.exp(self._tables.own[j][:, -1:]))
        return self.own_value(j, rate * (1 - 1e-6))

    def _leader(self, j: int) -> Margin:
        return self.laws[j].margins[self.names[j]]

    def _partner(self, j: int) -> Margin:
        """The law of variable j when the other leads."""
        return self.laws[1 - j].margins[self.names[j]]

    def _frequency(self, j: int) -> Any:
        return 1 / self.laws[j].interarrival

    def _rise(self, j: int) -> float:
        return self.rise.get(self.names[j], 0.0)

    def in_sample(self, j: int, values: Array) -> Array:
        """The AND rate by the sample that variable j leads, and by it alone."""
        leading = self._leader(j)._sf(values[j] - self._rise(j))
        following = self._partner(1 - j)._sf(values[1 - j] - self._rise(1 - j))
        return self._exceeding(j, leading, following)

    def _exceeding(self, j: int, leading: Array, following: Array) -> Array:
        """R of the sample that j leads, at the point with these chances of being exceeded."""
        chance = bounded_probability(self.laws[j].copula, _beyond(leading, following), BOTH_ABOVE)
        return np.asarray(self._frequency(j) * chance)

    def _as_partner(self, j: int, leading: Array) -> Array:
        """The chance as a partner of the value that has this chance as a leader."""
        return self._partner(j)._sf(self._leader(j)._isf(leading))

    def _and_on_side(self, j: int, leading: Array, following: Array) -> Array:
        on_diagonal = self._exceeding(j, leading, self._as_partner(1 - j, leading))
        rest = np.maximum(self._exceeding(j, leading, following) - on_diagonal, 0)
        return np.asarray(rest + np.exp(_between(np.log(leading), _LOG_S, self._tables.diagonal)))

    def _place(self, j: int, rate: Array) -> _Place:
        """Where the storms, before they are rescaled, have this rate of exceeding variable j."""
        table, rate = self._tables.own[j], np.maximum(rate, TINY)
        leading = np.exp(np.minimum(_between(np.log(rate), table, _LOG_S), 0))
        surplus = np.maximum(rate - np.exp(table[:, -1:]), 0) / self._frequency(1 - j)
        return _Place(leading, np.minimum(self._as_partner(j, leading) + surplus, 1))

    def _log_slopes(self, j: int, value: Array, leading: Array) -> _Place:
        """The logarithms of how fast the two chances of `_place` fall as the value grows."""
        leader, partner, table = self._leader(j), self._partner(j), self._tables.own[j]
        with np.errstate(all="ignore"):
            own = np.where(
                value >= leader._support()[0],
                np.log(self._frequency(j)) + leader._logpdf(value),
                np.log(self._frequency(1 - j)) + partner._logpdf(value),
            )
            growth = table - _LOG_S + np.log(np.gradient(table, _STEP, axis=1))  # of the rate by s
            by_s = own - _between(np.maximum(np.log(leading), _LOG_S[0]), _LOG_S, growth)
            at = leader._isf(leading)
            following = by_s + partner._logpdf(at) - leader._logpdf(at)
        return _Place(by_s, np.where(leading < 1, following, own - np.log(self._frequency(1 - j))))

    @cached_property
    def _starts(self) -> list[tuple[Any, Array]]:
        """Each threshold, and the chance that its variable exceeds it as a partner."""
        starts = [self._leader(j)._support()[0] for j in (0, 1)]
        return [(start, self._partner(j)._sf(start)) for j, start in enumerate(starts)]

    @cached_property
    def _tables(self) -> _Tables:
        from scipy.integrate import cumulative_simpson

        count = max(law.stack_size or 1 for law in self.laws)
        s = np.tile(np.exp(_LOG_S), (count, 1))
        exceeding, kept = [], []
        for j, law in enumerate(self.laws):
            following = self._as_partner(1 - j, s)
            exceeding.append(self._exceeding(j, s, following))
            # The storms whose partner lies beyond the diagonal belong to the other sample.
            chance = law.copula._conditional(_beyond(s, following).interior(), 0, upper=True)
            lost = self._frequency(j) * s * np.clip(chance, 0, 1)
            kept.append(exceeding[j] - lost[:, :1] - cumulative_simpson(lost, dx=_STEP, initial=0))
        diagonal = np.maximum(kept[0], 0) + np.maximum(kept[1], 0)
        first, second = (self._frequency(j) * s - exceeding[j] + diagonal for j in (0, 1))
        return _Tables(_rising_log(diagonal), (_rising_log(first), _rising_log(second)))


def check_kind(kind: str) -> str:
    """One of the kinds of return period that two samples can give."""
    return check_choice(kind, KINDS, "kind of two-sided return period")


def amounts_by_name(amounts: Any, names: Sequence[str], what: str) -> dict[str, float]:
    """Numbers for some of the variables, from a mapping or from one number for each."""
    if amounts is not None and not isinstance(amounts, Mapping):
        if np.shape(amounts) != (len(names),):
            raise InputError(f"{what} needs a number for each of {' and '.join(names)}.")
        amounts = dict(zip(names, amounts, strict=True))
    return {
        check_choice(name, names, "series"): check_number(amount, f"{what} of {name!r}")
        for name, amount in (amounts or {}).items()
    }


def _beyond(leading: Array, following: Array) -> Probability:
    """The point of a copula at which the leader and its partner have these exceedance chances."""
    return Probability.stack([Probability(1 - chance, chance) for chance in (leading, following)])


def _rising_log(rates: Array) -> Array:
    """The logarithms of rates, made to rise along each row so that they can be inverted."""
    return np.maximum.accumulate(np.log(np.maximum(rates, TINY)), axis=1) + 1e-9 * _LOG_S


def _between(at: Array, nodes: Array, values: Array) -> Array:
    """Linear interpolation in each row (B, nodes), with a slope of 1 below the first node."""
    nodes, values = np.broadcast_arrays(nodes, values)
    inside = np.clip(at, nodes[:, :1], nodes[:, -1:])
    apart = 1000.0 * np.arange(len(nodes))[:, None]  # lays the rows end to end
    found = np.interp(inside + apart, (nodes + apart).ravel(), values.ravel())
    return np.asarray(found + np.minimum(at - inside, 0))
