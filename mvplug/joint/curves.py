"""Quantile curves and critical layers; with more than two variables they are surfaces."""

import math
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Points, Rng, frame
from mvplug._base.checks import check_count, check_number
from mvplug._base.chunks import as_generator
from mvplug._base.errors import InputError
from mvplug.copulas.levels import point_at
from mvplug.joint import ensembles, kinds
from mvplug.joint.rays import Rays, position
from mvplug.numerics.probability import Probability, Quadrant
from mvplug.registry import catalogue
from mvplug.registry.criteria import WeightLike

if TYPE_CHECKING:
    import pandas as pd

    from mvplug.joint.law import Joint

_NAIVE_POINTS = 25


@attrs.frozen(eq=False, repr=False)
class Curve:
    """The points at which an event has the probability `level`.

    `points` (n, dim) is the proper part, in order of the first variable. For a surface, `lattice`
    (n, dim) places each point in a simplex, so that neighbours can be joined into a mesh.

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> curve = law.quantile_curve(0.99, size=50)
    >>> curve.weights().shape, curve.to_frame().shape
    ((50,), (50, 2))
    >>> curve.likely_part(0.9)[[0, -1]].round().tolist()
    [[239.0, 1232.0], [283.0, 1055.0]]
    >>> law.cdf(curve.sample(3, rng=1)).round(6).tolist()
    [0.99, 0.99, 0.99]
    """

    points: Array
    level: float
    event: str
    combine: str
    cut: float
    lattice: Array | None
    _rays: Rays

    @property
    def joint(self) -> "Joint":
        return self._rays.joint

    @property
    def ends(self) -> Array:
        """The univariate quantiles (dim,), which the curve approaches at its ends."""
        return self._rays.events(np.tile(self._rays.depths, (self.joint.dim, 1, 1)))[0, 0]

    @cached_property
    def naive(self) -> tuple[Array, Array]:
        """The two nearly straight parts before and after the proper one, in the same order."""
        self._need_two_variables("A naive part")
        beyond = -math.log(self.cut) * np.geomspace(1, 1e-3, _NAIVE_POINTS)
        fixed = (np.eye(2)[:, :, None] * beyond).reshape(2, 1, -1)
        parts = self._rays.events(self._rays.crossing(fixed))[0].reshape(2, -1, 2)
        first, last = parts if self._rays.above & 1 else parts[::-1]
        return first[::-1], last

    def weights(self, weight: WeightLike = "most-likely") -> Array:
        """A weight function's value at each of `points`.

        Parameters
        ----------
        weight : str, Weight or callable, default "most-likely"
            What picks the design event among those of its return period; see `mvplug.weight`.

        Returns
        -------
        ndarray (n,)
            The weight itself, also where the function gives its logarithm.
        """
        function = catalogue.weight(weight)
        scores = function(self.points, self.joint)
        return np.exp(scores) if function.logarithmic else scores

    def likely_part(self, share: float = 0.9, *, size: int = 200) -> Array:
        """The central stretch (size, 2) that holds this share of the events on the curve.

        It follows the law of an event given that it lies on the curve, and leaves equal shares
        on either side, so it does not depend on the units.

        Parameters
        ----------
        share : float, default 0.9
            Between 0 and 1.
        size : int, default 200
            How many points.

        Returns
        -------
        ndarray (size, 2)
            In order of the first variable.
        """
        self._need_two_variables("The likely part")
        outside = (1 - check_number(share, "The share", above=0, below=1)) / 2
        low, high = ensembles.positions(self._rays, np.array([outside, 1 - outside]))
        return _ordered(self._rays, np.linspace(low, high, check_count(size, "size", 2))[None])[0]

    def sample(self, size: int, *, rng: Rng = None) -> Array:
        """An ensemble (size, dim) from the law of an event given that it lies on this set.

        Parameters
        ----------
        size : int
            How many events.
        rng : int or Generator, optional
            The seed. Without one, each call gives other numbers.

        Returns
        -------
        ndarray (size, dim)
        """
        return ensembles.draw(self._rays, check_count(size, "size"), as_generator(rng))

    def to_frame(self, *, naive: bool = False) -> "pd.DataFrame":
        """A row for each point of the proper part; with `naive`, all parts and a column `part`.

        Parameters
        ----------
        naive : bool, default False
            Whether to add the nearly straight parts before and after the proper one.

        Returns
        -------
        DataFrame
        """
        if not naive:
            return frame(self.points, columns=self.joint.names)
        parts = [self.naive[0], self.points, self.naive[1]]
        labels = np.repeat(["naive", "proper", "naive"], [len(part) for part in parts])
        return frame(np.concatenate(parts), columns=self.joint.names).assign(part=labels)

    def _need_two_variables(self, what: str) -> None:
        if self.joint.dim != 2:
            raise InputError(
                f"{what} exists only on a curve, and this set has {self.joint.dim} variables. "
                "Use .points, .ends or .sample(size)."
            )

    def __repr__(self) -> str:
        sides = (f"{name} {side}" for name, side in zip(self.joint.names, self.event, strict=True))
        event = f" {self.combine} ".join(sides)
        return f"Curve(P({event}) = {self.level:.10g}, {len(self.points)} points)"


@attrs.frozen(eq=False, repr=False)
class Layer(Curve):
    """The events that share a return period. `level_stderr` is 0 unless the level is simulated.

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> law.critical_layer(100, kind="or").locate([[200, 900], [300, 1300]]).tolist()
    ['below', 'beyond']
    """

    kind: str
    return_period: float
    level_stderr: float

    def locate(self, x: Points, *, rtol: float = 1e-8) -> Any:
        """Whether each event is "below" (less severe than), "on" or "beyond" the layer.

        `rtol` is relative to the smaller of the level and its complement.

        Parameters
        ----------
        x : array (..., dim), dict or DataFrame
            Events, in the variables' units.
        rtol : float, default 1e-08
            How near counts as on the layer.

        Returns
        -------
        str or ndarray of str
        """
        # Salvadori et al. (2011), equation 8.
        found = kinds.quadrant(self.joint.copula, self.joint._point(x), self._rays.above).logit
        excess = (found - Probability.from_depth(self._rays.depths[0]).logit) * (
            -1 if kinds.KINDS[self.kind].survival else 1
        )
        places = np.select([excess > rtol, excess < -rtol], ["beyond", "below"], "on")
        return places if places.ndim else str(places)

    def __repr__(self) -> str:
        return (
            f"Layer({self.kind}, T={self.return_period:g}, level={self.level:.10g}, "
            f"{len(self.points)} points)"
        )


def quantile_curve(
    joint: "Joint", level: Probability, above: Quadrant, either: bool, cut: float | None, size: int
) -> Curve:
    """The curve of a quadrant, or if `either` of its complement."""
    # Chebana and Ouarda (2011), equations 3, 4, 5 and 10.
    # Chebana and Ouarda (2011), equations 1 and 2, are other notions of a quantile, not used here.
    # Chebana and Ouarda (2009), equations 2 and 4.
    # The Côte-Nord study, equations 11 and 13.
    rays = Rays(joint, (level.flipped if either else level).depth, above)
    points, cut, lattice = _proper_part(rays, cut, size)
    event = "".join("<>"[(above >> i & 1) ^ either] for i in range(joint.dim))
    return Curve(points, float(level.u[0]), event, "or" if either else "and", cut, lattice, rays)


def critical_layer(
    joint: "Joint", return_period: float, kind: kinds.Kind, cut: float | None, size: int
) -> Layer:
    """The layer of a return period."""
    # Salvadori et al. (2011), equation 9.
    years = check_number(return_period, "The return period")
    level = kinds.critical_level(joint, years, kind)
    curve = quantile_curve(joint, level, kind.above(joint.dim), False, cut, size)
    fields = attrs.astuple(curve, recurse=False)
    return Layer(*fields, kind.name, years, kinds.level_stderr(joint, years, kind))  # type: ignore[call-arg]


def curve_ends(stack: "Joint", p: float, event: str, cut: float | None = None) -> Array:
    """The two ends (B, 2, 2) of each member's proper part, in order of the first variable."""
    rays = _rays_at(stack, p, event)
    return _ordered(rays, _end_positions(rays, _cut_depth(rays, cut)))


def ordinates(stack: "Joint", p: float, event: str, x: Array) -> Array:
    """The second variable (B, n) on each member's curve at values x of the first; NaN off it."""
    rays = _rays_at(stack, p, event)
    depth = rays.depths_of(0, x)
    on = depth < rays.depths[:, None]
    fixed = np.where(on, np.maximum(depth, 1e-300), rays.depths[:, None] / 2)
    found = rays.events(rays.crossing(np.stack([fixed, np.zeros(fixed.shape)])))
    return np.where(on, found[..., 1], np.nan)


def _rays_at(stack: "Joint", p: float, event: str) -> Rays:
    return Rays(stack, np.full(stack.stack_size or 1, -math.log(p)), kinds.event_mask(event, 2))


def _cut_depth(rays: Rays, cut: float | None) -> float:
    """-log(cut), where the proper part ends. A `cut` that leaves no proper part is refused.

    The default is rounded, so that for p = 0.99 it is exactly 0.999.
    """
    dim, depth = rays.joint.dim, float(rays.depths.min())
    if cut is None:
        return -math.log1p(-min(1e-3, float(f"{-math.expm1(-depth) / max(10, 2 * dim):.9g}")))
    cut_depth = -math.log(check_number(cut, "cut", above=0, below=1))
    diagonal = rays.toward(np.zeros((dim, 1, 1))).min()
    if cut_depth >= diagonal:
        raise InputError(
            f"cut = {cut:g} leaves no proper part at this level. "
            f"Choose a cut above {math.exp(-diagonal):.10g}."
        )
    return cut_depth


def _end_positions(rays: Rays, cut_depth: float) -> Array:
    fixed = cut_depth * np.eye(2)[:, None] + np.zeros((len(rays.depths), 1))
    return position(rays.crossing(fixed))


def _ordered(rays: Rays, t: Array) -> Array:
    """The events at increasing positions t, in order of the first variable."""
    return rays.events(rays.along(t if rays.above & 1 else t[:, ::-1]))


def _proper_part(rays: Rays, cut: float | None, size: int) -> tuple[Array, float, Array | None]:
    dim, size, cut_depth = rays.joint.dim, check_count(size, "size", 2), _cut_depth(rays, cut)
    lattice = None
    if dim == 2:
        first, last = _end_positions(rays, cut_depth)[0]
        points = _ordered(rays, np.linspace(first, last, size)[None])
    elif dim == 1:
        points = rays.joint._quantiles(point_at(rays.depths[None, None], rays.above))
    else:
        lattice = _simplex_lattice(dim, size)
        logs = math.log(cut_depth / rays.depths[0]) * (1 - lattice.T / lattice.max(axis=1)) ** 2
        points = rays.events(rays.toward(logs[:, None], cut_depth))
    return points[0], math.exp(-cut_depth) if cut is None else cut, lattice


def _simplex_lattice(dim: int, size: int) -> Array:
    """The coarsest regular lattice on the simplex with at least `size` points."""
    steps = 1
    while math.comb(steps + dim - 1, dim - 1) < size:
        steps += 1
    bars = np.array(
        [(-1, *cuts, steps + dim - 1) for cuts in combinations(range(steps + dim - 1), dim - 1)]
    )
    return (np.diff(bars) - 1) / steps
