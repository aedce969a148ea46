"""Tables that no agency describes: read on evidence, or refused with a remedy that works."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mvplug as mv
from mvplug._base.errors import collect_warnings
from mvplug.cli import main
from mvplug.events.loading import InputOptions, load_events

pytestmark = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")

FILES = Path(__file__).parent / "files"
QUICK = ["--no-tests", "--no-intervals", "--margins", "gumbel", "--json"]
RANDOM = np.random.default_rng(5)
DAYS = pd.date_range("2000-10-01", "2003-09-30")
FLOW, OTHER = RANDOM.lognormal(3, 1, (2, len(DAYS))).round(2)
LEVEL = (100 + FLOW**0.3).round(2)
YEARS = np.arange(1990, 2010)
PEAKS, LOWS = RANDOM.gumbel(500, 100, 20).round(), RANDOM.gamma(9, size=20).round(2)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def load(source, columns=None, **options):
    with collect_warnings() as said:
        return load_events(source, columns, InputOptions.from_keywords(**options)), " ".join(said)


@pytest.mark.parametrize(
    ("name", "count", "total", "site", "warning"),
    [
        ("pot_dates_only.csv", 40, 1135.67, "pot_dates_only", "40 events in 10 years"),
        ("hydat_instant_peaks.csv", 15, 8632, "99ZZ001", ""),
        ("peaks_minus_99.csv", 13, 7407, "peaks_minus_99", "-99 is read as missing (2 cells)"),
    ],
)
def test_files_of_events(name, count, total, site, warning):
    answer = json.loads(run("site", FILES / name, *QUICK).stdout)
    assert (answer["n"], answer["site"]) == (count, site)
    assert warning in " ".join(answer["warnings"])
    assert load(FILES / name)[0].samples[site].values.sum() == pytest.approx(total)


@pytest.mark.parametrize(
    ("name", "last", "total", "unit"),
    [
        ("daily_with_peak_column.csv", "2001-03-01", 698.39, "ft3/s"),
        ("no_header_ymd.dat", "2001-03-01", 713.31, None),
        ("serial_number_inflow.xlsx", "2001-02-09", 488.85, "ft3/s"),
        ("fullwidth_brackets.csv", "2001-01-10", 137.97, "m3/s"),
    ],
)
def test_files_of_flows(name, last, total, unit):
    flows = mv.read_flows(FILES / name)
    assert list(flows["date"]) == list(pd.date_range("2001-01-01", last))
    assert (set(flows["site"]), flows.attrs["unit"]) == ({Path(name).stem}, unit)
    assert flows["flow"].sum() == pytest.approx(total)
    assert "no year has enough values" in run("site", FILES / name).stderr


@pytest.mark.parametrize(
    ("name", "peaks", "step"),
    [
        ("usgs_iv_step_changes.rdb", {2001: 339, 2002: 389}, "hourly and every 15 minutes"),
        ("usgs_iv_one_odd_time.rdb", {2002: 468}, "every 15 minutes"),
    ],
)
def test_files_with_uneven_steps(name, peaks, step):
    result = run("events", FILES / name, "--season", "01-01:01-02", "--days", 1)
    assert pd.read_csv(io.StringIO(result.stdout), index_col="year")["peak"].to_dict() == peaks
    assert f"in ft3/s; {step}; " in result.stderr


COUNTER, PARTS = np.arange(len(DAYS)) + 1, {"a": DAYS.year, "b": DAYS.month, "c": DAYS.day}
LONG = {"date": DAYS.repeat(2), "value": np.column_stack([LEVEL, FLOW]).ravel()}
BY_DAY = pd.DataFrame({"year": DAYS.year, "month": DAYS.month, "day": DAYS.day, "q": FLOW})
SERIES = {
    "a heading of peaks": csv({"Date": DAYS, "Peak flow (m3/s)": FLOW}),
    "three statistics": csv(
        {"date": DAYS, "Min flow": FLOW / 2, "Mean flow": FLOW, "Max flow": 2 * FLOW}
    ),
    "row numbers and a place": csv({"k": COUNTER, "when": DAYS, "x": 2.5, "lat": 45.5, "Q2": FLOW}),
    "codes": csv({"date": DAYS, "wert": FLOW, "stufe": RANDOM.choice([10, 20, 90], len(DAYS))}),
    "a level beside it": csv({"Datum": DAYS, "Wasserstand": LEVEL, "Menge": FLOW}),
    "a unit alone": csv({"date": DAYS, "a (m)": LEVEL, "b (m3/s)": FLOW}),
    "no header": csv(PARTS | {"q": FLOW}, header=False, sep=" "),
    "day first": csv({"c": DAYS.day, "b": DAYS.month, "a": DAYS.year, "q": FLOW}, header=False),
    "unknown headings": csv({"年": DAYS.year, "月": DAYS.month, "日": DAYS.day, "Q": FLOW}),
    "day of the year": csv({"year": DAYS.year, "doy": DAYS.day_of_year, "flow": FLOW}),
    "unnamed day of the year": csv(
        {"a": DAYS.year, "b": DAYS.day_of_year, "c": FLOW}, header=False
    ),
    "packed dates": csv({"ymd": DAYS.strftime("%Y%m%d"), "peak": FLOW}),
    "packed times": csv({"t": DAYS.strftime("%Y%m%d1200"), "q": FLOW}, header=False),
    "unix time": csv({"timestamp": DAYS.as_unit("s").asi8, "flow": FLOW}),
    "quantities in rows": csv(LONG | {"what": ["Water level", "Discharge"] * len(DAYS)}),
    "statistics in rows": csv(LONG | {"stat": ["max", "mean"] * len(DAYS)}),
    "days across": BY_DAY.pivot(index=["year", "month"], columns="day", values="q").to_csv(),
}


@pytest.mark.parametrize("layout", SERIES)
def test_a_daily_record_in_any_layout(write, layout):
    found, _ = load(write(SERIES[layout]))
    assert (found.kind, found.sites) == ("flows", ("gauge",))
    np.testing.assert_array_equal(found.flows["flow"], FLOW)
    assert list(found.flows["date"].dt.normalize()) == list(DAYS)
    assert "; daily; 2000-10-01 to 2003-09-30; 1,095 rows" in found.read


def test_rivers_by_name_are_gauges_with_a_warning(write):
    found, said = load(write(csv({"no": COUNTER, "date": DAYS, "Thames": FLOW, "Severn": OTHER})))
    assert (found.sites, "--flow-column" in said) == (("Thames", "Severn"), True)


SMOOTH = np.convolve(FLOW, 0.95 ** np.arange(60))[: len(DAYS)].round(2)


@pytest.mark.parametrize(
    ("columns", "remedy"),
    [
        ({"date": DAYS, "inflow": FLOW, "outflow": OTHER}, ["--flow-column", "inflow"]),
        ({"date": DAYS, "Q_obs": FLOW, "Q_sim": OTHER}, ["--flow-column", "Q_obs"]),
        ({"date": DAYS, "a": FLOW, "b": LEVEL}, ["--flow-column", "a"]),
        ({"date": DAYS, "peak": FLOW, "volume": OTHER}, ["--flow-column", "peak"]),
        (LONG | {"parameter": ["H", "X"] * len(DAYS)}, ["--where", "parameter=x"]),
        (LONG | {"sensor": ["a", "b"] * len(DAYS)}, ["--where", "sensor=b"]),
    ],
)
def test_doubt_about_a_series_stops_and_the_remedy_works(write, columns, remedy):
    path = write(csv(columns))
    refused = run("events", path)
    assert (refused.exit_code, remedy[0] in refused.stderr) == (1, True)
    table = pd.read_csv(io.StringIO(run("events", path, *remedy).stdout))
    assert (len(table), table["peak"].max()) == (3, FLOW.max())


def test_a_series_without_known_dates_is_not_fitted_as_events(write):
    path = write(csv({"t": COUNTER + 36799, "flow": SMOOTH}))
    with pytest.raises(mv.InputError, match=r"look like a series.*--date-column.*--columns"):
        load(path)
    assert load(path, date_column="t")[0].table["peak"].max() == SMOOTH.max()
    assert len(load(path, ["flow"])[0].table) == len(DAYS)
    with pytest.raises(mv.InputError, match="look like a series"):
        load(write(csv({"year": DAYS.year, "flow": FLOW})))


BOTH = {"year": YEARS.repeat(2), "value": np.column_stack([LOWS, PEAKS]).ravel()}
TABLES = {
    "a counter": {"S. No": np.arange(1, 21), "year": YEARS, "Qmax": PEAKS},
    "ranks and periods": {"m": PEAKS.argsort().argsort() + 1, "x": PEAKS, "Return period": LOWS},
    "unnamed years": {"Hydrojahr": YEARS, "HQ": PEAKS},
    "packed dates": {"when": YEARS * 10000 + 412, "peak": PEAKS},
    "a second date": {"year": YEARS, "x": PEAKS, "occurred": YEARS * 10000 + 412},
    "a place": {"year": YEARS, "x": PEAKS, "area": 120.5, "lon": -99.0},
    "codes": {"year": YEARS, "x": PEAKS, "y": RANDOM.choice([1, 2, 5], 20)},
    "a stage": {"year": YEARS, "peak": PEAKS, "Gage height (ft)": PEAKS**0.4},
    "statistics in rows": BOTH | {"extreme": ["MIN", "MAX"] * 20},
    "quantities in rows": BOTH | {"kind": ["Stage", "Flow"] * 20},
}


@pytest.mark.parametrize("layout", TABLES)
def test_annual_peaks_in_any_layout(write, layout):
    sample = load(write(csv(TABLES[layout])))[0].samples["gauge"]
    assert (sample.values.T.tolist(), sample.interarrival) == ([PEAKS.tolist()], 1)


@pytest.mark.parametrize(
    ("columns", "named", "remedy"),
    [
        (BOTH | {"DATA": ["H", "X"] * 20}, "--where", {"where": "DATA=X"}),
        (BOTH | {"param": [2, 1] * 20}, "--where", {"where": {"param": 1}}),
        (
            {"year": YEARS, "max flow": PEAKS, "min flow": LOWS},
            "--columns",
            {"columns": ["max flow"]},
        ),
    ],
)
def test_doubt_about_events_stops_and_the_remedy_works(write, columns, named, remedy):
    with pytest.raises(mv.InputError, match=named):
        load(path := write(csv(columns)))
    assert load(path, **remedy)[0].samples["gauge"].values.T.tolist() == [PEAKS.tolist()]


def test_kinds_of_row_can_be_joined_or_be_gauges(write):
    path = write(csv(BOTH | {"river": ["Aa", "Bb"] * 20}))
    with pytest.raises(mv.InputError, match=r"--where.*--site-column"):
        load(path)
    assert load(path, site_column="river")[0].sites == ("Aa", "Bb")
    assert len(load(path, where="river=Aa,Bb")[0].table) == 40


def test_gap_marks_are_counted_and_can_be_kept(write):
    cells = FLOW.astype(object)
    cells[[5, 6, 7]], cells[9] = -99, "Ice"
    path = write(csv({"date": DAYS, "flow (cfs)": cells}))
    result = run("events", path)
    assert "-99 is read as missing (3 cells). If it is a value, give it to --not-m" in result.stderr
    assert (
        "Read gauge (CSV): column 'flow' in ft3/s; daily; 2000-10-01 to 2003-09-30; 1,091 rows; "
        "read as gaps: 3 of '-99', 1 of 'Ice'.\n"
    ) in result.stderr
    kept = mv.read_flows(path, not_missing=[-99])
    assert (kept["flow"] == -99).sum() == 3
    assert (
        mv.extract_events(kept, below=True, days=3, season="10-01:09-30").at("gauge")["minimum"][0]
        == -99
    )
    assert mv.read_table(write("year,x\n1,5\n2,-99\n"), not_missing=-99)["x"].min() == -99


def test_limits_and_perception_reach_the_sample(write):
    floods = write(
        "year,peak_low,peak_high,historical\n1900,900,inf,yes\n"
        + "".join(f"{y},{q},{q},\n" for y, q in zip(YEARS, PEAKS, strict=True))
    )
    periods = write("Start,End,Low,High\n1880,1989,800,inf\n1990,2009,0,1E+20\n", "periods.csv")
    found, _ = load(floods, perception=periods)
    sample = found.samples["gauge"]
    assert (found.columns, sample.n, len(sample.observations)) == (("peak",), 20, 130)
    assert str(periods) in found.checksums


def test_maxima_and_minima_that_no_column_tells_apart(write):
    with pytest.raises(mv.InputError, match=r"like minima and maxima.*'interarrival'"):
        load(write(csv(BOTH)))
    assert load(write(csv(BOTH | {"interarrival": 0.5})))[0].interarrival == {"gauge": 0.5}
