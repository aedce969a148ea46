"""How far the sites' L-comoment ratios scatter about their regional average.

Sites run along the last axis and regions along the one before, which keeps NumPy's inner loops
long when thousands of simulated regions are measured.
"""

import numpy as np

from mvplug._base.arrays import Array
from mvplug.registry.criteria import Norm


def ratio_matrices(sums: Array) -> Array:
    """Sums (regions, sites, order, d, d) to the ratios of order 2 up, (order - 1, d, d, ...)."""
    by_entry = sums.transpose(2, 3, 4, 0, 1)
    own = np.einsum("kjj...->kj...", by_entry[:2])[:, :, None]
    ratios = np.empty((len(by_entry) - 1, *by_entry.shape[1:]))
    np.divide(by_entry[1], own[0], out=ratios[0])
    np.divide(by_entry[2:], own[1], out=ratios[1:])
    return ratios


def average(x: Array, weights: Array) -> Array:
    """The weighted mean over sites."""
    return np.einsum("...s,s->...", x, weights)


def spread(x: Array, weights: Array) -> Array:
    """The weighted standard deviation over sites."""
    return np.sqrt(average(np.square(x - average(x, weights)[..., None]), weights))


def dispersions(sums: Array, weights: Array, norm: Norm) -> Array:
    """V1, V2, V3 and the average t4, as (4, 1 + d, regions): jointly, then for each variable.

    V1 is equation 20 of Chebana and Ouarda (2007). V2 and V3 are those of Hosking and Wallis
    (1997), with the norm in place of the absolute value. The joint t4 is left 0.
    """
    centre, squares = _squared_deviations(sums, weights, norm)
    result = np.zeros((4, *squares.shape[1:3]))
    result[0] = np.sqrt(average(squares[0], weights))
    result[1:3] = average(np.sqrt(squares[:2] + squares[1:]), weights)
    result[3, 1:] = np.einsum("jj...->j...", centre[2])
    return result


def lcv_dispersions(sums: Array, weights: Array, norm: Norm) -> Array:
    """V1 alone, for which the sums need only reach order 2."""
    return np.sqrt(average(_squared_deviations(sums[:, :, :2], weights, norm)[1][0], weights))


def _squared_deviations(sums: Array, weights: Array, norm: Norm) -> tuple[Array, Array]:
    """The average ratios, and each site's squared distance from them (order - 1, 1 + d, ...)."""
    deviations = ratio_matrices(sums)
    centre = average(deviations, weights)
    deviations -= centre[..., None]
    squares = np.empty((len(deviations), 1 + sums.shape[-1], *sums.shape[:2]))
    np.square(norm(deviations.transpose(0, 3, 4, 1, 2)), out=squares[:, 0])
    np.square(np.einsum("kjj...->kj...", deviations), out=squares[:, 1:])
    return centre, squares
