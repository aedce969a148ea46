"""Margins fitted to censored records, their tests and their plotting positions."""

import attrs
import numpy as np
import pandas as pd
import pytest
from old_floods import RIGHT, made_up, made_up_sample, real_sample
from scipy import optimize, stats
from support import real_data

import mvplug as mv
from mvplug.margins.choice import CUSTOMARY

pytestmark = pytest.mark.filterwarnings("ignore:Column 'peak' is zero")


@pytest.mark.parametrize("name", RIGHT["likelihood"])
def test_maximum_likelihood_on_real_records(name):
    case = RIGHT["likelihood"][name]
    sample = real_sample(
        case["data"], history=case["uses_historical_years"], last_year=case["last_year"]
    )
    option = "censor" if case["censored_below"] else "keep"
    fit = mv.fit_margin(sample, case["law"], method="ml", low_outliers=option)
    assert fit.n == case["n_exact"] + case["n_censored"]
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-6)
    assert list(fit.params.values()) == pytest.approx(case["parameters"], rel=1e-4)
    assert fit.model.isf(0.01) == pytest.approx(case["q100"], rel=1e-4)


@pytest.mark.parametrize("name", RIGHT["positions"])
def test_plotting_positions_are_those_of_peakfq(name):
    sample = real_sample(name)
    found = 1 - mv.plotting_positions(sample if sample.is_censored else sample.n, formula="weibull")
    right = RIGHT["positions"][name]
    assert np.sort(found.ravel())[: len(right)] == pytest.approx(right, rel=2e-5)


@pytest.mark.parametrize("family", [*CUSTOMARY, pytest.param(stats.fisk, id="fisk")])
def test_no_search_finds_a_higher_likelihood(family):
    table, period = made_up(3)
    fit = mv.fit_margin(mv.Sample.from_table(table, perception=period), family)
    quiet = 150 - table.historical.sum()

    def negative(factors):
        law = fit.model.with_vector(fit.model.to_vector() * factors)
        return -law.logpdf(table.peak).sum() - quiet * np.log(law.cdf(250))

    start = np.ones(len(fit.params))
    best = optimize.minimize(negative, start, method="Nelder-Mead", options={"maxfev": 150})
    assert fit.method == "ml" and fit.loglik == pytest.approx(-negative(start))
    assert fit.loglik > -best.fun - 1e-5


def test_a_plugins_margin_agrees_with_scipys_censored_fit():
    @attrs.frozen
    class Logistic(mv.Margin):
        centre: float = mv.parameter()
        width: float = mv.parameter(above=0)

        def ppf(self, p):
            return self.centre + self.width * np.log(p / (1 - p))

    x = stats.logistic(50, 8).rvs(40, random_state=1)
    low, high = np.where(x < 42, -np.inf, np.minimum(x, 65)), np.where(x > 65, np.inf, x.clip(42))
    right = stats.logistic.fit(stats.CensoredData.interval_censored(low, high))
    fit = mv.fit_margin({"x_low": low, "x_high": high}, Logistic)
    assert list(fit.params.values()) == pytest.approx(right, rel=1e-4)


def test_the_prior_of_gml_and_fixed_parameters_apply():
    sample = made_up_sample(3)
    plain, held = mv.fit_margin(sample, "gev"), mv.fit_margin(sample, "gev", fixed={"k": 0})
    assert held.loglik == pytest.approx(mv.fit_margin(sample, "gumbel").loglik)
    drawn = mv.fit_margin(sample, "gev", method="gml").params["k"]
    assert 0 < (drawn + 0.115) / (plain.params["k"] + 0.115) < 0.95  # towards the prior's mode


@pytest.mark.parametrize("family", ["gev", "auto"])
def test_a_method_that_cannot_use_history_names_one_that_can(family):
    with pytest.raises(mv.InputError, match=r"L-moments cannot use them.* ml"):
        mv.fit_margin(made_up_sample(3), family, method="lmoments")


def test_an_estimator_that_reads_the_observations_gets_each_simulated_record_censored():
    quiet = []

    def by_gauged_moments(sample, family):
        known = sample.observations
        quiet.append(int((known.high[:, 0] == 250).sum()))
        values = known.low[known.gauged, 0]
        return {"loc": values.mean(), "scale": values.std()}

    method = mv.Estimator("gauged", by_gauged_moments, censored=True)
    test = mv.margin_gof(made_up_sample(3), "normal", method=method, nsim=200, rng=1)
    assert np.mean(quiet[1:]) == pytest.approx(150 * test.fit.model.cdf(250), abs=0.3)


def test_tests_keep_their_size_and_see_a_history_that_does_not_fit():
    law = mv.margin("gev", loc=100, scale=35, xi=0.12)
    pvalues = [mv.margin_gof(made_up_sample(s), law, nsim=49, rng=s).pvalue for s in range(40)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
    table, period = made_up(3)
    table = table[~table.historical]
    silent = mv.Sample.from_table(table, perception=period | {"low": [130]})
    assert mv.margin_gof(table.peak, "gumbel", nsim=99, rng=1).pvalue > 0.05
    assert mv.margin_gof(silent, "gumbel", nsim=99, rng=1).pvalue < 0.05


def test_low_outliers_are_censored_for_any_law():
    peaks = pd.read_csv(real_data("history/wimmera.csv")).low
    assert mv.fit_margin(peaks, "gev", method="ml").model.isf(0.01) == pytest.approx(2549, rel=1e-3)
    selection = mv.select_margin(peaks, low_outliers="censor")
    assert (
        selection.fit.params == mv.fit_margin(peaks, selection.fit.family, low_outliers=54.4).params
    )
    assert len(selection.acceptable) > 5 and selection.model.isf(0.01) == pytest.approx(439, abs=1)
    with pytest.raises(mv.InputError, match="Only 0 values of 'low' reach 5000"):
        mv.fit_margin(peaks, "gev", low_outliers=5000)
