"""The fits of tests/reference/trends.json, on the real records that they were made from."""

import numpy as np
import pandas as pd
import pytest
from support import real_data, reference

import mvplug as mv

EXPECTED = reference("trends")
RECORDS = {name: record for name, record in EXPECTED["fits"].items() if isinstance(record, dict)}
CASES = [(name, form) for name, record in RECORDS.items() for form in record["models"]]
NAMES = {"loc": "loc", "log(scale)": "log_scale", "k": "xi"}


def table_of(name):
    record = RECORDS[name]
    table = pd.read_csv(real_data(f"trends/{record['data']}"))
    return table.rename(columns={record["column"]: "x"}).assign(t=(table["year"] - 1950) / 10)


def covariates_of(form, time):
    sides = (side.split("~")[1] for side in form.split(", "))
    terms = [[time if n == "t" else n for n in side.split("+") if n != "1"] for side in sides]
    return dict(zip(("x.loc", "x.scale"), terms, strict=True))


def coefficients(fit, part):
    """By the reference's names, which have xi for -k."""
    return {
        NAMES.get(row.parameter, row.parameter) + f":{row.term}" * (row.term != "constant"): (
            -row.estimate if row.parameter == "k" else row.estimate,
            row.stderr,
        )
        for row in fit.to_frame().itertuples()
        if row.part == part
    }


def assert_coefficients(found, expected):
    for key, error in expected["stderr"].items():
        assert found[key][0] == pytest.approx(expected["estimate"][key], abs=1e-3 * error)
        assert found[key][1] == pytest.approx(error, rel=0.01)


def test_there_are_26():
    assert len(CASES) == 26


@pytest.mark.parametrize(("name", "form"), CASES)
def test_a_fit_reaches_the_maximum_in_any_units(name, form):
    table, expected = table_of(name), RECORDS[name]["models"][form]
    if form == "loc~1, log_scale~1":  # the steady model, which every fit is compared with
        fit = mv.fit_joint(table, "gev", columns=["x"], covariates={"x.loc": "year"})
        assert fit.steady_aic == pytest.approx(expected["aic"], abs=2e-5)
        return
    for factor in (1, 1e6, 1e-6):
        scaled = table.assign(x=factor * table["x"])
        fit = mv.fit_joint(scaled, "gev", columns=["x"], covariates=covariates_of(form, "year"))
        loglik = fit.loglik + len(table) * np.log(factor)
        assert loglik == pytest.approx(expected["loglik"], abs=1e-5)
        for row in expected["effective_quantiles"]:
            at = {key: value for key, value in row["at"].items() if not key.startswith("from_")}
            found = fit.at(**at).univariate_quantiles([10, 100])[:, 0] / factor
            assert found == pytest.approx([row["T10"], row["T100"]], rel=1e-5)

    fit = mv.fit_joint(table, "gev", columns=["x"], covariates=covariates_of(form, "t"))
    assert_coefficients(coefficients(fit, "x"), expected)
    assert fit.aic == pytest.approx(expected["aic"], abs=2e-5)
    tests = expected["likelihood_ratio_against"]
    assert fit.forms()["pvalue"][0] == pytest.approx(tests["loc~1, log_scale~1"]["p"], rel=1e-4)
    for test in (test for test in tests.values() if test["df"] == 1):
        assert np.isclose(fit.to_frame()["pvalue"], test["p"], rtol=1e-4, atol=0).any()


def test_a_lognormal_trend_is_least_squares():
    expected = RECORDS["saddle_river_lodi"]["lognormal_mu~t"]
    fit = mv.fit_joint(table_of("saddle_river_lodi"), columns=["x"], covariates={"x.mu": "year"})
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-6)
    for year, value in expected["T100"].items():
        assert fit.at(year=int(year)).univariate_quantiles(100) == pytest.approx([value], rel=1e-6)


def test_the_two_variable_fit():
    expected = EXPECTED["bivariate"]
    table = pd.read_csv(real_data(f"trends/{expected['data']}"))
    table["t"] = (table["year"] - 1960) / 10
    forms = {"peak.loc": "t", "copula": "t"}
    fit = mv.fit_joint(table, ["gev", "gumbel"], "gumbel", covariates=forms)
    assert fit.loglik == pytest.approx(expected["total_loglik_two_stage"], abs=1e-5)
    for name in ("peak", "volume"):
        assert_coefficients(coefficients(fit, name), expected[name])
    copula, rows = expected["stage2_on_fitted_probabilities"], fit.to_frame().iloc[-2:]
    assert list(rows["parameter"]) == ["logit(tau)"] * 2
    assert list(rows["estimate"]) == pytest.approx([copula["a"], copula["b"]], abs=1e-5)
    assert list(rows["stderr"]) == pytest.approx(copula["sandwich_stderr"], rel=0.01)
    assert rows["lr"].iloc[1] == pytest.approx(copula["lr"], abs=1e-4)
    for year, tau in copula["tau"].items():
        assert fit.at(t=(int(year) - 1960) / 10).copula.kendall_tau() == pytest.approx(tau, 1e-5)
    steady = mv.fit_joint(table, ["gev", "gumbel"], "gumbel", covariates={"peak.loc": "t"})
    assert steady.at(t=0).copula.theta == pytest.approx(copula["constant"]["theta"], rel=1e-5)
