"""The index floods of an ungauged site, with the law of their error."""

from typing import Any

import attrs
import numpy as np
from scipy.special import stdtrit

from mvplug._base.arrays import Array
from mvplug._base.checks import check_number
from mvplug._base.frames import frame


@attrs.frozen(eq=False, repr=False)
class Prediction:
    """The index floods predicted for a site: the medians of their predictive law."""

    name: str
    index: Array
    names: tuple[str, ...]
    predictors: tuple[str, ...]
    outside: tuple[str, ...]  # attributes beyond the gauges' range
    scale: str
    _covariance: Array  # of the error in the logarithms, which has Student's law
    _degrees: int

    def interval(self, level: float = 0.9) -> tuple[Array, Array]:
        """The limits of each index flood from the regression's error."""
        tail = (1 - check_number(level, "level", 0, 1)) / 2
        factor = np.exp(stdtrit(self._degrees, tail) * np.sqrt(np.diag(self._covariance)))
        return self.index * factor, self.index / factor

    def _errors(self, rng: np.random.Generator, count: int) -> Array:
        """Plausible ratios (count, d) of the true index floods to the predicted."""
        sd = np.sqrt(np.diag(self._covariance))
        sizes, axes = np.linalg.eigh(self._covariance / np.maximum(np.outer(sd, sd), 1e-300))
        root = (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T
        normal = rng.standard_normal((count, len(sd))) @ root * sd
        return np.exp(normal / np.sqrt(rng.chisquare(self._degrees, (count, 1)) / self._degrees))

    def to_frame(self, level: float = 0.9) -> Any:
        """A row for each variable."""
        low, high = self.interval(level)
        columns = {"site": self.name, "variable": self.names, "index": self.index}
        words = {"predictors": ", ".join(self.predictors), "outside": ", ".join(self.outside)}
        return frame(columns | {"low": low, "high": high} | words)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={x:.5g}" for name, x in zip(self.names, self.index, strict=True))
        return f"Prediction({self.name}: {shown})"
