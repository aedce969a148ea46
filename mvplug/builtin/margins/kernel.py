"""The normal kernel estimate of a law."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs
import numpy as np
from scipy.special import eval_sh_legendre, logsumexp, ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug._base.checks import as_numbers
from mvplug._base.errors import InputError
from mvplug._core.solvers import solve
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin
from mvplug.margins.summaries import as_ratios

_TERMS_AT_ONCE = 2**18


def _as_points(values: Any) -> Any:
    points = as_numbers(values, "The points of a kernel margin")
    if points.ndim != 1 or not points.size or not np.isfinite(points).all():
        raise InputError("The points of a kernel margin must be a list of finite numbers.")
    return tuple(np.sort(points).tolist())


@attrs.frozen
class Kernel(Margin):
    """F(x) is the mean of Φ((x - point) / bandwidth) over the points.

    A fit takes the bandwidth 0.9 min(sd, IQR / 1.34) n^(-1/5) (Silverman 1986, equation 3.31).
    The tail ends a few bandwidths beyond the record, so it is no basis for extrapolation.
    """

    name = "kernel"
    fit_methods = ("silverman",)
    bandwidth: float = parameter(above=0)
    # Sorted: a tuple for one model, an array (B, n) for a stack.
    points: Any = attrs.field(  # type: ignore[misc]
        converter=_as_points, repr=lambda points: f"<{np.shape(points)[-1]} values>"
    )

    def cdf(self, x: Any) -> Any:
        return self._over_points(x, lambda z: ndtr(z).mean(axis=-1))

    def sf(self, x: Any) -> Any:
        return self._over_points(x, lambda z: ndtr(-z).mean(axis=-1))

    def ppf(self, p: Any) -> Any:
        return self._invert(p, 1)

    def isf(self, q: Any) -> Any:
        return self._invert(q, -1)

    def logpdf(self, x: Any) -> Any:
        total = self._over_points(x, lambda z: logsumexp(-0.5 * z * z, axis=-1))
        return total - np.log(np.shape(self.points)[-1] * self.bandwidth * np.sqrt(2 * np.pi))

    def support(self) -> tuple[Any, Any]:
        return -np.inf, np.inf

    def _over_points(self, x: Any, reduce: Callable[[Array], Array]) -> Array:
        """`reduce` of the standardised distances from each x to all points, in bounded memory."""
        points, widths = np.atleast_2d(self.points), np.reshape(self.bandwidth, (-1, 1))
        member = np.arange(len(points))[:, None] if self.stack_size is not None else 0
        x, member = np.broadcast_arrays(x, member)
        flat, member, result = x.ravel(), member.ravel(), np.empty(x.size)
        step = max(1, _TERMS_AT_ONCE // points.shape[1])
        for first in range(0, x.size, step):
            part = slice(first, first + step)
            result[part] = reduce((flat[part, None] - points[member[part]]) / widths[member[part]])
        return result.reshape(x.shape)

    def _invert(self, p: Any, sign: int) -> Array:
        """Solves on normal scores, between the quantiles of the first and the last kernel."""
        points = np.asarray(self.points)
        first, last = (
            (points[0], points[-1]) if points.ndim == 1 else (points[:, :1], points[:, -1:])
        )
        score = sign * ndtri(p)
        goal, span = np.where(np.isinf(score), 0, score), (last - first) / self.bandwidth
        side = np.where(goal > 0, -1, 1)

        def excess(z: Array) -> Array:
            x = first + self.bandwidth * z
            return side * ndtri(np.where(side > 0, self.cdf(x), self.sf(x))) - goal

        z = solve(excess, goal, goal + span, goal + span * ndtr(goal - 1), slope=0.4, ftol=1e-14)
        return np.where(np.isinf(score), score, first + self.bandwidth * z)

    def stack_lmoments(self, order: int) -> Array:
        """Gauss-Hermite quadrature about each point; the quantile function is too uneven."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(48)
        points = np.asarray(self.points)
        x = self.bandwidth * np.tile(nodes, points.shape[-1]) + np.repeat(points, 48, axis=-1)
        mean, u = points.mean(axis=-1), self.cdf(x)
        terms = (x - mean[..., None]) * np.tile(weights / weights.sum(), points.shape[-1])
        higher = [(terms * eval_sh_legendre(r, u)).sum(axis=-1) for r in range(1, order)]
        return as_ratios(np.stack([mean, *(total / points.shape[-1] for total in higher)], axis=-1))

    def fitted_loglik(self, x: Array) -> Array:
        """Each value is left out of its own density, which it would otherwise flatter."""

        def others(z: Array) -> Array:
            z[np.arange(len(z)), np.abs(z).argmin(axis=-1)] = np.inf
            return logsumexp(-0.5 * z * z, axis=-1)

        constant = np.log((x.shape[-1] - 1) * self.bandwidth * np.sqrt(2 * np.pi))
        return (self._over_points(x, others) - constant).sum(axis=-1)

    def to_vector(self) -> Array:
        return np.hstack([self.bandwidth, self.points])

    def with_vector(self, vectors: Array) -> Self:
        if vectors.ndim == 1:
            return self.with_fields(bandwidth=float(vectors[0]), points=tuple(vectors[1:].tolist()))
        return self.with_fields(bandwidth=vectors[:, :1], points=vectors[:, 1:])

    @classmethod
    def vector_fields(cls) -> list[str]:
        return ["bandwidth", "points"]

    def multiplied_by(self, factor: Any) -> Margin:
        return self.with_vector(self.to_vector() * factor)

    @classmethod
    def estimate_parameters(cls, samples: Array, method: str, fixed: Mapping[str, float]) -> Array:
        sd = samples.std(axis=1, ddof=1)
        first, third = np.quantile(samples, [0.25, 0.75], axis=1)
        spread = np.where(third > first, np.minimum(sd, (third - first) / 1.34), sd)
        return np.column_stack([0.9 * spread * samples.shape[1] ** -0.2, samples])
