"""Families written as a plugin's author would, with one formula each."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mvplug as mv
from mvplug.margins.estimation import fit_stack

P = np.array([1e-4, 0.01, 0.3, 0.5, 0.9, 0.999])


@attrs.frozen
class GumbelByQuantile(mv.Margin):
    name = "gumbel-by-quantile"
    a: float = mv.parameter()
    b: float = mv.parameter(above=0)

    def ppf(self, p):
        return self.a - self.b * np.log(-np.log(p))


@attrs.frozen
class GumbelByCdf(mv.Margin):
    name = "gumbel-by-cdf"
    a: float = mv.parameter()
    b: float = mv.parameter(above=0)

    def cdf(self, x):
        return np.exp(-np.exp((self.a - x) / self.b))


@attrs.frozen
class GumbelWithBranch(GumbelByQuantile):
    def ppf(self, p):
        return super().ppf(p) if self.b > 0 else np.nan


@attrs.frozen
class LogLogistic(mv.Margin):
    """No parameter is a multiple of the units, and the formula is NaN below zero."""

    name = "log-logistic"
    mu: float = mv.parameter()
    power: float = mv.parameter(above=0)

    def cdf(self, x):
        return 1 / (1 + np.exp(self.power * (self.mu - np.log(x))))

    def support(self):
        return 0, np.inf


GUMBELS = [GumbelByQuantile, GumbelByCdf, GumbelWithBranch]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e8])
@pytest.mark.parametrize("family", GUMBELS)
def test_one_formula_gives_the_rest(family, unit):
    law, twin = family(30 * unit, 2 * unit), mv.margin("gumbel", loc=30 * unit, scale=2 * unit)
    x = twin.ppf(P)
    for name, points in [("cdf", x), ("sf", x), ("pdf", x), ("ppf", P), ("isf", P)]:
        assert_allclose(getattr(law, name)(points), getattr(twin, name)(points), rtol=1e-9)
    assert law.support() == (-np.inf, np.inf)
    assert law.lmoments() == pytest.approx(twin.lmoments(), rel=1e-9)
    assert law.multiplied_by(3.0) == family(3 * (30 * unit), 3 * (2 * unit))


@pytest.mark.parametrize("method", ["lmoments", "moments", "ml"])
@pytest.mark.parametrize("family", GUMBELS)
def test_numerical_fits_equal_the_closed_forms(family, method):
    samples = np.random.default_rng(1).gumbel(5e6, 1e6, (3, 30))
    stack, ok = fit_stack(family, samples, method)
    assert ok.all()
    assert_allclose(
        stack.to_vector(), fit_stack("gumbel", samples, method)[0].to_vector(), rtol=1e-6
    )


@pytest.mark.parametrize("unit", [1e-4, 1, 1e7])
def test_a_family_with_no_scale_parameter(unit):
    law = LogLogistic(np.log(unit), 4)
    twin = mv.margin("glo", loc=unit, scale=unit / 4, k=-0.25)
    assert (law.cdf(-1), law.pdf(-1)) == (0, 0)
    assert_allclose(law.ppf(P), twin.ppf(P), rtol=1e-9)
    assert_allclose(
        law.multiplied_by(7.0).pdf(7 * twin.ppf(P)), twin.pdf(twin.ppf(P)) / 7, rtol=1e-9
    )
    x = twin.rvs(40, rng=1)
    ratios = mv.lcomoments(x)
    expected = 1 / ratios.ratio(2)[0, 0]  # the L-CV of this law is 1 / power
    assert mv.fit_margin(x, LogLogistic).params["power"] == pytest.approx(expected, rel=1e-6)
    expected = 1 / stats.logistic.fit(np.log(x / unit))[1]
    found = mv.fit_margin(x, LogLogistic, method="ml").params["power"]
    assert found == pytest.approx(expected, rel=1e-5)


def test_a_family_needs_a_formula():
    @attrs.frozen
    class Empty(mv.Margin):
        name = "empty"
        a: float = mv.parameter()

    for call in (lambda: mv.register(Empty), lambda: Empty(1).cdf(0), lambda: Empty(1).ppf(0.5)):
        with pytest.raises(mv.PluginError, match="ppf or cdf"):
            call()


@pytest.mark.parametrize("formula", [lambda p: p * np.nan, lambda p: 1 / 0, lambda p: np.zeros(7)])
def test_a_faulty_formula_is_named_and_harms_only_itself(formula):
    @attrs.frozen
    class Faulty(mv.Margin):
        name = "faulty"
        a: float = mv.parameter()

        def ppf(self, p):
            return formula(p)

    with pytest.raises(mv.PluginError, match="faulty margin"):
        Faulty(1).cdf([1, 2])
    x = np.random.default_rng(1).gumbel(size=30)
    with pytest.warns(mv.MvplugWarning, match="faulty margin"):
        assert mv.select_margin(x, [Faulty, "gumbel"]).fit.family == "gumbel"


def test_a_faulty_estimator_is_named():
    @attrs.frozen
    class Forgetful(GumbelByQuantile):
        name = "forgetful"

        @classmethod
        def match_lmoments(cls, l1, l2):
            return {"a": l1}

    with pytest.raises(mv.PluginError, match=r"forgetful margin.*match_lmoments"):
        mv.fit_margin([1, 2, 4, 8, 16], Forgetful)
