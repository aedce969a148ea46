"""The curves of a two-sided law, with their most likely events and ensembles.

A curve is traced in the logarithms of the two variables' own rates, along rays from the corner
where its two arms would meet. A position runs from -1, the end with the least first variable, to 1.
"""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import check_number
from mvplug._base.errors import InputError
from mvplug._base.text import kind_label
from mvplug._core.solvers import solve
from mvplug.joint.design import DesignEvent

if TYPE_CHECKING:
    from mvplug.joint.two_sided import TwoSidedLaw

_OR_REACH = 1e-3  # an OR curve ends where a variable makes this share of the rate


@attrs.frozen(eq=False)
class Curve:
    """The points that are exceeded once in `period` years; `corner` and `limit` are (2, 1, 1)."""

    law: "TwoSidedLaw"
    period: float
    kind: str
    corner: Array
    limit: Array

    @classmethod
    def of(cls, law: "TwoSidedLaw", period: float, kind: str, *, compound: bool = False) -> "Curve":
        """The whole curve, or only its `compound` part, where both variables pass thresholds."""
        period = check_number(period, "The return period", above=0)
        start = np.stack([law.least_extreme(j) for j in (0, 1)])
        own = [law.own_rate(j, start[j]) for j in (0, 1)]
        shortest = 1 / np.min(own if kind == "or" else law.rate(kind, start))
        if period <= shortest:
            raise InputError(
                f"The {period:g}-year {kind_label(kind)} curve passes below the thresholds, where "
                f"no storms were sampled. Ask for more than {shortest:.3g} years, or lower them."
            )
        least = start if compound else np.reshape([law.least_value(j) for j in (0, 1)], (2, 1, 1))
        most = np.log([law.own_rate(j, least[j]) for j in (0, 1)])
        limit = np.full_like(most, np.log(_OR_REACH / period)) if kind == "or" else most
        curve = cls(law, period, kind, limit, limit)
        # Column j holds the end of the curve at which the other variable is at its limit.
        moving = np.eye(2, dtype=bool)[:, None, :]
        ends = solve(
            lambda z: curve._misfit(np.where(moving, z, limit)),
            np.log(1e-9 / period),
            most[..., 0].T,
            np.full((1, 2), -np.log(period)),
            xtol=1e-9,
            ftol=1e-8,
        )
        return attrs.evolve(curve, corner=ends.reshape(2, 1, 1))

    def points(self, positions: Array) -> Array:
        """The values (2, 1, n) at n positions."""
        sign = -1 if self.kind == "or" else 1
        shares = np.minimum(1, [1 - sign * positions, 1 + sign * positions])
        rays = shares[:, None] * (self.limit - self.corner)
        reach = solve(
            lambda reach: sign * self._misfit(self.corner + reach * rays),
            0.0,
            1.0,
            np.full(rays.shape[1:], 0.3),
            slope=np.abs(rays).sum(axis=0) / 2,
            xtol=1e-9,
            ftol=1e-7,
        )
        return self.law.own_values(np.exp(self.corner + reach * rays))

    def _misfit(self, log_rates: Array) -> Array:
        return log_of(self.law.rate_by_own(self.kind, np.exp(log_rates)) * self.period)


def log_of(rate: Array) -> Array:
    """A logarithm that a root finder can work with where the rate is 0."""
    return np.asarray(np.log(np.maximum(rate, 1e-30)))


def design_event(curve: Curve) -> DesignEvent:
    """See `TwoSidedLaw.design_event`. Its level is the curve's rate, in storms a year.

    The best peak is approached on ever finer grids, as it often lies where the density jumps.
    """
    positions = np.linspace(-1, 1, 201)
    (scores,) = curve.law.log_density(curve.kind, curve.points(positions))
    inner = scores[1:-1]
    peaks = np.where((inner > scores[:-2]) & (inner > scores[2:]), inner, -np.inf)
    at_end = not np.isfinite(peaks.max())
    best = scores.argmax() if at_end else 1 + peaks.argmax()
    for step in 0.01 / 40.0 ** np.arange(3):
        positions = np.clip(positions[best] + step * np.linspace(-1, 1, 81), -1, 1)
        (scores,) = curve.law.log_density(curve.kind, points := curve.points(positions))
        best = scores.argmax()
    return DesignEvent(
        point=points[:, 0, best],
        level=1 / curve.period,
        kind=curve.kind,
        return_period=curve.period,
        weight="most-likely",
        value=float(np.exp(scores[best])),
        tied=False,
        at_end=at_end,
        level_stderr=0.0,
        names=curve.law.names,
    )


def ensemble(curve: Curve, size: int) -> Array:
    """The share of a stretch is that of the storms between it and a curve just outside it."""
    nodes = np.linspace(-1, 1, 801)  # the ends and the middles of the stretches, in turn
    points = curve.points(nodes)
    outer = attrs.evolve(curve, period=curve.period * 1.001).points(nodes[1::2])
    along, across = np.diff(points[:, 0, ::2]), (outer - points[..., 1::2])[:, 0]
    areas = np.abs(along[0] * across[1] - along[1] * across[0])
    density = np.exp(curve.law.log_density(curve.kind, points[..., 1::2])[0])
    sums = np.append(0, np.cumsum(areas * density))
    positions = np.interp((np.arange(size) + 0.5) / size * sums[-1], sums, nodes[::2])
    return curve.points(positions)[:, 0].T
