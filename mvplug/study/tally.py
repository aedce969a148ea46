"""Running means over replicates, and the Monte Carlo error of any function of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mvplug._base.arrays import Array

_GROUPS = 100  # a standard error is then itself good to about 7%


class Tally:
    """Sums in a fixed number of groups, so memory does not grow with the replicates.

    Errors come from the jackknife that deletes one group at a time. Unlike a formula for each
    site, it allows for the growth curve that the sites of one replicate share.
    """

    def __init__(self) -> None:
        self._sums: Any = None
        self._counts: Any = None
        self._dealt = 0

    def add(self, values: Array, *, together: bool = False) -> None:
        """Add replicates (B, ...), skipping NaN. Those that are not independent go `together`."""
        if self._sums is None:
            self._sums = np.zeros((_GROUPS, *values.shape[1:]))
            self._counts = np.zeros(self._sums.shape, dtype=np.int64)
        known = ~np.isnan(values)
        sums, counts = np.where(known, values, 0), known.astype(np.int64)
        if together and len(values):
            sums, counts = sums.sum(axis=0, keepdims=True), counts.sum(axis=0, keepdims=True)
        for first in range(0, len(sums), _GROUPS):
            part = slice(first, first + _GROUPS)
            groups = (self._dealt + np.arange(len(sums[part]))) % _GROUPS
            self._sums[groups] += sums[part]
            self._counts[groups] += counts[part]
            self._dealt += len(groups)

    @property
    def counts(self) -> Array:
        """How many replicates gave each value."""
        return np.asarray(self._counts.sum(axis=0))

    def estimate(self, figure: Callable[[Array], Array] = np.asarray) -> tuple[Array, Array]:
        """A function of the means, which must keep a leading axis, and its standard error."""
        groups = min(self._dealt, _GROUPS)
        sums, counts = self._sums[:groups], self._counts[:groups]
        with np.errstate(divide="ignore", invalid="ignore"):
            value = figure((sums.sum(axis=0) / counts.sum(axis=0))[None])[0]
            without = figure((sums.sum(axis=0) - sums) / (counts.sum(axis=0) - counts))
            return value, np.sqrt((groups - 1) * without.var(axis=0))
