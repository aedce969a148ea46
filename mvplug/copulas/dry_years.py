"""The copula of variables that are all zero together in dry years."""

from typing import Any, Self

import attrs
import numpy as np
from scipy.special import expit, logit

from mvplug._base.arrays import Array
from mvplug._base.errors import tolerating_nan
from mvplug.copulas.base import Copula
from mvplug.copulas.derived import bounded_probability
from mvplug.copulas.protocol import CopulaProtocol
from mvplug.families.parameters import parameter
from mvplug.numerics.probability import BOTH_ABOVE, Probability, Quadrant

_WIDEST = 20.0  # the logit of `dry`


@attrs.frozen(repr=False)
class DryYears(Copula):
    """With probability `dry` all variables are equal and below `dry`; else `base` holds above it.

    This is the ordinal sum of the upper Fréchet bound and `base`. With margins that have that much
    mass at zero, the wet years keep exactly their own joint law. One family fitted to all years
    would read the shared zeros as strong dependence, and carry that into the floods.
    """

    base: Copula
    dry: float = parameter(above=0, below=1)

    def __attrs_post_init__(self) -> None:
        """The base is checked already."""

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    @property
    def params(self) -> dict[str, Any]:
        return {"dry": self.dry} | self.base.params

    @property
    def _label(self) -> str:
        return self.base._label

    def __repr__(self) -> str:
        return f"DryYears({self.base!r}, dry={self.dry!r})"

    def _wet(self, point: Probability) -> Probability:
        """Probabilities among all years as probabilities among the wet ones."""
        wet = 1 - np.asarray(self.dry)
        return Probability(np.maximum(point.u - self.dry, 0) / wet, np.minimum(point.ubar / wet, 1))

    def _in_dry_years(self, point: Probability, above: Quadrant) -> Array:
        """The probability that a year is dry and lies in the quadrant."""
        start: Any = 0.0
        end: Any = self.dry
        for j, u in enumerate(point.u):
            start, end = (
                (np.maximum(start, u), end) if above >> j & 1 else (start, np.minimum(end, u))
            )
        return np.asarray(np.maximum(end - start, 0))

    def _probability(self, point: Probability, above: Quadrant = 0) -> Array:
        with np.errstate(all="ignore"), tolerating_nan():  # a formula may fail on the boundary
            wet = bounded_probability(self.base, self._wet(point), above)
        return np.asarray(self._in_dry_years(point, above) + (1 - self.dry) * wet)

    def _complement(self, point: Probability, above: Quadrant = 0) -> Array:
        inner = self._wet(point)
        fails = inner.oriented(above).ubar
        with np.errstate(all="ignore"), tolerating_nan():
            wet = np.nan_to_num(self.base._complement(inner.interior(), above))
        wet = np.clip(wet, fails.max(axis=0), np.minimum(fails.sum(axis=0), 1))
        return np.asarray(self.dry - self._in_dry_years(point, above) + (1 - self.dry) * wet)

    def _logpdf(self, point: Probability) -> Array:
        inside = (point.u > self.dry).all(axis=0)
        inner = self._wet(point).map(lambda side: np.where(inside, side, 0.5))
        stretch = (self.dim - 1) * np.log1p(-np.asarray(self.dry))
        return np.where(inside, self.base._logpdf(inner) - stretch, -np.inf)

    def _conditional(self, point: Probability, given: int, upper: bool = False) -> Array:
        inside = (point.u > self.dry).all(axis=0)
        inner = self._wet(point).map(lambda side: np.where(inside, side, 0.5))
        below = (point.u[given] <= self.dry) & (point.u >= point.u[given]).all(axis=0)
        return np.where(inside, self.base._conditional(inner, given, upper), below != upper)

    def _conditional_inverse(self, point: Probability, given: int) -> Array:
        wet, own = point.u[given] > self.dry, self._wet(point)[given]
        parts = [point[0], point[1]]
        parts[given] = own.map(lambda side: np.where(wet, side, 0.5))
        found = self.base._conditional_inverse(Probability.stack(parts), given)
        return np.where(wet, self.dry + (1 - self.dry) * found, point.u[given])

    @property
    def _draws(self) -> int:
        return self.base._draws + 1

    @property
    def _leading_draws(self) -> list[int]:
        return [0, *(j + 1 for j in self.base._leading_draws)]

    def transform_uniforms(self, uniforms: Array) -> Array:
        wet = self.dry + (1 - self.dry) * self.base._sample(uniforms[1:])
        return np.where(uniforms[0] <= self.dry, uniforms[0], wet)

    def _kendall(self, level: Probability, above: Quadrant = 0) -> Probability:
        if above not in (0, self._all):
            return super()._kendall(level, above)
        return self._through_base(self.base._kendall, level, above)

    def _kendall_quantile(self, p: Probability, above: Quadrant = 0) -> Probability:
        if above not in (0, self._all):
            return super()._kendall_quantile(p, above)
        return self._through_base(self.base._kendall_quantile, p, above)

    def _through_base(self, function: Any, p: Probability, above: Quadrant) -> Probability:
        """K and its inverse are the identity over the dry years, and the base's over the others."""
        turn = (lambda q: q.flipped) if above else (lambda q: q)
        wet = turn(p).u > self.dry
        inner = self._wet(turn(p)).map(lambda side: np.where(wet, side, 0.5))
        found = turn(function(turn(inner), above))
        outer = turn(Probability(self.dry + (1 - self.dry) * found.u, (1 - self.dry) * found.ubar))
        return Probability(np.where(wet, outer.u, p.u), np.where(wet, outer.ubar, p.ubar))

    def kendall_is_exact(self, above: Quadrant) -> bool:
        return self.base.kendall_is_exact(above)

    def _tau(self) -> Array:
        return np.asarray(1 - (1 - self.dry) ** 2 * (1 - self.base._tau()))

    def _rho(self) -> Array:
        return np.asarray(1 - (1 - self.dry) ** 3 * (1 - self.base._rho()))

    def _corner(self, above: Quadrant) -> float:
        return self.base._corner(above) if above == BOTH_ABOVE else float(above == 0)

    def pair_copula(self, i: int, j: int) -> CopulaProtocol:
        return self.with_fields(base=self.base.pair_copula(i, j), dim=2)

    def to_vector(self) -> Array:
        return _joined(self.dry, self.base.to_vector())

    def with_vector(self, vectors: Array) -> Self:
        return self.with_fields(base=self.base.with_vector(vectors[..., 1:]), dry=_first(vectors))

    def search_box(self) -> tuple[Array, Array]:
        lower, upper = self.base.search_box()
        return np.r_[-_WIDEST, lower], np.r_[_WIDEST, upper]

    def to_search_scale(self) -> Array:
        return _joined(logit(self.dry), self.base.to_search_scale())

    def at_search_scale(self, z: Array) -> Self:
        return self.with_fields(base=self.base.at_search_scale(z[..., 1:]), dry=_first(expit(z)))


def _joined(first: Any, rest: Array) -> Array:
    first = np.atleast_1d(first)
    return np.hstack([first, np.broadcast_to(rest, (*first.shape[:-1], rest.shape[-1]))])


def _first(vectors: Array) -> Any:
    return float(vectors[0]) if vectors.ndim == 1 else vectors[:, :1]
