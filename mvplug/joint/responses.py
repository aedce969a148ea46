"""How often a function of the variables, such as a reservoir's level, exceeds a value.

This is the structure-based return period of Volpi and Fiori (2014). One or two variables are
integrated, and more are simulated with a fixed seed, so that every answer can be repeated.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug._base.checks import check_number
from mvplug._base.errors import InputError, warn
from mvplug._core.solvers import solve
from mvplug.joint import kinds, weighted_events
from mvplug.joint.design import DesignEvent
from mvplug.joint.response_lines import Lines
from mvplug.joint.weighted_events import WeightedEvents, chance_above, levels_at
from mvplug.numerics.probability import Probability
from mvplug.registry import catalogue
from mvplug.registry.criteria import Response

if TYPE_CHECKING:
    from mvplug.joint.law import Joint

_PILOT, _BATCH, _CENTRES = 2**14, 2**14, 24
_FEWEST_BATCHES, _MOST_BATCHES = 12, 256
_GOAL = 0.01  # for three standard errors of a simulated chance
_UNDEFINED = 1e-4  # the most, as a share of the answer, that events with no response may hold


class Computed(float):
    """A number whose attribute `error` bounds its numerical error, in its own unit.

    That says nothing of the uncertainty of the law, which is far larger; see the intervals.
    """

    error: float

    def __new__(cls, value: float, error: float = 0.0) -> Self:
        number = super().__new__(cls, value)
        number.error = float(error)
        return number


@attrs.define(eq=False)
class Problem:
    """A response under a law. It keeps its work, for further levels and periods."""

    joint: "Joint"
    response: Response = attrs.field(converter=catalogue.response)
    _undefined: tuple[float, Array] | None = None  # the likeliest event that gave NaN
    _lines: Lines | None = None
    _pilot: tuple[WeightedEvents, Array] | None = None

    def chance(self, level: float) -> Computed:
        """The chance that one event's response exceeds the level."""
        level = check_number(level, "The level")
        if self.joint.dim <= 2:
            chance, error = self._integrated(level)
        else:
            chance, error = _mean_chance(self._simulated(level), level)
        if added := self.response.error_at(level):
            ends = [
                chance_above(self._values, self._events.weights, level + d) for d in (-added, added)
            ]
            error += float(ends[0] - ends[1]) / 2
        return Computed(chance, error + self._check_defined(chance))

    def period(self, level: float) -> Computed:
        """The mean years between events whose response exceeds the level."""
        if (chance := self.chance(level)) <= 0:
            return Computed(np.inf, 0.0)
        years = self.joint.interarrival / chance
        return Computed(years, years * chance.error / chance)

    def level(self, return_period: float) -> Computed:
        """The response that is exceeded once in T years."""
        years = check_number(return_period, "The return period")
        wanted = float(kinds.chance_per_event(years, self.joint.interarrival))
        start, unknown = self.rough_level(years), self._check_defined(wanted)
        chances = np.minimum(wanted * np.exp([0.5, -0.5]), 1)
        low, high = levels_at(self._values, self._events.weights, chances).tolist()
        # About the change in the level when its period grows by a factor e.
        scale = high - low if np.isfinite(high - low) else 2 * (start - low)
        if scale == 0:  # the response stays at this value over a wide range of periods
            level, error = start, 0.0
        elif self.joint.dim <= 2:
            level, error = self._solved(wanted, start, scale)
        else:
            batches = self._simulated(start)
            values, weights = (np.concatenate(parts) for parts in zip(*batches, strict=True))
            level = float(levels_at(values, weights / len(batches), np.array([wanted]))[0])
            error = _mean_chance(batches, level)[1]
        return Computed(level, scale * (error + unknown) / wanted + self.response.error_at(level))

    def curve(self, return_periods: Array) -> Array:
        """Many levels at once, from the pilot events: good enough to draw."""
        chances = kinds.chance_per_event(return_periods, self.joint.interarrival)
        return levels_at(self._values, self._events.weights, chances)

    def rough_level(self, return_period: float) -> float:
        """A level from the pilot events, once it is clear that the response can give one."""
        chance = float(kinds.chance_per_event(return_period, self.joint.interarrival))
        level = float(self.curve(np.array([return_period]))[0])
        self._check_defined(chance)
        if not np.isfinite(level):
            raise InputError(
                f"The response {self.response.name} is infinite more often than once in "
                f"{return_period:g} years. Define it for larger events, or ask for fewer years."
            )
        return level

    def rough_period(self, level: float) -> float:
        """A return period to about two digits, where the exact one is not worth its price."""
        above = chance_above(self._values, self._events.weights, level)
        return float(self.joint._years(np.minimum(above, 1)))

    def event(self, return_period: float, level: Computed) -> DesignEvent:
        """The densest event whose response reaches the level."""
        from scipy.optimize import minimize

        def judged(scores: Array) -> tuple[Array, Array]:
            point = Probability(ndtr(scores), ndtr(-scores))
            density = self.joint.logpdf(self.joint._quantiles(point))
            return np.maximum(density, -1e3), np.clip((self.at(point) - level) / scale, -1e3, 1e3)

        def with_slopes(scores: Array, part: int) -> tuple[float, Array]:
            steps = 1e-5 * np.hstack([np.zeros((dim, 1)), np.eye(dim), -np.eye(dim)])
            found = judged(scores[:, None] + steps)[part]
            return found[0], (found[1 : dim + 1] - found[dim + 1 :]) / 2e-5

        dim, reaching = self.joint.dim, self._values >= level
        if not reaching.any():
            raise InputError(f"No event was found whose response reaches {level:g}. Lower it.")
        scale = float(np.median(np.minimum(self._values[reaching] - level, 1e300))) or 1.0
        candidates = ndtri(self._events.point.u[:, reaching])
        start = candidates[:, judged(candidates)[0].argmax()]
        found = minimize(
            lambda scores: tuple(-part for part in with_slopes(scores, 0)),
            start,
            jac=True,
            method="SLSQP",
            bounds=[(-8, 8)] * dim,
            constraints={
                "type": "ineq",
                "fun": lambda scores: judged(scores[:, None])[1][0],
                "jac": lambda scores: with_slopes(scores, 1)[1],
            },
            options={"ftol": 1e-11, "maxiter": 60},
        ).x
        density, excess = judged(np.column_stack([start, found]))
        if excess[1] < -1e-6 or density[1] < density[0]:
            warn(
                f"The response {self.response.name} is too rough for an exact search, so its most "
                "likely event is the best of some thousands."
            )
            found = start
        point = self.joint._quantiles(Probability(ndtr(found), ndtr(-found)))
        return DesignEvent(
            point=point,
            level=float(level),
            kind="response",
            return_period=float(return_period),
            weight="most-likely",
            value=float(self.joint.pdf(point)),
            tied=False,
            at_end=False,
            level_stderr=0.0,
            names=self.joint.names,
        )

    def at(self, point: Probability) -> Array:
        """The response at points of the copula. Where it is NaN it counts as lowest, for now."""
        events = self.joint._quantiles(point)
        values = self.response(events, self.joint)
        if (undefined := np.isnan(values)).any():
            tails = np.minimum(point.u, point.ubar).min(axis=0)[undefined]
            if self._undefined is None or tails.max() > self._undefined[0]:
                self._undefined = float(tails.max()), events[undefined][tails.argmax()]
        return np.where(undefined, -np.inf, values)

    def _check_defined(self, chance: float) -> float:
        """A bound on the chance of the events with no response, unless that is too much."""
        if self._undefined is None:
            return 0.0
        bound, event = 2 * self.joint.dim * self._undefined[0], self._undefined[1]
        if bound > _UNDEFINED * chance:
            where = ", ".join(
                f"{n} = {x:.4g}" for n, x in zip(self.joint.names, event, strict=True)
            )
            raise InputError(
                f"The response {self.response.name} is NaN at {where}, an event that the law can "
                "give. Define it for every event, as by np.maximum(x, 0) before a root or a "
                "logarithm; infinity is allowed."
            )
        return bound

    @property
    def _events(self) -> WeightedEvents:
        return self._piloted()[0]

    @property
    def _values(self) -> Array:
        return self._piloted()[1]

    def _piloted(self) -> tuple[WeightedEvents, Array]:
        if self._pilot is None:
            events = weighted_events.draw(self.joint, _PILOT, np.random.default_rng(0))
            self._pilot = events, self.at(events.point)
        return self._pilot

    def _integrated(self, level: float) -> tuple[float, float]:
        self._lines = self._lines or Lines.of(self.joint, self.at)
        return self._lines.chance(level)

    def _solved(self, wanted: float, start: float, scale: float) -> tuple[float, float]:
        """The level with this chance, and the error in terms of that chance."""
        errors = {}

        def misfit(steps: Array) -> float:
            chance, error = self._integrated(start + scale * float(steps))
            errors[float(steps)] = error + min(abs(chance - wanted), 1e-6 * wanted)
            return -float(np.log(max(chance, 1e-6 * wanted) / wanted))

        steps = float(solve(misfit, -1e3, 1e3, 0.0, xtol=1e-8, ftol=5e-7))
        return start + scale * steps, errors.get(steps, max(errors.values()))

    def _simulated(self, level: float) -> list[tuple[Array, Array]]:
        """Independent batches of values and weights, until the chance of the level is sharp."""
        batches: list[tuple[Array, Array]] = []
        for events in self._batches(level):
            batches.append((self.at(events.point), events.weights))
            if len(batches) >= _FEWEST_BATCHES and len(batches) % 4 == 0:
                chance, error = _mean_chance(batches, level)
                if error <= _GOAL * chance:
                    return batches
        warn(f"The chance of a response above {level:g} is known only to {error / chance:.1%}.")
        return batches

    def _batches(self, level: float) -> Iterator[WeightedEvents]:
        rng, (events, values) = np.random.default_rng(1), self._piloted()
        for batch in range(-2, _MOST_BATCHES):
            if batch <= 0:  # the centres are chosen three times, each from better events
                lowest = min(level, np.sort(values)[-4 * _CENTRES])
                shares = np.cumsum(np.where(values >= lowest, events.weights, 0))
                chosen = np.searchsorted(
                    shares, (np.arange(_CENTRES) + 0.5) / _CENTRES * shares[-1]
                )
                centres = events.scores[:, chosen]
            events = weighted_events.draw(self.joint, _BATCH, rng, centres)
            if batch < 0:
                values = self.at(events.point)
            else:
                yield events


def _mean_chance(batches: list[tuple[Array, Array]], level: float) -> tuple[float, float]:
    """With three standard errors."""
    chances = [chance_above(values, weights, level) for values, weights in batches]
    return float(np.mean(chances)), float(3 * np.std(chances, ddof=1) / np.sqrt(len(chances)))


def for_each(method: Any, asked: Any) -> Any:
    """One answer for a number, and a list of them for several."""
    return [method(each) for each in asked] if np.ndim(asked) else method(asked)


def risk_of(chance: Computed, events: float) -> Computed:
    """The chance of at least one exceedance among this many events."""
    with np.errstate(divide="ignore"):
        safe = events * np.log1p(-min(chance, 1.0))
    return Computed(-np.expm1(safe), events * np.exp(safe) * chance.error)
