"""Margins that stand for another law: a SciPy distribution, or a margin in other units."""

from typing import Any, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug._base.parameters import parameter
from mvplug.margins.base import Margin


@attrs.frozen(repr=False)
class ScipyMargin(Margin):
    """A frozen continuous distribution of scipy.stats."""

    distribution: Any = attrs.field(eq=False)
    _identity: tuple[Any, ...] = attrs.field(init=False)

    @_identity.default
    def _identify(self) -> tuple[Any, ...]:
        law = self.distribution.dist
        return (type(law) if self.is_standard else id(law), *self.params.items())

    def __attrs_post_init__(self) -> None:
        if np.isnan(self.distribution.support()).any():
            raise InputError(f"{self!r} has parameters out of range. See SciPy's manual for them.")

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"scipy.stats.{self.distribution.dist.name}"

    @property
    def is_standard(self) -> bool:
        """Can scipy.stats rebuild it from its name and parameters?"""
        from scipy import stats

        law = self.distribution.dist
        return type(getattr(stats, str(law.name), None)) is type(law)

    @property
    def params(self) -> dict[str, Any]:
        """SciPy's shapes, `loc` and `scale`, by SciPy's names and with its signs."""
        frozen = self.distribution
        names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        if any(np.ndim(value) for value in given.values()):
            raise InputError(f"Each parameter of {self.name} must be one number, not an array.")
        return {name: float(given[name]) for name in names}

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{k}={v!r}' for k, v in self.params.items())})"

    def cdf(self, x: Any) -> Any:
        return self.distribution.cdf(x)

    def sf(self, x: Any) -> Any:
        return self.distribution.sf(x)

    def ppf(self, p: Any) -> Any:
        return self.distribution.ppf(p)

    def isf(self, q: Any) -> Any:
        return self.distribution.isf(q)

    def logpdf(self, x: Any) -> Any:
        return self.distribution.logpdf(x)

    def support(self) -> tuple[Any, Any]:
        return self.distribution.support()

    def mean(self) -> float:
        mean = float(self.distribution.mean())
        return mean if np.isfinite(mean) else Margin.mean(self)

    def _has_exact_tails(self) -> bool:
        return False  # many of SciPy's laws take isf(q) as ppf(1 - q)

    def _rescaled(self, factor: Any) -> Margin:
        if np.ndim(factor):
            return Rescaled._unchecked(base=self, factor=factor)
        params = self.params
        scaled = {name: params[name] * float(factor) for name in ("loc", "scale")}
        return ScipyMargin(self.distribution.dist(**params | scaled))


@attrs.frozen
class Rescaled(Margin):
    """The law of `factor` times a variable with the law `base`."""

    base: Margin
    factor: float = parameter(above=0)

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"rescaled {self.base.name}"

    @property
    def params(self) -> dict[str, Any]:
        """The parameters of the base law, and the factor."""
        return self.base.params | {"rescaled_by": self.factor}

    def _cdf(self, x: Any) -> Array:
        return self.base._cdf(x / np.asarray(self.factor))

    def _sf(self, x: Any) -> Array:
        return self.base._sf(x / np.asarray(self.factor))

    def _probabilities(self, x: Any) -> tuple[Array, Array]:
        return self.base._probabilities(x / np.asarray(self.factor))

    def _ppf(self, p: Any) -> Array:
        return self.base._ppf(p) * self.factor

    def _isf(self, q: Any) -> Array:
        return self.base._isf(q) * self.factor

    def _logpdf(self, x: Any) -> Array:
        return self.base._logpdf(x / np.asarray(self.factor)) - np.log(self.factor)

    def _support(self) -> tuple[Any, Any]:
        low, high = self.base._support()
        return low * self.factor, high * self.factor

    def _has_exact_tails(self) -> bool:
        return self.base._has_exact_tails()

    def _rescaled(self, factor: Any) -> Margin:
        factor = self.factor * factor
        if self.base._size is not None:
            factor = factor * np.ones((self.base._size, 1))
        return self._replace(factor=factor if np.ndim(factor) else float(factor))

    def _vectors(self) -> Array:
        factor, rest = np.atleast_1d(self.factor), self.base._vectors()
        return np.hstack([factor, np.broadcast_to(rest, (*factor.shape[:-1], rest.shape[-1]))])

    def _with(self, vectors: Array) -> Self:
        factor = float(vectors[0]) if vectors.ndim == 1 else vectors[:, :1]
        return self._replace(base=self.base._with(vectors[..., 1:]), factor=factor)
