"""A picture as SVG. Its text stays text, so the browser's fonts can set any alphabet."""

import io
import warnings

from mvplug._base.errors import collect_warnings
from mvplug.report.blocks import Picture
from mvplug.report.placing import place_panels

_WIDTH = 7.4  # inches: a little more than the text of a printed page
_POINTS = 72  # to an inch, the unit of an SVG
_SETTINGS = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "legend.fontsize": 8,
    "axes.edgecolor": "#555555",
    "axes.titley": 1.0,  # or else every drawing measures the axes to make way for them
    "axes.formatter.limits": (-5, 7),
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mvplug",  # with no date either, a repeated run gives the same bytes
}


def as_svg(picture: Picture) -> bytes:
    """Drawn without pyplot and in a fixed style, whatever the user's matplotlib settings."""
    from matplotlib import style
    from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
    from matplotlib.figure import Figure

    rows = -(-len(picture.panels) // picture.columns)
    stream = io.BytesIO()
    # A plot that repeats a step of the analysis would repeat its warnings too.
    with style.context(["default", _SETTINGS]), warnings.catch_warnings(), collect_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((_WIDTH, rows * picture.height), dpi=_POINTS)
        FigureCanvasSVG(figure)
        for i, draw in enumerate(picture.panels, start=1):
            draw(ax=figure.add_subplot(rows, picture.columns, i, projection=picture.projection))
        if len(figure.axes) == len(picture.panels):
            ruler = RendererSVG(*figure.bbox.size, io.StringIO())
            place_panels(figure, rows, picture.columns, ruler)
        else:  # a panel has added axes of its own, such as a colour bar
            figure.set_layout_engine("constrained", wspace=0.05, hspace=0.05)
        figure.savefig(stream, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return stream.getvalue()
