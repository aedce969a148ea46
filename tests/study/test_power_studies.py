import numpy as np
import pytest
from scipy import stats

import mvplug as mv
from mvplug import study
from mvplug.regional.screening.running import Screening
from mvplug.study.power import _Trial

ERRORS = 4  # standard errors allowed


def indexed(result):
    return result.to_frame().set_index(["test", "part"])


@pytest.mark.parametrize("null", ["kappa", "pickands", "permutation"])
def test_a_trial_judges_a_region_as_the_regions_own_methods_do(law, null):
    true = study.make_region(law, [20, 30, 25, 40, 15], pattern="linear", spread=0.5)
    region, norm = true.sample(rng=1), mv.norm("row-sum")
    options = {"null": null, "nsim": 99, "rng": 7}
    test = region.homogeneity_test(**options)
    screening = Screening(region._records, region.sites, **options)
    nulls = [screening._published, screening._realistic]
    pvalues = [test.pvalue, *test.adjusted.values()]
    for level in {*pvalues, *np.subtract(pvalues, 0.001)} - {1.0}:
        trial = _Trial(true, (null, "auto"), norm, level, 99)
        (outcomes,) = trial.judge(region._records.sums, nulls, 7)
        assert outcomes[3:, 0].tolist() == [p <= level for p in pvalues]
    measured = region.heterogeneity(norm=norm, **options)
    expected = [measured.H, *(own.H[0] for own in measured.by_variable.values())]
    assert outcomes[:3, -1] == pytest.approx(expected)


def test_a_known_null_gives_the_nominal_size(law):
    true = study.make_region(law, [15, 20, 25, 30, 15])
    table = indexed(study.size_and_power(true, null=law, nsim=199, replicates=2000, rng=1))
    test = table.loc["homogeneity_test", "(joint)"]
    assert test.rejected == pytest.approx(0.05, abs=ERRORS * test.rejected_se)
    H = table.loc["H"]
    assert (H["mean"].abs() < ERRORS * H.mean_se).all()
    assert np.allclose(H.homogeneous + H.possibly_heterogeneous + H.heterogeneous, 1)


def test_univariate_power_matches_a_plain_simulation(law):
    """Chebana and Ouarda (2007, Table 4) print 35 to 49% for this region."""
    rng = np.random.default_rng(1)

    def spreads(factors):
        x = np.sort(rng.gumbel(1239.8, 300.22 * factors[:, None], (4000, 15, 30)))
        return (x @ np.linspace(-1, 1, 30) / x.sum(axis=-1)).std(axis=1)

    null = spreads(np.ones(15))
    H = (spreads(np.linspace(0.75, 1.25, 15)) - null.mean()) / null.std()
    true = study.make_region(law, [30] * 15, pattern="linear", spread=0.5, on="margins")
    found = indexed(study.size_and_power(true, null=law, nsim=199, replicates=1000, rng=1))
    found, power = found.loc["H", "volume"], np.mean(stats.norm.ppf(0.95) < H)
    assert found.rejected == pytest.approx(power, abs=ERRORS * np.hypot(found.rejected_se, 0.012))
    assert found.rejected > 0.55


@pytest.mark.parametrize("null", ["kappa", "pickands", "permutation"])
def test_an_estimated_null_names_the_part_that_differs(law, null):
    true = study.make_region(law, [60] * 6, on="dependence", discordant={1: 4, 2: 4, 3: 4})
    rates = indexed(study.size_and_power(true, null=null, nsim=99, replicates=12, rng=1)).rejected
    assert rates["homogeneity_test", "dependence"] > 0.8
    assert rates["homogeneity_test", "peak"] < 0.3


def test_regions_with_a_negative_mean_are_counted_as_failed():
    wide = mv.Joint(mv.copula("independence", dim=1), [mv.margin("normal", loc=1, scale=2)])
    true, share = study.make_region(wide, [9] * 5), 1 - stats.norm.cdf(1.5) ** 5
    for function, options in [
        (study.discordancy_rates, {}),
        (study.size_and_power, {"null": wide}),
    ]:
        with pytest.warns(mv.MvplugWarning, match="of 400 replicates"):
            result = function(true, replicates=400, rng=1, **options)
        assert result.failed / 400 == pytest.approx(share, abs=ERRORS * (share / 400) ** 0.5)


def test_discordancy_matches_single_regions_and_finds_the_planted_site(law):
    true = study.make_region(law, [30] * 10, on="margins", discordant={4: 4})
    result = study.discordancy_rates(true, replicates=1000, rng=1)
    single = np.array([true.sample(rng=seed).discordancy(nsim=0).statistic for seed in range(100)])
    sites = result.to_frame(by_site=True).query("part == '(joint)'").set_index("site")
    assert sites["mean"].idxmax() == "4"
    allowed = ERRORS * np.hypot(stats.sem(single), sites.mean_se)
    assert (np.abs(sites["mean"] - single.mean(axis=0)) < allowed).all()
    joint, *variables = result.to_frame().itertuples()
    assert joint.any_flagged == pytest.approx((single.max(axis=1) > 2.6049).mean(), abs=0.2)
    assert [x.mean for x in variables] == pytest.approx([0.9, 0.9])  # D sums to N - 1


def test_bad_options_are_refused(law):
    true = study.make_region(law, [20] * 4)
    with pytest.raises(mv.InputError, match="at least 5 sites"):
        study.discordancy_rates(true)
    with pytest.raises(mv.InputError, match="known null needs the variables volume, peak"):
        study.size_and_power(true, null=mv.Joint(law.copula, list(law.margins.values())))
    with pytest.raises(mv.InputError, match="takes no copula"):
        study.size_and_power(true, null="permutation", copula="frank")
    with pytest.raises(mv.InputError, match="no figures by site"):
        study.size_and_power(true, null=law, replicates=2, nsim=20).to_frame(by_site=True)
