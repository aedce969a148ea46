"""From the design event to the structure: hydrographs, and a response's frequency curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mvplug._base.errors import InputError
from mvplug._base.text import kind_label, labels
from mvplug.analysis.site.result import SiteAnalysis
from mvplug.analysis.site.structure import label_of
from mvplug.plot import style
from mvplug.plot.subject import expect

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def design_hydrographs(
    analysis: SiteAnalysis, return_period: float, *, kind: str, ax: Axes | None = None
) -> Axes:
    """A design event's hydrographs, over the observed floods that lent their shapes.

    Parameters
    ----------
    analysis : SiteAnalysis
        From `analyse_site`, of a peak and a volume.
    return_period, kind : float, str
        One of its design events.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> flows = mv.example_flows(years=20)
    >>> quick = {"margins": "gev", "copula": "gumbel", "tests": False, "intervals": False}
    >>> found = mv.analyse_site(flows, kinds="and", return_periods=100, **quick)
    >>> ax = mv.plot.design_hydrographs(found, 100, kind="and")
    """
    made = expect(analysis, SiteAnalysis, "analyse_site").hydrographs
    cases = [
        case for case in made.cases if (case.return_period, case.kind) == (return_period, kind)
    ]
    if not cases:
        reason = " ".join(made.refusals) or "Ask for one of the analysis's design events."
        raise InputError(
            f"There is no {return_period:g}-year {kind_label(kind)} hydrograph. {reason}"
        )
    ax, ends = style.axes(ax), []
    for own, (colour, dash, _) in zip(cases[0].shapes, style.SERIES, strict=False):
        days = (own.hours - own.hours[own.flows.argmax()]) / 24
        ax.plot(days, own.flows, color=colour, linestyle=dash, linewidth=1.3, label=own.shape)
        high = days[own.flows > own.flows.min() + 0.25 * np.ptp(own.flows)]
        reach = 0.6 * np.ptp(high) + own.step / 86400
        ends += [max(days[0], high[0] - reach), min(days[-1], high[-1] + reach)]
    for own in cases[0].shapes:
        if (seen := own.observed) is not None:
            days = (np.arange(len(seen)) - seen.argmax()) * own.step / 86400
            ax.plot(days, seen, color=style.PALE, linewidth=0.9, zorder=1.5, label="As observed")
    ax.set(xlim=(min(ends), max(ends)), ylim=(0, None))
    names = ["Days from the peak", *labels(["flow"], {"flow": made.unit})]
    title = f"{return_period:g}-year {kind_label(kind)} hydrographs"
    return style.finish(ax, names, title, **style.BESIDE)


def response_curve(analysis: SiteAnalysis, *, ax: Axes | None = None) -> Axes:
    """A response against its return period, with its band and what the design events give.

    Parameters
    ----------
    analysis : SiteAnalysis
        From `analyse_site` with a `response` or a `response_table`.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> flows = mv.example_flows(years=20)
    >>> quick = {"margins": "gev", "copula": "gumbel", "tests": False, "intervals": False}
    >>> total = mv.Response("total", lambda points, joint: points.sum(axis=1))
    >>> ax = mv.plot.response_curve(mv.analyse_site(flows, kinds="and", response=total, **quick))
    """
    if "response" not in expect(analysis, SiteAnalysis, "analyse_site").supplements:
        raise InputError("The analysis has no response. Give analyse_site one, with response=.")
    data, ax = analysis.supplements["response"].to_dict(), style.axes(ax)
    periods, values, low, high = np.array([list(row.values()) for row in data["curve"]], float).T
    ax.plot(periods, values, color=style.INK, label="T-year value")
    if analysis.replicates:
        ax.fill_between(
            periods, low, high, label=f"{analysis.options['level']:.0%} band", **style.BAND
        )
    for kind, (colour, _, marker) in zip(analysis.options["kinds"], style.SERIES, strict=False):
        points = [
            (e["return_period"], e["value"]) for e in data["design_events"] if e["kind"] == kind
        ]
        ax.plot(
            *np.transpose(points), marker, color=colour, ms=5, label=f"{kind_label(kind)} event"
        )
    for row in data["limits"]:
        ax.axhline(row["limit"], color=style.GREY, linestyle=style.DASHES[1], lw=1, label="Limit")
    ax.set_xscale("log")
    style.plain_log_ticks(ax.xaxis, np.log10(periods[-1] / periods[0]))
    return style.finish(ax, ["Return period (years)", label_of(data)], **style.BESIDE)
