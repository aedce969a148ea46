import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import real_data

import mvplug as mv

quiet = pytest.mark.filterwarnings("ignore::mvplug.MvplugWarning")
TRUTH = mv.Joint(
    mv.copula("gumbel", theta=2),
    {
        "peak": mv.margin("gev", loc=60, scale=36, xi=0.2),
        "volume": mv.margin("gumbel", loc=1720, scale=450),
    },
)
TABLE = pd.DataFrame(TRUTH.rvs(50, rng=0), columns=TRUTH.names)


def fitted(table=TABLE):
    return mv.fit_joint(table, margins=["gev", "gumbel"], copula="gumbel")


def test_a_long_record_recovers_the_law():
    model = fitted(pd.DataFrame(TRUTH.rvs(40_000, rng=1), columns=TRUTH.names)).model
    expected = TRUTH.design_event(100, kind="kendall").point
    np.testing.assert_allclose(model.design_event(100, kind="kendall").point, expected, rtol=0.04)


def test_incomplete_rows_are_counted_and_labels_are_not_variables():
    table = TABLE.assign(year=range(50), interarrival=0.25)
    table.loc[[3, 9], "peak"] = np.nan
    with pytest.warns(mv.MvplugWarning, match="Left out 2 of 50 rows"):
        fit = fitted(table)
    assert (fit.n, fit.dropped, fit.model.names) == (48, 2, TRUTH.names)
    assert fit.model.interarrival == 0.25


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[:6], "6 complete rows .* at least 10"),
        (TABLE.assign(volume=3.0), "'volume' is constant"),
        (
            TABLE.astype(object).mask(TABLE.peak[7] == TABLE, "ice"),
            "'peak', row 7 holds the text 'ice'",
        ),
        (TABLE.mask(TABLE.volume[4] == TABLE, np.inf), "'volume', row 4 is infinite"),
        (TABLE.assign(volume=TABLE.peak * 2), "perfect dependence"),
        (TABLE.assign(third=TABLE.peak[::-1].to_numpy()), "2 margins for the 3 columns"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(mv.InputError, match=message):
        fitted(table)


def test_normal_margins_get_the_exact_noncentral_t_interval():
    x = stats.norm(10, 2).rvs(15, random_state=2)
    fit = mv.fit_joint({"x": x}, "normal", margin_method="moments")
    interval = fit.quantile_interval(100, nsim=40_000, rng=0)
    factors = stats.nct(14, stats.norm.isf(0.01) * 15**0.5).ppf([0.05, 0.95]) / 15**0.5
    exact = x.mean() + factors * x.std(ddof=1)
    np.testing.assert_allclose([*interval.low, *interval.high], exact, atol=0.03 * x.std())


def test_design_intervals_cover():
    """A short version of benchmarks/interval_coverage.py, which would catch a gross fault."""
    truth, hits = TRUTH.design_event(100, kind="or").point, []
    for seed in range(80):
        fit = fitted(pd.DataFrame(TRUTH.rvs(50, rng=seed), columns=TRUTH.names))
        interval = fit.design_interval(100, kind="or", level=0.8, nsim=49, rng=1000 + seed)
        hits.append((interval.low < truth) & (truth < interval.high))
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.8, atol=3.5 * np.sqrt(0.16 / 80))


def test_intervals_ignore_threads_units_and_row_order():
    first = fitted().design_interval(100, kind="kendall", nsim=600, rng=1)
    threaded = fitted().design_interval(100, kind="kendall", nsim=600, rng=1, workers=2)
    np.testing.assert_array_equal([first.low, first.high], [threaded.low, threaded.high])
    other = fitted(TABLE[::-1] * [1e-4, 86400]).design_interval(
        100, kind="kendall", nsim=600, rng=1
    )
    np.testing.assert_allclose(other.high / [1e-4, 86400], first.high, rtol=1e-4)
    assert (first.low < first.estimate).all()
    assert (first.estimate < first.high).all()
    assert (first.nsim, first.failed) == (600, 0)


def test_the_intervals_of_one_bootstrap_agree_with_each_other():
    replicates = fitted().bootstrap(nsim=399, rng=2)
    parameters = replicates.parameter_interval().to_frame().set_index("name")
    assert list(parameters.index[[2, 5]]) == ["peak.k", "copula.theta"]
    assert ((parameters.low < parameters.estimate) & (parameters.estimate < parameters.high)).all()
    # The upper end of the 100-year peak is the flood whose return period has the lower end 100.
    peak = replicates.quantile_interval(100).high[0]
    assert replicates.return_period_interval([peak, -1e9], kind="and").low == pytest.approx(100)
    for kind in ("and", "kendall"):
        pointwise, whole = (
            replicates.curve_band(100, kind=kind, simultaneous=s) for s in (False, True)
        )
        assert (whole.inner <= pointwise.inner).all()
        assert (pointwise.inner < pointwise.points).all()
        assert (whole.outer >= pointwise.outer).all()
        assert (whole.outer > pointwise.outer).any()
        ends = replicates.return_period_interval(pointwise.outer[::10], kind=kind)
        np.testing.assert_allclose(ends.low, 100, rtol=1e-3)


def test_replicates_that_miss_the_bounds_are_counted():
    fit = fitted()
    limit = 1.05 * fit.model.design_event(100, kind="or").point[0]
    with pytest.warns(mv.MvplugWarning, match="bootstrap replicates failed"):
        interval = fit.design_interval(
            100, kind="or", bounds={"peak": (None, limit)}, nsim=200, rng=0
        )
    assert 0 < interval.failed < 200
    assert interval.high[0] <= limit


def test_a_kernel_margin_says_that_its_interval_is_plain():
    fit = mv.fit_joint(TABLE, ["gev", "kernel"], "frank")
    with pytest.warns(mv.MvplugWarning, match="plain percentiles"):
        interval = fit.design_interval(20, kind="and", nsim=40, rng=0)
    assert (interval.low < interval.high).all()


def test_too_few_replicates_for_the_level():
    with pytest.raises(mv.InputError, match="at least 199 replicates"):
        fitted().quantile_interval(100, level=0.99, nsim=50, rng=0)


def test_alternatives_change_one_part_at_a_time():
    fit = mv.fit_joint(TABLE)
    found = fit.alternatives(100, kind="and").to_frame().set_index(["changed", "family"])
    family = fit.margins["volume"].acceptable[1].family
    other = mv.fit_joint(TABLE, {"volume": family}).model.design_event(100, kind="and")
    np.testing.assert_allclose(found.loc[("volume", family)][:2].to_numpy(float), other.point)
    assert {"nothing", "peak", "volume", "copula"} == set(found.index.get_level_values(0))


@quiet
@pytest.mark.parametrize(
    ("name", "columns", "n"),
    [
        ("madawaska_yue2001", ["Q", "V"], 77),
        ("madawaska_yue2001", ["Q", "V", "D"], 77),
        ("fox_river_annual_max", None, 33),
        ("dover_harwich_sea_level", None, 45),
        ("wave_surge_sw_england", None, 2894),
    ],
)
def test_real_records(name, columns, n):
    path = real_data(f"sites/{name}.csv")
    analysis = mv.analyse_site(path, columns, return_periods=10, tests=False, intervals=False)
    json.dumps(analysis.to_dict(), allow_nan=False)
    data, model = analysis.fit.data, analysis.model
    assert len(data) == n
    either, both, kendall = (row.event.point for row in analysis.design_events)
    assert (both < model.univariate_quantiles(10)).all()
    assert (model.univariate_quantiles(10) < either).all()
    assert (kendall < either).all()
    # One event in ten should be dangerous in each sense; a rejected model may miss by a fifth.
    for seen in (
        (data > either).any(1),
        (data > both).all(1),
        model.cdf(data) > model.cdf(kendall),
    ):
        assert seen.mean() == pytest.approx(0.1, abs=0.02 + 3 * np.sqrt(0.09 / n))
