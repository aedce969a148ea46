"""The statistics of a margin's tests, for censored records.

Under the right law, F(X) is uniform. A value known only as an interval is spread evenly over that
interval's probabilities, which gives an empirical CDF whose expectation is still the diagonal.
"""

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.chunks import open_uniforms
from mvplug.margins.base import Margin
from mvplug.margins.estimation import MarginFit, refit, simulated_values
from mvplug.margins.likelihood import MarginLikelihood
from mvplug.samples.observations import Observations
from mvplug.samples.sample import Sample, observe

# The probabilities at which the empirical CDF is read. They crowd into both tails, and with equal
# weights they integrate against 1 / sqrt(t (1 - t)).
_NODES = np.sin(np.pi / 2 * (np.arange(256) + 0.5) / 256) ** 2


def statistics(model: Margin, known: Observations) -> Array:
    """D, A² and χ², (B, 3), for one record or for a batch with a member of a stack for each.

    They are scaled by the number of gauged years, as quiet years add little but to the upper tail.
    """
    n = int(known.gauged.sum())
    cells = max(4, min(n // 5, round(2 * n**0.4)))
    at = np.r_[_NODES, np.arange(1, cells + 1) / cells]
    excess = (_counts_below(model, known, at) - len(known) * at) / n
    gaps, in_cells = excess[:, : len(_NODES)], np.diff(excess[:, len(_NODES) :], prepend=0)
    anderson = n * np.pi * (gaps**2 / np.sqrt(_NODES * (1 - _NODES))).mean(axis=1)
    return np.column_stack(
        [np.abs(gaps).max(axis=1), anderson, n * cells * (in_cells**2).sum(axis=1)]
    )


def _counts_below(model: Margin, known: Observations, at: Array) -> Array:
    """How many of each record's values are expected to have F(X) up to each of `at`."""
    total, order = np.zeros((1, len(at))), np.argsort(at)
    for exact, group in MarginLikelihood.of(known).groups:
        high = model._cdf(group.high[..., 0])
        if exact:
            places = (
                np.searchsorted(at[order], high) + (len(at) + 1) * np.arange(len(high))[:, None]
            )
            counts = np.bincount(places.ravel(), group.counts.ravel(), len(high) * (len(at) + 1))
            total = total + counts.reshape(len(high), -1).cumsum(axis=1)[:, np.argsort(order)]
        else:
            low = model._cdf(group.low[..., 0])[..., None]
            shares = np.clip((at - low) / np.maximum(high[..., None] - low, 1e-300), 0, 1)
            total = total + (shares * group.counts[..., None]).sum(axis=1)
    return total


def count_larger(
    fit: MarginFit, record: Sample, observed: Array, stream: np.random.Generator, count: int
) -> Array:
    """How many replicates reach each observed statistic, and how many could be fitted."""
    model = fit.model
    values = simulated_values(fit, model, open_uniforms(stream, (count, fit.n)))
    if fit._estimator:
        stack, ok = refit(fit, values)
        if not ok.any():
            return np.zeros(len(observed) + 1, dtype=int)
        model, values = stack.stack_members(ok), values[ok]
    found = statistics(model, observe(record, values[..., None]).observations)
    return np.append((found >= observed * (1 - 1e-12)).sum(axis=0), len(values))
