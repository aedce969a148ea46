"""What the commands call, and `mvplug events`."""

import hashlib
import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mvplug as mv
from mvplug.cli import main
from mvplug.events.loading import Failure, InputOptions, load_events, walk_gauges

FLOWS = mv.example_flows(sites=2, years=12)


def events_command(*arguments):
    return CliRunner().invoke(main, ["events", *map(str, arguments)])


def gauge(site):
    return FLOWS[FLOWS["site"] == f"made-up-0{site}"]


def test_daily_records_need_no_options(write):
    path = write(FLOWS.to_csv(index=False))
    found = load_events(path)
    assert (found.kind, found.columns) == ("flows", ("peak", "volume"))
    assert found.checksums == {str(path): hashlib.sha256(path.read_bytes()).hexdigest()}
    pd.testing.assert_frame_equal(found.table, mv.extract_events(FLOWS).to_frame())
    pd.testing.assert_frame_equal(found.flows, FLOWS)
    assert load_events(FLOWS, [" PEAK", "Volume"]).units["PEAK"] == "m3/s"


def test_rate_and_units_survive_the_csv(write):
    path = write(FLOWS.to_csv(index=False))
    result = events_command(path, "--quantile", 0.9, "--input-unit", "cfs", "--unit", "m3/s")
    assert result.exit_code == 0
    plain = pd.read_csv(io.StringIO(result.stdout))
    assert list(plain)[:8] == ["site", "year", "date", "peak", "volume", "duration", "start", "end"]
    for source in (write(result.stdout, "events.csv"), plain):
        found = load_events(source)
        assert (found.kind, found.columns) == ("events", ("peak", "volume"))
        assert found.units == {
            "peak": "m3/s",
            "volume": "m3/s*day",
            "duration": "days",
            "threshold": "m3/s",
        }
        for site, count in plain["site"].value_counts().items():
            assert found.at(site).attrs["interarrival"] == pytest.approx(12 / count)
            assert found.interarrival[site] == pytest.approx(12 / count)
    for site, sample in load_events(plain.drop(columns="interarrival")).samples.items():
        assert sample.interarrival == pytest.approx(found.interarrival[site])
        assert "the interarrival time is taken as" in sample.warnings[0]


def test_a_rate_in_a_frames_attrs_is_kept():
    table = pd.DataFrame({"a": [1.0, 2], "b": [3.0, 4]})
    table.attrs["interarrival"] = 0.25
    assert load_events(table).table.attrs["interarrival"] == 0.25


def test_a_bad_gauge_does_not_end_a_batch(write, tmp_path):
    write("", "folder/a.csv")
    broken = FLOWS.copy()
    broken.loc[5, "flow"] = -1
    write(broken.to_csv(index=False), "folder/b.csv")
    empty, negative, good = walk_gauges(tmp_path / "folder")
    assert "is empty" in empty.reason
    assert (negative.name, "line 7" in negative.reason) == ("made-up-01", True)
    assert good.sites == ("made-up-02",)
    result = events_command(tmp_path / "folder")
    assert (result.exit_code, len(result.stdout.splitlines())) == (1, 13)
    assert "line 7" in result.stderr


def test_a_bad_site_does_not_end_a_table(write):
    bad, good = walk_gauges(write("site,Q,V\na,1,2\na,x,3\nb,4,5\nb,6,7\n"), ["q", "v"])
    assert isinstance(bad, Failure)
    assert "line 3, column 'Q'" in bad.reason
    assert list(good.table["q"]) == [4, 6]


def test_a_gauge_split_over_files_is_read_whole(write):
    parts = [gauge(1)[:2000], gauge(2), gauge(1)[2000:]]
    paths = [write(part.to_csv(index=False), f"{i}.csv") for i, part in enumerate(parts)]
    assert [len(item.table) for item in walk_gauges(paths)] == [12, 12]


def test_units_are_not_pooled(write):
    paths = [
        write(gauge(i).rename(columns={"flow": name}).to_csv(index=False), f"{i}.csv")
        for i, name in [(1, "flow (cfs)"), (2, "flow (m3/s)")]
    ]
    result = events_command(*paths)
    assert (result.exit_code, result.stdout, "--unit" in result.stderr) == (1, "", True)


def test_event_tables_are_flagged_in_order_of_time(write):
    table = pd.DataFrame({"Year": np.arange(1990, 2010), "Q": np.arange(1, 21), "id": range(20)})
    found = load_events(write(table.sample(frac=1, random_state=1).to_csv(index=False)))
    assert (found.sites, found.columns) == (("gauge",), ("Q",))
    assert (found.flags[0].test, found.flags[0].statistic) == ("trend", pytest.approx(1))
    assert len(load_events(table, options=InputOptions.from_keywords(years="1995:1999")).table) == 5
    with pytest.raises(mv.InputError, match=r"already holds events.*--days"):
        load_events(table, options=InputOptions.from_keywords(days=3))


def test_zero_peaks_in_a_table_are_mentioned(write):
    loaded = load_events(write("year,peak\n2000,0\n2001,5\n2002,7\n"))
    assert "zero in 1 of 3" in loaded.samples["gauge"].warnings[0]


def test_the_command_lists_the_years_left_out(write):
    path = write(gauge(1)[200:].to_csv(index=False))
    result = events_command(path, "--method", "window", "--days", 30, "--season", "03-01:07-31")
    assert "Left out: made-up-01, 2009: 104 of 153 days" in result.stderr
    assert list(pd.read_csv(io.StringIO(result.stdout))["year"]) == list(range(2010, 2021))


def test_the_command_pairs_two_files(write):
    paths = [write(gauge(i).to_csv(index=False), f"{i}.csv") for i in (1, 2)]
    result = events_command(*paths, "--method", "paired", "--lag", 5)
    found = load_events(write(result.stdout, "events.csv"))
    assert found.columns == ("peak", "paired_peak")
    assert (found.table["paired_date"] - found.table["date"]).abs().max().days <= 5
