"""Estimators as plugins, fixed parameters, and families made of densities or of other families."""

import pickle
import types

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import mvplug as mv
from mvplug._base.errors import tolerating_nan
from mvplug.numerics.quadrature import integrate

PEAKS = stats.genextreme(-0.1, 300, 60).rvs(80, random_state=1)
PAIRS = mv.copula("student", rho=0.7, nu=4).rvs(150, rng=1)
TABLE = {"peak": stats.gumbel_r(300, 60).ppf(PAIRS[:, 0]), "volume": 50 + 9 * PAIRS[:, 1]}


def by_quartiles(sample, family, spread=1.0):
    first, middle, third = np.quantile(sample.values, [0.25, 0.5, 0.75])
    return {"loc": middle, "scale": spread * (third - first) / 1.349}


def by_medians(sample, family):
    """Blomqvist's beta of the Gumbel copula is 2^(2 - 2^(1/θ)) - 1."""
    both = (sample.pseudo_observations <= 0.5).all(axis=-1).mean()
    return {"theta": 1 / np.log2(-np.log2(both))}


@pytest.fixture
def plugin(registry):
    module = types.ModuleType("robust_fits")
    offered = [
        mv.Estimator("quartiles", by_quartiles),
        mv.Estimator("medians", by_medians, fits="copula"),
    ]
    module.mvplug_offers = mv.hookimpl(specname="mvplug_estimators")(lambda: offered)
    module.mvplug_of_the_future = mv.hookimpl(optionalhook=True)(lambda: [])
    mv.register(module)


def test_a_plugins_estimators_serve_fits_tests_and_intervals(plugin):
    wide = mv.estimator("quartiles", spread=2)
    assert mv.fit_margin(PEAKS, "normal", method=wide).params["scale"] == pytest.approx(
        2 * stats.iqr(PEAKS) / 1.349
    )
    fit = mv.fit_joint(
        TABLE,
        "normal",
        "gumbel",
        margin_method="quartiles",
        copula_method="medians",
        nsim=20,
        rng=1,
    )
    assert (fit.margins["peak"].fit.method, fit.copula.best.method) == ("quartiles", "medians")
    found = fit.parameter_interval(nsim=60, rng=1)
    assert ((found.low < found.estimate) & (found.estimate < found.high)).all()
    with pytest.raises(mv.InputError, match="fits a copula"):
        mv.fit_margin(PEAKS, "normal", method=mv.estimator("medians"))
    mv.testing.check_estimator("medians")
    with pytest.raises(mv.testing.ConformanceError, match="fit recovery"):
        mv.testing.check_estimator(wide, family="normal")
    with pytest.raises(mv.InputError, match=r"quartiles estimator cannot .*'fixed'"):
        mv.fit_margin(PEAKS, "normal", method="quartiles", fixed={"loc": 0})


def test_an_estimators_refusal_and_its_faults_are_passed_on():
    def refuses(sample, family):
        raise mv.FitError("It needs a longer record.")

    with pytest.raises(mv.FitError, match="It needs a longer record"):
        mv.fit_margin(PEAKS, "normal", method=mv.Estimator("strict", refuses))
    with pytest.raises(mv.PluginError, match=r"lazy estimator.*scale"):
        mv.fit_margin(PEAKS, "normal", method=mv.Estimator("lazy", lambda s, f: {"loc": 0}))


@pytest.mark.parametrize(
    ("family", "fixed", "law", "theirs"),
    [
        ("gev", {"xi": 0.2}, stats.genextreme, {"fc": -0.2}),
        ("gev", {"loc": 310}, stats.genextreme, {"floc": 310}),
        ("gpa", {"loc": 150}, stats.genpareto, {"floc": 150}),
        ("weibull", {"loc": 0}, stats.weibull_min, {"floc": 0}),
        ("normal", {"scale": 50}, stats.norm, {"fscale": 50}),
        (stats.gamma, {"loc": 0}, stats.gamma, {"floc": 0}),
        (stats.lognorm, {}, stats.lognorm, {}),
        ("scipy.stats.logistic", {}, stats.logistic, {}),
    ],
)
def test_likelihood_with_fixed_parameters_against_scipy(family, fixed, law, theirs):
    fit = mv.fit_margin(PEAKS, family, method="ml", fixed=fixed)
    # SciPy's own search stalls unless it starts nearby.
    shape = [-0.1] if "floc" in theirs and law is stats.genextreme else []
    start = {"loc": 150, "scale": 200} if law in (stats.genpareto, stats.lognorm) else {}
    start = {"scale": 60} if shape else {k: v for k, v in start.items() if f"f{k}" not in theirs}
    best = law(*law.fit(PEAKS, *shape, **theirs, **start))
    assert fit.loglik >= best.logpdf(PEAKS).sum() - 1e-6
    assert fit.model.isf(0.01) == pytest.approx(best.isf(0.01), rel=2e-3)
    assert fit.aic == pytest.approx(2 * (len(fit.params) - len(fixed)) - 2 * fit.loglik)


@pytest.mark.parametrize(
    ("family", "fixed", "kept"),
    [
        ("gev", {"k": -0.2}, ["l1", "l2"]),
        ("gev", {"scale": 50}, ["l1", "t3"]),
        ("gpa", {"loc": 150}, ["l1", "l2"]),
        ("weibull", {"loc": 0}, ["l1", "l2"]),
        ("exponential", {"loc": 150}, ["l1"]),
        ("pearson3", {"loc": 300}, ["l2", "t3"]),
    ],
)
def test_lmoments_with_fixed_parameters(family, fixed, kept):
    model = mv.fit_margin(PEAKS, family, fixed=fixed).model
    sample = dict(
        zip(
            ["l1", "l2", "t3"],
            mv.lcomoments(PEAKS).to_frame()[["l1", "l2", "t3"]].iloc[0],
            strict=True,
        )
    )
    assert model.params | fixed == model.params
    assert [model.lmoments()[name] for name in kept] == pytest.approx([sample[n] for n in kept])


@pytest.mark.parametrize("nu", [1, 4])
def test_a_fixed_parameter_stays_fixed_in_a_joint_fit_and_its_intervals(nu):
    fixed = {"peak.k": -0.1, "copula.nu": nu}
    fit = mv.fit_joint(TABLE, ["gev", "normal"], "student", fixed=fixed)
    u = mv.ranks(PAIRS) / 151
    best = optimize.minimize_scalar(
        lambda rho: -mv.copula("student", rho=rho, nu=nu).logpdf(u).sum(), bounds=(0, 0.99)
    )
    assert fit.model.copula.params == {"rho": pytest.approx(best.x, abs=1e-4), "nu": nu}
    found = fit.parameter_interval(nsim=40, rng=1).to_frame().set_index("name")
    for name, value in fixed.items():
        assert found.loc[name].tolist() == pytest.approx([value] * 3)
    assert (found.low < found.high).sum() == len(found) - 2
    with pytest.raises(mv.InputError, match="no parameter 'shape' to fix"):
        mv.fit_margin(PEAKS, "gev", fixed={"shape": 0})


def test_a_scipy_fit_is_saved_and_pickled(tmp_path):
    model = mv.fit_margin(PEAKS, stats.gumbel_r).model
    mv.save(model, tmp_path / "model.json")
    assert mv.load(tmp_path / "model.json") == model == pickle.loads(pickle.dumps(model))


def test_a_ready_made_margin_is_kept_and_taken_as_exact():
    given = stats.gumbel_r(300, 60)
    fit = mv.fit_joint(TABLE, {"peak": given, "volume": "normal"}, "gumbel")
    with pytest.warns(mv.MvplugWarning, match="peak was given"):
        replicates = fit.bootstrap(nsim=40, rng=1)
    found = replicates.quantile_interval(100)
    assert found.low[0] == found.high[0] == pytest.approx(given.isf(0.01))
    assert found.low[1] < found.high[1]
    assert np.isfinite(replicates.curve_band(100, kind="or").outer).all()


@attrs.frozen
class GammaByDensity(mv.Margin):
    name = "gamma-by-density"
    shape: float = mv.parameter(above=0)
    scale: float = mv.parameter(above=0)

    def logpdf(self, x):
        y = x / self.scale
        return (self.shape - 1) * np.log(y) - y - special.gammaln(self.shape) - np.log(self.scale)

    def support(self):
        return 0, np.inf


@attrs.frozen
class LaplaceByDensity(mv.Margin):
    name = "laplace-by-density"
    loc: float = mv.parameter()
    scale: float = mv.parameter(above=0)

    def pdf(self, x):
        return np.exp(-abs(x - self.loc) / self.scale) / (2 * self.scale)


@pytest.mark.parametrize(
    ("model", "twin"),
    [
        (GammaByDensity(0.4, 1e-6), stats.gamma(0.4, scale=1e-6)),
        (GammaByDensity(60, 1e5), stats.gamma(60, scale=1e5)),
        (LaplaceByDensity(7000, 0.3), stats.laplace(7000, 0.3)),
    ],
)
def test_a_margin_from_its_density_alone(model, twin):
    p = np.array([1e-10, 1e-3, 0.3, 0.9])
    assert_allclose(model.cdf(twin.ppf(p)), p, rtol=1e-6)
    assert_allclose(model.sf(twin.isf(p)), p, rtol=1e-6)
    assert_allclose(model.isf(p), twin.isf(p), rtol=1e-7)


def test_a_density_is_fitted_and_checked():
    fit, twin = (mv.fit_joint(PEAKS, m, margin_method="ml") for m in (GammaByDensity, "gamma"))
    ours, theirs = (f.quantile_interval(100, nsim=20, rng=1) for f in (fit, twin))
    assert_allclose([ours.low, ours.high], [theirs.low, theirs.high], rtol=1e-3)
    mv.testing.check_margin(GammaByDensity)

    @attrs.frozen
    class Halved(LaplaceByDensity):
        def pdf(self, x):
            return super().pdf(x) / 2

    with pytest.raises(mv.PluginError, match=r"integrates to 0\.5"):
        Halved(0, 1).cdf(0)


@attrs.frozen
class Skewed(mv.Copula):
    """Khoudraji's device on the first variable."""

    name = "skewed-example"
    inner: mv.Copula
    power: float = mv.parameter(above=0, upper=1)

    def cdf(self, u):
        a, b = u[..., 0], u[..., 1]
        return a ** (1 - self.power) * self.inner.cdf(np.stack([a**self.power, b], axis=-1))


@attrs.frozen
class Blend(mv.Composite):
    name = "blend-example"
    parts: tuple
    share: float = mv.parameter(lower=0, upper=1)

    def cdf(self, u):
        return self.share * self.parts[0].cdf(u) + (1 - self.share) * self.parts[1].cdf(u)


def test_a_family_that_holds_another_has_exact_derivatives_and_is_saved(tmp_path, registry):
    inner, power = mv.copula("gumbel", theta=3), 0.6
    model, u = Skewed(inner, power), np.array([[0.3, 0.6], [1e-6, 1e-5], [0.99999, 0.9999]])
    moved = u ** [power, 1]
    density = (1 - power) * inner.conditional_cdf(moved, 1) / moved[:, 0] + power * inner.pdf(moved)
    assert_allclose(model.pdf(u), density, rtol=1e-11)  # differences give six digits at best
    assert mv.fit_copula(model.rvs(300, rng=1), model).model.inner == inner
    mv.register(Skewed, Blend)
    nested = Blend((model, mv.copula("clayton", theta=2).reflect(0)), 0.3)
    mv.save(nested, tmp_path / "model.json")
    assert mv.load(tmp_path / "model.json") == nested


def test_the_parts_of_a_composite_are_fitted():
    truth = Blend((mv.copula("gumbel", theta=4), mv.copula("frank", theta=-6)), 0.7)
    start = Blend((mv.copula("gumbel", theta=1.5), mv.copula("frank", theta=1)), 0.5)
    fitted = mv.fit_copula(truth.rvs(3000, rng=1), start).model
    assert fitted.params == pytest.approx(truth.params, rel=0.2)


def test_a_quadrature_that_does_not_converge_says_so():
    def jumps(s, sbar):
        return (s > 0.3).astype(float)

    with pytest.warns(mv.MvplugWarning, match="did not converge"):
        integrate(jumps, 0)
    with tolerating_nan():
        assert np.isnan(integrate(jumps, 0))
