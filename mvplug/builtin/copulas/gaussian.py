"""The Gaussian copula."""

from typing import ClassVar

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug._base.optimise import Objective
from mvplug.builtin.copulas.elliptical import Elliptical


@attrs.frozen
class Gaussian(Elliptical):
    """The copula of the normal law with correlation `rho`: no tail dependence."""

    name: ClassVar[str] = "gaussian"

    def _quantile(self, p: Array, given: int = 0) -> Array:
        return ndtri(p)

    def _distribution(self, x: Array, given: int = 0) -> Array:
        return ndtr(x)

    def _log_density(self, scores: Array, form: Array) -> Array:
        return ((scores**2).sum(axis=0) - form) / 2

    def _likelihood(self, u: Array) -> Objective:
        scores = ndtri(u)
        return lambda rows, z: self._at(z)._logpdf_of_scores(scores[:, rows]).sum(axis=-1)

    def _derive_rho(self) -> Array:
        return np.asarray(6 / np.pi * np.arcsin(self.rho / 2))

    def _derive_corner(self, above: int) -> float:
        return 0.0
