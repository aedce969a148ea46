import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import mvplug as mv


def _events(sites=8, *, years=30, theta=2.0, scale=0.25, common=0.0, seed=0):
    """A made-up region with Gumbel margins of mean 100 (i + 1) and 500 (i + 1) at site i.

    Any of years, theta and scale may be a list by site. With probability `common`, a site's year
    has the same probabilities as the first site's.
    """
    rng, tables = np.random.default_rng(seed), []
    each = [np.broadcast_to(value, sites).tolist() for value in (years, theta, scale)]
    shared = mv.copula("gumbel", theta=each[1][0]).rvs(max(each[0]), rng=rng)
    for i, (n, dependence, spread) in enumerate(zip(*each, strict=True)):
        u = mv.copula("gumbel", theta=dependence).rvs(n, rng=rng)
        u = np.where(rng.random((n, 1)) < common, shared[:n], u)
        x = (i + 1) * (1 - spread * (np.euler_gamma + np.log(-np.log(u))))
        columns = {"site": f"{i + 1:03}", "year": 1980 + np.arange(n)}
        tables.append(pd.DataFrame(columns | {"peak": 100 * x[:, 0], "volume": 500 * x[:, 1]}))
    return pd.concat(tables, ignore_index=True)


def _correlated(matrix, years=30, seed=0):
    """A homogeneous region whose gauges have this correlation matrix, by conditional inversion."""
    normal = np.random.default_rng(seed).normal(size=(2, len(matrix), years))
    u = ndtr(np.linalg.cholesky(matrix) @ normal)
    u[1] = mv.copula("gumbel", theta=1.6).conditional_ppf(np.moveaxis(u, 0, -1))
    peak, volume = 1 - 0.25 * (np.euler_gamma + np.log(-np.log(u)))
    return mv.Region(
        {
            f"{i:03}": {"year": 1900 + np.arange(years), "peak": 100 * q, "volume": 500 * v}
            for i, (q, v) in enumerate(zip(peak, volume, strict=True))
        }
    )


@pytest.fixture(scope="session")
def correlated():
    return _correlated


def _attributes(sites=8, seed=0):
    rng, number = np.random.default_rng(seed), np.arange(1, sites + 1)
    columns = {
        "site": [f"{i:03}" for i in number],
        "area": 50 * number * np.exp(rng.normal(0, 0.1, sites)),
        "slope": rng.uniform(2, 20, sites),
        "lon": rng.uniform(-75, -70, sites),
    }
    return pd.DataFrame(columns)


@pytest.fixture(scope="session")
def events():
    return _events


@pytest.fixture(scope="session")
def attributes():
    return _attributes


@pytest.fixture(scope="session")
def region():
    return mv.Region.from_table(_events(years=[22, 30, 41, 30, 25, 36, 30, 28]))
