"""The internal interface of a copula, on which the rest of mvplug builds.

Each method takes `Unit` points, works on one model or a stack, and checks nothing. It uses the
author's formula if there is one, then a compiled kernel, and otherwise its `_derive_` twin, which
structured families refine.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.chunks import open_uniforms
from mvplug._base.family import Family
from mvplug._base.formulas import evaluate, has_formula, run_formula
from mvplug._base.optimise import Objective
from mvplug.copulas import derived, kendall, measures
from mvplug.copulas.compiled import Kernels, find_kernel, run_kernel
from mvplug.copulas.unit import BELOW_ONE, TINY, Unit


@attrs.frozen
class CopulaModel(Family):
    """See the module's description."""

    kind: ClassVar[str] = "copula"
    kernels: ClassVar[Kernels | None] = None
    _exchangeable: ClassVar[bool] = False

    dim: int = attrs.field(default=2, kw_only=True)

    @property
    def _all(self) -> int:
        """The event in which every variable is above."""
        return (1 << self.dim) - 1

    def _formula(self, name: str, point: Unit, *args: Any) -> Array:
        def call(model: Self, u: Array) -> Any:
            return run_formula(model, name, np.moveaxis(u, 0, -1), *args)

        return evaluate(self, name, call, point.plain(), shape=point.shape)

    def _elementwise(self, name: str, x: Array) -> Array:
        return evaluate(self, name, lambda model, x: run_formula(model, name, x), x, shape=x.shape)

    def _constant(self, name: str) -> Array:
        zeros = np.zeros(self._batch)
        return evaluate(self, name, lambda m, x: run_formula(m, name) + x, zeros, shape=zeros.shape)

    def _probability(self, point: Unit, above: int = 0) -> Array:
        """The probability of the quadrant `above`, with relative accuracy when it is small."""
        name = {0: "cdf", self._all: "sf"}.get(above)
        if name and has_formula(self, name):
            return self._formula(name, point)
        if find_kernel(self, "probability"):
            return run_kernel(self, "probability", point, above)
        return self._derive_probability(point, above)

    def _derive_probability(self, point: Unit, above: int) -> Array:
        return derived.probability(self, point, above)

    def _complement(self, point: Unit, above: int = 0) -> Array:
        """One minus `_probability`, with relative accuracy when it is small."""
        if find_kernel(self, "probability") or has_formula(self, "sf"):
            return derived.complement(self, point, above)
        return self._derive_complement(point, above)

    def _derive_complement(self, point: Unit, above: int) -> Array:
        return derived.plain_complement(self, point, above)

    def _level_function(self, depths: Array, above: int, complement: bool) -> Callable[..., Array]:
        """What the tracer evaluates, at a point and for the sets that its entries belong to."""
        method = "_complement" if complement else "_probability"
        return lambda sets, point: getattr(self._take(sets), method)(point, above)

    def _compiled_target(self, above: int) -> tuple[Any, int] | None:
        """The family and event that the core can trace with no call to Python, if any."""
        plain = not (has_formula(self, "cdf") or has_formula(self, "sf"))
        return (self, above) if plain and find_kernel(self, "probability") else None

    def _logpdf(self, point: Unit) -> Array:
        if has_formula(self, "logpdf"):
            return self._formula("logpdf", point)
        if has_formula(self, "pdf"):
            return derived.log_density(self, self._formula("pdf", point))
        if find_kernel(self, "logpdf"):
            return run_kernel(self, "logpdf", point)
        return self._derive_logpdf(point)

    def _has_density(self) -> bool:
        """Does the family bring its density, as a formula or a kernel?"""
        return any(has_formula(self, name) for name in ("logpdf", "pdf")) or bool(
            find_kernel(self, "logpdf")
        )

    def _derive_logpdf(self, point: Unit) -> Array:
        return derived.logpdf(self, point)

    def _conditional(self, point: Unit, given: int, upper: bool = False) -> Array:
        """dC/du_given, or one minus it."""
        if has_formula(self, "conditional_cdf"):
            lower = self._formula("conditional_cdf", point, given)
            return 1 - lower if upper else lower
        if find_kernel(self, "conditional_cdf"):
            return run_kernel(self, "conditional_cdf", point, given + 2 * upper)
        return self._derive_conditional(point, given, upper)

    def _derive_conditional(self, point: Unit, given: int, upper: bool) -> Array:
        lower = derived.partial(self, point, [given])
        return 1 - lower if upper else lower

    def _conditional_inverse(self, point: Unit, given: int) -> Array:
        """For two variables: the other's quantile at the probability held in its place."""
        if has_formula(self, "conditional_ppf"):
            return self._formula("conditional_ppf", point, given)
        if find_kernel(self, "conditional_ppf"):
            return run_kernel(self, "conditional_ppf", point, given)
        return self._derive_conditional_inverse(point, given)

    def _derive_conditional_inverse(self, point: Unit, given: int) -> Array:
        return derived.conditional_inverse(self, point, given)

    @property
    def _draws(self) -> int:
        """How many uniforms make one sampled point."""
        return self.kernels._draws if self.kernels and find_kernel(self, "sample") else self.dim

    @property
    def _leading_draws(self) -> list[int]:
        """Those of the uniforms that mostly decide how extreme a sampled point is."""
        return [0]

    def _sample(self, uniforms: Array) -> Array:
        """Independent uniforms (draws, ...) to points (dim, ...) strictly inside the cube."""
        if find_kernel(self, "sample"):
            u = run_kernel(self, "sample", Unit(uniforms))
        elif find_kernel(self, "conditional_ppf") or any(
            has_formula(self, name) for name in ("conditional_ppf", "conditional_cdf")
        ):
            u = derived.sample(self, uniforms) if self.dim == 2 else self._derive_sample(uniforms)
        else:
            u = self._derive_sample(uniforms)
        return np.clip(u, TINY, BELOW_ONE, out=u)

    def _derive_sample(self, uniforms: Array) -> Array:
        return derived.sample(self, uniforms)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Random points (dim, *shape); for a stack, `shape` ends in (B, n)."""
        return self._sample(open_uniforms(rng, (self._draws, *shape)))

    def _kendall(self, level: Unit, above: int = 0) -> Unit:
        """P(W <= level), where W is the probability of the quadrant `above` at a random point."""
        if above == 0 and has_formula(self, "kendall_cdf"):
            return Unit(self._elementwise("kendall_cdf", level.plain()))
        return self._derive_kendall(level, above)

    def _derive_kendall(self, level: Unit, above: int) -> Unit:
        return kendall.distribution(self, level, above)

    def _kendall_quantile(self, p: Unit, above: int = 0) -> Unit:
        if above == 0 and has_formula(self, "kendall_ppf"):
            return Unit(self._elementwise("kendall_ppf", p.plain()))
        return kendall.quantile(self, p, above)

    def _kendall_is_exact(self, above: int) -> bool:
        """False where the Kendall function has to be simulated."""
        return self.dim <= 2 or (above == 0 and has_formula(self, "kendall_cdf"))

    def _tau(self) -> Array:
        """Kendall's tau of two variables."""
        return (
            self._constant("kendall_tau")
            if has_formula(self, "kendall_tau")
            else self._derive_tau()
        )

    def _derive_tau(self) -> Array:
        return measures.tau(self)

    def _rho(self) -> Array:
        """Spearman's rho of two variables."""
        return (
            self._constant("spearman_rho")
            if has_formula(self, "spearman_rho")
            else self._derive_rho()
        )

    def _derive_rho(self) -> Array:
        return measures.rho(self)

    def _corner(self, above: int) -> float:
        """The coefficient of tail dependence of two variables in the corner `above`."""
        if above in (0, 3) and has_formula(self, "tail_dependence"):
            both = evaluate(
                self, "tail_dependence", lambda m: run_formula(m, "tail_dependence"), shape=(2,)
            )
            return float(both[above // 3])
        return self._derive_corner(above)

    def _derive_corner(self, above: int) -> float:
        return measures.corner(self, above)

    def _pair(self, i: int, j: int) -> "CopulaModel":
        """The copula of variables i < j."""
        return self._replace(dim=2)

    def _box(self) -> tuple[Array, Array]:
        """The limits of a fit's search, in free coordinates."""
        limits = [b.to_free(np.array(b.search, dtype=float)) for b in self._bounds().values()]
        lower, upper = np.reshape(limits, (-1, 2)).T
        return lower, upper

    def _free(self) -> Array:
        """The parameters in free coordinates, (k,) or (B, k)."""
        z = self._vectors().copy()
        for j, bounds in enumerate(self._bounds().values()):
            z[..., j] = bounds.to_free(z[..., j])
        return z

    def _at(self, z: Array) -> Self:
        """The model (k,) or the stack (B, k) at free coordinates."""
        vectors = np.empty(z.shape)
        for j, bounds in enumerate(self._bounds().values()):
            vectors[..., j] = bounds.from_free(z[..., j])
        return self._with(vectors)

    def _likelihood(self, u: Array) -> Objective:
        """The log-likelihood of records u (d, B, n), as a function of rows and free coordinates."""
        return lambda rows, z: self._at(z)._logpdf(Unit(u[:, rows])).sum(axis=-1)

    def _start(self, u: Array) -> Array | None:
        """Free coordinates (B, k) near the best fit to each record, if the family knows some."""
        return None
