"""Plots of a two-sided analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mvplug._base.checks import check_count
from mvplug._base.text import kind_label, labels
from mvplug.analysis.two_sided.result import TwoSidedAnalysis
from mvplug.plot import style
from mvplug.plot.subject import expect

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def two_sided_curve(
    analysis: TwoSidedAnalysis,
    return_period: float = 100,
    *,
    kind: str = "and",
    ax: Axes | None = None,
) -> Axes:
    """A curve over both samples, with its band, its most likely event and an ensemble.

    Parameters
    ----------
    analysis : TwoSidedAnalysis
        From `analyse_two_sided`. Its storms are drawn with any rise added.
    return_period : float
        In years.
    kind : {"and", "or", "envelope"}
        The published envelope is drawn beside an AND curve too.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> rivers = mv.example_flows(sites=2, years=40)
    >>> found = mv.analyse_two_sided(
    ...     rivers, copula="gumbel", kinds="and", return_periods=100, tests=False, intervals=False
    ... )
    >>> ax = mv.plot.two_sided_curve(found, 100)
    """
    law = expect(analysis, TwoSidedAnalysis, "analyse_two_sided").model
    curve, ax = law.curve(return_period, kind=kind), style.axes(ax)
    rise = np.array([law.rise.get(name, 0.0) for name in law.names])
    storms = [s.values[:, :: 1 - 2 * j] + rise for j, s in enumerate(analysis.storms.samples)]
    for name, points, marker in zip(law.names, storms, "o+", strict=True):
        label = f"{style.shown(name, 20)} leads"
        ax.plot(*points.T, marker, color=style.GREY, ms=3.5, mfc="none", mew=0.6, label=label)
    ax.plot(*curve.T, color=style.BLUE, label=kind_label(kind))
    if kind == "and" and "envelope" in {row.event.kind for row in analysis.design_events}:
        envelope = law.curve(return_period, kind="envelope")
        ax.plot(*envelope.T, color=style.VERMILION, linestyle=style.DASHES[1], label="Envelope")
    ensemble = law.ensemble(return_period, kind=kind)
    ax.plot(*ensemble.T, ".", color=style.INK, ms=4, label="Ensemble")
    point = law.design_event(return_period, kind=kind).point
    ax.plot(*point, "D", color=style.BLUE, mec="white", ms=7, zorder=3, label="Most likely")
    if analysis.replicates:
        level = analysis.options["level"]
        band = analysis.replicates.curve_band(return_period, kind=kind, level=level)
        # Each arm of the band runs on to the curve's own end.
        first, last = (0, 1) if kind != "or" else (1, 0)
        low, high = (np.vstack([side[0], side, side[-1]]) for side in (band.low, band.high))
        low[0, first] = high[0, first] = curve[0, first]
        low[-1, last] = high[-1, last] = curve[-1, last]
        ax.fill(*np.vstack([low, high[::-1]]).T, label=f"{level:.0%} band", **style.BAND)
    # An OR curve runs on without end, and a band may too.
    seen = np.vstack([*storms, point, law.univariate_quantiles(return_period)])
    low, span = seen.min(axis=0), np.ptp(seen, axis=0)
    for limit, start, width in zip((ax.set_xlim, ax.set_ylim), low, span, strict=True):
        limit(start - 0.03 * width, start + 1.35 * width)
    title = f"{return_period:g}-year {kind_label(kind)} curve"
    return style.finish(ax, labels(law.names, law.units), title, **style.BESIDE)


def dependence_by_lag(
    analysis: TwoSidedAnalysis, *, days: int = 10, ax: Axes | None = None
) -> Axes:
    """Kendall's tau between each series' peaks and the other series some days later.

    The lag of the analysis, which is shaded, should reach the days on which tau is highest.

    Parameters
    ----------
    analysis : TwoSidedAnalysis
        From `analyse_two_sided`.
    days : int
        How far to look before and after the peaks.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> rivers = mv.example_flows(sites=2, years=40)
    >>> found = mv.analyse_two_sided(
    ...     rivers, copula="gumbel", kinds="and", return_periods=100, tests=False, intervals=False
    ... )
    >>> ax = mv.plot.dependence_by_lag(found)
    """
    storms = expect(analysis, TwoSidedAnalysis, "analyse_two_sided").storms
    lags, ax = range(-check_count(days, "days"), days + 1), style.axes(ax)
    for j, (colour, dash, marker) in enumerate(style.SERIES[:2]):
        label = f"{style.shown(storms.pair.names[j], 20)} leads"
        taus = storms.tau_by_lag(j, lags)
        ax.plot(lags, taus, color=colour, linestyle=dash, marker=marker, ms=3.5, label=label)
    ax.axvspan(-storms.lag - 0.4, storms.lag + 0.4, label="Lag in use", **style.BAND)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.locator_params(axis="x", integer=True)
    names = ["Days after the leader's peak", "Kendall's tau"]
    return style.finish(ax, names, "Dependence against lag", **style.BESIDE)
