"""Steps that change, stray readings, jitter, zones, calendars and months give the right events."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mvplug as mv
from mvplug.events.axis import Axis
from mvplug.events.loading import load_events
from mvplug.reading import calendars
from mvplug.reading.series import Record

pytestmark = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")

YEAR = "01-01:12-31"
SIZES = ["year", "peak", "volume", "duration"]


def flows(freq="D", years=3, seed=0):
    times = pd.date_range("2001-01-01", f"{2001 + years}-01-01", freq=freq, inclusive="left")
    return pd.Series(np.random.default_rng(seed).gamma(2, size=len(times)), times, name="flow")


def events(series, **rule):
    return mv.extract_events(series, season=YEAR, **rule).to_frame()


@pytest.mark.parametrize("rule", [{}, {"threshold": 7}, {"threshold": 0.2, "below": True}])
@pytest.mark.parametrize("fine_first", [False, True])
def test_a_finer_step_of_the_same_flows_changes_nothing(rule, fine_first):
    daily = flows()
    fine = daily.reindex(flows("15min").index, method="ffill")
    early, late = (fine, daily) if fine_first else (daily, fine)
    mixed = events(pd.concat([early[:"2002-05-31"], late["2002-06-01":]]), **rule)
    right = events(daily, **rule)
    np.testing.assert_allclose(mixed[SIZES], right[SIZES])
    assert list(mixed["date"]) == list(right["date"])


def test_a_gap_in_the_coarse_part_stays_a_gap():
    hourly, fine = flows("h", 1), flows("15min", 2)["2002":]
    holed = hourly.drop(hourly["2001-03-01":"2001-04-30"].index)
    found = mv.extract_events(pd.concat([holed, fine]), season=YEAR)
    assert (found.excluded[0].year, found.excluded[0].reason[:14]) == (2001, "29184 of 35040")


def test_a_stray_reading_is_the_peak_and_counts_for_its_time():
    series = pd.Series(1.0, flows("h", 1).index, name="flow")
    series[pd.Timestamp("2001-05-01 13:20")] = 37
    [event] = events(series, days=2).itertuples()
    assert (event.date, event.peak) == (pd.Timestamp("2001-05-01 13:20"), 37)
    assert event.volume == pytest.approx(2 + 36 * 40 / 1440)


@pytest.mark.parametrize(("freq", "seconds"), [("15min", 90), ("h", 5), ("D", 300)])
def test_jitter_changes_nothing(freq, seconds):
    even = flows(freq, 2)
    errors = np.random.default_rng(1).integers(-seconds, seconds + 1, len(even))
    shaken = even.set_axis(even.index + pd.to_timedelta(errors, "s"))
    pd.testing.assert_frame_equal(events(shaken), events(even))


@given(st.integers(0, 10**6))
def test_the_axis_of_an_uneven_logger_keeps_its_water_and_its_peak(seed):
    random = np.random.default_rng(seed)
    intervals = random.integers(60, 7200, 400)
    times = np.append(0, intervals.cumsum())
    values = np.pad(random.gamma(2, size=361), 20)
    axis = Axis.of(Record("a", times.astype("datetime64[s]"), values, None, None))
    assert axis.highs.max() == values.max()
    assert axis.values.sum() * axis.step == pytest.approx(values[:-1] @ intervals, rel=1e-12)


@pytest.mark.parametrize(
    "zone",
    [
        "Europe/Vienna",
        "Europe/London",
        "America/Denver",
        "Australia/Sydney",
        "Pacific/Auckland",
        "Asia/Tokyo",
        "Asia/Kolkata",
    ],
)
def test_local_days_stored_in_utc(write, zone):
    local = flows()
    stored = local.tz_localize(zone).tz_convert("UTC").rename_axis("date")
    for source in (stored, write(stored.to_csv())):
        found = events(source)
        assert list(found["date"]) == list(events(local)["date"])
        np.testing.assert_allclose(found[SIZES], events(local)[SIZES])


@pytest.mark.parametrize("clock", ["09:00:00", "17:00:00", "23:59:00"])
def test_the_hour_of_a_daily_reading_does_not_move_its_day(clock):
    series = flows()
    late = series.set_axis(series.index + pd.Timedelta(clock))
    pd.testing.assert_frame_equal(events(late), events(series))


@pytest.mark.parametrize("calendar", [calendars.NO_LEAP, calendars.ALL_LEAP, calendars.DAYS_360])
@pytest.mark.parametrize("as_text", [False, True])
def test_a_model_calendar_loses_nothing(write, calendar, as_text):
    months = enumerate(calendar.months, start=1)
    days = [(month, day + 1) for month, length in months for day in range(length)]
    table = pd.DataFrame([(y, *d) for y in range(2001, 2010) for d in days])
    table.columns = ["year", "month", "day"]
    table["flow"] = 1.0
    # One drought a year, from 21 February to 10 March.
    dry = ((table["month"] == 2) & (table["day"] > 20)) | (table["month"] == 3) & (
        table["day"] < 11
    )
    table.loc[dry, "flow"] = 0.25
    rows = "".join(f"{y}-{m:02}-{d:02},{q}\n" for y, m, d, q in table.itertuples(index=False))
    read = mv.read_flows(write("date,flow\n" + rows) if as_text else table)
    assert len(read) == len(table)
    found = mv.extract_events(read, threshold=0.75, below=True, season=YEAR, completeness=1)
    length = calendar.months[1] - 10
    assert (
        found.to_frame()[["volume", "duration"]].to_numpy().tolist() == [[length / 2, length]] * 9
    )
    assert (found.excluded, found.interarrival) == ((), 1)
    assert calendar.label in load_events(read).read


def test_one_30_february_among_real_dates_is_an_error(write):
    text = flows().rename_axis("date").to_csv() + "2002-02-30,5\n"
    with pytest.raises(mv.InputError, match="2002-02-30"):
        mv.read_flows(write(text))


MONTHS = pd.period_range("1990-01", periods=120, freq="M")
SPI = np.random.default_rng(2).uniform(-0.9, 2, 120).round(2)
SPI[53:56] = -2  # June to August 1994
WIDE = pd.DataFrame(
    SPI.reshape(10, 12), pd.RangeIndex(1990, 2000, name="Year"), MONTHS[:12].strftime("%b")
)


@pytest.mark.parametrize(
    "text",
    [
        *(
            pd.DataFrame({"month": MONTHS.strftime(form), "SPI": SPI}).to_csv(index=False)
            for form in ("%Y-%m", "%b %Y", "%m/%Y", "%Y%m", "%Y-%m-15", "%Y-%m-%d")
        ),
        pd.DataFrame({"year": MONTHS.year, "month": MONTHS.month, "spi3": SPI}).to_csv(index=False),
        pd.DataFrame({"y": MONTHS.year, "m": MONTHS.month, "q": SPI}).to_csv(
            index=False, header=False
        ),
        WIDE.to_csv(),
    ],
    ids=lambda text: text[:24],
)
def test_a_monthly_index_gives_droughts(write, text):
    [event] = events(write(text), threshold=-1, below=True).itertuples()
    assert (event.start, event.duration, event.volume) == (pd.Timestamp("1994-06-01"), 92, 92)


def test_monthly_values_give_no_floods_and_the_remedies_work():
    series = pd.Series(SPI + 3, MONTHS, name="flow")
    with pytest.raises(mv.InputError, match=r"monthly.*--below.*--quantile"):
        events(series)
    assert len(events(series, below=True, quantile=0.2)) > 10
    with pytest.raises(mv.InputError, match=r"--days.*28 or more"):
        events(series, below=True)
    lowest = events(series, below=True, days=28)["minimum"]
    np.testing.assert_allclose(lowest, WIDE.min(axis=1) + 3)


@pytest.mark.parametrize(
    ("below", "size"), [(True, "deficit of 90 in 30 days"), (False, "peak of 80")]
)
@pytest.mark.parametrize("cut", ["gap", "end"])
def test_a_large_run_that_is_cut_is_named_with_its_size(below, size, cut):
    series = pd.Series(10.0, flows(years=6).index, name="flow")
    for year in range(2001, 2006):
        series[f"{year}-07-01" : f"{year}-07-05"] = 4 if below else 30
    series["2006-03-01":"2006-03-30"] = 2 if below else 80
    series["2006-03-31"] = np.nan
    series = series[:"2006-03-30"] if cut == "end" else series
    with pytest.warns(mv.MvplugWarning, match=f"left out.*at least a {size}"):
        assert len(events(series, threshold=5 if below else 20, below=below)) == 5


def test_a_straddled_season_is_named_and_its_remedy_works(recwarn):
    series = flows(years=20)
    for year, shift in zip(range(2001, 2020), np.arange(-27, 30, 3), strict=True):
        series[pd.Timestamp(year, 10, 1) + pd.Timedelta(days=shift)] = 50
    mv.extract_events(series)
    [message] = [str(w.message) for w in recwarn if "straddles" in str(w.message)]
    recwarn.clear()
    mv.extract_events(series, season=message.split()[-1].rstrip("."))
    assert not [w for w in recwarn if "straddles" in str(w.message)]
