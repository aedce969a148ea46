import numpy as np
import pytest
from scipy import stats

import mvplug as mv

TREND = {"peak.loc": "year", "copula": "year"}


def test_a_normal_trend_has_the_exact_interval_of_the_noncentral_t():
    years = np.arange(1990, 2020)
    x = np.random.default_rng(4).normal(0.02 * years)
    fit = mv.fit_joint({"year": years, "x": x}, "normal", covariates={"x.loc": "year"})
    found = fit.bootstrap(nsim=8000, rng=1).at(year=2050).quantile_interval(100)
    line = np.polyfit(years, x, 1)
    spread = np.sqrt(((x - np.polyval(line, years)) ** 2).sum() / 28)
    lever = np.sqrt(1 / 30 + (2050 - years.mean()) ** 2 / (30 * years.var()))
    factors = stats.nct.ppf([0.05, 0.95], 28, stats.norm.ppf(0.99) / lever)
    exact = np.polyval(line, 2050) + spread * lever * factors
    assert [found.low[0], found.high[0]] == pytest.approx(exact, abs=0.025 * np.ptp(exact))


def test_the_choice_of_form_goes_into_the_interval():
    years = np.arange(1970, 2020)
    noise = np.random.default_rng(5).gumbel(100, 30, 25)
    table = {"year": years, "peak": np.r_[noise, noise[::-1]]}  # no trend at all
    trend = {"peak.loc": "year"}
    both = mv.fit_joint(table, "gumbel", covariates=[{}, trend])
    assert both.at(year=2100) == both.at(year=1970)
    assert list(both.forms()["weight"]) == [0.5, 0.5]
    replicates = both.bootstrap(rng=1)
    now, later = (replicates.at(year=year).quantile_interval(10) for year in (1995, 2100))
    assert later.high - later.low > 1.5 * (now.high - now.low)


@pytest.fixture(scope="module")
def replicates(floods):
    margins, copulas = {"peak": ["gev", "glo"], "volume": "gumbel"}, ["gumbel", "clayton"]
    fit = mv.fit_joint(floods, margins, copulas, columns=list(margins), covariates=[{}, TREND])
    return fit.bootstrap(nsim=200, rng=1)


def test_the_margins_errors_go_together(replicates):
    values = replicates.at(year=2020).collect(lambda stack: stack._margin_quantiles([100])[:, 0])
    assert len(values) == 200
    assert stats.spearmanr(values).statistic > 0.2


def test_every_interval_of_a_year_and_of_a_life_holds_its_estimate(replicates):
    year, life = replicates.at(year=2040), replicates.over(range(2021, 2041))
    for found in (
        year.parameter_interval(),
        year.design_interval(100, kind="kendall"),
        life.level_interval(0.1),
        life.risk_interval([[400, 2800], [450, 3000]], kind="kendall"),
        life.design_interval(0.1, kind="and"),
    ):
        assert np.all((found.low < found.estimate) & (found.estimate < found.high))


def test_a_lifes_replicates_are_those_of_its_years(replicates):
    x, years = [420, 2900], range(2021, 2044)

    def spared(year):
        return replicates.at(year=year).collect(lambda stack: stack.cdf(x)[:, 0])

    risks = np.sort(1 - np.prod([spared(year) for year in years], axis=0))
    found = replicates.over(years).risk_interval(x, kind="or")
    assert [found.low, found.high] == pytest.approx(risks[[9, -10]], rel=1e-4)
