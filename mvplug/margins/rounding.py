"""How a record was rounded, so that simulated records can be treated alike."""

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.chunks import open_uniforms
from mvplug.margins.base import Margin

_TRIALS = 100


@attrs.frozen(eq=False)
class Ties:
    """Rounding by no known rule. Merging the same ranks mimics it, conservatively."""

    counts: Array

    def impose(self, samples: Array) -> Array:
        """Sorted draws (B, n), tied as the record is."""
        if self.counts.max() == 1:
            return samples
        means = np.add.reduceat(samples, np.cumsum(self.counts) - self.counts, axis=1) / self.counts
        return np.repeat(means, self.counts, axis=1)

    def probabilities(self, model: Margin, samples: Array) -> tuple[Array, Array]:
        """The CDF and its complement at sorted samples."""
        return model._probabilities(samples)


@attrs.frozen
class Grid:
    """Rounding to one step."""

    origin: float
    step: float

    def impose(self, samples: Array) -> Array:
        """Sorted draws (B, n), rounded as the record is."""
        return self.origin + self.step * np.round((samples - self.origin) / self.step)

    def probabilities(self, model: Margin, samples: Array) -> tuple[Array, Array]:
        """Tied values are spread evenly over the probability of their cell.

        Left in a heap, they would make the statistics measure the rounding rather than the fit.
        """
        before, after = _run_position(samples), _run_position(samples[..., ::-1])[..., ::-1]
        share = (before + 0.5) / (before + after + 1)
        low, high = (model._probabilities(samples + side * self.step) for side in (-0.5, 0.5))
        return low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1])


def rounding_of(values: Array, model: Margin) -> Ties | Grid:
    """A grid if one step accounts for the ties, as it does not for significant figures."""
    levels, counts = np.unique(values, return_counts=True)
    gaps = np.diff(levels)
    steps = gaps / gaps.min()
    if len(levels) == len(values) or np.abs(steps - np.round(steps)).max() > 0.01:
        return Ties(counts)
    grid = Grid(levels[0], gaps.sum() / np.round(steps).sum())
    # A fixed stream: which rounding applies is a fact about the record, not about the seed.
    draws = np.sort(open_uniforms(np.random.default_rng(0), (_TRIALS, len(values))))
    distinct = 1 + (np.diff(grid.impose(model._ppf(draws))) > 0).sum(axis=1)
    return grid if len(levels) >= distinct.mean() - 2 * distinct.std() - 1 else Ties(counts)


def _run_position(samples: Array) -> Array:
    """How many equal values come straight before each one."""
    index = np.arange(samples.shape[-1])
    starts = np.where(np.diff(samples, prepend=np.nan) == 0, 0, index)
    return index - np.maximum.accumulate(starts, axis=-1)
