"""The regression of index floods, and regions of influence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mvplug as mv
from mvplug._base.errors import collect_warnings
from mvplug.regional.ungauged.stepwise import choose

TARGET = {"area": 400, "slope": 9, "lon": -72}


@pytest.fixture(scope="module")
def gauges(events):
    return mv.Region.from_table(events(15))


def logs(region):
    return np.log([region.values(site).mean(axis=0) for site in region.sites])


def test_the_fit_and_its_scores_match_plain_least_squares(gauges, attributes):
    table, y = attributes(15), logs(gauges)
    found = gauges.regression(table, predictors=["area", "lon"])
    x = np.column_stack([np.ones(15), np.log(table.area), table.lon])
    coefficients = np.linalg.lstsq(x, y, rcond=None)[0]
    assert found.terms == ("log(area)", "lon")
    assert_allclose(found.coefficients, coefficients, rtol=1e-8)
    spare = 1 - np.diag(x @ np.linalg.pinv(x))[:, None]
    predicted = np.exp(y - (y - x @ coefficients) / spare)  # the PRESS identity
    errors = predicted / np.exp(y) - 1
    r2 = 1 - ((predicted - np.exp(y)) ** 2).sum(axis=0) / (15 * np.exp(y).var(axis=0))
    expected = [r2, errors.mean(axis=0), np.sqrt((errors**2).mean(axis=0))]
    assert_allclose(found.scores()[["r2", "bias", "rrmse"]].T, expected, rtol=1e-8)

    point, prediction = np.array([1, np.log(400), -72]), found.predict(TARGET)["ungauged"]
    assert_allclose(prediction.index, np.exp(point @ coefficients))
    variance = ((y - x @ coefficients) ** 2 / spare).mean(axis=0)
    sd = np.sqrt(variance * (1 + point @ np.linalg.solve(x.T @ x, point)))
    assert_allclose(prediction.interval()[1], prediction.index * np.exp(stats.t.ppf(0.95, 12) * sd))
    draws = prediction.index * prediction._errors(np.random.default_rng(0), 40_000)
    assert_allclose(np.quantile(draws, [0.05, 0.95], axis=0), prediction.interval(), rtol=0.01)


def test_wilks_lambda_is_hotellings_test_of_the_new_coefficients():
    rng = np.random.default_rng(0)
    x = dict(zip("abc", rng.normal(size=(3, 30)), strict=True))
    y = np.column_stack([2 * x["b"], x["b"] + 0.8 * x["c"]]) + rng.normal(size=(30, 2))
    chosen, steps = choose(x, y)
    assert chosen == ["b", "c"]
    design = np.column_stack([np.ones(30), x["b"], x["c"]])
    slopes = np.linalg.lstsq(design, y, rcond=None)[0]
    errors = (y - design @ slopes).T @ (y - design @ slopes)
    ratio = slopes[2] @ np.linalg.solve(errors, slopes[2]) / np.linalg.inv(design.T @ design)[2, 2]
    assert_allclose(
        [steps[1].wilks, steps[1].pvalue], [1 / (1 + ratio), stats.f.sf(13 * ratio, 2, 26)]
    )
    assert choose({"b": x["b"]}, y[:, :1])[1][0].pvalue == pytest.approx(
        stats.linregress(x["b"], y[:, 0]).pvalue
    )


def test_an_attribute_leaves_once_others_explain_it():
    a, b, blur, noise = np.random.default_rng(0).normal(size=(4, 200))
    chosen, steps = choose({"a": a, "b": b, "sum": a + b + blur / 2}, (a + b + noise / 20)[:, None])
    assert sorted(chosen) == ["a", "b"]
    assert (steps[-1].action, steps[-1].attribute) == ("removed", "sum")


def test_the_choice_is_redone_without_each_site(gauges, attributes):
    noise = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (15, 12))).add_prefix("noise")
    table = attributes(15).join(noise)
    found, choices = gauges.regression(table), set()
    for i, site in enumerate(gauges.sites):
        with collect_warnings():
            alone = gauges.without(site).regression(table).predict(table.iloc[[i]])[site]
        assert_allclose(found.left_out_predictions[i], alone.index)
        choices.add(alone.predictors)
    assert len(choices) > 1


def test_awkward_attributes_are_handled_and_reported(gauges, attributes):
    table = attributes(15).assign(
        river="Made-up", datum=1.0, lakes=np.arange(15) % 4, twin=lambda t: 2 * t.area
    )
    table["snow"] = np.where(np.arange(15) < 8, np.nan, table.slope)
    table = table.astype({"area": object}).drop(index=14)
    table.loc[3, ["area", "twin"]] = "not surveyed", np.nan
    with collect_warnings() as messages:
        found = gauges.regression(table)
    words = {
        "river": "text",
        "datum": "same",
        "lakes": "as it is",
        "lon": "negative",
        "snow": "gaps",
        "area": "1 with text",
    }
    assert all(word in found.notes[name] for name, word in words.items())
    assert "area" in found.predictors
    assert "twin" not in found.predictors
    assert set(found.left_out) == {"004", "015"}
    assert len(messages) == 3


def test_targets_unlike_the_gauges_get_a_warning_or_an_error(gauges, attributes):
    table = attributes(15)
    found = gauges.regression(table)
    with pytest.warns(mv.MvplugWarning, match=r"extrapolated.*area is 9000"):
        assert found.predict(TARGET | {"area": 9000})["ungauged"].outside == ("area",)
    for area, message in [(0, "above 0"), ("large", "text"), (np.nan, "has no area")]:
        with pytest.raises(mv.InputError, match=message):
            found.predict({"area": area})
    table["length"] = np.sqrt(table.area) * np.exp(np.sin(table.slope) / 4)
    with pytest.warns(mv.MvplugWarning, match="another regression, on length"):
        assert gauges.regression(table).predict({"length": 20})["ungauged"].predictors == (
            "length",
        )


def test_predictions_ignore_order_units_and_lost_zeros(gauges, attributes):
    table = attributes(15)
    other = table.assign(area=table.area * 1e6, site=table.site.astype(int)).iloc[::-1, ::-1]
    first = gauges.regression(table).predict(TARGET)["ungauged"]
    second = gauges.regression(other).predict(TARGET | {"area": 4e8})["ungauged"]
    assert_allclose([first.index, *first.interval()], [second.index, *second.interval()])


def test_unusable_regressions_are_explained(gauges, attributes):
    table = attributes(15)
    for call, message in [
        (lambda: gauges.regression(table.assign(site=list("abcdefghijklmno"))), "none of the"),
        (lambda: gauges.regression(table.drop(columns="site")), "no column 'site'"),
        (lambda: gauges.regression(pd.concat([table, table[:1]])), "several rows"),
        (lambda: gauges.regression(table, predictors=["aera"]), "area"),
        (
            lambda: gauges.regression(table.assign(a=table.area), predictors=["a", "area"]),
            "follows",
        ),
        (lambda: gauges.only("001", "002", "003").regression(table), "Too few gauges"),
    ]:
        with pytest.raises(mv.InputError, match=message):
            call()
    target = gauges.regression(table, scale="median").predict(TARGET)["ungauged"]
    with pytest.raises(mv.InputError, match=r"median.*mean"):
        gauges.fit("gumbel", "gumbel").at(target)


def test_a_region_of_influence_stops_where_the_gauges_differ(events, attributes):
    region = mv.Region.from_table(events(12, years=60, scale=[0.12] * 7 + [0.4] * 5))
    table = attributes(12).assign(area=np.arange(1, 13) * 50)
    options = {"using": ["area"], "nsim": 100, "rng": 0, "copula": "gumbel"}
    options["limit"] = 4  # beyond chance; one homogeneous region in twelve reaches 2
    found = region.region_of_influence(table, {"area": 60}, **options)
    assert found.sites == region.sites[:7]
    assert found.tried[7] < 4 < found.tried[8]
    with pytest.warns(mv.MvplugWarning, match="No group of 10 or more"):
        assert not region.region_of_influence(table, "001", least=10, **options).homogeneous


def test_a_file_may_have_words_gaps_and_units_among_its_numbers(gauges, attributes, tmp_path):
    table = attributes(15).astype({"slope": object}).rename(columns={"area": "area (km2)"})
    table.loc[[0, 1], "slope"] = "not surveyed", -9999
    table.to_csv(tmp_path / "attributes.csv", index=False)
    found = gauges.regression(tmp_path / "attributes.csv", predictors=["area"])
    assert found.notes["slope"] == "taken as a logarithm; missing at 2 of 15 gauges (1 with text)"
    assert_allclose(
        found.coefficients, gauges.regression(attributes(15), predictors="area").coefficients
    )
    (tmp_path / "target.csv").write_text("site,Area (km2)\n007b,300\n")
    assert list(found.predict(tmp_path / "target.csv")) == ["007b"]
    (tmp_path / "target.csv").write_text("site,area (mi2)\n007b,300\n")
    with pytest.raises(mv.InputError, match="mi2"):
        found.predict(tmp_path / "target.csv")
