"""What a site's analysis knew beyond its exact gauged floods, and the dry years of its flows."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import frame
from mvplug.analysis.json_data import records
from mvplug.events.gauge_events import GaugeEvents
from mvplug.margins.fitting import plotting_positions
from mvplug.samples.sample import Sample, uncensored_below, with_zero_rows
from mvplug.samples.screening import FEWEST_ZEROS

if TYPE_CHECKING:
    from mvplug.analysis.site.result import SiteAnalysis


def with_dry_years(sample: Sample, loaded: GaugeEvents) -> Sample:
    """Annual floods from daily flows, with a row of zeros for each year that had no flow at all.

    Their table has no such rows, and counts those years in the rate of floods instead. That gives
    the same rare floods, but no value for a return period shorter than the time between floods.
    """
    years = [
        item.year for item in loaded.excluded if item.year and "zero throughout" in item.reason
    ]
    annual = sample.threshold is None and not (sample.partners or sample.lower)
    return with_zero_rows(sample, years) if annual and len(years) >= FEWEST_ZEROS else sample


@attrs.frozen
class History:
    """A censored sample, without any censoring of its low outliers."""

    sample: Sample

    def periods(self) -> Any:
        """A row for each period of perception, with its numbers of floods and of quiet years."""
        known, rows = self.sample.observations, []
        for period in self.sample._perception:
            inside = (period.start <= known.years) & (known.years <= period.end)
            quiet = inside & ~known.gauged & np.isinf(known.low).all(axis=1)
            rows.append((*period, int((inside & ~quiet).sum()), int(quiet.sum())))
        return frame(
            rows, columns=["variable", "start", "end", "low", "high", "rows", "quiet_years"]
        )

    def floods(self) -> Any:
        """A row for each value on record, with its limits and its Hirsch-Stedinger position."""
        known, positions = self.sample.observations, plotting_positions(self.sample)
        listed = known.gauged | np.isfinite(known.low).any(axis=1)
        rows, columns = np.nonzero(
            listed[:, None] & (np.isfinite(known.low) | np.isfinite(known.high))
        )
        table = {
            "variable": np.array(self.sample.names)[columns],
            "year": known.years[rows],
            "low": known.low[rows, columns],
            "high": known.high[rows, columns],
            "historical": ~known.gauged[rows],
            "exceedance": 1 - positions[rows, columns],
        }
        return (
            frame(table).astype({"year": "Int64"}).sort_values(["variable", "year"], kind="stable")
        )

    def to_dict(self) -> dict[str, Any]:
        floods = self.floods()
        unusual = floods[floods["historical"] | (floods["low"] < floods["high"])]
        return {
            "years": len(self.sample.observations),
            "periods": records(self.periods()),
            "floods": records(unusual.astype({"year": float})),
        }

    def tables(self) -> dict[str, Any]:
        return {"perception": self.periods(), "observations": self.floods()}


def analyse(analysis: "SiteAnalysis", options: object) -> History | None:
    """The history of a censored sample."""
    sample = uncensored_below(analysis.fit.sample)
    return History(sample) if sample.is_censored else None
