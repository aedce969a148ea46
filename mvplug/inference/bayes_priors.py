"""Priors for a Bayesian fit: by name, on a quantile or a shape, or a user's function."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import check_choice, check_number
from mvplug._base.errors import InputError, warn
from mvplug.inference.bayes_space import Coordinate, Space
from mvplug.joint.law import Joint

Parameters = Mapping[str, Array]

NAMES = ("log-scale", "flat", "geophysical", "log-scale-skew", "flat-q500")
_SHAPES = ("k", "skew", "shape")
_GEOPHYSICAL_FAMILIES = ("gev", "gpa", "pareto-tail")


class Term(NamedTuple):
    """A factor of the prior, in words and as the log density of a stack and its parameters."""

    words: str
    log_density: Callable[[Parameters, Joint], Array | float]


def prior_terms(space: Space, prior: Any, quantile: Any, shape: Any) -> list[Term]:
    """The factors of the prior that the options of the estimator "bayes" describe."""
    terms = [_own(prior)] if callable(prior) else list(_named(space, prior))
    for name, numbers in _by_variable(space, quantile, "quantile", "return period", "mean", "sd"):
        terms.append(_on_quantile(space, name, *numbers))
    for name, numbers in _by_variable(space, shape, "shape", "mean", "sd"):
        terms.append(_on_shape(_shape_of(space, name), *numbers))
    return terms


def _named(space: Space, prior: Any) -> Iterator[Term]:
    name = check_choice(
        prior.replace("_", "-") if isinstance(prior, str) else prior, NAMES, "prior"
    )
    coordinates = space.coordinates
    scales = [c.label for c in coordinates if c.is_scale and not name.startswith("flat")]
    logarithms = f" (in the logarithm of {', '.join(scales)})" if scales else ""
    yield Term(
        f"flat in the margins' parameters{logarithms}",
        lambda p, _: -sum(np.log(p[label]) for label in scales),
    )
    if dependence := [c.label for c in coordinates if c.part == "copula"]:
        # Flat in the parameter itself would favour the long stretch of near-perfect dependence.
        yield Term(
            f"flat in asinh of {', '.join(dependence)}",
            lambda p, _: -sum(np.log1p(p[label] ** 2) for label in dependence) / 2,
        )
    if name == "geophysical":
        found = [
            c
            for c in coordinates
            if c.name == "k" and space.start.margins[c.part].name in _GEOPHYSICAL_FAMILIES
        ]
        yield from map(_geophysical, _some(found, name, "a gev or gpa margin"))
    elif name == "log-scale-skew":
        found = [c for c in coordinates if c.name == "skew"]
        for c in _some(found, name, "a pearson3 or log-pearson3 margin"):
            yield _on_shape(c, 0.0, 0.3)
    elif name == "flat-q500":
        warn(
            "The prior flat-q500 is an expert's view of one river, the Kamp: a 500-year flood of "
            "480 ± 80 m³/s. For any other, use prior='flat' with quantile=(500, mean, sd)."
        )
        yield _on_quantile(space, space.start.names[0], 500, 480, 80)


def _some(found: list[Coordinate], prior: str, margin: str) -> list[Coordinate]:
    if not found:
        raise InputError(
            f"The {prior} prior is for the free shape of {margin}, and the fit has none. Name such "
            "a margin, or choose another prior."
        )
    return found


def _geophysical(shape: Coordinate) -> Term:
    """The beta law of Martins and Stedinger (2000), with mean -0.1 and standard deviation 0.122."""

    def log_density(parameters: Parameters, _: Joint) -> Array:
        k = parameters[shape.label].clip(-0.5, 0.5)
        return np.asarray(5 * np.log(0.5 + k) + 8 * np.log(0.5 - k))

    return Term(f"(0.5 + k)^5 (0.5 - k)^8 for {shape.label}", log_density)


def _on_shape(shape: Coordinate, mean: float, sd: float) -> Term:
    if not shape.low < mean < shape.high:
        raise InputError(
            f"The prior mean of {shape.label} must lie between {shape.low:g} and {shape.high:g}, "
            f"not at {mean:g}."
        )
    return Term(
        f"normal with mean {mean:g} and sd {sd:g} for {shape.label}",
        lambda p, _: -(((p[shape.label] - mean) / sd) ** 2) / 2,
    )


def _on_quantile(space: Space, name: str, period: float, mean: float, sd: float) -> Term:
    """An expert's estimate, taken as one more measurement: it multiplies, with no Jacobian."""
    start = space.start
    if name in start.partners or all(c.part != name for c in space.coordinates):
        raise InputError(f"The fit gives {name!r} no T-year value of its own to put a prior on.")
    place = start.names.index(name)
    start._margin_quantiles(period)  # refuses a period that no event has
    return Term(
        f"normal with mean {mean:g} and sd {sd:g} for the {period:g}-year {name}",
        lambda _, laws: -(((laws._margin_quantiles([period])[:, 0, place] - mean) / sd) ** 2) / 2,
    )


def _shape_of(space: Space, name: str) -> Coordinate:
    own = {c.name: c for c in space.coordinates if c.part == name}
    for key in _SHAPES:
        if key in own:
            return own[key]
    raise InputError(
        f"The {space.start.margins[name].name} margin of {name!r} has no free parameter called "
        f"{' or '.join(_SHAPES)}. Name a margin that has, or give the prior as a function."
    )


def _by_variable(
    space: Space, given: Any, option: str, *fields: str
) -> Iterator[tuple[str, list[float]]]:
    """Numbers for the first variable, a mapping of them, or text: "peak:0,0.1;volume:0,0.2"."""
    names = space.start.names
    if given is None:
        return
    if isinstance(given, str):
        entries = [entry.rpartition(":") for entry in given.split(";")]
        pairs = [(name.strip() or names[0], text.split(",")) for name, _, text in entries]
    else:
        pairs = list(given.items()) if isinstance(given, Mapping) else [(names[0], given)]
    for name, numbers in pairs:
        check_choice(name, names, f"variable in the prior's {option}:")
        if not isinstance(numbers, list | tuple | np.ndarray) or len(numbers) != len(fields):
            raise InputError(f"The prior's {option} needs ({', '.join(fields)}), not {numbers!r}.")
        yield (
            name,
            [
                check_number(
                    x, f"The {field} of the prior's {option}", 0 if field == "sd" else -np.inf
                )
                for field, x in zip(fields, numbers, strict=True)
            ],
        )


def _own(function: Callable[[Any], Any]) -> Term:
    """The user's function, called for each law in turn if it cannot take arrays."""

    def whole(parameters: Parameters, count: int) -> Array:
        try:
            values = np.asarray(function(dict(parameters)), dtype=float)
            if values.shape == (count,):
                return values
        except (TypeError, ValueError):
            pass
        rows = np.column_stack(list(parameters.values())).tolist()
        return np.array([float(function(dict(zip(parameters, row, strict=True)))) for row in rows])

    def log_density(parameters: Parameters, laws: Joint) -> Array:
        try:
            values = whole(parameters, laws.stack_size or 1)
        except Exception as error:
            raise InputError(
                f"The prior's function failed ({type(error).__name__}: {error}). It gets a dict of "
                f"{', '.join(parameters)}, and must return the logarithm of their density."
            ) from error
        for row in np.flatnonzero(~(values < np.inf))[:1]:
            at = ", ".join(f"{label} = {x[row]:.4g}" for label, x in parameters.items())
            raise InputError(
                f"The prior's function gave {values[row]} at {at}. Return -inf for what cannot be."
            )
        return values

    return Term(f"the function {getattr(function, '__name__', 'given')}", log_density)
