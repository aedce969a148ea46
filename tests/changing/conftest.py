import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mvplug as mv


@pytest.fixture(autouse=True)
def _extrapolation_is_expected():
    warnings.filterwarnings("ignore", "The law is extrapolated")


@pytest.fixture(scope="session")
def floods():
    """Eighty made-up years in which the peaks rise, and grow more dependent on the volumes."""
    rng, years = np.random.default_rng(16), np.arange(1941, 2021)
    soi, taus = rng.normal(size=80), expit(0.03 * (years - 1980))
    u = np.vstack([mv.copula("gumbel", theta=1 / (1 - tau)).rvs(rng=rng) for tau in taus])
    peak = mv.margin("gev", loc=100, scale=30, xi=0.1).ppf(u[:, 0]) + (years - 1941) + 10 * soi
    volume = mv.margin("gumbel", loc=1200, scale=300).ppf(u[:, 1])
    return pd.DataFrame({"year": years, "peak": peak, "volume": volume, "soi": soi})
