"""Placing a figure's panels from one measurement.

matplotlib's constrained layout measures every tick label a dozen times and draws the figure twice,
which takes longer than the analysis. A report's panels form a plain grid, so once is enough.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.backend_bases import RendererBase
    from matplotlib.figure import Figure

# In points, as are the figure's pixels while it is an SVG.
_EDGE, _GAP = 3.0, 12.0
_OVERHANG = 10.0  # of the last tick label, which may change once the panel has its width


def place_panels(figure: Figure, rows: int, columns: int, renderer: RendererBase) -> None:
    """Give the axes equal sizes, with room for their labels and legends and the figure's own."""
    margins = np.zeros((rows * columns, 4))
    margins[: len(figure.axes)] = [_margins(ax, renderer) for ax in figure.axes]
    left, bottom, right, top = margins.reshape(rows, columns, 4).transpose(2, 0, 1)
    floor = max((legend.get_window_extent(renderer).y1 for legend in figure.legends), default=0)
    full_width, full_height = figure.bbox.size
    xs, width = _cells(0, full_width, left.max(axis=0), right.max(axis=0))
    ys, height = _cells(floor, full_height, bottom.max(axis=1)[::-1], top.max(axis=1)[::-1])
    for i, ax in enumerate(figure.axes):
        x, y = xs[i % columns], ys[rows - 1 - i // columns]
        ax.set_position((x / full_width, y / full_height, width / full_width, height / full_height))


def _cells(start: float, end: float, before: Any, after: Any) -> tuple[Any, float]:
    """Where each panel begins along one direction, and their common size."""
    count, room = len(before), end - start - 2 * _EDGE - (len(before) - 1) * _GAP
    size = max(room - before.sum() - after.sum(), room / 5) / count
    steps = before + size + after + _GAP
    return start + _EDGE + steps.cumsum() - steps + before, size


def _margins(ax: Any, renderer: RendererBase) -> list[float]:
    """How far a panel's text reaches beyond its frame: left, below, right and above."""
    outside = [ax.get_legend(), *ax.child_axes, *ax.texts]
    extras = [artist for artist in outside if artist is not None and artist.get_in_layout()]
    whole = ax.get_tightbbox(renderer, bbox_extra_artists=extras, for_layout_only=True)
    frame = ax.bbox
    if ax.name != "3d":
        _keep_labels(ax)
    right = max(whole.x1 - frame.x1, _OVERHANG)
    return [frame.x0 - whole.x0, frame.y0 - whole.y0, right, whole.y1 - frame.y1]


def _keep_labels(ax: Any) -> None:
    """Keep the axes' names where they were measured, which spares the drawing that work."""
    from matplotlib.ticker import AutoLocator, FixedLocator
    from matplotlib.transforms import Affine2D

    if isinstance(ax.yaxis.get_major_locator(), AutoLocator):  # other ticks may be wider
        ax.yaxis.set_major_locator(FixedLocator(ax.yaxis.get_majorticklocs()))
    below = ax.xaxis.label.get_position()[1] - ax.bbox.y0
    beside = ax.yaxis.label.get_position()[0] - ax.bbox.x0
    ax.xaxis.set_label_coords(0.5, 0, ax.transAxes + Affine2D().translate(0, below))
    ax.yaxis.set_label_coords(0, 0.5, ax.transAxes + Affine2D().translate(beside, 0))
