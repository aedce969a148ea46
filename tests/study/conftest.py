import pytest

import mvplug as mv


@pytest.fixture(scope="session")
def law():
    """The Skootamatta River, as in Chebana and Ouarda (2009)."""
    margins = {
        "volume": mv.margin("gumbel", loc=1239.8, scale=300.22),
        "peak": mv.margin("gumbel", loc=51.85, scale=15.85),
    }
    return mv.Joint(mv.copula("gumbel", theta=1.414), margins)
