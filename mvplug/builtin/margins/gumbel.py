"""The Gumbel law."""

from typing import Any

import attrs
import numpy as np

from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin


@attrs.frozen
class Gumbel(Margin):
    """F(x) = exp(-exp(-(x - loc) / scale)), the law of maxima with an exponential tail."""

    # Chebana and Ouarda (2011), equation 6.
    # Chebana and Ouarda (2007), equation 22.
    # Chebana and Ouarda (2009), equation 7.

    name = "gumbel"
    loc: float = parameter()
    scale: float = parameter(above=0)

    def cdf(self, x: Any) -> Any:
        return np.exp(-np.exp((self.loc - x) / self.scale))

    def sf(self, x: Any) -> Any:
        return -np.expm1(-np.exp((self.loc - x) / self.scale))

    def ppf(self, p: Any) -> Any:
        return self.loc - self.scale * np.log(-np.log(p))

    def isf(self, q: Any) -> Any:
        return self.loc - self.scale * np.log(-np.log1p(-q))

    def logpdf(self, x: Any) -> Any:
        y = (x - self.loc) / self.scale
        return -y - np.exp(-y) - np.log(self.scale)

    def support(self) -> tuple[Any, Any]:
        return -np.inf, np.inf

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        l1, l2 = lmoments
        return {"loc": l1 - np.euler_gamma * l2 / np.log(2), "scale": l2 / np.log(2)}

    @classmethod
    def match_moments(cls, *moments: Any) -> dict[str, Any]:
        mean, sd = moments
        scale = sd * np.sqrt(6) / np.pi
        return {"loc": mean - np.euler_gamma * scale, "scale": scale}
