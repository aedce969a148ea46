"""A generalized Pareto tail on a plain body, for events above a threshold."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.builtin.margins._shape import apply_shape, nonzero, remove_shape
from mvplug.builtin.margins.gpa import GeneralizedPareto
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin
from mvplug.margins.estimators import estimate

_USUAL_SHARE = 0.3


@attrs.frozen
class ParetoTail(Margin):
    """The `share` of the values above loc + width is generalized Pareto, with `scale` and `k`.

    The rest lie between `loc` and that level. Their quantiles are loc + width w / (r + (1 - r) w)
    for w from 0 to 1, where r is exp(`bend`) times the value at which the density has no jump. A
    fit leaves `bend` at 0, and the many minor events have no say in the tail. A region's growth
    curve uses it to make its mean or median 1.
    """

    name = "pareto-tail"
    fit_methods = ("lmoments", "moments", "ml")

    loc: float = parameter()
    share: float = parameter(above=0, below=1)
    width: float = parameter(above=0)
    scale: float = parameter(above=0)
    k: float = parameter()
    bend: float = parameter(default=0.0)

    def cdf(self, x: Any) -> Any:
        body, tail = self._reduced(x)
        return (1 - self.share) * body - self.share * np.expm1(-tail)

    def sf(self, x: Any) -> Any:
        body, tail = self._reduced(x)
        return (1 - self.share) * (1 - body) + self.share * np.exp(-tail)

    def ppf(self, p: Any) -> Any:
        return self._value(p, 1 - p)

    def isf(self, q: Any) -> Any:
        return self._value(1 - q, q)

    def logpdf(self, x: Any) -> Any:
        body, tail = self._reduced(x)
        slope = self.width * self._steepness / (self._steepness + (1 - self._steepness) * body) ** 2
        in_body = np.log((1 - self.share) / slope)
        in_tail = np.log(self.share / self.scale) - (1 - self.k) * tail
        return np.where(
            x < self.loc + self.width, in_body, np.where(tail < np.inf, in_tail, -np.inf)
        )

    def support(self) -> tuple[Any, Any]:
        end = self.loc + self.width + self.scale / nonzero(self.k)
        return self.loc, np.where(self.k > 0, end, np.inf)

    def has_infinite_mean(self) -> bool:
        return self.k <= -1

    @property
    def _steepness(self) -> Any:
        """r: the slope of the body's quantiles at the join, over their mean slope."""
        return np.exp(self.bend) * (1 - self.share) * self.scale / (self.share * self.width)

    def _reduced(self, x: Any) -> tuple[Any, Any]:
        """How far through the body x lies, from 0 to 1; and -log of its chance within the tail."""
        part = np.clip((x - self.loc) / self.width, 0, 1)
        body = self._steepness * part / (1 + (self._steepness - 1) * part)
        excess = np.maximum(x - self.loc - self.width, 0) / self.scale
        return np.where(part < 1, body, 1.0), remove_shape(excess, self.k)

    def _value(self, p: Any, q: Any) -> Any:
        w = np.minimum(p / (1 - self.share), 1)
        body = self.width * w / (self._steepness * (1 - w) + w)
        return (
            self.loc
            + body
            + self.scale * apply_shape(np.maximum(np.log(self.share / q), 0), self.k)
        )

    @classmethod
    def estimate_parameters(cls, samples: Array, method: str, fixed: Mapping[str, float]) -> Array:
        """The join is an order statistic, and the method fits the excesses over it.

        `loc`, `share`, `k` and `bend` may be fixed.
        """
        count, n = samples.shape
        share = fixed.get("share", _USUAL_SHARE)
        top = int(np.clip(round(share * n), 3, n - 2))
        join = (samples[:, -top - 1] + samples[:, -top]) / 2
        loc = np.full(count, fixed["loc"]) if "loc" in fixed else 2 * samples[:, 0] - samples[:, 1]
        held = {"loc": 0.0} | ({"k": fixed["k"]} if "k" in fixed else {})
        tail = estimate(GeneralizedPareto, samples[:, -top:] - join[:, None], method, held)
        bend = np.full(count, fixed.get("bend", 0.0))
        vectors = np.column_stack([loc, np.full(count, share), join - loc, tail[:, 1:], bend])
        return (
            vectors
            if set(fixed) <= {"loc", "share", "k", "bend"}
            else np.full(vectors.shape, np.nan)
        )
