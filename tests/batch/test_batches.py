import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pytest
from click.testing import CliRunner

import mvplug as mv
from mvplug.cli import main

QUICK = ["--margins", "gumbel", "--copula", "gumbel", "--kinds", "or", "-T", "50", "--nsim", "20"]


def without_checksums(result):
    return {key: value for key, value in result.items() if key != "checksums"}


def test_each_gauge_equals_its_own_run_in_any_order_and_on_any_threads(gauges, quick):
    alone = {
        site: without_checksums(mv.analyse_site(rows, **quick).to_dict())
        for site, rows in gauges.groupby("site")
    }
    backwards = gauges.sort_values("site", ascending=False, kind="stable")
    with ThreadPoolExecutor(3) as pool:
        batches = [
            mv.analyse_sites(gauges, **quick),
            mv.analyse_sites(backwards, workers=2, **quick),
            mv.analyse_sites(gauges, executor=pool, **quick),
        ]
    for batch in batches:
        assert {site: without_checksums(one) for site, one in batch.results.items()} == alone
    assert batches[1].sites == ("d", "c", "b", "a")


def test_processes_give_the_same_and_what_cannot_travel_is_reported(gauges, quick):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        batch = mv.analyse_sites(gauges, executor=pool, **quick)
        stuck = mv.analyse_sites(gauges, executor=pool, weight=lambda x, _: x[:, 0], **quick)
    assert batch.to_dict() == mv.analyse_sites(gauges, **quick).to_dict()
    assert list(stuck.failures) == list("abcd")
    assert "pickle" in stuck.failures["a"]


def test_unusable_gauges_are_named_and_the_rest_finish(gauges, quick):
    sevens = pd.DataFrame({"site": "sevens", "peak": [7.0] * 20, "volume": 7.0})
    short = pd.DataFrame({"site": "short", "peak": [1.0, 2], "volume": [3.0, 5]})
    batch = mv.analyse_sites(pd.concat([sevens, short, gauges]), **quick)
    assert list(batch.failures) == ["sevens", "short"]
    assert list(batch.results) == list("abcd")
    summary = batch.to_frame().set_index("site")
    assert summary.loc["short", "failure"] == batch.failures["short"]
    event = batch.results["b"]["design_events"][0]
    assert summary.loc["b", ["peak", "peak_low", "volume_high"]].tolist() == [
        event["point"]["peak"],
        event["low"]["peak"],
        event["high"]["volume"],
    ]
    assert "4 of 6 gauges" in repr(batch)


@pytest.mark.parametrize("error", [ZeroDivisionError("no luck"), SystemExit("no luck")])
def test_any_exception_from_a_plugin_fails_only_its_gauge(gauges, quick, error):
    def weight(points, joint):
        if points.max() > 1e6:
            raise error
        return joint.pdf(points)

    batch = mv.analyse_sites(gauges, weight=weight, intervals=False, **quick)
    assert list(batch.results) == list("abd")
    assert "no luck" in batch.failures["c"]


def test_a_name_in_two_files_is_reported_and_not_overwritten(gauges, quick, tmp_path):
    gauges[gauges.site == "a"].to_csv(tmp_path / "1.csv", index=False)
    gauges[gauges.site == "c"].assign(site="a").to_csv(tmp_path / "2.csv", index=False)
    batch = mv.analyse_sites(tmp_path, **quick)
    assert batch.results["a"]["design_events"][0]["point"]["peak"] < 1e4
    assert "2.csv" in batch.failures["a (2)"]


def test_a_variable_never_overwrites_a_column_of_the_summary(gauges, quick):
    batch = mv.analyse_sites(gauges.rename(columns={"volume": "n"}), ["peak", "n"], **quick)
    assert batch.to_frame()["n"].tolist() == [30] * 4
    assert batch.to_frame()["n_value"][0] == batch.results["a"]["design_events"][0]["point"]["n"]


def test_what_is_no_executor_is_refused(gauges):
    with pytest.raises(mv.InputError, match="get_executor"):
        mv.analyse_sites(gauges, executor="dask")


def test_the_command_writes_reports_failures_and_resumes(gauges, tmp_path):
    hostile = pd.DataFrame({"site": "=<b>x", "peak": [1.0, 2], "volume": [3.0, 5]})
    pd.concat([gauges, hostile]).to_csv(tmp_path / "events.csv", index=False)
    out = tmp_path / "out"
    command = ["site", str(tmp_path / "events.csv"), *QUICK, "--out", str(out)]
    first = CliRunner().invoke(main, command)
    assert first.exit_code == 1
    assert "1 of 5 gauges failed" in first.stderr
    assert pd.read_csv(out / "summary.csv")["site"].tolist() == [*"abcd", "'=<b>x"]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;x" in page
    assert "<b>x" not in page
    written = json.loads((out / "results.json").read_text())
    again = CliRunner().invoke(main, [*command, "--json"])
    assert "Taken from checkpoints: 4 of 5" in again.stderr
    assert json.loads(again.stdout) == written
