"""Made-up regions of two variables whose gauges are correlated, for the regional studies.

They are drawn by conditional inversion of correlated normal variables, which is not the way that
mvplug simulates its own.
"""

import numpy as np
from scipy.special import ndtr


def correlation_matrix(sites, correlation, rng, *, by_distance=False):
    """The same for all pairs; or falling with distance on a random map, with that mean."""
    if not by_distance:
        return correlation + (1 - correlation) * np.eye(sites)
    places = rng.random((sites, 2)) * [2, 1]
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    matrices = np.exp(-distances / np.geomspace(0.05, 20, 100)[:, None, None])
    means = (matrices.sum(axis=(1, 2)) - sites) / (sites * (sites - 1))
    return matrices[np.abs(means - correlation).argmin()]


def tables(laws, lengths, matrix, rng):
    """A table for each gauge, named g00, g01, ...; the records end in the same year."""
    normal = np.linalg.cholesky(matrix) @ rng.normal(size=(2, len(laws), max(lengths)))
    found = {}
    for i, (law, years) in enumerate(zip(laws, lengths, strict=True)):
        u = ndtr(normal[:, i, -years:])
        u[1] = law.copula.conditional_ppf(u.T)
        values = {name: m.ppf(p) for (name, m), p in zip(law.margins.items(), u, strict=True)}
        found[f"g{i:02}"] = values | {"year": np.arange(2020 - years, 2020)}
    return found


def percent(outcomes):
    """The mean of outcomes (regions, ...) with its standard error; a region's may be related."""
    shares = np.reshape(outcomes, (len(outcomes), -1)).mean(axis=1)
    return f"{100 * shares.mean():.1f} ± {100 * shares.std() / np.sqrt(len(shares)):.1f}"
