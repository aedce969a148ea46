"""The normal law."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin


@attrs.frozen
class Normal(Margin):
    """The normal law with mean `loc` and standard deviation `scale`."""

    name = "normal"
    loc: float = parameter()
    scale: float = parameter(above=0)

    def cdf(self, x: Any) -> Any:
        return ndtr((x - self.loc) / self.scale)

    def sf(self, x: Any) -> Any:
        return ndtr((self.loc - x) / self.scale)

    def ppf(self, p: Any) -> Any:
        return self.loc + self.scale * ndtri(p)

    def isf(self, q: Any) -> Any:
        return self.loc - self.scale * ndtri(q)

    def logpdf(self, x: Any) -> Any:
        return -0.5 * ((x - self.loc) / self.scale) ** 2 - np.log(self.scale * np.sqrt(2 * np.pi))

    def support(self) -> tuple[Any, Any]:
        return -np.inf, np.inf

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        return {"loc": lmoments[0], "scale": lmoments[1] * np.sqrt(np.pi)}

    @classmethod
    def match_moments(cls, *moments: Any) -> dict[str, Any]:
        return {"loc": moments[0], "scale": moments[1]}

    @classmethod
    def estimate_parameters(
        cls, samples: Array, method: str, fixed: Mapping[str, float]
    ) -> Array | None:
        if method != "ml" or fixed:
            return None
        return np.stack([samples.mean(axis=1), samples.std(axis=1)], axis=1)
