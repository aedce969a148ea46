"""The evidence on a region."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mvplug._base.errors import InputError
from mvplug._base.text import labels
from mvplug.analysis.region.result import RegionAnalysis
from mvplug.margins.estimation import lkurtosis
from mvplug.plot import style
from mvplug.plot.subject import expect, position
from mvplug.regional.region import Region
from mvplug.regional.screening.discordancy import Discordancy
from mvplug.regional.screening.heterogeneity import Heterogeneity
from mvplug.regional.ungauged.regression import Regression

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAMILIES = ("gev", "glo", "gno", "pearson3", "gpa")
_NAMED_SITES = 50


def lmoment_ratios(
    source: Region | RegionAnalysis, variable: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each gauge's L-skewness and L-kurtosis among the curves of five laws (Hosking 1990).

    Parameters
    ----------
    source : Region or RegionAnalysis
        The gauges.
    variable : str, optional
        Which variable. By default the first.
    ax : Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> events = mv.extract_events(mv.example_flows(sites=8, years=20)).to_frame()
    >>> region = mv.Region.from_table(events, ["peak", "volume"])
    >>> ax = mv.plot.lmoment_ratios(region, "peak")
    """
    region = _part(source, "region", Region, "Region")
    name, table = region.names[position(variable, region.names)], region.to_frame()
    own, ax = table[table["variable"] == name], style.axes(ax)
    t3 = np.linspace(max(own["t3"].min() - 0.05, -0.9), min(own["t3"].max() + 0.05, 0.9), 60)
    for family, (colour, dashes, _) in zip(_FAMILIES, style.SERIES, strict=True):
        ax.plot(
            t3, lkurtosis(f"mvplug:{family}", t3), color=colour, ls=dashes, lw=1.4, label=family
        )
    style.observations(ax, own["t3"], own["t4"], "Gauges")
    mean = region.average_lmoments()[name]
    ax.plot(mean["t3"], mean["t4"], "P", color=style.INK, ms=10, mec="white", label="Average")
    return style.finish(
        ax, [f"L-skewness of {name}", "L-kurtosis"], ncols=3, columnspacing=1, **style.ABOVE
    )


def discordancy(source: Discordancy | RegionAnalysis, *, ax: Axes | None = None) -> Axes:
    """Each gauge's discordancy, largest first; a discordant one is hatched.

    Parameters
    ----------
    source : Discordancy or RegionAnalysis
        The result of `Region.discordancy`, or an analysis that holds it.
    ax : Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> events = mv.extract_events(mv.example_flows(sites=8, years=20)).to_frame()
    >>> region = mv.Region.from_table(events, ["peak", "volume"])
    >>> ax = mv.plot.discordancy(region.discordancy(nsim=0))
    """
    found = _part(source, "discordancy", Discordancy, "Region.discordancy")
    order, ax = np.argsort(-found.statistic, kind="stable"), style.axes(ax)
    sites, values = np.array(found.sites)[order], found.statistic[order]
    places, flagged = np.arange(1, len(sites) + 1), np.isin(sites, found.discordant)
    ax.bar(places[~flagged], values[~flagged], color="#9CC7E4", lw=0)
    if flagged.any():
        look: dict[str, Any] = {
            "color": style.VERMILION,
            "edgecolor": "white",
            "hatch": "////",
            "lw": 0,
        }
        ax.bar(places[flagged], values[flagged], label="Discordant", **look)
    cutoff = f"Customary cut-off ({found.cutoff:.3g})"
    ax.axhline(found.cutoff, color=style.INK, lw=1, ls=style.DASHES[1], label=cutoff)
    if len(sites) <= _NAMED_SITES:
        names = [style.shown(site, 18) for site in sites]
        ax.set_xticks(places, names, rotation=90, fontsize="small", **style.LITERAL)
    ax.margins(x=0.01, y=0.2)
    style.finish(ax, ["Gauge, by rank", f"Discordancy ({found.norm} norm)"], loc="upper right")
    ax.xaxis.grid(False)
    return ax


def heterogeneity(source: Heterogeneity | RegionAnalysis, *, ax: Axes | None = None) -> Axes:
    """The observed V against its values in simulated homogeneous regions.

    Parameters
    ----------
    source : Heterogeneity or RegionAnalysis
        The result of `Region.heterogeneity`, or an analysis that holds it.
    ax : Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> events = mv.extract_events(mv.example_flows(sites=8, years=20)).to_frame()
    >>> region = mv.Region.from_table(events, ["peak", "volume"])
    >>> ax = mv.plot.heterogeneity(region.heterogeneity(nsim=20, rng=1))
    """
    found = _part(source, "heterogeneity", Heterogeneity, "Region.heterogeneity")
    ax, bins = style.axes(ax), int(np.clip(np.sqrt(len(found.simulated)), 8, 40))
    ax.hist(found.simulated, bins, color="#9CC7E4", label="Homogeneous regions")
    for h, dashes in ((1, style.DASHES[3]), (2, style.DASHES[1])):
        ax.axvline(found.mean + h * found.sd, color=style.GREY, lw=1, ls=dashes, label=f"H = {h}")
    ax.axvline(found.V, color=style.VERMILION, lw=2.4, label=f"This region: H = {found.H:.1f}")
    names = ["V, the spread of variability among the gauges", "Simulated regions"]
    return style.finish(ax, names, **style.BESIDE)


def index_floods(
    source: Regression | RegionAnalysis, variable: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each gauge's index flood as predicted from the other gauges, against the observed one.

    Parameters
    ----------
    source : Regression or RegionAnalysis
        The result of `Region.regression`, or an analysis that holds it.
    variable : str, optional
        Which variable. By default the first.
    ax : Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> events = mv.extract_events(mv.example_flows(sites=8, years=20)).to_frame()
    >>> region = mv.Region.from_table(events, ["peak", "volume"])
    >>> ax = mv.plot.index_floods(region.regression(mv.example_attributes(sites=8)))
    """
    found = _part(source, "regression", Regression, "Region.regression")
    column, ax = position(variable, found.names), style.axes(ax)
    name = found.names[column]
    observed, predicted = found.observed[:, column], found.left_out_predictions[:, column]
    ends = np.array(
        [np.nanmin([observed, predicted]) / 1.3, np.nanmax([observed, predicted]) * 1.3]
    )
    ax.plot(ends, ends, color=style.BLUE, lw=1.2, label="Perfect prediction")
    style.observations(ax, observed, predicted, "Gauges, each left out in turn")
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    for axis in (ax.xaxis, ax.yaxis):
        style.plain_log_ticks(axis, 1.3 * np.log10(ends[1] / ends[0]))
    units = source.region.units if isinstance(source, RegionAnalysis) else {}
    (label,) = labels([name], units)
    names = [f"{side} {found.scale} {label}" for side in ("Observed", "Predicted")]
    return style.finish(ax, names, f"RRMSE {found.rrmse[name]:.0%}", loc="upper left")


def _part(source: Any, field: str, kind: Any, call: str) -> Any:
    if not isinstance(source, RegionAnalysis):
        return expect(source, kind, f"{call} or analyse_region")
    if getattr(source, field) is None:
        raise InputError(f"This analysis has no {field}. See its options and its warnings.")
    return getattr(source, field)
