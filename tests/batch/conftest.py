import pandas as pd
import pytest

import mvplug as mv
from mvplug.registry import catalogue

PLUGIN = """
import os
from pathlib import Path

import attrs

import mvplug as mv


@attrs.frozen
class Twelve(mv.Archimedean):
    name = "twelve"
    theta: float = mv.parameter(lower=1)

    def generator(self, t):
        return (1 / t - 1) ** self.theta

    def inverse_generator(self, s):
        return 1 / (1 + s ** (1 / self.theta))


def perilous(points, joint):
    # Ends the worker that finds the fuse, at the one gauge whose floods are huge.
    if points.max() > 1e6 and os.environ.get("IS_TEST_WORKER"):
        try:
            Path(__file__).with_name("fuse").unlink()
        except FileNotFoundError:
            pass
        else:
            os._exit(9)
    return joint.logpdf(points)


@mv.hookimpl
def mvplug_copulas():
    return [Twelve]


@mv.hookimpl
def mvplug_weights():
    return [mv.Weight("perilous", perilous, logarithmic=True, batched=True)]
"""


@pytest.fixture
def gauges():
    """Made-up events at four gauges; those at c are 10,000 times the size."""
    margin = mv.margin("gumbel", loc=300, scale=60)
    law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": margin, "volume": margin})
    sizes = {"a": 1, "b": 2, "c": 1e4, "d": 3}
    tables = [
        pd.DataFrame(size * law.rvs(30, rng=seed), columns=law.names).assign(site=site)
        for seed, (site, size) in enumerate(sizes.items())
    ]
    return pd.concat(tables, ignore_index=True)


@pytest.fixture
def quick():
    return {
        "margins": "gumbel",
        "copula": "gumbel",
        "kinds": ["or"],
        "return_periods": [50],
        "nsim": 20,
        "rng": 1,
    }


@pytest.fixture
def plugin_file(tmp_path):
    """A plugin that is forgotten after the test."""
    plugins, index = catalogue.plugins(), dict(catalogue._index)
    path = tmp_path / "twelve.py"
    path.write_text(PLUGIN)
    yield path
    catalogue._plugins[:] = plugins
    catalogue._index.clear()
    catalogue._index.update(index)
