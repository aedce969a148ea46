"""What the defaults do: weighted families, threshold events, and the quick ways to their curves."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import real_data

import mvplug as mv
from mvplug.inference import bands
from mvplug.joint import curve_tables, kinds
from mvplug.joint.design import design_points
from mvplug.numerics.interpolation import evaluate_smooth

QUICK = {"intervals": False, "tests": False, "rng": 1}
MARGINS = {
    "peak": mv.margin("gev", loc=100, scale=30, xi=0.15),
    "volume": mv.margin("gev", loc=1200, scale=300, xi=0.15),
}
DATA = mv.Joint(mv.copula("gaussian", rho=0.7), MARGINS).rvs(40, rng=3)


@pytest.fixture(scope="module")
def fit():
    return mv.fit_joint(DATA)


@pytest.fixture(scope="module")
def replicates(fit):
    return fit.bootstrap(nsim=400, rng=1)


def test_the_estimate_leans_to_upper_tail_dependence_and_the_ranking_does_not():
    leaned = 0
    for seed in range(12):
        data = mv.copula("gaussian", rho=0.7).rvs(40, rng=seed)
        ranked, fit = mv.select_copula(data, nsim=0), mv.fit_joint(data, "normal")
        aics = [row.fit.aic for row in ranked.ranking]
        assert aics == sorted(aics)
        assert fit.copula.model == fit.model.copula and fit.copula.best.aic <= aics[0] + 4
        if fit.model.copula != ranked.model:
            leaned += 1
            assert (
                ranked.model.tail_dependence().upper
                < 0.1
                < fit.model.copula.tail_dependence().upper
            )
    assert leaned >= 4


def test_each_family_has_its_share_of_the_replicates(fit, replicates):
    weights = fit.weights
    assert all(sum(shares.values()) == pytest.approx(1) for shares in weights.values())
    found = {stack.copula.name: stack.stack_size / 400 for stack in replicates.stacks}
    assert found == pytest.approx(weights["copula"], abs=0.01)
    members = [s.stack_members(b) for s in replicates.stacks for b in range(s.stack_size)]
    families = [law.margins["x1"].name for law in members]
    assert {f: families.count(f) / 400 for f in families} == pytest.approx(weights["x1"], abs=0.01)
    # Each member is an ordinary law, and the interval is their order statistics.
    values = np.sort([law.univariate_quantiles(100) for law in members], axis=0)
    rank, interval = (len(values) + 1) // 20, replicates.quantile_interval(100)
    assert_allclose([interval.low, interval.high], values[[rank - 1, -rank]])


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_interpolated_events_are_those_of_a_full_search(replicates, kind):
    for stack in replicates.stacks[:3]:
        uncertain = attrs.evolve(
            stack, interarrival=np.linspace(0.3, 0.4, stack.stack_size)[:, None]
        )
        points = design_points(uncertain, 100, kind)[0]
        for b in (0, stack.stack_size - 1):
            exact = uncertain.stack_members(b).design_event(100, kind=kind).point
            assert_allclose(points[b], exact, rtol=2e-3)


@pytest.mark.parametrize("kind", ["or", "and"])
def test_interpolated_bands_are_those_of_solving(replicates, kind):
    stack, direction = replicates.stacks[0], np.array([60.0, 600])
    layer, sense = replicates.estimate.critical_layer(100, kind=kind, size=9), kinds.KINDS[kind]
    table = curve_tables.tabulate(stack, 100, sense, None)
    solved = bands._shifts(layer, stack, kinds.critical_level(stack, 100, sense), direction)
    assert_allclose(
        bands._shifts_of_curves(layer.points / direction, table, direction), solved, atol=3e-3
    )


def test_other_models_events_are_those_of_a_full_search(fit):
    found = fit.alternatives(100, kind="kendall")
    for other in fit.margins["x1"].acceptable[1:]:
        law = attrs.evolve(fit.model, margins=fit.model.margins | {"x1": other.model})
        row = list(zip(found.changed, found.families, strict=True)).index(("x1", other.family))
        assert_allclose(found.points[row], law.design_event(100, kind="kendall").point, rtol=1e-5)


def test_a_smooth_function_is_interpolated_and_a_kink_costs_no_accuracy():
    points, calls = np.random.default_rng(1).random((3000, 2)), []

    def smooth(z):
        calls.append(len(z))
        return np.column_stack([np.exp(z[:, 0] - z[:, 1]), np.sin(3 * z[:, 0])])

    assert_allclose(evaluate_smooth(smooth, points, tolerance=1e-6), smooth(points), atol=1e-6)
    assert sum(calls[:-1]) < 300
    kinked = evaluate_smooth(lambda z: np.abs(z[:, 0] - 0.3), points[:, :1], tolerance=1e-6)
    assert_allclose(kinked, np.abs(points[:, 0] - 0.3), atol=1e-5)


def test_the_error_of_the_rate_is_in_the_intervals():
    """With an exponential margin taken as exact, the T-year value is log(rate T)."""
    sample = mv.Sample.from_table({"x": stats.expon.rvs(size=50, random_state=1)}, interarrival=0.5)
    found = mv.fit_joint(sample, stats.expon()).quantile_interval(100, nsim=4000, rng=1)
    rates = stats.gamma(50.5, scale=1 / 25).ppf([0.05, 0.95])
    assert_allclose([found.low[0], found.high[0]], np.log(100 * rates), atol=0.02)


def test_a_pareto_law_starts_at_the_known_threshold():
    runs = mv.extract_events(mv.example_flows(years=30), quantile=0.8, separation=3).to_frame()
    for choice in ("gpa", "auto"):
        laws = mv.fit_joint(runs, choice, "gumbel", columns=["peak", "volume"]).model.margins
        assert (laws["peak"].support()[0], laws["volume"].support()[0]) == (runs.threshold[0], 0)


def test_the_minor_events_have_no_say_in_the_tail():
    runs = mv.extract_events(mv.example_flows(years=30), quantile=0.8).to_frame()
    shrunk = runs.assign(
        volume=runs.volume.where(runs.volume > runs.volume.median(), runs.volume / 9)
    )
    first, second = (mv.fit_joint(x, columns=["volume"]).model for x in (runs, shrunk))
    assert first.univariate_quantiles(100) == second.univariate_quantiles(100)
    top = np.sort(runs.volume)[-22:]  # 0.7 a year, and the one below them
    tail = first.margins["volume"]
    assert tail.width == pytest.approx(top[:2].mean())
    assert tail.scale / (1 + tail.k) == pytest.approx(top[1:].mean() - tail.width)


def test_a_drought_lasts_less_than_a_year_where_the_longest_took_88_days():
    rule = {"quantile": 0.1, "below": True, "season": "04-01:03-31"}
    site = mv.analyse_site(real_data("us_northeast/daily/01137500.csv"), options=rule, **QUICK)
    assert 88 < site.model.univariate_quantiles(100)[1] < 200


def test_a_site_s_model_is_set_against_its_record():
    data = np.vstack([DATA, [2000, 9000]])
    site = mv.analyse_site(data, margins="gumbel", copula="gumbel", kinds="or", **QUICK)
    assert any("x1 of 2000" in text for text in site.warnings)


def test_minor_threshold_events_do_not_choose_the_copula():
    def sample(u):
        table = {"peak": 50 - 20 * np.log1p(-u[:, 0]), "volume": -90 * np.log1p(-u[:, 1])}
        return mv.Sample.from_table(table | {"threshold": [50] * len(u)}, interarrival=0.2)

    u = mv.copula("gumbel", theta=1.7).rvs(250, rng=3)
    tied, minor = u.copy(), u.max(axis=1) < 0.6
    tied[minor] = np.sort(u[minor], axis=0)
    of_all = [mv.fit_copula(sample(own), "gumbel").model.kendall_tau() for own in (u, tied)]
    assert of_all[1] > of_all[0] + 0.1
    fit, plain = mv.fit_joint(sample(tied)), mv.fit_joint(sample(u)).model.copula
    assert fit.model.copula.name == plain.name
    assert fit.model.copula.kendall_tau() == pytest.approx(plain.kendall_tau(), abs=2e-3)
    assert fit.bootstrap(nsim=100, rng=1).failed <= 5


def test_the_censored_likelihood_is_that_of_its_four_regions():
    from mvplug.inference.tail_copulas import _Likelihood

    copula, level = mv.copula("gumbel", theta=1.8), 0.7
    u = copula.rvs(60, rng=1)
    terms = {
        (True, True): copula.pdf,
        (True, False): lambda x: copula.conditional_cdf(x, given=0),
        (False, True): lambda x: copula.conditional_cdf(x, given=1),
        (False, False): copula.cdf,
    }
    plain = sum(np.log(terms[tuple(x > level)](np.maximum(x, level))) for x in u)
    assert _Likelihood.of(u.T[:, None], level)(copula, np.arange(1)) == pytest.approx(plain)


def test_a_replicate_that_runs_to_a_limit_stays_inside_an_open_one():
    law = mv.margin("pareto-tail", loc=0, share=0.3, width=9, scale=38, k=0.2)
    bounds = law.parameter_bounds()
    for name, z in [("width", -40.0), ("width", -900.0), ("share", 60.0), ("share", -60.0)]:
        value = float(bounds[name].from_free(z))
        assert bounds[name].holds(value)
        assert law.with_parameters(**{name: value}).isf(0.01) >= 0
