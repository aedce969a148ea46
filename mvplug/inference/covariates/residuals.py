"""Whether a changing margin has left its record without pattern.

A residual is the normal score of a value's fitted probability. Fitting takes up part of any
pattern, so each statistic is compared with those of refits to records simulated from the fit.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from scipy.special import log_ndtr, ndtri

from mvplug._base.arrays import Array
from mvplug._base.chunks import open_uniforms
from mvplug._base.errors import tolerating_nan
from mvplug.inference.covariates.margins import MarginScore, limits_of, probabilities
from mvplug.inference.covariates.regression import PartFit
from mvplug.margins.base import Margin
from mvplug.numerics.probability import Probability
from mvplug.samples.observations import recorded
from mvplug.samples.sample import Sample

TESTS = ("distribution", "trend in level", "trend in spread", "change point", "serial correlation")


def normal_scores(margin: Margin, low: Array, high: Array, offsets: Array) -> Array:
    """The residuals of values (..., n). One within an interval lies this far through it."""
    p = probabilities(margin, low)
    if (inexact := low != high).any():
        sides = [
            np.reshape(margin._probabilities(_against(margin, x)), (2, *x.shape))
            for x in (low, high)
        ]
        u, ubar = sides[0] + offsets * (sides[1] - sides[0])
        p = Probability(np.where(inexact, u, p.u), np.where(inexact, ubar, p.ubar))
    return np.where(p.u < 0.5, ndtri(p.u), -ndtri(p.ubar))


def _against(margin: Margin, x: Array) -> Array:
    return x[..., None] if margin.stack_size else x


def residual_tests(
    sample: Sample, margins: Sequence[PartFit], times: Array, nsim: int, rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """A row for each variable and test. `times` puts the sample's observations in order."""
    known, order = sample.observations, np.argsort(times, kind="stable")
    shape = (nsim, len(known))
    draws = [m.by_row._ppf(_against(m.by_row, open_uniforms(rng, shape))) for m in margins]
    low = high = np.stack([draw.reshape(shape) for draw in draws], axis=-1)
    if sample.is_censored:
        simulated = recorded(known, low)
        low, high = simulated.low, simulated.high
    for j, (name, fit) in enumerate(zip(sample.names, margins, strict=True)):
        offsets = open_uniforms(rng, (nsim + 1, len(known)))
        with np.errstate(all="ignore"), tolerating_nan():
            observed = normal_scores(fit.by_row, *limits_of(sample, name), offsets[0])
            others = _refitted_scores(fit, low[..., j], high[..., j], offsets[1:])
            found = _statistics(np.vstack([observed, others])[:, order], times[order])
        for test, values in zip(TESTS, found, strict=True):
            sizes = np.abs(values[~np.isnan(values)])
            pvalue = float((sizes >= abs(values[0])).mean())
            yield {"variable": name, "test": test, "statistic": float(values[0]), "pvalue": pvalue}


def _refitted_scores(fit: PartFit, low: Array, high: Array, offsets: Array) -> Array:
    """The residuals of each simulated record that has a fit of its own."""
    if not len(fit.z):
        return normal_scores(fit.by_row, low, high, offsets)
    score = fit.regression.score
    assert isinstance(score, MarginScore)
    regression = attrs.evolve(fit.regression, score=attrs.evolve(score, low=low, high=high))
    z, _, ok = regression.climb(np.tile(fit.z, (len(low), 1)), xtol=3e-3)
    stack = fit.form.stack(regression.coefficients(z[ok]), regression.values, regression.count)
    found = normal_scores(stack, *(cells[ok].ravel() for cells in (low, high, offsets)))
    return found.reshape(-1, regression.count)


def _statistics(scores: Array, times: Array) -> list[Array]:
    """Those of `TESTS`, for residuals (B, n) in order of time."""
    count = scores.shape[1]
    ordered, odd = np.sort(scores), 2 * np.arange(count) + 1
    anderson_darling = -count - (odd * (log_ndtr(ordered) + log_ndtr(-ordered[:, ::-1]))).mean(1)
    level, spread, time = map(_standardised, (scores, np.abs(scores), times))
    return [
        anderson_darling,
        (level * time).mean(axis=1),
        (spread * time).mean(axis=1),
        np.abs(level.cumsum(axis=1)).max(axis=1) / np.sqrt(count),
        (level[:, 1:] * level[:, :-1]).mean(axis=1),
    ]


def _standardised(x: Array) -> Array:
    return np.asarray((x - x.mean(axis=-1, keepdims=True)) / x.std(axis=-1, keepdims=True))
