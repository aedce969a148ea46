"""Placing a figure's panels from one measurement.

matplotlib's constrained layout measures every tick label a dozen times and draws the figure twice,
which takes longer than the analysis. A report's panels form a plain grid, so once is enough.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mvplug.report.ticks import Ticks

if TYPE_CHECKING:
    from matplotlib.backend_bases import RendererBase
    from matplotlib.figure import Figure

# In points, as are the figure's pixels while it is an SVG.
_EDGE, _GAP = 3.0, 12.0
_OVERHANG = 10.0  # of the last tick label, which may change once the panel has its width


def place_panels(figure: Figure, rows: int, columns: int, renderer: RendererBase) -> None:
    """Give the axes equal sizes, with room for their labels and legends and the figure's own."""
    panels = [(ax, Ticks.taken_from(ax.xaxis), Ticks.taken_from(ax.yaxis)) for ax in figure.axes]
    floor = max((legend.get_window_extent(renderer).y1 for legend in figure.legends), default=0)
    margins = np.zeros((rows * columns, 4))
    for i, (ax, across, upward) in enumerate(panels):
        margins[i] = _margins(ax, across, upward, renderer)
    _arrange(figure, margins.reshape(rows, columns, 4), floor)
    # The final height decides the upward ticks, their labels the width, and that the other ticks.
    for i, (ax, _, upward) in enumerate(panels):
        if upward:
            margins[i, 0] = max(margins[i, 0], _beside(ax, upward, renderer))
            upward.add()
    _arrange(figure, margins.reshape(rows, columns, 4), floor)
    for _, across, _ in panels:
        if across:
            across.add()


def _arrange(figure: Figure, margins: Any, floor: float) -> None:
    """Fill the figure above `floor` with a grid whose margins are (rows, columns, 4)."""
    left, bottom, right, top = margins.transpose(2, 0, 1)
    full_width, full_height = figure.bbox.size
    xs, width = _cells(0, full_width, left.max(axis=0), right.max(axis=0))
    ys, height = _cells(floor, full_height, bottom.max(axis=1)[::-1], top.max(axis=1)[::-1])
    for i, ax in enumerate(figure.axes):
        x, y = xs[i % len(xs)], ys[-1 - i // len(xs)]
        ax.set_position((x / full_width, y / full_height, width / full_width, height / full_height))


def _cells(start: float, end: float, before: Any, after: Any) -> tuple[Any, float]:
    """Where each panel begins along one direction, and their common size."""
    count, room = len(before), end - start - 2 * _EDGE - (len(before) - 1) * _GAP
    size = max(room - before.sum() - after.sum(), room / 5) / count
    steps = before + size + after + _GAP
    return start + _EDGE + steps.cumsum() - steps + before, size


def _margins(
    ax: Any, across: Ticks | None, upward: Ticks | None, renderer: RendererBase
) -> list[float]:
    """How far a panel's text reaches beyond its frame: left, below, right and above."""
    from matplotlib.transforms import Affine2D

    least = np.array([0, 0, _OVERHANG, _OVERHANG / 2])
    if across:
        width, height = across.label_size(renderer)
        least[1], least[2] = across.pad + height, width / 2
        below = Affine2D().translate(0, -least[1] - ax.xaxis.labelpad)
        ax.xaxis.set_label_coords(0.5, 0, ax.transAxes + below)
    if upward:
        least[0] = _beside(ax, upward, renderer)
    outside = [ax.get_legend(), *ax.child_axes, *ax.texts]
    extras = [artist for artist in outside if artist is not None and artist.get_in_layout()]
    whole = ax.get_tightbbox(renderer, bbox_extra_artists=extras, for_layout_only=True)
    return list(np.maximum((whole.extents - ax.bbox.extents) * [-1, -1, 1, 1], least))


def _beside(ax: Any, upward: Ticks, renderer: RendererBase) -> float:
    """Put the upward axis's name beside its labels, and return the margin that both need."""
    from matplotlib.transforms import Affine2D

    depth = upward.pad + upward.label_size(renderer)[0] + ax.yaxis.labelpad
    ax.yaxis.set_label_coords(0, 0.5, ax.transAxes + Affine2D().translate(-depth, 0))
    return depth + ax.yaxis.label.get_window_extent(renderer).width
