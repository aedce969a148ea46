"""Estimating the growth curves of many regions at once."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas import estimation as copula_estimation
from mvplug.copulas import estimators
from mvplug.copulas.base import Copula
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.margins.estimation import fit_stack
from mvplug.regional.growth.curves import Curves, LMomentCurves, TailCurves, over_sites
from mvplug.regional.records import index_floods

METHODS = ("lmoments", "parameters")
_OFF_CENTRE, _FAR_OFF_CENTRE = 0.03, 0.15


class RegionalStack(NamedTuple):
    """Growth laws, index floods (B, sites, d), and which of the B fits exist."""

    growth: Joint
    index: Array  # type: ignore[assignment]
    ok: Array


class SiteFits(NamedTuple):
    """Each site's own parameters (B, sites, k), and which exist (B, sites)."""

    vectors: Array
    ok: Array

    def average(self, lengths: Array) -> tuple[Array, Array]:
        """Equation 5 of Chebana and Ouarda (2009) over the sites that have a fit, if any has."""
        # The Côte-Nord study, equation 15.
        found = self.ok.sum(axis=1) > 0
        weights = (self.ok | ~found[:, None]) * lengths
        return np.einsum("bsk,bs->bk", self.vectors, weights / weights.sum(axis=1)[:, None]), found


@attrs.frozen(eq=False)
class GrowthEstimator:
    """The families of a growth law, and how to fit them.

    `lmoments` fits each margin to the regional average L-moment ratios and the copula to the
    pooled events. `parameters` fits every site alone and averages. Both weight by record length.
    """

    names: tuple[str, ...]
    margins: tuple[type[Margin], ...]
    copula: Copula
    method: str = "lmoments"
    scale: str = "mean"
    margin_methods: tuple[Any, ...] = attrs.Factory(
        lambda self: (None,) * len(self.names), takes_self=True
    )
    copula_method: str = "mpl"
    tails: dict[int, TailCurves] = attrs.field(factory=dict)  # for variables of threshold events

    def curves(self, j: int) -> Curves:
        """Variable j's growth curves, as functions of the ratios that the sites share."""
        tail = self.tails.get(j)
        if tail is not None and tail.family is self.margins[j]:
            return attrs.evolve(tail, scale=self.scale)
        return LMomentCurves(self.margins[j], self.scale)

    def with_margin(self, j: int, family: type[Margin]) -> "GrowthEstimator":
        return attrs.evolve(self, margins=(*self.margins[:j], family, *self.margins[j + 1 :]))

    def fit(self, values: Array, lengths: Sequence[int] | Array) -> RegionalStack:
        """Fit regions (d, B, total) whose sites have these record lengths."""
        lengths = np.asarray(lengths)
        margins, index, fitted = zip(
            *(self.fit_margin(j, x, lengths) for j, x in enumerate(values)), strict=True
        )
        margins, _, near = zip(*map(self.centred, margins), strict=True)
        copula, ok = self.fit_copula(values, lengths)
        growth = Joint(copula, dict(zip(self.names, margins, strict=True)))
        return RegionalStack(growth, np.stack(index, axis=-1), np.all([ok, *fitted, *near], axis=0))

    def centred(self, stack: Margin) -> tuple[Margin, Array, Array]:
        """Growth laws whose own index is near 1; what each was divided by; and which are usable.

        Averaged parameters need not keep the mean or median at 1. A law that misses by more than
        3% is rescaled, and one that misses by more than 15% is no average of the sites' laws.
        """
        centre = np.ones(stack.stack_size or 1)
        if self.method == "lmoments":
            return stack, centre, centre > 0
        if self.scale == "mean":
            centre = stack.stack_lmoments(1)[:, 0]
        else:
            centre = stack._ppf(centre[:, None] / 2)[:, 0]
        centre = np.where(np.abs(centre - 1) <= _OFF_CENTRE, 1, centre)
        usable = np.abs(centre - 1) <= _FAR_OFF_CENTRE
        return stack.multiplied_by(1 / np.where(usable, centre, 1)[:, None]), centre, usable

    def fit_margin(self, j: int, x: Array, lengths: Array) -> tuple[Margin, Array, Array]:
        """Variable j's laws for x (B, total), its index floods (B, sites), and which exist."""
        family, index = self.margins[j], index_floods(x, lengths, self.scale)
        if self.method == "parameters":
            vectors, ok = self.site_margins(j, x, lengths).average(lengths)
            stack = family._from_vectors(vectors)
        else:
            curves = self.curves(j)
            stack, ok = curves.laws(over_sites(curves.by_site(x, lengths), lengths))
        return stack, index, ok & (index > 0).all(axis=1)

    def fit_copula(self, values: Array, lengths: Array) -> tuple[Copula, Array]:
        """The regional copulas, and which exist."""
        if not self.copula.to_vector().size:
            return self.copula, np.ones(values.shape[1], dtype=bool)
        if self.method == "parameters":
            vectors, ok = self.site_copulas(values, lengths).average(lengths)
            return self.copula.with_vector(vectors), ok
        pooled = scaled(values, lengths, "mean")
        return copula_estimation.fit_stack(self.copula, pooled, self.copula_method)[:2]

    def site_margins(self, j: int, x: Array, lengths: Array) -> SiteFits:
        """Variable j's margin at each site, in units of that site's index flood."""
        family, method = self.margins[j], self.margin_methods[j]
        values = scaled(x, lengths, self.scale)[None]
        return _site_by_site(lambda records: fit_stack(family, records[0], method), values, lengths)

    def site_copulas(self, values: Array, lengths: Array) -> SiteFits:
        """Each site's copula. A perfectly dependent record has none: it would swamp an average."""

        def fit(records: Array) -> tuple[Copula, Array]:
            u = estimators.pseudo_observations(records)
            model, ok, _ = copula_estimation.fit_stack(self.copula, records, self.copula_method, u)
            if len(u) > 1:
                ok = ok & (np.abs(estimators.correlations(u)) < 1 - 1e-12).all(axis=1)
            return model, ok

        return _site_by_site(fit, values, lengths)


def scaled(values: Array, lengths: Array, scale: str) -> Array:
    """Values (..., total) divided by their sites' index floods."""
    return values / np.repeat(index_floods(values, lengths, scale), lengths, axis=-1)


def _site_by_site(
    fit: Callable[[Array], tuple[Any, Array]], values: Array, lengths: Array
) -> SiteFits:
    """Sites of one length are fitted in one call."""
    dim, count, _ = values.shape
    starts, vectors, ok = np.cumsum(lengths) - lengths, [], []
    for n in np.unique(lengths):
        places = starts[lengths == n, None] + np.arange(n)
        stack, fitted = fit(values[..., places].reshape(dim, -1, n))
        size = stack.to_vector().shape[-1]
        found = np.broadcast_to(stack.to_vector(), (len(fitted), size))
        vectors.append(found.reshape(count, len(places), size))
        ok.append(fitted.reshape(count, -1))
    back = np.argsort(np.argsort(lengths, kind="stable"))
    return SiteFits(np.hstack(vectors)[:, back], np.hstack(ok)[:, back])
