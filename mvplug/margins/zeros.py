"""A margin with a mass at zero."""

from typing import Any, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.families.parameters import parameter
from mvplug.margins import summaries
from mvplug.margins.base import Margin


def _checked_base(base: Margin) -> Margin:
    if not isinstance(base, Margin) or isinstance(base, MassAtZero):
        raise InputError(
            f"A mass at zero needs a continuous margin for the other values, not {base!r}. Give "
            "one such as mvplug.margin('lognormal', mu=4, sigma=0.5)."
        )
    return base


@attrs.frozen
class MassAtZero(Margin):
    """A variable that is 0 with probability `dry`, and otherwise has the law `base`.

    F(x) = dry + (1 - dry) G(x) for x >= 0, where G is the CDF of `base`. Whatever G puts below
    zero counts as zero too, so no quantile is negative. The density is that of the positive values.

    Parameters
    ----------
    base : Margin
        The law in the years, or events, that are not dry.
    dry : float
        The probability of the others, from 0 to below 1.

    Examples
    --------
    >>> import mvplug as mv
    >>> river = MassAtZero(mv.margin("exponential", loc=0, scale=10), dry=0.6)
    >>> river.isf([0.5, 0.04]).round(2).tolist()  # the 2-year and the 25-year flood
    [0.0, 23.03]
    """

    base: Margin = attrs.field(converter=_checked_base)
    dry: float = parameter(lower=0, below=1)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    @property
    def params(self) -> dict[str, Any]:
        """`dry`, and the parameters of the base law."""
        return {"dry": self.dry} | self.base.params

    def _cdf(self, x: Any) -> Array:
        return self._probabilities(x)[0]

    def _sf(self, x: Any) -> Array:
        return self._probabilities(x)[1]

    def _probabilities(self, x: Any) -> tuple[Array, Array]:
        below, above = self.base._probabilities(x)
        negative, wet = np.less(x, 0), 1 - self.dry
        return np.where(negative, 0.0, self.dry + wet * below), np.where(negative, 1.0, wet * above)

    def _ppf(self, p: Any) -> Array:
        return self._positive(self.base._ppf, (p - np.asarray(self.dry)) / (1 - self.dry), 0)

    def _isf(self, q: Any) -> Array:
        return self._positive(self.base._isf, q / np.asarray(1 - self.dry), 1)

    def _positive(self, quantile: Any, chance: Array, at_zero: int) -> Array:
        """The base's quantiles, or 0 where its probability has reached the end `at_zero`."""
        dry = (chance >= 1 if at_zero else chance <= 0) & np.greater(self.dry, 0)
        return np.where(dry, 0.0, np.maximum(quantile(np.where(dry, 0.5, chance)), 0))

    def _logpdf(self, x: Any) -> Array:
        return np.where(np.greater(x, 0), self.base._logpdf(x) + np.log1p(-self.dry), -np.inf)

    def _support(self) -> tuple[Any, Any]:
        high = self.base._support()[1]
        return (
            (np.zeros_like(high), np.maximum(high, 0)) if np.ndim(high) else (0.0, max(high, 0.0))
        )

    def _has_exact_tails(self) -> bool:
        return self.base._has_exact_tails()

    def has_infinite_mean(self) -> bool:
        return self.base.has_infinite_mean()

    def stack_lmoments(self, order: int) -> Array:
        """The quantile function jumps at `dry`, so the quadrature covers only what lies above."""
        return summaries.lmoments_above(self, self._cdf(0.0), order)

    def multiplied_by(self, factor: Any) -> Margin:
        base = self.base.multiplied_by(factor)
        return self.with_fields(base=base, dry=self.dry + np.zeros(base.stack_shape)[()])

    def to_vector(self) -> Array:
        dry, rest = np.atleast_1d(self.dry), self.base.to_vector()
        return np.hstack([dry, np.broadcast_to(rest, (*dry.shape[:-1], rest.shape[-1]))])

    def with_vector(self, vectors: Array) -> Self:
        dry = float(vectors[0]) if vectors.ndim == 1 else vectors[:, :1]
        return self.with_fields(base=self.base.with_vector(vectors[..., 1:]), dry=dry)

    def stack_members(self, rows: Any) -> Self:
        if self.stack_size is None:
            return self
        dry = np.asarray(self.dry)[rows]
        base = self.base.stack_members(rows)
        return self.with_fields(base=base, dry=dry if dry.ndim == 2 else float(dry[0]))
