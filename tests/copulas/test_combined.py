import attrs
import numpy as np
import pytest

import mvplug as mv

GUMBEL, CLAYTON = mv.copula("gumbel", theta=4), mv.copula("clayton", theta=2)
MIXED = mv.mixture([GUMBEL, CLAYTON], weights=[0.3, 0.7])
THREE = mv.mixture([GUMBEL, CLAYTON.reflect(0), mv.copula("independence")], [0.5, 0.3, 0.2])
LEANING = mv.khoudraji(GUMBEL, shapes=(0.9, 0.4))


@attrs.frozen
class WrittenOut(mv.Copula):
    name = "khoudraji-written-out"

    def cdf(self, u):
        x, y = -np.log(u[..., 0]), -np.log(u[..., 1])
        return np.exp(-0.1 * x - 0.6 * y - ((0.9 * x) ** 4 + (0.4 * y) ** 4) ** 0.25)


def test_values_are_those_of_the_formulas():
    u = np.random.default_rng(1).uniform(0.01, 0.99, (50, 2))
    for method in ("cdf", "sf", "pdf", "conditional_cdf"):
        first, second, plain = (getattr(c, method)(u) for c in (GUMBEL, CLAYTON, WrittenOut()))
        assert getattr(MIXED, method)(u) == pytest.approx(0.3 * first + 0.7 * second, rel=1e-12)
        assert getattr(LEANING, method)(u) == pytest.approx(plain, rel=1e-9)
    for turned in (0, 1):
        found, plain = (model.reflect(turned) for model in (LEANING, WrittenOut()))
        assert found.cdf(u) == pytest.approx(plain.cdf(u), rel=1e-9)
        assert found.conditional_cdf(u, 1) == pytest.approx(plain.conditional_cdf(u, 1), abs=1e-12)


def test_the_far_tail_keeps_its_digits():
    coefficient = 0.9 + 0.4 - (0.9**4 + 0.4**4) ** 0.25
    assert LEANING.sf([1 - 2.0**-40] * 2) * 2**40 == pytest.approx(coefficient, rel=1e-9)
    assert LEANING.tail_dependence().upper == pytest.approx(coefficient, abs=1e-6)
    assert MIXED.tail_dependence() == pytest.approx((0.7 * 2**-0.5, 0.3 * (2 - 2**0.25)))


@pytest.mark.parametrize("model", [THREE, LEANING, mv.khoudraji(CLAYTON.reflect(0, 1), (1, 0.5))])
def test_the_conformance_kit_passes_them(model):
    mv.testing.check_copula(model)


@pytest.mark.parametrize(
    ("truth", "form"),
    [
        (MIXED, mv.mixture([mv.copula("gumbel", theta=1.1), mv.copula("clayton", theta=20)])),
        (LEANING, mv.khoudraji(mv.copula("gumbel", theta=1), shapes=(0, 0))),
    ],
)
def test_a_fit_finds_the_truth_from_a_poor_start(truth, form):
    fit = mv.fit_copula(truth.rvs(2000, rng=1), form)
    assert fit.model.to_vector() == pytest.approx(truth.to_vector(), rel=0.25)
    assert fit.aic == pytest.approx(6 - 2 * fit.loglik)


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
@pytest.mark.parametrize("model", [MIXED, LEANING])
def test_intervals(model):
    law = mv.Joint(model, [mv.margin("gumbel", loc=10, scale=2)] * 2)
    fit = mv.fit_joint(law.rvs(150, rng=2), "gumbel", model)
    found = fit.design_interval(100, kind="kendall", nsim=39, rng=1)
    assert found.failed <= 2
    assert ((found.low < found.estimate) & (found.estimate < found.high)).all()


@pytest.mark.parametrize("model", [THREE, LEANING.reflect(1), mv.khoudraji(MIXED)])
def test_saving(model, tmp_path):
    mv.save(model, tmp_path / "copula.json")
    assert mv.load(tmp_path / "copula.json") == model
    again = model.at_search_scale(model.to_search_scale())
    assert again.to_vector() == pytest.approx(model.to_vector())


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (lambda: mv.mixture([GUMBEL]), "two or more"),
        (lambda: mv.mixture([GUMBEL, CLAYTON], [0.5, 0.6]), "sum of 1"),
        (lambda: mv.mixture([GUMBEL, CLAYTON], [1.5, -0.5]), "A weight"),
        (lambda: mv.mixture([GUMBEL, mv.copula("independence", dim=3)]), "same dim"),
        (lambda: mv.khoudraji("gumbel"), "copula of two variables"),
        (lambda: mv.khoudraji(GUMBEL, shapes=0.5), "each of the two"),
        (lambda: mv.khoudraji(GUMBEL, shapes=(0.5, 2)), "A shape"),
    ],
)
def test_wrong_requests_are_explained(request_, words):
    with pytest.raises(mv.InputError, match=words):
        request_()
