"""The Gaussian copula."""

from typing import Any, ClassVar

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.builtin.copulas._orthants import GAUSSIAN_CAPSULES
from mvplug.builtin.copulas.elliptical import Elliptical
from mvplug.copulas.compiled import Kernels
from mvplug.numerics.newton import Objective
from mvplug.numerics.probability import Probability, Quadrant


@attrs.frozen
class Gaussian(Elliptical):
    """The copula of the normal law with correlation `rho`: no tail dependence."""

    name: ClassVar[str] = "gaussian"
    kernels: ClassVar[Kernels] = Kernels(api_version=1, **GAUSSIAN_CAPSULES)

    def _log_density(self, scores: Array, form: Array) -> Array:
        return ((scores**2).sum(axis=0) - form) / 2

    def rank_likelihood(self, u: Array) -> Objective:
        scores = self._scores(Probability(u))
        return lambda rows, z: (
            self.at_search_scale(z)._logpdf_of_scores(scores[:, rows]).sum(axis=-1)
        )

    def spearman_rho(self) -> Any:
        return np.asarray(6 / np.pi * np.arcsin(self.rho / 2))

    def corner_dependence(self, above: Quadrant) -> float:
        return 0.0
