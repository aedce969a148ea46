"""The made-up floods that the benchmarks work on."""

from collections.abc import Sequence

import numpy as np

import mvplug as mv

HOSKING_LENGTHS = [73] * 10 + [72] * 9  # 19 sites and 1,378 values


def law(copula: mv.Copula | None = None) -> mv.Joint:
    """GEV peaks and volumes, by default under a Gumbel copula with tau 0.5."""
    margins = {
        "peak": mv.margin("gev", loc=300, scale=80, xi=0.1),
        "volume": mv.margin("gev", loc=1200, scale=350, xi=0.05),
    }
    return mv.Joint(copula or mv.copula("gumbel", theta=2), margins)


def events(n: int, seed: int = 1) -> np.ndarray:
    return law().rvs(n, rng=seed)


def sites(lengths: Sequence[int], dim: int, seed: int = 1) -> dict[str, np.ndarray]:
    """A homogeneous region, whose sites differ in size."""
    stream = np.random.default_rng(seed)
    return {
        f"site {i:02}": (i + 1) * law().rvs(n, rng=stream)[:, :dim] for i, n in enumerate(lengths)
    }
