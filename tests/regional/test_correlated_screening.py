"""Screening among correlated gauges, and the simulations that its parts share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import mvplug as mv
from mvplug.regional.concurrence import Concurrence
from mvplug.regional.screening.running import Screening

ALIKE = 0.6 + 0.4 * np.eye(10)


@pytest.mark.parametrize("null", ["kappa", "pickands", "permutation"])
def test_each_null_scatters_as_correlated_regions_do(correlated, null):
    regions = [correlated(ALIKE, 60, seed) for seed in range(40)]
    lcvs = np.array([region._records.lmoments[..., 1] for region in regions])
    true = (lcvs.std(axis=-1) / lcvs.mean(axis=-1)).mean()

    def simulated(region, **options):
        screening = Screening(region._records, region.sites, null=null, **options)
        sums = screening._realistic.sums(2, np.random.default_rng(0), 60)
        lcv = np.einsum("rsjj->rjs", sums[:, :, 1] / sums[:, :, 0])
        return (lcv.std(axis=-1) / lcv.mean(axis=-1)).mean()

    assert np.mean([simulated(r) for r in regions[:6]]) == pytest.approx(true, rel=0.1)
    assert np.mean([simulated(r, correlation=0) for r in regions[:6]]) > 1.12 * true


def test_near_gauges_stay_more_alike_than_far_ones(correlated):
    two_valleys = 0.2 + 0.6 * np.kron(np.eye(2), np.ones((4, 4))) + 0.2 * np.eye(8)
    records = correlated(two_valleys, 100)._records
    source = Concurrence.of(records).joining(mv.copula("gumbel", theta=1.6))
    peaks = ndtri(source._draw(np.random.default_rng(0), (100, 800))[0]).reshape(100, 8, 100)
    years = np.argsort([record.times for record in records.by_site.values()])
    found = np.corrcoef(np.take_along_axis(peaks, years[None], -1).swapaxes(0, 1).reshape(8, -1))
    assert found[:4, :4][np.triu_indices(4, 1)].mean() == pytest.approx(0.8, abs=0.06)
    assert found[:4, 4:].mean() == pytest.approx(0.2, abs=0.15)


def test_h_is_the_papers_and_the_corrected_one_stands_beside_it(correlated):
    region = correlated(ALIKE)
    found = region.heterogeneity(nsim=200, rng=0)
    plain = mv.Region({s: region.values(s) for s in region.sites}).heterogeneity(nsim=200, rng=0)
    assert (plain.H, plain.H_corrected) == (found.H, None)
    assert found.H_corrected > found.H + 0.3
    assert found.to_frame().H_corrected.notna().all()
    assert found.correlation == pytest.approx(0.6, abs=0.15)


def test_shared_simulations_give_what_each_method_gives_alone(correlated):
    region, options = correlated(ALIKE), {"nsim": 60, "rng": 2}
    h, test, d, _ = Screening(region._records, region.sites, **options).everything()
    alone = region.heterogeneity(**options)
    assert (h.H, h.H_corrected) == pytest.approx((alone.H, alone.H_corrected))
    assert test.adjusted == region.homogeneity_test(**options).adjusted
    assert_allclose(d.pvalues, region.discordancy(**options).pvalues)


def test_h_without_each_site_of_a_large_region_has_that_regions_kappa_law(events):
    table = events(9, scale=[0.15] * 8 + [0.3])
    table.loc[table.index[-1], "peak"] *= 4
    region, options = mv.Region.from_table(table), {"nsim": 2000, "rng": 0, "copula": "gumbel"}
    shared = region.heterogeneity_without_each(**options).results
    for site in ("001", "009"):
        alone = region.without(site).heterogeneity(correlation=0, **options)
        assert pytest.approx(alone.V) == shared[site].V
        assert shared[site].mean == pytest.approx(alone.mean, rel=0.04)
    assert shared["001"].mean > 1.15 * shared["009"].mean


def test_a_site_that_stands_out_in_one_variable_is_named(events):
    table = events(20)
    table.loc[(table.site == "007") & (table.year < 1986), "volume"] *= 0.1
    found = mv.analyse_region(
        table, margins="gev", copula="gumbel", nsim=100, rng=0, intervals=False
    )
    assert found.discordancy.pvalues_by_variable["volume"][6] <= 0.05
    assert "Discordant: 007" in found.verdict and "for volume" in found.verdict
