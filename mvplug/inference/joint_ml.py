"""Fitting the margins and the copula together, by maximum likelihood.

Only so does a year that shows one variable, such as an old peak, inform the others' margins.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError
from mvplug.copulas.estimators import parameter_labels
from mvplug.copulas.fitting import CopulaFit
from mvplug.families.parameters import Bounds
from mvplug.inference.likelihood import JointLikelihood
from mvplug.joint.law import Joint
from mvplug.margins import scaling
from mvplug.margins.base import Margin
from mvplug.margins.estimation import MarginFit, is_parametric
from mvplug.margins.zeros import MassAtZero
from mvplug.numerics.newton import maximise
from mvplug.samples.observations import Observations

_FARTHEST = 30.0
_EDGE = 1e-5
_STEEPEST = 0.05  # a search that stalls against an end of a support keeps a slope near 1


class _Coordinate(NamedTuple):
    """A free parameter at `place` in its part's vector, as origin + unit * z on its free scale."""

    part: str | None  # None for the copula, whose vector is on its search scale
    place: int
    bounds: Bounds | None  # None where the free scale is the parameter itself
    origin: float
    unit: float
    lower: float
    upper: float


@attrs.frozen(eq=False)
class Coordinates:
    """The laws of the families of `start`, as points z whose scales are near 1; `start` is 0."""

    start: Joint
    free: tuple[_Coordinate, ...]

    @classmethod
    def around(cls, start: Joint, fixed: Collection[str]) -> "Coordinates":
        """`fixed` holds labels such as "peak.loc", of parameters that keep their values."""
        free = [c for pair in start.margins.items() for c in _of_margin(*pair, fixed)]
        if labels := parameter_labels(start.copula):
            box = zip(
                labels, start.copula.to_search_scale(), *start.copula.search_box(), strict=True
            )
            free += [
                _Coordinate(None, j, None, z, 1.0, lower - z, upper - z)
                for j, (label, z, lower, upper) in enumerate(box)
                if f"copula.{label}" not in fixed
            ]
        return cls(start, tuple(free))

    @property
    def box(self) -> tuple[Array, Array]:
        return np.array([c.lower for c in self.free]), np.array([c.upper for c in self.free])

    @property
    def of_margins(self) -> Array:
        """Which coordinates belong to margins."""
        return np.array([c.part is not None for c in self.free], dtype=bool)

    def law(self, z: Array) -> Joint:
        """The law at a point (k,), or the stack at points (B, k)."""
        copula, margins = self.start.copula, dict(self.start.margins)
        for part in dict.fromkeys(c.part for c in self.free):
            vector = copula.to_search_scale() if part is None else margins[part].to_vector()
            vectors = np.tile(vector, (*z.shape[:-1], 1))
            for c, column in zip(self.free, z.T, strict=True):
                if c.part == part:
                    x = c.origin + c.unit * column
                    vectors[..., c.place] = c.bounds.from_free(x) if c.bounds else x
            if part is None:
                copula = copula.at_search_scale(vectors)
            else:
                margins[part] = margins[part].with_vector(vectors)
        return attrs.evolve(self.start, copula=copula, margins=margins)


def _of_margin(name: str, margin: Margin, fixed: Collection[str]) -> Iterator[_Coordinate]:
    if all(f"{name}.{key}" in fixed for key in margin.params):
        return
    base = _base(margin)
    if not is_parametric(type(base)):
        raise FitError(
            f"The {margin.name} margin of {name!r} has no likelihood to maximise. Choose a family "
            "such as 'gev', or fit in two stages."
        )
    spread = float(np.diff(base._ppf(np.array([0.25, 0.75])))[0])
    powers = scaling.scaling_parameters(type(base))  # type: ignore[arg-type]
    for place, (key, bounds) in enumerate(bounds_of(margin).items()):
        if f"{name}.{key}" in fixed:
            continue
        free = bounds.to_free if bounds.is_limited else np.asarray
        origin = float(free(margin.params[key]))
        unit = 1.0 if bounds.is_limited else spread ** powers.get(key, 0)
        lower, upper = -_FARTHEST, _FARTHEST
        if key in base.likelihood_limits:
            lower, upper = (
                free(np.array(base.likelihood_limits[key], dtype=float)) - origin
            ) / unit
        own = bounds if bounds.is_limited else None
        yield _Coordinate(name, place, own, origin, unit, lower, upper)


def _base(margin: Margin) -> Margin:
    return margin.base if isinstance(margin, MassAtZero) else margin


def bounds_of(margin: Margin) -> dict[str, Bounds]:
    """The ranges of a margin's parameters, with that of its mass at zero."""
    return margin.parameter_bounds() | _base(margin).parameter_bounds()


def fixed_labels(margins: Mapping[str, MarginFit], copula: CopulaFit | None) -> dict[str, float]:
    """The parameters that these fits hold, by labels such as "peak.loc"."""
    parts = [*((name, fit.fixed) for name, fit in margins.items())]
    parts += [("copula", copula.fixed)] if copula else []
    return {f"{part}.{key}": value for part, fixed in parts for key, value in fixed.items()}


def held_starts(
    start: Joint, known: Observations, fixed: Collection[str]
) -> tuple[Joint, set[str]]:
    """The law and the labels to hold, with any margin that begins at its smallest value held.

    The likelihood has no regular maximum in such a start. A copula cannot take a probability of 0
    either, so with several variables it is moved down by the expected gap to the smallest value.
    """
    margins, held = dict(start.margins), set(fixed)
    for j, (name, margin) in enumerate(start.margins.items()):
        base = _base(margin)
        key = scaling.location_parameter(type(base)) if base.starts_at_threshold else None  # type: ignore[arg-type]
        if key is None or f"{name}.{key}" in held:
            continue
        values = known.low[known.exact[:, j], j]
        if base._cdf(values.min()) < 1e-6:
            gap = float(base._ppf(1 / (len(values) + 1)) - values.min()) * (start.dim > 1)
            moved = base.with_fields(**{key: base.params[key] - gap})
            margins[name] = moved if base is margin else margin.with_fields(base=moved)
            held.add(f"{name}.{key}")
    return attrs.evolve(start, margins=margins), held


def maximum(start: Joint, known: Observations, fixed: Collection[str]) -> Joint:
    """The law of the families of `start` at the regular maximum of the likelihood next to it."""
    coordinates, likelihood = Coordinates.around(start, fixed), JointLikelihood.of(known)
    if not coordinates.free:
        return start
    count = known.exact.any(axis=1).sum()

    def objective(rows: Array, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(likelihood(coordinates.law(z)) / count)

    (lower, upper), own = coordinates.box, coordinates.of_margins
    (z,), value, _ = maximise(objective, np.zeros((1, len(lower))), lower, upper, xtol=1e-8)
    if np.isfinite(value[0]) and (np.minimum(z - lower, upper - z)[own] > _EDGE).all():
        steps = 1e-7 * np.eye(len(z))[own]
        with np.errstate(invalid="ignore"):
            slopes = (
                (objective(own, z + steps) - objective(own, z - steps)) / 2e-7 if own.any() else 0
            )
        if np.all(np.abs(slopes) < _STEEPEST):
            return coordinates.law(z)
    families = ", ".join(margin.name for margin in start.margins.values())
    raise FitError(
        f"The joint likelihood of the margins {families} and the {start.copula._label} copula has "
        "no regular maximum: it rules out an event, or rises as an end of a margin nears one. "
        "Choose other families, or fit in two stages, with margin_method='ml'."
    )
