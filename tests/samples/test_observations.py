"""What a censored sample says of each year, and how it censors simulated records."""

import numpy as np
import pytest

import mvplug as mv
from mvplug.samples.sample import as_sample, censor_below, members, observe

INF = np.inf
TABLE = {
    "year": [1896, 1898, 1901, 1902, 1903, 1904],
    "peak_low": [700, 900, 310, 95, 0, 200],
    "peak_high": [800, 900, 310, 95, 50, 200],
    "volume": [np.nan, 60, 20, 7, 3, np.nan],
    "historical": [1, 1, 0, 0, 0, 0],
}
SEEN = {"start": [1895], "end": [1899], "low": [600]}


def by_year(known, cells):
    return dict(zip(known.years.astype(int).tolist(), cells.tolist(), strict=True))


def test_every_year_has_its_interval_and_thresholds():
    sample = mv.Sample.from_table(TABLE, perception=SEEN)
    known = sample.observations
    assert sample.names == ("peak", "volume") and sample.is_censored and not sample.covariates
    assert sample.values.tolist() == [[310, 20], [95, 7]]
    low, high = by_year(known, known.low), by_year(known, known.high)
    assert sorted(low) == [1895, 1896, 1897, 1898, 1899, 1901, 1902, 1903, 1904]
    assert (low[1897], high[1897]) == ([-INF, -INF], [600, INF])
    assert (low[1896], high[1896]) == ([700, -INF], [800, INF])
    assert (low[1903], high[1903]) == ([-INF, 3], [50, 3])
    seen = by_year(known, known.perception_low)
    assert [seen[year] for year in (1896, 1901, 1903)] == [[600, INF], [-INF, -INF], [50, -INF]]
    assert known.years[known.gauged].tolist() == [1901, 1902, 1903, 1904]


def test_one_variable_keeps_the_rows_that_only_lack_another():
    sample = mv.Sample.from_table(TABLE, perception=SEEN)
    assert sample["peak"].values[:, 0].tolist() == [310, 95, 200]
    assert len(sample["peak"].observations) == 9
    # The volume of 1898 is known because its peak was large, so alone it would mislead.
    assert sample["volume"].values[:, 0].tolist() == [20, 7, 3]
    assert not sample["volume"].is_censored


def test_a_period_of_ordinary_gauging_censors_nothing_and_its_gaps_are_not_dry_years():
    table = {"year": [2001, 2002, 2004], "peak": [3, 1, 2]}
    sample = mv.Sample.from_table(table, perception={"start": [2001], "end": [2005], "low": [0]})
    assert not sample.is_censored and len(sample.observations) == 3


def test_simulated_floods_are_recorded_as_the_real_ones_were():
    sample = mv.Sample.from_table(TABLE, perception=SEEN)
    years = sample.observations.years
    true = np.stack([np.tile([[1000.0, 70]], (9, 1)), np.tile([[10.0, 1]], (9, 1))])
    large, small = (member.observations for member in members(observe(sample, true)))
    old = years < 1900
    assert (small.high[old] == [600, INF]).all() and (small.low[old] == -INF).all()
    assert ((large.low <= true[0]) & (true[0] <= large.high)).all()
    widths = by_year(large, (large.high - large.low).round(6))
    assert widths[1896] == widths[1895] == [100, INF] and widths[1898] == widths[1897] == [0, 0]
    assert by_year(small, small.high)[1903] == [50, 1] and widths[1904] == [0, INF]


def test_low_values_are_censored_strictly_below_the_floor():
    sample = censor_below(mv.Sample.from_table({"peak": [2, 310, 95]}), {"peak": 95})
    assert sample.observations.exact[:, 0].tolist() == [False, True, True]
    simulated = observe(sample, np.array([[400.0], [94], [96]])).observations
    assert simulated.high[:, 0].tolist() == [400, 95, 96]


def test_incomplete_rows_count_only_where_they_are_asked_for():
    table = {"a": [1, 2, 3, np.nan], "b": [2, 1, 4, 5]}
    with pytest.warns(mv.MvplugWarning, match="Left out 1 of 4"):
        assert len(as_sample(table, censored=True)["b"].observations) == 3
    assert len(as_sample(table, incomplete=True).observations) == 4


@pytest.mark.parametrize(
    ("table", "periods", "message"),
    [
        ({"year": [1850, *TABLE["year"][1:]]}, {}, r"1850, in row 0 .* outside every period"),
        (
            {"year": [1850, *TABLE["year"][1:]], "historical": [0] * 6},
            {},
            r"1850, in row 0 .* outside every period",
        ),
        ({}, {"start": [1895, 1901], "end": [1899, 1903], "low": [600, 0]}, "1904, in row 5"),
        ({"year": [1896, 1898, 1901, 1902, 1902, 1904]}, {}, r"row 4 .* second of 1902"),
        ({"year": [1896, 1898, np.nan, 1902, 1903, 1904]}, {}, r"row 2 .* has no year"),
        ({}, {"high": [500]}, r"row 0 .* low that is not above its high"),
        ({}, {"start": [18950101], "end": [18991231]}, "Give years, not dates"),
        ({}, {"variable": ["peek"]}, r"row 0 .*'peek'"),
    ],
)
def test_bad_input_is_refused_with_its_row(table, periods, message):
    with pytest.raises(mv.InputError, match=message):
        mv.Sample.from_table(TABLE | table, perception=SEEN | periods)
