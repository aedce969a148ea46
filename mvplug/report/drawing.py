"""A picture as SVG. Its text stays text, so the browser's fonts can set any alphabet."""

import io
import warnings

from mvplug._base.errors import collect_warnings
from mvplug.report.blocks import Picture

_WIDTH = 7.4  # inches: a little more than the text of a printed page
_SETTINGS = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "legend.fontsize": 8,
    "axes.edgecolor": "#555555",
    "axes.formatter.limits": (-5, 7),
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mvplug",  # with no date either, a repeated run gives the same bytes
}


def as_svg(picture: Picture) -> bytes:
    """Drawn without pyplot and in a fixed style, whatever the user's matplotlib settings."""
    from matplotlib import style
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    rows = -(-len(picture.panels) // picture.columns)
    stream = io.BytesIO()
    # A plot that repeats a step of the analysis would repeat its warnings too.
    with style.context(["default", _SETTINGS]), warnings.catch_warnings(), collect_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        layout = ConstrainedLayoutEngine(wspace=0.05, hspace=0.05)
        figure = Figure((_WIDTH, rows * picture.height), layout=layout)
        for i, draw in enumerate(picture.panels, start=1):
            draw(ax=figure.add_subplot(rows, picture.columns, i, projection=picture.projection))
        figure.savefig(stream, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return stream.getvalue()
