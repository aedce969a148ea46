import json
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import mvplug as mv
from mvplug.inference.covariates.gev import GevRegression
from mvplug.inference.covariates.regression import Regression

VARIABLES = ["peak", "volume"]
FORM = {"peak.loc": ["year", "soi"], "copula": ["year"]}


@pytest.fixture(scope="module")
def fit(floods):
    return mv.fit_joint(floods, "gev", "gumbel", covariates=FORM)


def slopes(fit, part):
    rows = fit.to_frame().query("part == @part and term not in ('constant', 'held')")
    return rows.set_index("term")


def test_the_loglik_is_that_of_each_years_ordinary_law(fit, floods):
    laws = [fit.at(year=row.year, soi=row.soi) for row in floods.itertuples()]
    assert type(laws[0]) is mv.Joint
    terms = [law.logpdf(x) for law, x in zip(laws, floods[VARIABLES].to_numpy(), strict=True)]
    assert fit.loglik == pytest.approx(sum(terms), abs=1e-8)
    assert fit.aic == pytest.approx(2 * 10 - 2 * fit.loglik)
    assert fit.steady.model == mv.fit_joint(floods, "gev", "gumbel", columns=VARIABLES).model


@settings(max_examples=10)
@given(st.floats(-8, 8), st.floats(-8, 8), st.floats(-1e4, 1e4))
def test_units_do_not_matter(floods, flow_power, index_power, origin):
    flow, index, form = 10**flow_power, 10**index_power, {"peak.loc": "t", "peak.scale": "t"}
    plain = mv.fit_joint({"peak": floods.peak, "t": floods.year}, "gev", covariates=form)
    table = {"peak": flow * floods.peak, "t": index * (floods.year - origin)}
    other = mv.fit_joint(table, "gev", covariates=form)
    found = other.at(t=index * (2000 - origin)).univariate_quantiles(100) / flow
    assert found == pytest.approx(plain.at(t=2000).univariate_quantiles(100), rel=1e-5)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["loc", "scale", "k"]))
def test_the_compiled_search_agrees_with_the_general_one(seed, parameter):
    t = np.linspace(-1, 1, 80)
    x = mv.margin("gev", loc=0, scale=1, xi=0.1).rvs(80, rng=seed) + t
    forms = {"x.loc": "t", f"x.{parameter}": "t"}
    quick = mv.fit_joint({"x": x, "t": t}, "gev", covariates=forms)._choices["x"].fit
    general = Regression(*attrs.astuple(quick.regression, recurse=False))
    assert type(quick.regression) is GevRegression
    assert general.loglik(quick.z[None])[0] == pytest.approx(quick.loglik, abs=1e-9)
    assert general.fit(0.9 * quick.z[None]).z == pytest.approx(quick.z, abs=1e-5)


def test_a_plugins_margin_and_a_bounded_parameter():
    @attrs.frozen
    class Power(mv.Margin):
        name = "power"
        share: float = mv.parameter(above=0, below=1)

        def cdf(self, x):
            return x ** (self.share / (1 - self.share))

        def support(self):
            return 0.0, 1.0

    t = np.linspace(-1, 1, 60)
    x = np.random.default_rng(1).random(60) ** np.exp(-t)
    fit = mv.fit_joint({"x": x, "t": t}, Power, covariates={"x.share": "t"})
    # With the logit link, the exponent is exp(a + b t).
    best = optimize.minimize(
        lambda c: -(c[0] + c[1] * t + np.expm1(c[0] + c[1] * t) * np.log(x)).sum(), [0, 0]
    )
    assert list(fit.to_frame()["estimate"]) == pytest.approx(best.x, abs=1e-4)
    assert fit.to_frame()["parameter"][0] == "logit(share)"


@pytest.mark.parametrize("family", ["frank", "gaussian", "clayton", "joe", "student"])
def test_tau_follows_its_link_in_every_family(floods, family):
    fit = mv.fit_joint(floods, "gumbel", family, covariates=FORM)
    a, b = fit.to_frame().query("part == 'copula'")["estimate"][:2]
    low = 0 if family in ("clayton", "joe") else -1
    tau = low + (1 - low) / (1 + np.exp(-a - b * 2000))
    assert fit.at(year=2000, soi=0).copula.kendall_tau() == pytest.approx(tau, abs=1e-6)
    assert b > 0


def test_a_shared_trend_does_not_pass_for_dependence():
    rng, years = np.random.default_rng(2), np.arange(1900, 2020)
    table = {"year": years} | {n: rng.gumbel(size=120) + 0.08 * years for n in VARIABLES}
    fit = mv.fit_joint(table, "gumbel", "frank", covariates={f"{n}.loc": "year" for n in VARIABLES})
    assert abs(fit.at(year=2000).copula.kendall_tau()) < 0.15
    assert fit.steady.model.copula.kendall_tau() > 0.5


def test_covariates_from_a_second_file(fit, floods, tmp_path):
    index = pd.concat([floods[["year", "soi"]], pd.DataFrame({"year": [2050], "soi": [0.5]})])
    index[::-1].rename(columns={"year": "Water Year"}).to_csv(tmp_path / "soi.csv", index=False)
    table = floods.drop(columns="soi")
    joined = mv.fit_joint(
        table, "gev", "gumbel", covariates=FORM, covariate_table=tmp_path / "soi.csv"
    )
    assert joined.loglik == pytest.approx(fit.loglik)
    expected = fit.at(year=2050, soi=0.5).univariate_quantiles(100)
    assert joined.at(year=2050).univariate_quantiles(100) == pytest.approx(expected)
    with pytest.raises(mv.InputError, match=r"'soi' is missing in 1 of 1 rows \(in 2051\)"):
        joined.at(year=2051)


def test_nothing_is_extrapolated_without_a_warning(fit, floods):
    step = mv.fit_joint(floods, "gev", columns=["peak"], covariates={"peak.loc": "from_1980"})
    for call, words in [
        (lambda: fit.at(year=2050, soi=0), r"year = 2050 \(the record has 1941 to 2020\)"),
        (lambda: fit.at(year=2000, soi=-9), "soi = -9"),
        (lambda: fit.over({"year": range(2000, 2031), "soi": 0}), "year = 2030"),
        (lambda: fit.bootstrap(nsim=20, rng=1).at(year=1900, soi=0), "year = 1900"),
        (lambda: step.at(year=2050), "year = 2050"),
    ]:
        with pytest.warns(mv.MvplugWarning, match=f"extrapolated to {words}"):
            call()


def test_a_life_has_the_law_of_each_year(fit):
    life = fit.over(pd.DataFrame({"year": range(2027, 2037), "soi": 0}))
    assert life.years == tuple(range(2027, 2037))
    assert life.laws[3] == fit.at(year=2030, soi=0)


@pytest.fixture(scope="module")
def runs():
    """Made-up events above 50, which come more often and grow."""
    rng, years = np.random.default_rng(3), np.arange(1960, 2020)
    dated = np.repeat(years, rng.poisson(np.exp(0.3 + 0.02 * (years - 1990))))
    peak = 50 + rng.exponential(20 * np.exp(0.01 * (dated - 1990)))
    spacing = (np.ptp(dated) + 1) / len(dated)
    return pd.DataFrame({"year": dated, "peak": peak, "threshold": 50, "interarrival": spacing})


def test_threshold_events_with_a_changing_rate(runs):
    fit = mv.fit_joint(runs, "exponential", covariates={"peak.scale": "year", "rate": "year"})
    years = np.arange(runs.year.min(), runs.year.max() + 1)
    counts = np.bincount(runs.year - years[0])

    def deviance(c):
        rates, scales = (
            np.exp(c[0] + c[1] * (years - 1990)),
            np.exp(c[2] + c[3] * (runs.year - 1990)),
        )
        return (
            -stats.poisson.logpmf(counts, rates).sum()
            - stats.expon.logpdf(runs.peak, 50, scales).sum()
        )

    best = optimize.minimize(deviance, [0.3, 0.02, 3, 0.01], method="Nelder-Mead", tol=1e-8)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    rate, scale = np.exp(best.x[[0, 2]] + 25 * best.x[[1, 3]])
    found = fit.bootstrap(nsim=100, rng=1).at(year=2015).quantile_interval(100)
    assert found.estimate == pytest.approx([50 + scale * np.log(100 * rate)], rel=1e-4)
    assert found.low < found.estimate < found.high
    with pytest.raises(mv.InputError, match=r"peak.loc is where the gpa margin starts"):
        mv.fit_joint(runs, covariates={"peak.loc": "year"})


def test_a_gap_in_the_record_is_no_run_of_calm_years(runs):
    kept = runs[~runs.year.between(1995, 2009)]
    kept = kept.assign(interarrival=(np.ptp(kept.year) + 1 - 15) / len(kept))
    with pytest.warns(mv.MvplugWarning, match="years without an event are taken as gaps"):
        fit = mv.fit_joint(kept, "exponential", covariates={"rate": "year"})
    whole = slopes(mv.fit_joint(runs, "exponential", covariates={"rate": "year"}), "rate").iloc[0]
    assert slopes(fit, "rate").estimate.item() == pytest.approx(whole.estimate, abs=whole.stderr)


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
def test_a_censored_sample(floods):
    old = floods.year < 1970
    table = floods[~old | (floods.peak > 170)].assign(historical=old)
    table.loc[table.historical, "volume"] = np.nan
    seen = {"start": [1941], "end": [1969], "low": [170]}
    sample = mv.Sample.from_table(table, VARIABLES, perception=seen)
    fit = mv.fit_joint(
        sample, "gumbel", "gumbel", covariates={"peak.loc": "year", "copula": "year"}
    )
    quiet = floods.year[old & (floods.peak <= 170)]

    def deviance(c):
        exact = stats.gumbel_r.logpdf(table.peak, c[0] + c[1] * (table.year - 1980), c[2])
        return -exact.sum() - stats.gumbel_r.logcdf(170, c[0] + c[1] * (quiet - 1980), c[2]).sum()

    best = optimize.minimize(deviance, [140, 1, 30], method="Nelder-Mead", tol=1e-8)
    assert slopes(fit, "peak").estimate.item() == pytest.approx(best.x[1], rel=1e-5)
    terms = [fit.at(year=r.year).logpdf([r.peak, r.volume]) for r in floods[~old].itertuples()]
    rest = [
        fit.at(year=r.year).margins["peak"].logpdf(r.peak)
        for r in table[table.historical].itertuples()
    ]
    rest += [np.log(fit.at(year=year).margins["peak"].cdf(170)) for year in quiet]
    assert fit.loglik == pytest.approx(sum(terms) + sum(rest))
    assert fit.residuals()["peak"].isna().sum() == len(quiet)
    assert fit.residual_tests(nsim=40, rng=1)["pvalue"].between(0, 1).all()
    found = fit.bootstrap(nsim=40, rng=1).at(year=2020).design_interval(100, kind="or")
    assert (found.low < found.estimate).all()
    assert (found.estimate < found.high).all()
    with pytest.raises(mv.InputError, match=f"'soi' is missing in {len(quiet)} of 80 rows"):
        mv.fit_joint(sample, "gumbel", "gumbel", covariates={"peak.loc": "soi"})


def test_the_residuals_show_what_the_form_leaves_out(fit, floods):
    lacking = mv.fit_joint(floods, "gev", columns=["peak"], covariates={"peak.loc": "soi"})
    tests = lacking.residual_tests(nsim=100, rng=1).set_index("test")["pvalue"]
    assert tests["trend in level"] < 0.02
    tests = fit.residual_tests(nsim=100, rng=1).set_index("test")["pvalue"]
    assert tests["trend in level"].min() > 0.05
    row = floods.iloc[7]
    chance = fit.at(year=row.year, soi=row.soi).margins["peak"].cdf(row.peak)
    assert fit.residuals()["peak"][7] == pytest.approx(stats.norm.ppf(chance))


@pytest.mark.parametrize(
    ("change", "forms", "message"),
    [
        ({}, {"peak.loc": "nao"}, "covariate 'nao' is missing"),
        ({"soi": lambda t: t.soi.where(t.year != 1950)}, FORM, r"'soi' is missing .*in 1950"),
        ({"soi": lambda t: t.soi.where(t.year != 1950, -999)}, FORM, r"'soi' is missing .*1950"),
        ({"soi": "wet"}, FORM, "Column 'soi'.* holds the text"),
        ({"soi": 0.1}, FORM, "'soi' of peak.loc is constant"),
        ({"soi": lambda t: t.year / 10 - 3}, FORM, "'soi' of peak.loc is collinear with 'year'"),
        ({}, {"peak.loc": "from_1900"}, "'from_1900' of peak.loc is constant.*within the record"),
        ({}, {"peak.loc": "from_2020"}, "constant in all but 1"),
        ({}, {"peak.location": "year"}, "lacks the parameter 'location'.*loc"),
        ({}, {"flow.loc": "year"}, "Unknown variable"),
        ({}, {"peak": "year"}, "such as 'peak.loc'"),
        ({}, {"peak.loc": "volume"}, "both a variable and a covariate"),
        ({}, {"rate": "year"}, "one a year"),
        ({}, ["year"], "must map parameters"),
        ({}, {}, "No covariate is named"),
    ],
)
def test_a_bad_covariate_is_named(floods, change, forms, message):
    with pytest.raises(mv.InputError, match=message):
        mv.fit_joint(floods.assign(**change), "gev", "gumbel", columns=VARIABLES, covariates=forms)


def test_bad_requests_are_named(fit, floods):
    for call, message in [
        (lambda: fit.at(year=2000), "'soi' is missing"),
        (lambda: fit.at(year=2000, soi=0, nao=1), "Unknown covariate 'nao'"),
        (lambda: fit.over(50), "years of the life"),
        (lambda: fit.over({"year": [2030, 2050], "soi": 0}), "follow one another"),
        (lambda: mv.fit_joint(floods, covariates=FORM, margin_method="lmoments"), "likelihood"),
        (lambda: mv.fit_joint(floods, covariates=FORM, fixed={"peak.loc": 0}), "is fixed"),
        (lambda: mv.fit_joint(floods.drop(columns="year"), covariates=FORM), "needs the year"),
    ]:
        with pytest.raises(mv.InputError, match=message):
            call()


@pytest.mark.filterwarnings("ignore:.*gpa margin")
def test_a_fit_and_a_life_are_saved(fit, runs, tmp_path):
    counted = mv.fit_joint(runs, "gpa", covariates={"peak.scale": "from_1990", "rate": "year"})
    sea = mv.Joint(mv.copula("independence", dim=1), [mv.margin("lognormal", mu=1, sigma=0.2)])
    life = mv.DesignLife.from_changes(sea, range(2030, 2033), rise={"x1": [0, 0.1, 0.2]})
    mv.save({"floods": fit, "runs": counted, "life": life}, tmp_path / "all.json")
    loaded = mv.load(tmp_path / "all.json")
    assert loaded["floods"].at(year=2050, soi=1) == fit.at(year=2050, soi=1)
    assert loaded["floods"].steady == fit.steady.model
    assert loaded["runs"].at(year=2050) == counted.at(year=2050)
    assert loaded["life"] == life
    with pytest.warns(mv.MvplugWarning, match="extrapolated"):
        loaded["runs"].over(range(2030, 2040))
    mv.save(fit.at(year=2000, soi=0), tmp_path / "one.json")
    versions = [json.loads((tmp_path / f"{n}.json").read_text())["version"] for n in ("all", "one")]
    assert versions == [2, 1]


def test_format_version_2_still_opens():
    law = mv.load(Path(__file__).parent / "saved-version-2.json").at(year=2010)
    assert law.margins["peak"].params == pytest.approx(
        {"loc": -900 + 0.5 * 2010, "scale": np.exp(3.5), "k": -0.1}
    )
    assert law.copula.theta == pytest.approx(1 + np.exp(-40 + 0.02 * 2010))
    assert law.interarrival == pytest.approx(np.exp(-0.7))
