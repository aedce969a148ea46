"""The public face of a copula."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import as_probabilities, check_count
from mvplug._base.chunks import as_generator
from mvplug._base.errors import InputError, PluginError
from mvplug.copulas import derived, simulation
from mvplug.copulas.model import CopulaModel
from mvplug.copulas.unit import Unit


class TailDependence(NamedTuple):
    """The limits of P(both beyond a quantile) / P(one beyond it), in each tail."""

    lower: Any
    upper: Any


@attrs.frozen
class Copula(CopulaModel):
    """A joint law of `dim` uniform variables. Points `u` have shape (..., dim).

    To add a family, subclass this (or `Archimedean`, or `ExtremeValue`) under `@attrs.frozen`,
    give it a `name`, declare its parameters with `parameter`, and write `cdf` as a NumPy formula.
    The other methods are derived, and any of them except `rvs` may be overridden in the same way.
    Raise `max_dim` if the formula holds for more than two variables.
    """

    max_dim: ClassVar[int] = 2
    _min_dim: ClassVar[int] = 2
    _overridable: ClassVar[tuple[str, ...]] = (
        *("cdf", "sf", "pdf", "logpdf", "conditional_cdf", "conditional_ppf"),
        *("kendall_tau", "spearman_rho", "tail_dependence", "kendall_cdf", "kendall_ppf"),
    )

    def __attrs_post_init__(self) -> None:
        self._check_dim(self.dim)

    @classmethod
    def _check_dim(cls, dim: int) -> None:
        if check_count(dim, f"dim of the {cls.name} copula", cls._min_dim) > cls.max_dim:
            raise InputError(
                f"The {cls.name} copula takes at most {cls.max_dim} variables, not {dim}. "
                "Choose another family, or join independent blocks with mvplug.product."
            )

    @classmethod
    def _check_definition(cls) -> None:
        compiled = cls.kernels is not None and "probability" in cls.kernels._functions
        derives = cls._derive_probability is not Copula._derive_probability
        if not (hasattr(cls.cdf, "_formula") or compiled or derives):
            raise PluginError(f"the copula {cls.name!r} needs a method cdf(self, u)")

    @property
    def _label(self) -> str:
        """The family and its structure, in words."""
        return self.name

    def cdf(self, u: Any) -> Any:
        """P(every U_i <= u_i)."""
        return derived.bounded_probability(self, self._point(u), 0)[()]

    def sf(self, u: Any) -> Any:
        """P(every U_i > u_i), to full relative accuracy in the tail."""
        return derived.bounded_probability(self, self._point(u), self._all)[()]

    def logpdf(self, u: Any) -> Any:
        """The logarithm of the density; on the boundary, its value just inside."""
        return self._logpdf(self._point(u))[()]

    def pdf(self, u: Any) -> Any:
        """The density."""
        with np.errstate(over="ignore"):
            return np.exp(self._logpdf(self._point(u)))[()]

    def conditional_cdf(self, u: Any, given: int = 0) -> Any:
        """P(every other U_i <= u_i | U_given = u_given), which is dC/du_given."""
        point = self._point(u)
        others = np.delete(point.u, self._variable(given), axis=0)
        value = np.clip(self._conditional(point, given), 0, 1)
        return np.where(
            others.min(axis=0) == 0, 0.0, np.where(others.min(axis=0) == 1, 1.0, value)
        )[()]

    def conditional_ppf(self, u: Any, given: int = 0) -> Any:
        """The inverse of `conditional_cdf` for two variables.

        Column `given` of `u` holds the given value and the other column a probability.
        """
        if self.dim != 2:
            raise InputError(
                f"conditional_ppf needs two variables, and this copula has {self.dim}."
            )
        point = self._point(u)
        p = point.u[1 - self._variable(given)]
        return np.where((p == 0) | (p == 1), p, self._conditional_inverse(point, given))[()]

    def rvs(self, size: int | tuple[int, ...] = 1, *, rng: Rng = None) -> Array:
        """Random points of shape (*size, dim), none of them on the boundary."""
        shape = tuple(
            check_count(n, "size", 0) for n in (size if isinstance(size, tuple) else [size])
        )
        generator, points = as_generator(rng), np.empty((*shape, self.dim))
        rows = points.reshape(-1, self.dim)
        for first in range(0, len(rows), 16384):
            block = rows[first : first + 16384]
            block[:] = self._draw(generator, (len(block),)).T
        return points

    def kendall_tau(self) -> Any:
        """Kendall's tau; for more than two variables, the matrix of all pairs."""
        return self._pairwise(lambda pair: pair._tau())

    def spearman_rho(self) -> Any:
        """Spearman's rho; for more than two variables, the matrix of all pairs."""
        return self._pairwise(lambda pair: pair._rho())

    def tail_dependence(self) -> TailDependence:
        """The lower and upper coefficients; for more than two variables, matrices of all pairs."""
        lower = self._pairwise(lambda pair: pair._corner(0))
        return TailDependence(lower, self._pairwise(lambda pair: pair._corner(3)))

    def kendall_cdf(self, t: Any) -> Any:
        """The Kendall function K(t) = P(C(U) <= t) (Genest and Rivest 1993).

        It is exact for two variables, for Archimedean copulas, and for products of these.
        Otherwise it comes from `simulate_kendall` with a fixed seed, which also gives its error.
        """
        return self._inside(self._kendall, as_probabilities(t, "The level t"))

    def kendall_ppf(self, p: Any) -> Any:
        """The critical level of order p: the inverse of `kendall_cdf`."""
        return self._inside(self._kendall_quantile, as_probabilities(p, "The probability p"))

    def simulate_kendall(
        self, *, nsim: int = simulation.DEFAULT_SIZE, rng: Rng = None, workers: int = 1
    ) -> simulation.SimulatedKendall:
        """The Kendall function by simulation, with standard errors, in constant memory."""
        return simulation.simulate(self, 0, check_count(nsim, "nsim", 1024), rng, workers)

    def reflect(self, *variables: int) -> "Copula":
        """The copula with 1 - U_i in place of U_i for these variables, counted from 0."""
        from mvplug.copulas.reflected import reflect

        return reflect(self, sum(1 << i for i in {self._variable(i) for i in variables}))

    def _point(self, u: Any) -> Unit:
        values = as_probabilities(u, "The copula's argument u")
        if values.shape[-1:] != (self.dim,):
            raise InputError(
                f"Points of this copula need shape (..., {self.dim}), with the variables along "
                f"the last axis, but u has shape {values.shape}."
            )
        return Unit(np.moveaxis(values, -1, 0))

    def _variable(self, index: int) -> int:
        if check_count(index, "A variable's index", 0) >= self.dim:
            raise InputError(f"The variables are numbered 0 to {self.dim - 1}, not {index}.")
        return int(index)

    def _pairwise(self, measure: Callable[[Any], Any]) -> Any:
        if self.dim == 2:
            value = measure(self)
            return float(value) if self._size is None else value
        matrix = np.eye(self.dim)
        for i, j in combinations(range(self.dim), 2):
            matrix[i, j] = matrix[j, i] = measure(self._pair(i, j))
        return matrix

    def _inside(self, function: Callable[[Unit], Unit], p: Array) -> Any:
        result, inside = p.copy(), (p > 0) & (p < 1)
        if inside.any():
            result[inside] = function(Unit(p[inside])).u
        return result[()]

    def _pair(self, i: int, j: int) -> CopulaModel:
        if self._exchangeable or self.dim == 2:
            return self._replace(dim=2)
        return _Pair(self, (i, j))


@attrs.frozen
class _Pair(Copula):
    """Two variables of a copula that is known only through its CDF."""

    whole: Copula
    variables: tuple[int, int]

    def cdf(self, u: Any) -> Any:
        columns = dict(zip(self.variables, (u[..., 0], u[..., 1]), strict=True))
        ones = np.ones(u.shape[:-1])
        full = np.stack([columns.get(i, ones) for i in range(self.whole.dim)], axis=-1)
        return self.whole.cdf(full)
