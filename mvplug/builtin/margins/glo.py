"""The generalized logistic law."""

from typing import Any

import attrs
import numpy as np
from scipy.special import expit, logit

from mvplug.builtin.margins._shape import Shaped


@attrs.frozen
class GeneralizedLogistic(Shaped):
    """F(x) = 1 / (1 + (1 - k (x - loc) / scale)^(1/k)) (Hosking and Wallis 1997, A.7)."""

    name = "glo"
    likelihood_limits = {"k": (-1, 1)}  # noqa: RUF012

    def cdf(self, x: Any) -> Any:
        return expit(self._reduced(x))

    def sf(self, x: Any) -> Any:
        return expit(-self._reduced(x))

    def ppf(self, p: Any) -> Any:
        return self._value(logit(p))

    def isf(self, q: Any) -> Any:
        return self._value(-logit(q))

    def logpdf(self, x: Any) -> Any:
        y = self._reduced(x)
        return self._density(y, -np.abs(y) - 2 * np.log1p(np.exp(-np.abs(y))))

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        l1, l2, t3 = lmoments
        k = -t3
        series = k * np.pi**2 / 6 * (1 - (np.pi * k) ** 2 / 20)
        offset = np.where(np.abs(k) < 1e-3, series, (1 - np.sinc(k)) / k)
        return {"loc": l1 + l2 * offset, "scale": l2 * np.sinc(k), "k": k}
