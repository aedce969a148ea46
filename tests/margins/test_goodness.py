import numpy as np
import pytest
from scipy import stats

import mvplug as mv

GEV = mv.margin("gev", loc=100, scale=30, xi=0.1)
X = GEV.rvs(50, rng=1)


def test_statistics_and_pvalues_of_a_given_law_agree_with_scipy():
    law = stats.gumbel_r(100, 30)
    test, expected = mv.margin_gof(X, law, nsim=4000, rng=1), stats.kstest(X, law.cdf)
    assert test.statistics["ks"] == pytest.approx(expected.statistic)
    assert test.pvalues["ks"] == pytest.approx(expected.pvalue, abs=0.03)
    counts = np.histogram(law.cdf(X), np.linspace(0, 1, 11))[0]
    assert test.statistics["chi2"] == pytest.approx(stats.chisquare(counts).statistic)


def test_estimation_is_allowed_for_as_in_scipy():
    x = np.random.default_rng(1).normal(size=40)
    expected = stats.goodness_of_fit(stats.norm, x, n_mc_samples=4000, random_state=1)
    test = mv.margin_gof(x, "normal", method="moments", nsim=4000, rng=1)
    assert test.statistic == pytest.approx(expected.statistic)
    assert test.pvalue == pytest.approx(expected.pvalue, abs=0.04)


@pytest.mark.parametrize(
    "rounded",
    [lambda x: x, lambda x: 30 * np.round(x / 30), lambda x: [float(f"{v:.2g}") for v in x]],
    ids=["exact", "to one scale", "to two figures"],
)
def test_a_true_law_is_rejected_at_the_stated_rate(rounded):
    rng = np.random.default_rng(1)
    tests = [
        mv.margin_gof(rounded(GEV.rvs(50, rng=rng)), "gev", nsim=49, rng=rng) for _ in range(200)
    ]
    ks, ad, chi2 = (np.array([list(test.pvalues.values()) for test in tests]) <= 0.2).mean(axis=0)
    assert (ks, ad) == pytest.approx((0.2, 0.2), abs=0.085)  # three standard errors
    assert 0 < chi2 < 0.285  # it takes few values, so its test is conservative


def test_a_wrong_law_is_rejected():
    x = np.round(np.random.default_rng(1).lognormal(size=150), 1)
    assert max(mv.margin_gof(x, "normal", nsim=200, rng=1).pvalues.values()) < 0.01


def test_workers_units_and_order_change_nothing():
    x = np.round(X / 5) * 5
    test = mv.margin_gof(x, "gev", nsim=1500, rng=1)
    assert (
        mv.margin_gof(x[::-1] * 0.0283, "gev", nsim=1500, rng=1, workers=2).pvalues == test.pvalues
    )
    assert mv.margin_gof(x, test.fit, nsim=1500, rng=1) == test
    assert list(test.to_frame().pvalue) == list(test.pvalues.values())


def test_failed_refits_are_counted():
    with pytest.warns(mv.MvplugWarning, match="had no fit"):
        test = mv.margin_gof(from_gev_quantiles(20), "kappa", nsim=200, rng=1)
    assert 20 < test.failed < 200
    assert 0 < test.pvalue <= 1


def from_gev_quantiles(n):
    return GEV.ppf(mv.plotting_positions(n))


def test_bad_arguments():
    with pytest.raises(mv.InputError, match="nsim"):
        mv.margin_gof(X, "gev", nsim=0)
    with pytest.raises(mv.InputError, match="not fitted"):
        mv.margin_gof(X, GEV, method="ml")


@pytest.mark.parametrize(("loc", "scale", "figures"), [(950, 80, 2), (100, 30, 1), (1, 0.2, 2)])
def test_significant_figures_cause_no_false_rejections(loc, scale, figures):
    law, pvalues = mv.margin("gumbel", loc=loc, scale=scale), []
    for seed in range(60):
        x = [float(f"{value:.{figures}g}") for value in law.rvs(80, rng=seed)]
        pvalues.append(list(mv.margin_gof(x, "gumbel", nsim=39, rng=seed + 100).pvalues.values()))
    assert (np.less_equal(pvalues, 0.05).sum(axis=0) <= stats.binom.ppf(0.999, 60, 0.05)).all()
