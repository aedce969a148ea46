"""Replicates of a fit whose estimator has confidence limits of its own, such as PeakFQ's."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mvplug.inference.replicates import Interval, Replicates
from mvplug.joint.design import DesignEvent
from mvplug.joint.kinds import chance_per_event
from mvplug.margins.estimation import MarginFit


@attrs.frozen(eq=False)
class WithOwnLimits(Replicates):
    """The T-year values of some variables have their estimator's limits; all else is as usual."""

    _summaries: Mapping[str, Any] = attrs.field(kw_only=True, repr=False)

    def _margin_interval(self, return_period: Any, level: float) -> Interval:
        found = super()._margin_interval(return_period, level)
        chance = chance_per_event(return_period, self.estimate.interarrival)
        ends = np.array([found.low, found.high])
        for name, summary in self._summaries.items():
            own = np.ravel(1 - chance if name in self.estimate.lower else chance)
            limits = np.reshape(summary.limits(own, found.level), (2, *chance.shape))
            ends[..., self.estimate.names.index(name)] = limits
        return attrs.evolve(found, low=ends[0], high=ends[1])

    def _around(
        self, event: DesignEvent, weight: Any, bounds: Any, level: float, workers: int
    ) -> Interval:
        if self.estimate.dim > 1:
            return super()._around(event, weight, bounds, level, workers)
        # The design event of one variable is its T-year value.
        return attrs.evolve(self._margin_interval(event.return_period, level), estimate=event.point)


def with_own_limits(replicates: Replicates, fits: Mapping[str, MarginFit]) -> Replicates:
    """The replicates, with the limits of any of these fits that brings its own."""
    summaries = {name: fit.summary for name, fit in fits.items() if hasattr(fit.summary, "limits")}
    if not summaries:
        return replicates
    fields = {str(f.alias): getattr(replicates, f.name) for f in attrs.fields(Replicates)}
    return WithOwnLimits(**fields, summaries=summaries)
