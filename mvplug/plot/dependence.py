"""The dependence between the variables, apart from their margins."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mvplug._base.errors import InputError
from mvplug.copulas.base import Copula
from mvplug.copulas.gof import empirical_kendall
from mvplug.copulas.named import copula
from mvplug.plot import style
from mvplug.plot.subject import Fitted, Subject, as_subject
from mvplug.samples.statistics import ranks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CLOUD = 1200
_CROWD = 300
_DENSITIES = [0.25, 0.5, 1, 2, 4]


def rank_scatter(
    source: Fitted, variables: Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Two variables' ranks over n + 1, on a cloud from the fitted copula (with a fixed seed).

    Hundreds of observations would hide the cloud, so they get the contours of its density.

    Parameters
    ----------
    source : fit or analysis
        It must hold observations of two or more variables.
    variables : list of str, optional
        Which two. By default the first two.
    ax : Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> events = mv.extract_events(mv.example_flows(years=30)).to_frame()
    >>> fit = mv.fit_joint(events, "gumbel", "gumbel", columns=["peak", "volume"])
    >>> ax = mv.plot.rank_scatter(fit)
    """
    subject = _dependent(source, "A rank scatter")
    data, names = subject.observed("A rank scatter"), subject.joint.names
    pair = [subject.column(name) for name in (names[:2] if variables is None else variables)]
    if len(pair) != 2:
        raise InputError(f"A rank scatter needs two variables, not {len(pair)}.")
    ax = style.axes(ax)
    fitted = subject.joint.copula
    if len(data) >= _CROWD and sorted(pair) == list(range(fitted.dim)):
        _contours(ax, fitted, pair)
    else:
        cloud, label = (
            fitted.rvs(_CLOUD, rng=0)[:, pair].T,
            f"Drawn from the {fitted._label} copula",
        )
        ax.plot(*cloud, ".", color="#9CC7E4", ms=3.5, mew=0, label=label, rasterized=True)
    x, y = (ranks(data[:, j]) / (len(data) + 1) for j in pair)
    style.observations(ax, x, y, subject.data_label)
    ax.lines[-1].set_color(style.INK)
    ax.set(xlim=(0, 1), ylim=(0, 1))
    labels = [f"Rank of {names[j]} / (n + 1)" for j in pair]
    return style.finish(ax, labels, markerscale=1.5, **style.ABOVE)


def _contours(ax: Axes, fitted: Copula, pair: list[int]) -> None:
    steps = np.sin(np.linspace(0.04, np.pi / 2 - 0.04, 160)) ** 2  # fine where the density is steep
    u, v = np.meshgrid(steps, steps)
    density = fitted.pdf(np.stack([u, v], axis=-1)[..., pair])
    if np.ptp(density) > 1e-9:  # independence has no contours
        lines = ax.contour(u, v, density, _DENSITIES, colors=style.BLUE, linewidths=1.2, zorder=3)
        ax.clabel(lines, fmt="%g", fontsize="small")
        ax.plot([], [], color=style.BLUE, lw=1.2, label=f"Density of the {fitted._label} copula")


def kendall_function(source: Fitted, *, ax: Axes | None = None) -> Axes:
    """The K plot: K(t) = P(C(U) <= t) of the data and of the copula (Genest and Rivest 1993).

    The nearer the curves lie to the diagonal, the stronger the positive dependence.

    Parameters
    ----------
    source : fit or analysis
        It must hold observations of two or more variables.
    ax : Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mvplug as mv
    >>> events = mv.extract_events(mv.example_flows(years=30)).to_frame()
    >>> fit = mv.fit_joint(events, "gumbel", "gumbel", columns=["peak", "volume"])
    >>> ax = mv.plot.kendall_function(fit)
    """
    subject = _dependent(source, "A K plot")
    data, fitted = subject.observed("A K plot"), subject.joint.copula
    ax, t = style.axes(ax), np.linspace(0, 1, 81) ** 1.5
    steps = np.linspace(0, 1, min(len(data), 500))
    observed = empirical_kendall(data, np.minimum(steps + 1e-12, 1))
    ax.step(steps, observed, where="post", color=style.INK, lw=0.9, label=subject.data_label)
    ax.plot(t, fitted.kendall_cdf(t), color=style.BLUE, lw=2, label=f"Fitted {fitted._label}")
    independent = copula("mvplug:independence", dim=fitted.dim).kendall_cdf(t)
    ax.plot(t, independent, color=style.GREY, lw=1, ls=style.DASHES[1], label="Independence")
    ax.plot([0, 1], [0, 1], color=style.GREY, lw=1, ls=style.DASHES[3], label="Perfect dependence")
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    labels = ["Joint non-exceedance probability t", "K(t), the share of events up to t"]
    return style.finish(ax, labels, loc="lower right")


def _dependent(source: Any, plot: str) -> Subject:
    subject = as_subject(source)
    if subject.joint.dim == 1:
        raise InputError(f"{plot} needs at least two variables. For one, use return_levels.")
    return subject
