"""Return periods of responses, against closed forms and plain simulation."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mvplug as mv

NORMAL = mv.margin("normal", loc=0, scale=1)
FLOODS = mv.Joint(
    mv.copula("gumbel", theta=2.2),
    {
        "Q": mv.margin("gev", loc=100, scale=30, xi=0.15),
        "V": mv.margin("gev", loc=900, scale=250, xi=0.1),
    },
    interarrival=0.5,
)


def normals(rho, dim=2):
    return mv.Joint(mv.copula("gaussian", rho=rho, dim=dim), [NORMAL] * dim)


def total(x):
    return x.sum(axis=-1)


def stage(x):
    return np.maximum(x[:, 0], 0) ** 0.4 * np.maximum(x[:, 1], 0) ** 0.25


def assert_within_its_error(found, exact, most):
    assert abs(found - exact) <= found.error <= most * abs(exact)


@settings(max_examples=12)
@given(st.floats(-0.9, 0.97), st.floats(0, 2 * np.pi), st.floats(2, 10_000))
def test_a_linear_response_in_any_direction(rho, angle, years):
    a, b = np.cos(angle), np.sin(angle)
    level = np.sqrt(1 + 2 * rho * a * b) * stats.norm.isf(1 / years)
    assert_within_its_error(normals(rho).response_period(lambda x: x @ [a, b], level), years, 1e-5)


@pytest.mark.parametrize("years", [3, 100, 10_000])
def test_responses_that_are_not_monotone(years):
    law, centre = normals(0.0), np.array([1.7, 2.2])
    outside = law.response_level(lambda x: total(x**2), years)
    assert_within_its_error(outside, stats.chi2.isf(1 / years, 2), 1e-5)
    radius = stats.ncx2.ppf(1 / years, 2, centre @ centre)
    inside = law.response_period(lambda x: -total((x - centre) ** 2), -radius)
    assert_within_its_error(inside, years, 1e-5)


@pytest.mark.parametrize(("kind", "combine"), [("or", np.max), ("and", np.min)])
def test_or_and_and_are_responses(kind, combine):
    found = FLOODS.response_period(lambda x: combine(x / [400, 2900], axis=1), 1)
    assert_within_its_error(found, FLOODS.return_period([400, 2900], kind=kind), 1e-5)


def test_one_variable_and_a_step():
    alone = mv.Joint(mv.copula("independence", dim=1), [NORMAL])
    found = alone.response_period(lambda x: np.abs(x[:, 0]), 3)
    assert_within_its_error(found, 0.5 / stats.norm.sf(3), 1e-5)
    step = FLOODS.response_period(lambda x: 1.0 * (x[:, 1] > 2900), 0)
    assert_within_its_error(step, 0.5 / FLOODS.margins["V"].sf(2900), 1e-5)
    assert FLOODS.response_level(lambda x: 1.0 * (x[:, 1] > 2900), 5) == 0
    assert FLOODS.response_period(lambda x: 0 * x[:, 0], 1) == np.inf


@pytest.mark.parametrize(("dim", "years"), [(3, 100), (3, 10_000), (6, 10_000)])
def test_more_variables(dim, years):
    level = np.sqrt(dim + dim * (dim - 1) * 0.4) * stats.norm.isf(1 / years)
    assert_within_its_error(normals(0.4, dim).response_period(total, level), years, 0.0101)
    found = normals(0.0, dim).response_level(lambda x: total(x**2), years)
    assert_within_its_error(found, stats.chi2.isf(1 / years, dim), 0.01)


def test_against_plain_simulation():
    level = FLOODS.response_level(stage, 50)
    assert np.mean(stage(FLOODS.rvs(10**6, rng=1)) > level) == pytest.approx(0.01, abs=3e-4)
    assert FLOODS.response_period(stage, level) == pytest.approx(50, rel=1e-5)
    assert FLOODS.response_risk(stage, level, years=30) == pytest.approx(1 - 0.99**60, rel=1e-5)


def test_the_most_likely_event_of_a_linear_response():
    weights, spread = np.array([1, 3]), np.array([[1, 0.6], [0.6, 1]])
    event = normals(0.6).response_event(lambda x: x @ weights, 200)
    exact = spread @ weights * event.level / (weights @ spread @ weights)
    np.testing.assert_allclose(event.point, exact, rtol=1e-4)


def test_an_undefined_response_is_refused_unless_it_is_far_off():
    with pytest.raises(mv.InputError, match="is NaN at x1 = -"):
        normals(0.5).response_period(lambda x: np.sqrt(x[:, 0]), 1.5)
    found = normals(0.5).response_period(lambda x: np.sqrt(x[:, 0] + 7), 3)
    assert_within_its_error(found, 1 / stats.norm.sf(2), 1e-5)
    with pytest.raises(mv.InputError, match="infinite more often"):
        normals(0.5).response_level(lambda x: np.where(x[:, 0] > 1, np.inf, 0), 100)


def test_intervals_of_a_response_that_is_one_variable_are_that_variables():
    fit = mv.fit_joint(FLOODS.rvs(50, rng=2), interarrival=0.5)
    replicates = fit.bootstrap(nsim=400, rng=1)
    own = replicates.quantile_interval(100)
    found = replicates.response_level_interval(lambda x: x[:, 1], 100)
    ends = [found.estimate, found.low, found.high]
    np.testing.assert_allclose(ends, [own.estimate[1], own.low[1], own.high[1]], rtol=0.02)
    periods = replicates.response_period_interval(lambda x: x[:, 1], [own.low[1], own.high[1]])
    np.testing.assert_allclose([periods.high[0], periods.low[1]], 100, rtol=0.15)


def test_a_design_life_has_the_risk_of_its_years():
    laws = [attrs.evolve(FLOODS.scaled([f, f]), interarrival=1) for f in (1, 1, 1.3)]
    exact = 1 - np.prod([law.margins["Q"].cdf(250) for law in laws])
    found = mv.DesignLife(laws).response_risk(lambda x: x[:, 0], 250)
    assert_within_its_error(found, exact, 1e-5)


def test_forty_runs_stand_in_for_a_model(tmp_path):
    runs = FLOODS.events_to_run(40)
    assert list(runs) == ["run", "Q", "V"]
    runs["stage (m)"] = stage(runs[["Q", "V"]].to_numpy())
    runs.to_csv(tmp_path / "runs.csv", index=False)
    surface = FLOODS.response_from_runs(tmp_path / "runs.csv")
    assert (surface.name, surface.unit, len(runs)) == ("stage", "m", 40)
    exact = FLOODS.response_level(stage, 100)
    assert_within_its_error(FLOODS.response_level(surface, 100), exact, 0.02)
    with pytest.raises(mv.InputError, match="Run more events"):
        FLOODS.response_period(surface, 10 * exact)
    runs.loc[6, "stage (m)"] = np.nan
    with pytest.raises(mv.InputError, match="Row 7 of the runs lacks a number"):
        FLOODS.response_from_runs(runs)
    with pytest.raises(mv.InputError, match="one column of results"):
        FLOODS.response_from_runs(runs[["Q", "V"]])
