import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit
from support import reference

import mvplug as mv
from mvplug import DesignLife

EXPECTED = reference("trends")["design_life"]
ALONE = mv.copula("independence", dim=1)
KINDS = ("or", "and", "kendall", "survival-kendall")
MARGINS = {
    "gumbel_rising": lambda k: mv.margin("gumbel", loc=100 + 0.5 * k, scale=30),
    "gev_rising": lambda k: mv.margin("gev", loc=100 + k / 2, scale=30 * np.exp(0.003 * k), xi=0.1),
    "dike": lambda k: mv.margin("gev", loc=1 + 0.002 * k, scale=1 + 0.002 * k, xi=0.1),
}


def life_of(margin, years):
    return DesignLife([mv.Joint(ALONE, [margin(k)]) for k in range(1, years + 1)])


def flood_law(k, copula=None):
    return mv.Joint(
        copula or mv.copula("gumbel", theta=1 / (1 - expit(0.02 * min(k, 100)))),
        {
            "peak": mv.margin("gev", loc=100 + 0.5 * k, scale=30, xi=0.1),
            "volume": mv.margin("gumbel", loc=1200 + 3 * k, scale=300),
        },
    )


@pytest.fixture(scope="module")
def floods():
    return DesignLife([flood_law(k) for k in range(1, 51)])


def close(value):
    return pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize("case", MARGINS)
def test_one_variable_matches_direct_sums(case):
    life, long = life_of(MARGINS[case], 50), life_of(MARGINS[case], 2500)
    for row in EXPECTED[case]["at_level"]:
        x = [row["x"]]
        assert life.risk(x, kind="or") == close(row["risk"])
        assert life.risk(x, kind="or", cumulative=True)[0] == close(row["p_first_year"])
        assert life.expected_events(x, kind="or") == close(row["expected_events"])
        stopping = row["expected_waiting_time_trend_stops_after_life"]
        assert life.waiting_time(x, kind="or") == close(stopping)
        assert long.waiting_time(x, kind="or") == close(row["expected_waiting_time"])
    for risk, level in EXPECTED[case]["design_life_level"].items():
        assert life.levels(float(risk))[0] == close(level)
        for kind in KINDS:
            assert life.design_event(risk=float(risk), kind=kind).point[0] == close(level)


def test_a_falling_law_may_never_be_exceeded():
    life = life_of(lambda k: mv.margin("gumbel", loc=100 - 0.5 * k, scale=30), 2000)
    never = EXPECTED["gumbel_falling"]["probability_never_exceeded"]
    assert 1 - life.risk([240], kind="or") == close(never)
    bounded = life_of(lambda k: mv.margin("gev", loc=100 - k, scale=30, k=0.5), 50)
    assert bounded.waiting_time([150], kind="or") == np.inf
    assert bounded.waiting_time([-1e4], kind="or") == 1


def test_two_variables_match_direct_sums(floods):
    expected, long = EXPECTED["gumbel_copula"], DesignLife([flood_law(k) for k in range(1, 800)])
    for row in expected["at_point"]:
        x = row["point"]
        for kind in ("or", "and"):
            values = row[kind.upper()]
            assert floods.risk(x, kind=kind) == close(values["risk"])
            assert floods.expected_events(x, kind=kind) == close(values["expected_events"])
            stopping = values["expected_waiting_time_trend_stops_after_life"]
            assert floods.waiting_time(x, kind=kind) == close(stopping)
            assert long.waiting_time(x, kind=kind) == close(values["expected_waiting_time"])
        spared = np.r_[1, 1 - floods.risk(x, kind="kendall", cumulative=True)]
        for year, period in row["effective_kendall_period"].items():
            assert 1 / (1 - spared[int(year)] / spared[int(year) - 1]) == close(period)


@pytest.mark.filterwarnings("ignore:The custom weight is highest at an end")
def test_the_curve_passes_through_the_reference_points(floods):
    curves = EXPECTED["gumbel_copula"]["design_life_curve_risk_0_10"]
    for kind, points in curves.items():
        for peak, volume in points:
            side = (None, peak) if kind == "AND" else (peak, None)
            event = floods.design_event(
                0.1,
                kind=kind.lower(),
                weight=lambda x, _, kind=kind: x[:, 0] * (1 if kind == "AND" else -1),
                bounds={"peak": side},
            )
            assert event.at_end
            assert event.point == close([peak, volume])


@pytest.mark.parametrize("kind", KINDS)
def test_the_design_event_is_the_densest_point_of_its_curve(floods, kind):
    curve, event = floods.curve(0.1, kind=kind, size=40), floods.design_event(risk=0.1, kind=kind)
    tolerance = 1e-3 if kind == "survival-kendall" else 1e-9
    points = np.vstack([curve.points[::8], event.point])
    assert floods.risk(points, kind=kind) == pytest.approx(0.1, rel=tolerance)
    density = np.mean([law.pdf(np.vstack([curve.points, event.point])) for law in floods.laws], 0)
    assert density.argmax() == 40
    assert event.value == pytest.approx(density[-1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("interarrival", [1, 0.25])
def test_a_steady_life_is_the_ordinary_law(kind, interarrival):
    margins = flood_law(1).margins
    law = mv.Joint(mv.copula("gaussian", rho=0.6), margins, interarrival=interarrival)
    life = DesignLife([law] * 10)
    event = law.design_event(200, kind=kind)
    risk = law.risk(event.point, years=10, kind=kind)
    assert life.risk(event.point, kind=kind) == pytest.approx(risk)
    assert life.expected_events(event.point, kind=kind) == pytest.approx(10 / 200, rel=1e-5)
    assert life.design_event(risk, kind=kind).point == pytest.approx(event.point, rel=1e-4)


@pytest.mark.parametrize("kind", ["or", "and"])
def test_a_life_faces_the_low_side_of_a_minimum(kind):
    law = mv.Joint(mv.copula("frank", theta=-4), flood_law(1).margins, lower=["peak"])
    life, bounds = DesignLife([law] * 10), {"peak": (None, 90)}
    assert life.levels(1 - 0.99**10) == pytest.approx(law.univariate_quantiles(100))
    found = life.design_event(1 - 0.99**10, kind=kind, bounds=bounds).point
    assert found == pytest.approx(law.design_event(100, kind=kind, bounds=bounds).point, rel=1e-5)


def test_years_may_have_different_families_and_three_variables():
    margins = [stats.lognorm(0.4, scale=100), mv.margin("gamma", shape=4, scale=9), stats.norm()]
    laws = [
        mv.Joint(mv.copula(name, theta=2, dim=3), margins).scaled([factor, 1, factor])
        for name, factor in [("gumbel", 1), ("gumbel", 1.1), ("clayton", 1.2), ("gumbel", 1.3)]
    ]
    points = DesignLife(laws).curve(0.05, kind="or", size=10).points
    assert 1 - np.prod([law.cdf(points) for law in laws], axis=0) == pytest.approx(0.05)


@given(st.floats(0.5, 2), st.floats(-50, 50), st.sampled_from(["gev", "lognormal", "scipy"]))
def test_a_scenario_scales_and_then_raises(factor, rise, family):
    margin = {
        "gev": mv.margin("gev", loc=100, scale=30, xi=0.1),
        "lognormal": mv.margin("lognormal", mu=4.6, sigma=0.4),
        "scipy": stats.gamma(3, scale=40),
    }[family]
    law = mv.Joint(ALONE, {"level": margin})
    life = DesignLife.from_changes(
        law,
        range(2030, 2035),
        factors={"level": {2030: 1, 2034: factor}},
        rise={"level": np.linspace(0, rise, 5)},
    )
    before = (life.levels(0.1) - np.linspace(0, rise, 5)) / np.linspace(1, factor, 5)
    assert 1 - np.prod(margin.cdf(before)) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda law: DesignLife(law), "a Joint for each"),
        (lambda law: DesignLife([]), "a Joint for each"),
        (lambda law: DesignLife([law, mv.Joint(ALONE, [stats.norm()])]), "Year 2 has"),
        (lambda law: DesignLife([law] * 2, years=[2030, 2040]), "follow one another"),
        (lambda law: DesignLife([law]).curve(10, kind="or"), "0.1 for 10%"),
        (lambda law: DesignLife.from_changes(law, 5, rise={"stage": 1}), "Unknown variable"),
        (lambda law: DesignLife.from_changes(law, 5, rise={"peak": {1: 0, 3: 1}}), "extrapolated"),
        (lambda law: DesignLife.from_changes(law, 5, rise={"peak": [0, 1]}), "each of the 5"),
        (lambda law: DesignLife.from_changes(law, 5, factors={"peak": 0}), "above 0"),
        (
            lambda law: DesignLife([law]).design_event(0.01, kind="or", bounds={"peak": (0, 99)}),
            "within the bounds",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(mv.InputError, match=message):
        call(flood_law(1))
