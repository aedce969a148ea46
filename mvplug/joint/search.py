"""The global search for the highest weight on a level set: a scan, then each peak refined."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import as_numbers
from mvplug._base.errors import InputError
from mvplug.copulas.levels import point_at
from mvplug.joint.kinds import quadrant
from mvplug.joint.rays import STRETCH, Rays, position
from mvplug.joint.surface_peaks import climb
from mvplug.numerics.newton import finite_or_lowest, maximise, maximise_from_grid
from mvplug.numerics.probability import Probability
from mvplug.registry.catalogue import BUILT_IN
from mvplug.registry.criteria import Weight

if TYPE_CHECKING:
    from mvplug.joint.law import Joint

_PILOTS = 10
LOG_RATIO = 16.0  # the search stops where one depth is 1e-7 of another
REACH = float(np.arcsinh(LOG_RATIO / STRETCH))


class _Effort(NamedTuple):
    nodes: int
    peaks: int
    xtol: float


class Visited(NamedTuple):
    """The points at which a search evaluated the weight, for each law of a stack.

    `edge` marks those at a user's bound or at the end of the range that is searched.
    """

    depths: Array  # (d, B, n)
    scores: Array  # (B, n)
    edge: Array


def depth_limits(rays: Rays, bounds: Mapping[str, Any] | None) -> tuple[Array, Array, Array]:
    """Turn a user's bounds on the design event into limits on the depths.

    Returns the least and the greatest depth of each variable, both (d, B, 1), and a mask (B,) of
    the laws whose layer passes through that box at all.
    """
    joint = rays.joint
    floors = np.zeros((joint.dim, len(rays.depths), 1))
    caps = np.full(floors.shape, np.inf)
    if not bounds:
        return floors, caps, np.ones(len(rays.depths), dtype=bool)
    if not isinstance(bounds, Mapping):
        raise InputError("bounds must map names to (low, high), as in {'peak': (300, None)}.")
    for name, pair in bounds.items():
        j = joint._index(name)
        depths = rays.depths_of(j, _checked_pair(name, pair))
        floors[j, :, 0], caps[j, :, 0] = depths.min(axis=1), depths.max(axis=1)
    highest, lowest = (
        quadrant(joint.copula, point_at(corner, rays.above), rays.above).depth[:, 0]
        for corner in (floors, caps)
    )
    return (
        floors,
        caps,
        (highest < rays.depths) & (lowest > rays.depths) & (caps > 0).all(axis=(0, 2)),
    )


def _checked_pair(name: str, pair: Any) -> Array:
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise InputError(f"The bounds of {name!r} must be (low, high), not {pair!r}.") from None
    ends = as_numbers(
        [-np.inf if low is None else low, np.inf if high is None else high], "A bound"
    )
    if ends[0] > ends[1]:
        raise InputError(f"The lower bound of {name!r} is above its upper bound. Swap them.")
    return ends


def explore(rays: Rays, weight: Weight, floors: Array, caps: Array, *, thorough: bool) -> Visited:
    """Evaluate the weight over each law's layer within its limits, and refine the best peaks.

    `thorough` is for the estimate itself. Replicates get a coarser scan, as there are many.
    """
    if rays.joint.dim == 1:
        depths = rays.depths[None, :, None]
        # The only point is the event, even where it has no density, as a flow of zero has none.
        scores = np.maximum(_scores(rays, weight, depths), np.finfo(float).min)
        return Visited(depths, scores, np.zeros(depths.shape[1:], dtype=bool))
    if rays.joint.dim == 2:
        return _explore_curve(
            rays, weight, floors, caps, _Effort(513, 8, 1e-7) if thorough else _Effort(29, 2, 1e-4)
        )
    return _explore_surface(
        rays, weight, floors, caps, _Effort(1024, 12, 1e-7) if thorough else _Effort(48, 1, 2e-3)
    )


def _scores(rays: Rays, weight: Weight, depths: Array) -> Array:
    joint = rays.joint
    if joint.stack_size is not None and weight.provider == BUILT_IN and weight.logarithmic:
        point = point_at(depths, rays.above)
        own = copula_scores(joint.copula, point, weight.name)
        with np.errstate(invalid="ignore"):
            return finite_or_lowest(own + margin_scores(joint, point, weight.name))
    points = rays.events(depths)
    if weight.batched or joint.stack_size is None:
        return finite_or_lowest(weight(points, joint))
    return finite_or_lowest(
        np.array([weight(own, joint.stack_members(b)) for b, own in enumerate(points)])
    )


def copula_scores(copula: Any, point: Probability, weight: str) -> Array:
    """The copula's part of the logarithm of a built-in weight."""
    if weight == "most-likely":
        return copula._logpdf(point)
    return np.log(copula._probability(point, copula._all))


def margin_scores(joint: "Joint", point: Probability, weight: str) -> Any:
    """The margins' part of the logarithm of a built-in weight; add it to `copula_scores`.

    It is the sum of their log densities for "most-likely", and 0 for any other weight.
    """
    total: Any = 0.0
    for j, margin in enumerate(joint.margins.values()) if weight == "most-likely" else ():
        with np.errstate(invalid="ignore"):
            if tabled := getattr(margin, "tabled_log_density", None):
                total = total + tabled(point[j].logit)
            else:
                total = total + margin._logpdf(margin._quantile(point.u[j], point.ubar[j]))
    return total


def _explore_curve(
    rays: Rays, weight: Weight, floors: Array, caps: Array, effort: _Effort
) -> Visited:
    low, high = _allowed_positions(rays, floors, caps)
    grid = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, effort.nodes)
    depths = rays.along(grid)
    scores = _scores(rays, weight, depths)
    padded = np.pad(scores, ((0, 0), (1, 1)), constant_values=-np.inf)
    left, right = padded[:, :-2], padded[:, 2:]
    summits = np.where((scores >= left) & (scores >= right), scores, -np.inf)
    columns = np.argsort(-summits, axis=1, kind="stable")[:, : effort.peaks]
    rows, slots = np.nonzero(np.isfinite(np.take_along_axis(summits, columns, axis=1)))
    columns = columns[rows, slots]

    def score(which: Array, t: Array) -> Array:
        part = rays.take(rows[which])
        return _scores(part, weight, part.along(t[:, None]))[:, 0]

    t, best = maximise_from_grid(score, grid[rows], scores[rows], columns, xtol=effort.xtol)
    edge = np.isinf(left) | np.isinf(right)
    if rows.size:  # each refined peak replaces the node that it started from
        depths[:, rows, columns] = rays.take(rows).along(t[:, None])[..., 0]
        scores[rows, columns] = best
        outer = (columns == 0) | (columns == effort.nodes - 1)
        edge[rows, columns] &= ~outer | (np.minimum(t - low[rows], high[rows] - t) < 1e-5)
    return Visited(depths, scores, edge)


def _allowed_positions(rays: Rays, floors: Array, caps: Array) -> tuple[Array, Array]:
    """The first and last position t (B,) of the stretch of each curve that lies within the limits.

    Along a curve the first depth rises as the second falls, so that stretch is one interval.
    """
    limits = np.concatenate([floors, caps], axis=-1)
    t = np.where(limits > 0, np.inf, -np.inf) * np.array([1, -1])[:, None, None]
    crosses = (limits > 0) & (limits < rays.depths[:, None])
    for j in np.flatnonzero(crosses.any(axis=(1, 2))):
        fixed = np.zeros(limits.shape)
        fixed[j] = np.where(crosses[j], limits[j], rays.depths[:, None] / 2)
        t[j] = np.where(crosses[j], position(rays.crossing(fixed)), t[j])
    low, high = np.maximum(t[0, :, 0], t[1, :, 1]), np.minimum(t[0, :, 1], t[1, :, 0])
    return np.maximum(low, np.minimum(-REACH, high)), np.minimum(high, np.maximum(REACH, low))


def _explore_surface(
    rays: Rays, weight: Weight, floors: Array, caps: Array, effort: _Effort
) -> Visited:
    dim, count, starts = rays.joint.dim, len(rays.depths), effort.peaks
    if count > 3 * _PILOTS:  # replicates are alike, so the others start where a few have ended
        few = np.arange(_PILOTS)
        pilot = _explore_surface(rays.take(few), weight, floors[:, few], caps[:, few], effort)
        net = _distinct(np.log(pilot.depths[:, few, pilot.scores.argmax(axis=1)]))
    else:
        net = -STRETCH * np.sinh(REACH * _halton(dim, effort.nodes * (dim - 2)))
    depths = rays.toward(net[:, None], floors, caps)
    scores = _scores(rays, weight, depths)
    rows = np.repeat(np.arange(count), starts)
    logs = np.log(depths[:, rows, _far_apart(np.log(depths), scores, starts).ravel()])
    size = np.abs(scores.max(axis=1))[rows] if not weight.logarithmic else np.ones(len(rows))
    size[~np.isfinite(size) | (size == 0)] = 1

    def place(which: Array, z: Array) -> tuple[Rays, Array]:
        part, directions = rays.take(rows[which]), np.c_[z, np.zeros(len(z))].T[..., None]
        return part, part.toward(directions, floors[:, rows[which]], caps[:, rows[which]])

    def score(which: Array, z: Array) -> Array:
        part, found = place(which, z)
        return _scores(part, weight, found)[:, 0] / size[which]

    z, best = (logs[:-1] - logs[-1]).T, np.empty(len(rows))
    slow, refined = np.arange(len(rows)), np.empty((dim, len(rows), 1))
    if not floors.any() and np.isinf(caps).all():

        def relative(part: Rays, depths: Array) -> Array:
            found = _scores(part, weight, depths)
            return found if weight.logarithmic else np.log(found)

        tops, on_peak = climb(rays.take(rows), relative, logs, LOG_RATIO - 1, effort.xtol)
        refined[:, on_peak, 0] = np.exp(tops[:, on_peak])
        quick, slow = np.flatnonzero(on_peak), np.flatnonzero(~on_peak)
        if quick.size:
            part = rays.take(rows[quick])
            if starts > 1:  # the estimate's own event lies on its layer to every digit
                refined[:, quick] = part.toward(tops[:, quick, None])
            best[quick] = _scores(part, weight, refined[:, quick])[:, 0] / size[quick]
    if slow.size:
        z[slow], best[slow], _ = maximise(
            lambda which, z: score(slow[which], z), z[slow], -LOG_RATIO, LOG_RATIO, xtol=effort.xtol
        )
        refined[:, slow] = place(slow, z[slow])[1]
    refined = refined.reshape(dim, count, starts)
    depths = np.concatenate([depths, refined], axis=-1)
    scores = np.concatenate([scores, (best * size).reshape(count, starts)], axis=-1)
    if starts > 1:  # a weight that levels off towards an end stalls the climb short of it
        ends = np.log(depths[:, :1, scores[0].argmax(), None]) + np.zeros(dim)
        ends[np.arange(dim), 0, np.arange(dim)] = ends.max() - LOG_RATIO
        ends = rays.toward(ends, floors, caps)
        depths = np.concatenate([depths, ends], axis=-1)
        scores = np.concatenate([scores, _scores(rays, weight, ends)], axis=-1)
    far = np.log(depths.max(axis=0) / depths.min(axis=0)) > LOG_RATIO - 1
    return Visited(depths, scores, far | ((depths <= floors) | (depths >= caps)).any(axis=0))


def _far_apart(logs: Array, scores: Array, count: int) -> Array:
    """Where to start climbing: the indices (B, count) of the best points that lie apart."""
    left, rows, chosen = scores.copy(), np.arange(len(scores)), []
    places = np.arcsinh((logs - logs.max(axis=0)) / STRETCH)
    for _ in range(count):
        chosen.append(
            np.where(np.isfinite(left.max(axis=1)), left.argmax(axis=1), scores.argmax(axis=1))
        )
        left[np.abs(places - places[:, rows, chosen[-1], None]).max(axis=0) < 0.8] = -np.inf
    return np.stack(chosen, axis=1)


def _distinct(logs: Array) -> Array:
    """The mean of each group of nearby directions (d, n)."""
    logs = logs - logs.max(axis=0)
    group = (np.abs(logs[:, :, None] - logs[:, None]).max(axis=0) < 1.5).argmax(axis=1)
    return np.column_stack([logs[:, group == j].mean(axis=1) for j in np.unique(group)])


def _halton(dim: int, count: int) -> Array:
    """Halton's points (dim, count). SciPy has them too, behind a second of imports."""
    bases = np.array([n for n in range(2, 8 * dim) if all(n % k for k in range(2, n))][:dim])[
        :, None
    ]
    places = bases[..., None] ** np.arange(count.bit_length(), dtype=float)
    digits = np.arange(count)[:, None] // places % bases[..., None]
    return (digits / places).sum(axis=-1) / bases
