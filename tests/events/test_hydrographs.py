"""Design hydrographs meet their event by the rule that defined it, or are refused."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import mvplug as mv
from mvplug.cli import main
from mvplug.reading.flow_units import flow_days

FLOWS = mv.example_flows(years=30)
QUICK = "--margins gev --copula gumbel --no-tests --nsim 20 -T 100"


def remeasured(own, **rule):
    """The hydrograph set into a record of its own, and its event taken as from any river."""
    flows = np.pad(own["flow"].to_numpy(), 400, constant_values=np.nan if "method" in rule else 0)
    start = pd.Timestamp("2001-05-01") - pd.Timedelta(days=int(np.nanargmax(flows)))
    record = pd.Series(flows, pd.date_range(start, periods=len(flows)))
    events = mv.extract_events(record, completeness=0, years=2001, **rule).to_frame()
    return events.loc[events["peak"].idxmax(), ["peak", "volume"]].to_numpy(float)


@pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
@pytest.mark.parametrize("rule", [{"days": 15}, {"method": "hydrograph"}, {"threshold": 250}])
@settings(max_examples=4)
@given(st.floats(1, 1.6), st.floats(0.85, 1.05))
def test_observed_shapes_meet_peak_and_volume_by_their_rule(rule, size, fullness):
    events = mv.extract_events(FLOWS, **rule).to_frame()
    event = events.nlargest(8, "peak")[["peak", "volume"]].mean().to_numpy() * size * [1, fullness]
    table = mv.design_hydrographs(*event, FLOWS, shapes=3, **rule)
    assert table["shape"].nunique() == 3
    for _, own in table.groupby("shape"):
        assert_allclose(remeasured(own, **rule), event, rtol=2e-6)
        assert own["flow"].min() >= 0
        assert set(np.diff(own["time"])) == {24}
        assert np.abs(np.diff(own["flow"])).max() < 0.5 * event[0]


def test_a_flood_that_already_fits_is_unchanged():
    events = mv.extract_events(FLOWS).to_frame()
    flood = events.loc[events[["peak", "volume"]].rank().sum(axis=1).idxmax()]
    own = mv.design_hydrographs(flood["peak"], flood["volume"], FLOWS, shapes=1)
    at = int(np.flatnonzero(FLOWS["date"] == flood["date"])[0]) - own["flow"].argmax()
    assert_allclose(own["flow"], FLOWS["flow"][at : at + len(own)], rtol=1e-5)


@given(st.floats(1, 1e4), st.floats(0.02, 40))
def test_the_gamma_shape_is_its_closed_form(peak, days):
    own = mv.design_hydrographs(peak, peak * days)
    assert own["flow"].max() == pytest.approx(peak)
    assert np.trapezoid(own["flow"], own["time"] / 24) == pytest.approx(peak * days, rel=1e-5)
    rise = 24 * days / (np.exp(3.7) * special.gamma(4.7) / 3.7**4.7)
    t = np.maximum(1 + (own["time"] - own["time"][own["flow"].argmax()]) / rise, 0)
    assert_allclose(own["flow"], peak * t**3.7 * np.exp(3.7 * (1 - t)), atol=1e-4 * peak)


@pytest.mark.parametrize(
    ("event", "flows", "reason"),
    [
        ((500, 3600), FLOWS, "the most is 3500"),
        ((500, 3600), None, "the most is 3500"),
        ((500, 400), FLOWS, "own time step holds 500"),
        ((500, 520), FLOWS, "without losing its shape"),
        ((-1, 400), None, "needs a peak above 0"),
    ],
)
def test_an_impossible_event_is_refused_with_the_reason(event, flows, reason):
    with pytest.raises(mv.InputError, match=reason):
        mv.design_hydrographs(*event, flows, days=7)


@pytest.mark.parametrize(
    ("volume", "flow", "days"),
    [
        ("m3/s*day", "m3/s", 1),
        ("day m³/s", "m3/s", 1),
        ("10^6 m3", "m3/s", 1e6 / 86400),
        ("acre-ft", "ft3/s", 43560 / 86400),
        ("ML", "ML/day", 1),
        ("m3/s*day", "L/s", 1000),
        ("mm", "m3/s", None),
    ],
)
def test_units_of_volume(volume, flow, days):
    assert flow_days(volume, flow) == pytest.approx(days)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mvplug.report.page.as_svg", lambda picture: b"<svg/>")
    FLOWS.rename(columns={"flow": "flow (m3/s)"}).to_csv("flows.csv", index=False)

    def invoke(command):
        result = CliRunner().invoke(main, f"{command} {QUICK}".split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return invoke


def test_swmm_reads_the_text_and_finds_the_volume(run, tmp_path):
    solver = pytest.importorskip("swmm.toolkit.solver")
    run("site flows.csv --kinds and --no-intervals --out report --swmm")
    table = pd.read_csv("report/hydrographs.csv")
    assert list(table)[:5] == ["return_period", "kind", "shape", "time", "flow"]
    assert {*table["flow_unit"], *table["time_unit"]} == {"m3/s", "h"}
    own = table[table["shape"] == table["shape"][0]]
    end = pd.Timestamp("2000-01-01") + pd.Timedelta(hours=own["time"].max())
    model = f"""[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING STEADY
START_DATE 01/01/2000
END_DATE {end:%m/%d/%Y}
END_TIME 00:00:00
ROUTING_STEP 60
[OUTFALLS]
out 0 FREE
[INFLOWS]
out FLOW T100_and_{own["shape"][0]}
"""
    (tmp_path / "model.inp").write_text(model + (tmp_path / "report/hydrographs.inp").read_text())
    solver.swmm_open("model.inp", "model.rpt", "model.out")
    solver.swmm_start(0)
    while solver.swmm_step():
        pass
    cubic_metres = solver.system_get_routing_totals().exInflow
    solver.swmm_end()
    solver.swmm_close()
    assert cubic_metres == pytest.approx(np.trapezoid(own["flow"], own["time"] * 3600), rel=1e-3)


def test_a_table_of_events_gets_the_gamma_shape(run):
    events = mv.extract_events(FLOWS).to_frame()
    pd.DataFrame({"Q (m3/s)": events["peak"], "V (hm3)": events["volume"] * 0.0864}).to_csv(
        "floods.csv", index=False
    )
    (event,) = json.loads(run("site floods.csv --kinds or --out report --json"))["design_events"]
    own = pd.read_csv("report/hydrographs.csv")
    found = [own["flow"].max(), np.trapezoid(own["flow"], own["time"] * 3600) / 1e6]
    assert_allclose(found, list(event["point"].values()), rtol=1e-5)


def test_from_a_plugin_file_and_from_runs_to_the_risk_of_a_limit(run, tmp_path):
    (tmp_path / "levee.py").write_text(
        "import mvplug as mv\n\n@mv.hookimpl\ndef mvplug_responses():\n"
        "    return [mv.Response('stage', lambda x, joint, a: a * x[:, 0], unit='m')]\n"
    )
    named = "--plugin levee.py --response stage --response-option a=0.01"
    data = json.loads(run(f"site flows.csv {named} --limit 6 --runs 20 --out report --json"))
    (level,), (limit,) = data["response"]["levels"], data["response"]["limits"]
    assert level["value"] == pytest.approx(0.01 * data["univariate_quantiles"][0]["value"])
    safe = mv.load("report/model.json").margins["peak"].cdf(600) ** 50
    assert limit["risk_low"] < limit["risk"] == pytest.approx(1 - safe, rel=1e-5)
    errs = {event["kind"]: event["excess"] for event in data["response"]["design_events"]}
    assert errs["and"] < 0 < errs["or"]

    runs = pd.read_csv("report/runs.csv")
    runs.assign(**{"stage (m)": 0.01 * runs["peak (m3/s)"]}).to_csv("runs.csv", index=False)
    again = json.loads(run("site flows.csv --response-table runs.csv --json"))["response"]
    assert again["levels"][0]["value"] == pytest.approx(level["value"], rel=1e-5)
    assert "Risk in 50 years" in run("site flows.csv --response-table runs.csv --limit 6")
