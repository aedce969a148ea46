"""What must hold for every copula, whatever its family."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import mvplug as mv
from mvplug.numerics.probability import Probability

PAIRS = [
    mv.copula("independence"),
    *(mv.copula("gumbel", theta=theta) for theta in (1, 2.5, 80)),
    *(mv.copula("clayton", theta=theta) for theta in (-0.5, 0, 3, 100)),
    *(mv.copula("frank", theta=theta) for theta in (-8, 0, 50)),
    *(mv.copula("joe", theta=theta) for theta in (1, 2, 20)),
    *(mv.copula("gaussian", rho=rho) for rho in (-0.7, 0.9)),
    mv.copula("student", rho=0.4, nu=2.5),
    mv.copula("clayton", theta=2).reflect(0, 1),
    mv.copula("gumbel", theta=2).reflect(0),
    mv.copula("joe", theta=2).reflect(1),
]
LARGER = [
    *(mv.copula(name, theta=2.5, dim=3) for name in ("gumbel", "clayton", "frank", "joe")),
    mv.copula("gumbel", theta=1.5, dim=4),
    mv.copula("frank", theta=4, dim=3).reflect(1),
    mv.copula("gaussian", rho=[[1, 0.7, 0], [0.7, 1, -0.4], [0, -0.4, 1]]),
    mv.copula("student", rho=0.5, nu=4, dim=3),
    mv.product(mv.copula("gumbel", theta=3), mv.copula("independence", dim=1)),
    mv.product(mv.copula("clayton", theta=2), mv.copula("frank", theta=-3)),
]
INSIDE = st.floats(1e-6, 1 - 1e-6)
SIZE = 20_000


def binomial_error(share):
    """Five standard errors: a chance of 6e-7 for each check of a correct sampler."""
    return 5 * np.sqrt(share * (1 - share) / SIZE) + 1 / SIZE


@pytest.mark.parametrize("copula", PAIRS + LARGER, ids=repr)
def test_samples_follow_the_cdf(copula):
    u = copula.rvs(SIZE, rng=0)
    assert u.min() > 0
    assert u.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-5
    for point in np.random.default_rng(1).uniform(0.05, 0.95, (6, copula.dim)):
        for share, seen in [(copula.cdf(point), u <= point), (copula.sf(point), u > point)]:
            assert seen.all(axis=1).mean() == pytest.approx(share, abs=binomial_error(share))
    tau, rho = (np.atleast_2d(f())[0, -1] for f in (copula.kendall_tau, copula.spearman_rho))
    assert stats.kendalltau(u[:, 0], u[:, -1])[0] == pytest.approx(tau, abs=0.024)
    assert stats.spearmanr(u[:, 0], u[:, -1])[0] == pytest.approx(rho, abs=0.035)
    levels = copula.cdf(u)
    for p in (0.1, 0.6, 0.98):
        assert (levels <= copula.kendall_ppf(p)).mean() == pytest.approx(p, abs=binomial_error(p))


@pytest.mark.parametrize("copula", PAIRS, ids=repr)
@given(INSIDE, INSIDE)
def test_identities(copula, u, v):
    both = copula.cdf([u, v])
    assert max(u + v - 1, 0) - 1e-14 <= both <= min(u, v) + 1e-14
    assert copula.sf([u, v]) == pytest.approx(1 - u - v + both, abs=1e-13)
    assert copula.reflect(0).cdf([1 - u, v]) == pytest.approx(v - both, abs=1e-13)
    for index in (0, 1):
        order = slice(None, None, -1 if index else 1)
        other = copula.conditional_ppf([u, v][order], given=index)
        assert copula.conditional_cdf([u, other][order], given=index) == pytest.approx(v, abs=2e-8)


@pytest.mark.parametrize("copula", PAIRS, ids=repr)
def test_each_function_is_the_derivative_of_the_last(copula):
    u, step = copula.rvs(50, rng=2).clip(0.01, 0.99), 1e-7
    for index, shift in enumerate(step * np.eye(2)):
        slope = (copula.cdf(u + shift) - copula.cdf(u - shift)) / (2 * step)
        np.testing.assert_allclose(copula.conditional_cdf(u, given=index), slope, atol=1e-6)
        ahead, behind = (copula.conditional_cdf(u + s * shift[::-1], given=index) for s in (1, -1))
        np.testing.assert_allclose(
            copula.pdf(u), (ahead - behind) / (2 * step), rtol=1e-5, atol=1e-6
        )


@pytest.mark.parametrize("copula", PAIRS + LARGER, ids=repr)
def test_the_boundary_is_exact_and_never_nan(copula):
    rest = copula.dim - 1
    assert copula.cdf([0.3] + [1] * rest) == 0.3
    assert copula.cdf([0.3] * rest + [0]) == 0
    assert copula.sf([0.25] + [0] * rest) == 0.75
    assert copula.sf([1] + [0.2] * rest) == 0
    corners = np.array(np.meshgrid(*[[0, 1e-200, 0.5, 1]] * copula.dim)).reshape(copula.dim, -1).T
    for method in (copula.cdf, copula.sf, copula.logpdf, copula.conditional_cdf):
        assert not np.isnan(method(corners)).any()
    assert copula.kendall_cdf([0, 1]).tolist() == copula.kendall_ppf([0, 1]).tolist() == [0, 1]


@pytest.mark.parametrize("copula", PAIRS, ids=repr)
def test_kendall_function_gives_tau_and_inverts(copula):
    nodes, weights = np.polynomial.legendre.leggauss(120)
    area = (weights * (nodes + 1) / 2 * copula.kendall_cdf(((nodes + 1) / 2) ** 2)).sum()
    assert 3 - 4 * area == pytest.approx(copula.kendall_tau(), abs=2e-7)
    p = np.array([1e-4, 0.3, 0.99, 1 - 1e-6])
    np.testing.assert_allclose(1 - copula.kendall_cdf(copula.kendall_ppf(p)), 1 - p, rtol=1e-8)


@pytest.mark.parametrize("theta", [-6, 0.5, 30])
def test_quadrature_matches_the_closed_form_for_a_symmetric_family(theta):
    """Frank's survival copula is itself, but only the lower quadrant has a closed form."""
    copula, level = (
        mv.copula("frank", theta=theta),
        Probability(np.array([1e-8, 1e-3, 0.4, 0.99, 1 - 1e-5])),
    )
    exact, found = copula._kendall(level, 0), copula._kendall(level, 3)
    np.testing.assert_allclose([found.u, found.ubar], [exact.u, exact.ubar], rtol=1e-9)


def test_spearman_against_closed_forms():
    def debye(k, x):
        return k / x**k * integrate.quad(lambda t: t**k / np.expm1(t), 0, x)[0]

    frank = 1 - 12 / 7 * (debye(1, 7) - debye(2, 7))
    gumbel = (
        12 * integrate.quad(lambda t: (1 + (t**3 + (1 - t) ** 3) ** (1 / 3)) ** -2, 0, 1)[0] - 3
    )
    assert mv.copula("frank", theta=7).spearman_rho() == pytest.approx(frank, abs=1e-9)
    assert mv.copula("gumbel", theta=3).spearman_rho() == pytest.approx(gumbel, abs=1e-9)
    assert mv.copula("joe", theta=2).kendall_tau() == pytest.approx(2 - np.pi**2 / 6, abs=1e-11)


# The two left out approach their limit too slowly for any double to show it.
@pytest.mark.parametrize(
    "copula", [c for c in PAIRS if c.params not in ({"theta": 80}, {"rho": 0.9})], ids=repr
)
def test_tail_dependence_is_the_limit(copula):
    q = 1e-60
    limits = copula.cdf([q, q]) / q, copula.reflect(0, 1).cdf([q, q]) / q
    assert copula.tail_dependence() == pytest.approx(limits, abs=1e-9)


def test_the_dam_needs_no_simulation():
    theta = 3.1378
    dam = mv.product(mv.copula("gumbel", theta=theta), mv.copula("independence", dim=1))
    assert dam.kendall_ppf(0.999) == pytest.approx(0.9465362569, abs=1e-10)
    t = np.array([1e-6, 0.2, 0.9, 0.999])
    exact = t - t * np.log(t) + t * np.log(t) ** 2 / (2 * theta)
    np.testing.assert_allclose(dam.kendall_cdf(t), exact, rtol=1e-11)
    assert 1 / (1 - dam.kendall_cdf(0.999)) == pytest.approx(2_934_105, abs=1)


@pytest.mark.parametrize("copula", [LARGER[0], LARGER[1], LARGER[-2]], ids=repr)
def test_simulation_states_its_error_truly(copula):
    simulated, p = copula.simulate_kendall(rng=3), np.array([0.01, 0.5, 0.999, 0.9999])
    levels = copula.kendall_ppf(p)
    for estimate, truth in [(simulated.ppf(p), levels), (simulated.cdf(levels), p)]:
        assert (np.abs(estimate.value - truth) < 5 * estimate.stderr).all()
        assert (estimate.stderr < 0.05 * np.minimum(truth, 1 - truth)).all()
    assert copula.simulate_kendall(rng=3, workers=2).ppf(0.9).value == simulated.ppf(0.9).value


@pytest.mark.parametrize("copula", PAIRS + LARGER, ids=repr)
def test_stacks_equal_their_members_and_models_pickle(copula):
    assert pickle.loads(pickle.dumps(copula)) == copula
    lower, upper = copula.search_box()
    stack = copula.at_search_scale(
        np.clip(copula.to_search_scale() + np.array([[0], [0.1], [0.2]]), lower, upper)
    )
    u = np.random.default_rng(4).uniform(0.3, 0.9, (copula.dim, 3, 4))
    for b in range(3):
        member, point = stack.stack_members(b), u[:, b].T
        np.testing.assert_allclose(
            stack._probability(Probability(u), copula._all)[b], member.sf(point), rtol=1e-9
        )
        np.testing.assert_allclose(
            stack._logpdf(Probability(u))[b], member.logpdf(point), atol=1e-11
        )
    np.testing.assert_allclose(stack.stack_members(0).to_vector(), copula.to_vector(), atol=1e-11)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: mv.copula("gumbel", theta=0.5),
            "theta of the gumbel copula must be at least 1, not 0.5",
        ),
        (lambda: mv.copula("gaussian", rho=1), "above -1 and below 1"),
        (lambda: mv.copula("frank", theta=np.nan), "finite"),
        (lambda: mv.copula("gumble", theta=2), "Did you mean 'gumbel'"),
        (lambda: mv.copula("gumbel", rho=0.2), "no parameter 'rho' and needs theta"),
        (lambda: mv.copula("frank", theta=-2, dim=3), "no copula for 3 variables"),
        (lambda: mv.copula("gaussian", rho=-0.6, dim=3), "positive definite"),
        (lambda: mv.copula("gaussian", rho=[[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: mv.copula("joe", theta=2, dim=1), "at least 2"),
        (lambda: PAIRS[1].cdf([0.2, 1.5]), "between 0 and 1"),
        (lambda: PAIRS[1].cdf([0.2, np.nan]), "NaN"),
        (lambda: PAIRS[1].cdf([0.2, 0.3, 0.4]), r"shape \(\.\.\., 2\)"),
        (lambda: PAIRS[1].reflect(2), "0 to 1"),
        (lambda: PAIRS[1].rvs(5, rng="x"), "rng must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mv.InputError, match=message):
        call()
