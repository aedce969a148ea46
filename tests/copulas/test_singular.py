"""Copulas with mass on a curve. Their closed forms are in Nelsen (2006)."""

import attrs
import numpy as np
import pytest

import mvplug as mv

quiet = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
strict = pytest.mark.filterwarnings("error::mvplug.MvplugWarning")


@attrs.frozen
class CuadrasAuge(mv.Copula):
    name = "cuadras-auge-example"
    theta: float = mv.parameter(lower=0, upper=0.99)

    def cdf(self, u):
        a, b = u[..., 0], u[..., 1]
        return np.minimum(a, b) ** self.theta * (a * b) ** (1 - self.theta)


@attrs.frozen
class MarshallOlkin(mv.Copula):
    name = "marshall-olkin-example"
    alpha: float = mv.parameter(lower=0, upper=1)
    beta: float = mv.parameter(lower=0, upper=1)

    def cdf(self, u):
        a, b = u[..., 0], u[..., 1]
        return np.minimum(a ** (1 - self.alpha) * b, a * b ** (1 - self.beta))


@attrs.frozen
class MarshallOlkinByPickands(mv.ExtremeValue):
    name = "marshall-olkin-pickands-example"
    alpha: float = mv.parameter(lower=0, upper=1)
    beta: float = mv.parameter(lower=0, upper=1)

    def pickands(self, t):
        return 1 - np.minimum(self.alpha * t, self.beta * (1 - t))


@attrs.frozen
class Nelsen2(mv.Archimedean):
    name = "nelsen-2-example"
    theta: float = mv.parameter(lower=1, search=(1, 30))

    def generator(self, t):
        return (1 - t) ** self.theta


@attrs.frozen
class Nelsen2ByCdf(mv.Copula):
    name = "nelsen-2-cdf-example"
    theta: float = mv.parameter(lower=1, search=(1, 30))

    def cdf(self, u):
        return np.maximum(1 - ((1 - u) ** self.theta).sum(axis=-1) ** (1 / self.theta), 0)


def shocks(n, alpha, beta, seed):
    random = np.random.default_rng(seed)
    own, shock, shares = random.random((n, 2)), random.random((n, 1)), np.array([alpha, beta])
    return np.maximum(own ** (1 / (1 - shares)), shock ** (1 / shares))


def test_a_copula_with_a_singular_part():
    with pytest.warns(mv.MvplugWarning, match="mass on a curve.*minimum distance"):
        fit = mv.fit_copula(shocks(400, 0.7, 0.7, seed=1), CuadrasAuge)
    assert abs(fit.model.params["theta"] - 0.7) < 0.1
    assert fit.method == "distance"


@strict
@pytest.mark.parametrize("family", [MarshallOlkin, MarshallOlkinByPickands])
def test_measures_of_marshall_and_olkin(family):
    model, t = family(0.7, 0.4), np.array([0, 0.01, 0.5, 0.9, 0.999])
    tau = 0.28 / (1.1 - 0.28)
    assert model.kendall_tau() == pytest.approx(tau, abs=2e-4)
    assert model.spearman_rho() == pytest.approx(0.84 / (2.2 - 0.28), abs=2e-4)
    exact = t - (1 - tau) * t * np.log(np.maximum(t, 1e-300))
    assert model.kendall_cdf(t) == pytest.approx(exact, rel=1e-3)
    assert 1 - model.kendall_cdf(t) == pytest.approx(1 - exact, rel=1e-3)


@strict
@pytest.mark.parametrize("family", [Nelsen2, Nelsen2ByCdf])
def test_the_kendall_function_at_zero(family):
    model, t = family(2.5), np.array([0, 1e-6, 0.3, 0.99])
    assert model.kendall_cdf(t) == pytest.approx(t + (1 - t) / 2.5, rel=5e-3)
    assert model.kendall_ppf([0.2, 0.39]).tolist() == [0, 0]
    assert model.kendall_ppf(0.7) == pytest.approx(0.5, rel=1e-3)
    law = mv.Joint(model, [mv.margin("normal", loc=0, scale=1)] * 2)
    assert law.return_period([-2, -2], kind="kendall") == pytest.approx(1 / 0.6, rel=5e-3)
    assert mv.copula("clayton", theta=-0.4).kendall_cdf(0) == 0


@pytest.mark.parametrize("family", [CuadrasAuge, MarshallOlkin(0.7, 0.4), Nelsen2, Nelsen2ByCdf(2)])
def test_the_kit_passes_them(family):
    mv.testing.check_copula(family)


def test_the_kit_still_finds_a_wrong_density():
    @attrs.frozen
    class Wrong(CuadrasAuge):
        def pdf(self, u):
            return u.max(axis=-1) ** -self.theta  # the factor 1 - θ is missing

    with pytest.raises(AssertionError, match="density against CDF"):
        mv.testing.check_copula(Wrong(0.5))


@quiet
def test_return_periods_choice_and_intervals():
    table = -np.log(-np.log(shocks(300, 0.7, 0.4, seed=2)))
    fit = mv.fit_joint(table, "gumbel", ["auto", MarshallOlkin], nsim=0)
    assert fit.model.copula.to_vector() == pytest.approx([0.7, 0.4], abs=0.15)
    truth = MarshallOlkin(0.7, 0.4).sf([0.99, 0.99])
    assert fit.model.copula.sf([0.99, 0.99]) == pytest.approx(truth, rel=0.3)
    named = mv.fit_joint(table, "gumbel", MarshallOlkin, nsim=0)
    found = named.design_interval(
        100, kind="kendall", weight="component-wise-excess", nsim=39, rng=1
    )
    assert ((found.low < found.estimate) & (found.estimate < found.high)).all()


@strict
def test_a_family_is_fitted_by_likelihood_where_it_has_a_density():
    @attrs.frozen
    class Textbook(mv.Copula):
        name = "clayton-example"
        theta: float = mv.parameter(above=-1, search=(-0.98, 10))

        def cdf(self, u):
            return np.maximum((u**-self.theta).sum(axis=-1) - 1, 0) ** (-1 / self.theta)

    data = mv.copula("clayton", theta=2).rvs(100, rng=1)
    assert Textbook(2)._may_be_singular()
    assert mv.fit_copula(data, Textbook).loglik == pytest.approx(
        mv.fit_copula(data, "clayton").loglik
    )


def test_a_vine_refuses_them():
    with pytest.raises(mv.InputError, match="mass on a curve"):
        mv.vine(dict.fromkeys([(0, 1), (1, 2), (0, 2, 1)], CuadrasAuge(0.5)))
