"""The Weibull law."""

from typing import Any

import attrs
import numpy as np
from scipy.special import xlogy

from mvplug.builtin.margins.gev import GEV
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin


@attrs.frozen
class Weibull(Margin):
    """F(x) = 1 - exp(-((x - loc) / scale)^shape) for x >= loc."""

    name = "weibull"
    fit_needs = "t3 above -0.1699"
    likelihood_limits = {"shape": (1, 1000)}  # noqa: RUF012
    loc: float = parameter()
    scale: float = parameter(above=0)
    shape: float = parameter(above=0)

    def cdf(self, x: Any) -> Any:
        return -np.expm1(-(((x - self.loc) / self.scale) ** self.shape))

    def sf(self, x: Any) -> Any:
        return np.exp(-(((x - self.loc) / self.scale) ** self.shape))

    def ppf(self, p: Any) -> Any:
        return self.loc + self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def isf(self, q: Any) -> Any:
        return self.loc + self.scale * (-np.log(q)) ** (1 / self.shape)

    def logpdf(self, x: Any) -> Any:
        z = (x - self.loc) / self.scale
        return xlogy(self.shape - 1, z) - z**self.shape + np.log(self.shape / self.scale)

    def support(self) -> tuple[Any, Any]:
        return self.loc, np.inf

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        """-X has a GEV law with k = 1 / shape."""
        l1, l2, t3 = lmoments
        mirror = GEV.match_lmoments(-l1, l2, -t3)
        scale = mirror["scale"] / mirror["k"]
        return {"loc": -mirror["loc"] - scale, "scale": scale, "shape": 1 / mirror["k"]}
