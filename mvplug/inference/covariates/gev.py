"""The regression of the built-in GEV on exact values, which a compiled search makes quick."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.changing.forms import MarginForm
from mvplug.inference.covariates import _gev
from mvplug.inference.covariates.regression import PartFit, Regression, Score


@attrs.frozen(eq=False, slots=False)
class GevRegression(Regression):
    """Its score must hold the values, (n,) or (B, n), as `low`, and no parameter is fixed."""

    def climb(self, starts: Array, *, xtol: float = 0.0) -> tuple[Array, Array, Array]:
        score: Any = self.score
        designs = [design for _, design, _ in self._blocks]
        owners = [j for j, design in enumerate(designs) for _ in design]
        records = score.low.reshape(-1, self.count)
        return _gev.climb(records, np.concatenate(designs).T, owners, self.origin, starts)

    def is_peak(self, fit: PartFit) -> bool:
        return True  # the kernel converges only at one


def fit_gev(
    form: MarginForm, values: Mapping[str, Array], score: Score, x: Array
) -> PartFit | None:
    """The fit from Gumbel laws, which exclude no value: with the record's trend, and with none."""
    mean = x.mean()
    spread = np.sqrt((x - mean) @ (x - mean) / len(x))
    scale = spread * np.sqrt(6) / np.pi
    origin = np.array([mean - np.euler_gamma * scale, np.log(scale), 0.0])
    regression = GevRegression(form, values, len(x), score, origin, np.array([spread, 1.0, 1.0]))
    place, design, _ = regression._blocks[0]
    starts = np.zeros((2, form.size))
    starts[1, place] = design @ (x - mean) / (len(x) * spread**2)
    left = np.sqrt(max(1 - starts[1] @ starts[1], 1e-12))  # the share of the spread about the trend
    starts[1, 0], starts[1, place.stop] = np.euler_gamma * scale / spread * (1 - left), np.log(left)
    return regression.fit(starts)
