"""A region of influence (Burn 1990): the gauges most like a target."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import frame
from mvplug._base.errors import InputError, collect_warnings, warn
from mvplug.regional.records import SITE_NAME, match_site
from mvplug.regional.ungauged.attributes import Attributes, Target, read_catchments

if TYPE_CHECKING:
    import pandas as pd

    from mvplug.regional.region import Region


@attrs.frozen(eq=False, repr=False)
class Influence:
    """The nearest gauges as a `region`. `tried` gives the largest H for each number of gauges."""

    target: str
    region: "Region"
    distances: dict[str, float]  # nearest first
    using: tuple[str, ...]
    tried: dict[int, float]
    homogeneous: bool

    @property
    def sites(self) -> tuple[str, ...]:
        return self.region.sites

    def to_frame(self) -> "pd.DataFrame":
        """A row for each gauge, nearest first, with the H of the region that ends with it.

        Returns
        -------
        DataFrame
        """
        return frame(
            {"target": self.target, "site": site, "distance": distance}
            | {"included": site in self.sites, "H": self.tried.get(count, np.nan)}
            for count, (site, distance) in enumerate(self.distances.items(), start=1)
        )

    def __repr__(self) -> str:
        count = len(self.sites)
        return (
            f"Influence({self.target}: the nearest {count} of {len(self.distances)} gauges, "
            f"H={self.tried[count]:.2f})"
        )


def find_influence(
    region: "Region",
    given: Any,
    wanted: Any,
    using: Sequence[str] | None,
    limit: float,
    least: int,
    simulation: dict[str, Any],
) -> Influence:
    """See `Region.region_of_influence`; `simulation` holds the options of `heterogeneity`."""
    attributes = Attributes.of(given, region._records.sites)
    names = [] if using is None else attributes.find(using)
    target = _target(attributes, wanted, names)
    if lacking := ", ".join(name for name in names if name not in target.values):
        raise InputError(f"{target.name} has no {lacking}. Add it, or use other attributes.")
    everywhere = np.ones(len(attributes.sites), dtype=bool)
    names = names or attributes.well_recorded(list(target.values), everywhere)
    if not names:
        raise InputError(f"{target.name} shares no attribute with the gauges. Use their headings.")
    x = attributes.matrix(names)
    offsets = (x - [target.values[name] for name in names]) / np.nanstd(x, axis=0)
    found = zip(np.sqrt(np.square(offsets).mean(axis=1)).tolist(), attributes.sites, strict=True)
    ranked = sorted((round(far, 12), site) for far, site in found if not np.isnan(far))
    distances = {site: far for far, site in ranked}
    if unplaced := [site for site in region._records.sites if site not in distances]:
        warn(f"For want of attributes, no region of influence holds {', '.join(unplaced)}.")
    if len(distances) < least:
        raise InputError(
            f"A region of influence needs {least} gauges with {', '.join(names)}, and there are "
            f"{len(distances)}. Use fewer attributes."
        )
    tried = {}
    for count in range(len(distances), least - 1, -1):
        nearest = region.only(*list(distances)[:count])
        with collect_warnings():  # about regions that are only passed through
            tried[count] = nearest.heterogeneity(**simulation)._largest
        if tried[count] < limit:
            break
    else:
        warn(
            f"No group of {least} or more gauges nearest {target.name} has H below {limit:g}. "
            f"Its region of influence is the nearest {least}, with H = {tried[least]:.1f}."
        )
    return Influence(target.name, nearest, distances, tuple(names), tried, tried[count] < limit)


def _target(attributes: Attributes, wanted: Any, needed: Sequence[str]) -> Target:
    if isinstance(wanted, SITE_NAME) and (site := match_site(wanted, attributes.sites)):
        return attributes.gauge(attributes.sites.index(site))
    table = read_catchments(wanted, "target")
    if len(table.sites) > 1:
        raise InputError(f"A region of influence is for one site, not {len(table.sites)}.")
    return attributes.target(table, table.sites[0], needed)
