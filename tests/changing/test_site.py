import json

import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import mvplug as mv
from mvplug.cli import main

QUICK = ["--margins", "gumbel", "--copula", "gumbel", "--nsim", "40", "-T", "100", "--kinds", "or"]


def run(*arguments):
    return CliRunner().invoke(main, ["site", *map(str, arguments), *QUICK], catch_exceptions=False)


@pytest.fixture
def path(floods, tmp_path):
    floods.to_csv(tmp_path / "floods.csv", index=False)
    return tmp_path / "floods.csv"


def test_the_command_sets_the_changing_answer_beside_the_steady_one(path, tmp_path):
    asked = ["--covariate", "peak.loc=year,soi", "--form", "steady", "--at", "year=2050,soi=0"]
    text = run(path, *asked, "--life", "2027:2046", "--out", tmp_path / "out").output
    for words in ("Steady", "2050, soi = 0", "Over the life, 2027 to 2046", "is extrapolated"):
        assert words in text
    data = json.loads((tmp_path / "out/results.json").read_text())
    plain = json.loads(run(path, "--json").stdout)
    assert data["design_events"] == plain["design_events"]
    assert "changing" not in plain

    law = mv.load(tmp_path / "out/changing_model.json")
    assert law.steady == mv.load(tmp_path / "out/model.json")
    events = pd.read_csv(tmp_path / "out/changing_design_events.csv").set_index("law")
    assert list(events["year"][["first", "last", "at"]]) == [1941, 2020, 2050]
    event = law.at(year=2050, soi=0).design_event(100, kind="or")
    assert list(events.loc["at", ["peak", "volume"]]) == pytest.approx(event.point)
    life, (found,) = (
        law.over({"year": range(2027, 2047), "soi": 0}),
        data["changing"]["life"]["risks"],
    )
    assert found["steady_risk"] == pytest.approx(1 - 0.99**20)
    assert found["risk"] == pytest.approx(life.risk(found["point"], kind="or"))
    steady, changing = data["changing"]["life"]["design_events"]
    assert law.steady.risk(steady["point"], years=20, kind="or") == pytest.approx(0.1)
    assert life.risk(changing["point"], kind="or") == pytest.approx(0.1)
    assert "first and last year" in (tmp_path / "out/report.html").read_text()


def test_a_covariate_is_not_taken_for_a_variable(floods, tmp_path):
    table = floods.drop(columns="volume").rename(columns={"peak": "level"})
    quick = {"margins": "gumbel", "tests": False, "intervals": False}
    inside = mv.analyse_site(table, covariates={"level.loc": "soi"}, **quick)
    assert inside.model.names == ("level",)
    floods[["year", "soi"]].to_csv(tmp_path / "soi.csv", index=False)
    joined = mv.analyse_site(
        table.drop(columns="soi"),
        covariates={"level.loc": "soi"},
        covariate_table=tmp_path / "soi.csv",
        **quick,
    )
    fits = [analysis.supplements["changing"].fit for analysis in (inside, joined)]
    assert fits[0].loglik == pytest.approx(fits[1].loglik)
    assert str(tmp_path / "soi.csv") in joined.checksums


def test_the_plot_draws_each_years_own_quantile(floods):
    analysis = mv.analyse_site(
        floods, ["peak"], margins="gev", covariates={"peak.loc": "year"}, tests=False, nsim=20
    )
    fit, ax = analysis.supplements["changing"].fit, Figure().add_subplot()
    mv.plot.moving_quantiles(fit, ahead=range(2021, 2051), ax=ax)
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["100 years"][-1] == pytest.approx(
        [2050, *fit.at(year=2050).univariate_quantiles(100)]
    )
    assert lines["100 years, steady"][0, 1] == analysis.model.univariate_quantiles(100)[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--life", "2027:2076"], "need a law that changes"),
        (["--covariate", "peak.loc=nao"], "'nao' is missing"),
        (["--covariate", "peak.loc=soi", "--life", "2027:2076"], "'soi' is missing"),
        (["--covariate", "peak.loc=year", "--life", "2076:2027"], "in that order"),
        (["--covariate", "peak.loc=year", "--at", "yaer=2050"], "Unknown covariate 'yaer'"),
    ],
)
def test_a_bad_request_is_named(path, arguments, message):
    done = run(path, *arguments)
    assert done.exit_code
    assert message in " ".join(done.output.split())


@pytest.mark.parametrize("flag", ["--covariate", "--form", "--at", "--life"])
def test_a_bad_flag_shows_how_to_write_it(path, flag):
    assert "write " in run(path, flag, "year").output
