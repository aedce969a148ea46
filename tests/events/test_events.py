import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import real_data

import mvplug as mv
from mvplug.events import spans, trend_tests

pytestmark = pytest.mark.filterwarnings("ignore:.*season straddles")

CALENDAR = "01-01:12-31"


def steady(first, last, flow=1.0, freq="D", **changes):
    series = pd.Series(flow, index=pd.date_range(first, last, freq=freq), name="flow")
    for day, value in changes.get("at", {}).items():
        series[day] = value
    return series


@pytest.mark.parametrize(
    ("region", "days", "season"),
    [("saguenay", 30, "03-01:07-31"), ("us_northeast", 7, "10-01:09-30")],
)
@pytest.mark.filterwarnings("ignore:.*largest floods are among those left out")
def test_the_reference_events_exactly(region, days, season):
    expected = pd.read_csv(real_data(f"{region}/events.csv"), dtype={"site": str})
    found = mv.extract_events(real_data(f"{region}/daily"), days=days, season=season).to_frame()
    found["date"] = found["date"].dt.strftime("%Y-%m-%d")
    found["volume"] = found["volume"].round(9)
    assert found[expected.columns].to_numpy().tolist() == expected.to_numpy().tolist()


def test_the_peaks_of_chebana_and_ouarda_2011():
    path = real_data("saguenay/daily/061901.csv")
    events = mv.extract_events(path, "hydrograph", season="03-01:07-31", years=(1963, 1995))
    peaks = events.to_frame()["peak"].to_numpy()
    scale = np.abs(peaks[:, None] - peaks).sum() / (2 * 33 * 32) / np.log(2)
    assert len(peaks) == 33
    assert [peaks.mean() - np.euler_gamma * scale, scale] == pytest.approx([1258.3, 291.4], 1e-3)


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_the_window_against_a_plain_search(seed, days):
    rng = np.random.default_rng(seed)
    flows = steady("2000-01-01", "2000-12-31")
    flows[:] = np.where(rng.random(366) < 0.01, np.nan, rng.integers(1, 50, 366))
    peak = flows["2000-02-01":"2000-03-31"].idxmax()
    sums = flows.rolling(days).sum()[peak : peak + pd.Timedelta(days=days - 1)].dropna()
    options = {"days": days, "season": "02-01:03-31", "completeness": 0.5}
    if sums.empty:
        with pytest.raises(mv.InputError, match="consecutive days"):
            mv.extract_events(flows, **options)
    else:
        event = mv.extract_events(flows, **options).to_frame().iloc[0]
        assert (event["date"], event["volume"], event["end"]) == (peak, sums.max(), sums.idxmax())


@pytest.mark.parametrize("first", ["2015-10-01", "2015-01-17", "2011-03-03"])
def test_the_year_boundary_does_not_drift(first):
    flows = steady(first, "2017-09-30", at={"2016-09-30": 90, "2016-10-01": 80})
    peaks = mv.extract_events(flows).to_frame().set_index("year")["peak"]
    assert (peaks[2016], peaks[2017]) == (90, 80)


@pytest.mark.parametrize("blank_until", ["2010-01-05", "2012-06-01"])
def test_a_nearly_empty_year_is_left_out(blank_until):
    flows = steady("2000-01-01", blank_until)
    flows["2010-01-06":] = np.nan
    events = mv.extract_events(flows, season=CALENDAR)
    assert len(events) == 10
    assert [(item.year, item.reason[:8]) for item in events.excluded] == [(2010, "5 of 365")]


def test_every_year_asked_for_is_an_event_or_an_exclusion():
    flows = steady("2000-01-01", "2004-12-31").drop(pd.date_range("2002-01-01", "2002-12-31"))
    events = mv.extract_events(flows, season=CALENDAR, years=(1999, 2005))
    assert [item.year for item in events.excluded] == [1999, 2002, 2005]
    assert list(events.to_frame()["year"]) == [2000, 2001, 2003, 2004]


@pytest.mark.parametrize(
    ("season", "peaks"), [("12-01:02-29", [5, 1]), ("03-01:02-28", [5, 1]), ("02-29:03-31", [5, 7])]
)
@pytest.mark.filterwarnings("ignore:.*largest floods are among those left out")
def test_leap_days(season, peaks):
    flows = steady("2003-03-01", "2005-03-31", at={"2004-02-29": 5, "2005-03-01": 7})
    assert list(mv.extract_events(flows, season=season).to_frame()["peak"])[-2:] == peaks


def test_sub_daily_volumes_are_in_flow_times_days():
    flows = steady("2000-01-01", "2000-12-31 23:00", freq="h", at={"2000-05-01 13:00": 25})
    event = mv.extract_events(flows, days=2, season=CALENDAR).to_frame().iloc[0]
    assert (event["date"].hour, event["peak"], event["volume"], event["duration"]) == (13, 25, 3, 2)


def test_dry_years_are_named_and_count_in_the_rate():
    flows = steady("2000-01-01", "2003-12-31")
    flows["2001"] = 0
    with pytest.warns(mv.MvplugWarning, match="zero flow throughout 2001"):
        events = mv.extract_events(flows, season=CALENDAR)
    assert (len(events), events.interarrival, events.excluded[0].year) == (3, 4 / 3, 2001)
    with pytest.raises(mv.InputError, match="zero throughout"):
        mv.extract_events(0 * flows, season=CALENDAR)


@pytest.mark.parametrize("freq", ["D", "6h"])
def test_the_hydrograph_of_a_triangle_is_the_triangle(freq):
    flows = steady("2000-03-01", "2000-07-31 23:00", freq=freq)
    days = (flows.index.normalize() - pd.Timestamp("2000-04-10")).days
    flows += np.interp(days, [0, 20, 60], [0, 400, 0])
    flows["2000-03-05"] = np.nan
    event = mv.extract_events(flows, "hydrograph", season="03-01:07-31").to_frame().iloc[0]
    assert (event["start"], event["duration"]) == (pd.Timestamp("2000-04-11"), 59)
    assert event["volume"] == pytest.approx(400 * 60 / 2 + 59)
    flows["2000-05-05"] = np.nan
    with pytest.raises(mv.InputError, match="missing during the flood"):
        mv.extract_events(flows, "hydrograph", season="03-01:07-31")


@given(st.integers(0, 10**6))
def test_the_bends_against_a_plain_search(seed):
    flows = np.random.default_rng(seed).exponential(size=20)
    curve = np.append(0, flows.cumsum())

    def misfit(bends):
        knots = [0, *bends, 20]
        return ((np.interp(np.arange(21), knots, curve[knots]) - curve) ** 2).sum()

    assert spans._bends(flows, 9) == min(itertools.product(range(1, 10), range(10, 20)), key=misfit)


RUNS = {"2000-03-01": 60, "2000-03-02": 80, "2000-03-05": 55, "2000-03-13": 70, "2001-06-01": 51}


def test_runs_above_a_threshold():
    flows = steady("2000-01-01", "2002-12-31", at=RUNS | {"2002-06-01": 50})
    events = mv.extract_events(flows, "threshold", threshold=50, season=CALENDAR)
    rows = events.to_frame()[["peak", "volume", "duration"]].to_numpy().tolist()
    assert rows == [[80, 45, 5], [70, 20, 1], [51, 1, 1]]
    assert events.rate == 1
    assert mv.extract_events(flows, threshold=50, separation=8, season=CALENDAR).rate == 2 / 3
    assert mv.extract_events(flows, threshold=50, separation=0, season=CALENDAR).rate == 4 / 3


def test_a_run_cut_by_a_gap_is_listed_and_still_counts():
    flows = steady("2000-01-01", "2001-12-31", at=RUNS | {"2001-06-02": np.nan})
    events = mv.extract_events(flows, threshold=50, season=CALENDAR)
    assert (len(events), "2001-06-01" in events.excluded[0].reason) == (2, True)
    assert events.interarrival == pytest.approx((1 + 364 / 365) / 3)


def test_a_worse_drought_is_larger():
    flows = steady("2000-01-01", "2000-12-31", 10.0)
    flows["2000-03-01":"2000-03-03"], flows["2000-08-01":"2000-08-10"] = 4, 0
    table = mv.extract_events(flows, threshold=5, below=True, season=CALENDAR).to_frame()
    assert table[["peak", "volume", "duration"]].to_numpy().tolist() == [[1, 3, 3], [5, 50, 10]]


def test_each_site_has_its_own_rate_and_quantile():
    flows = mv.example_flows(sites=2, years=10)
    events = mv.extract_events(flows, quantile=0.9)
    for site, rows in flows.groupby("site"):
        table = events.at(site)
        assert table.attrs["interarrival"] == pytest.approx(10 / len(table))
        excess = (rows["flow"] - rows["flow"].quantile(0.9)).clip(lower=0).sum()
        assert table["volume"].sum() == pytest.approx(excess)


def test_pairs_within_a_lag_keep_their_own_units():
    river = steady("2000-01-01", "2001-12-31", at={"2000-05-10": 90, "2001-05-10": 70})
    sea = steady("2000-01-01", "2001-12-31", at={"2000-05-12": 3, "2000-05-13": 9})
    sea["2001-05-09"] = np.nan
    both = pd.DataFrame({"sea (m)": sea, "river (m3/s)": river})
    events = mv.extract_events(both, pair=["River", "sea"], lag=2, days=1, season=CALENDAR)
    [event] = events.to_frame().itertuples()
    assert (event.peak, event.paired_peak, event.paired_date.day) == (90, 3, 12)
    assert (events.units["peak"], events.units["paired_peak"]) == ("m3/s", "m")
    assert "sea lacks values" in events.excluded[0].reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "windw"}, "Did you mean 'window'"),
        ({"days": 0}, "at least 1"),
        ({"season": "02-30:03-01"}, "MM-DD"),
        ({"years": (2001, 2000)}, "backwards"),
        ({"completeness": 90}, "between 0 and 1"),
        ({"method": "threshold"}, "--quantile"),
        ({"method": "hydrograph", "days": 3}, "no meaning"),
        ({"threshold": 99}, "unit of the flows"),
        ({"method": "paired"}, "two series"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(mv.InputError, match=message):
        mv.extract_events(steady("2000-01-01", "2002-12-31"), **options)


def test_the_statistics_against_their_definitions():
    values = np.random.default_rng(1).normal(size=30)
    signs = np.sign(values[None, :] - values[:, None])
    score = np.triu(signs).sum() / np.sqrt(30 * 29 * 65 / 18)
    assert trend_tests.mann_kendall(values)[1] == pytest.approx(2 * stats.norm.sf(abs(score)))
    sums = [abs(signs[: t + 1, t + 1 :].sum()) for t in range(30)]
    assert trend_tests.pettitt(values)[::2] == (max(sums), np.argmax(sums))
    ranks = np.array(list(itertools.permutations(range(7)))) - 3.0
    every = (ranks[:, 1:] * ranks[:, :-1]).sum(axis=1) / 28
    pvalue = 2 * stats.norm.sf(abs(every[9] - every.mean()) / every.std())
    assert trend_tests.serial_correlation(ranks[9]) == pytest.approx((every[9], pvalue))


def test_a_step_is_flagged_with_its_year():
    flows = mv.example_flows(years=40)
    flows.loc[flows["date"] >= "2000-10-01", "flow"] *= 5
    flags = {flag.test: flag for flag in mv.extract_events(flows).flags if flag.variable == "peak"}
    assert set(flags) == {"trend", "change point", "serial correlation"}
    assert "a change after 2000" in str(flags["change point"])


def test_the_example_is_repeatable_and_dependent():
    flows = mv.example_flows(sites=2)
    pd.testing.assert_frame_equal(flows[flows["site"] == "made-up-01"], mv.example_flows())
    assert list(mv.example_attributes(sites=2)["site"]) == list(flows["site"].unique())
    table = mv.extract_events(flows, "hydrograph", season="03-01:07-31").at("made-up-01")
    assert len(table) == 50
    assert stats.kendalltau(table["peak"], table["volume"], alternative="greater").pvalue < 0.01


@pytest.mark.parametrize("n", [12, 700])
def test_mann_kendall_with_ties_against_scipy(n):
    values = np.random.default_rng(n).normal(np.linspace(0, 0.3, n)).round(1)
    right = stats.kendalltau(np.arange(n), values, method="asymptotic")
    assert trend_tests.mann_kendall(values) == pytest.approx(tuple(right), rel=1e-10)
