"""Weights, responses, norms and estimators: named functions that may take options."""

import contextlib
import importlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any, ClassVar, Self, TypeAlias

import attrs
import numpy as np
import pluggy

from mvplug._base.arrays import Array
from mvplug._base.checks import check_choice
from mvplug._base.errors import FitError, InputError
from mvplug.families.formulas import guarded
from mvplug.samples.sample import Sample, members

_FUNCTIONS = {"function", "summary", "routing", "error"}  # the fields that hold a plugin's code


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Criterion:
    """A named function, and the options that it is called with."""

    kind: ClassVar[str]
    _arguments: ClassVar[int]

    name: str
    function: Callable[..., Any]
    options: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    provider: str | None = attrs.field(default=None, init=False)
    _hook_module: str | None = attrs.field(default=None, init=False)

    def with_options(self, **options: Any) -> Self:
        """The same function with these options added; they are checked against its signature.

        Parameters
        ----------
        **options : keywords
            Those of the function.

        Returns
        -------
        A copy, of the same class

        Examples
        --------
        >>> import mvplug as mv
        >>> scaled = mv.Norm("scaled", lambda a, by=1: by * abs(a).sum(axis=(-2, -1)))
        >>> scaled.with_options(by=2).options
        {'by': 2}
        """
        merged = {**self.options, **options}
        try:
            signature = inspect.signature(self.function)
        except (TypeError, ValueError):  # compiled functions may have none
            return self._changed(options=merged)
        try:
            signature.bind(*[None] * self._arguments, **merged)
        except TypeError as error:
            known = list(signature.parameters)[self._arguments :]
            raise InputError(
                f"The {self.name} {self.kind} cannot be called with these options: {error}. "
                f"Its options are: {', '.join(known) or 'none'}."
            ) from None
        return self._changed(options=merged)

    def _changed(self, **values: Any) -> Self:
        return _build(type(self), {**self._state(), **values})

    def _state(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __repr__(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self.options.items())
        return f"{type(self).__name__}({self.name!r}{options})"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._hook_module is None:
            return _build, (type(self), self._state())
        # Lambdas do not pickle, so another process asks the plugin for the function again.
        state = self._state()
        return _fetch_and_build, (type(self), state | dict.fromkeys(_FUNCTIONS & state.keys()))


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Weight(Criterion):
    """A criterion for picking the design event on a critical layer (Salvadori et al. 2011).

    Parameters
    ----------
    name : str
        What it is called in results, and once registered.
    function : callable
        `function(points, joint, **options)` scores points (n, d), and the highest score wins.
    options : dict, optional
        Keywords with which the function is called.
    logarithmic : bool, default False
        Whether it returns the logarithm of the weight.
    batched : bool, default False
        Set this if it uses `joint` only through array methods such as `logpdf` and `sf`, and takes
        points (..., d). All replicates of a bootstrap are then scored in one call.

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> cheap = mv.Weight("cheap", lambda points, joint: -(4 * points[:, 0] + points[:, 1]))
    >>> law.design_event(100, kind="or", weight=cheap).point.round().tolist()
    [248.0, 1094.0]
    """

    kind: ClassVar[str] = "weight"
    _arguments: ClassVar[int] = 2

    logarithmic: bool = attrs.field(default=False, kw_only=True)
    batched: bool = attrs.field(default=False, kw_only=True)

    def __call__(self, points: Any, joint: Any) -> Array:
        points = np.asarray(points, dtype=float)
        rows = points if self.batched else points.reshape(-1, points.shape[-1])
        scores = guarded(
            self,
            "its function",
            lambda: self.function(rows, joint, **self.options),
            rows.shape[:-1],
        )
        return scores.reshape(points.shape[:-1])


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Response(Criterion):
    """What an event does to a structure, for `Joint.response_level` and `mvplug_responses`.

    Parameters
    ----------
    name : str
        What users write for `--response`.
    function : callable
        ``function(points, joint, **options)`` gives a value for each event of `points` (n, d), in
        which larger is worse. It should use `joint` only for its `names` and `units`. It is called
        on very rare events too, for which it may be infinite.
    unit : str, optional
        The unit of the values.
    routing : callable, optional
        ``routing(hours, flows, joint, **options)`` gives the value for one hydrograph, whose flows
        are in the unit of the peak. Reports then name the worst design hydrograph.
    error : callable, optional
        ``error(level)`` bounds the function's own error near that value. It is added to the
        numerical error of each result.
    options : dict, optional
        Keywords with which the function is called.

    Examples
    --------
    >>> stage = Response("stage", lambda points, joint: 0.3 * points[:, 0] ** 0.5, unit="m")
    >>> stage([[100.0, 7.0]], None)
    array([3.])
    """

    kind: ClassVar[str] = "response"
    _arguments: ClassVar[int] = 2

    unit: str = attrs.field(default="", kw_only=True)
    routing: Callable[..., Any] | None = attrs.field(default=None, kw_only=True)
    error: Callable[[float], float] | None = attrs.field(default=None, kw_only=True)

    def __call__(self, points: Any, joint: Any) -> Array:
        points = np.asarray(points, dtype=float)
        rows = points.reshape(-1, points.shape[-1])

        def call() -> Any:
            with np.errstate(all="ignore"):
                return self.function(rows, joint, **self.options) if len(rows) else rows[:, 0]

        values = guarded(self, "its function", call, rows.shape[:-1], allow_nan=True)
        return values.reshape(points.shape[:-1])

    def error_at(self, level: float) -> float:
        """The function's own error near a value; 0 unless it states one."""
        return float(self.error(level)) if self.error else 0.0


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Norm(Criterion):
    """A matrix norm: `function(matrices, **options)` maps (..., d, d) to (...).

    Parameters
    ----------
    name : str
        What it is called in results, and once registered.
    function : callable
        It gives one number for each matrix.
    options : dict, optional
        Keywords with which the function is called.

    Examples
    --------
    >>> import mvplug as mv
    >>> largest = mv.Norm("largest", lambda matrices: abs(matrices).max(axis=(-2, -1)))
    >>> float(largest([[1, -3], [2, 0]]))
    3.0
    """

    kind: ClassVar[str] = "norm"
    _arguments: ClassVar[int] = 1

    def __call__(self, matrices: Any) -> Array:
        array = np.asarray(matrices, dtype=float)
        return guarded(
            self, "its function", lambda: self.function(array, **self.options), array.shape[:-2]
        )


def _kind_of_family(kind: str) -> str:
    return check_choice(kind, ("margin", "copula", "joint"), "kind of law to fit")


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Estimator(Criterion):
    """A method of fitting a law, for `method=` and the hook `mvplug_estimators`.

    Parameters
    ----------
    name : str
        What users write for `method`.
    function : callable
        ``function(sample, family, **options)`` returns the parameters by name, or raises
        `FitError`. `sample` is a `Sample`. `family` is a margin's class, or a copula whose form is
        to be kept. An option `fixed` receives the parameters that the user holds fixed.
    fits : {"margin", "copula", "joint"}
        What it fits. A joint estimator is called once, with a `Joint` fitted in two stages in the
        place of `family`, and with a generator if it has an option `rng`. It names parameters as
        in "peak.loc" and "copula.theta". It may return `Replicates` instead, such as the draws of
        a posterior, and all intervals then come from those.
    batched : bool
        Set it if the function takes `sample.values` of shape (B, n, d) and gives arrays of B
        estimates, with NaN for no fit. All replicates of a bootstrap are then fitted in one call.
    censored : bool
        Set it if the function reads `sample.observations`, and so can use intervals and periods
        of perception. Other estimators are refused such samples.
    zeros : bool
        Set it if a margin's estimator deals with zeros and low outliers itself. Otherwise it gets
        the positive values, and the margin gets a mass at zero.
    summary : callable, optional
        ``summary(sample, family, **options)`` gives the method's own account of a margin's fit,
        as `MarginFit.summary`. If that has a method ``limits(exceedance, level)``, its lower and
        upper limits are the intervals of that variable's T-year values.
    label : str, optional
        The method in words, for reports.
    options : dict, optional
        Keywords with which the function is called.

    Examples
    --------
    >>> import mvplug as mv
    >>> def by_quartiles(sample, family):
    ...     first, middle, third = np.quantile(sample.values, [0.25, 0.5, 0.75])
    ...     return {"loc": middle, "scale": (third - first) / 1.349}
    >>> mv.fit_margin([1, 2, 3, 4, 50], "normal", method=Estimator("robust", by_quartiles)).params
    {'loc': 3.0, 'scale': 1.4825796886582654}
    """

    kind: ClassVar[str] = "estimator"
    _arguments: ClassVar[int] = 2

    fits: str = attrs.field(default="margin", kw_only=True, converter=_kind_of_family)
    batched: bool = attrs.field(default=False, kw_only=True)
    censored: bool = attrs.field(default=False, kw_only=True)
    zeros: bool = attrs.field(default=False, kw_only=True)
    summary: Callable[..., Any] | None = attrs.field(default=None, kw_only=True)
    label: str = attrs.field(
        default=attrs.Factory(lambda self: self.name, takes_self=True), kw_only=True
    )

    @property
    def fixed(self) -> Mapping[str, float]:
        """The parameters that it holds at given values."""
        return self.options.get("fixed") or {}

    def __call__(self, samples: Sample, family: Any, names: Sequence[str]) -> Array:
        """The results (B, k) under these names for samples (B, n, d); NaN where there is no fit."""
        count = len(samples.values)
        if self.batched:
            return self._columns(samples, family, names, count)
        rows = {}
        for b, sample in enumerate(members(samples)):
            with contextlib.suppress(FitError):
                rows[b] = self._columns(sample, family, names, 1)[0]
        missing = np.full(len(next(iter(rows.values()), names)), np.nan)
        return np.array([rows.get(b, missing) for b in range(count)])

    def options_for(self, sample: Sample) -> dict[str, Any]:
        """Its options, over any that the sample's own file states for it."""
        return {**sample.estimator_options.get(self.name, {}), **self.options}

    def refusal(self, sample: Sample, family: Any) -> str:
        """The function's own reason for giving this sample no fit, if it gives one."""
        try:
            if not self.batched:
                self._columns(sample, family, [], 1)
        except FitError as error:
            return str(error)
        return ""

    def _columns(self, sample: Sample, family: Any, names: Sequence[str], count: int) -> Array:
        def call() -> Array:
            found = self.function(sample, family, **self.options_for(sample))
            found = {"at_bound": np.zeros(count), **found}
            columns = [np.asarray(found[name], dtype=float) for name in names]
            columns = [c.reshape(count, -1) if c.ndim else np.full((count, 1), c) for c in columns]
            return np.hstack([np.empty((count, 0)), *columns])

        return guarded(self, "its function", call, None, allow_nan=True)


def _build(cls: Any, state: dict[str, Any]) -> Any:
    criterion = object.__new__(cls)
    for name, value in state.items():
        object.__setattr__(criterion, name, value)
    return criterion


def _fetch_and_build(cls: Any, state: dict[str, Any]) -> Any:
    manager = pluggy.PluginManager("mvplug")
    manager.register(importlib.import_module(state["_hook_module"]))
    items = chain.from_iterable(getattr(manager.hook, f"mvplug_{cls.kind}s")())
    own = next(item for item in items if item.name == state["name"])
    return _build(cls, state | {field: getattr(own, field) for field in _FUNCTIONS & state.keys()})


# What a user may give for each: a registered name, the thing itself, or a bare function.
WeightLike: TypeAlias = str | Weight | Callable[..., Any]
ResponseLike: TypeAlias = str | Response | Callable[..., Any]
NormLike: TypeAlias = str | Norm | Callable[..., Any]
EstimatorLike: TypeAlias = str | Estimator
