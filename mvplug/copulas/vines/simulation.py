"""The probabilities of a vine of four or more variables, by separation of variables (Genz 1992).

Each variable in turn is drawn from its conditional law, cut off at its limit, and the chances of
keeping within the limits are multiplied. The draws come from a fixed net of Sobol points, so the
result is a smooth function of the limits, and its relative error does not grow as it gets small.
"""

from functools import lru_cache

import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas.base import Copula
from mvplug.copulas.vines.conditionals import Conditionals
from mvplug.copulas.vines.structure import Structure, order_from
from mvplug.numerics.probability import TINY, Probability, Quadrant

# Points for each variable that may lead. The fewest serve a likely quadrant, or an absolute error,
# but can put a rare quadrant out by half.
PRECISE, ROUGH, FEWEST = 512, 256, 16
_VALUES_A_BLOCK = 16384


@lru_cache(maxsize=32)
def sobol_net(dim: int, size: int, seed: int) -> Array:
    """Scrambled Sobol points (dim, size), strictly inside the cube."""
    from scipy.stats import qmc

    return np.ascontiguousarray(qmc.Sobol(dim, seed=seed).random(size).T + 2.0**-31)


def quadrant(
    structure: Structure,
    pairs: tuple[Copula, ...],
    point: Probability,
    above: Quadrant,
    size: int,
    seed: int = 0,
) -> Probability:
    """The probability of a quadrant and of its complement.

    A likely quadrant is found through its complement. In between the two estimates are blended,
    so that a level set has no step.
    """
    side = point.oriented(above)
    share = np.clip(2 * side.ubar.sum(axis=0) - 1, 0, 1)  # of the direct estimate
    inside, outside = np.zeros(point.shape), np.zeros(point.shape)
    for direct, weight in ((True, share), (False, 1 - share)):
        if (chosen := weight > 0).any():
            members = tuple(pair._at_each(chosen) for pair in pairs)
            estimate = _inside if direct else _outside
            found = estimate(structure, members, point.pick(chosen), above, size, seed)[:, 0]
            inside[chosen] += weight[chosen] * (found if direct else 1 - found)
            outside[chosen] += weight[chosen] * (1 - found if direct else found)
    return Probability(
        np.minimum(inside, side.u.min(axis=0)), np.maximum(outside, side.ubar.max(axis=0))
    )


def _inside(
    structure: Structure,
    pairs: tuple[Copula, ...],
    point: Probability,
    above: Quadrant,
    size: int,
    seed: int,
) -> Array:
    """Each variable leads one estimate, which counts the more the rarer its own side is."""
    sides, dim = np.maximum(point.oriented(above).u, TINY), len(point.u)
    weights = (sides.min(axis=0) / sides) ** 2
    given_first = [
        given_leader(structure, pairs, point, above, k, sobol_net(dim, size, seed * dim + k))
        for k in range(dim)
    ]
    return np.asarray((weights * sides * given_first).sum(axis=0) / weights.sum(axis=0))


def _outside(
    structure: Structure,
    pairs: tuple[Copula, ...],
    point: Probability,
    above: Quadrant,
    size: int,
    seed: int,
) -> Array:
    """The sum over k of the chance that variable k is the first to leave the quadrant."""
    fails, dim = point.oriented(above).ubar, len(point.u)
    total = fails[0]
    for k in range(1, dim):
        later, net = (1 << dim) - (2 << k), sobol_net(dim, size, seed * dim + k)
        event = (above ^ 1 << k) & ~later
        total = total + fails[k] * given_leader(
            structure, pairs, point.without(later), event, k, net
        )
    return total


def given_leader(
    structure: Structure,
    pairs: tuple[Copula, ...],
    point: Probability,
    above: Quadrant,
    leader: int,
    net: Array,
    *,
    exactly: bool = False,
) -> Array:
    """P(the quadrant | the leader lies on its side, or `exactly` at its value), at (d, m, 1)."""
    order, count = order_from(structure, leader), point.shape[0]
    while len(order) > 1 and not above >> order[-1] & 1 and not point.ubar[order[-1]].any():
        order.pop()  # a last variable with no limit need not be drawn
    step, result = max(1, _VALUES_A_BLOCK // net.shape[1]), np.empty((count, 1))
    for first in range(0, count, step):
        rows = slice(first, first + step)
        laws = Conditionals(structure, [pair.stack_members(rows) for pair in pairs])
        chance = np.ones((len(result[rows]), net.shape[1]))
        for k, variable in enumerate(order):
            limit, upper = point[variable, rows], above >> variable & 1
            if upper or limit.ubar.any():
                limit = laws.chance_below(variable, order[:k], limit)
            side = limit.flipped if upper else limit
            if k:
                chance *= side.u
            if k == 0 and exactly:
                laws.put(variable, limit.map(lambda x, ones=chance: x * ones))
            elif k < len(order) - 1:
                drawn = side.u * net[k]
                laws.solve(variable, order[:k], 1 - drawn if upper else drawn)
        result[rows, 0] = chance.mean(axis=1)
    return result
