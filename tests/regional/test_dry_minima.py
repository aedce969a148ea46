"""A region's low flows, where a river sometimes dries up."""

import numpy as np
import pandas as pd

import mvplug as mv


def test_a_few_zeros_do_not_stop_the_region_and_are_named():
    minima = np.random.default_rng(3).weibull(1.5, 240)
    minima[[3, 5, 50]] = 0
    table = pd.DataFrame({"site": np.repeat(list("abcdef"), 40), "minimum": minima})
    region = mv.analyse_region(table, intervals=False, nsim=20, rng=1)
    assert 0 < region.fit.growth.univariate_quantiles(10)[0] < 0.4
    assert any("zero in 3 of 240" in text for text in region.warnings)
    assert region.options["lower"] == ["minimum"]
