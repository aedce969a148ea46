"""The families that a region's records leave plausible, with their weights in its intervals.

The pooled AIC takes correlated gauges as independent, and a margin's is ruled by the smallest
floods. So margins are weighed by the regional L-skewness and L-kurtosis, against the errors that
these have among correlated gauges, and copulas by a likelihood deflated for the correlation.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError, PluginError, collect_warnings
from mvplug.copulas.base import Copula
from mvplug.inference.plausible import copula_weights
from mvplug.margins.base import Margin
from mvplug.margins.estimation import lmoments_needed
from mvplug.regional.growth.curves import LMomentCurves, lmoment_ratios, over_sites
from mvplug.regional.growth.estimation import GrowthEstimator
from mvplug.regional.growth.growth_law import growth_copula, growth_margin, too_short
from mvplug.samples.direction import mask_of

if TYPE_CHECKING:
    from mvplug.regional.growth.fitting import RegionalFit

_SCALE = 4.0  # weights are exp(-ΔAIC / 4), as at a single site
_NEGLIGIBLE = 0.04


class RivalMargin(NamedTuple):
    """A growth curve, the estimator that gives it, and its weight."""

    estimator: GrowthEstimator
    law: Margin
    weight: float


class RivalCopula(NamedTuple):
    """A regional copula and its weight."""

    law: Copula
    weight: float


def rival_margins(fit: "RegionalFit", j: int) -> list[RivalMargin]:
    """For variable j: the chosen family, which weighs as much as any, and then the others."""
    rivals = [RivalMargin(fit._estimator, fit.growth.margins[fit.growth.names[j]], 1.0)]
    rivals += _sound_margins(fit, j)
    if len(rivals) == 1:
        return rivals
    records = fit.region._records
    observed = records.weights @ records.lmoments[j, :, 1:]
    simulated = over_sites(lmoment_ratios(fit._pilot[j], records.lengths, 4), records.lengths)
    unbiased = observed - (simulated.mean(axis=0) - _ratios(rivals[0].law))
    precision = np.linalg.pinv(np.cov(simulated[:, 1:].T))
    scores = np.array([_aic(type(rival.law), unbiased, precision) for rival in rivals])
    if not np.isfinite(scores).any():
        return rivals[:1]
    weights = np.exp((scores.min() - scores) / _SCALE)
    weights[0] = 1
    weights *= weights >= _NEGLIGIBLE * weights.sum()
    shares = (weights / weights.sum()).tolist()
    return [rival._replace(weight=w) for rival, w in zip(rivals, shares, strict=True) if w]


def _sound_margins(fit: "RegionalFit", j: int) -> Iterator[RivalMargin]:
    """The other candidates that have a growth curve which reaches beyond the observed floods."""
    records = fit.region._records
    automatic = fit._candidates[0][records.names[j]] == "auto" and not records.lower
    for row in fit.margins[records.names[j]].candidates[1:]:
        if row.fit is None or "lmoments" not in row.fit.model.fit_methods:
            continue
        # Log-Pearson III takes longer than all the rest together, and lies among them.
        if automatic and LMomentCurves(type(row.fit.model), fit.scale).is_slow:
            continue
        estimator = fit._estimator.with_margin(j, type(row.fit.model))
        try:
            with collect_warnings():  # about a law that is not the answer
                law = growth_margin(estimator, records, j)
        except (FitError, PluginError):
            continue
        if not too_short(law, records, j, estimator.scale):
            yield RivalMargin(estimator, law, 0.0)


def _ratios(law: Margin) -> Array:
    """t, t3 and t4 of a law, or of a stack of one."""
    first, second, *higher = np.ravel(law.stack_lmoments(4))
    return np.array([second / first, *higher])


def _aic(family: type[Margin], ratios: Array, precision: Array) -> float:
    """Akaike's criterion if the regional t3 and t4 were normal, and all that had been seen."""
    curves = LMomentCurves(family, "mean")
    stack, ok = curves.laws(ratios[None, : curves.size])
    miss = (ratios - _ratios(stack))[1:]
    score = float(miss @ precision @ miss) + 2 * lmoments_needed(family)
    return score if ok[0] and np.isfinite(score) else np.inf


def rival_copulas(fit: "RegionalFit", correlation: float) -> list[RivalCopula]:
    """The chosen copula and the others that matter, by the quasi-likelihood AIC.

    Measures of dependence at two gauges are correlated about as the square of their floods. That
    gives the factor by which the pooled events overstate their evidence.
    """
    records = fit.region._records
    if fit.copula is None or len(fit.copula.ranking) == 1:
        return [RivalCopula(fit.growth.copula, 1.0)]
    overstated = 1 + (1 / (records.weights @ records.weights) - 1) * correlation**2
    deflated = tuple(
        attrs.evolve(row, fit=attrs.evolve(row.fit, loglik=row.fit.loglik / overstated))
        for row in fit.copula.ranking
    )
    lower = mask_of(records.names, records.lower)
    (_, first), *others = copula_weights(attrs.evolve(fit.copula, ranking=deflated), lower)
    rivals = [RivalCopula(fit.growth.copula, first)]
    for pooled, weight in others:
        try:
            with collect_warnings():
                law = growth_copula(attrs.evolve(fit._estimator, copula=pooled.model), records)
        except (FitError, PluginError):
            continue
        rivals.append(RivalCopula(law, weight))
    total = sum(rival.weight for rival in rivals)
    return [rival._replace(weight=rival.weight / total) for rival in rivals]
