"""The curves of a large stack of two variables, from those of a few copulas.

In probabilities a curve depends on nothing but the copula's one or two parameters and the rate of
events, and smoothly so. So a few curves are traced on a common grid of positions, and those of a
thousand replicates are interpolated among them. Only each design event is then traced exactly.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas.levels import point_at
from mvplug.joint import kinds
from mvplug.joint.rays import STRETCH, Rays
from mvplug.joint.search import REACH, copula_scores, margin_scores
from mvplug.numerics.interpolation import evaluate_smooth, peak_between_nodes
from mvplug.numerics.newton import finite_or_lowest
from mvplug.numerics.probability import BOTH_ABOVE

if TYPE_CHECKING:
    from mvplug.joint.law import Joint

_NODES, _FINE_NODES = 61, 241
_LIKELY = "most-likely"
_TOLERANCE = 1e-3  # in logarithms, on the coefficient that is kept last


class CurveTable(NamedTuple):
    """The critical layers of a stack of B laws, each traced at the same n positions `t`.

    `depths` (2, B, n) are the points, in the coordinates that `mvplug.joint.rays` explains.
    `scores` is the copula's part of the log weight at each, if a weight was named.
    """

    rays: Rays
    t: Array
    depths: Array
    scores: Array


def tabulate(
    stack: "Joint",
    return_period: float,
    kind: kinds.Kind,
    weight: str | None,
    nodes: int = _NODES,
    tolerance: float = _TOLERANCE,
) -> CurveTable:
    """The critical layers, with the copula's part of a built-in weight if one is named."""
    copula, above, count = stack.copula, kind.above(2), stack.stack_size or 1
    t, free = np.linspace(-REACH, REACH, nodes), copula.to_search_scale()
    orders = np.ravel(kinds.order_of(stack, return_period, kind).logit) + np.zeros(count)

    def curves(z: Array) -> Array:
        members = copula.at_search_scale(z[:, :-1]) if copula.stack_size else copula
        levels = kinds.levels_of(members, z[:, -1], kind, above)
        rays = Rays(attrs.evolve(stack, copula=members), levels.depth, above)
        depths = rays.along(t[None])
        with np.errstate(divide="ignore"):
            scores = (
                copula_scores(members, point_at(depths, above), weight)
                if weight
                else depths[0, :, :0]
            )
        return np.column_stack([np.log(rays.depths), np.log(depths.max(axis=0)), scores])

    z = np.column_stack([np.broadcast_to(free, (count, free.shape[-1])), orders])
    level, radii, scores = np.split(
        evaluate_smooth(curves, z, tolerance=tolerance), [1, 1 + nodes], 1
    )
    # Any level but a Kendall one is known without the copula, and so exactly.
    own = (
        np.exp(level[:, 0])
        if kind.ranks_layers
        else kinds.levels_of(copula, orders, kind, above).depth
    )
    logs = np.stack([STRETCH * np.sinh(t), np.zeros(nodes)])
    depths = np.exp(radii + (logs - logs.max(axis=0))[:, None])
    return CurveTable(Rays(stack, own, above), t, depths, scores)


def best_events(table: CurveTable, weight: str) -> tuple[Array, Array]:
    """Each member's design event (B, 2), NaN if it has none, and which lie at an end."""
    rays = table.rays
    places, exists = _best_places(table, rays.joint, weight)
    events = rays.events(rays.along(places[:, None]))[:, 0]
    return np.where(exists[:, None], events, np.nan), exists & (np.abs(places) > table.t[-2])


def most_likely_events(laws: Sequence["Joint"], return_period: float, kind: str) -> Array:
    """The most likely events (m, 2) of laws that share a copula, and so a curve; NaN at an end."""
    table = tabulate(laws[0], return_period, kinds.kind_for(laws[0], kind), _LIKELY, _FINE_NODES)
    places, exists = np.hstack([_best_places(table, law, _LIKELY) for law in laws])
    points = point_at(table.rays.along(places[None])[:, 0], table.rays.above)
    events = np.array([law._quantiles(points[:, j]) for j, law in enumerate(laws)])
    return np.where(((exists > 0) & (np.abs(places) < table.t[-10]))[:, None], events, np.nan)


def _best_places(table: CurveTable, joint: "Joint", weight: str) -> tuple[Array, Array]:
    """The position of each member's highest weight, and whether its weight is anywhere finite."""
    t, above = table.t, table.rays.above
    with np.errstate(invalid="ignore"):
        scores = table.scores + margin_scores(joint, point_at(table.depths, above), weight)
    if weight != _LIKELY and above == BOTH_ABOVE:  # the weight is the level, so the middle is taken
        scores = np.zeros(scores.shape) - t**2
    scores = finite_or_lowest(scores)
    places = t[0] + (t[1] - t[0]) * peak_between_nodes(scores, scores.argmax(axis=1))
    return places, np.isfinite(scores.max(axis=1))
