"""Fits, selections and analyses display as tables, in which users' text stays text."""

import warnings
from html.parser import HTMLParser

import pandas as pd
import pytest

import mvplug as mv
from mvplug._base.notebook import html_table

NAME = "<script>x & y"
TAGS = {"div", "p", "b", "table", "thead", "tbody", "tr", "th", "td", "ul", "li"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text.append(data)


@pytest.fixture(scope="module")
def results():
    flows = mv.example_flows(sites=3, years=40)
    long = mv.extract_events(flows).to_frame()[["site", "year", "peak", "volume"]]
    long = long.rename(columns={"peak": NAME}).assign(site=long["site"] + NAME)
    one, columns = long[:40], [NAME, "volume"]
    named = {"margins": "gumbel", "copula": "gumbel", "kinds": "or", "intervals": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MvplugWarning)
        return [
            mv.fit_margin(one[NAME], "gumbel"),
            mv.select_margin(one[NAME], ["gev", "gumbel"]),
            mv.fit_copula(one[columns], "gumbel"),
            mv.select_copula(one[columns], ["gumbel", "frank"], nsim=0),
            mv.fit_joint(one, "gumbel", "gumbel", columns=columns),
            mv.fit_joint(one, "gumbel", columns=["volume"], covariates={"volume.loc": "year"}),
            mv.Region.from_table(long, columns).fit("gumbel", "gumbel"),
            mv.analyse_site(one, columns, tests=False, **named),
            mv.analyse_sites(long[:80], columns, tests=False, **named),
            mv.analyse_region(long, columns, nsim=20, rng=1, **named),
            mv.analyse_two_sided(
                flows.assign(site=flows["site"] + NAME),
                [f"{site}{NAME}" for site in flows["site"].unique()[:2]],
                copula="frank",
                kinds="and",
                tests=False,
                intervals=False,
            ),
        ]


def test_each_result_is_a_table_of_its_rows(results):
    for result in results:
        page = Page(result._repr_html_())
        assert set(page.tags) <= TAGS, type(result)
        assert page.tags.count("tr") == 1 + len(result.to_frame()), type(result)


def test_an_analysis_shows_its_names_and_warnings_as_they_are(results):
    analyses = [result for result in results if hasattr(result, "tables")]
    assert any(analysis.warnings for analysis in analyses)
    for analysis in analyses:
        text = "".join(Page(analysis._repr_html_()).text)
        assert NAME in text
        assert all(warning in text for warning in analysis.warnings[:10])


def test_text_is_escaped_everywhere_and_a_long_table_says_that_it_is_cut():
    table = pd.DataFrame({NAME: [NAME] * 70, "value": [1234567.8, float("nan")] * 35})
    page = Page(html_table(NAME, table, [NAME]))
    assert set(page.tags) <= TAGS
    assert page.text.count(NAME) == 1 + 1 + 60 + 1
    assert "1234568" in page.text
    assert "nan" not in page.text
    assert "The first 60 of 70 rows" in "".join(page.text)
