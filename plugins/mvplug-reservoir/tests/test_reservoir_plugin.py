import attrs
import numpy as np
import pytest
from scipy import integrate, stats

import mvplug as mv

res = pytest.importorskip("mvplug_reservoir")

WEIR = {"area": 0.47e6 / 6, "spillway_level": 780.75, "spillway_length": 84}
DAM = res.SpillwayReservoir(**WEIR, weir_coefficient=1.8)
LAKE = attrs.evolve(DAM, area=2e6, spillway_length=30)
TABLE = res.TableReservoir(
    [775, 780.75, 781, 782, 784, 790], [0, 6e6, 6.4e6, 8.3e6, 14e6, 40e6], [0, 0, 8, 80, 330, 1600]
)
# Salvadori, De Michele and Durante (2011), Table 1.
MARGINS = {
    "Q": mv.margin("gev", loc=59.3507, scale=36.2031, xi=0.3677),
    "V": mv.margin("gev", loc=1.7231, scale=1.5246, xi=0.6149),
}
UNITS = {"Q": "m3/s", "V": "million m3"}
FLOODS = mv.Joint(mv.copula("gumbel", theta=3.1378), MARGINS, units=UNITS)


def with_level(copula):
    return mv.Joint(copula, MARGINS | {"L": stats.norm(780.44, 1)}, units=UNITS)


def solver_level(lake, peak, volume, initial):
    base = 2 * volume / peak

    def filling(t, level):
        area = (lake.storage_at(level[0] + 1e-6) - lake.storage_at(level[0])) / 1e-6
        return (
            np.interp(t, [0, base / 2.67, base], [0, peak, 0]) - lake.outflow_at(level[0])
        ) / area

    level = highest = initial
    for limb in ((0, base / 2.67), (base / 2.67, base)):
        found = integrate.solve_ivp(
            filling, limb, [level], method="LSODA", rtol=1e-11, atol=1e-8, events=filling
        )
        level = found.y[0, -1]
        highest = max(highest, level, *found.y_events[0].ravel())
    return highest


def test_hydrograph_has_the_peak_volume_and_limbs_of_the_paper():
    peak, volume = 300.0, 2e7
    t = np.linspace(0, 2 * volume / peak, 268)
    flow = res.triangular_hydrograph(t, peak, volume)
    assert flow.max() == pytest.approx(peak)
    assert integrate.trapezoid(flow, t) == pytest.approx(volume)
    printed = np.minimum(1.335 * t * peak**2 / volume, 1.6 * peak - 0.8 * t * peak**2 / volume)
    np.testing.assert_allclose(flow, printed, atol=1e-3 * peak)  # 1.6 and 0.8 are rounded


@pytest.mark.parametrize("lake", [*(attrs.evolve(DAM, area=a) for a in (1e4, 1e6, 1e8)), TABLE])
@pytest.mark.parametrize(
    "flood", [(360, 25e6, 781.25), (1200, 9e6, 776), (40, 60e6, 779), (5, 1e5, 782), (90, 1e5, 776)]
)
def test_routing_matches_an_ode_solver_and_conserves_mass(lake, flood):
    peak, volume, initial = flood
    expected = solver_level(lake, *flood)
    found = res.highest_level(lake, peak, volume, initial_level=initial)
    assert found == pytest.approx(expected, abs=1e-3)
    table = res.route(lake, peak, volume, initial_level=initial)
    assert table.level.max() == pytest.approx(expected, abs=1e-3)
    gained = table.storage.iloc[-1] - table.storage.iloc[0]
    assert gained + table.released.iloc[-1] == pytest.approx(volume, rel=1e-10)
    released = integrate.trapezoid(lake.outflow_at(table.level), table.time)
    assert released == pytest.approx(table.released.iloc[-1], rel=1e-3)


@pytest.mark.parametrize("coefficient", [1.7, 1.9, 2.1])
def test_of_the_papers_events_only_the_univariate_one_overtops(coefficient):
    events = np.array([[360.54, 25.06, 781.25], [311.35, 19.64, 781.30], [1208.9, 172.58, 781.44]])
    weight = mv.weight("highest-level", **WEIR, weir_coefficient=coefficient, initial_level="L")
    levels = weight(events, with_level(mv.copula("independence", dim=3)))
    assert (levels > 784).tolist() == [False, False, True]


@pytest.mark.parametrize("lake", [LAKE, TABLE])
def test_design_event_raises_the_water_highest(lake):
    weight = mv.weight("highest-level", reservoir=lake)
    mv.testing.check_weight(weight, joint=FLOODS)
    event = FLOODS.design_event(100, kind="and", weight=weight)
    peaks, volumes = FLOODS.critical_layer(100, kind="and").points.T
    real = (peaks > 0) & (volumes > 0)
    others = res.highest_level(lake, peaks[real], volumes[real] * 1e6)
    assert others.max() <= event.value < others.max() + 1e-3
    assert FLOODS.return_period(event.point, kind="and") == pytest.approx(100)


def test_bootstrap_of_the_design_event():
    fit = mv.fit_joint(
        dict(zip("QV", FLOODS.rvs(60, rng=1).T, strict=True)), margins="gev", copula="gumbel"
    )
    weight = mv.weight("highest-level", reservoir=LAKE, peak_unit="m3/s", volume_unit="million m3")
    found = fit.design_interval(50, kind="and", weight=weight, nsim=100, rng=1)
    assert (found.low < found.estimate).all() and (found.estimate < found.high).all()


@pytest.mark.parametrize(("unit", "factor"), [("m3", 1e6), ("day m³/s", 1e6 / 86400), ("ML", 1e3)])
def test_levels_do_not_depend_on_the_unit(unit, factor):
    joint = FLOODS.scaled([1 / 0.3048**3, factor], units={"Q": "ft3/s", "V": unit})
    found = mv.weight("highest-level", reservoir=LAKE)([300 / 0.3048**3, 20 * factor], joint)
    assert found == pytest.approx(res.highest_level(LAKE, 300, 20e6), abs=1e-9)


@pytest.mark.parametrize(
    ("joint", "options", "message"),
    [
        (attrs.evolve(FLOODS, units={"Q": "m3/s"}), {}, "unit of V is not stated"),
        (FLOODS, {"volume_unit": "m3"}, "the model has V in million m3"),
        (FLOODS, {"peak": "V", "volume": "Q"}, "no unit of a peak"),
        (FLOODS, {"peak": "flow"}, "one of Q, V"),
        (FLOODS, {"area": 1e6}, "either the option reservoir"),
        (FLOODS, {"reservoir": TABLE, "initial_level": 700}, "outside the reservoir's table"),
        (with_level(mv.copula("independence", dim=3)), {}, "where the water starts"),
    ],
)
def test_nothing_is_guessed(joint, options, message):
    with pytest.raises(mv.InputError, match=message):
        mv.weight("highest-level", **{"reservoir": LAKE} | options)([300.0] * joint.dim, joint)


def test_tables_are_checked_and_never_extrapolated(tmp_path):
    with pytest.raises(mv.InputError, match="Extend the table"):
        res.highest_level(TABLE, 9000, 1e9)
    with pytest.raises(mv.InputError, match="row at 3 m"):
        res.TableReservoir([1, 2, 3], [0, 5, 4], [0, 1, 2])
    with pytest.raises(mv.InputError, match="no outflow"):
        res.TableReservoir([1, 2], [0, 5], [1, 2])
    path = tmp_path / "lake.csv"
    for top in (500, 5000):
        path.write_text(f"level_m,storage_m3,outflow_m3s\n0,0,0\n10,2e7,{top}\n")
        found = mv.weight("highest-level", reservoir=str(path))([300, 20], FLOODS)
        assert found == res.highest_level(res.TableReservoir([0, 10], [0, 2e7], [0, top]), 300, 2e7)


def test_return_period_with_no_storage_is_that_of_the_peak():
    pond = attrs.evolve(DAM, area=1e-3)
    found = res.level_return_period(attrs.evolve(FLOODS, interarrival=0.5), pond, 783)
    assert abs(found.return_period - 0.5 / MARGINS["Q"].sf(pond.outflow_at(783))) <= found.error
    assert found.error < 1e-3 * found.return_period


def test_return_period_below_the_spillway_is_that_of_the_volume():
    found = res.level_return_period(FLOODS, LAKE, 780, initial_level=770)
    assert found.probability == pytest.approx(MARGINS["V"].sf(20), rel=1e-9)


@pytest.mark.parametrize(
    ("joint", "lake", "initial"),
    [
        (FLOODS, TABLE, 779.5),
        (with_level(mv.product(FLOODS.copula, mv.copula("independence", dim=1))), LAKE, "L"),
        (with_level(mv.copula("gumbel", theta=2, dim=3)), LAKE, "L"),
    ],
)
def test_return_period_matches_simulation(joint, lake, initial):
    found = res.level_return_period(joint, lake, 781.6, initial_level=initial)
    events = np.minimum(joint.rvs(50_000, rng=1), [1000, 100, 785][: joint.dim])  # within the table
    share = np.mean(
        mv.weight("highest-level", reservoir=lake, initial_level=initial)(events, joint) > 781.6
    )
    assert found.probability == pytest.approx(share, abs=4 * (share / len(events)) ** 0.5)
    assert found.error < 0.01 * found.return_period


@pytest.mark.parametrize("lake", [DAM, LAKE])
def test_stated_error_covers_a_finer_integration_in_the_other_order(lake):
    found = res.level_return_period(FLOODS, lake, 784)
    shares = 1 / (1 + np.exp(-np.arange(-25, 15, 0.1)))
    beyond = MARGINS["Q"].sf(lake.outflow_at(784)) * shares
    low, high = np.full((2, len(shares)), [[5.0], [40.0]])  # the logarithm of the critical volume
    for _ in range(26):
        middle = (low + high) / 2
        over = res.highest_level(lake, MARGINS["Q"].isf(beyond), np.exp(middle), steps=256) > 784
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    u = np.column_stack([1 - beyond, MARGINS["V"].cdf(np.exp(low) / 1e6)])
    probability = 0.1 * np.sum(beyond * (1 - shares) * (1 - FLOODS.copula.conditional_cdf(u)))
    assert abs(found.return_period - 1 / probability) < found.error < 1e-3 / probability


@pytest.mark.parametrize("lake", [DAM, LAKE, attrs.evolve(LAKE, area=5e7), TABLE])
def test_forty_runs_give_the_100_year_level_to_two_per_cent_of_its_head(lake):
    margins = {
        "Q": mv.margin("gev", loc=110, scale=40, xi=0.15),
        "V": mv.margin("gev", loc=9, scale=3, xi=0.1),
    }
    law, response = (
        attrs.evolve(FLOODS, margins=margins),
        mv.response("highest-level", reservoir=lake),
    )
    runs = law.events_to_run(40)
    runs["level"] = response(runs[["Q", "V"]], law)
    found, exact = (law.response_level(r, 100) for r in (law.response_from_runs(runs), response))
    assert abs(found - exact) < min(found.error, 0.02 * (exact - lake.spillway_level))


@pytest.mark.parametrize("lake", [DAM, LAKE, TABLE])
def test_a_triangle_is_routed_as_any_other_hydrograph(lake):
    base = 2 * 25e6 / 360 / 3600
    table = {
        "shape": list("aaabbb"),
        "time": [0, base / 2.67, base] * 2,
        "flow": [0, 180, 0, 0, 360, 0],
    }
    found = res.route_hydrographs(lake, table, flow_unit="m3/s")
    assert found["shape"].tolist() == ["b", "a"]
    assert found["highest_level"][0] == pytest.approx(
        solver_level(lake, 360, 25e6, 780.75), abs=1e-3
    )
    with pytest.raises(mv.InputError, match="Set flow_unit"):
        res.route_hydrographs(lake, table)


def test_a_report_names_the_worst_hydrograph(tmp_path):
    quick = {
        "margins": "gev",
        "copula": "gumbel",
        "tests": False,
        "intervals": False,
        "kinds": "and",
    }
    lake = attrs.evolve(LAKE, area=3e7)
    site = mv.analyse_site(
        mv.example_flows(),
        return_periods=100,
        response=mv.response("highest-level", reservoir=lake),
        **quick,
    )
    site.tables()["hydrographs"].to_csv(tmp_path / "hydrographs.csv", index=False)
    worst = res.route_hydrographs(lake, tmp_path / "hydrographs.csv").iloc[0]
    (event,) = site.to_dict()["response"]["design_events"]
    assert (event["worst_shape"], event["worst_value"]) == (
        worst["shape"],
        pytest.approx(worst["highest_level"]),
    )
