"""The log-Pearson type III law."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.builtin.margins import _skewed
from mvplug.builtin.margins._shape import nonzero
from mvplug.builtin.margins.pearson3 import Pearson3
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin
from mvplug.margins.estimators import estimate


@attrs.frozen
class LogPearson3(Margin):
    """log10 X is Pearson III with mean `loc`, standard deviation `scale` and skewness `skew`.

    Every method fits the logarithms of a sample, as in Bulletin 17 (England and others 2018).
    """

    name = "log-pearson3"
    needs_positive_values = True
    loc: float = parameter()
    scale: float = parameter(above=0)
    skew: float = parameter()

    def _standard(self, x: Any) -> Any:
        return (np.log10(x) - self.loc) / self.scale

    def cdf(self, x: Any) -> Any:
        return _skewed.tail(self._standard(x), self.skew)

    def sf(self, x: Any) -> Any:
        return _skewed.tail(-self._standard(x), -self.skew)

    def ppf(self, p: Any) -> Any:
        return 10 ** (self.loc + self.scale * _skewed.quantile(p, self.skew))

    def isf(self, q: Any) -> Any:
        return 10 ** (self.loc - self.scale * _skewed.quantile(q, -self.skew))

    def logpdf(self, x: Any) -> Any:
        stretch = np.log(self.scale * np.log(10)) + np.log(x)
        return _skewed.log_density(self._standard(x), self.skew) - stretch

    def support(self) -> tuple[Any, Any]:
        end = np.power(10.0, self.loc - self.scale * (2 / nonzero(self.skew)))
        return np.where(self.skew > 0, end, 0.0), np.where(self.skew < 0, end, np.inf)

    def has_infinite_mean(self) -> bool:
        return bool(self.scale * self.skew * np.log(10) >= 2)

    def multiplied_by(self, factor: Any) -> Margin:
        return self.with_parameters(loc=self.loc + np.log10(factor))

    @classmethod
    def estimate_parameters(cls, samples: Array, method: str, fixed: Mapping[str, float]) -> Array:
        return estimate(Pearson3, np.log10(samples), method, fixed)
