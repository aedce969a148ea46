"""The lognormal law."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy.special import erfinv, ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug.builtin.margins.normal import Normal
from mvplug.families.parameters import parameter
from mvplug.margins.base import Margin


@attrs.frozen
class Lognormal(Margin):
    """ln X is normal with mean `mu` and standard deviation `sigma`."""

    name = "lognormal"
    fit_needs = "l2 below l1"
    needs_positive_values = True
    mu: float = parameter()
    sigma: float = parameter(above=0)

    def cdf(self, x: Any) -> Any:
        return ndtr((np.log(x) - self.mu) / self.sigma)

    def sf(self, x: Any) -> Any:
        return ndtr((self.mu - np.log(x)) / self.sigma)

    def ppf(self, p: Any) -> Any:
        return np.exp(self.mu + self.sigma * ndtri(p))

    def isf(self, q: Any) -> Any:
        return np.exp(self.mu - self.sigma * ndtri(q))

    def logpdf(self, x: Any) -> Any:
        y = np.log(x)
        return (
            -0.5 * ((y - self.mu) / self.sigma) ** 2 - y - np.log(self.sigma * np.sqrt(2 * np.pi))
        )

    def support(self) -> tuple[Any, Any]:
        return 0.0, np.inf

    def multiplied_by(self, factor: Any) -> Margin:
        return self.with_parameters(mu=self.mu + np.log(factor))

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        l1, l2 = lmoments
        sigma = 2 * erfinv(l2 / l1)
        return {"mu": np.log(l1) - sigma**2 / 2, "sigma": sigma}

    @classmethod
    def match_moments(cls, *moments: Any) -> dict[str, Any]:
        mean, sd = moments
        variance = np.log1p((sd / mean) ** 2)
        return {"mu": np.log(mean) - variance / 2, "sigma": np.sqrt(variance)}

    @classmethod
    def estimate_parameters(
        cls, samples: Array, method: str, fixed: Mapping[str, float]
    ) -> Array | None:
        return Normal.estimate_parameters(np.log(samples), method, fixed)
