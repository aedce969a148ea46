"""The layouts of real downloads, with made-up numbers: `files/expected.json` has the results."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import real_data

import mvplug as mv
from mvplug._base.errors import collect_warnings
from mvplug.cli import main
from mvplug.events.loading import load_events

pytestmark = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")

FILES = Path(__file__).parent / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())
SERIES = [n for n, e in EXPECTED.items() if "n" in e and ("flows" in e["call"] or "peaks" in e)]
PEAKS = [name for name, expected in EXPECTED.items() if "n" in expected and name not in SERIES]


def text(name):
    return (FILES / name).read_text("cp1252")


def told(function, *arguments, **options):
    with collect_warnings() as said:
        return function(*arguments, **options), " ".join(said)


def check(expected, dates, values, unit, sites):
    assert (len(values), unit, set(sites)) == (expected["n"], expected["unit"], {expected["site"]})
    assert np.nansum(values) == pytest.approx(expected["sum"], rel=1e-12)
    assert np.isfinite(values).sum() == expected.get("valid", np.isfinite(values).sum())
    if "first" in expected:
        assert [*map(pd.Timestamp, (min(dates), max(dates)))] == [
            pd.Timestamp(expected[end]) for end in ("first", "last")
        ]


@pytest.mark.parametrize("name", SERIES)
def test_series(name):
    flows, said = told(mv.read_flows, FILES / name)
    check(EXPECTED[name], flows["date"], flows["flow"], flows.attrs["unit"], flows["site"])
    assert "left out" not in said.lower()


@pytest.mark.parametrize(
    "name", [name for name in SERIES if "_iv" not in name and "_uv" not in name]
)
def test_the_command_takes_a_series_flood(name):
    rule = ["--season", "01-01:01-31", "--days", "1", "--completeness", "0.5"]
    result = CliRunner().invoke(main, ["events", str(FILES / name), *rule])
    (event,) = csv.DictReader(result.stdout.splitlines())
    assert (event["site"], event.get("peak_unit")) == (
        EXPECTED[name]["site"],
        EXPECTED[name]["unit"],
    )
    assert float(event["peak"]) == mv.read_flows(FILES / name)["flow"][:31].max()


@pytest.mark.parametrize("name", PEAKS)
def test_peaks_reach_the_fit(name):
    ((site, sample),) = load_events(FILES / name).samples.items()
    check(EXPECTED[name], sample.dates, sample.values[:, 0], sample.units["peak"], [site])
    assert sample.names == ("peak",)
    assert sample.interarrival == EXPECTED[name].get("interarrival", 1)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("usgs_peaks_historic.txt", "historic"),
        ("usgs_api_peaks.csv", "4 of the peaks .* regulation"),
        ("usgs_peaks_code_c.txt", "6 of the peaks .* code C"),
        ("hydat_instant_peaks.csv", "99ZZ001"),
        ("winfap.AM", "2 peaks in years that the archive rejects"),
    ],
)
def test_the_command_fits_the_right_peaks(name, said):
    quick = ["--margins", "gumbel", "--no-intervals", "--no-tests", "--json"]
    result = CliRunner().invoke(main, ["site", str(FILES / name), *quick])
    assert result.exit_code == 0, result.output
    assert re.search(said, result.output)
    level = {
        e["return_period"]: e["point"]["peak"] for e in json.loads(result.stdout)["design_events"]
    }
    # Fitted by L-moments, a Gumbel law has the sample's mean, at a reduced variate of 0.5772.
    ten, hundred = -np.log(-np.log([0.9, 0.99]))
    mean = level[10] + (level[100] - level[10]) * (np.euler_gamma - ten) / (hundred - ten)
    assert mean == pytest.approx(EXPECTED[name]["sum"] / EXPECTED[name]["n"])


@pytest.mark.parametrize(
    "name",
    [n for n in [*SERIES, *PEAKS] if n.startswith(("data", "hub", "hyd", "wsc", "usgs_api"))],
)
def test_the_same_table_as_a_dataframe(name):
    table = pd.read_csv(FILES / name, sep=None, engine="python")  # which strips leading zeros
    read = mv.read_flows if name in SERIES else mv.read_table
    pd.testing.assert_frame_equal(
        read(table).reset_index(drop=True), read(FILES / name).reset_index(drop=True)
    )
    assert read(table).attrs == read(FILES / name).attrs


def test_json_is_named():
    with pytest.raises(mv.InputError, match=r"is JSON.*RDB"):
        mv.read_flows(FILES / "usgs_waterml.json")


# USGS


def rdb_peaks(*codes):
    rows = [f"USGS\t09999999\t{1990 + i}-04-02\t{i + 1}00\t{c}" for i, c in enumerate(codes)]
    return "\n".join(["agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd", *rows])


def watstore_peaks(*codes):
    cards = [f"309999999       {1990 + i}0402{i + 1:>5}00{c:>12}" for i, c in enumerate(codes)]
    return "\n".join(["N09999999       MADE UP", *cards, "409999999       19900101     50"])


def api_peaks(*words):
    rows = [
        f'USGS-09999999,00060,{i + 1}00,{1990 + i}-04-02,{1990 + i},"{w.split()}"'
        for i, w in enumerate(words)
    ]
    return "\n".join(
        ["monitoring_location_id,parameter_code,value,time,water_year,qualifier", *rows]
    )


@pytest.mark.parametrize(
    "content",
    [
        rdb_peaks("", "4", "2,5,8", "7,F", "3", "O", "6,C", "1,9,R"),
        watstore_peaks("", "4", "258", "7F", "3", "O", "6C", "19R"),
        api_peaks(
            *("", "LESSTHAN", "ESTIMATED UNKNOWNREGULATION GREATERTHAN", "HISTORIC OTHERAGENCY"),
            *("DAMFAILURE", "OPPORTUNISTIC", "REGULATED URBAN", "MAXDAILYMEAN EVENT REVISED"),
        ),
    ],
    ids=["rdb", "watstore", "api"],
)
def test_every_peak_code(write, content):
    table, said = told(mv.read_table, write(content))
    assert list(table["flag"]) == ["", "4", "2,5,8", "7,F", "6,C", "1,9,R"]
    assert list(table["peak"]) == [100, 200, 300, 400, 700, 800]
    assert list(table["peak_low"]) == [100, 0, 300, 400, 700, 800]
    assert list(table["peak_high"]) == [100, 200, np.inf, 400, 700, 800]
    assert list(table["year"][table["historical"]]) == [1993]
    assert re.findall(r"USGS code (\w)", said) == [*"1345678CO"]


def test_the_command_takes_peaks_that_are_only_bounds(write):
    path = write(rdb_peaks("4", *[""] * 18, "8"))
    result = CliRunner().invoke(main, ["site", str(path), "--margins", "gumbel", "--no-intervals"])
    assert result.exit_code == 0, result.output
    assert "USGS code 8" in " ".join(result.output.split())


def test_a_code_that_is_not_known_is_reported(write):
    assert "(NEWCODE)" in told(mv.read_table, write(api_peaks("", "NEWCODE")))[1]


def test_watstore_dates_that_are_known_in_part(write):
    dates = {"1972    ": 1972, "197211  ": 1973, "197403  ": 1974, "197410 5": 1975}
    table = mv.read_table(write("".join(f"309999999       {date}    103\n" for date in dates)))
    assert list(table["year"]) == list(dates.values())
    assert list(table["date"].dropna()) == [pd.Timestamp("1974-10-05")]


def test_watstore_as_the_usgs_wrote_it():
    table = mv.read_table(real_data("history/peakfq/montana_watstore.txt"))
    for site, name in [("06177720.00", "sullivan_creek"), ("06327450.00", "cains_coulee")]:
        right = pd.read_csv(real_data(f"history/{name}.csv"))
        found = table.loc[table["site"] == site, ["year", "peak_low", "peak_high"]]
        np.testing.assert_array_equal(found, right)


@pytest.mark.parametrize("as_file", [False, True])
def test_usgs_peaks_of_the_new_service(write, as_file):
    years, peaks = np.arange(1980, 2020), np.random.default_rng(1).gumbel(3000, 900, 40).round()
    both = [("00060", "ft^3/s", peaks), ("00065", "ft", (peaks**0.4 / 2).round(2))]
    table = pd.concat(
        pd.DataFrame({"monitoring_location_id": "USGS-00000001", "parameter_code": code,
                      "unit_of_measure": unit, "value": values, "water_year": years, "year": years,
                      "time": [f"{year}-05-02" for year in years], "month": 5, "day": 2})
        for code, unit, values in both
    )  # fmt: skip
    source = write(table.to_csv(index=False)) if as_file else table
    site = mv.analyse_site(source, margins="gev", kinds="or", intervals=False, tests=False)
    right = mv.fit_margin(peaks, "gev").model.isf(0.01)
    assert site.model.univariate_quantiles(100)[0] == pytest.approx(right)


@pytest.mark.parametrize(
    ("headings", "chosen"),
    [
        (["00010_Mean", "00060_Maximum", "00060_Mean"], 2),
        (["00060", "00065"], 0),
        (["X_00065_00000", "X_Main.channel_00060_00000"], 1),
        (["Wtemp", "Flow"], 1),
        (["Flow_Inst", "GH_Inst"], 0),
    ],
)
def test_the_names_that_dataretrieval_gives(headings, chosen):
    days = pd.date_range("2001-01-01", periods=3, tz="UTC", name="datetime")
    table = pd.DataFrame({"agency_cd": "USGS", "site_no": "01234567"}, index=days)
    for j, name in enumerate(headings):
        table[name], table[f"{name}_cd"] = [j, j + 0.5, 9], "A"
    flows = mv.read_flows(table.set_index("site_no", append=True))
    assert (list(flows["flow"]), flows.attrs["unit"]) == ([chosen, chosen + 0.5, 9], "ft3/s")
    assert (flows["site"][0], flows["date"][0]) == ("01234567", pd.Timestamp("2001-01-01"))


def test_peaks_as_dataretrieval_python_gives_them():
    index = pd.DatetimeIndex(["1990-11-02", "1992-04-02"], tz="UTC", name="datetime")
    columns = {"site_no": "01234567", "peak_va": [5.0, 7.0], "peak_cd": [7, np.nan]}
    table = mv.read_table(pd.DataFrame(columns, index=index))
    assert (list(table["year"]), list(table["historical"])) == ([1991, 1992], [True, False])


# Canada


@pytest.mark.parametrize(
    ("header", "row", "quantities", "statistics"),
    [
        ("Parameter,Year,Sum_stat,Value", "{},{},{},{}", ("Flow", "Water Level"), ("MAX", "MEAN")),
        ("DATA_TYPE,YEAR,PEAK_CODE,PEAK", "{},{},{},{}", ("Q", "H"), ("H", "L")),
        (
            "DATA_TYPE_EN,DATE,PEAK_CODE_EN,PEAK",
            "{},{}-05-02T10:30,{},{}",
            ("Discharge", "Water Level"),
            ("Maximum", "Minimum"),
        ),
    ],
)
def test_hydat_keeps_the_maxima_of_flow(write, header, row, quantities, statistics):
    rows = [
        "99ZZ001," + row.format(quantity, year, statistic, year - 1900 + 100 * i + 200 * j)
        for year in (1990, 1991)
        for j, statistic in enumerate(statistics)
        for i, quantity in enumerate(quantities)
    ]
    path = write("\n".join([f"STATION_NUMBER,{header}", *rows]))
    table = mv.read_table(path)
    assert (list(table["peak"]), table.attrs["units"]["peak"]) == ([90, 91], "m3/s")


def test_a_statistic_in_the_first_column_is_not_a_total(write):
    table = pd.read_csv(FILES / "hydat_instant_peaks.csv").iloc[:, ::-1]
    assert mv.read_table(write(table.to_csv(index=False)))["peak"].sum() == 8632


def test_dates_that_a_spreadsheet_has_respelt(write):
    path = write(re.sub(r"(\d{4})-04-02", r"04/11/\1", text("usgs_peaks_code_c.txt")))
    with pytest.raises(mv.InputError, match="--date-format"):
        mv.read_table(path)
    assert mv.read_table(path, date_format="%d/%m/%Y")["year"].iloc[0] == 1991
    assert mv.read_table(path, date_format="%m/%d/%Y")["year"].iloc[0] == 1990


def test_the_water_survey_s_annual_extremes(write):
    header = " ID,PARAM,Year,TIMEZONE,HH:MM,MM--DD,MAX,SYM,HH:MM,MM--DD,MIN,SYM\n"
    rows = (
        "99ZZ001,1,1990,PST,10:30,06--05,507,E,02:00,01--09,3,B\n99ZZ001,2,1990,PST,,,4.1,,,,1,\n"
    )
    table = mv.read_table(write(header + rows))
    assert table[["year", "peak", "flag"]].to_numpy().tolist() == [[1990, 507, "E"]]


# Files that hold several quantities. The flows are 1.5, a gap and 3, and the levels 7, 8 and 9.

HYDAT = """STATION_NUMBER,Date,Parameter,Value,Symbol
99ZZ001,2000-01-13,Flow,1.5,B\n99ZZ001,2000-01-14,Flow,NA,NA\n99ZZ001,2000-01-15,Flow,3,NA
99ZZ001,2000-01-13,Level,7,NA\n99ZZ001,2000-01-14,Level,8,NA\n99ZZ001,2000-01-15,Level,9,NA
"""
HUBEAU = """code_site;code_station;date_obs_elab;resultat_obs_elab;grandeur_hydro_elab
Z9;Z901;2000-01-13;1.5;QmnJ\nZ9;Z901;2000-01-14;;QmnJ\nZ9;Z901;2000-01-15;3.0;QmnJ
Z9;;2000-01-13;1.5;QmnJ\nZ9;Z901;2000-01-13;20.0;QIXnJ\nZ9;Z901;2000-01-01;30.0;QmM
Z9;Z901;2000-01-13;7.0;HIXnJ\nZ9;Z901;2000-01-14;8.0;HIXnJ\nZ9;Z901;2000-01-15;9.0;HIXnJ
"""
ZRXP = """## made up
#ZRXPVERSION3014.03|*|SANR0042|*|CNAMEW|*|CUNITcm|*|
20000113000000 7\n20000114000000 8\n20000115000000 9
#SANR0042;*;CNAMEQ;*;CUNITm³/s;*;RINVAL-1;*;
#LAYOUT(timestamp,value,status,remark);*;
20000113000000 1.500 200 "a remark, with #1"\n20000114000000 -1 255\n\n2000011500 3.000 200
"""
WISKI = """A title\n#Station Number,0042\n#Parameter Type Name,Water Course Level\n#Unit Symbol,m
#Timestamp,Value,Quality Code\n2000-01-13T00:00:00.000+10:00,7,10
2000-01-14T00:00:00.000+10:00,8,10\n2000-01-15T00:00:00.000+10:00,9,10
#Station Number,0042\n#Parameter Type Name,Water Course Discharge\n#Unit Symbol,cumec
#Timestamp,Value,Quality Code\n2000-01-13T00:00:00.000+10:00,1.500,210
2000-01-14T00:00:00.000+10:00,,-1\n2000-01-15T00:00:00.000+10:00,3.000,10
"""
MIXED = {
    "hydat": (HYDAT, "99ZZ001", "m3/s", "Level", "m"),
    "hubeau": (HUBEAU, "Z901", "L/s", "HIXnJ", "mm"),
    "zrxp": (ZRXP, "0042", "m3/s", "W", "cm"),
    "wiski": (WISKI, "0042", "m3/s", "Water Course Level", "m"),
}


@pytest.mark.parametrize("layout", MIXED)
def test_discharge_is_taken_unless_another_quantity_is_named(write, layout):
    content, site, unit, level, level_unit = MIXED[layout]
    flows = mv.read_flows(write(content))
    assert list(flows["date"]) == list(pd.date_range("2000-01-13", periods=3))
    np.testing.assert_array_equal(flows["flow"], [1.5, np.nan, 3])
    assert (set(flows["site"]), flows.attrs["unit"]) == ({site}, unit)
    levels = mv.read_flows(write(content), flow_column=level)
    assert (list(levels["flow"]), levels.attrs["unit"]) == ([7, 8, 9], level_unit)
    with pytest.raises(mv.InputError, match=f"no rain, only .*{level}"):
        mv.read_flows(write(content), flow_column="rain")


def test_two_statistics_of_one_gauge_are_not_pooled(write):
    series = "#TSPATH/0/42/Q/Day.{}|*|\n200001{} {}\n"
    path = write(series.format("Mean", 13, 1) + series.format("Max", 14, 2))
    with pytest.raises(mv.InputError, match=r"several such series .*Day\.Max, Day\.Mean"):
        mv.read_flows(path)
    assert list(mv.read_flows(path, flow_column="Day.Max")["flow"]) == [2]


# Austria


def ehyd(series, unit, rows):
    header = f"HZB-Nummer: ;299999\nExportzeitreihe: ;{series}\nEinheit: ;[{unit}]\nWerte:\n"
    return header + "".join(f"{time:%d.%m.%Y %H:%M:%S};  {value}\n" for time, value in rows)


def test_ehyd_levels_are_read_only_when_named(write):
    rows = zip(pd.date_range("2000-01-01", periods=2), ["1,250", "2,500 F"], strict=True)
    path = write(ehyd("Wasserstand,I,Mit,1,Tag", "cm", rows))
    with pytest.raises(mv.InputError, match=r"only Wasserstand \(cm\)"):
        mv.read_flows(path)
    levels = mv.read_flows(path, flow_column="Wasserstand")
    assert (list(levels["flow"]), list(levels["flag"])) == ([1.25, 2.5], ["", "F"])


def test_ehyd_monthly_maxima_give_the_annual_peaks(write):
    months = pd.date_range("2000-01-01", periods=36, freq="MS") + pd.Timedelta("9D 6h")
    values = [f"{7 * i % 12 + i // 12},5" if i != 30 else "Lücke" for i in range(36)]
    rows = list(zip(months, values, strict=True))
    table, said = told(mv.read_table, write(ehyd("Abfluss,M,Max,M,1", "m³/s", rows)))
    assert table[["year", "peak"]].to_numpy().tolist() == [[2000, 11.5], [2001, 12.5]]
    assert "2002" in said
    with pytest.raises(mv.InputError, match="minima"):
        mv.read_table(write(ehyd("Abfluss,M,Min,M,1", "m³/s", rows)))


# The UK


@pytest.mark.parametrize("date", ["01 Oct 1992", "1992-10-01 08:45:00Z"])
def test_a_flood_early_on_1_october_is_of_the_water_year_before(write, date):
    content = text("winfap.AM").replace("10 Jan 1992", date)
    table = mv.read_table(write(content))
    assert list(table["year"][:4]) == [1990, 1991, 1992, 1995]  # and it is not rejected


def test_gaps_and_rejected_periods_shorten_the_record(write):
    periods = "[POT Gaps]\n01 Oct 1990,10 Jan 1991\n[End]\n"  # the flood on its last day stays
    periods += "[POT Rejected]\n01 Oct 1996,30 Sep 1998\n01 Oct 1997,30 Sep 1998\n[End]\n"
    sample = load_events(write(text("winfap.PT").replace("[POT V", f"{periods}[POT V"))).samples
    assert (sample["99001"].n, sample["99001"].threshold) == (26, 20)
    assert sample["99001"].interarrival == pytest.approx((13 - 102 / 365) / 26)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("winfap.AM", "73.701,    1.250\n[END]", "73", "stops before its last"),
        ("winfap.AM", "1992,1993", "1992-93", "line 8 should hold"),
        ("winfap.AM", "[AM Rejected]", "[AM Rejectd]", "line 7 should hold"),
        ("winfap.PT", "Record Period", "Period", "lacks its record period"),
        ("watstore.txt", "19920402   4670", "19920402     4670", "line 7.*column 31"),
        ("zrxp_compact_time.dat", "200101031200", "200113031200", "line 5 .* time"),
        ("zrxp_compact_time.dat", "5.71", "5.7l", "line 5.*'5.7l'"),
        ("ehyd.csv", "17,27", "17,2?", "line 12.*'17,2\\?'"),
        ("bom_water_data_online.csv", "17.270", "x", "line 11.*'x'"),
    ],
)
def test_damage_is_named_with_its_line(write, name, old, new, message):
    with pytest.raises(mv.InputError, match=message):
        load_events(write(text(name).replace(old, new)))


@pytest.mark.parametrize("name", [*SERIES, *PEAKS])
def test_the_limit_on_rows_holds(name, monkeypatch):
    monkeypatch.setattr("mvplug.reading.limits.ROWS", 10)
    with pytest.raises(mv.InputError, match="too large"):
        mv.read_table(FILES / name)
