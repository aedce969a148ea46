"""Helpers that test modules share."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def reference(name):
    """Values computed by independent tools; tests/reference/README.md gives each source."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def real_data(relative):
    """The path of a real record kept beside the checkout, or a skip where there is none."""
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        pytest.skip(f"the real record ../shared/data/{relative} is absent")
    return path
