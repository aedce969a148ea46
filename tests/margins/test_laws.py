"""The built-in laws against SciPy and mpmath, and what every law must satisfy."""

import json
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import mvplug as mv
from mvplug.margins.named import as_margin, from_record, to_record

P = np.array([1e-4, 0.01, 0.3, 0.5, 0.9, 0.9999])
TWINS = [
    ("gumbel", {"loc": 3, "scale": 2}, stats.gumbel_r(3, 2)),
    *[("gev", {"loc": 3, "scale": 2, "k": k}, stats.genextreme(k, 3, 2)) for k in (-0.4, 0, 0.3)],
    *[("gpa", {"loc": 3, "scale": 2, "k": k}, stats.genpareto(-k, 3, 2)) for k in (-0.4, 0, 0.3)],
    ("glo", {"loc": 3, "scale": 2, "k": 0}, stats.logistic(3, 2)),
    ("glo", {"loc": 3, "scale": 2, "k": -0.25}, stats.fisk(4, -5, 8)),
    ("gno", {"loc": 3, "scale": 2, "k": -0.5}, stats.lognorm(0.5, -1, 4)),
    ("gno", {"loc": 3, "scale": 2, "k": 0}, stats.norm(3, 2)),
    *[
        ("kappa", {"loc": 3, "scale": 2, "k": k, "h": h}, stats.kappa4(h, k, 3, 2))
        for k, h in [(-0.2, 0.4), (0.2, -0.5), (0.0, 0.3), (0.1, 0.0), (-0.1, -0.3)]
    ],
    *[
        ("pearson3", {"loc": 3, "scale": 2, "skew": g}, stats.pearson3(g, 3, 2))
        for g in (-1.2, 0, 0.009, 0.3, 1.9)
    ],
    ("normal", {"loc": 3, "scale": 2}, stats.norm(3, 2)),
    ("lognormal", {"mu": 1, "sigma": 0.6}, stats.lognorm(0.6, scale=np.e)),
    ("exponential", {"loc": 3, "scale": 2}, stats.expon(3, 2)),
    *[("gamma", {"shape": a, "scale": 2}, stats.gamma(a, scale=2)) for a in (0.5, 3, 5e4)],
    ("weibull", {"loc": 3, "scale": 2, "shape": 1.7}, stats.weibull_min(1.7, 3, 2)),
]
LAWS = [mv.margin(name, **params) for name, params, _ in TWINS] + [
    mv.margin("log-pearson3", loc=2, scale=0.2, skew=0.4),
    mv.margin("log-pearson3", loc=2, scale=0.2, skew=-0.4),
    mv.margin("kernel", bandwidth=0.7, points=[4, 1, 2, 2, 7]),
    as_margin(stats.t(5, loc=3)),
    as_margin(stats.t(5, loc=3)).multiplied_by(np.array([[2.0]])).stack_members(0),
]
each_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law.name)


@pytest.mark.parametrize(("name", "params", "twin"), TWINS)
def test_agrees_with_scipy(name, params, twin):
    law, x = mv.margin(name, **params), twin.ppf(P)
    assert_allclose(law.ppf(P), x, rtol=1e-9)
    assert_allclose(law.cdf(x), P, rtol=1e-8)
    assert_allclose(law.logpdf(x), twin.logpdf(x), atol=1e-8)


def test_log_pearson3_is_pearson3_of_the_decimal_logarithm():
    law = mv.margin("log-pearson3", loc=2, scale=0.2, skew=0.4)
    assert_allclose(law.ppf(P), 10 ** stats.pearson3(0.4, 2, 0.2).ppf(P), rtol=1e-11)


@each_law
def test_functions_agree_with_each_other(law):
    x = law.ppf(P)
    assert_allclose(law.cdf(x), P, rtol=1e-8)
    assert_allclose(law.sf(x), 1 - P, rtol=1e-8)
    assert_allclose(law.isf(1 - P), x, rtol=1e-8, atol=1e-12)
    assert integrate.quad(law.pdf, x[2], x[4])[0] == pytest.approx(0.6, rel=1e-7)
    assert np.ndim(law.cdf(3)) == np.ndim(law.ppf(0.3)) == 0
    assert law.cdf([]).shape == law.ppf([]).shape == (0,)


@each_law
def test_ends_of_the_support(law):
    low, high = law.support()
    assert_allclose(law.ppf([0, 1]), [low, high], rtol=1e-12)
    assert_allclose(law.isf([1, 0]), [low, high], rtol=1e-12)
    beyond = [-np.inf, low - 1, high + 1, np.inf]
    assert law.cdf(beyond).tolist() == [0, 0, 1, 1]
    assert law.sf(beyond).tolist() == [1, 1, 0, 0]
    assert law.pdf(beyond).tolist() == [0, 0, 0, 0]
    assert (law.pdf([-1e300, -1e30, 1e30, 1e300]) < 1e-29).all()


@pytest.mark.parametrize("law", [m for m in LAWS if m.support()[1] == np.inf], ids=lambda m: m.name)
def test_the_far_upper_tail_keeps_its_digits(law):
    q, wrapped = np.array([1e-9, 1e-18, 1e-40]), stats.t(5)
    if "scipy" in law.name and not np.allclose(wrapped.sf(wrapped.isf(q)), q, rtol=1e-9, atol=0):
        pytest.skip("this SciPy's own t quantiles have fewer digits")
    assert_allclose(law.sf(law.isf(q)), q, rtol=1e-9)


@pytest.mark.parametrize("skew", [0.0099, 0.0101, 0.002, -0.002])
def test_pearson3_is_exact_next_to_the_normal_law(skew):
    law = mv.margin("pearson3", loc=0, scale=1, skew=skew)
    with mpmath.workdps(30):
        a = 4 / mpmath.mpf(skew) ** 2

        def density(z):
            y = a + 2 * z / mpmath.mpf(skew)
            return mpmath.exp((a - 1) * mpmath.log(y) - y - mpmath.loggamma(a)) * mpmath.sqrt(a)

        assert law.sf(6) == pytest.approx(float(mpmath.quad(density, [6, 8, 14])), rel=1e-9, abs=0)
        assert law.pdf(6) == pytest.approx(float(density(6)), rel=1e-10, abs=0)


@each_law
def test_a_stack_equals_its_members(law):
    factors = np.array([[0.5], [1.0], [30.0]])
    stack = law.multiplied_by(factors)
    x = stack._quantile(P, 1 - P)
    assert stack.stack_size == 3
    assert_allclose(x, factors * law.ppf(P), rtol=1e-9)
    assert_allclose(stack._probabilities(np.stack([x, x]))[1], np.tile(1 - P, (2, 3, 1)), rtol=1e-8)
    assert_allclose(stack._logpdf(x), law.logpdf(law.ppf(P)) - np.log(factors), atol=1e-7)
    assert_allclose(stack.stack_members(2).ppf(P), law.multiplied_by(30.0).ppf(P), rtol=1e-12)
    assert_allclose(stack.stack_members([2, 0])._ppf(P), stack._ppf(P)[[2, 0]], rtol=1e-12)
    assert_allclose(stack.stack_lmoments(2)[:, 1], factors[:, 0] * law.lmoments()["l2"], rtol=1e-9)


@each_law
def test_records_and_pickles_give_the_same_law(law):
    assert from_record(json.loads(json.dumps(to_record(law)))) == law
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize(
    ("record", "error", "words"),
    [
        (
            {"family": "f", "provider": "mvplug-absent", "params": {}},
            mv.InputError,
            "mvplug-absent",
        ),
        (
            {"family": "describe", "provider": "scipy.stats", "params": {}},
            mv.InputError,
            "describe",
        ),
        ({"family": "t", "provider": "scipy.stats", "params": {"df": -1}}, mv.InputError, "range"),
        ({"family": "gumbel", "provider": "mvplug", "params": {"loc": 1}}, mv.InputError, "scale"),
        ([], mv.InputError, "saved margin"),
    ],
)
def test_bad_records(record, error, words):
    with pytest.raises(error, match=words):
        from_record(record)


def test_the_sign_of_the_shape():
    law = mv.margin("gev", loc=100, scale=30, xi=0.2)
    assert law.isf(0.01) == pytest.approx(326.404792258, rel=1e-11)
    assert law.params == {"loc": 100, "scale": 30, "k": -0.2}
    for shape in ({"shape": 0.2}, {"k": 0.2, "xi": 0.2}, {}):
        with pytest.raises(mv.InputError, match=r"as k .* or as xi"):
            mv.margin("gev", loc=100, scale=30, **shape)


def test_the_level_of_three_events_a_year():
    law = mv.margin("gpa", loc=50, scale=10, xi=0.1)
    assert law.isf(1 / 300) == pytest.approx(126.893602047, rel=1e-11)


def test_lmoments_by_name():
    expected = {"l1": 5, "l2": 1, "t3": 1 / 3, "t4": 1 / 6}
    assert mv.margin("exponential", loc=3, scale=2).lmoments() == pytest.approx(expected, rel=1e-12)
    normal = mv.margin("normal", loc=3, scale=2).lmoments()
    assert mv.margin("kernel", bandwidth=2, points=[3]).lmoments() == pytest.approx(
        normal, abs=1e-6
    )
    assert mv.margin("gpa", loc=0, scale=1, xi=0.9).mean() == pytest.approx(10, rel=1e-9)
    with pytest.raises(mv.InputError, match="infinite"):
        mv.margin("gpa", loc=0, scale=1, xi=1).mean()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: mv.margin("gumbel", loc=0, scale=-1),
            "scale of the gumbel margin must be above 0",
        ),
        (lambda: mv.margin("gumbell"), "Did you mean 'gumbel'"),
        (lambda: LAWS[0].ppf(1.5), "between 0 and 1"),
        (lambda: LAWS[0].cdf([1, np.nan]), "NaN at index 1"),
        (lambda: as_margin(stats.poisson(2)), "continuous"),
        (lambda: as_margin(stats.norm([0, 1])), "one number"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(mv.InputError, match=words):
        call()


@given(st.sampled_from(["gev", "glo", "gno", "gpa"]), st.floats(-0.9, 0.9), st.floats(1e-4, 0.999))
def test_quantiles_invert_the_cdf_for_any_shape(name, k, p):
    law = mv.margin(name, loc=1, scale=2, k=k)
    assert law.cdf(law.ppf(p)) == pytest.approx(p, rel=1e-8)
