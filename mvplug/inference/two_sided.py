"""Plausible two-sided laws, from the replicates of each sample's fit."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mvplug._base.arrays import Array, Points
from mvplug._base.errors import tolerating_nan
from mvplug._core.solvers import solve
from mvplug.inference.replicates import Interval, Replicates
from mvplug.joint.design import DesignEvent
from mvplug.joint.law import Joint
from mvplug.joint.two_sided import TwoSidedLaw
from mvplug.joint.two_sided_curves import log_of


@attrs.frozen(eq=False)
class TwoSidedReplicates:
    """Pairs of replicates, one from each sample.

    Both samples hold the storms that are large in both series, so they err alike on how often those
    come. Replicates are therefore paired in the order of that rate.

    Examples
    --------
    >>> import mvplug as mv
    >>> rivers = mv.example_flows(sites=2, years=40)
    >>> found = mv.analyse_two_sided(
    ...     rivers, copula="frank", kinds="and", return_periods=100, tests=False, nsim=40, rng=1
    ... )
    >>> replicates, event = found.replicates, found.design_events[0].event
    >>> replicates.quantile_interval(100).low.shape, replicates.design_interval(event).low.shape
    ((2,), (2,))
    >>> round(float(replicates.return_period_interval(event.point, kind="and").estimate))
    100
    >>> replicates.curve_band(100, kind="and", size=3).high.shape
    (3, 2)
    """

    estimate: TwoSidedLaw
    sides: tuple[Replicates, Replicates] = attrs.field(repr=False)
    _paired: Replicates = attrs.field(repr=False)

    @classmethod
    def of(cls, law: TwoSidedLaw, first: Replicates, second: Replicates) -> "TwoSidedReplicates":
        count = min(side.nsim - side.failed for side in (first, second))
        ends = {end for side in (first, second) for end in _ends(side.stacks) if end < count}
        cuts = list(pairwise(sorted({0, count, *ends})))
        parts = zip(*(_cut(side.stacks, cuts) for side in (first, second)), strict=True)
        stacks: Any = [_in_order(law, pair) for pair in parts]
        paired = Replicates(cast(Joint, law), stacks, first.nsim, first.nsim - count, first.method)
        return cls(law, (first, second), paired)

    @property
    def summary(self) -> dict[str, Any]:
        """The method, and how many replicates there are and failed."""
        return {key: getattr(self._paired, key) for key in ("method", "nsim", "failed")}

    def quantile_interval(self, return_period: ArrayLike, *, level: float = 0.9) -> Interval:
        """For each variable's own T-year value.

        Parameters
        ----------
        return_period : float or array
            In years.
        level : float, default 0.9
            The confidence level.

        Returns
        -------
        Interval
            Its ends are (..., 2), in the variables' units.
        """
        own = [side._margin_interval(return_period, level) for side in self.sides]
        rise = [self.estimate.rise.get(name, 0.0) for name in self.estimate.names]
        ends = {
            end: np.stack([getattr(found, end)[..., 0] for found in own], axis=-1) + rise
            for end in ("estimate", "low", "high")
        }
        return attrs.evolve(own[0], failed=self._paired.failed, **ends)

    def return_period_interval(self, x: Points, *, kind: str, level: float = 0.9) -> Interval:
        """For the return periods of events. An upper end may be infinite.

        Parameters
        ----------
        x : array (..., dim), dict or DataFrame
            Events, in the variables' units.
        kind : {"and", "or", "envelope"}
            Which storms count as dangerous; see `TwoSidedLaw.return_period`.
        level : float, default 0.9
            The confidence level.

        Returns
        -------
        Interval
            In years.
        """
        estimate = self.estimate.return_period(x, kind=kind)
        values = self.estimate.laws[0]._values(x).reshape(2, 1, -1)

        def periods(law: TwoSidedLaw) -> Array:
            with np.errstate(divide="ignore"):
                return 1 / law.rate(kind, np.repeat(values, _size(law), axis=1))

        draws = self._collect(periods).reshape(-1, *np.shape(estimate))
        return self._paired._interval(estimate, draws, level, ("return_period",))

    def design_interval(self, event: DesignEvent, *, level: float = 0.9) -> Interval:
        """For each coordinate of one of the estimate's design events.

        It is the interval of the curve's point whose two values are as rare, against each other, as
        the event's. Under weak dependence the density is so flat that the interval of the densest
        point itself would be the whole curve, and say nothing of how high that curve lies.

        Parameters
        ----------
        event : DesignEvent
            From the `design_event` of the estimated law.
        level : float, default 0.9
            The confidence level.

        Returns
        -------
        Interval
            In the variables' units.
        """
        own = [self.estimate.own_rate(j, event.point[j]) for j in (0, 1)]
        rates = np.log(own).reshape(2, 1, 1)

        def points(law: TwoSidedLaw) -> Array:
            def misfit(shift: Array) -> Array:
                rate = law.rate_by_own(event.kind, np.exp(rates + shift))
                return log_of(rate * event.return_period)

            shift = solve(misfit, -12.0, 8.0, np.zeros((_size(law), 1)), xtol=1e-4, ftol=1e-4)
            return law.own_values(np.exp(rates + shift))[..., 0].T

        return self._paired._interval(event.point, self._collect(points), level, event.names)

    def curve_band(
        self, return_period: float, *, kind: str, level: float = 0.9, size: int = 13
    ) -> Interval:
        """For the points (size, 2) of a curve, each moved along its own line across the curve.

        The lines follow the uncertainty of each variable's own T-year value, so that no unit
        matters. The band holds for one point at a time.

        Parameters
        ----------
        return_period : float
            In years.
        kind : {"and", "or", "envelope"}
            Which storms count as dangerous; see `TwoSidedLaw.return_period`.
        level : float, default 0.9
            The confidence level.
        size : int, default 13
            How many points.

        Returns
        -------
        Interval
            Its `estimate`, `low` and `high` are points (size, 2).
        """
        points = self.estimate.curve(return_period, kind=kind, size=size)
        spread = self.quantile_interval(return_period, level=0.5)
        step = spread.high - spread.low

        def shifts(law: TwoSidedLaw) -> Array:
            def misfit(shift: Array) -> Array:
                rate = law.rate(kind, points.T[:, None] + step[:, None, None] * shift)
                return -log_of(rate * return_period)

            return solve(misfit, -50.0, 200.0, np.zeros((_size(law), size)), xtol=1e-2, ftol=1e-2)

        found = self._paired._interval(0, self._collect(shifts), level, self.estimate.names)
        low, high = (points + step * shift[:, None] for shift in (found.low, found.high))
        return attrs.evolve(found, estimate=points, low=low, high=high)

    def _collect(self, function: Any) -> Array:
        """The members that gave NaN are left out, and so count as failed."""
        with tolerating_nan():
            draws = self._paired.collect(function)
        return draws[~np.isnan(draws).reshape(len(draws), -1).any(axis=1)]


def _in_order(estimate: TwoSidedLaw, pair: tuple[Joint, ...]) -> TwoSidedLaw:
    law = attrs.evolve(estimate, laws=pair)
    large = estimate.univariate_quantiles(10 * max(own.interarrival for own in estimate.laws))
    values = np.tile(large[:, None, None], (1, _size(law), 1))
    with tolerating_nan():
        orders = [np.argsort(law.in_sample(j, values)[:, 0]) for j in (0, 1)]
    return attrs.evolve(
        law, laws=[own.stack_members(x) for own, x in zip(pair, orders, strict=True)]
    )


def _size(law: TwoSidedLaw) -> int:
    return max(part.stack_size or 1 for part in law.laws)


def _ends(stacks: Sequence[Joint]) -> list[int]:
    return np.cumsum([stack.stack_size or 1 for stack in stacks]).tolist()


def _cut(stacks: Sequence[Joint], cuts: Sequence[tuple[int, int]]) -> Iterator[Joint]:
    """The members of each range, which lies within one stack."""
    starts = [0, *_ends(stacks)]
    for first, last in cuts:
        j = int(np.searchsorted(starts, first, side="right")) - 1
        yield stacks[j].stack_members(np.arange(first, last) - starts[j])
