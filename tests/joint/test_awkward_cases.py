"""Fits near a bound, coarse ties, infinite densities and simulated Kendall functions."""

import warnings

import numpy as np
import pytest
from scipy import stats

import mvplug as mv
from mvplug.inference.bootstrap import mirrored_copulas

GUMBELS = [mv.margin("gumbel", loc=100, scale=30)] * 2
SCORES = stats.norm.ppf(np.arange(1, 1000) / 1000)[:, None]


@pytest.mark.parametrize("bias", [0, 0.5, -1.5])
def test_mirroring_a_shifted_normal_law_removes_the_shift(bias):
    estimate = mv.copula("frank", theta=3)
    found = mirrored_copulas(
        estimate, estimate.to_search_scale() + 0.1 * (SCORES + bias)
    ).to_search_scale()
    np.testing.assert_allclose(found, estimate.to_search_scale() - 0.1 * (SCORES + bias), atol=3e-4)


@pytest.mark.parametrize("theta", [1, 1.02])
def test_refits_piled_on_a_bound_leave_an_interval_round_the_estimate(theta):
    estimate = mv.copula("gumbel", theta=theta)
    refits = np.maximum(0.1 * (SCORES - 0.2), 0)
    low, high = np.quantile(mirrored_copulas(estimate, refits).theta, [0.05, 0.95])
    assert low == 1 and theta < 1.14 < high


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
def test_intervals_hold_their_estimates_where_the_search_scale_is_stretched():
    law = mv.Joint(mv.copula("student", rho=0.6, nu=4), GUMBELS)
    for seed in range(12):
        fit = mv.fit_joint(law.rvs(40, rng=seed), "gumbel", "student")
        found = fit.parameter_interval(nsim=99, rng=seed)
        assert (found.low <= found.estimate + 1e-3).all()
        assert (found.estimate <= found.high + 1e-3).all()


def test_intervals_allow_for_the_bias_from_coarse_rounding():
    law, covered = mv.Joint(mv.copula("gumbel", theta=3), GUMBELS), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(40):
            data = 25 * np.round(law.rvs(200, rng=seed) / 25)
            fit = mv.fit_joint(data, "gumbel", "gumbel", copula_method="itau")
            found = fit.parameter_interval(nsim=99, rng=seed + 100)
            covered.append(found.low[-1] <= 3 <= found.high[-1])
    assert sum(covered) >= stats.binom.ppf(0.001, 40, 0.9)  # without the ties, about 10
    assert any("clearly biased" in str(warning.message) for warning in caught)


def test_an_event_at_an_infinite_density_names_the_inner_peak():
    margins = {"Q": GUMBELS[0], "V": mv.margin("gamma", shape=0.5, scale=60)}
    law = mv.Joint(mv.copula("gumbel", theta=2.3), margins)
    inner = law.design_event(100, kind="and", bounds={"V": (20, None)})
    with pytest.warns(mv.MvplugWarning, match=f"away from the ends is at Q = {inner.point[0]:.4g}"):
        assert law.design_event(100, kind="and").at_end and not inner.at_end


@pytest.mark.filterwarnings("ignore:The pearson3 margin")
def test_replicates_at_an_end_are_reported():
    margins = [GUMBELS[0], mv.margin("pearson3", loc=100, scale=50, skew=2)]
    u = mv.ranks(mv.copula("gumbel", theta=2).rvs(40, rng=1)) / 41
    data = np.column_stack([m.ppf(p) for m, p in zip(margins, u.T, strict=True)])
    fit = mv.fit_joint(data, ["gumbel", "pearson3"], "gumbel")
    with pytest.warns(mv.MvplugWarning, match="of the replicates .* at an end"):
        fit.design_interval(100, kind="and", nsim=200, rng=1)


def test_a_simulated_return_period_keeps_within_its_reach():
    margins = GUMBELS[:1] * 3
    law = mv.Joint(mv.copula("gaussian", rho=0, dim=3), margins)
    exact = mv.Joint(mv.copula("independence", dim=3), margins)
    common, rare, beyond = law.univariate_quantiles([3, 100, 1e4])
    expected = exact.return_period(common, kind="kendall")
    assert law.return_period(common, kind="kendall") == pytest.approx(expected, rel=0.01)
    expected = exact.return_period(rare, kind="kendall")
    assert law.return_period(rare, kind="kendall") == pytest.approx(expected, rel=0.01)
    # The survival-Kendall function of an Archimedean copula has no quadrature, and is simulated.
    simulated = mv.Joint(mv.copula("gumbel", theta=1.5, dim=3), margins)
    with pytest.warns(mv.MvplugWarning, match="standard error of up to"):
        simulated.return_period(simulated.univariate_quantiles(1e5), kind="survival-kendall")
    with pytest.raises(mv.InputError, match="rarer than"):
        law.return_period(beyond, kind="kendall")


def test_replicates_of_a_simulated_return_period_follow_their_members():
    law = mv.Joint(mv.copula("gumbel", theta=2, dim=3), GUMBELS[:1] * 3)
    replicates = mv.fit_joint(law.rvs(60, rng=1), "gumbel", "gumbel").bootstrap(nsim=20, rng=1)
    x, kind = law.univariate_quantiles(10), "survival-kendall"
    each = [replicates.stack.stack_members(b).return_period(x, kind=kind) for b in range(20)]
    found = replicates.return_period_interval(x, kind=kind)
    np.testing.assert_allclose([found.low, found.high], [min(each), max(each)], rtol=0.03)


def test_a_spike_in_the_density_is_not_passed_over():
    curve = mv.Joint(mv.copula("clayton", theta=-0.7), GUMBELS).quantile_curve(0.3, "<>")
    with pytest.warns(mv.MvplugWarning, match="spike"):
        curve.likely_part()


def test_a_scipy_margin_with_an_infinite_limit_is_saved(tmp_path):
    law = mv.Joint(mv.copula("gumbel", theta=2), [stats.truncnorm(0, np.inf), GUMBELS[0]])
    mv.save(law, tmp_path / "law.json")
    assert mv.load(tmp_path / "law.json") == law
