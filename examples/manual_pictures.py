"""Draw the pictures of the manual from the bundled made-up flows.

python examples/manual_pictures.py docs/images
"""

import io
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image  # comes with matplotlib

import mvplug as mv

LABEL = "Made-up data"


def save(figure, path):
    """As a PNG with a palette, which is a third of the size."""
    figure.text(0.995, 0.005, LABEL, ha="right", va="bottom", size="small", color="#555555")
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    picture = Image.open(stream).convert("RGB")
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
    print(path)


def main(folder):
    site = mv.analyse_site(mv.example_flows(), options={"days": 30}, rng=1)
    figure = Figure((7.2, 4.6), layout="constrained")
    mv.plot.design_events(site, 100, ax=figure.add_subplot())
    save(figure, folder / "design-events.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
