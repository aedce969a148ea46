"""The growth curve, its intervals and its assessment."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import ndtri
from support import real_data

import mvplug as mv
from mvplug.regional.concurrence import Concurrence, average_correlation
from mvplug.regional.growth.curve_errors import curve_errors, pointwise_errors


@pytest.mark.parametrize("method", ["lmoments", "parameters"])
@pytest.mark.parametrize("family", ["gumbel", "gev", "glo", "pearson3", "log-pearson3"])
def test_a_growth_curve_has_an_index_near_one(region, family, method):
    near = 1e-6 if method == "lmoments" else 0.03
    by_mean = region.fit(family, "gumbel", method=method).growth
    by_median = region.fit(family, "gumbel", method=method, scale="median").growth
    assert_allclose([margin.mean() for margin in by_mean.margins.values()], 1, atol=near)
    assert_allclose(by_median.univariate_quantiles(2), 1, atol=near)


def test_parameters_that_average_badly_are_rescaled_or_refused(events):
    """The gamma law's mean is shape × scale, which is not the product of their averages."""

    def growth(scales):
        region = mv.Region.from_table(events(4, years=200, scale=scales * 2), ["peak"])
        return region.fit("gamma", method="parameters").growth.margins["peak"]

    with pytest.warns(mv.MvplugWarning, match="rescaled"):
        assert growth([0.2, 0.26]).mean() == pytest.approx(1)
    with pytest.raises(mv.FitError, match="must be near 1"):
        growth([0.1, 0.3])


def test_the_papers_estimator_averages_the_sites_own_fits(region):
    growth = region.fit("gev", "frank", method="parameters", margin_method="gml").growth
    records, lengths = map(region.values, region.sites), list(region.lengths.values())
    own = [
        [*mv.fit_margin(x[:, 1] / x[:, 1].mean(), "gev", method="gml").params.values(),
         mv.fit_copula(x, "frank").model.theta]
        for x in records
    ]  # fmt: skip
    found = [*growth.margins["volume"].params.values(), growth.copula.theta]
    assert_allclose(found, np.average(own, axis=0, weights=lengths), rtol=1e-5)


def test_a_perfectly_dependent_site_does_not_swamp_the_average(region):
    tables = {site: region.values(site) for site in region.sites}
    expected = mv.Region(tables).fit("gumbel", "gumbel", method="parameters").growth.copula.theta
    odd = mv.Region(tables | {"odd": np.sort(tables["001"][::4], axis=0)})
    with pytest.warns(mv.MvplugWarning, match="these have none: odd"):
        assert odd.fit(
            "gumbel", "gumbel", method="parameters"
        ).growth.copula.theta == pytest.approx(expected)


def test_a_large_region_recovers_the_truth(events):
    fit = mv.Region.from_table(events(20, years=200)).fit("gumbel", ["clayton", "gumbel", "frank"])
    assert fit.growth.copula.name == "gumbel"
    assert fit.growth.copula.theta == pytest.approx(2, rel=0.05)
    truth = 1 - 0.25 * (np.euler_gamma + np.log(-np.log(0.99)))
    assert_allclose(fit.at("004").univariate_quantiles(100), truth * np.array([400, 2000]), 0.07)
    assert next(iter(fit.site_by_site().counts["copula"])) == "gumbel"


@pytest.mark.parametrize("method", ["lmoments", "parameters"])
def test_the_batched_estimator_equals_one_fit_at_a_time(events, method):
    years = [20, 30, 20, 25]
    regions = [mv.Region.from_table(events(4, years=years, seed=seed)) for seed in range(3)]
    fits = [region.fit("gev", "gumbel", method=method) for region in regions]
    values = np.stack([region._records.values for region in regions], axis=1)
    growth, index, ok = fits[0]._estimator.fit(values, years)
    assert ok.all()
    assert_allclose(index, [list(fit.index.values()) for fit in fits])
    for b, fit in enumerate(fits):
        assert_allclose(growth.stack_members(b).cdf([1.5, 1.4]), fit.growth.cdf([1.5, 1.4]), 1e-7)


def test_each_site_keeps_its_own_rate_of_events(events):
    table = events(3)
    table["interarrival"] = table.site.map({"001": 0.25, "002": 0.5, "003": 0.75})
    fit = mv.Region.from_table(table).fit("gumbel", "gumbel")
    assert (fit.at("001").interarrival, fit.growth.interarrival) == (0.25, 0.5)
    expected = fit.growth.margins["peak"].isf(0.25 / 100) * table.peak[:30].mean()
    assert fit.at("001").univariate_quantiles(100)[0] == pytest.approx(expected)


def test_impossible_fits_and_bounded_tails_are_reported(region):
    with pytest.raises(mv.FitError, match="whole sample"):
        region.fit("kernel", "gumbel")
    with pytest.raises(mv.InputError, match="needs method='parameters'"):
        region.fit("gev", "gumbel", margin_method="ml")
    with pytest.warns(mv.MvplugWarning, match="of the observed events"):
        region.fit("gpa", "gumbel")


def test_the_correlation_is_the_average_over_pairs_of_gauges(events):
    table = events(4, years=[30, 22, 30, 26], common=0.7)
    scores = table.groupby("site")[["peak", "volume"]].transform(
        lambda x: ndtri(x.rank() / (len(x) + 1))
    )
    wide = [
        scores.assign(site=table.site, year=table.year).pivot(
            index="year", columns="site", values=v
        )
        for v in scores
    ]
    pairs = np.triu_indices(4, 1)
    shared = np.minimum.outer([30, 22, 30, 26], [30, 22, 30, 26])[pairs]
    expected = np.mean([np.average(w.corr().to_numpy()[pairs], weights=shared) for w in wide])
    assert average_correlation(mv.Region.from_table(table)._records) == pytest.approx(expected)


@pytest.mark.parametrize(
    "copula", [mv.copula("gumbel", theta=2.0), mv.copula("clayton", theta=2.0)]
)
def test_simulated_gauges_have_the_correlation_and_keep_their_copula(events, copula):
    records = mv.Region.from_table(events(2, years=10))._records
    u = Concurrence.of(records, 0.5).joining(copula)._draw(np.random.default_rng(0), (2000, 20))
    order = np.argsort(np.concatenate([r.times for r in records.by_site.values()]), kind="stable")
    first, second = (ndtri(u[..., order[k::2]]).ravel() for k in (0, 1))
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(0.5, abs=0.04)
    assert stats.kendalltau(u[0].ravel(), u[1].ravel())[0] == pytest.approx(0.5, abs=0.015)


def test_the_index_floods_error_is_that_of_a_mean(region):
    fit = region.fit("normal", "gumbel")
    indices = fit.bootstrap(nsim=1000, rng=0, correlation=0)._indices("001")
    expected = [margin.scale / np.sqrt(22) for margin in fit.growth.margins.values()]
    assert_allclose((indices / fit.index["001"]).std(axis=0), expected, rtol=0.1)


def test_each_source_of_error_widens_the_interval(events, attributes):
    region = mv.Region.from_table(events(12, common=0.75))
    fit = region.fit("gumbel", "gumbel")
    replicates = fit.bootstrap(nsim=400, rng=0)
    target = region.regression(attributes(12)).predict({"area": 300, "slope": 9, "lon": -72})[
        "ungauged"
    ]

    def width(draws):
        found = draws.quantile_interval(100)
        return np.log(found.high / found.low)

    assert replicates.correlation == pytest.approx(0.75**2, abs=0.12)
    assert (
        width(replicates.growth) > 1.4 * width(fit.bootstrap(nsim=400, rng=0, correlation=0).growth)
    ).all()
    assert_allclose(width(replicates.at([10, 20])), width(replicates.growth))
    assert (width(replicates.growth) < width(replicates.at("003"))).all()
    assert (width(replicates.at("003")) < width(replicates.at(target))).all()


def test_unequal_variability_is_measured_and_allowed_for(events):
    scales = np.linspace(0.12, 0.38, 12)
    fit = mv.Region.from_table(events(12, years=80, scale=scales)).fit("gumbel", "gumbel")
    replicates = fit.bootstrap(nsim=200, rng=0)
    assert_allclose(list(replicates.site_spread.values()), scales.std(ddof=1) / 0.25, rtol=0.2)
    found = replicates.at([1, 1]).quantile_interval(100)
    truths = 1 - scales[[2, -3], None] * (np.euler_gamma + np.log(-np.log(0.99)))
    assert ((found.low < truths) & (truths < found.high)).all()


def test_intervals_say_when_the_years_are_unknown(region):
    fit = mv.Region({site: region.values(site) for site in region.sites}).fit("gumbel", "frank")
    with pytest.warns(mv.MvplugWarning, match="taken as independent"):
        assert fit.design_interval(100, kind="or", site="001", nsim=50, rng=0).failed == 0


@pytest.mark.parametrize("options", [{"scale": "median"}, {"method": "parameters"}])
def test_intervals_ignore_threads_and_surround_the_estimate(region, options):
    fit = region.fit("gev", "gumbel", **options)
    one, two = (
        fit.design_interval(50, kind="and", site="002", nsim=220, rng=0, workers=w) for w in (1, 2)
    )
    assert_array_equal([one.low, one.high], [two.low, two.high])
    assert ((one.low < one.estimate) & (one.estimate < one.high)).all()


def exponentials(first, second):
    margins = [mv.margin("exponential", loc=0, scale=scale) for scale in (first, second)]
    return mv.Joint(mv.copula("independence"), margins)


def test_curve_errors_match_a_closed_form():
    """The curve of joint exceedance is the line x / first + y / second = -log p."""
    depth, end = -np.log(0.01), -np.log(0.9)
    options = {"event": ">>", "cut": 0.9, "size": 4000}
    x, errors = pointwise_errors(exponentials(1.2, 0.9), exponentials(1, 1), 0.01, **options)
    assert_allclose([x.min(), x.max()], [1.2 * end, depth - end], atol=1e-3)
    exact = 0.9 * (depth - x / 1.2) / (depth - x) - 1
    assert_allclose(errors, exact, atol=1e-8)
    found = curve_errors(exponentials(1.2, 0.9), exponentials(1, 1), 0.01, **options)
    norms = [exact.mean(), abs(exact).mean(), np.sqrt((exact**2).mean()), abs(exact).max()]
    assert_allclose(np.ravel([found.signed, found.l1, found.l2, found.maximum]), norms, 1e-6)


@pytest.mark.parametrize("stretch", [1.2, 60])
def test_over_the_union_of_ranges_each_curve_keeps_its_end_values(stretch):
    """At 60 times the scale the two lines share no range."""
    depth, end = -np.log(0.01), -np.log(0.9)
    options = {"event": ">>", "cut": 0.9, "size": 4000, "span": "union"}
    x, errors = pointwise_errors(exponentials(stretch, 0.9), exponentials(1, 1), 0.01, **options)
    assert_allclose([x.min(), x.max()], [end, stretch * (depth - end)], atol=stretch * 1e-3)
    estimated, true = (np.clip(depth - x / scale, end, depth - end) for scale in (stretch, 1))
    assert_allclose(errors, 0.9 * estimated / true - 1, atol=1e-7)


def test_curves_that_share_no_range_are_counted():
    truth = exponentials(1, 1)
    found = curve_errors(truth._scaled(np.array([[1, 1.1], [9, 1], [1, 0.7]])), truth, 0.99)
    assert_allclose(found.signed, [0.1, np.nan, -0.3])
    assert found.no_overlap == 1
    assert_allclose([found.bias, found.rrmse], [-0.1, np.sqrt(0.05)])


def test_the_assessment_compares_the_other_gauges_with_each_own_fit(region, attributes):
    regression = region.regression(attributes())
    found = region.fit("gumbel", "gumbel").leave_one_out(regression, p=0.95)
    others = region.without("003").fit("gumbel", "gumbel")
    own = mv.fit_joint(region.values("003"), "gumbel", "gumbel").model
    own = mv.Joint(own.copula, dict(zip(region.names, own.margins.values(), strict=True)))
    rows = found.to_frame().set_index(["case", "site"])
    indices = {
        "growth": region.values("003").mean(axis=0),
        "ungauged": regression.left_out_predictions[2],
    }
    for case, index in indices.items():
        law, row = others.at(index), rows.loc[case, "003"]
        expected = law.univariate_quantiles(20) / own.univariate_quantiles(20) - 1
        assert_allclose([row.peak_error, row.volume_error], expected, atol=1e-9)
        errors = curve_errors(law, own, 0.95, span="union")
        assert row.curve_l1 == pytest.approx(errors.l1[0], abs=1e-6)


def test_the_assessment_scores_the_worst_curves_too(region, attributes):
    fit, poor = region.fit("gumbel", "gumbel"), region.regression(attributes(), predictors=["lon"])
    whole, shared = (fit.leave_one_out(poor, span=span).ungauged for span in ("union", "shared"))
    assert whole.no_overlap == 0 < shared.no_overlap
    assert whole.rrmse > shared.rrmse


def test_a_station_number_of_any_integer_type_names_its_gauge(region):
    fit = region.fit("gumbel", "gumbel")
    assert fit.at(np.int64(3)) == fit.at(3) == fit.at("003")


def test_a_family_is_not_chosen_if_its_growth_curve_excludes_observed_floods():
    """The log-Pearson law suits the logarithms, but matched to the L-moments it is bounded."""
    table = mv.extract_events(
        mv.read_flows(real_data("saguenay/daily")), method="threshold", quantile=0.97
    )
    region = mv.Region.from_table(table.to_frame()[["site", "volume"]])
    assert mv.select_margin(region.pooled()).fit.family == "log-pearson3"
    fit = region.fit()
    assert fit.growth.margins["volume"].support()[1] > region.pooled().max()
    assert "log-pearson3 growth curve ends at" in fit.margins["volume"].reason
