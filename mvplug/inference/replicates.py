"""Intervals and bands from a sample of plausible joint laws."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng, frame
from mvplug._base.checks import check_number
from mvplug._base.errors import FitError, InputError, warn
from mvplug.copulas.estimators import parameter_labels
from mvplug.inference.bands import Band, curve_band
from mvplug.inference.responses import replicate_responses
from mvplug.joint.curves import Layer
from mvplug.joint.design import DesignEvent, design_points
from mvplug.joint.law import Joint
from mvplug.margins.estimation import is_parametric
from mvplug.registry import catalogue

DEFAULT_NSIM = 1000


@attrs.frozen(eq=False, repr=False)
class Interval:
    """An equal-tailed interval for each of `names` on its own; `failed` replicates are left out."""

    estimate: Any
    low: Any
    high: Any
    level: float
    names: tuple[str, ...]
    nsim: int
    failed: int

    def to_frame(self) -> Any:
        """A row for each quantity."""
        columns = {key: np.ravel(getattr(self, key)) for key in ("estimate", "low", "high")}
        return frame({"name": np.resize(self.names, np.size(self.low)), **columns})

    def __repr__(self) -> str:
        values = (np.ravel(side) for side in (self.estimate, self.low, self.high))
        rows = zip(np.resize(self.names, np.size(self.low)), *values, strict=True)
        shown = "; ".join(f"{name} {x:.6g} [{low:.6g}, {high:.6g}]" for name, x, low, high in rows)
        return (
            f"Interval({self.level:.0%}: {shown}; {self.failed} of {self.nsim} replicates failed)"
        )


def _as_stacks(stacks: Joint | Iterable[Joint]) -> tuple[Joint, ...]:
    return (stacks,) if isinstance(stacks, Joint) else tuple(stacks)


@attrs.frozen(eq=False)
class Replicates:
    """Joint laws that could have given the data, from which any number of intervals follow.

    They are equally plausible, so a family's weight shows in its share of them. They are kept in
    `stacks`, one for each family of copulas.
    """

    estimate: Joint
    stacks: tuple[Joint, ...] = attrs.field(repr=False, converter=_as_stacks)
    nsim: int
    failed: int
    method: str
    # Where families are mixed: the replicates under the chosen ones, whose parameters compare.
    _chosen: Joint | None = attrs.field(default=None, repr=False)

    @property
    def stack(self) -> Joint:
        """The replicates that have the chosen families."""
        return self._chosen or self.stacks[0]

    def collect(self, function: Callable[[Joint], Array]) -> Array:
        """The values (B, ...) that a function gives for each stack, end to end."""
        return np.concatenate([function(stack) for stack in self.stacks])

    def parameter_interval(self, *, level: float = 0.9) -> Interval:
        """For the parameters, named `<variable>.<parameter>` and `copula.<parameter>`.

        A parameter has its meaning within a family, so these take the chosen families as right.
        """
        names, count = [], self.stack.stack_size or 1
        estimates, draws = [], []
        for name, margin in self.estimate.margins.items():
            if is_parametric(type(margin)) and self.stack.margins[name].stack_size:
                names += [f"{name}.{key}" for key in margin.params]
                estimates.append(margin.to_vector())
                draws.append(self.stack.margins[name].to_vector())
        names += [f"copula.{key}" for key in parameter_labels(self.estimate.copula)]
        estimates.append(self.estimate.copula.to_vector())
        draws.append(self.stack.copula.to_vector())
        columns = [np.broadcast_to(part, (count, part.shape[-1])) for part in draws]
        return self._interval(np.concatenate(estimates), np.hstack(columns), level, tuple(names))

    def quantile_interval(self, return_period: Any, *, level: float = 0.9) -> Interval:
        """For each variable's own T-year value; (..., dim) for several return periods."""
        found, estimate = (
            self._margin_interval(return_period, level),
            self.estimate.univariate_quantiles(return_period),
        )
        low, high = np.where(np.isnan(estimate), np.nan, [found.low, found.high])
        return attrs.evolve(found, estimate=estimate, low=low, high=high)

    def _margin_interval(self, return_period: Any, level: float) -> Interval:
        """The same for the values that the sampled events exceed, partners included."""
        estimate = self.estimate._margin_quantiles(return_period)
        periods = np.ravel(return_period)
        draws = self.collect(lambda stack: stack._margin_quantiles(_for_each(stack, periods)))
        return self._interval(
            estimate, draws.reshape(-1, *estimate.shape), level, self.estimate.names
        )

    def return_period_interval(self, x: Any, *, kind: str, level: float = 0.9) -> Interval:
        """For the return period of an event. Its upper end may be infinite."""
        values = np.moveaxis(self.estimate._values(x), 0, -1)
        estimate = self.estimate.return_period(values, kind=kind)
        points = values.reshape(-1, self.estimate.dim)
        draws = self.collect(lambda stack: stack.return_period(_for_each(stack, points), kind=kind))
        return self._interval(
            estimate, draws.reshape(-1, *values.shape[:-1]), level, ("return_period",)
        )

    def response_level_interval(
        self, response: Any, return_period: Any, *, level: float = 0.9
    ) -> Interval:
        """For the T-year values of a response; see `Joint.response_level`."""
        response = catalogue.response(response)
        estimate = self.estimate.response_level(response, return_period)
        draws, _ = replicate_responses(self.stacks, response, np.ravel(return_period), np.empty(0))
        return self._interval(
            estimate, draws.reshape(-1, *np.shape(estimate)), level, (response.name,)
        )

    def response_period_interval(
        self, response: Any, value: Any, *, level: float = 0.9
    ) -> Interval:
        """For the return periods of a response's values. An upper end may be infinite."""
        response = catalogue.response(response)
        estimate = self.estimate.response_period(response, value)
        _, draws = replicate_responses(self.stacks, response, np.empty(0), np.ravel(value))
        return self._interval(
            estimate, draws.reshape(-1, *np.shape(estimate)), level, ("return_period",)
        )

    def design_interval(
        self,
        return_period: float,
        *,
        kind: str,
        weight: Any = "most-likely",
        bounds: Mapping[str, Any] | None = None,
        level: float = 0.9,
        workers: int = 1,
    ) -> Interval:
        """For each coordinate of a design event."""
        event = self.estimate.design_event(return_period, kind=kind, weight=weight, bounds=bounds)
        return self._around(event, weight, bounds, level, workers)

    def _around(
        self, event: DesignEvent, weight: Any, bounds: Any, level: float, workers: int
    ) -> Interval:
        """The interval of the estimate's design event."""
        points, ok = design_points(
            self.stacks, event.return_period, event.kind, weight, bounds, workers
        )
        return self._interval(event.point, points[ok], level, event.names)

    def curve_band(
        self,
        return_period: float,
        *,
        kind: str,
        level: float = 0.9,
        simultaneous: bool = False,
        size: int = 41,
    ) -> Band:
        """For a critical layer; `or` and `and` layers are the quantile curves of << and >>."""
        layer = self.estimate.critical_layer(return_period, kind=kind, size=size)
        return self._band_around(layer, level, simultaneous)

    def _band_around(self, layer: Layer, level: float, simultaneous: bool) -> Band:
        spread = self._margin_interval(layer.return_period, 0.5)
        level = self._checked_level(level, self.nsim - self.failed)
        # A margin that was given has no spread, and the band still needs a way to move in it.
        direction = np.where(
            spread.high > spread.low, spread.high - spread.low, 0.1 * np.ptp(layer.points, axis=0)
        )
        direction = np.where(np.isin(self.estimate.names, self.estimate.lower), -1, 1) * direction
        return curve_band(layer, self.stacks, direction, level, simultaneous, self.nsim)

    def _checked_level(self, level: float, count: int) -> float:
        level = check_number(level, "The confidence level", above=0, below=1)
        if (count + 1) * (1 - level) / 2 < 1 - 1e-9:
            error = InputError if count == self.nsim else FitError
            raise error(
                f"A {100 * level:g}% interval needs at least {2 / (1 - level) - 1:.0f} replicates, "
                f"and there are {count} of {self.nsim}. Raise nsim, or lower the level."
            )
        if count < 0.95 * self.nsim:
            warn(
                f"{self.nsim - count} of {self.nsim} bootstrap replicates failed. They are often "
                "the extreme ones, so the intervals may be too narrow."
            )
        return level

    def _interval(
        self, estimate: Any, draws: Array, level: float, names: tuple[str, ...]
    ) -> Interval:
        count = len(draws)
        level = self._checked_level(level, count)
        # Order statistics, which need no arithmetic on values that may be infinite.
        rank = int((count + 1) * (1 - level) / 2 + 1e-9)
        low, high = np.sort(draws, axis=0)[[rank - 1, count - rank]]
        return Interval(estimate, low, high, level, names, self.nsim, self.nsim - count)


def _for_each(stack: Joint, values: Array) -> Array:
    """The same values for every member, along a new first axis."""
    return np.broadcast_to(values, (stack.stack_size or 1, *values.shape))


class Intervals:
    """One-call intervals for any fit that has a method `bootstrap`.

    Each call runs the bootstrap anew; for several intervals, call `bootstrap` once and ask it.
    """

    __slots__ = ()

    def bootstrap(
        self, *, nsim: int = DEFAULT_NSIM, rng: Rng = None, workers: int = 1
    ) -> Replicates:
        raise NotImplementedError

    def parameter_interval(
        self, *, level: float = 0.9, nsim: int = DEFAULT_NSIM, rng: Rng = None, workers: int = 1
    ) -> Interval:
        """See `Replicates.parameter_interval`."""
        return self.bootstrap(nsim=nsim, rng=rng, workers=workers).parameter_interval(level=level)

    def quantile_interval(
        self,
        return_period: Any,
        *,
        nsim: int = DEFAULT_NSIM,
        rng: Rng = None,
        workers: int = 1,
        **options: Any,
    ) -> Interval:
        """See `Replicates.quantile_interval`."""
        return self.bootstrap(nsim=nsim, rng=rng, workers=workers).quantile_interval(
            return_period, **options
        )

    def return_period_interval(
        self, x: Any, *, nsim: int = DEFAULT_NSIM, rng: Rng = None, workers: int = 1, **options: Any
    ) -> Interval:
        """See `Replicates.return_period_interval`."""
        return self.bootstrap(nsim=nsim, rng=rng, workers=workers).return_period_interval(
            x, **options
        )

    def response_level_interval(
        self,
        response: Any,
        return_period: Any,
        *,
        level: float = 0.9,
        nsim: int = DEFAULT_NSIM,
        rng: Rng = None,
        workers: int = 1,
    ) -> Interval:
        """See `Replicates.response_level_interval`."""
        replicates = self.bootstrap(nsim=nsim, rng=rng, workers=workers)
        return replicates.response_level_interval(response, return_period, level=level)

    def response_period_interval(
        self,
        response: Any,
        value: Any,
        *,
        level: float = 0.9,
        nsim: int = DEFAULT_NSIM,
        rng: Rng = None,
        workers: int = 1,
    ) -> Interval:
        """See `Replicates.response_period_interval`."""
        replicates = self.bootstrap(nsim=nsim, rng=rng, workers=workers)
        return replicates.response_period_interval(response, value, level=level)

    def design_interval(
        self,
        return_period: float,
        *,
        nsim: int = DEFAULT_NSIM,
        rng: Rng = None,
        workers: int = 1,
        **options: Any,
    ) -> Interval:
        """See `Replicates.design_interval`."""
        replicates = self.bootstrap(nsim=nsim, rng=rng, workers=workers)
        return replicates.design_interval(return_period, workers=workers, **options)

    def curve_band(
        self,
        return_period: float,
        *,
        nsim: int = DEFAULT_NSIM,
        rng: Rng = None,
        workers: int = 1,
        **options: Any,
    ) -> Band:
        """See `Replicates.curve_band`."""
        return self.bootstrap(nsim=nsim, rng=rng, workers=workers).curve_band(
            return_period, **options
        )
