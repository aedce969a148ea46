import itertools

import mpmath as mp
import numpy as np
import pytest

import mvplug as mv

pytest.importorskip("mvplug_classic")


def plackett(u, v, theta):
    s = 1 + (theta - 1) * (u + v)
    return (s - mp.sqrt(s * s - 4 * u * v * theta * (theta - 1))) / (2 * (theta - 1))


def bb1(u, v, theta, delta):
    total = sum((x**-theta - 1) ** delta for x in (u, v))
    return (1 + total ** (1 / delta)) ** (-1 / theta)


def bb7(u, v, theta, delta):
    total = sum((1 - (1 - x) ** theta) ** -delta for x in (u, v)) - 1
    return 1 - (1 - total ** (-1 / delta)) ** (1 / theta)


TEXTBOOK = {
    "plackett": plackett,
    "fgm": lambda u, v, theta: u * v * (1 + theta * (1 - u) * (1 - v)),
    "amh": lambda u, v, theta: u * v / (1 - theta * (1 - u) * (1 - v)),
    "bb1": bb1,
    "bb7": bb7,
}
EXTREMES = [
    ("plackett", {"theta": 1e-5}),
    ("plackett", {"theta": 1e5}),
    ("fgm", {"theta": -1}),
    ("amh", {"theta": -1}),
    ("amh", {"theta": 0.9999}),
    ("bb1", {"theta": 1e-3, "delta": 1}),
    ("bb1", {"theta": 20, "delta": 20}),
    ("bb7", {"theta": 1, "delta": 1e-3}),
    ("bb7", {"theta": 40, "delta": 40}),
]


@pytest.mark.parametrize(("name", "params"), EXTREMES)
def test_corners_at_extreme_parameters_match_the_textbook_formula(name, params):
    copula = mv.copula(name, **params)
    with mp.workdps(450):
        exact = {key: mp.mpf(value) for key, value in params.items()}
        for u, v in itertools.product([1e-7, 0.4, 1 - 1e-9], [2e-7, 0.41, 1 - 1.1e-9]):
            below = TEXTBOOK[name](mp.mpf(u), mp.mpf(v), **exact)
            assert copula.cdf([u, v]) == pytest.approx(float(below), rel=1e-8, abs=0)
            above = float(below + 1 - u - v)
            assert copula.sf([u, v]) == pytest.approx(above, rel=1e-8, abs=0)


@pytest.mark.parametrize(("name", "params"), EXTREMES)
def test_conformance_at_extreme_parameters(name, params):
    mv.testing.check_copula(mv.copula(name, **params))


@pytest.mark.parametrize(("name", "params"), [("bb1", (2.5, 1)), ("bb7", (1, 2.5))])
@pytest.mark.parametrize("dim", [2, 3])
def test_special_case_is_clayton(name, params, dim):
    copula = mv.copula(name, theta=params[0], delta=params[1], dim=dim)
    clayton = mv.copula("clayton", theta=2.5, dim=dim)
    u = np.random.default_rng(1).uniform(0.01, 0.99, (50, dim))
    for method in ("cdf", "sf", "pdf", "conditional_cdf"):
        np.testing.assert_allclose(getattr(copula, method)(u), getattr(clayton, method)(u), 1e-8)
    np.testing.assert_allclose(copula.kendall_cdf(u[:, 0]), clayton.kendall_cdf(u[:, 0]), 1e-9)
    np.testing.assert_allclose(copula.kendall_tau(), clayton.kendall_tau(), 1e-8)


@pytest.mark.parametrize("theta", [0.05, 1.0, 1.009, 1.011, 6.0])
def test_plackett_rho_is_the_integral_of_its_cdf(theta):
    copula = mv.copula("plackett", theta=theta)
    nodes, weights = np.polynomial.legendre.leggauss(100)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1) / 2 + 0.5
    integral = weights @ copula.cdf(grid) @ weights / 4
    assert copula.spearman_rho() == pytest.approx(12 * integral - 3, abs=1e-10)
