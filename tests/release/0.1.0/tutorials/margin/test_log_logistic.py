from scipy import stats

import mvplug as mv


def test_conformance():
    mv.testing.check_margin("log-logistic")


def test_density_is_scipys():
    found = mv.margin("log-logistic", scale=100, shape=0.2).pdf(150)
    assert abs(found / stats.fisk(5, scale=100).pdf(150) - 1) < 1e-8
