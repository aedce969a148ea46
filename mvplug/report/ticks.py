"""An axis's ticks as a few artists, where matplotlib would make and measure five for each tick.

The values, the words and the look remain matplotlib's: they come from the axis's own locators,
formatter and first tick. An axis with anything unusual is left to matplotlib.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.backend_bases import RendererBase


class Ticks:
    """The ticks of one axis, taken from it until `add` puts them on its axes."""

    def __init__(self, axis: Any) -> None:
        self._axis, self._model = axis, axis.majorTicks[0]
        self._major, self._minor = axis.get_major_locator(), axis.get_minor_locator()
        self._order = 1 if axis is axis.axes.xaxis else -1  # of (along, across) as (x, y)

    @classmethod
    def taken_from(cls, axis: Any) -> Ticks | None:
        """The axis's ticks, which it then no longer draws; None if they are not plain."""
        from matplotlib.ticker import NullLocator

        if axis.axes.name != "rectilinear" or not (axis.axes.axison and axis.get_visible()):
            return None
        ticks = cls(axis)
        if not ticks._are_plain():
            return None
        axis.set_major_locator(NullLocator())
        axis.set_minor_locator(NullLocator())
        return ticks

    def _are_plain(self) -> bool:
        axis, model, minor = self._axis, self._model, self._minor()
        words = self._labels().values()
        return (
            len(axis.majorTicks) == 1  # more exist once someone has styled them one by one
            and axis.get_label_position() in ("bottom", "left")
            and model.label1.get_visible()
            and not (model.label2.get_visible() or model.tick2line.get_visible())
            and not (model.label1.get_rotation() or axis.get_major_formatter().get_offset())
            and not any("\n" in word for word in words)
            and not any(axis.get_minor_formatter().format_ticks(minor))
            and not (len(minor) and axis.minorTicks[0].gridline.get_visible())
        )

    def _in_view(self, values: Any) -> Any:
        scale = self._axis.get_transform().transform
        low, high = np.sort(scale(np.asarray(self._axis.get_view_interval())))
        return np.abs(scale(np.asarray(values, float)) - (low + high) / 2) <= 0.5000001 * (
            high - low
        )

    def _labels(self) -> dict[float, str]:
        values = self._major()
        words = self._axis.get_major_formatter().format_ticks(values)
        rows = zip(values, words, self._in_view(values), strict=True)
        return {value: word for value, word, shown in rows if shown}

    def _text(self, value: float, word: str) -> Any:
        from matplotlib.text import Text

        x, y = (value, 0.0)[:: self._order]
        text = Text(x, y, word)
        text.update_from(self._model.label1)
        text.set_clip_on(False)
        text.set_figure(self._axis.figure)
        return text

    def label_size(self, renderer: RendererBase) -> tuple[float, float]:
        """The greatest width and height of a label. All digits are equally wide."""
        shapes = {re.sub("[0-9]", "0", word) for word in self._labels().values()} or {""}
        sizes = [self._text(1, shape).get_window_extent(renderer).size for shape in shapes]
        width, height = np.max(sizes, axis=0)
        return width, height

    @property
    def pad(self) -> float:
        """From the frame to the labels."""
        return self._model.get_pad() + self._model.get_tick_padding()

    def add(self) -> None:
        """Put the labels, marks and grid lines that suit the axes' present size on them."""
        labels = self._labels()
        for value, word in labels.items():
            self._axis.axes.add_artist(self._text(value, word))
        major, minor = np.array(list(labels)), np.asarray(self._minor())
        across = np.tile([0, 1, np.nan], len(major))
        self._line(self._model.gridline, np.repeat(major, 3), across)
        self._line(self._model.tick1line, major, 0 * major)
        if len(minor):
            minor = minor[self._in_view(minor)]
            self._line(self._axis.minorTicks[0].tick1line, minor, 0 * minor)

    def _line(self, model: Any, along: Any, across: Any) -> None:
        from matplotlib.lines import Line2D

        line = Line2D(*(along, across)[:: self._order], zorder=self._axis.get_zorder())
        line.update_from(model)
        line.set_clip_on(False)
        self._axis.axes.add_artist(line)
