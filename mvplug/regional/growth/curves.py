"""Growth curves as functions of a few ratios without units, which gauges can share.

Averaging, partial pooling and the bootstrap all work on these ratios. The first is a measure of
variability, and moves on a logarithmic scale; `coordinates` are the ratios on that scale.
"""

from typing import NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._core.moments import region_sums
from mvplug.margins.base import Margin
from mvplug.margins.estimation import lmoments_needed, stack_from_lmoments
from mvplug.margins.named import margin_family
from mvplug.numerics.interpolation import evaluate_smooth
from mvplug.regional.records import site_ratios

TAIL_FAMILY = "mvplug:pareto-tail"
_LOG_R = np.sinh(np.linspace(3.5, -3.5, 2000))  # an even number, so that 0 is not among them
_BODY_MEANS = (1 - _LOG_R * np.exp(_LOG_R) / np.expm1(_LOG_R)) / -np.expm1(_LOG_R)


class Laws(NamedTuple):
    """A stack of growth curves, and which of them exist."""

    stack: Margin
    ok: Array


@attrs.frozen
class LMomentCurves:
    """The members of a family, by their L-moment ratios t, t3, ... (Hosking and Wallis 1997)."""

    family: type[Margin]
    scale: str

    @property
    def size(self) -> int:
        """How many ratios fix a curve."""
        return max(2, lmoments_needed(self.family)) - 1

    def by_site(self, x: Array, lengths: Array) -> Array:
        """The ratios of each site in x (B, total), as (B, sites, size)."""
        return lmoment_ratios(x, lengths, self.size + 1)

    def laws(self, ratios: Array) -> Laws:
        """The curves with these ratios (B, size) whose mean or median is 1."""
        if self.is_slow and np.isfinite(ratios).all():
            vectors = evaluate_smooth(self._vectors, ratios, tolerance=1e-5)
            if np.isfinite(vectors).all():
                everything = np.ones(len(ratios), dtype=bool)
                return _on_scale(self.family._from_vectors(vectors), everything, self.scale)
        return _on_scale(*self._matching(ratios), self.scale)

    @property
    def is_slow(self) -> bool:
        """Must the family's L-moments be matched by a search, for want of a formula?"""
        owner = next(cls for cls in self.family.__mro__ if "match_lmoments" in vars(cls))
        return owner is Margin

    def _matching(self, ratios: Array) -> tuple[Margin, Array]:
        return stack_from_lmoments(self.family, np.column_stack([np.ones(len(ratios)), ratios]))

    def _vectors(self, ratios: Array) -> Array:
        stack, ok = self._matching(ratios)
        return np.where(ok[:, None], stack.to_vector(), np.nan)


@attrs.frozen
class TailCurves:
    """For threshold events: a generalized Pareto tail on the largest `share` of each site's events.

    The level at which the tail joins the minor events is the unit of the four ratios. They are the
    mean excess above it; the L-CV of the excesses, which gives the shape; where the minor events'
    mean lies between the start and the join, or the median if that is the index and among them; and
    the start, which is 0 if `from_zero`.
    """

    share: float
    from_zero: bool
    scale: str
    size = 4

    @property
    def family(self) -> type[Margin]:
        return margin_family(TAIL_FAMILY)

    def by_site(self, x: Array, lengths: Array) -> Array:
        """See `LMomentCurves.by_site`."""
        records = np.split(x, np.cumsum(lengths)[:-1], axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.stack([self._ratios(np.sort(record)) for record in records], axis=1)

    @property
    def _by_median(self) -> bool:
        return self.scale == "median" and self.share < 0.45

    def _ratios(self, ordered: Array) -> Array:
        n = ordered.shape[1]
        top = int(np.clip(round(self.share * n), 3, n - 2))
        join = (ordered[:, -top - 1] + ordered[:, -top]) / 2
        start = np.zeros(len(join)) if self.from_zero else ordered[:, 0]
        excesses = ordered[:, -top:] - join[:, None]
        mean = excesses.mean(axis=1)
        # Where ties leave no excess or no body, an exponential tail and an even body stand in.
        lcv = np.where(mean > 0, excesses @ np.linspace(-1, 1, top) / top / mean, 0.5)
        middle = np.median(ordered, 1) if self._by_median else ordered[:, :-top].mean(axis=1)
        body = np.where(join > start, (middle - start) / (join - start), 0.5)
        return np.column_stack([mean / join, lcv, body, start / join])

    def laws(self, ratios: Array) -> Laws:
        """See `LMomentCurves.laws`."""
        inside = np.asarray((ratios[:, :3] > 0).all(axis=1) & (ratios[:, 1:] < 1).all(axis=1))
        excess, lcv, body, start = np.where(inside[:, None], ratios, 0.5).T
        k, width = 1 / lcv - 2, 1 - start
        index = start + width * body
        if not self._by_median:
            index = (1 - self.share) * index + self.share * (1 + excess)
        # The steepness r of the law's body that gives it this median or mean.
        half = 0.5 / (1 - self.share)
        if self._by_median:
            log_r = np.log(half * (1 - body) / (body * (1 - half)))
        else:
            log_r = np.interp(body, _BODY_MEANS, _LOG_R)
        smooth = (1 - self.share) * (1 + k) * excess / (self.share * width)
        columns = {
            "bend": log_r - np.log(smooth),
            "loc": start / index,
            "share": np.full(len(k), self.share),
            "width": width / index,
            "scale": (1 + k) * excess / index,
            "k": k,
        }
        vectors = np.column_stack([columns[name] for name in self.family.vector_fields()])
        stack = self.family._from_vectors(vectors)
        return Laws(stack, inside) if self._by_median else _on_scale(stack, inside, self.scale)


Curves = LMomentCurves | TailCurves


def lmoment_ratios(x: Array, lengths: Array, order: int) -> Array:
    """t, t3, ... of each site in x (B, total), as (B, sites, order - 1)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return site_ratios(region_sums(x[None], lengths, order)[..., 0, 0])[..., 1:]


def over_sites(values: Array, lengths: Array) -> Array:
    """The average of values (..., sites, k) by record length, as (..., k)."""
    return np.asarray(lengths / lengths.sum() @ values)


def as_coordinates(ratios: Array) -> Array:
    """Ratios (..., k) with the logarithm of the first."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate([np.log(ratios[..., :1]), ratios[..., 1:]], axis=-1)


def laws_at(curves: Curves, coordinates: Array) -> Laws:
    """The curves at coordinates (B, k), of which they take as many as they need."""
    ratios = np.column_stack([np.exp(coordinates[:, 0]), coordinates[:, 1 : curves.size]])
    return curves.laws(ratios)


def laws_towards(curves: Curves, coordinates: Array, shifts: Array) -> Laws:
    """The curves at shifted coordinates, and which of them took the whole shift.

    Where the family has no such member the shift is halved until it has, or is given up.
    """
    shifts = np.pad(shifts, [(0, 0), (0, max(0, coordinates.shape[1] - shifts.shape[1]))])
    shifts, part = shifts[:, : coordinates.shape[1]], np.ones((len(shifts), 1))
    for smaller in (0.5, 0.25, 0.0, 0.0):
        stack, ok = laws_at(curves, coordinates + part * shifts)
        if ok.all():
            break
        part[~ok] = smaller
    return Laws(stack, part[:, 0] == 1)


def _on_scale(stack: Margin, ok: Array, scale: str) -> Laws:
    """Laws of mean 1, divided by their medians if those are the index floods."""
    if scale == "mean":
        return Laws(stack, ok)
    median = stack._ppf(np.full((len(ok), 1), 0.5))
    return Laws(stack.multiplied_by(1 / np.where(median > 0, median, 1)), ok & (median[:, 0] > 0))
