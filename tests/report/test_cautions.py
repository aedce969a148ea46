"""What a report must tell an engineer who would otherwise take its numbers wrongly."""

import analyses
import numpy as np
import pandas as pd
import pytest
from analyses import QUICK
from click.testing import CliRunner

import mvplug as mv
from mvplug.analysis.plausibility import impossible_volumes, low_values
from mvplug.cli import main
from mvplug.events.loading import InputOptions, load_events
from mvplug.report.text import as_text
from mvplug.report.writing import outline_of

BARE = QUICK | {"intervals": False, "tests": False, "return_periods": 100, "kinds": "or"}


def text_of(analysis):
    return " ".join(as_text(outline_of(analysis, None)).split())


def made_up(years=30):
    return mv.example_flows(years=years).set_index("date")["flow"].copy()


@pytest.mark.parametrize("rule", [{}, {"quantile": 0.95}])
def test_a_record_flood_in_an_incomplete_year_is_named(rule):
    flows = made_up()
    year = flows.index[-1].year - 5
    flows[f"{year}-03-01" : f"{year}-08-31"] = np.nan
    assert not [w for w in mv.analyse_site(flows, options=rule, **BARE).warnings if "largest" in w]
    flows[f"{year}-05-02"] = 9000
    (warning,) = [w for w in mv.analyse_site(flows, options=rule, **BARE).warnings if "9000" in w]
    assert f"9000 on {year}-05-02" in warning
    assert "design values may be too mild" in warning


def test_runs_state_their_threshold_and_what_the_volume_is():
    flows = made_up()
    options = {"quantile": 0.9, "completeness": 0}
    site = mv.analyse_site(flows, options=options, **BARE)
    assert site.to_dict()["threshold"] == pytest.approx(flows.quantile(0.9))
    assert f"The threshold (m³/s) is {flows.quantile(0.9):.1f}" in text_of(site)
    assert "only the excess over that threshold" in text_of(site)


def test_daily_peaks_are_not_passed_off_as_instantaneous():
    assert "instantaneous peaks are higher" in text_of(analyses.site())
    assert "instantaneous peaks are higher" in text_of(analyses.region())
    assert not load_events(made_up(3).resample("6h").ffill()).daily_peaks
    assert not load_events(analyses.site().loaded.table).daily_peaks


def test_a_volume_above_peak_times_days_is_named():
    # Flat-topped floods lie near the bound, and a heavier tail for the volume takes it beyond.
    days = pd.date_range("1980-10-01", "2010-09-30")
    heights = np.random.default_rng(1).lognormal(5, 0.6, 31)
    flows = pd.Series(np.where(days.month == 4, heights[days.year - 1980], 1.0), days, name="flow")
    flows *= np.random.default_rng(2).uniform(0.9, 1, len(days))
    mixed = mv.analyse_site(flows, **BARE | {"margins": ["normal", "lognormal"]})
    peak, volume = mixed.to_frame()[["peak", "volume"]].iloc[0]
    assert volume > 7 * peak
    assert [w for w in mixed.warnings if "No hydrograph" in w and "100-year OR" in w]
    assert not [w for w in analyses.site().warnings if "No hydrograph" in w]


def test_a_deficit_cannot_exceed_the_threshold_for_the_whole_drought():
    flows = made_up()
    level = float(flows.quantile(0.1))
    loaded = load_events(flows, None, InputOptions.from_keywords(threshold=level, below=True))
    events = [("dry bed", np.array([10 * level, 10])), ("drier", np.array([11 * level, 10]))]
    (warning,) = impossible_volumes(loaded, events)
    assert "drier" in warning
    assert "dry bed" not in warning


def test_a_design_value_below_the_whole_record_is_named():
    (warning,) = low_values(["volume", "duration"], np.array([88, 0.2]), np.ones(2), "10-year AND")
    assert "duration of 0.2, less than any on record (1)" in warning


def test_a_gauge_closed_in_winter_is_told_why_it_has_few_events():
    flows = made_up()
    flows[(flows.index.month < 3) & (flows.index.year < flows.index[-1].year - 2)] = np.nan
    with pytest.raises(mv.MvplugError, match=r"days have a value.*--season"):
        mv.analyse_site(flows, **BARE)


def test_a_report_in_a_folder_is_not_read_as_gauges(tmp_path):
    for name in ("flows.csv", "margins.csv"):
        made_up(2).to_csv(tmp_path / name)
    (tmp_path / ".mvplug-files.json").write_text('["margins.csv"]')
    assert set(mv.read_flows(tmp_path)["site"]) == {"flows"}
    (tmp_path / "flows.csv").unlink()
    with pytest.raises(mv.MvplugError, match="only a report"):
        mv.read_flows(tmp_path)


def test_reading_options_reach_the_tables_of_catchments(tmp_path):
    region = analyses.region()
    table = region.loaded.table[["site", "year", "peak"]]
    areas = dict(zip(region.region.sites, np.linspace(1100, 2200, 12).astype(int), strict=True))
    rows = "".join(f"{site}\t{area:,}\n" for site, area in areas.items())
    (tmp_path / "basins.tsv").write_text(f"site\tarea\n{rows}")
    keywords = {"attributes": tmp_path / "basins.tsv", "predictors": ["area"], "intervals": False}
    keywords |= QUICK | {"ungauged": {"area": 1500}, "return_periods": [100]}
    with pytest.raises(mv.MvplugError, match="--decimal"):
        mv.analyse_region(table, **keywords)
    found = mv.analyse_region(table, options={"decimal": "."}, **keywords)
    means = table.groupby("site")["peak"].mean()[list(areas)]
    line = np.polyfit(np.log(list(areas.values())), np.log(means), 1)
    expected = np.exp(np.polyval(line, np.log(1500)))
    assert found.predictions["ungauged"].index == pytest.approx([expected])


def test_the_tables_beside_a_report_carry_their_units(folder_of):
    units = mv.read_table(folder_of("site") / "events.csv").attrs["units"]
    assert units == {"peak": "m3/s", "volume": "m3/s*day", "duration": "days"}
    assert set(pd.read_csv(folder_of("site") / "design_events.csv")["peak_unit"]) == {"m3/s"}
    table = pd.read_csv(folder_of("region") / "design_events.csv", keep_default_na=False)
    found = set(zip(table["source"], table["volume_unit"], strict=True))
    assert found == {("growth", ""), ("gauge", "m3/s*day"), ("ungauged", "m3/s*day")}


def test_a_region_gives_the_reason_for_each_year_left_out():
    flows = mv.example_flows(sites=3, years=15)
    flows.loc[(flows["site"] == "made-up-02") & (flows["date"].dt.year == 2015), "flow"] = np.nan
    region = mv.analyse_region(flows, intervals=False, kinds=["or"], **QUICK)
    rows = region.tables()["years_left_out"]
    assert rows[["site", "year"]].to_numpy().tolist() == [["made-up-02", y] for y in (2015, 2016)]
    assert rows["reason"][0].startswith("92 of 365 days")


def test_extracted_events_hold_no_formula(tmp_path):
    made_up(2).reset_index().assign(site=analyses.FORMULA).to_csv(tmp_path / "f.csv", index=False)
    lines = CliRunner().invoke(main, ["events", str(tmp_path / "f.csv")]).stdout.splitlines()
    assert [line.split(",")[0] for line in lines] == ["site", "'=1+1", "'=1+1"]
