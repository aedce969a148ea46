"""Bayesian fits, against closed forms, quadrature and posteriors on a grid."""

import json
import pickle

import numpy as np
import pandas as pd
import posteriors
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import real_data, reference

import mvplug as mv
from mvplug.inference import bayes_sampler

GUMBEL = mv.margin("gumbel", loc=100, scale=30)
PAIR = mv.Joint(mv.copula("gumbel", theta=2.5), {"peak": GUMBEL, "volume": GUMBEL})
FLOODS = pd.DataFrame(PAIR.rvs(25, rng=1), columns=PAIR.names)


def posterior(table, *families, rng=1, fit=None, draws=400, **options):
    method = mv.estimator("bayes", draws=draws, **options)
    return mv.fit_joint(table, *families, method=method, rng=rng, **(fit or {})).bootstrap()


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("kamp_to_2005", "flat"),
        ("kamp_to_2001_historical", "flat_q500"),
        ("ardeche_historical", "geophysical"),
        ("wimmera_censored", "log_scale"),
        ("hunter_gauged", "log_scale_skew"),
    ],
)
def test_agrees_with_the_grid(name, prior):
    case = reference("posteriors")["cases"][name]
    sample = posteriors.record(case, real_data("history"))
    found = posterior(sample, case["law"], prior=prior, draws=4000)
    assert found.converged and found.effective_draws >= 4000
    assert posteriors.errors(found, case["priors"][prior]).max() < 0.02


@pytest.mark.parametrize(("prior", "freedom"), [("log-scale", 11), ("flat", 10)])
def test_a_normal_law_gives_students_laws(prior, freedom):
    x = mv.margin("normal", loc=50, scale=5).rvs(12, rng=2)
    row = posterior(x, "normal", prior=prior, draws=2000).quantile_table(100).iloc[0]
    sd = x.std() * np.sqrt(12 / freedom)
    factors = stats.nct(freedom, stats.norm.isf(0.01) * 12**0.5).ppf([0.05, 0.5, 0.95]) / 12**0.5
    predictive = stats.t(freedom).isf(0.01) * np.sqrt(1 + 1 / 12)
    found = (row[["low", "median", "high", "predictive"]].astype(float) - x.mean()) / sd
    assert_allclose(found, [*factors, predictive], rtol=0.01)


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
@pytest.mark.parametrize("prior", ["flat", lambda p: -2 * np.log(p["copula.theta"])])
def test_a_copula_alone_agrees_with_quadrature(prior):
    thetas, u = np.linspace(1, 8, 281), GUMBEL.cdf(FLOODS.values)
    density = np.exp([mv.copula("gumbel", theta=t).logpdf(u).sum() for t in thetas])
    density *= 1 / np.hypot(1, thetas) if prior == "flat" else thetas**-2
    draws = posterior(FLOODS, GUMBEL, "gumbel", prior=prior, draws=2000).stack.copula.theta
    mean = np.average(thetas, weights=density)
    sd = np.average((thetas - mean) ** 2, weights=density) ** 0.5
    assert_allclose([draws.mean(), draws.std()], [mean, sd], atol=4 * sd / 2000**0.5)


def test_old_peaks_inform_the_volume_and_every_interval_works():
    table = pd.DataFrame(PAIR.rvs(215, rng=3), columns=PAIR.names).assign(year=range(215))
    table["historical"] = table.year < 200
    table.loc[table.historical, "volume"] = np.nan
    table = table[~table.historical | (table.peak > 170)]
    sample = mv.Sample.from_table(table, perception={"start": [0], "end": [199], "low": [170]})
    fit = mv.fit_joint(sample, "gumbel", "gumbel", method=mv.estimator("bayes", draws=400), rng=1)
    found, gauged = fit.bootstrap(), posterior(table[~table.historical], "gumbel", "gumbel")
    widths = [(i.high - i.low)[1] for i in (p.quantile_interval(100) for p in (found, gauged))]
    assert widths[0] < 0.8 * widths[1]
    assert fit.model == found.estimate and "copula.theta" in fit.parameter_interval().names
    design = fit.design_interval(100, kind="or")
    assert (design.low < design.estimate).all() and (design.estimate < design.high).all()
    assert fit.curve_band(100, kind="and", size=9).level == 0.9
    flood = found.predictive_quantiles(100)
    assert found.predictive_return_period([flood[0], 1e9], kind="or") == pytest.approx(100)


def test_the_seed_decides_the_draws():
    def draws(rng):
        found = pickle.loads(pickle.dumps(posterior(FLOODS.peak, "gumbel", rng=rng)))
        return found.stack.margins["peak"].to_vector()

    assert np.array_equal(draws(5), draws(5)) and not np.array_equal(draws(5), draws(6))


def test_a_change_of_unit_scales_the_answer():
    first, second = (posterior(FLOODS.peak * unit, "gev").quantile_table(10) for unit in (1, 1e-9))
    assert_allclose(second["median"] * 1e9, first["median"], rtol=0.01)


def test_firm_priors_decide_and_fixed_parameters_stay():
    found = posterior(
        FLOODS,
        "gev",
        "independence",
        quantile="volume:100,400,1",
        shape={"peak": (0.2, 0.002)},
        fit={"fixed": {"peak.loc": 95}},
    )
    assert found.estimate.univariate_quantiles(100)[1] == pytest.approx(400, rel=0.05)
    assert found.quantile_table(100)["median"][1] == pytest.approx(400, abs=1)
    assert found.estimate.margins["peak"].k == pytest.approx(0.2, abs=0.002)
    assert (found.stack.margins["peak"].loc == 95).all()


def test_a_function_of_plain_numbers_serves_as_a_prior():
    found = posterior(
        FLOODS.peak, "gumbel", draws=100, prior=lambda p: 0 if p["peak.scale"] > 40 else -np.inf
    )
    assert found.stack.margins["peak"].scale.min() > 40


@pytest.mark.filterwarnings("ignore:.*zero")
def test_dry_years_give_the_beta_law_and_a_predictive_zero():
    found = posterior(np.r_[np.zeros(30), GUMBEL.rvs(15, rng=1)], "lognormal")
    assert np.mean(found.stack.margins["x1"].dry) == pytest.approx(2 / 3, abs=0.02)
    two, hundred = found.predictive_quantiles([2, 100])[:, 0]
    assert two == 0 and found.stack.margins["x1"].sf(hundred).mean() == pytest.approx(0.01)


def test_a_posterior_that_cannot_be_sampled_is_not_passed_off():
    def comb(p):  # allows a thousandth of the range, in teeth that no mixture can follow
        return np.where(p["peak.loc"] * 100 % 1 < 0.001, 0, -30)

    with pytest.warns(mv.MvplugWarning, match="has not converged"):
        assert not posterior(FLOODS.peak, "gumbel", prior=comb).converged


def test_a_shape_that_presses_on_its_limit_is_told():
    with pytest.warns(mv.MvplugWarning, match="x1.k lie at the edge"):
        posterior(mv.margin("gev", loc=100, scale=30, k=-1.5).rvs(40, rng=1), "gev")


@pytest.mark.parametrize("seed", range(3))
def test_the_sampler_finds_a_distant_curved_density(seed):
    def banana(z):
        return -((z[:, 0] - 8) ** 2) / 2 - 2 * (z[:, 1] - (z[:, 0] - 8) ** 2 / 2) ** 2

    rng = np.random.default_rng(seed)
    found = bayes_sampler.sample_density(banana, np.zeros(2), np.ones(2), 4000, rng)
    assert_allclose(found.weights @ found.points, [8, 0.5], atol=0.05)


@pytest.mark.parametrize(
    ("family", "options", "words"),
    [
        ("gev", {"prior": "jeffreys"}, "Unknown prior"),
        ("gumbel", {"prior": "geophysical"}, "a gev or gpa margin"),
        ("gumbel", {"shape": (0, 1)}, "no free parameter"),
        ("gev", {"shape": (3, 1)}, "between -1 and 1"),
        ("gev", {"shape": (0, 0)}, "above 0"),
        ("gev", {"quantile": (100, 300)}, "return period, mean, sd"),
        ("gev", {"quantile": {"rain": (100, 300, 5)}}, "Unknown variable"),
        ("gev", {"prior": lambda p: p["k"]}, "KeyError.*peak.loc, peak.scale"),
        ("gev", {"prior": lambda p: np.log(p["peak.k"])}, "gave nan"),
        ("gumbel", {"prior": lambda p: p["peak.loc"] - np.inf}, "Hardly any"),
        ("gev", {"draws": 3}, "at least 100"),
        ("kernel", {}, "no likelihood"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no tail")
def test_bad_requests_are_named(family, options, words):
    with pytest.raises(mv.InputError, match=words):
        posterior(FLOODS.peak, family, **options)


def test_a_site_says_which_summary_each_number_is():
    from mvplug.report.site import site_outline

    method = mv.estimator("bayes", draws=200)
    options = {"margins": "gumbel", "copula": "gumbel", "kinds": "or", "nsim": 20, "rng": 1}
    site = mv.analyse_site(FLOODS, method=method, workers=2, **options)
    data = json.loads(json.dumps(site.to_dict()))
    rows = data["posterior"]["quantiles"]
    assert [r["at_mean"] for r in rows] == [r["value"] for r in data["univariate_quantiles"]]
    assert len(site.tables()["posterior_quantiles"]) == 4
    words = repr(site_outline(site).answer)
    assert "credible intervals" in words and "Predictive" in words
