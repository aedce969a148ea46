"""Weighted events that reach far into a law's tails: importance sampling on Sobol' points.

A copula's sampler turns independent uniforms into an event. Their normal scores are drawn here from
a mixture: one part twice as wide as the normal law, which finds rare events wherever they lie, and
any others centred on rare events that were found before (Au and Beck 1999).
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug.numerics.probability import BELOW_ONE, Probability

if TYPE_CHECKING:
    from mvplug.joint.law import Joint

_WIDE = 2.0
_WIDE_SHARE = 4  # beside centres, one point in this many is of the wide part


class WeightedEvents(NamedTuple):
    """Points of the copula (dim, ..., n), their scores (draws, ..., n), and their probabilities."""

    point: Probability
    scores: Array
    weights: Array


def draw(
    joint: "Joint", size: int, rng: np.random.Generator, centres: Array | None = None
) -> WeightedEvents:
    """`size` events, a power of 2, for the law or for each member of a stack.

    `centres` (draws, k) are scores, where k divides 3 size / 4.
    """
    from scipy.stats import qmc

    count = joint.copula._draws
    cube = qmc.Sobol(count, seed=rng).random(size).T
    if joint.stack_size:  # each member has its own shift, so that their errors average out
        cube = (cube[:, None] + rng.random((count, joint.stack_size, 1))) % 1
    scores = ndtri(np.clip(cube, 1e-12, 1 - 1e-12))
    wide = size if centres is None else size // _WIDE_SHARE
    scores[..., :wide] *= _WIDE
    if centres is not None:
        scores[:, wide:] += np.repeat(centres, (size - wide) // centres.shape[1], axis=1)
    # The logarithm of each part's density over the normal law's.
    ratio = (1 - _WIDE**-2) * (scores**2).sum(axis=0) / 2 - count * np.log(_WIDE)
    if centres is not None:
        near = logsumexp(centres.T @ scores - (centres**2).sum(axis=0)[:, None] / 2, axis=0)
        ratio = np.logaddexp(ratio, near + np.log((_WIDE_SHARE - 1) / centres.shape[1]))
        ratio -= np.log(_WIDE_SHARE)
    u = joint.copula._sample(np.clip(ndtr(scores), 1e-15, 1 - 1e-15))
    return WeightedEvents(Probability(np.clip(u, 1e-16, BELOW_ONE)), scores, np.exp(-ratio) / size)


def chance_above(values: Array, weights: Array, level: float | Array) -> Array:
    """The weight of the values above a level, along the last axis."""
    return np.asarray(np.where(values > level, weights, 0).sum(axis=-1))


def levels_at(values: Array, weights: Array, chances: Array) -> Array:
    """The values (..., m) that have the weights `chances` (..., m) above them."""
    order = np.argsort(-values, axis=-1)
    values, weights = (np.take_along_axis(own, order, axis=-1) for own in (values, weights))
    above = np.cumsum(weights, axis=-1)
    places = (above[..., None, :] < chances[..., None]).sum(axis=-1)
    return np.take_along_axis(values, np.minimum(places, values.shape[-1] - 1), axis=-1)
