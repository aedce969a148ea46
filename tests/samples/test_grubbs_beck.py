"""The multiple Grubbs-Beck test, against PeakFQ and against its own null law."""

import numpy as np
import pandas as pd
import pytest
from support import real_data, reference

import mvplug as mv
from mvplug.samples.low_outliers import low_outlier_test

CASES = reference("low-outliers")["cases"]
ORDINARY = [210, 250, 280, 300, 340, 390, 460, 520, 610, 880]


@pytest.mark.parametrize("name", CASES)
def test_records_of_bulletin_17c_and_montana(name):
    case, rows = CASES[name], pd.read_csv(real_data(f"history/{name}.csv"))
    rows = rows[~rows.year.isin(case["flagged_historic"])]
    exact = rows.low == rows.high
    found = low_outlier_test(rows.low[exact], rows.high[~exact & (rows.low == 0)])
    assert (found.size, found.count) == (case["size"], case["count"])
    assert found.threshold == found.critical == case["threshold"]
    np.testing.assert_allclose(found.p_values, case["p_values"], atol=1e-5, rtol=0)


def test_p_values_of_lognormal_records_are_nearly_uniform():
    records = np.random.default_rng(0).lognormal(size=(1500, 80))
    p_values = np.array([low_outlier_test(record).p_values for record in records])
    for level in (0.1, 0.5):
        error = np.sqrt(level * (1 - level) / len(records))
        assert np.abs((p_values < level).mean(axis=0) - level).max() < 4 * error


@pytest.mark.parametrize("size", [10, 23, 37, 150])
def test_unit_order_and_power_change_nothing(size):
    rng = np.random.default_rng(size)
    flows = 10 ** (3 - rng.gamma(1.5, 0.4, size))
    found, other = low_outlier_test(flows), low_outlier_test(0.03 * rng.permutation(flows) ** 2)
    np.testing.assert_allclose(other.p_values, found.p_values, atol=1e-9)
    assert other.count == found.count == (flows < found.threshold).sum()


def test_a_bound_joins_only_if_no_peak_is_below_it():
    found = low_outlier_test(ORDINARY, less_than=[5, 400])
    assert (found.size, found.count, found.threshold) == (11, 1, 210)


def test_a_mostly_dry_river_gets_the_single_test():
    flows = [4, *ORDINARY[1:]]
    found, logs = low_outlier_test([0] * 12 + flows), np.log10(flows)
    assert (found.test, found.count, found.zeros, found.threshold) == ("single", 13, 12, 250)
    # Bulletin 17B tabulates 2.036 for ten values.
    assert (logs.mean() - np.log10(found.critical)) / logs.std(ddof=1) == pytest.approx(2.036, 1e-3)


@pytest.mark.parametrize(
    ("flows", "count", "threshold"),
    [([0, 0, 0.5, 90], 2, 0.5), ([0] * 20 + [1, 80, 90], 20, 1), ([1, *ORDINARY[:8]], 0, 0)],
)
def test_short_records_lose_only_their_zeros(flows, count, threshold):
    found = low_outlier_test(flows)
    assert (found.test, found.count, found.threshold) == ("zeros", count, threshold)


def test_ties_give_no_nan():
    assert low_outlier_test([7.0] * 20).count == 0
    found = low_outlier_test([1.0] + [7.0] * 20)
    assert found.count == 1 and np.isfinite(found.p_values).all()


@pytest.mark.parametrize(
    ("flows", "words"),
    [([3, -1], "-1 at index 1"), ([3, np.nan], "NaN"), ([0, 0], "above zero"), ([[1, 2]], "one")],
)
def test_bad_flows_are_refused(flows, words):
    with pytest.raises(mv.InputError, match=words):
        low_outlier_test(flows)
