"""The joint law: a copula with a margin for each variable."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import as_numbers, check_choice, check_number, suggestions
from mvplug._base.errors import InputError, warn
from mvplug._base.text import kind_label
from mvplug.copulas.base import Copula
from mvplug.copulas.derived import bounded_probability
from mvplug.joint import curves, design, kinds, model_runs, responses
from mvplug.joint.kinds import conditional_chance
from mvplug.margins.base import Margin
from mvplug.margins.named import as_margin
from mvplug.numerics.probability import Probability
from mvplug.registry.criteria import Response


def _named_margins(margins: Any) -> dict[str, Margin]:
    if isinstance(margins, Sequence) and not isinstance(margins, str):
        margins = {f"x{j + 1}": margin for j, margin in enumerate(margins)}
    if not isinstance(margins, Mapping):
        raise InputError(f"margins must map each variable's name to its law, not {margins!r}.")
    return {str(name): as_margin(margin) for name, margin in margins.items()}


def _interarrival(years: Any) -> Any:
    if isinstance(years, np.ndarray) and years.ndim == 2:  # a stack whose rate is uncertain too
        return years
    return check_number(years, "The mean time between events (interarrival)", above=0)


def _names(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _units(units: Mapping[str, str] | None) -> dict[str, str]:
    return dict(units or {})


@attrs.frozen(eq=False)
class Joint:
    """F(x) = C(F_1(x_1), ..., F_d(x_d)) (Sklar 1959), for events `interarrival` years apart.

    `margins` maps each variable's name to a margin or a frozen SciPy distribution. Points `x` are
    arrays (..., dim) in that order, or mappings or DataFrames with those names. `partners`
    names the variables that were read only at another's events, as in a paired sample. `lower`
    names those for which smaller is worse: return periods count the events that fall below them.
    """

    copula: Copula
    margins: dict[str, Margin] = attrs.field(converter=_named_margins)
    interarrival: float = attrs.field(default=1.0, kw_only=True, converter=_interarrival)
    units: dict[str, str] = attrs.field(default=None, kw_only=True, converter=_units)
    partners: tuple[str, ...] = attrs.field(default=(), kw_only=True, converter=_names, repr=False)
    lower: tuple[str, ...] = attrs.field(default=(), kw_only=True, converter=_names, repr=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.copula, Copula):
            raise InputError(
                f"Expected a copula, such as mvplug.copula(...) gives, not {self.copula!r}."
            )
        if self.copula.dim != len(self.margins):
            raise InputError(
                f"The copula has {self.copula.dim} variables and there are {len(self.margins)} "
                "margins. Give one margin for each, or set the copula's dim."
            )
        for name in (*self.units, *self.partners, *self.lower):
            self._index(name)

    def __eq__(self, other: object) -> bool:
        """The order of the variables matters, which a comparison of dicts would miss."""
        return isinstance(other, Joint) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash((self.copula, self.names, self.interarrival))

    def _key(self) -> tuple[Any, ...]:
        sampling = (self.interarrival, self.partners, self.lower)
        return self.copula, list(self.margins.items()), self.units, sampling

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.margins)

    @property
    def dim(self) -> int:
        return len(self.margins)

    def cdf(self, x: Any) -> Any:
        """P(every X_i <= x_i)."""
        return bounded_probability(self.copula, self._point(x), 0)[()]

    def sf(self, x: Any) -> Any:
        """P(every X_i > x_i)."""
        return bounded_probability(self.copula, self._point(x), self.copula._all)[()]

    def probability(self, x: Any, event: str | None = None, *, combine: str = "and") -> Any:
        """The probability of an event such as "<>": X_1 <= x_1 and (or "or") X_2 > x_2."""
        above, either = self._event(event, combine)
        found = kinds.quadrant(self.copula, self._point(x), above)
        return (found.ubar if either else found.u)[()]

    def logpdf(self, x: Any) -> Any:
        """The logarithm of the joint density."""
        values = self._values(x)
        own = sum(m._logpdf(v) for m, v in zip(self.margins.values(), values, strict=True))
        with np.errstate(invalid="ignore"):
            total = own + self.copula._logpdf(self._probabilities(values))
        return np.where(np.isnan(total), -np.inf, total)[()]  # a zero factor beats an infinite one

    def pdf(self, x: Any) -> Any:
        """The joint density."""
        return np.exp(self.logpdf(x))

    def rvs(self, size: int = 1, *, rng: Rng = None) -> Array:
        """Random events (size, dim)."""
        return self._quantiles(Probability(np.moveaxis(self.copula.rvs(size, rng=rng), -1, 0)))

    def univariate_quantiles(self, return_period: Any) -> Array:
        """Each variable's own T-year value, (..., dim). Together they are not a T-year event.

        That of a partner is NaN, with a warning: its own extremes are not in the sample.
        """
        values = self._margin_quantiles(return_period)
        if self.partners:
            values[..., np.isin(self.names, self.partners)] = np.nan
            warn(kinds.partner_caution(self.partners, "T-year value of its own", "it is NaN"))
        return values

    def return_period(self, x: Any, *, kind: str) -> Any:
        """The mean years between events that are dangerous for thresholds x.

        With μ the interarrival time: `or` is μ / (1 - F(x)); `and` is μ / P(X > x); `kendall` is
        μ / P(F(X) > F(x)) (Salvadori et al. 2011); `survival-kendall` is μ / P(S(X) < S(x)), with
        S the joint survival function (Salvadori et al. 2013).
        It is infinite for an impossible event.
        """
        return self._years(kinds.chance_of(self.copula, self._point(x), self._kind(kind)))

    def conditional_return_period(self, x: Any, *, given: str, condition: str = ">") -> Any:
        """μ / P(every other variable exceeds its x | the `given` one is >, < or = its x).

        It counts only the years in which the condition holds.
        """
        check_choice(condition, ("<", "=", ">"), "condition")
        return self._years(
            conditional_chance(self.copula, self._point(x), self._index(given), condition)
        )

    def risk(self, x: Any, *, years: float, kind: str) -> Any:
        """The chance of a dangerous event within a design life: 1 - (1 - μ/T)^(years/μ)."""
        events = check_number(years, "The design life in years", above=0) / self.interarrival
        chance = kinds.chance_of(self.copula, self._point(x), self._kind(kind))
        with np.errstate(divide="ignore"):
            return -np.expm1(events * np.log1p(-chance))[()]

    def quantile_curve(
        self,
        p: float,
        event: str | None = None,
        *,
        combine: str = "and",
        cut: float | None = None,
        size: int = 200,
    ) -> curves.Curve:
        """The points at which an event has probability p (Chebana and Ouarda 2011).

        `event` and `combine` are as in `probability`. The proper part ends where a variable's
        probability of lying on its side reaches `cut`: by default 0.999, or a tenth of the way
        from 1 to the level if that is higher. For more than two variables it is a surface.
        """
        above, either = self._event(event, combine)
        level = Probability(np.array([check_number(p, "The probability p", above=0, below=1)]))
        return curves.quantile_curve(self, level, above, either, cut, size)

    def critical_layer(
        self, return_period: float, *, kind: str, cut: float | None = None, size: int = 200
    ) -> curves.Layer:
        """The events that share a return period of this kind."""
        return curves.critical_layer(self, return_period, self._kind(kind), cut, size)

    def design_event(
        self,
        return_period: float,
        *,
        kind: str,
        weight: Any = "most-likely",
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> design.DesignEvent:
        """The event on the critical layer with the highest weight (Salvadori et al. 2011).

        `weight` is a name, a `Weight`, or a function of (points, joint). `bounds` maps names to
        (low, high), either of which may be None. The search covers the whole layer, and warns if
        the maximum is tied or lies at an end.
        """
        return design.design_event(self, return_period, self._kind(kind).name, weight, bounds)

    def response_period(self, response: Any, level: Any) -> Any:
        """The mean years between events whose response exceeds a level (Volpi and Fiori 2014).

        Parameters
        ----------
        response : callable, str or Response
            ``response(points)`` gives a value for each event of `points` (n, dim). It need not be
            monotone, and may be infinite.
        level : float or list of float
            In the response's unit.

        Returns
        -------
        float, or a list of them
            Its attribute `error` bounds the numerical error, in years. That is about a millionth
            for a smooth response of two variables, and under 1% with more.

        Examples
        --------
        >>> import mvplug as mv
        >>> law = Joint(mv.copula("gaussian", rho=0.5), [mv.margin("normal", loc=0, scale=1)] * 2)
        >>> round(law.response_period(lambda x: x[:, 0] + x[:, 1], 4.0), 2)
        95.6
        """
        return responses.for_each(responses.Problem(self, response).period, level)

    def response_level(self, response: Any, return_period: Any) -> Any:
        """The value that a response exceeds once in T years: the inverse of `response_period`.

        Its attribute `error` bounds the numerical error, in the response's unit.
        """
        return responses.for_each(responses.Problem(self, response).level, return_period)

    def response_risk(self, response: Any, level: float, *, years: float) -> float:
        """The chance that a response exceeds a level within a design life, with its `error`."""
        events = check_number(years, "The design life in years", above=0) / self.interarrival
        return responses.risk_of(responses.Problem(self, response).chance(level), events)

    def response_event(self, response: Any, return_period: float) -> design.DesignEvent:
        """The most likely event that reaches the T-year response, which is the event's `level`."""
        problem = responses.Problem(self, response)
        return problem.event(return_period, problem.level(return_period))

    def events_to_run(self, size: int = 40, *, longest: float = 1000) -> Any:
        """A table of `size` events for a costly model, spread over return periods up to `longest`.

        Add the model's results as a further column, and give the table to `response_from_runs`.
        """
        return model_runs.events_to_run(self, size, longest)

    def response_from_runs(self, table: Any, column: str | None = None) -> Response:
        """A response that interpolates a model's results, from a table or a file of its runs.

        The table has a column for each variable and the `column` of results. The `error` of each
        level and period then includes that of having only these runs.
        """
        return model_runs.response_from_runs(self, table, column)

    def scaled(self, factors: Any, *, units: Mapping[str, str] | None = None) -> "Joint":
        """The law with each variable multiplied by its positive factor, and these units."""
        values = self._values(factors)
        if values.ndim != 1 or not (np.isfinite(values) & (values > 0)).all():
            raise InputError(
                f"Give one positive, finite factor for each variable, not {factors!r}."
            )
        return attrs.evolve(self._scaled(values), units=units)

    # What follows also serves stacks, whose points have shape (..., B, n, dim).

    @property
    def stack_size(self) -> int | None:
        if isinstance(self.interarrival, np.ndarray):
            return len(self.interarrival)
        sizes = (part.stack_size for part in (self.copula, *self.margins.values()))
        return next((size for size in sizes if size is not None), None)

    def stack_members(self, rows: Any) -> "Joint":
        if self.stack_size is None:
            return self
        margins = {name: margin.stack_members(rows) for name, margin in self.margins.items()}
        years: Any = self.interarrival
        if isinstance(years, np.ndarray):
            years = years[rows] if np.ndim(years[rows]) == 2 else years[rows, 0]
        copula = self.copula.stack_members(rows)
        return attrs.evolve(self, copula=copula, margins=margins, interarrival=years)

    def _margin_quantiles(self, return_period: Any) -> Array:
        """The values that the sampled events exceed once in T years, partners included."""
        chance = kinds.chance_per_event(return_period, self.interarrival)
        sides = [m._ppf if name in self.lower else m._isf for name, m in self.margins.items()]
        return np.stack([quantile(chance) for quantile in sides], axis=-1)

    def _kind(self, name: str) -> kinds.Kind:
        """The kind of return period, with a warning if the way of sampling cannot give it."""
        kind = kinds.kind_for(self, name)
        if self.partners and not kind.needs_leader:
            outcome = "this one counts the sampled events alone, and the true one is shorter"
            warn(kinds.partner_caution(self.partners, f"{kind_label(name)} return period", outcome))
        return kind

    def _scaled(self, factors: Array) -> "Joint":
        columns = factors.tolist() if factors.ndim == 1 else factors.T[..., None]
        pairs = zip(self.margins.items(), columns, strict=True)
        return attrs.evolve(self, margins={name: m.multiplied_by(f) for (name, m), f in pairs})

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Random events (dim, *shape)."""
        pairs = zip(self.margins.values(), self.copula._draw(rng, shape), strict=True)
        return np.stack([margin._ppf(u) for margin, u in pairs])

    def _quantiles(self, point: Probability) -> Array:
        triples = zip(self.margins.values(), point.u, point.ubar, strict=True)
        return np.stack([margin._quantile(u, ubar) for margin, u, ubar in triples], axis=-1)

    def _probabilities(self, values: Array) -> Probability:
        pairs = zip(self.margins.values(), values, strict=True)
        return Probability.stack([Probability(*margin._probabilities(x)) for margin, x in pairs])

    def _point(self, x: Any) -> Probability:
        return self._probabilities(self._values(x))

    def _values(self, x: Any) -> Array:
        """Checked points, with the variables along the first axis."""
        if hasattr(x, "keys") and any(isinstance(key, str) for key in list(x.keys())):
            absent = [name for name in self.names if name not in x]
            if absent:
                raise InputError(
                    f"The point has no {absent[0]!r}. It needs: {', '.join(self.names)}."
                )
            return np.stack(np.broadcast_arrays(*(as_numbers(x[n], repr(n)) for n in self.names)))
        values = as_numbers(x, "The point x")
        if values.shape[-1:] != (self.dim,):
            raise InputError(
                f"Points need shape (..., {self.dim}), for {', '.join(self.names)}, "
                f"not {values.shape}."
            )
        return np.moveaxis(values, -1, 0)

    def _index(self, name: Any) -> int:
        if isinstance(name, int) and 0 <= name < self.dim:
            return name
        if name not in self.names:
            raise InputError(f"There is no variable {name!r}. {suggestions(name, self.names)}")
        return self.names.index(name)

    def _event(self, event: str | None, combine: str) -> tuple[int, bool]:
        """A quadrant, and whether the event is its complement."""
        either = check_choice(combine, ("and", "or"), "way to combine") == "or"
        return kinds.event_mask(event, self.dim) ^ (self.copula._all * either), either

    def _years(self, chance: Array) -> Any:
        with np.errstate(divide="ignore", over="ignore"):
            return (self.interarrival / chance)[()]
