import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import reference

import mvplug as mv
from mvplug.joint.design import design_points

pytestmark = pytest.mark.filterwarnings("error::mvplug.MvplugWarning")
KINDS = ("or", "and", "kendall", "survival-kendall")
MARGINS = {
    "peak": mv.margin("gev", loc=59.35, scale=36.2, xi=0.2),
    "volume": mv.margin("gev", loc=1720, scale=450, xi=0.0),
}
JOINT = mv.Joint(mv.copula("gumbel", theta=2), MARGINS)
UNIFORM = mv.Joint(JOINT.copula, [stats.uniform()] * 2)
DAM = mv.Joint(
    mv.product(mv.copula("gumbel", theta=3.1378), mv.copula("independence", dim=1)),
    {
        "Q": mv.margin("gev", loc=59.3507, scale=36.2031, xi=0.3677),
        "V": mv.margin("gev", loc=1.7231, scale=1.5246, xi=0.6149),
        "L": stats.norm(780.44, 1),
    },
)


@pytest.mark.parametrize(
    "case", [c for c in reference("design-events") if c["family"] in ("gumbel", "frank", "clayton")]
)
def test_reference(case):
    margins = [mv.margin("gev", **params) for params in case["gev_margins"]]
    joint = mv.Joint(mv.copula(case["family"], **case["params"]), margins)
    event = joint.design_event(case["T"], kind=case["kind"])
    assert event.level == pytest.approx(case["level"], rel=1e-8)
    np.testing.assert_allclose(event.point, case["most_likely"], rtol=1e-5)
    for kind, years in case["return_periods_there"].items():
        assert joint.return_period(case["most_likely"], kind=kind) == pytest.approx(years, rel=1e-8)


def test_the_three_return_periods_are_not_confused():
    found = [UNIFORM.return_period([0.99, 0.99], kind=kind) for kind in ("or", "kendall", "and")]
    assert found == pytest.approx([70.8577169, 140.717769, 169.859715], rel=1e-8)
    with pytest.raises(TypeError):
        UNIFORM.return_period([0.99, 0.99])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("copula", [JOINT.copula, mv.copula("student", rho=0.5, nu=4)], ids=repr)
def test_return_periods_count_dangerous_events(copula, kind):
    joint, x = mv.Joint(copula, MARGINS, interarrival=0.5), [170, 2600]
    events = joint.rvs(60_000, rng=0)
    dangerous = {
        "or": lambda: (events > x).any(axis=1),
        "and": lambda: (events > x).all(axis=1),
        "kendall": lambda: joint.cdf(events) > joint.cdf(x),
        "survival-kendall": lambda: joint.sf(events) < joint.sf(x),
    }[kind]().mean()
    chance = 0.5 / joint.return_period(x, kind=kind)
    assert dangerous == pytest.approx(chance, abs=5 * np.sqrt(chance / 60_000))
    assert joint.risk(x, years=30, kind=kind) == pytest.approx(1 - (1 - chance) ** 60)


@pytest.mark.parametrize("kind", KINDS)
@given(st.floats(1.05, 1e6), st.sampled_from(["gumbel", "frank", "clayton"]), st.floats(1.1, 12))
def test_a_layer_has_its_return_period(kind, years, family, theta):
    joint = mv.Joint(mv.copula(family, theta=theta), MARGINS)
    layer = joint.critical_layer(years, kind=kind, size=5)
    np.testing.assert_allclose(joint.return_period(layer.points, kind=kind), years, rtol=1e-8)
    middle = layer.points[2]
    assert layer.locate([middle - 1, middle, middle + 1]).tolist() == ["below", "on", "beyond"]


def test_conditional_return_periods():
    u, both = [0.9, 0.6], JOINT.copula.cdf([0.9, 0.6])
    expected = {">": 0.1 / (1 - 1.5 + both), "<": 0.9 / (0.9 - both), "=": 1 / (1 - 0.13322864475)}
    for condition, years in expected.items():
        assert UNIFORM.conditional_return_period(
            u, given="x1", condition=condition
        ) == pytest.approx(years)


def test_the_rate_of_events_enters_every_return_period():
    law = mv.margin("gpa", loc=50, scale=10, xi=0.1)
    joint = mv.Joint(mv.copula("independence", dim=1), {"peak": law}, interarrival=1 / 3)
    assert joint.univariate_quantiles(100) == pytest.approx([126.893602047])
    for kind in KINDS:
        assert joint.design_event(100, kind=kind).point == pytest.approx([126.893602047])


@pytest.mark.parametrize("kind", KINDS)
def test_beyond_the_support(kind):
    assert UNIFORM.return_period([2, 2], kind=kind) == np.inf
    assert UNIFORM.return_period([-1, -1], kind=kind) == 1
    assert UNIFORM.pdf([2, 0.5]) == 0


def test_points_may_be_given_by_name():
    assert JOINT.cdf({"volume": 2600, "peak": 170}) == JOINT.cdf([170, 2600])


def test_the_search_is_global():
    def two_humps(points, joint):
        x = np.log(points[:, 0])
        return np.exp(-(((x - 5.95) / 0.1) ** 2)) + 1.01 * np.exp(-(((x - 7.5) / 0.03) ** 2))

    event = JOINT.design_event(100, kind="or", weight=two_humps)
    assert event.point[0] == pytest.approx(np.exp(7.5), rel=1e-6)
    assert event.value == pytest.approx(1.01)


def test_ties_are_reported():
    with pytest.warns(mv.MvplugWarning, match="equally high"):
        flat = JOINT.design_event(100, kind="and", weight="component-wise-excess")
    assert flat.tied
    assert not flat.at_end
    assert MARGINS["peak"].cdf(flat.point[0]) == pytest.approx(MARGINS["volume"].cdf(flat.point[1]))
    with pytest.warns(mv.MvplugWarning, match="equally high"):
        assert UNIFORM.design_event(
            9, kind="or", weight=lambda x, j: -((np.ptp(x, axis=1) - 0.05) ** 2) + 1
        ).tied


@pytest.mark.parametrize("weight", [lambda x, j: x.prod(axis=-1), lambda x, j: -x[:, 0]])
@pytest.mark.parametrize("joint", [JOINT, DAM], ids=["curve", "surface"])
def test_a_maximum_at_an_end_is_reported(joint, weight):
    with pytest.warns(mv.MvplugWarning) as caught:
        assert joint.design_event(100, kind="or", weight=weight).at_end
    assert any("at an end" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("kind", ["or", "and"])
def test_bounds(kind):
    free = JOINT.design_event(100, kind=kind)
    for name, value in zip(JOINT.names, free.point, strict=True):
        narrow = JOINT.design_event(100, kind=kind, bounds={name: (value - 0.01, value + 0.02)})
        np.testing.assert_allclose(narrow.point, free.point, rtol=1e-6)
        for bound, edge in [((value + 5, None), value + 5), ((None, value - 5), value - 5)]:
            with pytest.warns(mv.MvplugWarning, match="within the bounds"):
                event = JOINT.design_event(100, kind=kind, bounds={name: bound})
            assert event.to_frame()[name][0] == pytest.approx(edge, rel=1e-9)
            assert JOINT.return_period(event.point, kind=kind) == pytest.approx(100, rel=1e-9)


def test_the_dam():
    event = DAM.design_event(1000, kind="kendall", weight="component-wise-excess")
    assert event.level == pytest.approx(0.9465362569, abs=1e-10)
    assert event.level_stderr == 0
    found = [*event.point[:2], DAM.margins["L"].cdf(event.point[2])]
    assert found == pytest.approx([360.812, 25.0846, 0.972996], rel=2e-6)


@pytest.mark.parametrize("bounds", [None, {"Q": (330, None)}, {"V": (None, 15)}])
def test_a_surface_search_agrees_with_a_constrained_optimiser(bounds):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mv.MvplugWarning)
        event = DAM.design_event(1000, kind="kendall", bounds=bounds)
    scale = np.array([100, 10, 1])
    twin = np.array([400, 14.9, 784]) / scale
    limits = [(bounds or {}).get(name, (None, None)) for name in DAM.names]
    limits = [[end and end / s for end in pair] for pair, s in zip(limits, scale, strict=True)]
    for _ in range(2):  # some releases of SLSQP stall short of the maximum, until restarted
        twin = optimize.minimize(
            lambda z: -DAM.logpdf(z * scale),
            twin,
            method="SLSQP",
            bounds=limits,
            constraints={"type": "eq", "fun": lambda z: 100 * (DAM.cdf(z * scale) - event.level)},
            options={"ftol": 1e-13, "maxiter": 500},
        ).x
    np.testing.assert_allclose(event.point, twin * scale, rtol=1e-4)
    assert event.at_end == bool(bounds)


def test_a_simulated_level_states_its_error():
    joint = mv.Joint(mv.copula("gaussian", rho=0.6, dim=3), DAM.margins)
    layer = joint.critical_layer(50, kind="kendall")
    assert 0 < layer.level_stderr < 0.002
    beyond = np.mean(layer.locate(joint.rvs(40_000, rng=1)) == "beyond")
    assert beyond == pytest.approx(0.02, abs=0.0035)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weight", ["most-likely", lambda x, joint: joint.pdf(x) * x[:, 0]])
def test_a_stack_gives_each_members_event(kind, weight):
    copulas = JOINT.copula.with_vector(np.linspace(1.2, 4, 40)[:, None])
    stack = mv.Joint(copulas, MARGINS)._scaled(np.linspace([1, 2], [2, 1], 40))
    points, ok = design_points(stack, 100, kind, weight)
    assert ok.all()
    for b in (0, 17, 39):
        own = stack.stack_members(b).design_event(100, kind=kind, weight=weight).point
        np.testing.assert_allclose(points[b], own, rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"return_period": 1}, r"above the mean time between events \(1 years\)"),
        ({"return_period": np.inf}, "finite"),
        ({"kind": "kendal"}, "Did you mean 'kendall'"),
        ({"weight": "most-likley"}, "Did you mean 'most-likely'"),
        ({"bounds": {"peek": (1, 2)}}, "Did you mean 'peak'"),
        ({"bounds": {"peak": (None, 100)}}, "No event on the 100-year OR layer"),
        ({"bounds": {"peak": (900, None), "volume": (9000, None)}}, "No event"),
        ({"bounds": {"peak": (500, 400)}}, "above its upper bound"),
        ({"bounds": {"peak": 500}}, r"\(low, high\)"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(mv.InputError, match=message):
        JOINT.design_event(**{"return_period": 100, "kind": "or", **options})
