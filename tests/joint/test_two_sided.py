"""Two-sided laws: against simulated storms, the published envelope, and a long record."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import real_data

import mvplug as mv
from mvplug.cli import main

QUICK = {"tests": False, "intervals": False, "margins": "gumbel", "copula": "gumbel"}


def side(names, leader, partner, theta, rate):
    margins = dict(zip(names, (leader, partner), strict=True))
    return mv.Joint(mv.copula("gumbel", theta=theta), margins, interarrival=1 / rate)


def pareto(loc, scale, xi):
    return mv.margin("gpa", loc=loc, scale=scale, xi=xi)


LAW = mv.TwoSidedLaw(
    [
        side("ab", pareto(3, 1, 0.1), mv.margin("gumbel", loc=1.4, scale=0.5), 1.5, 6),
        side("ba", pareto(2, 0.4, 0.2), mv.margin("gev", loc=2, scale=1.5, xi=0.3), 1.3, 4),
    ]
)


def weather(years, seed):
    """Made-up daily rain and level."""
    rng, days = np.random.default_rng(seed), round(years * 365.25)
    storm = (rng.random(days) < 0.03) * rng.exponential(1, days)
    showers = (rng.random(days) < 0.3) * rng.exponential(6, days)
    rain = showers + 22 * storm * rng.random(days)
    level = rng.normal(0, 0.1, days) + 0.3 * storm * rng.random(days)
    return pd.DataFrame({"rain": rain, "level": level})


def dated(table):
    return table.assign(date=pd.date_range("1801-01-01", periods=len(table)))


@pytest.fixture(scope="module")
def storms():
    """200,000 years of `LAW` by its definition: the storms partitioned, then rescaled by rank."""
    years, kept = 200_000, []
    for j, law in enumerate(LAW.laws):
        x = law.rvs(round(years / law.interarrival), rng=j)[:, :: 1 - 2 * j]
        chances = [own.margins[own.names[0]].sf(x[:, k]) for k, own in enumerate(LAW.laws)]
        kept.append(x[chances[j] < chances[1 - j]])
    rates = stats.rankdata(-np.vstack(kept), axis=0) / years
    return years, np.column_stack([LAW.own_value(j, rates[:, j]) for j in (0, 1)])


@pytest.mark.parametrize("point", [(3.5, 2.2), (6, 3), (9, 2.5), (4, 4), (8, 1.0), (1.5, 3.5)])
def test_and_rates_are_those_of_the_partitioned_storms(storms, point):
    years, x = storms
    count = (x > point).all(axis=1).sum()
    assert years / LAW.return_period(point, kind="and") == pytest.approx(count, rel=3 / count**0.5)


def test_the_density_is_that_of_the_rates():
    for a, b in [(7, 2.4), (4, 4), (8, 1.5), (2, 3.5)]:
        corners = np.array([a, b]) + 0.03 * np.array([[-1, -1], [1, 1], [-1, 1], [1, -1]])
        cell = (1 / LAW.return_period(corners, kind="and")) @ [1, 1, -1, -1] / 0.06**2
        density = np.exp(LAW.log_density("and", np.reshape([a, b], (2, 1, 1)))).item()
        assert density == pytest.approx(cell, rel=0.02)


def test_the_ensemble_has_equal_shares_of_the_storms_on_the_curve(storms):
    near = storms[1][(storms[1] > LAW.thresholds).any(axis=1)]
    near = near[np.abs(np.log(LAW.return_period(near, kind="and") / 5)) < 0.03]
    ensemble = LAW.ensemble(5, kind="and", size=4)
    shares = [(near[:, 0] / near[:, 1] < a / b).mean() for a, b in ensemble]
    assert_allclose(shares, [1 / 8, 3 / 8, 5 / 8, 7 / 8], atol=0.03)


@given(st.floats(3, 30), st.floats(2, 12))
def test_the_kinds_cohere(a, b):
    own = [6 * pareto(3, 1, 0.1).sf(a), 4 * pareto(2, 0.4, 0.2).sf(b)]
    both, either = (1 / LAW.return_period([a, b], kind=kind) for kind in ("and", "or"))
    assert 0 < both <= min(own) * (1 + 1e-12)
    assert both + either == pytest.approx(sum(own), rel=1e-12)
    swapped = mv.TwoSidedLaw(LAW.laws[::-1])
    assert 1 / swapped.return_period([b, a], kind="and") == pytest.approx(both, rel=1e-12)


@pytest.mark.parametrize("kind", ["and", "or", "envelope"])
def test_curves_and_events_have_their_period_and_follow_a_rise(kind, tmp_path):
    curve, event = LAW.curve(100, kind=kind), LAW.design_event(100, kind=kind)
    assert_allclose(LAW.return_period(np.vstack([curve, event.point]), kind=kind), 100, rtol=1e-5)
    assert (np.diff(curve[:, 0]) > -1e-6).all()
    mv.save(attrs.evolve(LAW, rise={"b": 0.5}), tmp_path / "model.json")
    raised = mv.load(tmp_path / "model.json").design_event(100, kind=kind)
    assert_allclose(raised.point, event.point + np.array([0, 0.5]), rtol=1e-4)


def test_questions_below_the_thresholds_are_refused():
    with pytest.raises(mv.InputError, match="one of the values"):
        LAW.return_period([2, 1], kind="and")
    with pytest.raises(mv.InputError, match="both values"):
        LAW.return_period([9, 1], kind="or")
    with pytest.raises(mv.InputError, match="passes below the thresholds"):
        LAW.curve(0.3, kind="and")


@pytest.fixture(scope="module")
def s22():
    path = real_data("trends/s22_daily.csv")
    values = json.loads((path.parents[2] / "reference/trends.json").read_text())["compound"]["s22"]
    options = {"quantile": 0.98, "separation": 3, "lag": 0}
    margins = {"oswl_ft": "scipy.stats.logistic", "rainfall_in": "gamma"}
    settings = QUICK | {"margins": margins, "margin_method": "ml", "return_periods": 100}
    return mv.analyse_two_sided(path, list(margins)[::-1], options=options, **settings), values


def test_the_samples_of_s22_date_for_date(s22):
    found, values = s22
    ours, theirs = found.storms.to_frame(), pd.read_csv(real_data("trends/s22_samples.csv"))
    assert ours["date"].astype(str).tolist() == theirs["date"].tolist()
    assert_allclose(ours.iloc[:, 2:], theirs.iloc[:, 1:3], rtol=1e-12)
    assert found.storms.years == pytest.approx(values["years_with_both"])
    assert found.storms.shared == values["events_in_both_samples_within_lag"]
    own = [values[side]["own_T_year_value"] for side in ("rain_leads", "level_leads")]
    assert_allclose(found.model.univariate_quantiles(100), own, rtol=1e-4)


def test_the_envelope_of_s22(s22):
    found, values = s22
    # The reference takes the mid-ranks of dry days as they are, and mvplug allows for their ties.
    thetas = [values[side]["theta"] for side in ("rain_leads", "level_leads")]
    copulas = [mv.copula("gumbel", theta=theta) for theta in thetas]
    law = mv.TwoSidedLaw(
        [attrs.evolve(own, copula=c) for own, c in zip(found.model.laws, copulas, strict=True)]
    )
    points = [[row["rain"], row["envelope"]] for row in values["isolines"]]
    assert_allclose(law.return_period(points, kind="envelope"), 100, rtol=1e-3)
    assert_allclose(found.model.return_period(points, kind="envelope"), 100, rtol=0.1)
    densest = values["local_density_maxima_on_envelope"][0]
    event = law.design_event(100, kind="envelope")
    assert_allclose(event.point, densest["point"], rtol=1e-3)
    assert event.value == pytest.approx(densest["rate_density"], rel=2e-3)


def test_periods_agree_with_counts_in_a_long_record():
    long = weather(5000, 1).to_numpy()
    options = {"lag": 0, "separation": 1, "quantile": 0.99}
    law = mv.analyse_two_sided(
        dated(weather(400, 2)), ["rain", "level"], options=options, tests=False, intervals=False
    ).model
    for kind, point in [("and", [50, 0.6]), ("and", [80, 0.5]), ("or", [90, 1.2])]:
        counted = 5000 / (np.any if kind == "or" else np.all)(long > point, axis=1).sum()
        assert law.return_period(point, kind=kind) == pytest.approx(counted, rel=0.25)


def test_either_order_gives_the_same_answer_and_intervals():
    table, settings = dated(weather(25, 3)), QUICK | {"intervals": True, "nsim": 40, "rng": 1}
    first, second = (
        mv.analyse_two_sided(table, pair, return_periods=50, **settings).to_frame()
        for pair in (["rain", "level"], ["level", "rain"])
    )
    pd.testing.assert_frame_equal(first, second[first.columns], rtol=1e-4)
    assert ((first["rain_low"] < first["rain"]) & (first["rain"] < first["rain_high"])).all()


def test_a_trend_is_named_and_removed():
    table = dated(weather(30, 4))
    rising = table.assign(level=table["level"] + np.linspace(-0.6, 0, len(table)))
    flat, warned, mended = (
        mv.analyse_two_sided(own, ["rain", "level"], detrend=names, return_periods=50, **QUICK)
        for own, names in [(table, "level"), (rising, ()), (rising, "level")]
    )
    assert any("level rises by 0.6" in text for text in warned.warnings)
    assert_allclose(mended.to_frame()["level"], flat.to_frame()["level"], rtol=1e-4)


def test_a_daily_leader_takes_the_largest_hour_of_its_partner():
    table = dated(weather(12, 5)).set_index("date")
    hours = pd.date_range(table.index[0], periods=24 * len(table), freq="h")
    hourly = pd.Series(
        np.add.outer(table["level"].to_numpy(), -np.abs(np.arange(24) - 15)).ravel(), hours
    )
    mixed, daily = (
        mv.analyse_two_sided(
            {"rain": table["rain"], "level": level},
            thresholds=[20, 0.25],
            options={"lag": 0, "separation": 0.5},
            **QUICK,
        ).storms
        for level in (hourly, table["level"])
    )
    assert_allclose(mixed.samples[0].values, daily.samples[0].values)
    assert mixed.years == pytest.approx(daily.years)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dated(weather(25, 6)).rename(columns={"rain": "<b>rain"}).to_csv("coast.csv", index=False)
    start = "site coast.csv --pair <b>rain,level --margins gumbel --copula gumbel --nsim 20 -T 50"

    def run(flags):
        return CliRunner().invoke(main, f"{start} {flags}".split(), catch_exceptions=False)

    result = run("--two-sided --rise level=0.3 --event 80,1.2 --json --out report")
    data, law = json.loads(result.stdout), mv.load("report/model.json")
    assert data["event_periods"][0]["return_period"] == law.return_period([80, 1.2], kind="and")
    assert len(pd.read_csv("report/ensembles.csv")) == 3 * 20
    page = (tmp_path / "report/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;rain" in page
    assert "<b>rain" not in page
    for flags, message in [
        ("--rise level=1", "--rise needs --two-sided"),
        ("--two-sided --interarrival 2", "--interarrival has no meaning"),
        ("--two-sided --threshold 2", "Give both with --thresholds"),
        ("--two-sided --kinds kendall", "kind of two-sided return period"),
        ("--two-sided --quantile 0.5", "never below its threshold"),
        ("--two-sided --detrend sea", "sea"),
    ]:
        result = run(flags)
        assert result.exit_code in (1, 2)
        assert message in result.output


def test_a_threshold_that_is_too_low_is_named():
    table = dated(weather(150, 7))
    low, usual = (
        mv.analyse_two_sided(
            table, ["rain", "level"], options={"quantile": q, "separation": 1, "lag": 0}, **QUICK
        )
        for q in (0.98, None)
    )
    assert any("level is" in text and "may be too low" in text for text in low.warnings)
    assert not any("may be too low" in text for text in usual.warnings)
