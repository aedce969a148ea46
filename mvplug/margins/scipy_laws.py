"""The continuous distributions of scipy.stats: frozen ones as margins, and families to fit."""

from functools import cache
from typing import Any, ClassVar

import attrs
import numpy as np

from mvplug._base.errors import InputError
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin, Rescaled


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

    def multiplied_by(self, factor: Any) -> Margin:
        if np.ndim(factor):
            return Rescaled._unchecked(base=self, factor=factor)
        params = self.params
        scaled = {name: params[name] * float(factor) for name in ("loc", "scale")}
        return ScipyMargin(self.distribution.dist(**params | scaled))


@attrs.frozen(eq=False)
class ScipyFamily(Margin):
    """The base of the families of `scipy_family`. Parameters keep SciPy's names and signs."""

    fit_methods: ClassVar[tuple[str, ...]] = ("ml", "lmoments", "moments")
    law: ClassVar[Any]

    def __attrs_post_init__(self) -> None:
        if np.isnan(self.law.support(**self.params)).any():
            raise InputError(f"{self!r} has parameters out of range. See SciPy's manual for them.")

    @property
    def distribution(self) -> Any:
        """The same law, as SciPy's frozen distribution."""
        return self.law(**self.params)

    def cdf(self, x: Any) -> Any:
        return self.law.cdf(x, **self.params)

    def sf(self, x: Any) -> Any:
        return self.law.sf(x, **self.params)

    def ppf(self, p: Any) -> Any:
        return self.law.ppf(p, **self.params)

    def isf(self, q: Any) -> Any:
        return self.law.isf(q, **self.params)

    def logpdf(self, x: Any) -> Any:
        return self.law.logpdf(x, **self.params)

    def support(self) -> tuple[Any, Any]:
        return self.law.support(**self.params)

    def _has_exact_tails(self) -> bool:
        return False

    def __eq__(self, other: object) -> bool:
        """It is saved, and so comes back, as the frozen distribution."""
        same_kind = isinstance(other, ScipyMargin | ScipyFamily)
        return same_kind and (self.name, self.params) == (other.name, other.params)  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(ScipyMargin(self.distribution))


def standard_law(name: str) -> Any:
    """The continuous distribution of this name in scipy.stats."""
    from scipy import stats

    if not isinstance(law := vars(stats).get(name), stats.rv_continuous):
        raise InputError(f"{name!r} is not a continuous distribution of scipy.stats.")
    return law


@cache
def scipy_family(name: str) -> type[Margin]:
    """The family to fit for a distribution of scipy.stats."""
    law, fields = standard_law(name), {}
    shapes = (law.shapes or "").replace(",", " ").split()
    for shape in shapes:  # SciPy does not publish their ranges, but marks a value outside them
        trial = dict.fromkeys(shapes, 0.5) | {shape: -0.5}
        fields[shape] = parameter(above=0) if np.isnan(law.support(**trial)).any() else parameter()
    fields |= {"loc": parameter(), "scale": parameter(above=0)}
    namespace = {"name": f"scipy.stats.{name}", "law": law, "__module__": __name__, **fields}
    return attrs.frozen(eq=False, auto_attribs=False)(
        type(f"scipy_{name}", (ScipyFamily,), namespace)
    )


def __getattr__(name: str) -> Any:
    """Lets pickle find the classes of `scipy_family` in another process."""
    if name.startswith("scipy_"):
        return scipy_family(name.removeprefix("scipy_"))
    raise AttributeError(name)
