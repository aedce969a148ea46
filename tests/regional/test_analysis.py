"""The whole analysis in one call."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import real_data

import mvplug as mv

QUICK = {"margins": "gev", "copula": "gumbel", "null_copula": "gumbel", "nsim": 40, "rng": 1}
QUICK |= {"return_periods": [100], "kinds": ["or"]}
TARGET = {"site": "dam", "area": 200, "slope": 9, "lon": -72}


def rows(result):
    return result.to_frame().set_index("site").filter(regex="^(peak|volume)")


@pytest.fixture(scope="module")
def result(events, attributes, tmp_path_factory):
    folder = tmp_path_factory.mktemp("region")
    table = events(9)
    table.loc[table.site == "009", "peak"] = 7.0
    table.to_csv(folder / "events.csv", index=False)
    attributes(9).to_csv(folder / "attributes.csv", index=False)
    targets = pd.DataFrame([TARGET, TARGET | {"site": "typo", "area": -1}])
    return mv.analyse_region(
        folder / "events.csv",
        attributes=folder / "attributes.csv",
        ungauged=targets,
        exclude=["002"],
        influence=True,
        **QUICK | {"margins": "auto", "copula": ["gumbel", "joe", "gaussian"]},
    )


def test_every_site_has_events_or_a_reason(result):
    assert list(result.set_aside) == ["002", "009"]
    assert "constant" in result.set_aside["009"]
    assert any("typo is set aside" in message for message in result.warnings)
    places = [(event.site, event.source) for event in result.design_events]
    gauges = [(site, "gauge") for site in result.region.sites]
    assert places == [("growth", "growth"), *gauges, ("dam", "ungauged"), ("dam", "influence")]


def test_scaled_events_and_intervals_equal_those_found_directly(result):
    for event in result.design_events[1:-1]:
        site = result.predictions.get(event.site, event.site)
        direct = result.replicates.at(site).design_interval(100, kind="or")
        assert_allclose(
            [event.point, event.low, event.high], [direct.estimate, direct.low, direct.high], 1e-4
        )


def test_the_result_goes_to_json_tables_and_a_saved_file(result, tmp_path):
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert data["design_events"][1]["point"]["peak"] == result.tables()["design_events"].peak[1]
    assert (
        data["heterogeneity"]["H"] == result.region.heterogeneity(nsim=40, rng=1, copula="gumbel").H
    )
    assert data["options"]["seed"] == 1
    for name, digest in list(data["checksums"].items())[:2]:
        with open(name, "rb") as file:
            assert digest == hashlib.sha256(file.read()).hexdigest()
    mv.save(result.models(), tmp_path / "models.json")
    saved = mv.load(tmp_path / "models.json")["dam"].design_event(100, kind="or")
    assert_allclose(saved.point, result.design_events[-2].point, 1e-6)


def test_an_alternative_is_the_regional_fit_of_that_family(result):
    other = next(item for item in result.sensitivity if item.part == "peak")
    chosen = result.fit.growth
    fit = result.region.fit([other.family, chosen.margins["volume"].name], chosen.copula.name)
    assert_allclose(other.point, fit.growth.design_event(100, kind="or").point, 1e-6)


def test_bounds_and_other_weights_are_applied_in_each_sites_units(events):
    def weight(points, joint):
        return -abs(points[..., 0] - 900)

    found = mv.analyse_region(events(5), weight=weight, intervals=False, **QUICK)
    assert rows(found).peak["004"] == pytest.approx(900)
    bounded = mv.analyse_region(events(5), bounds={"peak": (None, 500)}, **QUICK)
    for event in bounded.design_events[1:]:
        if event.site in ("001", "002"):
            assert event.high[0] <= 500
        else:
            assert event.point is None
            assert "bounds" in event.note
    json.dumps(bounded.to_dict(), allow_nan=False)


def test_a_site_with_its_own_rate_is_not_scaled_from_the_growth_event(events):
    table = events(3)
    table["interarrival"] = table.site.map({"001": 0.2, "002": 0.5, "003": 1.0})
    found = mv.analyse_region(table, **QUICK)
    assert_allclose(
        found.design_events[1].point, found.fit.at("001").design_event(100, kind="or").point
    )
    assert found.discordancy is None
    assert any("Discordancy needs at least 5" in message for message in found.warnings)


@pytest.mark.parametrize("columns", [["peak"], ["peak", "volume", "duration"]])
def test_one_and_three_variables(events, attributes, columns):
    table = events(6).assign(duration=lambda t: t.volume / t.peak + np.sin(t.index) + 2)
    found = mv.analyse_region(table, columns, attributes=attributes(6), ungauged=TARGET, **QUICK)
    assert ("dependence" in found.test.components) == (len(columns) > 1)
    assert all(((e.low < e.point) & (e.point < e.high)).all() for e in found.design_events)
    assert "growth_curves" not in found.tables()
    assert list(found.to_dict()["ungauged"]["dam"]["index"]) == columns


def test_the_answer_ignores_order_and_follows_units(events, attributes):
    table = events(6, years=[20, 31, 25, 20, 40, 33], common=0.5, scale=[0.15, 0.35] * 3)
    other = table.sample(frac=1, random_state=0).assign(peak=lambda t: t.peak * 35.3)
    first, second = (
        mv.analyse_region(given, attributes=attributes(6), ungauged=TARGET, **QUICK)
        for given in (table, other)
    )
    assert first.verdict == second.verdict
    assert first.status == "heterogeneous"
    assert_allclose(rows(second)[1:], rows(first)[1:] * np.repeat([35.3, 1], 3), 1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": ["nowhere"]}, "no site 'nowhere'"),
        ({"exclude": ["001", "002"]}, "at least 2 usable gauges"),
        ({"ungauged": TARGET}, "attributes"),
        ({"influence": True}, "ungauged"),
        ({"return_periods": [1]}, "return period"),
        ({"bounds": {"peek": (0, 1)}}, "peak"),
    ],
)
def test_bad_options_are_explained(events, options, message):
    with pytest.raises(mv.InputError, match=message):
        mv.analyse_region(events(3), **QUICK | options)


@pytest.mark.parametrize(("name", "first"), [("saguenay", "060101"), ("us_northeast", "01022500")])
def test_the_real_regions_are_called_heterogeneous(name, first):
    found = mv.analyse_region(
        real_data(f"{name}/events.csv"),
        attributes=real_data(f"{name}/attributes.csv"),
        ungauged={"area_km2": 500},
        **QUICK,
    )
    assert (found.status, found.region.sites[0], found.set_aside) == ("heterogeneous", first, {})
    assert found.regression.predictors[0] == "area_km2"
    assert rows(found).notna().all(axis=None)
