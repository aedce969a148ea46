"""The kit shows that a family agrees with itself; a known value, that it is the one you meant."""

import pytest
from scipy import stats

import mvplug as mv


def test_the_margin_conforms():
    mv.testing.check_margin("example-rayleigh")


def test_the_margin_is_scipys():
    found = mv.margin("example-rayleigh", loc=10, scale=50).isf(0.01)
    assert found == pytest.approx(stats.rayleigh(10, 50).isf(0.01), rel=1e-12)


def test_the_copula_conforms():
    mv.testing.check_copula("example-nelsen-12")


def test_the_copula_has_its_known_tau():
    assert mv.copula("example-nelsen-12", theta=2).kendall_tau() == pytest.approx(2 / 3)
