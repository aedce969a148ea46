"""Regions, discordancy, heterogeneity and the test of homogeneity."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import real_data, reference

import mvplug as mv
from mvplug._base.errors import collect_warnings
from mvplug.margins.estimation import from_lmoments
from mvplug.regional.records import Records
from mvplug.regional.screening.homogeneity import Spreads, adjusted_pvalues
from mvplug.regional.screening.null import Checkerboard, Null
from mvplug.regional.screening.pickands import Pickands

CASES = reference("regions")


def reference_region(case):
    if "table" in case:
        return mv.Region.from_table(real_data(case["table"]), ["peak", "volume"])
    return mv.Region(case["sites"])


def single(region, j):
    return mv.Region({site: region.values(site)[:, j] for site in region.sites})


@pytest.mark.parametrize("case", CASES)
def test_d_and_v_match_the_reference_under_each_norm(case):
    region = reference_region(case)
    for norm, expected in case["D"].items():
        assert_allclose(region.discordancy(norm=norm, nsim=0).statistic, expected, rtol=1e-8)
        assert_allclose(region.heterogeneity(norm=norm, nsim=20, rng=0).V, case["V"][norm], 1e-8)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("j", [0, 1])
def test_one_variable_gives_the_numbers_of_lmomrfa(case, j):
    whole, expected = reference_region(case), case["univariate"][j]
    region, name, nsim = single(whole, j), whole.names[j], 2500
    assert_allclose(region.discordancy(scale="1997", nsim=0).statistic, expected["D_1997"], 1e-8)
    beside = whole.discordancy(scale="1997", nsim=0).by_variable[name]
    assert_allclose(beside, expected["D_1997"], 1e-8)
    alone = region.heterogeneity(nsim=nsim, rng=1)
    jointly = whole.heterogeneity(nsim=nsim, rng=1, copula="gumbel").by_variable[name]
    assert_allclose([alone.H, alone.H2, alone.H3], alone.by_variable["x1"].H)
    for own in (alone.by_variable["x1"], jointly):
        assert_allclose(own.V, expected["V"], 1e-8)
        found, wanted = (
            np.r_[own.H, list(own.Z.values())],
            np.r_[expected["H"], list(expected["Z"].values())],
        )
        assert (abs(found - wanted) < 4.5 * np.sqrt((1 + wanted**2 / 2) / nsim)).all()
    growth = region.fit("gev").growth.margins["x1"]
    assert_allclose(growth.ppf(0.99), expected["gev_growth_100"], 1e-6)


@pytest.mark.parametrize(("sites", "cutoff"), [(5, 1.333), (10, 2.491), (14, 2.971), (15, 3)])
def test_the_cutoffs_are_those_of_hosking_and_wallis_table_3_1(events, sites, cutoff):
    region = mv.Region.from_table(events(sites), ["peak"])
    assert region.discordancy(scale="1997", nsim=0).cutoff == pytest.approx(cutoff, abs=6e-4)


def test_a_gross_error_is_flagged_by_its_p_value(events):
    table = events(20)
    table.loc[(table.site == "007") & (table.year == 1990), "peak"] *= 10
    found = mv.Region.from_table(table).discordancy(nsim=200, rng=0)
    assert found.discordant == ("007",)
    assert found.cutoff == pytest.approx(2.6049, abs=1e-4)
    own = found.pvalues_by_variable["peak"]
    assert (np.diff(own[np.argsort(found.by_variable["peak"])]) <= 0).all()
    assert (found.pvalues <= own).all()


def test_discordancy_explains_a_matrix_that_cannot_be_inverted(events, region):
    few = mv.Region.from_table(events(4))
    with pytest.raises(mv.InputError, match=r"at least 5 sites.*inverted"):
        few.discordancy()
    assert np.isfinite(few.heterogeneity(nsim=50, rng=0).H)
    with pytest.raises(mv.InputError, match="copy one another"):
        mv.Region({k: k * region.values("001") for k in range(1, 7)}).discordancy()


@pytest.mark.parametrize("null", ["kappa", "pickands", "permutation"])
def test_each_null_says_which_part_differs(events, null):
    def test(**design):
        region = mv.Region.from_table(events(12, years=60, **design))
        return region.homogeneity_test(nsim=199, rng=0, null=null)

    dependence = test(theta=[1.1, 3.0] * 6)
    assert dependence.differs == ("dependence",)
    assert dependence.pvalue == min(dependence.adjusted.values())
    assert test(scale=[0.15, 0.3] * 6).differs[:2] == ("peak", "volume")


def test_p_values_of_homogeneous_regions_are_uniform(events):
    regions = [mv.Region.from_table(events(5, years=15, seed=seed)) for seed in range(120)]
    pvalues = [
        r.homogeneity_test(nsim=99, rng=i, null="permutation").pvalue for i, r in enumerate(regions)
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_the_nulls_agree_on_a_gumbel_region_of_long_records(events):
    region = mv.Region.from_table(events(years=120))
    options = [{"copula": "gumbel"}, {"null": "pickands"}, {"null": "permutation"}]
    first, *others = (region.heterogeneity(nsim=500, rng=0, **given) for given in options)
    assert_allclose([other.mean for other in others], first.mean, rtol=0.1)
    assert others[1].by_variable["peak"].Z == {}


def test_h_follows_from_the_simulated_values(region):
    found = region.heterogeneity(nsim=1200, rng=0, norm=lambda m: abs(m).max(axis=(-2, -1)))
    assert_allclose(found.H, (found.V - found.simulated.mean()) / found.simulated.std(ddof=1))
    assert found.pvalue == (1 + (found.simulated >= found.V).sum()) / 1201


def test_memory_does_not_grow_with_the_simulations(region):
    peaks, one = [], single(region, 0)
    for nsim in (6000, 60_000):
        tracemalloc.start()
        one.heterogeneity(nsim=nsim, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 100_000


def test_h_without_each_site_is_h_of_that_region(events):
    region = mv.Region.from_table(events(6, years=50, scale=[0.2] * 5 + [0.45]))
    found = region.heterogeneity_without_each(nsim=100, rng=3).H
    assert found["002"] == region.without("002").heterogeneity(nsim=100, rng=3).H
    assert min(found, key=found.get) == "006"


def test_ghoudis_algorithm_samples_the_estimated_pickands_function():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 21)
    estimate = Pickands.estimate(mv.copula("gumbel", theta=2.0).rvs(5000, rng=rng).T)
    assert_allclose(np.interp(t, estimate.knots, estimate.heights), np.hypot(t, 1 - t), atol=0.012)
    lopsided = Pickands(np.array([0, 0.2, 0.5, 1]), np.array([1, 0.8, 0.75, 1]))
    for pickands in (estimate, lopsided, Pickands(t[[0, -1]], np.ones(2))):
        draws = pickands._draw(rng, (100_000,))
        for u, v in [(0.3, 0.8), (0.8, 0.3), (0.5, 0.5), (0.4, 1), (1, 0.4)]:
            a = np.interp(np.log(u) / np.log(u * v), pickands.knots, pickands.heights)
            assert ((draws[0] <= u) & (draws[1] <= v)).mean() == pytest.approx(
                (u * v) ** a, abs=0.007
            )


def test_the_generalized_logistic_stands_in_where_no_kappa_fits():
    rng = np.random.default_rng(0)
    region = mv.Region({i: 50 + rng.standard_t(2.5, 60) for i in range(8)})
    with pytest.warns(mv.MvplugWarning, match="No kappa law.*generalized logistic"):
        assert "generalized logistic" in region.heterogeneity(nsim=50, rng=0).null


def test_unusable_sites_are_named_and_the_rest_analysed():
    good = {name: np.arange(1.0, 21) ** power for name, power in (("a", 1), ("b", 1.2))}
    with pytest.warns(mv.MvplugWarning) as caught:
        region = mv.Region({"flat": [7] * 20, "short": [3, 4], "below": -good["a"], **good})
    assert region.sites == ("a", "b")
    assert len(caught) == 3
    for site, reason in {"flat": "constant", "short": "Too few", "below": "above 0"}.items():
        assert reason in region.set_aside[site]
    with pytest.raises(mv.InputError, match="set aside"):
        region.values("flat")
    rest = region.without(["a", "short"])
    assert (rest.sites, list(rest.set_aside)) == (("b",), ["flat", "below"])


def test_several_rows_a_year_with_no_rate_are_counted(events):
    table = events(3)
    table.loc[table.site == "002", "year"] //= 2
    with pytest.warns(mv.MvplugWarning, match="Site 002: The table has 30 events in 1[56] years"):
        fit = mv.Region.from_table(table).fit("gumbel", "gumbel")
    years = table.year[table.site == "002"].nunique()
    assert (fit.at("001").interarrival, fit.at("002").interarrival) == (1, years / 30)


def test_a_missing_value_is_counted_and_leading_zeros_stay(events, tmp_path):
    table = events(3)
    table.loc[0, "peak"] = np.nan
    table.to_csv(tmp_path / "events.csv", index=False)
    with pytest.warns(mv.MvplugWarning, match="Site 001: Left out 1 of 30"):
        region = mv.Region.from_table(tmp_path / "events.csv")
    assert region.lengths == {"001": 29, "002": 30, "003": 30}
    assert region.without(2).sites == ("001", "003")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: mv.Region([r.values("001")]), "mapping"),
        (lambda r: mv.Region({}), "no usable site"),
        (lambda r: mv.Region({1: r.values("001"), "1": r.values("002")}), "Two sites"),
        (lambda r: mv.Region({"a": r.values("001"), "b": r.values("002")[:, 0]}), "differ"),
        (lambda r: mv.Region.from_table(pd.DataFrame({"x": [1]})), "no column 'site'"),
        (lambda r: mv.Region.from_table(pd.DataFrame({"site": [None], "x": [1]})), "no site"),
        (lambda r: r.without("099"), "no site '099'"),
        (lambda r: r.only("001").heterogeneity(), "at least 2 sites"),
        (lambda r: r.heterogeneity(nsim=1), "nsim"),
        (lambda r: r.heterogeneity(norm="spectrl"), "spectral"),
        (lambda r: r.heterogeneity(null="pickands", copula="frank"), "takes no copula"),
        (lambda r: r.discordancy(scale="1995"), "1993"),
    ],
)
def test_bad_input_is_explained(region, call, message):
    with pytest.raises(mv.InputError, match=message):
        call(region)


@settings(max_examples=5, deadline=None)
@given(st.integers(0, 1000), st.floats(1e-4, 1e4), st.floats(1e-4, 1e4))
def test_nothing_changes_with_site_order_row_order_units_or_threads(events, seed, first, second):
    table = events(6, years=[20, 31, 25, 20, 40, 33], seed=seed).round({"peak": -1})  # with ties
    other = table.sample(frac=1, random_state=seed)
    other = other.assign(peak=other.peak * first, volume=other.volume * second)
    given_order = mv.Region(dict(list(other.groupby("site"))[::-1]))

    def results(region, workers):
        options, order = {"nsim": 800, "rng": 1, "workers": workers}, np.argsort(region.sites)
        screening = region.discordancy(**options)
        return np.r_[
            screening.statistic[order],
            screening.pvalues[order],
            [
                region.heterogeneity(null=n, **options).H
                for n in ("kappa", "pickands", "permutation")
            ],
            list(region.homogeneity_test(**options).adjusted.values()),
        ]

    with collect_warnings():
        assert_allclose(results(given_order, 2), results(mv.Region.from_table(table), 1), atol=1e-5)
    assert_array_equal(given_order.sites, sorted(set(table.site), reverse=True))


def test_the_fitted_kappa_laws_error_cancels_in_the_statistic():
    """A law whose t and t4 are off changes the plain spread, and hardly the pivotal one."""
    lengths, weights = np.full(15, 30), np.full(15, 1 / 15)
    nulls = [
        Null(lengths, from_lmoments("kappa", [1, t, 0.17, t4]).to_vector()[None])
        for t, t4 in [(0.18, 0.15), (0.2, 0.18)]
    ]
    sums = [null.sums(4, np.random.default_rng(0), 1000) for null in nulls]
    measures = Spreads(weights, None), Spreads.under(nulls[0])
    plain, pivotal = ([measure(x).mean() for x in sums] for measure in measures)
    assert plain[1] / plain[0] > 1.15
    assert pivotal[1] / pivotal[0] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("parts", [1, 3, 4])
def test_the_combined_pvalue_is_uniform_when_any_region_could_be_the_observed_one(parts):
    rng = np.random.default_rng(0)
    spreads = rng.normal(size=(parts, 400)) + rng.normal(size=400)
    pvalues = np.sort([adjusted_pvalues(np.roll(spreads, -i, axis=1)).min() for i in range(400)])
    excess = pvalues - np.arange(1, 401) / 400
    assert excess.min() > -1e-12  # never too small; ties make a few too large
    assert excess.max() <= 0.01


def test_margins_lend_each_other_evidence_but_not_blame():
    simulated = np.random.default_rng(0).normal(size=(3, 19999))
    found = adjusted_pvalues(np.column_stack([[1.9, 1.6, 0], simulated]))
    together = stats.chi2.sf(1.9**2 + 1.6**2, [1, 2]) @ [0.5, 0.25]  # one or both are above 0
    expected = [1 - (1 - together) ** 2, 3 * stats.norm.sf(1.6), 0.75]
    assert_allclose(found, expected, rtol=0.15)


def test_one_very_different_margin_is_found_with_few_simulations():
    spreads = np.column_stack([[-2, 30, -2], np.random.default_rng(0).normal(size=(3, 59))])
    assert (adjusted_pvalues(spreads) <= 0.05).tolist() == [False, True, False]


def test_the_empirical_copula_is_uniform_despite_ties_and_keeps_the_dependence():
    x = mv.copula("clayton", theta=2).rvs(400, rng=0).T
    x[0] = x[0].round(1)
    u = Checkerboard.of(x)._draw(np.random.default_rng(0), (20_000,))
    assert all(stats.kstest(row, "uniform").pvalue > 0.001 for row in u)
    assert np.corrcoef(u)[0, 1] == pytest.approx(stats.spearmanr(*x).statistic, abs=0.02)


def test_the_test_holds_its_level_under_a_copula_that_no_usual_family_fits():
    """The best of the usual families would blame the dependence in far too many regions."""
    margins = [mv.margin("gev", loc=52, scale=16, xi=0.2)] * 2
    law, rng = mv.Joint(mv.copula("student", rho=0.7, nu=2.5), margins), np.random.default_rng(0)
    regions = (Records.of_array(law.rvs(300, rng=rng).T, [30] * 10) for _ in range(150))
    with collect_warnings():
        tests = [mv.Region._of(r).homogeneity_test(nsim=39, rng=rng) for r in regions]
    rate = np.mean([test.components["dependence"] <= 0.05 for test in tests])
    assert rate < 0.05 + 3 * np.sqrt(0.0475 / 150)


def test_the_permutation_null_holds_its_level_under_a_heavy_tail():
    """Scaled by means that include them, large floods shrink, and too many regions are rejected."""
    rng, law = np.random.default_rng(0), mv.margin("gev", loc=52, scale=16, xi=0.2)
    regions = (Records.of_array(law.rvs(450, rng=rng)[None], [30] * 15) for _ in range(600))
    tests = [
        mv.Region._of(r).homogeneity_test(null="permutation", nsim=39, rng=rng) for r in regions
    ]
    assert np.mean([test.pvalue <= 0.05 for test in tests]) < 0.05 + 3 * np.sqrt(0.0475 / 600)
