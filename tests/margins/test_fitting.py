import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import reference

import mvplug as mv
from mvplug.builtin.margins import MARGINS
from mvplug.margins.estimation import fit_stack, from_lmoments, lkurtosis, methods_of
from mvplug.margins.summaries import sample_lmoments

pytestmark = pytest.mark.filterwarnings("ignore:.*outside its support")

CASES = reference("margin-fits")
FLOODS = [4120, 5310, 3890, 7650, 4480, 6020, 12900, 5140, 3560, 8870, 4950, 6730, 5580, 4310, 9940]
SAMPLE = np.array(CASES[1]["sample"])
each_fit = pytest.mark.parametrize(
    ("name", "method"), [(family.name, m) for family in MARGINS for m in methods_of(family)]
)


@pytest.mark.parametrize("case", CASES)
def test_lmoment_fits_agree_with_lmom(case):
    x, expected = np.array(case["sample"]), case["lmoment_quantiles"]
    assert_allclose(sample_lmoments(x, 5), case["l1_l2_t3_t4_t5"], rtol=1e-10)
    for name in expected.keys() - {"wakeby"}:
        found = mv.fit_margin(x, name, method="lmoments").model.ppf(case["p"])
        assert_allclose(found, expected[name], rtol=0, atol=1e-4 * x.std(), err_msg=name)
    if "kappa" not in expected:
        with pytest.raises(mv.FitError, match="bound"):
            mv.fit_margin(x, "kappa")


@pytest.mark.parametrize("method", ["ml", "gml"])
@pytest.mark.parametrize("case", [case for case in CASES if "gev_ml" in case])
def test_gev_likelihood_fits_agree_with_the_reference(case, method):
    found = mv.fit_margin(case["sample"], "gev", method=method).params
    assert found == pytest.approx(case[f"gev_{method}"], rel=1e-6)


@pytest.mark.parametrize("method", ["ml", "gml"])
@pytest.mark.parametrize("k", [-0.5, 0, 0.3])
def test_the_gev_kernel_equals_its_numpy_twin(k, method):
    def twin(x):
        def cost(v):
            t = 1 - v[2] * (x - v[0]) / np.exp(v[1])
            if t.min() <= 0 or (method == "gml" and abs(v[2]) >= 0.5):
                return 1e300
            prior = 5 * np.log(0.5 + v[2]) + 8 * np.log(0.5 - v[2]) if method == "gml" else 0
            return np.sum(v[1] - (1 / v[2] - 1) * np.log(t) + t ** (1 / v[2])) - prior

        options = {"xatol": 1e-9, "fatol": 1e-12, "maxfev": 5000}
        v = optimize.minimize(cost, [10, 1, -0.01], method="Nelder-Mead", options=options).x
        return v[0], np.exp(v[1]), v[2]

    samples = mv.margin("gev", loc=10, scale=3, k=k).rvs(200, rng=1).reshape(4, 50)
    stack, ok = fit_stack("gev", samples, method)
    assert ok.all()
    assert_allclose(stack.to_vector(), [twin(x) for x in samples], atol=1e-6)


def test_gev_likelihood_in_awkward_units():
    law = mv.fit_margin(FLOODS, "gev", method="ml").model
    assert law.xi == pytest.approx(0.42739, abs=1e-5)
    assert law.isf(0.01) == pytest.approx(23226.2, abs=0.1)


@each_fit
def test_no_fit_depends_on_units_or_order(name, method):
    fit, p = mv.fit_margin(SAMPLE, name, method=method), [0.01, 0.5, 0.999]
    for unit in (1e-9, 1e9):
        other = mv.fit_margin(SAMPLE[::-1] * unit, name, method=method)
        assert_allclose(other.model.ppf(p), unit * fit.model.ppf(p), rtol=1e-6)
        assert other.loglik == pytest.approx(fit.loglik - 60 * np.log(unit), abs=1e-6)


@each_fit
def test_bad_replicates_spoil_only_themselves(name, method):
    samples = np.array([SAMPLE, np.full(60, 7.0), [np.nan, *SAMPLE[1:]], [*[1.0] * 59, 9], SAMPLE])
    stack, ok = fit_stack(name, samples, method)
    assert ok[[0, 1, 2, 4]].tolist() == [True, False, False, True]
    assert not np.isnan(stack._ppf(0.9)).any()
    expected = mv.fit_margin(SAMPLE, name, method=method).params
    assert stack.stack_members(4).params == pytest.approx(expected, rel=1e-9)
    stack, ok = fit_stack(name, samples[1:3], method)
    assert not ok.any()
    assert np.isfinite(stack._ppf(0.9)).all()


# Of "pareto-tail" only the tail is fitted by likelihood.
@pytest.mark.parametrize(
    "name", [f.name for f in MARGINS if "ml" in methods_of(f) and f.name != "pareto-tail"]
)
def test_no_neighbour_is_more_likely(name):
    fit = mv.fit_margin(SAMPLE, name, method="ml")
    for key, value in fit.params.items():
        for factor in (0.9999, 1.0001):
            other = mv.margin(name, **fit.params | {key: value * factor})
            assert other.logpdf(SAMPLE).sum() < fit.loglik


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("gumbel", lambda loc, scale: stats.gumbel_r(loc, scale)),
        ("gev", lambda loc, scale, k: stats.genextreme(k, loc, scale)),
        ("gpa", lambda loc, scale, k: stats.genpareto(-k, loc, scale)),
        ("glo", lambda loc, scale, k: stats.fisk(-1 / k, loc + scale / k, -scale / k)),
        ("gno", lambda loc, scale, k: stats.lognorm(-k, loc + scale / k, -scale / k)),
        ("pearson3", lambda loc, scale, skew: stats.pearson3(skew, loc, scale)),
        ("weibull", lambda loc, scale, shape: stats.weibull_min(shape, loc, scale)),
        ("normal", stats.norm),
        ("exponential", stats.expon),
        ("gamma", lambda shape, scale: stats.gamma(shape, scale=scale)),
        ("lognormal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    ],
)
def test_moment_fits_have_the_moments_of_the_sample(name, twin):
    params = mv.fit_margin(SAMPLE, name, method="moments").params
    expected = SAMPLE.mean(), SAMPLE.var(ddof=1), stats.skew(SAMPLE, bias=False)
    assert_allclose(twin(**params).stats("mvs")[: len(params)], expected[: len(params)], rtol=1e-7)


@given(
    st.sampled_from(["gev", "glo", "gno", "gpa", "pearson3", "weibull", "gamma", "lognormal"]),
    st.floats(0.01, 0.6),
    st.floats(-0.15, 0.7),
)
def test_a_law_from_lmoments_has_them(name, l2, t3):
    law = from_lmoments(name, [1, l2, t3])
    count = len(law.params)
    assert_allclose(law.stack_lmoments(count), [1, l2, t3][:count], atol=1e-8)


@given(st.floats(-0.3, 0.6), st.floats(0.45, 1))
def test_a_kappa_from_lmoments_has_them(t3, share):
    lowest, highest = (5 * t3**2 - 1) / 4, (1 + 5 * t3**2) / 6
    target = [1, 0.2, t3, lowest + share * (highest - lowest)]
    assert_allclose(from_lmoments("kappa", target).stack_lmoments(4), target, atol=1e-8)


@pytest.mark.parametrize("target", [[1, 0.2, 0.2], [1, 0.1, 0.0], [5000, 2000, 0.45]])
def test_log_pearson3_from_the_lmoments_of_the_values(target):
    assert_allclose(from_lmoments("log-pearson3", target).stack_lmoments(3), target, 1e-8, 1e-8)


def test_lkurtosis():
    t3 = np.array([-0.2, 0, 0.3])
    assert_allclose(lkurtosis("glo", t3), (1 + 5 * t3**2) / 6, atol=1e-12)
    assert_allclose(lkurtosis("gpa", t3), t3 * (1 + 5 * t3) / (5 + t3), atol=1e-12)
    assert lkurtosis("pearson3", 0) == pytest.approx(30 / np.pi * np.arctan(np.sqrt(2)) - 9)
    assert np.isnan(lkurtosis("weibull", -0.5))


def test_an_infeasible_kappa_names_the_bound():
    with pytest.raises(mv.FitError, match=r"t4 = 0.25.*= 0.2, the bound .* generalized logistic"):
        from_lmoments("kappa", [1, 0.2, 0.2, 0.25])
    with pytest.raises(mv.FitError, match=r"= -0.2, the bound of all laws"):
        from_lmoments("kappa", [1, 0.2, 0.2, -0.199])


def test_scores():
    fit = mv.fit_margin(FLOODS, "gumbel")
    loglik = stats.gumbel_r(**fit.params).logpdf(FLOODS).sum()
    expected = loglik, 4 - 2 * loglik, 2 * np.log(15) - 2 * loglik
    assert (fit.loglik, fit.aic, fit.bic) == pytest.approx(expected)
    assert fit.to_frame().loc[0, "method"] == "lmoments"


def test_the_kernel_leaves_each_value_out_of_its_own_likelihood():
    fit, x = mv.fit_margin(FLOODS, "kernel"), np.array(FLOODS)
    h = 0.9 * stats.iqr(x) / 1.34 * 15**-0.2
    left_out = [stats.norm(np.delete(x, i), h).pdf(x[i]).mean() for i in range(15)]
    assert fit.params == pytest.approx({"bandwidth": h})
    assert fit.loglik == pytest.approx(np.log(left_out).sum())


def test_warnings():
    with pytest.warns(mv.MvplugWarning, match=r"column 'Q' puts 1 of 25 .* smallest value 7012.5"):
        fit = mv.fit_margin(pd.Series(CASES[0]["sample"], name="Q"), "gpa")
    assert (fit.outside, fit.aic) == (1, np.inf)
    with pytest.warns(mv.MvplugWarning, match="Left out 1 of 16"):
        assert mv.fit_margin([*FLOODS, np.nan], "gev").n == 15
    with pytest.warns(mv.MvplugWarning, match="infinite mean"):
        mv.fit_margin(mv.margin("gev", loc=0, scale=1, xi=2).rvs(80, rng=1), "gev", method="ml")


@pytest.mark.parametrize(
    ("x", "family", "method", "words"),
    [
        ([1, 2, 3], "gev", None, "at least 5"),
        ({"Q": [7] * 20}, "auto", None, "'Q' is constant"),
        ([1, 2, "ice", 4, 5, 6], "gev", None, "row 2.*'ice'"),
        ([1, 2, np.inf, 4, 5, 6], "gev", None, "row 2.*infinite"),
        (np.arange(20).reshape(10, 2), "gev", None, "2 columns"),
        ([0, 2, 3, 4, 9], "lognormal", None, "above 0, and the smallest is 0"),
        ([1, 1, 1, 1, 1, 9], "gev", None, "between -1 and 1"),
        ([1, 8, 9, 9.5, 10], "weibull", None, "t3 above -0.1699"),
        ([1, 8, 9, 9.5, 9.9, 10], "gev", "ml", "no regular maximum"),
        (np.geomspace(1, 1000, 20), "pearson3", "ml", "no regular maximum"),
        (FLOODS, "gumbel", "gml", "lmoments, moments, ml"),
        (FLOODS, "auto", "mle", "Did you mean 'ml'"),
    ],
)
def test_bad_input(x, family, method, words):
    with pytest.raises(mv.InputError, match=words):
        mv.fit_margin(x, family, method=method)


def test_plotting_positions():
    assert_allclose(mv.plotting_positions([9, 5, 7, 7]), np.array([3.6, 0.6, 2.1, 2.1]) / 4.2)
    assert_allclose(mv.plotting_positions(3, formula="weibull"), [0.25, 0.5, 0.75])
