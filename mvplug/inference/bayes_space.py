"""The free parameters of a joint law, as unbounded coordinates for a sampler."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError, InputError
from mvplug.copulas.estimators import parameter_labels
from mvplug.inference.joint_ml import bounds_of
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.margins.zeros import MassAtZero

# Beyond these the density is infinite at an end of the law, so the likelihood has no bound.
_SHAPE_LIMITS = {
    "gev": {"k": (-1.0, 1.0)},
    "gpa": {"k": (-1.0, 1.0)},
    "pareto-tail": {"k": (-1.0, 1.0)},
    "log-pearson3": {"skew": (-2.0, 2.0)},
}
_INSIDE = 0.02  # how far within a range a start on its edge is moved, as a share of it


class Coordinate(NamedTuple):
    """A free parameter, at `place` in its part's vector. A copula's is on the search scale."""

    part: str
    name: str
    place: int
    low: float
    high: float
    is_scale: bool = False  # positive, with no upper limit

    @property
    def label(self) -> str:
        return f"{self.part}.{self.name}"

    def value(self, z: Array) -> tuple[Array, Array]:
        """The parameter at z, and the logarithm of its derivative."""
        if np.isfinite(width := self.high - self.low):
            slope = np.log(width) + special.log_expit(z) + special.log_expit(-z)
            return self.low + width * special.expit(z), slope
        if np.isfinite(self.low):
            return self.low + np.exp(z), z
        return (self.high - np.exp(z), z) if np.isfinite(self.high) else (z, np.zeros(z.shape))

    def position(self, value: float) -> float:
        """The z at which the parameter has this value, or is just within its range."""
        if np.isfinite(width := self.high - self.low):
            return float(special.logit(np.clip((value - self.low) / width, _INSIDE, 1 - _INSIDE)))
        if np.isfinite(self.low) or np.isfinite(self.high):
            gap = min(value - self.low, self.high - value)
            return float(np.log(gap if gap > 0 else _INSIDE))
        return value


@attrs.frozen(eq=False)
class Space:
    """All laws of the families of `start` that keep the fixed parameters."""

    start: Joint
    coordinates: tuple[Coordinate, ...]

    @classmethod
    def around(cls, start: Joint, fixed: Mapping[str, float]) -> "Space":
        found = []
        for name, margin in start.margins.items():
            if any(f"{name}.{key}" not in fixed for key in margin.params):
                found += _margin_coordinates(name, margin)
        if labels := parameter_labels(start.copula):
            ranges = enumerate(zip(labels, *start.copula.search_box(), strict=True))
            found += [Coordinate("copula", key, j, low, high) for j, (key, low, high) in ranges]
        free = [c for c in found if c.label not in fixed and c.label.split("[")[0] not in fixed]
        if not free:
            raise FitError("Every parameter is fixed or given, so there is nothing to fit.")
        return cls(start, tuple(free))

    def _vector(self, part: str) -> Array:
        if part == "copula":
            return self.start.copula.to_search_scale()
        return self.start.margins[part].to_vector()

    @property
    def origin(self) -> Array:
        """The coordinates of `start`."""
        return np.array([c.position(self._vector(c.part)[c.place]) for c in self.coordinates])

    def values(self, z: Array) -> tuple[Array, Array]:
        """The free parameters (B, k) at points z, and the log of the volume that they fill."""
        values, slopes = zip(*map(Coordinate.value, self.coordinates, z.T), strict=True)
        return np.column_stack(values), np.sum(slopes, axis=0)

    def law(self, values: Array) -> Joint:
        """The law (k,) or the stack (B, k) with these free parameters."""
        vectors: dict[str, Array] = {}
        for c, column in zip(self.coordinates, values.T, strict=True):
            if c.part not in vectors:
                vectors[c.part] = np.tile(self._vector(c.part), (*values.shape[:-1], 1))
            vectors[c.part][..., c.place] = column
        copula, margins = self.start.copula, self.start.margins
        if "copula" in vectors:
            copula = copula.at_search_scale(vectors.pop("copula"))
        changed = {name: margins[name].with_vector(vector) for name, vector in vectors.items()}
        return attrs.evolve(self.start, copula=copula, margins=margins | changed)

    def parameters(self, stack: Joint) -> dict[str, Array]:
        """The free parameters (B,) of a stack by label, the copula's on their own scale."""
        vectors = {name: m.to_vector() for name, m in stack.margins.items()}
        vectors["copula"] = stack.copula.to_vector()
        return {c.label: vectors[c.part][:, c.place] for c in self.coordinates}

    def copula_volume(self, stack: Joint) -> Array | float:
        """ln |det| of the derivatives of the copula's free parameters by their search scale."""
        places = [c.place for c in self.coordinates if c.part == "copula"]
        if not places:
            return 0.0
        z, step = stack.copula.to_search_scale(), 1e-6
        nudges = step * np.eye(z.shape[1])[places]
        here, *moved = (
            self.start.copula.at_search_scale(z + nudge).to_vector()[:, places]
            for nudge in (0, *nudges)
        )
        return np.asarray(np.linalg.slogdet((np.stack(moved, axis=-1) - here[..., None]) / step)[1])

    def steps(self, rows: int) -> Array:
        """Rough standard errors: for a margin, what moves its CDF as much as so many rows err."""
        steps, origin = np.full(len(self.coordinates), 2 / np.sqrt(rows)), self.origin
        centre = self.law(self.values(origin[None])[0][0])
        for j, c in enumerate(self.coordinates):
            if c.part != "copula":
                margin, limited = centre.margins[c.part], np.isfinite([c.low, c.high]).any()
                x = margin._ppf(np.array([0.05, 0.3, 0.7, 0.95]))
                trials = np.geomspace(1e-3, 1, 12) if limited else np.geomspace(1e-12, 1e15, 100)
                z = origin + np.outer(trials, np.eye(len(origin))[j])
                moved = self.law(self.values(z)[0]).margins[c.part]._cdf(x) - margin._cdf(x)
                small = np.abs(moved).max(axis=1) < 0.5 / np.sqrt(rows)
                steps[j] = trials[min(np.cumprod(small).sum(), len(trials) - 1)]
        return steps

    def mean(self, values: Array, weights: Array) -> Joint:
        """The law at the mean parameters: geometric for a scale, and on a copula's search scale."""
        columns = zip(self.coordinates, values.T, strict=True)
        means = [np.exp(weights @ np.log(x)) if c.is_scale else weights @ x for c, x in columns]
        return self.law(np.array(means))


def _margin_coordinates(part: str, margin: Margin) -> list[Coordinate]:
    base, bounds = margin.base if isinstance(margin, MassAtZero) else margin, bounds_of(margin)
    if list(bounds) != list(margin.params) or len(bounds) != len(margin.to_vector()):
        raise InputError(
            f"The {margin.name} margin of {part!r} is not described by a few parameters, so it has "
            "no likelihood for a Bayesian fit. Choose a family such as 'gev'."
        )
    limits = {**_SHAPE_LIMITS.get(base.name, {}), **base.likelihood_limits}
    found = []
    for place, (name, own) in enumerate(bounds.items()):
        low, high = limits.get(name, (own.low, own.high))
        is_scale = own.low == 0 and own.low_open and own.high == np.inf
        found.append(Coordinate(part, name, place, low, high, is_scale))
    return found
