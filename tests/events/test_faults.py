"""Ordinary requests on events, files and times that release 0.1.0 got wrong."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from support import real_data

import mvplug as mv

pytestmark = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")

QUICK = {"intervals": False, "tests": False, "rng": 1}


def floods(n, seed=1):
    """Peaks and volumes with lognormal margins and a Gaussian copula, made without mvplug."""
    z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], n)
    return pd.DataFrame(np.exp(0.5 * z) * [100, 400], columns=["peak", "volume"])


def river(years, first=1980, seed=1):
    """Daily flows from 1 April, whose logarithm is a yearly cosine plus an AR(1) process."""
    days = np.arange(f"{first:04}-04-01", f"{first + years:04}-04-01", dtype="datetime64[D]")
    noise = np.random.default_rng(seed).normal(size=len(days))
    slow = signal.lfilter([np.sqrt(1 - 0.97**2)], [1, -0.97], noise)
    wave = np.cos(2 * np.pi * np.arange(len(days)) / 365.2425)
    return pd.Series(np.exp(2 + wave + 0.7 * slow), days.astype("datetime64[s]"), name="flow")


def test_worst_drought_meets_a_gap():
    flow = pd.read_csv(real_data("us_northeast/daily/01047000.csv"), index_col=0, parse_dates=True)
    rule = {"threshold": 3.157, "below": True, "season": "04-01:03-31"}
    whole, holed = (
        mv.analyse_site(x, options=rule, margins="gpa", copula="gumbel", kinds="or", **QUICK)
        for x in (flow, flow.drop(pd.Timestamp("2001-09-20")))
    )
    a, b = (site.model.univariate_quantiles(100)[0] for site in (whole, holed))
    told = any("left out" in text for text in holed.warnings)
    assert told or abs(b / a - 1) < 0.03, f"{a:.1f} becomes {b:.1f}, with no warning"


def test_flood_season_across_the_year_end():
    random = np.random.default_rng(1)
    days = pd.date_range("1980-04-01", "2020-03-31")
    flow = pd.Series(20.0, days)
    for year, peak in zip(range(1980, 2020), floods(40).peak * 5, strict=True):
        middle = days.get_loc(pd.Timestamp(year, 9, 20)) + random.normal(0, 15)
        flow += peak * np.exp(-0.5 * ((np.arange(len(days)) - middle) / random.uniform(8, 16)) ** 2)
    assert len(mv.extract_events(flow, season="04-01:03-31").to_frame()) == 40
    site = mv.analyse_site(flow, margins="gev", copula="gumbel", kinds="or", **QUICK)
    twice = int((mv.extract_events(flow).to_frame().date.diff().dt.days < 45).sum())
    told = any("season" in text for text in site.warnings)
    assert told or not twice, f"{twice} floods are the maxima of two years; {site.warnings}"


def test_hydrograph_volumes_do_not_follow_the_season_s_end():
    flows = mv.read_flows(real_data("saguenay/daily/061901.csv"))
    volumes = [
        mv.extract_events(flows, "hydrograph", season=season, years=(1963, 1995)).to_frame().volume
        for season in ("03-01:07-31", "03-01:08-31")
    ]
    assert abs(volumes[1].max() / volumes[0].max() - 1) < 0.03
    assert abs(volumes[1].mean() / volumes[0].mean() - 1) < 0.03


def test_time_step_changes():
    daily = river(30)
    mixed = pd.concat([daily[:"1998-03-31"], daily["1998-04-01":].resample("h").ffill()])
    count = len(mv.extract_events(mixed, season="04-01:03-31").to_frame())
    assert count == 30, f"{count} of 30 complete years"


def test_long_synthetic_records():
    assert len(mv.extract_events(river(1000, first=1500), season="04-01:03-31").to_frame()) == 1000
    days = np.datetime64("9900-04-01") + np.arange(73049)  # 200 years, past the year 9999
    late = pd.Series(
        np.random.default_rng(1).gamma(2, size=len(days)), days.astype("datetime64[s]")
    )
    events = mv.extract_events(late, season="04-01:03-31")
    seen = len(events.to_frame()) + len(events.excluded)
    with tempfile.TemporaryDirectory() as folder:
        early = river(12, first=1)
        rows = zip(early.index.values.astype("datetime64[D]"), early.values, strict=True)
        Path(folder, "f.csv").write_text("date,flow\n" + "".join(f"{d},{q}\n" for d, q in rows))
        try:
            read = len(mv.read_flows(Path(folder, "f.csv"))) == len(early)
        except mv.InputError as error:
            read = str(error)[-150:]
    assert seen >= 200 and read is True, f"{seen} of 200 years kept or listed; from year 1: {read}"


def test_monthly_droughts():
    flow = pd.Series(10.0, pd.date_range("1990-01-01", periods=120, freq="MS"))
    flow["1994-06":"1994-08"] = 3
    events = mv.extract_events(flow, threshold=5, below=True).to_frame()
    assert events.duration.tolist() == [92] and events.volume.tolist() == [184]


def test_calendar_of_360_days():
    parts = pd.MultiIndex.from_product([range(2001, 2013), range(1, 13), range(1, 31)])
    table = parts.to_frame(index=False, name=["year", "month", "day"])
    table["flow"] = np.random.default_rng(1).gamma(2, size=len(table))
    peaks = mv.extract_events(table, season="01-01:12-31").to_frame().peak
    assert np.allclose(peaks, table.groupby("year").flow.max())


def test_drought_quantile_is_zero_flow():
    flow = (river(20) - 4).clip(lower=0)  # dry three days in ten
    try:
        assert len(mv.extract_events(flow, quantile=0.1, below=True).to_frame()) > 20
    except mv.InputError as error:
        assert "zero" in str(error) or " 0" in str(error), str(error)


def test_minus_99_is_a_real_sea_level():
    hours = pd.date_range("1990-10-01", "2010-09-30 23:00", freq="h")
    random = np.random.default_rng(1)
    surge = signal.lfilter([5], [1, -0.97], random.normal(size=len(hours)))
    sea = np.round(110 * np.sin(2 * np.pi * np.arange(len(hours)) / 12.42) + surge)  # cm
    flow = np.exp(signal.lfilter([0.1], [1, -0.99], random.normal(size=len(hours))))
    counts = []
    for factor in (0.01, 1):
        both = mv.read_flows(
            pd.DataFrame({"river": flow, "sea": sea * factor}, hours), negative="keep"
        )
        counts.append(len(mv.extract_events(both, pair=["river", "sea"]).to_frame()))
    assert counts == [20, 20], f"pairs in metres and in centimetres: {counts}"
