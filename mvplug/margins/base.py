"""The base class of marginal laws."""

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import as_numbers, as_probabilities, check_count
from mvplug._base.chunks import as_generator, open_uniforms
from mvplug._base.errors import InputError, PluginError
from mvplug._base.family import Family
from mvplug._base.formulas import has_formula
from mvplug.margins import derived, summaries, units


@attrs.frozen
class Margin(Family):
    """A continuous law of one variable.

    A family declares its parameters with `mvplug.parameter` and overrides `ppf` or `cdf` with a
    bare NumPy formula. The rest is derived, and `sf`, `isf`, `logpdf`, `pdf` and `support` may be
    overridden too; `sf` and `isf` are what keeps the far upper tail exact. Fitting is numerical
    unless the family overrides `match_lmoments` or `match_moments`.
    """

    kind: ClassVar[str] = "margin"
    # What a sample must have for a fit by L-moments to exist, in words for the error.
    fit_needs: ClassVar[str] = ""
    _overridable: ClassVar[tuple[str, ...]] = (
        *("cdf", "sf", "ppf", "isf"),
        *("logpdf", "pdf", "support"),
    )
    _methods: ClassVar[tuple[str, ...]] = ("lmoments", "moments", "ml")  # the default first
    _positive: ClassVar[bool] = False  # is it a law of positive values only?
    # Beyond these limits the likelihood has no maximum.
    _likelihood_limits: ClassVar[Mapping[str, tuple[float, float]]] = {}
    _preference: ClassVar[int | None] = None  # its place among the default candidates
    _has_threshold: ClassVar[bool] = False  # does its density jump at the lower end?

    def cdf(self, x: Any) -> Any:
        """P(X <= x)."""
        return self._cdf(as_numbers(x, "x"))[()]

    def sf(self, x: Any) -> Any:
        """P(X > x), the exceedance probability."""
        return self._sf(as_numbers(x, "x"))[()]

    def ppf(self, p: Any) -> Any:
        """The value with non-exceedance probability p."""
        return self._ppf(as_probabilities(p, "The probability p"))[()]

    def isf(self, q: Any) -> Any:
        """The value with exceedance probability q: of annual maxima, the 1/q-year value."""
        return self._isf(as_probabilities(q, "The probability q"))[()]

    def logpdf(self, x: Any) -> Any:
        """The logarithm of the density; minus infinity outside the support."""
        return self._logpdf(as_numbers(x, "x"))[()]

    def pdf(self, x: Any) -> Any:
        """The density."""
        with np.errstate(over="ignore"):
            return np.exp(self._logpdf(as_numbers(x, "x")))[()]

    def support(self) -> tuple[Any, Any]:
        """The lowest and highest possible values, which may be infinite."""
        return self._support()

    def rvs(self, size: int, *, rng: Rng = None) -> Array:
        """`size` independent draws."""
        return self._ppf(open_uniforms(as_generator(rng), (check_count(size, "size", 0),)))

    def mean(self) -> float:
        """The expected value."""
        return self.lmoments(1)["l1"]

    def lmoments(self, order: int = 4) -> dict[str, float]:
        """The L-moments l1 and l2 and the ratios t3, t4, ... (Hosking 1990).

        λr is the integral over (0, 1) of the quantile function times the shifted Legendre
        polynomial of degree r - 1, and tr = λr / λ2.
        """
        values = self._lmoments(check_count(order, "order"))
        if not np.isfinite(values).all():
            raise InputError(
                f"The {self.name} margin with {self.params} has so heavy a tail that its mean is "
                "infinite, or too near that to compute. Describe it by its quantiles."
            )
        return {f"{'l' if r < 3 else 't'}{r}": v for r, v in enumerate(values.tolist(), start=1)}

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> Mapping[str, Any]:
        """The parameters by name, from l1, l2, t3, ...: as many arrays as there are parameters.

        Each array has an element per sample. Give NaN for a sample that has no fit.
        """
        from mvplug.margins.matching import match_numerically

        return match_numerically(cls, np.stack(lmoments, axis=-1), summaries.lmoments)

    @classmethod
    def match_moments(cls, *moments: Any) -> Mapping[str, Any]:
        """As `match_lmoments`, from the mean, standard deviation and skewness."""
        from mvplug.margins.matching import match_numerically

        return match_numerically(cls, np.stack(moments, axis=-1), summaries.moments)

    @classmethod
    def _estimate(cls, samples: Array, method: str) -> Array | None:
        """Parameter vectors for sorted samples (B, n), or None to leave it to the usual way."""
        return None

    @classmethod
    def _obstacle(cls, lmoments: Array) -> str:
        """What L-moments that have no fit are lacking."""
        return cls.fit_needs

    @classmethod
    def _check_definition(cls) -> None:
        if not any(hasattr(getattr(cls, name), "_formula") for name in ("cdf", "sf", "ppf", "isf")):
            raise PluginError(f"the margin {cls.__name__} must define ppf or cdf")

    @classmethod
    def _from_vectors(cls, vectors: Array) -> "Margin":
        return cls._unchecked()._with(vectors)

    # What follows takes unchecked arrays, and works on one model or a stack.

    def _cdf(self, x: Any) -> Array:
        return derived.probability(self, self._spread(x), upper=False)

    def _sf(self, x: Any) -> Array:
        return derived.probability(self, self._spread(x), upper=True)

    def _ppf(self, p: Any) -> Array:
        return derived.quantile(self, self._spread(p), upper=False)

    def _isf(self, q: Any) -> Array:
        return derived.quantile(self, self._spread(q), upper=True)

    def _logpdf(self, x: Any) -> Array:
        return derived.log_density(self, self._spread(x))

    def _probabilities(self, x: Any) -> tuple[Array, Array]:
        """The CDF and its complement, each to full relative accuracy."""
        if has_formula(self, "cdf") or has_formula(self, "sf") or not self._has_quantiles():
            return self._cdf(x), self._sf(x)
        return derived.invert_quantiles(self, self._spread(x))

    def _quantile(self, u: Any, ubar: Any) -> Array:
        """The value with probabilities u below and ubar above, from the smaller of them."""
        upper = np.less(ubar, u)
        if upper.all():
            return self._isf(ubar)
        if not upper.any():
            return self._ppf(u)
        high, low = self._isf(np.where(upper, ubar, 0.5)), self._ppf(np.where(upper, 0.5, u))
        return np.where(upper, high, low)

    def _support(self) -> tuple[Any, Any]:
        ends = derived.support(self)
        return (float(ends[0]), float(ends[1])) if ends.ndim == 1 else (ends[:, :1], ends[:, 1:])

    def _lmoments(self, order: int) -> Array:
        return summaries.lmoments(self, order)

    def _log_likelihood(self, x: Array) -> Array:
        """Of the sample that the model was fitted to."""
        with np.errstate(invalid="ignore"):
            return self._logpdf(x).sum(axis=-1)

    def _rescaled(self, factor: Any) -> "Margin":
        """The law of factor * X, for a positive number or an array (B, 1)."""
        if powers := units.scaling_parameters(type(self)):  # type: ignore[arg-type]
            return self._changed(**{n: getattr(self, n) * factor**p for n, p in powers.items()})
        from mvplug.margins.wrappers import Rescaled

        return Rescaled._unchecked(base=self, factor=1.0)._rescaled(factor)

    def _changed(self, **values: Any) -> "Margin":
        """A copy with other parameter values; a stack if any of them is an array (B, 1)."""
        columns = np.broadcast_arrays(*(values.get(n, getattr(self, n)) for n in self._bounds()))
        return self._with(np.hstack(columns).astype(float))

    def _has_infinite_mean(self) -> bool:
        """True only where a glance at the parameters tells."""
        return False

    def _has_quantiles(self) -> bool:
        return has_formula(self, "ppf") or has_formula(self, "isf")

    def _has_exact_tails(self) -> bool:
        return has_formula(self, "ppf") and has_formula(self, "isf")

    def _spread(self, x: Any) -> Array:
        """x as an array of the result's shape."""
        x, size = np.asarray(x, dtype=float), self._size
        if size is None or x.shape[-2:-1] == (size,):
            return x
        return np.broadcast_to(x, np.broadcast_shapes(x.shape, (size, 1)))
