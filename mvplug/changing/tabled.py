"""A stack of margins read from a table, for searches among many plausible lives.

Such a search calls each of a dozen families some hundred times, and some invert slowly. Straight
lines between the nodes give probabilities to about 1%, which is ample for an interval's ends.
"""

from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import tolerating_nan
from mvplug.margins.base import Margin
from mvplug.numerics.probability import Probability

# Logits towards the dangerous side, closest together about the design values.
_LOGITS = 5.5 + 3.5 * np.sinh(np.linspace(-2.4, 1.9, 33))
_FLOOR = -1e3  # stands for the logarithm of no density


@attrs.frozen(eq=False)
class TabledMargin(Margin):
    """The rows `members` of tables (M, 33) of quantiles and log densities at `logits`."""

    name = "tabled"

    logits: Array
    quantiles: Array
    log_densities: Array
    members: Array

    @classmethod
    def of(cls, stack: Margin, is_low: bool) -> Margin:
        if stack.stack_size is None:
            return stack
        logits = -_LOGITS[::-1] if is_low else _LOGITS
        at = Probability.from_logit(logits)
        with tolerating_nan(), np.errstate(all="ignore"):
            quantiles = stack._quantile(at.u, at.ubar)
            densities = np.nan_to_num(stack._logpdf(quantiles), nan=_FLOOR).clip(_FLOOR, -_FLOOR)
        return cls(logits, quantiles, densities, np.arange(len(quantiles)))

    @property
    def stack_size(self) -> int:
        return len(self.members)

    def stack_members(self, rows: Any) -> Any:
        return self.with_fields(members=np.atleast_1d(self.members[rows]))

    def _place(self, x: Array) -> tuple[Array, Array]:
        """The node below each x, by bisection of the 32 gaps, and how far on it lies."""
        x = self._spread(x)
        node = np.zeros(x.shape, dtype=int) + len(self.logits) * self.members[:, None]
        for step in (16, 8, 4, 2, 1):
            node += step * (x >= self.quantiles.take(node + step))
        low, high = self.quantiles.take(node), self.quantiles.take(node + 1)
        with np.errstate(all="ignore"):
            return node, np.clip((x - low) / np.maximum(high - low, 1e-300), -200, 200)

    def _probabilities(self, x: Any) -> tuple[Array, Array]:
        node, share = self._place(x)
        node %= len(self.logits)
        logit = self.logits[node] + share * np.diff(self.logits)[node]
        found = Probability.from_logit(logit.clip(-200, 200))
        return found.u, found.ubar

    def _cdf(self, x: Any) -> Array:
        return self._probabilities(x)[0]

    def _sf(self, x: Any) -> Array:
        return self._probabilities(x)[1]

    def _logpdf(self, x: Any) -> Array:
        node, share = self._place(x)
        low, high = self.log_densities.take(node), self.log_densities.take(node + 1)
        inside = share.clip(0, 1)
        return np.asarray(low + inside * (high - low) - np.abs(share - inside))

    def _quantile(self, u: Any, ubar: Any) -> Array:
        logit = Probability(u, ubar).logit.clip(-200, 200)
        gap = np.searchsorted(self.logits[1:-1], logit)
        share = (logit - self.logits[gap]) / np.diff(self.logits)[gap]
        node = gap + len(self.logits) * self.members[:, None]
        low, high = self.quantiles.take(node), self.quantiles.take(node + 1)
        return np.asarray(low + share * (high - low))

    def _ppf(self, p: Any) -> Array:
        return self._quantile(np.asarray(p), 1 - np.asarray(p))

    def _isf(self, q: Any) -> Array:
        return self._quantile(1 - np.asarray(q), np.asarray(q))
