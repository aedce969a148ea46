"""The look that the plots share. Colour never stands alone: a dash or a marker goes with it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mvplug._base.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From the palette of Okabe and Ito (2008), which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"
INK, GREY, PALE = "#1A1A1A", "#6E6E6E", "#BDBDBD"
DASHES: list[Any] = [
    "-",
    (0, (5, 2)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (1, 1.2)),
    (0, (3, 1, 1, 1, 1, 1)),
]
SERIES = list(zip((BLUE, VERMILION, GREEN, PURPLE, ORANGE), DASHES, "Ds^ov", strict=True))
BAND: dict[str, Any] = {"color": "#CFE3F1", "linewidth": 0, "zorder": 0.8}
ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # a $ or _ in a name is a letter
MANY_POINTS = 1500  # beyond this they are drawn as pixels, which keeps a vector file small
_LONGEST_NAME = 48


def axes(ax: Axes | None, projection: str | None = None) -> Any:
    """The axes given, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot(projection=projection)


def shown(name: str, longest: int = _LONGEST_NAME) -> str:
    """A user's text, shortened in the middle if it would crowd out the plot."""
    text = printable(name)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def observations(ax: Axes, x: Any, y: Any, label: str = "Observed") -> None:
    """Open circles, smaller as they get many."""
    size = 4 if len(x) < 300 else 2.5
    look: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": size / 5, "zorder": 2.2}
    look["alpha"] = 1 if len(x) < 300 else 0.6
    ax.plot(x, y, "o", color=GREY, ms=size, label=label, rasterized=len(x) > MANY_POINTS, **look)


def plain_log_ticks(axis: Any, decades: float) -> None:
    """Label a logarithmic axis 1, 2, 5, 10, with fewer steps as it spans more."""
    from matplotlib import ticker

    steps = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 2.8 else (1,)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:.7g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def finish(ax: Axes, labels: Sequence[str], title: str = "", **legend: Any) -> Axes:
    """Name the axes, and add a quiet grid and a legend; `legend` holds its keywords."""
    ax.set_xlabel(shown(labels[0]), **LITERAL)
    ax.set_ylabel(shown(labels[1]), **LITERAL)
    if title:
        ax.set_title(shown(title, 70), loc="left", fontsize="medium", fontweight="bold", **LITERAL)
    ax.grid(color="#E6E6E6", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    handles, names = ax.get_legend_handles_labels()
    if entries := dict(zip(names, handles, strict=True)):
        look: dict[str, Any] = {
            "fontsize": "small",
            "framealpha": 0.85,
            "edgecolor": "none",
            "handlelength": 2.6,
        }
        for text in ax.legend(list(entries.values()), list(entries), **look | legend).get_texts():
            text.set(**LITERAL)
    return ax
