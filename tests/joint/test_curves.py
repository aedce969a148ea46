import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import mvplug as mv

MARGINS = {
    "X": mv.margin("gumbel", loc=1239.8, scale=300.22),
    "Y": mv.margin("gumbel", loc=51.85, scale=15.85),
}
COPULAS = [
    mv.copula("independence"),
    *(mv.copula("gumbel", theta=theta) for theta in (1.3, 20)),
    *(mv.copula("clayton", theta=theta) for theta in (-0.4, 4)),
    *(mv.copula("frank", theta=theta) for theta in (-6, 15)),
    mv.copula("joe", theta=2.5),
    mv.copula("gaussian", rho=0.7),
    mv.copula("student", rho=-0.3, nu=3),
    mv.copula("clayton", theta=2).reflect(1),
]
# Chebana and Ouarda (2011), Table 2: gamma, p, then X and Y directly and as extreme points.
TABLE_2 = [
    (1, 0.9, (1915.4, 87.52), (1945.5, 89.1071)),
    (1, 0.99, (2620.9, 124.76), (2652.3, 126.42)),
    (1, 0.995, (2829.7, 135.79), (2896.5, 139.31)),
    (1.414, 0.9, (1915.4, 87.52), (1923.2, 87.93)),
    (1.414, 0.99, (2620.9, 124.76), (2629.2, 125.2)),
    (1.414, 0.995, (2829.7, 135.79), (2852.8, 137.01)),
    (3.162, 0.9, (1915.4, 87.52), (1915.5, 87.52)),
    (3.162, 0.99, (2620.9, 124.76), (2620.9, 124.77)),
    (3.162, 0.995, (2829.7, 135.79), (2830.3, 135.82)),
]


def law(copula, margins=MARGINS):
    return mv.Joint(copula, margins)


@pytest.mark.parametrize(("gamma", "p", "direct", "extreme"), TABLE_2)
def test_table_2(gamma, p, direct, extreme):
    cut = 0.99 if p == 0.9 else 0.999
    curve = law(mv.copula("gumbel", theta=gamma)).quantile_curve(p, "<<", cut=cut)
    depth = ((-np.log(p)) ** gamma - (-np.log(cut)) ** gamma) ** (1 / gamma)
    exact = [margin.loc - margin.scale * np.log(depth) for margin in MARGINS.values()]
    np.testing.assert_allclose(curve.points.min(axis=0), exact, rtol=1e-11)
    # The paper read its extreme points off a grid, so they hold to four figures.
    np.testing.assert_allclose([curve.ends, exact], [direct, extreme], rtol=1e-4)


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_every_point_meets_its_level(copula):
    joint = law(copula)
    for event, p in itertools.product(["<<", "<>", "><", ">>"], [1e-6, 0.01, 0.5, 0.99, 1 - 1e-6]):
        opposite = event.translate(str.maketrans("<>", "><"))
        points = joint.quantile_curve(p, event, size=21).points
        if p <= 0.5:
            np.testing.assert_allclose(joint.probability(points, event), p, rtol=1e-10)
        else:
            np.testing.assert_allclose(
                joint.probability(points, opposite, combine="or"), 1 - p, rtol=1e-10
            )
        assert (np.diff(points[:, 0]) >= -1e-9).all()


@pytest.mark.parametrize("kind", ["or", "and"])
def test_a_million_years_in_high_precision(kind):
    points = law(mv.copula("frank", theta=5)).critical_layer(1e6, kind=kind, size=9).points
    with mp.workdps(50):
        for point in points:
            u, v = (
                mp.exp(-mp.exp((m.loc - mp.mpf(x)) / m.scale))
                for m, x in zip(MARGINS.values(), point, strict=True)
            )
            both = -mp.log1p(mp.expm1(-5 * u) * mp.expm1(-5 * v) / mp.expm1(-5)) / 5
            chance = 1 - both if kind == "or" else 1 - u - v + both
            assert float(chance * 1e6) == pytest.approx(1, rel=1e-11)


def test_or_events_are_the_complements():
    joint = law(COPULAS[1])
    curve = joint.quantile_curve(0.02, ">>", combine="or")
    np.testing.assert_allclose(1 - joint.cdf(curve.points), 0.02, rtol=1e-10)
    assert (curve.level, curve.event, curve.combine) == (0.02, ">>", "or")


@pytest.mark.parametrize("event", ["<<", "<>", "><", ">>"])
def test_naive_parts_join_the_proper_one_and_run_to_the_univariate_quantiles(event):
    joint = law(COPULAS[6])
    curve = joint.quantile_curve(0.1, event)
    before, after = curve.naive
    np.testing.assert_allclose([before[-1], after[0]], curve.points[[0, -1]], rtol=1e-8)
    whole = curve.to_frame(naive=True)
    np.testing.assert_allclose(joint.probability(whole, event), 0.1, rtol=1e-10)
    assert whole.part.value_counts().to_dict() == {"proper": 200, "naive": 50}
    nearest = np.abs(np.array([before[0], after[-1]]) / curve.ends - 1).min(axis=0)
    assert nearest.max() < 1e-4


@pytest.mark.parametrize("copula", [COPULAS[i] for i in (1, 2, 4, 6, 7)], ids=repr)
def test_the_likely_part_splits_an_archimedean_generator_evenly(copula):
    """On the level t, φ(U) / φ(t) is uniform (Genest and Rivest 1993)."""
    curve = law(copula).quantile_curve(0.9)

    def share(points):
        return copula.generator(MARGINS["X"].cdf(points[:, 0])) / copula.generator(0.9)

    np.testing.assert_allclose(share(curve.likely_part(0.8))[[0, -1]], [0.9, 0.1], atol=1e-6)
    assert stats.kstest(share(curve.sample(3000, rng=0)), "uniform").pvalue > 1e-4


def test_the_likely_part_holds_its_share_of_events_near_the_curve():
    joint = law(mv.copula("gaussian", rho=0.6))
    events = joint.rvs(200_000, rng=1)
    near = events[np.abs(joint.sf(events) - 0.2) < 0.004]
    low, high = joint.quantile_curve(0.2, ">>").likely_part(0.7)[[0, -1], 0]
    assert np.mean(near[:, 0] < low) == pytest.approx(0.15, abs=0.035)
    assert np.mean(near[:, 0] < high) == pytest.approx(0.85, abs=0.035)
    other = joint.scaled([1e-3, 86400]).quantile_curve(0.2, ">>").likely_part(0.7)
    assert other[0, 0] == pytest.approx(low * 1e-3)


@pytest.mark.parametrize(
    "copula",
    [
        mv.copula("gumbel", theta=2, dim=3),
        mv.copula("gaussian", rho=0.4, dim=3),
        mv.product(mv.copula("frank", theta=5), mv.copula("independence", dim=1)),
    ],
    ids=repr,
)
def test_surfaces_of_all_eight_events(copula):
    joint = law(copula, [*MARGINS.values(), stats.norm()])
    point = [1400, 60, 0.3]
    events = ["".join(sides) for sides in itertools.product("<>", repeat=3)]
    assert sum(joint.probability(point, event) for event in events) == pytest.approx(1, abs=1e-12)
    for event, p in itertools.product(events, [1e-3, 0.999]):
        surface = joint.quantile_curve(p, event, size=15)
        found = joint.probability(surface.points, event)
        np.testing.assert_allclose(found, p, rtol=0, atol=1e-10 * min(p, 1 - p))
        assert surface.lattice.shape == surface.points.shape


def test_an_ensemble_on_a_surface_is_uniform_on_the_simplex():
    copula = mv.copula("clayton", theta=2, dim=3)
    points = law(copula, [stats.uniform()] * 3).quantile_curve(0.8).sample(2000, rng=2)
    shares = copula.generator(points) / copula.generator(0.8)
    np.testing.assert_allclose(shares.sum(axis=1), 1, rtol=1e-9)
    assert min(stats.kstest(column, stats.beta(1, 2).cdf).pvalue for column in shares.T) > 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"p": 1}, "above 0 and below 1"),
        ({"p": 0.9, "event": "<"}, "one of < and >"),
        ({"p": 0.99, "cut": 0.99}, "no proper part"),
        ({"p": 0.9, "combine": "xor"}, "Did you mean 'or'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(mv.InputError, match=message):
        law(COPULAS[1]).quantile_curve(**options)
