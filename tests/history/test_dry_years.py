"""Joint laws whose variables may be zero: together in dry years, or each on its own."""

import attrs
import numpy as np
import pandas as pd
import pytest
from old_floods import RIVER
from scipy import stats

import mvplug as mv
from mvplug.joint.zeros import with_dry_years

pytestmark = pytest.mark.filterwarnings("ignore:Column '.*' is zero")
QUICK = {"intervals": False, "tests": False, "rng": 1}
KINDS = ("or", "and", "kendall", "survival-kendall")


def floods(n, seed=1):
    """Peaks and volumes with lognormal margins and a Gaussian copula, made without mvplug."""
    z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], n)
    return pd.DataFrame(np.exp(0.5 * z) * [100, 400], columns=["peak", "volume"])


def test_two_year_flood_of_a_mostly_dry_river():
    flow = pd.Series(0.0, pd.date_range("1969-10-01", "2019-09-30"))
    for year, (peak, volume) in zip(range(1970, 2014, 2), floods(22).values, strict=True):
        flow[f"{year}-02-10" : f"{year}-02-14"] = [peak] + [peak * volume / (peak + volume) / 2] * 4
    site = mv.analyse_site(flow, margins="lognormal", copula="gumbel", kinds="or", **QUICK)
    ten = site.model.design_event(10, kind="or").point
    assert site.model.risk(ten, years=1, kind="or") == pytest.approx(0.1)
    assert site.model.univariate_quantiles(2)[0] == 0  # 28 of 50 years are dry


def test_no_rain_in_many_surges():
    u = floods(60).rank().values / 61
    rain = stats.expon(scale=25).ppf((u[:, 1] - 0.4).clip(0) / 0.6)  # none in 40%
    table = pd.DataFrame({"surge": stats.gumbel_r(1, 0.2).ppf(u[:, 0]), "rain": rain})
    rows = mv.analyse_site(table, return_periods=[2, 10], **QUICK).to_frame()
    assert (rows.rain >= 0).all()


@pytest.mark.parametrize("kind", KINDS)
def test_dry_years_are_the_same_as_rarer_floods(kind):
    law, rarer = with_dry_years(RIVER, 0.6), attrs.evolve(RIVER, interarrival=2.5)
    event = law.design_event(20, kind=kind).point
    assert event == pytest.approx(rarer.design_event(20, kind=kind).point, rel=1e-5)
    assert law.return_period(event, kind=kind) == pytest.approx(20)
    assert law.design_event(2, kind=kind).point.tolist() == [0, 0]
    assert law.critical_layer(20, kind=kind).points.min() >= 0


def test_probabilities_agree_with_simulated_years():
    law, count = with_dry_years(RIVER, 0.4), 20_000
    events = law.rvs(count, rng=1)
    assert ((events == 0).any(axis=1) == (events == 0).all(axis=1)).mean() > 0.999
    for x in ([0, 0], [0, 500], [110, 380]):
        for sides in ("<<", "><", "<>", ">>"):
            seen = ((events > x) == [side == ">" for side in sides]).all(axis=1).mean()
            assert law.probability(x, sides) == pytest.approx(seen, abs=4 * 0.5 / count**0.5)
    u = law.copula.rvs(count, rng=2)
    assert law.copula.kendall_tau() == pytest.approx(stats.kendalltau(*u.T).statistic, abs=0.01)
    assert law.copula.spearman_rho() == pytest.approx(stats.spearmanr(u).statistic, abs=0.01)


@pytest.mark.parametrize("method", [None, "ml"])
def test_dry_years_leave_the_law_of_the_floods_alone(method, tmp_path):
    wet = floods(25)
    table = pd.concat([wet, 0 * floods(25)], ignore_index=True)
    fit, own = (mv.fit_joint(t, "lognormal", "gaussian", method=method) for t in (table, wet))
    assert fit.model.copula.base == own.model.copula
    assert fit.model.univariate_quantiles(100) == pytest.approx(own.model.univariate_quantiles(50))
    assert fit.loglik == pytest.approx(own.loglik + 50 * np.log(0.5))
    mv.save(fit.model, tmp_path / "dry.json")
    assert mv.load(tmp_path / "dry.json") == fit.model

    replicates = fit.bootstrap(nsim=200, rng=1)
    dry = replicates.parameter_interval()
    assert [dry.low[0], dry.high[0]] == pytest.approx(
        stats.beta(25.5, 25.5).ppf([0.05, 0.95]), abs=0.03
    )
    two = replicates.design_interval(2, kind="and")
    assert two.failed == 0 and (two.low == 0).all() and (two.high > 0).all()
    band = replicates.curve_band(50, kind="kendall")
    assert (band.inner >= 0).all() and np.isfinite(band.outer).all()


def test_zeros_of_one_variable_do_not_bias_the_copula():
    rain = mv.MassAtZero(mv.margin("gamma", shape=1.5, scale=20), dry=0.5)
    law = mv.Joint(mv.copula("clayton", theta=2), {"surge": RIVER.margins["peak"], "rain": rain})
    table = pd.DataFrame(law.rvs(2000, rng=1), columns=law.names)
    fit = mv.fit_joint(table, ["gev", "gamma"], ["clayton", "frank", "gaussian"])
    assert fit.model.copula.params == {"theta": pytest.approx(2, abs=0.2)}
    assert mv.fit_copula(table, "clayton").model.theta < 1.5  # as mid-ranks have it

    for method in (None, "ml"):
        short = mv.fit_joint(table[:60], ["gumbel", "gamma"], "clayton", method=method)
        replicates = short.bootstrap(nsim=60, rng=1)
        for period in (1.5, 100):
            found = replicates.design_interval(period, kind="and")
            assert found.failed == replicates.failed  # a layer without rain has its event too
            assert 0 <= found.low[1] <= found.estimate[1] <= found.high[1]
