import itertools

import attrs
import mpmath as mp
import numpy as np
import pytest

import mvplug as mv

pytest.importorskip("mvplug_extreme_value")

TYPICAL = [
    ("galambos", {"theta": 1.5}),
    ("husler-reiss", {"theta": 2}),
    ("gumbel-mixed", {"theta": 0.7}),
    ("tawn", {"theta": 3, "psi1": 0.4, "psi2": 0.9}),
]
EXTREME = [
    ("galambos", {"theta": 200}),
    ("husler-reiss", {"theta": 200}),
    ("gumbel-mixed", {"theta": 1}),
    ("tawn", {"theta": 20, "psi1": 1, "psi2": 0.2}),
]


@pytest.mark.parametrize(("name", "params"), TYPICAL)
def test_kernels_match_what_numpy_derives_from_the_pickands_function(name, params):
    compiled = mv.copula(name, **params)

    @attrs.frozen
    class Twin(type(compiled)):
        kernels = None

    twin, u = Twin(**params), np.random.default_rng(1).uniform(0.001, 0.999, (300, 2))
    for method in ("cdf", "sf", "pdf"):
        np.testing.assert_allclose(getattr(compiled, method)(u), getattr(twin, method)(u), 1e-8)
    for given in (0, 1):
        for method in ("conditional_cdf", "conditional_ppf"):
            found, expected = (getattr(c, method)(u, given) for c in (compiled, twin))
            np.testing.assert_allclose(found, expected, atol=1e-10)
        np.testing.assert_allclose(compiled.reflect(given).cdf(u), twin.reflect(given).cdf(u), 1e-6)


@pytest.mark.parametrize("params", [(3, 0.4, 0.9), (1 + 1e-9, 0.7, 0.2), (12, 1, 0.5)])
def test_tawn_matches_high_precision_in_every_corner(params):
    copula = mv.copula("tawn", **dict(zip(("theta", "psi1", "psi2"), params, strict=True)))
    theta, psi1, psi2 = map(mp.mpf, params)

    def cdf(u, v):
        a, b = -psi1 * mp.log(u), -psi2 * mp.log(v)
        return u * v * mp.exp(a + b - (a**theta + b**theta) ** (1 / theta))

    with mp.workdps(200):
        for u in itertools.product([1e-6, 0.3, 1 - 1e-9], [3e-6, 0.8, 1 - 2e-9]):
            below = cdf(*map(mp.mpf, u))
            assert copula.cdf(u) == pytest.approx(float(below), rel=1e-10, abs=0)
            assert copula.sf(u) == pytest.approx(float(below + 1 - u[0] - u[1]), rel=1e-10, abs=0)
            assert copula.logpdf(u) == pytest.approx(float(mp.log(mp.diff(cdf, u, (1, 1)))), 1e-9)


def test_tawn_with_both_weights_at_one_is_gumbel():
    tawn, gumbel = mv.copula("tawn", theta=2.5, psi1=1, psi2=1), mv.copula("gumbel", theta=2.5)
    u = gumbel.rvs(100, rng=1)
    np.testing.assert_allclose(tawn.pdf(u), gumbel.pdf(u), 1e-12)
    assert tawn.kendall_tau() == pytest.approx(0.6, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        *[(name, {"theta": 0}) for name in ("galambos", "husler-reiss", "gumbel-mixed")],
        ("tawn", {"theta": 1, "psi1": 0.5, "psi2": 0.5}),
        ("tawn", {"theta": 3, "psi1": 0, "psi2": 0.5}),
        ("tawn", {"theta": 3, "psi1": 0, "psi2": 0}),
    ],
)
def test_independence_at_the_limits(name, params):
    copula, u = mv.copula(name, **params), np.random.default_rng(1).uniform(size=(50, 2))
    np.testing.assert_allclose(copula.cdf(u), u.prod(axis=1), 1e-13)
    np.testing.assert_allclose(copula.pdf(u), 1, 1e-13)
    np.testing.assert_allclose(copula.conditional_ppf(u), u[:, 1], 1e-12)
    assert copula.kendall_tau() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("name", "params"), TYPICAL + EXTREME)
def test_conditional_quantiles_invert_in_the_tails(name, params):
    copula, line = mv.copula(name, **params), [1e-12, 1e-4, 0.5, 0.9999]
    u = np.array(list(itertools.product(line, line)))
    solved = np.column_stack([u[:, 0], copula.conditional_ppf(u)])
    np.testing.assert_allclose(copula.conditional_cdf(solved), u[:, 1], rtol=1e-7)


@pytest.mark.parametrize(("name", "params"), EXTREME)
def test_conformance_at_extreme_parameters(name, params):
    mv.testing.check_copula(mv.copula(name, **params))
