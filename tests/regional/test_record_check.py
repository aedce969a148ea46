"""The largest events against their fitted return periods."""

import numpy as np
import pytest
from scipy import stats

import mvplug as mv
from mvplug.analysis.record_check import check_record

MARGIN = mv.margin("exponential", loc=0, scale=100)
USUAL = MARGIN.ppf((np.arange(40) + 0.5) / 40)


def check(values, margin=MARGIN, interarrival=1.0, **options):
    law = mv.Joint(mv.copula("independence", dim=1), {"peak": margin}, interarrival=interarrival)
    sample = mv.Sample.from_table({"year": 1980 + np.arange(len(values)), "peak": values})
    return check_record(law, sample, "Alder", **options)


def test_periods_and_chances_have_their_closed_forms():
    found = check(USUAL, interarrival=0.5, station_years=60)
    exceeded = np.array([0.5, 1.5, 2.5]) / 40
    assert [e.return_period for e in found.events] == pytest.approx(0.5 / exceeded)
    none = stats.binom.cdf([0, 1, 2], 40, exceeded) ** 3
    assert found.to_frame().chance.tolist() == pytest.approx(1 - none)
    assert (found.events[0].when, found.warnings) == ("2019", ())


def test_a_flood_that_is_implausible_at_one_gauge_is_expected_among_many():
    values = np.append(USUAL, 800)  # once in 2,981 years
    (warning,) = check(values).warnings
    assert "Alder" in warning and "800 (2020)" in warning and "3,000 years" in warning
    assert check(values, station_years=1000).warnings == ()


def test_several_rare_floods_an_impossible_one_and_a_tail_far_too_heavy_are_named():
    assert "each have" in check(np.append(USUAL, [640, 630, 620])).warnings[0]
    assert "rules out" in check(USUAL, mv.margin("gpa", loc=0, scale=150, k=0.5)).warnings[0]
    assert "too high" in check(USUAL, mv.margin("exponential", loc=0, scale=300)).warnings[0]


def test_the_true_law_seldom_draws_a_warning():
    rng = np.random.default_rng(0)
    alarms = np.mean([bool(check(MARGIN.rvs(40, rng=rng)).warnings) for _ in range(300)])
    assert 0.02 < alarms < 0.07 + 3 * np.sqrt(0.065 / 300)
