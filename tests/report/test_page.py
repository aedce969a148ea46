"""What a report says, in which order, and that the files beside it agree with it."""

import base64
import csv
import hashlib
import json
import re
from html.parser import HTMLParser
from importlib import metadata
from xml.etree import ElementTree

import analyses
import attrs
import numpy as np
import pandas as pd
import pytest
from analyses import FORMULA, MATH, QUICK, SCRIPT
from numpy.testing import assert_allclose

import mvplug as mv
from mvplug.report import wording
from mvplug.report.formats import csv_text
from mvplug.report.text import as_text
from mvplug.report.writing import outline_of

REPORTS = ["site", "region", "three_variables", "oddly_named_site", "oddly_named_region"]


class Page(HTMLParser):
    """The tags of a page, and the text and table rows under each of its headings."""

    def __init__(self, folder):
        super().__init__()
        self.tags, self.text, self.rows = [], {"": ""}, {}
        self._heading, self._open = "", None
        self.source = (folder / "report.html").read_text(encoding="utf-8")
        self.feed(self.source.partition("<nav")[0])

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open = tag if tag in ("h2", "td") else self._open
        if tag == "tr":
            self.rows.setdefault(self._heading, []).append([])
        elif tag == "td":
            self.rows[self._heading][-1].append("")

    def handle_endtag(self, tag):
        self._open = None if tag == self._open else self._open

    def handle_data(self, data):
        if self._open == "h2":
            self._heading, self.text[data] = data, ""
        elif self._open == "td":
            self.rows[self._heading][-1][-1] += data
        self.text[self._heading] += data

    def pictures(self):
        sources = [attributes["src"] for tag, attributes in self.tags if tag == "img"]
        return [base64.b64decode(source.partition("base64,")[2]) for source in sources]


def results(folder):
    return json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)


def assert_rows_show(rows, events):
    rows = [row for row in rows if row and "Each alone" not in row]
    assert len(rows) == len(events) > 0
    for row, event in zip(rows, events, strict=True):
        assert event["kind"] in [cell.lower() for cell in row]
        for cell, name in zip(row[-2:], event["point"], strict=True):
            shown = [float(number) for number in re.findall(r"[\d.]+", cell)]
            exact = [event[side][name] for side in ("point", "low", "high")]
            assert_allclose(shown, exact, rtol=0, atol=5e-4 * exact[0])


@pytest.mark.parametrize(
    ("name", "answer", "evidence"),
    [
        ("site", ["Design events"], ["The record", "Margins", "Dependence"]),
        (
            "region",
            ["Verdict", "Design events at ungauged sites", "Growth factors"],
            [
                "Design events at the gauges",
                "The gauges",
                "Homogeneity",
                "Margins",
                "Index floods from catchment attributes",
            ],
        ),
    ],
)
def test_answer_then_warnings_then_evidence_then_repetition(folder_of, name, answer, evidence):
    page, order = Page(folder_of(name)), [*answer, "Warnings", *evidence, "To repeat this run"]
    headings = list(page.text)[1:]
    assert [heading for heading in headings if heading in order] == order
    assert (headings[0], headings[-1]) == (order[0], order[-1])
    warnings = results(folder_of(name))["warnings"]
    assert warnings
    assert [text for text in warnings if text not in page.text["Warnings"]] == []
    assert "before using these values" in page.text[""]


def test_every_site_of_a_region_has_each_variable_alone(folder_of):
    page, region = Page(folder_of("region")), analyses.region()
    (target,) = region.predictions.values()
    (row,) = [r for r in page.rows["Design events at ungauged sites"] if "Each alone" in r]
    laws = region.fit.growth.margins.values()
    growth = [law.loc - law.scale * np.log(-np.log(0.99)) for law in laws]
    value, low, high = np.array([re.findall(r"[\d.]+", cell) for cell in row[-2:]], float).T
    assert_allclose(value, target.index * growth, rtol=5e-4)
    assert (low < value).all() and (value < high).all()
    assert sum("Each alone" in r for r in page.rows["Design events at the gauges"]) == 12


@pytest.mark.parametrize("name", REPORTS)
def test_needs_nothing_outside_itself(folder_of, name):
    page = Page(folder_of(name))
    links = [value for _, found in page.tags for k, value in found.items() if k in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"url\(|@import|<script|could not be drawn", page.source)
    assert len(page.pictures()) >= 3
    for picture in page.pictures():
        assert ElementTree.fromstring(picture).tag.endswith("svg")
        assert not re.search(rb'href="(?!#|data:)|url\((?!#)', picture)


def test_site_page_table_json_and_model_agree(folder_of):
    folder = folder_of("site")
    events, model = results(folder)["design_events"], mv.load(folder / "model.json")
    assert_rows_show(Page(folder).rows["Design events"], events)
    table = csv.DictReader((folder / "design_events.csv").read_text().splitlines())
    for row, event in zip(table, events, strict=True):
        for side, suffix in {"point": "", "low": "_low", "high": "_high"}.items():
            assert {name: float(row[name + suffix]) for name in model.names} == event[side]
        again = model.design_event(event["return_period"], kind=event["kind"])
        assert_allclose(again.point, list(event["point"].values()), rtol=1e-9)


def test_region_page_json_and_models_agree(folder_of):
    folder = folder_of("region")
    page, events = Page(folder), results(folder)["design_events"]
    for source, heading in {
        "ungauged": "Design events at ungauged sites",
        "growth": "Growth factors",
        "gauge": "Design events at the gauges",
    }.items():
        assert_rows_show(page.rows[heading], [e for e in events if e["source"] == source])
    models = mv.load(folder / "model.json")
    assert list(models) == [event["site"] for event in events]
    for event in events:
        years = models[event["site"]].return_period(list(event["point"].values()), kind="kendall")
        assert years == pytest.approx(100)


def test_says_how_to_repeat_the_run(tmp_path):
    source, prices = tmp_path / "floods.csv", tmp_path / "prices.txt"
    analyses.site().loaded.table[["peak"]].to_csv(source, index=False)
    prices.write_text("3")
    weight = mv.weight(
        mv.Weight("priced", lambda points, joint, file: points[..., 0]), file=str(prices)
    )
    site = mv.analyse_site(source, weight=weight, **QUICK | {"rng": 8675309})
    mv.write_report(site, tmp_path / "out", command="mvplug site floods.csv")
    text = Page(tmp_path / "out").text["To repeat this run"]
    wanted = [hashlib.sha256(path.read_bytes()).hexdigest() for path in (source, prices)]
    wanted += ["8675309", "mvplug site floods.csv", "nsim40", "marginsgumbel"]
    wanted += [f"{name} {metadata.version(name)}" for name in ("mvplug", "numpy", "scipy")]
    wanted += [plugin.name for plugin in mv.plugins()]
    assert [item for item in wanted if item not in text] == []

    first = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    site = mv.analyse_site(source, weight=weight, **QUICK | {"rng": 8675309})
    mv.write_report(site, tmp_path / "out", command="mvplug site floods.csv")
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == first


@pytest.mark.parametrize("name", ["oddly_named_site", "oddly_named_region"])
def test_names_stay_text(folder_of, name):
    folder = folder_of(name)
    page = Page(folder)
    assert all(odd in "".join(page.text.values()) for odd in (MATH, SCRIPT, FORMULA))
    assert any(MATH in "".join(ElementTree.fromstring(svg).itertext()) for svg in page.pictures())
    cells = set()
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as stream:
            cells.update(cell for row in csv.reader(stream) for cell in row)
    assert f"'{FORMULA}" in cells
    assert [cell for cell in cells if cell.startswith(("=", "+", "@"))] == []


def test_csv_guards_text_but_not_numbers():
    table = pd.DataFrame({"@a": ["-x", " =1", "007", "Rivière"], "b": [-1.5, np.nan, 0.1, 2.0]})
    assert csv_text(table) == "\ufeff'@a,b\r\n'-x,-1.5\r\n' =1,\r\n007,0.1\r\nRivière,2.0\r\n"


def test_a_variable_may_share_its_name_with_a_column_of_results():
    table = analyses.site().loaded.table.rename(columns={"peak": "weight", "volume": "kind"})
    site = mv.analyse_site(table, ["weight", "kind"], kinds="or", return_periods=10, **QUICK)
    first = site.to_frame().iloc[0]
    weight, kind = site.design_events[0].event.point
    assert list(first["weight"]) == ["most-likely", weight]
    assert list(first["kind"]) == list(site.tables()["sensitivity"].iloc[0]["kind"]) == ["or", kind]


def test_failed_replicates_and_absent_intervals_are_stated():
    site = analyses.site()
    some_failed = attrs.evolve(site, replicates=attrs.evolve(site.replicates, failed=3))
    assert "3 of 40 replicates failed" in " ".join(as_text(outline_of(some_failed)).split())
    assert "There are no intervals" in as_text(outline_of(analyses.three_variables()))


def test_text_fits_a_terminal_and_carries_no_control_codes():
    site = attrs.evolve(analyses.three_variables(), site="\x1b[2J" + "long name " * 30)
    for analysis in (site, analyses.region()):
        text = as_text(outline_of(analysis))
        assert "\x1b" not in text
        assert max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ((499.44, 440.61, 1626.52), ("499.4", "440.6", "1626.5")),
        ((16846.2, 9213.4, 19948.0), ("16846", "9213", "19948")),
        ((0.05, -1e-9, 0.2), ("0.05000", "0.00000", "0.20000")),
        ((2.5e12, 1e12, 3e12), ("2.500e+12", "1.000e+12", "3.000e+12")),
        ((None, None, None), ("-", "", "")),
    ],
)
def test_an_interval_has_the_decimals_of_its_estimate(values, shown):
    assert wording.estimate(*values) == shown


def test_thousands_of_events_are_not_silently_taken_as_years():
    table = pd.DataFrame({"wave": np.random.default_rng(1).gumbel(3, 1, 500)})
    settings = QUICK | {"tests": False, "intervals": False}
    (warning,) = mv.analyse_site(table, **settings).warnings
    assert "a record of 500 years" in warning
    assert mv.analyse_site(table, interarrival=0.1, **settings).warnings == ()


def test_a_regional_margin_that_fails_z_is_a_warning():
    table, settings = analyses.region().loaded.table, QUICK | {"intervals": False}
    region = mv.analyse_region(table, ["peak"], **settings | {"margins": "gpa"})
    z = region.heterogeneity.by_variable["peak"].Z["gpa"]
    assert z < -1.64
    assert any("gpa law of peak does not match" in w and f"{z:.1f}" in w for w in region.warnings)
