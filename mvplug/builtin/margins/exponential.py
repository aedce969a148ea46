"""The exponential law."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin


@attrs.frozen
class Exponential(Margin):
    """F(x) = 1 - exp(-(x - loc) / scale) for x >= loc."""

    name = "exponential"
    starts_at_threshold = True
    loc: float = parameter()
    scale: float = parameter(above=0)

    def cdf(self, x: Any) -> Any:
        return -np.expm1((self.loc - x) / self.scale)

    def sf(self, x: Any) -> Any:
        return np.exp((self.loc - x) / self.scale)

    def ppf(self, p: Any) -> Any:
        return self.loc - self.scale * np.log1p(-p)

    def isf(self, q: Any) -> Any:
        return self.loc - self.scale * np.log(q)

    def logpdf(self, x: Any) -> Any:
        return (self.loc - x) / self.scale - np.log(self.scale)

    def support(self) -> tuple[Any, Any]:
        return self.loc, np.inf

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        l1, l2 = lmoments
        return {"loc": l1 - 2 * l2, "scale": 2 * l2}

    @classmethod
    def match_moments(cls, *moments: Any) -> dict[str, Any]:
        mean, sd = moments
        return {"loc": mean - sd, "scale": sd}

    @classmethod
    def estimate_parameters(
        cls, samples: Array, method: str, fixed: Mapping[str, float]
    ) -> Array | None:
        if method != "ml" or fixed:
            return None
        return np.stack([samples[:, 0], (samples - samples[:, :1]).mean(axis=1)], axis=1)
