"""The Weibull law that starts at zero, the usual law of low flows."""

from typing import Any

import attrs
import numpy as np
from scipy.special import gamma, xlogy

from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin


@attrs.frozen
class Weibull2(Margin):
    """F(x) = 1 - exp(-(x / scale)^shape) for x > 0: the limit law of minima bounded by zero.

    With a free lower bound, as in "weibull", a fit to low flows often starts below zero.
    """

    name = "weibull2"
    fit_needs = "l2 below l1"
    needs_positive_values = True
    scale: float = parameter(above=0)
    shape: float = parameter(above=0)

    def cdf(self, x: Any) -> Any:
        return -np.expm1(-((x / self.scale) ** self.shape))

    def sf(self, x: Any) -> Any:
        return np.exp(-((x / self.scale) ** self.shape))

    def ppf(self, p: Any) -> Any:
        return self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def isf(self, q: Any) -> Any:
        return self.scale * (-np.log(q)) ** (1 / self.shape)

    def logpdf(self, x: Any) -> Any:
        z = x / self.scale
        return xlogy(self.shape - 1, z) - z**self.shape + np.log(self.shape / self.scale)

    def support(self) -> tuple[Any, Any]:
        return 0.0, np.inf

    def multiplied_by(self, factor: Any) -> Margin:
        return self.with_parameters(scale=self.scale * factor)

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        """l1 = scale Γ(1 + 1 / shape), and l2 / l1 = 1 - 2^(-1 / shape)."""
        l1, l2 = lmoments
        shape = -np.log(2) / np.log1p(-l2 / l1)
        return {"scale": l1 / gamma(1 + 1 / shape), "shape": shape}
