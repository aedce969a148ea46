"""Annual minima, and variables for which smaller is worse, in their own sign and units."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mvplug as mv
from mvplug.cli import main
from mvplug.samples.direction import named_as_minima

pytestmark = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")

QUICK = {"tests": False, "rng": 1, "nsim": 60}


@given(st.integers(0, 10**6), st.integers(1, 60))
def test_minima_against_a_rolling_mean(seed, days):
    dates = pd.date_range("2000-04-01", "2002-03-31")
    random = np.random.default_rng(seed)
    flows = pd.Series(
        np.where(random.random(730) < 0.004, np.nan, random.gamma(2, size=730)), dates
    )
    right = [flows[k : k + 365].rolling(days).mean().min() for k in (0, 365)]
    table = mv.extract_events(flows, below=True, days=days).to_frame()
    assert list(table["year"]) == [2001, 2002]
    np.testing.assert_allclose(table["minimum"], right)


def test_the_7q10_by_the_command_is_the_lower_tenth_of_log_pearson3(write):
    flows = mv.example_flows(years=40)
    path = write(flows.rename(columns={"flow": "flow (m3/s)"}).to_csv(index=False))
    options = ["-T", "10", "--margins", "log-pearson3", "--margin-method", "moments", "--json"]
    options += ["--no-tests", "--no-intervals"]
    table = CliRunner().invoke(main, ["events", str(path), "--below"]).stdout
    logs = np.log10(mv.read_table(saved := write(table, "minima.csv"))["minimum"])
    right = 10 ** stats.pearson3.ppf(0.1, logs.skew(), logs.mean(), logs.std())
    for source in ([str(path), "--below"], [str(saved)]):
        answer = json.loads(CliRunner().invoke(main, ["site", *source, *options]).stdout)
        assert answer["design_events"][0]["point"] == {"minimum": pytest.approx(right)}
        assert answer["units"] == {"minimum": "m3/s"}


@pytest.mark.parametrize("kind", ["or", "and", "kendall"])
def test_a_low_variable_is_the_mirror_of_a_high_one(tmp_path, kind):
    heat, gumbel = mv.margin("gumbel", loc=20, scale=2), mv.copula("gumbel", theta=2)
    high = mv.Joint(gumbel, {"level": mv.margin("normal", loc=-3, scale=1), "heat": heat})
    margins = {"level": mv.margin("normal", loc=3, scale=1), "heat": heat}
    mv.save(mv.Joint(gumbel.reflect(0), margins, lower=["level"]), tmp_path / "law.json")
    low = mv.load(tmp_path / "law.json")
    point = low.design_event(50, kind=kind).point
    np.testing.assert_allclose(point, high.design_event(50, kind=kind).point * [-1, 1], 1e-5)
    assert low.return_period(point, kind=kind) == pytest.approx(50)
    assert low.critical_layer(50, kind=kind).locate(point + np.array([-0.1, 0.1])) == "beyond"


def test_any_variable_can_be_low_and_keep_a_negative_sign():
    levels = pd.DataFrame({"level": np.random.default_rng(1).normal(-5, 1, 300)})
    site = mv.analyse_site(levels, options={"lower": "level"}, intervals=False, **QUICK)
    right = stats.norm(-5, 1).ppf([0.1, 0.01])
    np.testing.assert_allclose(
        site.to_frame().groupby("return_period")["level"].first(), right, atol=0.3
    )
    with pytest.raises(mv.InputError, match=r"--lower.*'depth'.*level"):
        mv.analyse_site(levels, options={"lower": "depth"})


@pytest.mark.parametrize("dry", [1, 8])
def test_a_river_that_dries_up(dry):
    minima = np.append(np.zeros(dry), np.random.default_rng(2).gamma(3, size=40 - dry))
    site = mv.analyse_site(pd.DataFrame({"7Q": minima}), return_periods=[2, 100], **QUICK)
    two, hundred = site.to_frame().groupby("return_period")["7Q"].first()
    assert (two, hundred) == (pytest.approx(np.median(minima), rel=0.2), 0)


def test_a_region_s_growth_curve_of_minima_stays_positive():
    truth, random = stats.weibull_min(1.5), np.random.default_rng(3)
    table = pd.concat(
        pd.DataFrame({"site": f"g{k}", "year": range(1971, 2021)}).assign(
            minimum=k * truth.rvs(50, random_state=random)
        )
        for k in range(1, 9)
    )
    region = mv.analyse_region(table, return_periods=[10, 1000], nsim=40, rng=1)
    for event in region.design_events:
        assert 0 < event.low[0] < event.point[0] < event.high[0]
    growth = region.fit.growth.univariate_quantiles(10)[0]
    assert growth == pytest.approx(truth.ppf(0.1) / truth.mean(), rel=0.2)


def test_headings_of_minima():
    lows = ["minimum", "Min flow", "Qmin", "Q7_min", "7Q", "NM7Q", "low flow"]
    others = ["peak", "duration (min)", "rain 15 min", "peak_low", "minor", "flow"]
    assert named_as_minima(lows + others) == tuple(lows)
