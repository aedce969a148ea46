import attrs
import numpy as np
import pytest
from scipy import stats

import mvplug as mv
from mvplug import study


def test_linear_and_bimodal_regions_have_the_papers_parameters(law):
    linear = study.make_region(law, [30] * 5, pattern="linear", spread=0.5).to_frame()
    assert linear.volume_scale.tolist() == pytest.approx(300.22 * np.linspace(0.75, 1.25, 5))
    assert linear.theta.tolist() == pytest.approx(1.414 * np.linspace(0.75, 1.25, 5))
    assert set(linear.volume_loc) == {1239.8}
    options = {"pattern": "bimodal", "spread": 0.3}
    margins = study.make_region(law, [30] * 4, on="margins", **options).to_frame()
    assert margins.peak_scale.tolist() == pytest.approx(15.85 * np.array([0.85, 0.85, 1.15, 1.15]))
    assert set(margins.theta) == {1.414}
    dependence = study.make_region(law, [30] * 4, on="dependence", **options).to_frame()
    assert (dependence.peak_scale.nunique(), dependence.theta.nunique()) == (1, 2)


def test_a_sample_has_the_lengths_and_the_planted_site(law):
    lengths = [3000, 4000, 2000]
    region = study.make_region(law, lengths, on="margins", discordant={2: 3}).sample(rng=1)
    assert region.lengths == {"1": 3000, "2": 4000, "3": 2000}
    spreads = [region.values(site)[:, 0].std() for site in region.sites]
    assert spreads == pytest.approx(300.22 * np.pi / 6**0.5 * np.array([1, 3, 1]), rel=0.1)


@pytest.mark.parametrize(
    "margin",
    [
        mv.margin("gamma", shape=4, scale=2),
        mv.margin("lognormal", mu=1, sigma=0.4),
        mv.margin("weibull", loc=0, scale=3, shape=2),
    ],
    ids=repr,
)
def test_margins_with_no_location_still_differ_in_growth(margin):
    one = mv.Joint(mv.copula("independence", dim=1), {"peak": margin})
    laws = study.make_region(one, [30] * 3, pattern="linear", spread=0.4).laws.values()
    moments = [law.margins["peak"].lmoments() for law in laws]
    assert [m["l1"] for m in moments] == pytest.approx([margin.mean()] * 3)
    assert [m["l2"] / moments[1]["l2"] for m in moments] == pytest.approx([0.8, 1, 1.2])


def test_a_reflection_is_kept(law):
    flipped = attrs.evolve(law, copula=mv.copula("clayton", theta=2).reflect(0, 1))
    region = study.make_region(flipped, [30] * 2, pattern="linear", spread=1, on="dependence")
    assert region.laws["2"].copula == mv.copula("clayton", theta=3).reflect(0, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": "linear", "spread": 0.8}, "Site 1 cannot have the factor 0.6.*at least 1"),
        ({"pattern": "linear", "spread": 50}, "0.5 is 50%"),
        ({"pattern": "linear"}, "spread of a linear region"),
        ({"spread": 0.5}, "no spread"),
        ({"on": "margin"}, "Did you mean 'margins'"),
        ({"discordant": {6: 10}}, "no site 6"),
        ({"discordant": {0: 10}}, "at least 1"),
        ({"discordant": [1]}, "maps site numbers"),
        ({"lengths": 30}, r"\[30\] \* 15"),
        ({"lengths": [30, 3]}, "at least 5"),
    ],
)
def test_bad_patterns_are_refused(law, options, message):
    with pytest.raises(mv.InputError, match=message):
        study.make_region(law, **{"lengths": [30] * 5} | options)


def test_what_cannot_vary_is_refused_and_not_left_homogeneous(law):
    options = {"pattern": "linear", "spread": 0.2}
    with pytest.raises(mv.InputError, match="no first parameter"):
        study.make_region(attrs.evolve(law, copula=mv.copula("independence")), [30] * 3, **options)
    with pytest.raises(mv.InputError, match="TrueRegion"):
        study.make_region(mv.Joint(law.copula, [stats.lognorm(0.3)] * 2), [30] * 3, **options)


def test_sites_must_match(law):
    swapped = mv.Joint(law.copula, dict(reversed(law.margins.items())))
    with pytest.raises(mv.InputError, match="same variables"):
        study.TrueRegion([law, swapped], 30)
    with pytest.raises(mv.InputError, match="3 record lengths for 2 sites"):
        study.TrueRegion([law, law], [30] * 3)
