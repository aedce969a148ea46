"""Warnings of one kind become one line, and no name is lost."""

import itertools

import pytest

import mvplug as mv
from mvplug._base.errors import collect_warnings, summarising_warnings, warn

SHORT = "The record covers only 12 years. A regional analysis may be more reliable."


def dry(site, year):
    return f"Gauge {site} has zero flow throughout {year}. Such years have no flood to fit."


def test_a_kind_becomes_one_line_in_its_place():
    said = [dry("a1", 2001), SHORT, dry("Big Creek", "1999, 2003"), dry("c", 1950), SHORT]
    with collect_warnings() as messages:
        for message in said:
            warn(message)
    assert messages == [
        f'{said[0]} The same goes for 2 more, with these in place of "a1 … 2001": '
        "Big Creek … 1999, 2003; c … 1950.",
        SHORT,
    ]
    assert said[2] in messages


def test_two_of_a_kind_and_different_kinds_stay_as_they_are():
    said = [dry("a", 2001), dry("b", 2002), SHORT, "Gauge a has no values at all."]
    with collect_warnings() as messages:
        for message in said:
            warn(message)
    assert messages == said


def test_hundreds_name_each_gauge_once():
    sites = [f"0{1022500 + 7 * i}" for i in range(36)]
    with collect_warnings() as messages:
        for site, period, kind in itertools.product(sites, (10, 100), ("OR", "AND", "Kendall")):
            warn(f"The {period}-year {kind} event of {site} has no interval. Too few replicates.")
    [line] = messages
    assert "215 more" in line
    assert all(line.count(name) == 1 for name in [*sites[1:], "100-year Kendall"])


def test_issued_warnings_are_summarised_and_point_at_the_caller():
    with pytest.warns(mv.MvplugWarning) as caught, summarising_warnings():
        for year in range(2000, 2005):
            warn(dry("a", year))
    assert [(w.filename, "4 more" in str(w.message)) for w in caught] == [(__file__, True)]
