import numpy as np
import pytest
from scipy import optimize, stats
from support import reference

import mvplug as mv

FAMILIES = ("gumbel", "frank", "clayton", "joe", "gaussian")
quiet = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("case", reference("copula-fits"))
def test_reference(case, family):
    data, expected = case["data"], case["fits"][family]
    fit, test = mv.fit_copula(data, family), mv.copula_gof(data, family, nsim=2000, rng=0)
    assert [*fit.model.params.values()] == pytest.approx([expected["mpl"]], rel=1e-5)
    assert fit.loglik == pytest.approx(expected["loglik"], rel=1e-5)
    assert fit.aic == pytest.approx(2 - 2 * expected["loglik"], rel=1e-5)
    assert fit.bic == pytest.approx(np.log(len(data)) - 2 * expected["loglik"], rel=1e-5)
    assert test.statistic == pytest.approx(expected["Sn"], rel=1e-5)
    if "itau" in expected:
        inverted = mv.fit_copula(data, family, method="itau").model.theta
        assert inverted == pytest.approx(expected["itau"], rel=1e-5)
        assert test.pvalue == pytest.approx(expected["pvalue"], abs=0.05)


@quiet
@pytest.mark.parametrize("family", [*FAMILIES, "student"])
def test_inversion_reproduces_the_statistic(family):
    data = mv.copula("student", rho=0.6, nu=3).rvs(80, rng=1)
    by_tau, by_rho = (mv.fit_copula(data, family, method=m).model for m in ("itau", "irho"))
    assert by_tau.kendall_tau() == pytest.approx(stats.kendalltau(*data.T)[0], abs=1e-9)
    assert by_rho.spearman_rho() == pytest.approx(stats.spearmanr(data)[0], abs=1e-8)


def test_pearson_is_for_gumbel_alone():
    data = stats.gumbel_r.ppf(mv.copula("gumbel", theta=2).rvs(60, rng=2))
    expected = 1 / np.sqrt(1 - np.corrcoef(data.T)[0, 1])
    assert mv.fit_copula(data, "gumbel", method="pearson").model.theta == pytest.approx(expected)
    with pytest.raises(mv.FitError, match="no estimator from Pearson"):
        mv.fit_copula(data, "frank", method="pearson")


@pytest.mark.parametrize("dim", [2, 3])
def test_student_finds_the_maximum_that_scipy_finds(dim):
    data = mv.copula("student", rho=0.5, nu=4, dim=dim).rvs(300, rng=3)
    fit, u = mv.fit_copula(data, "student"), mv.ranks(data) / 301

    def cost(vector):
        matrix = np.eye(dim)
        matrix[np.triu_indices(dim, 1)] = matrix.T[np.triu_indices(dim, 1)] = vector[:-1]
        x = stats.t.ppf(u, vector[-1])
        own = stats.t.logpdf(x, vector[-1]).sum()
        return own - stats.multivariate_t(shape=matrix, df=vector[-1]).logpdf(x).sum()

    start = [0.5] * (dim * (dim - 1) // 2) + [4]
    twin = optimize.minimize(
        cost, start, method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-9}
    )
    assert fit.loglik == pytest.approx(-twin.fun, abs=1e-6)
    np.testing.assert_allclose(fit.to_frame().estimate, twin.x, rtol=1e-3)


def test_negation_flips_frank_and_is_undone_by_reflection():
    data = mv.copula("frank", theta=4).rvs(60, rng=4)
    flipped = data * [1, -1]
    theta = mv.fit_copula(data, "frank").model.theta
    assert mv.fit_copula(flipped, "frank").model.theta == pytest.approx(-theta, rel=1e-5)
    reflected = mv.fit_copula(flipped, mv.copula("gumbel", theta=9).reflect(1))
    assert reflected.loglik == pytest.approx(mv.fit_copula(data, "gumbel").loglik)
    with pytest.warns(mv.MvplugWarning, match="stopped at a limit"):
        assert mv.fit_copula(flipped, "gumbel").model.theta == 1


def test_a_product_is_fitted_block_by_block():
    form = mv.product(mv.copula("gumbel", theta=3), mv.copula("independence", dim=1))
    data = form.rvs(70, rng=5)
    whole, pair = mv.fit_copula(data, form), mv.fit_copula(data[:, :2], "gumbel")
    assert whole.model.params == {"0.theta": pytest.approx(pair.model.theta)}
    assert whole.aic == pytest.approx(pair.aic)


@quiet
@pytest.mark.parametrize("family", [*FAMILIES, "student"])
def test_near_perfect_dependence_is_finite_and_perfect_is_named(family):
    x = np.arange(1.0, 31)
    y = x[[*range(14), 15, 14, *range(16, 30)]]
    fit = mv.fit_copula({"x": x, "y": y}, family)
    assert np.isfinite(fit.loglik)
    assert fit.model.kendall_tau() > 0.95
    for other in (x, -(x**3)):
        with pytest.raises(mv.FitError, match="'x' and 'y' show perfect dependence"):
            mv.fit_copula({"x": x, "y": other}, family)


@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
def test_standard_errors_match_the_spread_of_estimates(method):
    samples = mv.copula("gaussian", rho=0.6).rvs((150, 250), rng=6)
    fits = [mv.fit_copula(sample, "gaussian", method=method) for sample in samples]
    stated = np.mean([fit.stderr["rho"] for fit in fits[:8]])
    assert stated == pytest.approx(np.std([fit.model.rho for fit in fits]), rel=0.2)


def test_results_ignore_row_order_units_and_threads():
    data = mv.copula("gumbel", theta=2).rvs(200, rng=7).round(1)
    other = np.exp(np.random.default_rng(0).permutation(data)) * [1e6, 1e-3]
    first = mv.copula_gof(data, "gumbel", nsim=300, rng=1)
    second = mv.copula_gof(other, "gumbel", nsim=300, rng=1, workers=2)
    assert (first.statistic, first.pvalue, first.model) == (
        second.statistic,
        second.pvalue,
        second.model,
    )
    assert mv.fit_copula(data, "joe").stderr == mv.fit_copula(other, "joe").stderr


def test_the_test_keeps_its_level_under_heavy_ties_and_has_power():
    samples = np.floor(8 * mv.copula("gumbel", theta=2).rvs((300, 100), rng=8))
    size = np.mean(
        [mv.copula_gof(s, "gumbel", nsim=59, rng=i).pvalue <= 0.1 for i, s in enumerate(samples)]
    )
    assert size == pytest.approx(0.1, abs=0.06)
    wrong = [mv.copula_gof(s, "clayton", nsim=59, rng=0).pvalue <= 0.1 for s in samples[:20]]
    assert np.mean(wrong) >= 0.9


@quiet
def test_weak_dependence_counts_its_boundary_refits():
    data = mv.copula("gumbel", theta=1 / 0.95).rvs(30, rng=9)
    test = mv.copula_gof(data, "gumbel", nsim=400, rng=0)
    assert 0 < test.at_bound < 400
    assert test.failed == 0


def test_independence_test_agrees_with_the_exact_p_value():
    data = mv.copula("gaussian", rho=0.25).rvs(25, rng=10)
    test, exact = (
        mv.independence_test(data, nsim=20_000, rng=0),
        stats.kendalltau(*data.T, method="exact"),
    )
    assert test.tau == {("x1", "x2"): pytest.approx(exact[0])}
    assert test.pvalue == pytest.approx(exact[1], abs=0.015)


def test_empirical_kendall_function():
    data = [[1, 1], [2, 3], [3, 2], [4, 4], [4, 0]]  # they dominate 0, 1, 1, 3 and 0 others
    assert mv.empirical_kendall(data, [0, 0.25, 0.5, 0.75]).tolist() == [0.4, 0.8, 0.8, 1]


def test_selection_ranks_and_warns_of_a_rejected_choice():
    data = mv.copula("clayton", theta=3).rvs(150, rng=11)
    selection = mv.select_copula(data, nsim=0)
    assert selection.model.name == "clayton"
    assert selection.to_frame().aic.is_monotonic_increasing
    assert len(selection.ranking) == 7
    with pytest.warns(mv.MvplugWarning, match="rejects the chosen gumbel"):
        mv.select_copula(data, ["gumbel", "joe"], criterion="bic", nsim=99, rng=0)


@quiet
def test_auto_may_stand_in_a_list():
    data = mv.copula("gumbel", theta=3).reflect(0, 1).rvs(200, rng=1)
    survival = mv.copula("gumbel", theta=2).reflect(0, 1)
    selection = mv.select_copula(data, ["auto", survival, "frank"], nsim=0)
    assert len(selection.ranking) == 8  # Frank's is fitted once
    assert selection.model.reflected == (0, 1)


@quiet
@pytest.mark.parametrize(("dim", "turned"), [(2, (0,)), (2, (1,)), (3, (1,)), (3, (0, 2))])
def test_auto_tries_reflections_under_negative_dependence(dim, turned):
    data = mv.copula("gumbel", theta=3, dim=dim).reflect(*turned).rvs(500, rng=2)
    ranking = mv.select_copula(data, nsim=0).ranking
    chosen = next(row.fit.model for row in ranking if row.fit.model.name != "vine")
    assert (chosen.name, chosen.reflected) == ("gumbel", turned)
