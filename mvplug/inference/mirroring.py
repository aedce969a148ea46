"""Plausible copulas from a bootstrap's refits."""

import numpy as np
from scipy.special import ndtri

from mvplug._base.arrays import Array
from mvplug._base.errors import warn
from mvplug.copulas.base import Copula

_EQUAL = 1e-4  # on the search scale; fits at one bound differ by less
_TRUSTED = 2.0  # the normal score beyond which refits are too sparse to read off
_CLEAR_BIAS = 1.6  # in standard errors; from here on a 90% interval misses its estimate


def mirrored_copulas(estimate: Copula, refits: Array) -> Copula:
    """The refits (B, k), freed of their median bias and in reverse order.

    Ranks make a copula's estimator a step function, which cannot be inverted as a margin's is.
    The correction is by rank, as in Efron's bias-corrected percentiles, so it does not depend on
    the parameters' scale and holds at their bounds. The reversal keeps the sign of the correlation
    with the inverted margins: a replicate that overestimates stands for a truth that is lower.
    """
    scores = ndtri(np.arange(1, len(refits) + 1) / (len(refits) + 1))
    mirrored, worst = np.empty(refits.shape), 0.0
    for j, own in enumerate(estimate.to_search_scale()):
        order = np.argsort(refits[:, j], kind="stable")
        grid, values = _extended(scores, refits[order, j])
        equal = np.interp([own - _EQUAL, own + _EQUAL], values, grid)
        bias = float(np.clip(0, *equal))
        mirrored[order, j] = np.interp(2 * bias - scores, grid, values)
        worst = max(worst, abs(bias))
    if worst > _CLEAR_BIAS:
        warn(
            f"The fit of the {estimate._label} copula is clearly biased on this record, as happens "
            "with many ties or few events. The intervals allow for that, so they may not hold "
            "their estimates. Use less rounded data, or another method of fitting."
        )
    (lower, upper), own = estimate.search_box(), estimate.to_search_scale()
    # A fixed parameter may lie outside the box.
    return estimate.at_search_scale(
        np.clip(mirrored, np.minimum(lower, own), np.maximum(upper, own))
    )


def _extended(scores: Array, values: Array) -> tuple[Array, Array]:
    """Sorted values against their normal scores, continued in a straight line in both tails."""
    reach = min(_TRUSTED, scores[-1])
    low, middle, high = np.interp([-reach, 0, reach], scores, values)
    inner, far = np.abs(scores) < reach, 50
    lowest, highest = middle + far * (low - middle), middle + far * (high - middle)
    grid = np.r_[-far * reach, -reach, scores[inner], reach, far * reach]
    return grid, np.r_[lowest, low, values[inner], high, highest]
