import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.sparse.csgraph import minimum_spanning_tree
from support import real_data, reference

import mvplug as mv
from mvplug.copulas.estimation import fit_stack
from mvplug.numerics.probability import Probability

STATED, FITTED = reference("vines")["stated"], reference("vines")["fitted"]
NONE = mv.copula("independence")


def built(edges, names=(1, 2, 3, 4, 5)):
    """A vine from the reference's edges, whose variables have these names."""
    copulas = {}
    for edge in edges:
        params = {key: edge[key] for key in ("theta", "rho", "nu") if key in edge}
        turned = [edge["pair"].index(name) for name in edge["reflected"]]
        key = tuple(names.index(name) for name in edge["pair"] + edge["given"])
        copulas[key] = mv.copula(edge["family"], **params).reflect(*turned)
    return mv.vine(copulas)


def clayton_vine(theta, dim):
    """Clayton's copula, as a vine along a path."""
    return mv.vine(
        {
            (a, b, *range(a + 1, b)): mv.copula("clayton", theta=theta / (1 + (b - a - 1) * theta))
            for b in range(dim)
            for a in range(b)
        }
    )


THREE = built(STATED["three"]["edges"])


@pytest.mark.parametrize("size", ["three", "five"])
def test_density_and_rosenblatt_transform(size):
    case = STATED[size]
    model, u = built(case["edges"]), np.array(case["u"])
    assert model.pdf(u) == pytest.approx(case["pdf"], rel=1e-9)
    assert model.pdf(u[0]) == pytest.approx(case["pdf"][0], rel=1e-9)
    for transform in case["rosenblatt"]:
        order, values = [i - 1 for i in transform["order"]], np.array(transform["values"])
        assert model.rosenblatt(u, order) == pytest.approx(values, abs=1e-10)
        assert model.inverse_rosenblatt(values, order) == pytest.approx(u, abs=1e-9)


def test_probabilities_of_three_variables():
    case = STATED["three"]
    u = np.array(case["u"])
    assert THREE.cdf(u) == pytest.approx(case["cdf"], rel=1e-8)
    assert THREE.sf(u) == pytest.approx(case["all_exceeded"], rel=1e-8)
    outer = THREE.pair_copula(0, 2).cdf(u[:, ::2])
    assert outer == pytest.approx(case["cdf_of_the_pair_not_joined_in_tree_1"], rel=1e-8)
    for row in case["kendall"]:
        found = THREE.simulate_kendall(nsim=2**12, rng=1).cdf(row["t"])
        assert abs(1 - found.value - row["one_minus_K"]) < 4 * found.stderr
        assert 1 - THREE.kendall_cdf(row["t"]) == pytest.approx(row["one_minus_K"], rel=2e-4)


def test_most_likely_events():
    margins = [
        mv.margin("gev", loc=100, scale=30, xi=0.2),
        mv.margin("gumbel", loc=1200, scale=300),
        mv.margin("gev", loc=20, scale=5, xi=-0.1),
    ]
    law, events = mv.Joint(THREE, margins), STATED["three"]["most_likely_events"]
    for kind in ("or", "and"):
        expected = events[f"{kind.upper()}_T100"]["point"]
        assert law.design_event(100, kind=kind).point == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("theta", [0.05, 2, 60])
def test_the_claytons_make_clayton_in_every_tail(theta):
    u = 1 / (1 + np.exp(np.random.default_rng(1).normal(0, 5, (60, 3))))
    model, exact = clayton_vine(theta, 3), mv.copula("clayton", theta=theta, dim=3)
    assert model.cdf(u) == pytest.approx(exact.cdf(u), rel=1e-6, abs=0)
    for given in range(3):
        expected = exact.conditional_cdf(u, given)
        assert model.conditional_cdf(u, given) == pytest.approx(expected, rel=1e-6, abs=1e-14)
    assert model.kendall_tau() == pytest.approx(exact.kendall_tau(), abs=1e-3)
    p = np.array([1e-4, 0.1, 0.5, 0.9, 0.99, 0.9999])
    found = exact.kendall_cdf(model.kendall_ppf(p))
    assert found / (1 - found) == pytest.approx(p / (1 - p), rel=2e-3)


@pytest.mark.parametrize("turned", [(), (0,), (1,), (0, 2), (0, 1, 2)])
def test_the_gaussians_make_the_gaussian_in_every_quadrant(turned):
    first, second, partial = 0.95, 0.4, -0.3
    outer = first * second + partial * np.sqrt((1 - first**2) * (1 - second**2))
    pairs = [mv.copula("gaussian", rho=rho) for rho in (first, second, partial)]
    model = mv.vine(dict(zip([(1, 0), (1, 2), (2, 0, 1)], pairs, strict=True))).reflect(*turned)
    matrix = [[1, first, outer], [first, 1, second], [outer, second, 1]]
    exact = mv.copula("gaussian", rho=matrix).reflect(*turned)
    u = np.random.default_rng(2).uniform(0.01, 0.99, (20, 3))
    assert model.cdf(u) == pytest.approx(exact.cdf(u), rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("dim", [4, 8])
def test_more_variables_keep_within_their_stated_error(dim):
    model, exact = clayton_vine(2.0, dim), mv.copula("clayton", theta=2.0, dim=dim)
    u = np.array([[0.01], [0.85], [0.999]]) ** np.linspace(1, 1.5, dim)
    error, small = model.probability_error(u), np.minimum(exact.cdf(u), 1 - exact.cdf(u))
    assert (np.abs(model.cdf(u) - exact.cdf(u)) < 5 * error).all()
    assert (error < 0.005 * small).all()
    assert model.logpdf(u) == pytest.approx(exact.logpdf(u), rel=1e-9)
    assert model.conditional_cdf(u, 2) == pytest.approx(exact.conditional_cdf(u, 2), abs=2e-3)
    assert model.reflect(*range(dim)).sf(1 - u) == pytest.approx(exact.cdf(u), rel=0.01)


@attrs.frozen
class Lopsided(mv.ExtremeValue):
    """Tawn's asymmetric logistic copula, which the order of its variables changes."""

    name = "lopsided-example"
    theta: float = mv.parameter(lower=1, search=(1, 20))

    def pickands(self, t):
        return 0.5 * t + ((0.5 * t) ** self.theta + (1 - t) ** self.theta) ** (1 / self.theta)


def test_any_family_may_be_an_edge_in_either_order():
    pair, last = Lopsided(3.0).reflect(0), mv.copula("frank", theta=-3)
    model = mv.vine({(1, 0): pair, (1, 2): Lopsided(2.0), (2, 0, 1): last})
    u = np.array([[0.3, 0.8, 1], [0.9, 0.4, 1]])
    assert model.cdf(u) == pytest.approx(pair.cdf(u[:, [1, 0]]), rel=1e-6)
    assert model.pair_copula(0, 1).cdf(u[:, :2]) == pytest.approx(model.cdf(u), rel=1e-6)
    sample, corner = model.rvs(4000, rng=1), [0.6, 0.5, 0.7]
    assert (sample <= corner).all(axis=1).mean() == pytest.approx(model.cdf(corner), abs=0.025)
    chosen = mv.fit_copula(sample[:500], "vine", edge_families=["frank", Lopsided]).model
    assert "lopsided-example" in {pair.name for pair in chosen.edges.values()}


def test_the_conformance_kit_passes_a_vine():
    mv.testing.check_copula(THREE)


@pytest.mark.parametrize("name", ["madawaska", "graeler_triples"])
def test_fits_of_real_records(name):
    table, case = pd.read_csv(real_data(f"trends/{name}.csv"), comment="#"), FITTED[name]
    options = case["each_middle_variable_seven_families"]
    table = table[list(options)]
    for option in options.values():
        refit = mv.fit_copula(table, form := built(option["edges"], list(options)))
        assert refit.loglik == pytest.approx(option["loglik"], abs=2e-3)
        assert refit.model.to_vector() == pytest.approx(form.to_vector(), rel=2e-3)
    selection = mv.select_copula(table, nsim=0)
    assert selection.model.name == "vine"
    assert selection.best.aic == pytest.approx(min(o["aic"] for o in options.values()), abs=2e-3)


def test_selection_finds_the_trees_of_five_variables():
    truth = built(STATED["five"]["edges"])
    sample = truth.rvs(1500, rng=3)
    assert min(stats.kstest(x, "uniform").pvalue for x in truth.rosenblatt(sample).T) > 1e-3
    fit = mv.fit_copula(sample, "vine")
    assert fit.loglik > mv.fit_copula(sample, "student").loglik + 100
    assert fit.loglik > 0.95 * truth.logpdf(sample).sum()
    tree = minimum_spanning_tree(np.triu(-np.abs(pd.DataFrame(sample).corr("kendall")), 1))
    assert {key for key in fit.model.edges if len(key) == 2} == {*zip(*tree.nonzero(), strict=True)}


def test_a_stack_is_its_members():
    records = np.stack([THREE.rvs(80, rng=seed).T for seed in range(4)], axis=1)
    stack, ok, _ = fit_stack(THREE, records, "mpl")
    point = Probability(np.random.default_rng(0).uniform(0.02, 0.999, (3, 4, 30)))
    assert ok.all()
    for b in range(4):
        one, u = mv.fit_copula(records[:, b].T, THREE).model, point.u[:, b].T
        assert stack.to_vector()[b] == pytest.approx(one.to_vector(), rel=1e-4)
        assert stack._logpdf(point)[b] == pytest.approx(one.logpdf(u), abs=1e-3)
        assert stack._probability(point, 7)[b] == pytest.approx(one.sf(u), rel=1e-3)
        assert stack._rough_probability(point)[b] == pytest.approx(one.cdf(u), rel=3e-3)


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
def test_every_interval_works():
    law = mv.Joint(THREE, [mv.margin("gumbel", loc=10, scale=2)] * 3)
    fit = mv.fit_joint(law.rvs(150, rng=4), "gumbel", THREE)
    replicates = fit.bootstrap(nsim=39, rng=1)
    for kind in ("and", "kendall"):
        found = replicates.design_interval(50, kind=kind)
        assert ((found.low < found.estimate) & (found.estimate < found.high)).all()
        assert fit.model.return_period(found.estimate, kind=kind) == pytest.approx(50, rel=1e-5)
        period = replicates.return_period_interval(found.estimate, kind=kind)
        assert period.low < 50 < period.high
    assert "copula.clayton(0 reflected,2|1).theta" in replicates.parameter_interval().names
    assert np.isfinite(replicates.curve_band(50, kind="or", size=9).to_frame().values).all()


def test_the_test_of_fit_tells_right_from_wrong():
    sample = THREE.rvs(200, rng=5)
    wrong = mv.vine(dict.fromkeys(THREE.edges, mv.copula("clayton", theta=1)))
    assert mv.copula_gof(sample, THREE, nsim=49, rng=1).pvalue > 0.05
    assert mv.copula_gof(sample, wrong, nsim=49, rng=1).pvalue == 0.02


def test_saving(tmp_path):
    model = built(STATED["five"]["edges"]).reflect(1)
    mv.save(model, tmp_path / "vine.json")
    assert mv.load(tmp_path / "vine.json") == model


@pytest.mark.parametrize(
    ("edges", "words"),
    [
        ({(0, 1): NONE}, "3 to 12 variables"),
        ({(0, 1): NONE, (1, 2): NONE}, "0 and 2 have no edge"),
        ({(1, 2): NONE, (2, 3): NONE, (1, 3, 2): NONE}, "counted from 0"),
        ({(0, 1): NONE, (1, 2): NONE, (0, 2): NONE}, "needs 2 edges with 0 given"),
        ({(0, 1): NONE, (1, 2): NONE, (0, 2, 2): NONE}, "different variables"),
        ({(0, 1): NONE, (1, 2): "gumbel", (0, 2, 1): NONE}, "needs a copula of two"),
        (
            dict.fromkeys([(0, 1), (1, 2), (2, 3), (0, 2, 1), (0, 3, 1), (1, 3, 0, 2)], NONE),
            "which no edge of the tree before it supplies",
        ),
    ],
)
def test_a_wrong_structure_is_explained(edges, words):
    with pytest.raises(mv.InputError, match=words):
        mv.vine(edges)


def test_other_wrong_requests_are_explained():
    with pytest.raises(mv.InputError, match=r"as in \[0, 1, 2\]"):
        THREE.rosenblatt([0.5] * 3, [0, 2, 1])
    with pytest.raises(mv.InputError, match="3 to 12 variables, not 2"):
        mv.fit_copula(NONE.rvs(20, rng=1), "vine")
    with pytest.raises(mv.InputError, match="goes with the family 'vine'"):
        mv.fit_copula(THREE.rvs(20, rng=1), "gumbel", edge_families=["frank"])


@pytest.mark.parametrize("kind", ["or", "and"])
def test_both_searches_find_the_event_of_a_family_that_equals_a_vine(kind):
    margins = [mv.margin("gev", loc=10, scale=3, xi=xi) for xi in (0.2, 0, -0.1)]
    student = mv.copula("student", nu=4, rho=[[1, 0.7, 0.3], [0.7, 1, 0.5], [0.3, 0.5, 1]])
    last = mv.copula("student", nu=5, rho=(0.3 - 0.35) / np.sqrt(0.51 * 0.75))
    pairs = {(0, 1): student.pair_copula(0, 1), (1, 2): student.pair_copula(1, 2), (0, 2, 1): last}
    event = mv.Joint(student, margins).design_event(100, kind=kind).point
    law = mv.Joint(mv.vine(pairs), margins)
    assert law.return_period(event, kind=kind) == pytest.approx(100, rel=1e-6)
    # Bounds that do not bind send the search down its other road, along traced rays.
    traced = mv.Joint(student, margins).design_event(100, kind=kind, bounds={"x1": (1, None)})
    assert traced.point == pytest.approx(event, rel=1e-5)
