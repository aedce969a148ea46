"""Each gauge's own, regional and partly pooled values side by side, and which to use."""

from collections.abc import Sequence

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug.joint.law import Joint
from mvplug.regional.growth.fitting import RegionalFit

_SLIGHT = 0.05  # a difference between regional and partly pooled values that changes no design


@attrs.frozen
class PooledValue:
    """One variable's T-year value at a gauge, by three degrees of pooling.

    All three have the region's family. `own` is None if that has no fit to the gauge's record.
    """

    site: str
    return_period: float
    variable: str
    own: float | None
    regional: float
    partial: float


@attrs.frozen
class Comparison:
    """The `values`, the `advice` on them, and the one that it recommends in `use`.

    `own_weights` is the average weight of a gauge's own record under partial pooling, for each
    variable's variability and shape, and for the dependence.
    """

    values: tuple[PooledValue, ...]
    own_weights: dict[str, float]
    use: str
    advice: str


def compare_pooling(fit: RegionalFit, periods: Sequence[float], status: str) -> Comparison:
    """`status` is the verdict on the region's homogeneity."""
    records, pooling = fit.region._records, fit._pooling
    own_laws, exists = pooling.own_laws()
    own, regional, partial = (
        _at_gauges(fit, laws, periods) for laws in (own_laws, fit.growth, fit._partly_pooled[0])
    )
    values = tuple(
        PooledValue(
            site,
            period,
            name,
            float(own[i, t, j]) if exists[i, j] else None,
            float(regional[i, t, j]),
            float(partial[i, t, j]),
        )
        for i, site in enumerate(records.sites)
        for t, period in enumerate(periods)
        for j, name in enumerate(records.names)
        if name not in records.partners
    )
    *margins, dependence = pooling.split(records.weights @ pooling.shares)
    weights = {
        f"{aspect} of {name}": float(share)
        for name, shares in zip(records.names, margins, strict=True)
        for aspect, share in zip(("variability", "shape"), shares, strict=False)
    }
    if len(records.names) > 1:
        weights["dependence"] = float(dependence[0])
    return Comparison(values, weights, *_advice(values, status, fit.method))


def _at_gauges(fit: RegionalFit, growth: Joint, periods: Sequence[float]) -> Array:
    """The T-year values (sites, periods, d) of one growth law, or of a stack with one for each."""
    records = fit.region._records
    years = np.array([[record.interarrival] for record in records.by_site.values()])
    factors = attrs.evolve(growth, interarrival=years)._margin_quantiles(
        np.tile(periods, (len(years), 1))
    )
    return np.asarray(factors * records.index(fit.scale).T[:, None])


def _advice(values: Sequence[PooledValue], status: str, method: str) -> tuple[str, str]:
    longest = max(value.return_period for value in values)
    change, farthest = max(
        (
            (v.partial / v.regional - 1, v)
            for v in values
            if v.return_period == longest and v.regional
        ),
        key=lambda pair: abs(pair[0]),
    )
    if method != "partial" and status != "heterogeneous" and abs(change) < _SLIGHT:
        return "regional", (
            f"Use the regional values: partial pooling moves no gauge's {longest:g}-year value by "
            f"more than {abs(change):.0%}, and a gauge's own fit is less precise than either."
        )
    how = "They are the ones given for the gauges."
    if method != "partial":
        how = "For their design events and intervals, add --pooling partial (method='partial')."
    return "partial", (
        f"At a gauge, use the partly pooled values, which differ from the regional ones by up to "
        f"{change:+.0%} (the {longest:g}-year {farthest.variable} at {farthest.site}). {how}"
    )
