"""The Kendall function of a vine of three variables, by quadrature.

Let A and M be joined in the first tree. C(A, B, M) exceeds t where M > t, A lies above the level
curve of that pair, and B lies above the level surface. The conditional law of B gives the last
chance exactly, which leaves a double integral: over M, and over w = F(A | M).
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from mvplug._base.arrays import Array
from mvplug._core.solvers import solve
from mvplug.copulas.base import Copula, reflect
from mvplug.copulas.vines.conditionals import Conditionals, conditional_law
from mvplug.copulas.vines.structure import Structure
from mvplug.numerics.probability import TINY, Probability, Quadrant

QuadrantProbability = Callable[[Probability, Quadrant], Array]


def kendall_logits(
    structure: Structure,
    pairs: tuple[Copula, ...],
    probability: QuadrantProbability,
    above: Quadrant,
    logits: Array,
    count: int,
) -> Array:
    """logit K at the levels with these logits, from `count` nodes along each axis.

    Here each variable stands for the probability of its own side of the quadrant `above`.
    """
    edge, (s, weights) = structure[0], _rule(count)
    (b,) = {0, 1, 2} - edge.variables
    pair = reflect(pairs[0], (above >> edge.first & 1) | (above >> edge.second & 1) << 1)
    level = Probability.from_logit(logits[:, None])

    m = Probability.from_depth(level.depth * s)  # (levels, count)
    masses = level.depth * m.u * weights
    lowest = _last_variable(pair._probability, [m], m, level)
    share = conditional_law(pair, Probability.stack([m, lowest]), 0).interior()

    # Values of w so far below the level add nothing that counts beside it.
    span = np.minimum(share.depth, level.depth + 10)[..., None]
    w = Probability.from_depth(span * s)  # (levels, count, count)
    shares = span * w.u * weights
    shares *= (share.ubar / np.maximum(shares.sum(axis=-1), TINY))[..., None]
    first = Probability.stack([m[..., None], w])
    a = Probability(pair._conditional_inverse(first, 0)).interior()
    both = Probability.stack([first[0], a])

    def in_own_order(point: Probability) -> Probability:
        return point[np.argsort([edge.first, edge.second, b])].oriented(above)

    surface = _last_variable(
        lambda point, last: probability(in_own_order(point), above ^ (last >> 2) << b),
        [both[0], both[1]],
        Probability(pair._probability(both), pair._complement(both)),
        level[..., None],
    )
    point = in_own_order(Probability.stack([both[0], both[1], surface]))
    under = Conditionals.at(structure, pairs, point).law(b, edge.key)
    under = under.flipped if above >> b & 1 else under

    masses *= level.ubar / masses.sum(axis=-1, keepdims=True)
    below = level.u[:, 0] + (masses * (share.u + (shares * under.u).sum(axis=-1))).sum(axis=-1)
    beyond = (masses * (shares * under.ubar).sum(axis=-1)).sum(axis=-1)
    small = Probability(np.minimum(below, beyond)).interior().logit
    return np.where(below < beyond, small, -small)


def _rule(count: int) -> tuple[Array, Array]:
    """Gauss's rule on (0, 1), crowded further towards both ends, where the integrand is steep."""
    x, weights = legendre.leggauss(count)
    return (1 + np.sin(np.pi * x / 2)) / 2, weights * np.cos(np.pi * x / 2) * np.pi / 4


def _last_variable(
    probability: QuadrantProbability,
    known: list[Probability],
    whole: Probability,
    level: Probability,
) -> Probability:
    """The value of one more variable that brings the probability `whole` down to the level.

    The last variable splits `whole` in two. The equation is for the smaller part, whose logarithm
    is nearly linear in that variable's logit.
    """
    excess = np.where(level.u > 0.5, level.ubar - whole.ubar, whole.u - level.u)
    excess = np.maximum(excess, 1e-12 * np.minimum(level.u, level.ubar))
    upper, wanted = excess < level.u, np.log(np.minimum(excess, level.u))
    tried, misses = np.full(excess.shape, np.nan), np.zeros(excess.shape)

    def residual(z: Array) -> Array:
        for side in (False, True):
            moved = (z != tried) & (upper == side)
            if moved.any():
                last = Probability.from_logit(z[moved])
                point = Probability.stack([*(variable[moved] for variable in known), last])
                found = np.log(np.maximum(probability(point, side << len(known)), TINY))
                misses[moved] = (found - wanted[moved]) * (-1 if side else 1)
        tried[...] = z
        return misses.copy()

    start = np.log(level.u / excess)
    return Probability.from_logit(solve(residual, -100.0, 60.0, start, xtol=1e-6, ftol=1e-4))
