"""Built-in copulas against high precision."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats
from support import reference

import mvplug as mv

BUILT_IN = ("gumbel", "clayton", "frank", "joe", "gaussian", "student")
GENERATORS = {
    "gumbel": (lambda t, a: (-mp.log(t)) ** a, lambda s, a: mp.exp(-(s ** (1 / a)))),
    "clayton": (lambda t, a: (t**-a - 1) / a, lambda s, a: max(1 + a * s, 0) ** (-1 / a)),
    "frank": (
        lambda t, a: -mp.log(mp.expm1(-a * t) / mp.expm1(-a)),
        lambda s, a: -mp.log1p(mp.exp(-s) * mp.expm1(-a)) / a,
    ),
    "joe": (
        lambda t, a: -mp.log1p(-((1 - t) ** a)),
        lambda s, a: 1 - (-mp.expm1(-s)) ** (1 / a),
    ),
}


def exact_cdf(family, theta, u):
    generator, inverse = GENERATORS[family]
    return inverse(sum(generator(mp.mpf(x), mp.mpf(theta)) for x in u), mp.mpf(theta))


def exact_quadrant(family, theta, u, above):
    total = 0
    for kept in itertools.product(*[[True, False] if side else [True] for side in above]):
        sign = (-1) ** sum(side and keep for side, keep in zip(above, kept, strict=True))
        point = [x if keep else 1 for x, keep in zip(u, kept, strict=True)]
        total += sign * exact_cdf(family, theta, point)
    return float(total)


def quadrant(copula, u, above):
    joint = mv.Joint(copula, [stats.uniform()] * copula.dim)
    return joint.probability(u, "".join("<>"[side] for side in above))


@pytest.mark.parametrize("family", BUILT_IN)
def test_reference(family):
    rows = [row for row in reference("copula-values") if row["family"] == family]
    assert rows
    for row in rows:
        copula, u = mv.copula(family, **row["params"]), row["u"]
        assert copula.cdf(u) == pytest.approx(row["cdf"], rel=1e-9, abs=0)
        assert copula.sf(u) == pytest.approx(row["sf"], rel=1e-9, abs=0)
        assert copula.conditional_cdf(u) == pytest.approx(row["dC_du"], abs=1e-9)
        assert copula.logpdf(u) == pytest.approx(row["logpdf"], rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("family", "theta"),
    [
        *[("gumbel", 1.001), ("gumbel", 6), ("clayton", -0.7), ("clayton", 0.3), ("clayton", 9)],
        *[("frank", -25), ("frank", 0.01), ("frank", 40), ("joe", 1.2), ("joe", 5)],
    ],
)
def test_every_quadrant_keeps_its_digits_in_every_corner(family, theta):
    copula, values = (
        mv.copula(family, theta=theta),
        [2.0**-27, 2.0**-9, 0.375, 1 - 2.0**-9, 1 - 2.0**-27],
    )
    for u in itertools.product(values, repeat=2):
        for above in itertools.product([0, 1], repeat=2):
            with mp.workdps(120):
                expected = exact_quadrant(family, theta, u, above)
            # Joe has no kernel, so its rarest corners rest on a conditional CDF good to 1e-14.
            floor = 1e-13 * min(1 - x if side else x for x, side in zip(u, above, strict=True))
            found = quadrant(copula, u, above)
            assert found == pytest.approx(
                expected, rel=1e-9, abs=floor if family == "joe" else 1e-100
            )


@pytest.mark.parametrize("dim", [3, 5])
@pytest.mark.parametrize(
    ("family", "theta"), [("gumbel", 2.5), ("clayton", 1.5), ("frank", 7), ("joe", 3)]
)
def test_archimedean_in_more_dimensions(family, theta, dim):
    copula, u = mv.copula(family, theta=theta, dim=dim), [0.3, 0.9, 0.55, 0.7, 0.62][:dim]
    with mp.workdps(40):
        for above in [(0,) * dim, (1,) * dim, (0, 1, 1, 0, 0)[:dim]]:
            expected = exact_quadrant(family, theta, u, above)
            assert quadrant(copula, u, above) == pytest.approx(expected, rel=1e-10)
        density = mp.diff(lambda *x: exact_cdf(family, theta, x), u, [1] * dim)
        slope = mp.diff(lambda x: exact_cdf(family, theta, [u[0], x, *u[2:]]), u[1])
    assert copula.pdf(u) == pytest.approx(float(density), rel=1e-10)
    assert copula.conditional_cdf(u, given=1) == pytest.approx(float(slope), rel=1e-10)


def elliptical(rho, nu, **more):
    return (
        mv.copula("student", rho=rho, nu=nu, **more)
        if nu
        else mv.copula("gaussian", rho=rho, **more)
    )


@pytest.mark.parametrize("nu", [None, 1.0, 4.5, 60.0])
@pytest.mark.parametrize("rho", [-0.9, -0.2, 0.6, 0.995])
def test_elliptical_tails_against_a_conditional_integral(rho, nu):
    copula, law = elliptical(rho, nu), stats.t(nu) if nu else stats.norm()
    for u in [(1e-9, 1e-8), (1e-6, 0.3), (0.01, 0.99), (0.2, 0.5), (1e-7, 1 - 1e-4)]:
        limit = copula._scores(copula._point([u[1]] * 2))[0]

        def conditional(log_p, limit=limit):
            x = law.ppf(np.exp(log_p)) if not nu else special.stdtrit(nu, np.exp(log_p))
            spread = np.sqrt((1 - rho**2) * ((nu + x * x) / (nu + 1) if nu else 1))
            z = (limit - rho * x) / spread
            return np.exp(log_p) * (special.stdtr(nu + 1, z) if nu else special.ndtr(z))

        edges = np.log(u[0]) - np.r_[0, np.geomspace(1e-4, 40, 60)]
        nodes, weights = np.polynomial.legendre.leggauss(30)
        half = np.diff(edges)[:, None] / 2
        expected = -(half * weights * conditional(edges[1:, None] + half * (nodes - 1))).sum()
        assert copula.cdf(u) == pytest.approx(expected, rel=1e-7, abs=1e-300)


@pytest.mark.parametrize("nu", [None, 3.0])
def test_three_elliptical_variables_against_a_conditional_integral(nu):
    copula = elliptical([[1, 0.9, 0.3], [0.9, 1, -0.1], [0.3, -0.1, 1]], nu)
    # Sheppard's formula holds for every elliptical law.
    expected = 1 / 8 + np.arcsin([0.9, 0.3, -0.1]).sum() / (4 * np.pi)
    assert copula.cdf([0.5] * 3) == pytest.approx(expected, rel=1e-12)
    for u in [(0.3, 0.8, 0.6), (1e-4, 1e-3, 0.01), (0.999, 0.99, 0.9999)]:
        expected = integrate.quad(
            lambda x, u=u: copula.conditional_cdf([x, *u[1:]]),
            0,
            u[0],
            epsabs=0,
            epsrel=1e-11,
            limit=200,
        )[0]
        assert copula.cdf(u) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("dim", [3, 4, 5])
def test_equicorrelated_orthants(dim):
    for nu in (None, 2.5):
        assert elliptical(0.5, nu, dim=dim).cdf([0.5] * dim) == pytest.approx(
            1 / (dim + 1), rel=1e-11
        )
    x = np.linspace(-2.5, 1, dim)

    def given_factor(z):
        return stats.norm.pdf(z) * special.ndtr((x - np.sqrt(0.8) * z) / np.sqrt(0.2)).prod()

    expected = integrate.quad(given_factor, -12, 12, epsabs=0, epsrel=1e-12, points=[-3, 0])[0]
    assert elliptical(0.8, None, dim=dim).cdf(special.ndtr(x)) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("nu", [None, 4.0])
def test_elliptical_density_against_scipy(nu):
    rho, u = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]], [0.1, 0.85, 0.4]
    margin = stats.t(nu) if nu else stats.norm()
    law = stats.multivariate_t(shape=rho, df=nu) if nu else stats.multivariate_normal(cov=rho)
    expected = law.logpdf(margin.ppf(u)) - margin.logpdf(margin.ppf(u)).sum()
    assert elliptical(rho, nu).logpdf(u) == pytest.approx(expected, rel=1e-8)


def test_known_traps():
    gumbel, clayton = mv.copula("gumbel", theta=2), mv.copula("clayton", theta=2)
    negative, strong = mv.copula("clayton", theta=-0.5), mv.copula("frank", theta=200)
    cases = [
        (mv.copula("gumbel", theta=80).pdf([0.001, 0.00101]), 2932.55766482),
        (strong.cdf([0.6, 0.6]), 0.596534264097),
        (strong.pdf([0.6, 0.6]), 50),
        (mv.copula("gumbel", theta=1).pdf([0.4, 0.7]), 1),
        (mv.copula("gumbel", theta=1).cdf([0.4, 0.7]), 0.28),
        (gumbel.conditional_cdf([0.9, 0.6], given=0), 0.13322864475),
        (gumbel.conditional_cdf([0.9, 0.6], given=1), 0.968910485101),
        (negative.cdf([0.6, 0.7]), 0.37363474813),
        (negative.cdf([0.1, 0.2]), 0),
        (negative.kendall_tau(), -1 / 3),
        (mv.copula("frank", theta=-4.16106425492).kendall_tau(), -0.4),
        (mv.copula("student", rho=0.5, nu=2.5).cdf([0.99, 0.99]), 0.98358544303),
        (clayton.reflect(0).cdf([0.3, 0.8]), 0.180221468013),
        (clayton.reflect(1).cdf([0.3, 0.8]), 0.131236814861),
        (clayton.reflect(0, 1).cdf([0.3, 0.8]), 0.295962378835),
    ]
    for found, expected in cases:
        assert found == pytest.approx(expected, rel=1e-10, abs=0)
    assert mv.copula("frank", theta=5).sf([1 - 1e-9] * 2) == pytest.approx(
        5.0339e-18, rel=1e-4, abs=0
    )
