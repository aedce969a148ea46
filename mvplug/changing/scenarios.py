"""Yearly laws from stated changes to one law: factors, and rises in level."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import as_numbers, check_choice
from mvplug._base.errors import InputError
from mvplug.families.parameters import parameter
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.margins.scaling import location_parameter


@attrs.frozen
class Raised(Margin):
    """The law of `rise` plus a variable with the law `base`, whose family has no location."""

    base: Margin
    rise: float = parameter()

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"raised {self.base.name}"

    @property
    def params(self) -> dict[str, Any]:
        """The parameters of the base law, and the rise."""
        return self.base.params | {"raised_by": self.rise}

    def _cdf(self, x: Any) -> Array:
        return self.base._cdf(x - np.asarray(self.rise))

    def _sf(self, x: Any) -> Array:
        return self.base._sf(x - np.asarray(self.rise))

    def _probabilities(self, x: Any) -> tuple[Array, Array]:
        return self.base._probabilities(x - np.asarray(self.rise))

    def _ppf(self, p: Any) -> Array:
        return self.base._ppf(p) + self.rise

    def _isf(self, q: Any) -> Array:
        return self.base._isf(q) + self.rise

    def _logpdf(self, x: Any) -> Array:
        return self.base._logpdf(x - np.asarray(self.rise))

    def _support(self) -> tuple[Any, Any]:
        low, high = self.base._support()
        return low + self.rise, high + self.rise

    def _has_exact_tails(self) -> bool:
        return self.base._has_exact_tails()

    def multiplied_by(self, factor: Any) -> Margin:
        return self.with_fields(base=self.base.multiplied_by(factor), rise=self.rise * factor)

    def to_vector(self) -> Array:
        rise, rest = np.atleast_1d(self.rise), self.base.to_vector()
        return np.hstack([rise, np.broadcast_to(rest, (*rise.shape[:-1], rest.shape[-1]))])

    def with_vector(self, vectors: Array) -> Self:
        rise = float(vectors[0]) if vectors.ndim == 1 else vectors[:, :1]
        return self.with_fields(base=self.base.with_vector(vectors[..., 1:]), rise=rise)


def changed_laws(law: Joint, years: Array, factors: Any, rise: Any) -> list[Joint]:
    """See `DesignLife.from_changes`."""
    if not isinstance(law, Joint):
        raise InputError(f"Expected a Joint, such as a fit's .model, not {law!r}.")
    scaled = _by_variable(factors, "factors", law.names, years)
    raised = _by_variable(rise, "rise", law.names, years)
    for name, values in scaled.items():
        if values.min() <= 0:
            raise InputError(f"The factors of {name!r} must be above 0: 1.2 means 20% more.")
    laws = []
    for k in range(len(years)):
        margins = dict(law.margins)
        for name, values in scaled.items():
            margins[name] = margins[name].multiplied_by(float(values[k]))
        for name, values in raised.items():
            margins[name] = _raised_by(margins[name], float(values[k]))
        laws.append(attrs.evolve(law, margins=margins))
    return laws


def _raised_by(margin: Margin, rise: float) -> Margin:
    plain = margin.parameter_bounds() and list(margin.params) == margin.vector_fields()
    if plain and (name := location_parameter(type(margin))):  # type: ignore[arg-type]
        return margin.with_fields(**{name: getattr(margin, name) + rise})
    return Raised(margin, rise)


def _by_variable(changes: Any, what: str, names: Sequence[str], years: Array) -> dict[str, Array]:
    if changes is not None and not hasattr(changes, "items"):
        raise InputError(f"{what} must map variables to changes, as in {{{names[0]!r}: 1.2}}.")
    return {
        check_choice(name, names, "variable"): _by_year(change, f"The {what} of {name!r}", years)
        for name, change in ({} if changes is None else changes).items()
    }


def _by_year(change: Any, what: str, years: Array) -> Array:
    """One number, one for each year, or some by year with straight lines between them."""
    if isinstance(change, Mapping) or hasattr(change, "items"):
        stated = as_numbers(sorted(change.items()), what).reshape(-1, 2)
        if not len(stated) or years.min() < stated[0, 0] or years.max() > stated[-1, 0]:
            raise InputError(
                f"{what} must be stated for the first and last years, {years.min():g} and "
                f"{years.max():g}, or for years outside them. Nothing is extrapolated."
            )
        values = np.interp(years, *stated.T)
    else:
        values = as_numbers(change, what)
    if values.shape not in ((), years.shape) or not np.isfinite(values).all():
        raise InputError(
            f"{what} must be one finite number, one for each of the {len(years)} years, or a "
            "mapping from years to numbers."
        )
    return np.broadcast_to(values, years.shape)
