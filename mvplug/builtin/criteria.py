"""The built-in weights, norms and estimators."""

from functools import partial
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas import estimators as of_copulas
from mvplug.margins import estimators as of_margins
from mvplug.registry.criteria import Estimator, Norm, Weight


def _all_worse(points: Array, joint: Any) -> Array:
    """The chance that every variable is beyond the point: above it, or below if that is worse."""
    # Salvadori et al. (2011), equations 17, 18 and 20.
    sides = "".join("<" if name in joint.lower else ">" for name in joint.names)
    return joint.probability(points, sides) if joint.lower else joint.sf(points)


# Salvadori, De Michele and Durante (2011), section 5. The most-likely weight is equation 21.
WEIGHTS = [
    Weight(
        "most-likely", lambda points, joint: joint.logpdf(points), logarithmic=True, batched=True
    ),
    Weight("component-wise-excess", _all_worse, batched=True),
]


def _spectral(matrices: Array) -> Array:
    if matrices.shape[-2:] == (1, 1):
        return np.abs(matrices[..., 0, 0])
    if matrices.shape[-2:] == (2, 2):  # the largest singular value, without an SVD per matrix
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        return (np.sqrt((a + d) ** 2 + (b - c) ** 2) + np.sqrt((a - d) ** 2 + (b + c) ** 2)) / 2
    return np.linalg.norm(matrices, 2, axis=(-2, -1))


# Chebana and Ouarda (2007), equations 16, 17, 18 and 19.
NORMS = [
    Norm("spectral", _spectral),
    Norm("column-sum", lambda matrices: np.abs(matrices).sum(axis=-2).max(axis=-1)),
    Norm("row-sum", lambda matrices: np.abs(matrices).sum(axis=-1).max(axis=-1)),
    # Equation 19 is printed without its squares.
    Norm("frobenius", lambda matrices: np.sqrt(np.einsum("...ij,...ij", matrices, matrices))),
]


_METHODS = {
    "margin": {
        "lmoments": "L-moments",
        "moments": "moments",
        "ml": "maximum likelihood",
        "gml": "generalized maximum likelihood",
        "silverman": "Silverman's rule",
    },
    "copula": {
        "mpl": "maximum pseudo-likelihood",
        "itau": "Kendall's tau",
        "irho": "Spearman's rho",
        "pearson": "Pearson's correlation",
    },
}
ESTIMATORS = [
    Estimator(
        name,
        partial(module.fit_by, name),
        fits=kind,
        batched=True,
        censored=name in of_margins.BY_LIKELIHOOD,
        label=label,
    )
    for kind, module in (("margin", of_margins), ("copula", of_copulas))
    for name, label in _METHODS[kind].items()
]
