import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from mvplug._core import solvers, tracing

AWKWARD = {
    "cubic": lambda x: x**3,
    "steep": lambda x: np.tanh(1e4 * x),
    "explosive": np.expm1,
    "step": np.sign,
    "infinite": lambda x: np.where(np.abs(x) < 1, x, np.copysign(np.inf, x)),
}


@pytest.mark.parametrize("name", AWKWARD)
@given(st.floats(-20, 20), st.floats(-50, 50))
def test_solve_finds_the_zero_of_awkward_functions(name, zero, start):
    found = solvers.solve(lambda x: AWKWARD[name](x - zero), -60, 60, start)
    assert found == pytest.approx(zero, abs=1e-13)


def test_solve_gives_the_nearer_limit_or_nan():
    found = solvers.solve(lambda x: x - np.array([-9, 0.5, 9, np.nan]), 0, 1, np.full(4, 0.2))
    np.testing.assert_allclose(found, [0, 0.5, 1, np.nan])


def test_peaks_match_scipy_inside_and_at_a_limit():
    centres = np.array([0.3, 1.7, -1.0])

    def function(rows, x):
        return -np.cosh(x - centres[rows]) + 0.1 * np.sin(x)

    points = np.array([[0, 0, 0], [1, 2, 0], [2, 2, 2.0]])
    found, _ = solvers.refine_peaks(function, points, function(np.arange(3), points), 1e-8)
    for row in range(3):
        twin = optimize.minimize_scalar(
            lambda x, row=row: -function(row, x), bounds=(0, 2), options={"xatol": 1e-10}
        )
        assert found[row] == pytest.approx(twin.x, abs=1e-6)


@pytest.mark.parametrize("complement", [False, True])
def test_tracing_matches_brentq_with_one_call_a_round(complement):
    depths, calls = np.array([0.05, 0.4]), []
    directions = np.array([[[1, 1, 0.2]], [[0.01, 1, 1]]]) + np.zeros((2, 1))

    def amh(a):
        return a.prod(axis=0) / (1 - 0.7 * (1 - a).prod(axis=0))

    def function(sets, a, abar):
        calls.append(len(sets))
        return 1 - amh(a) if complement else amh(a)

    points, misses = tracing.trace(function, depths, directions, 0.0, np.inf, complement, 1e-13)
    for s, i in np.ndindex(2, 3):
        w, level = directions[:, s, i], np.exp(-depths[s])
        r = optimize.brentq(lambda r, w=w, p=level: amh(np.exp(-r * w)) - p, 1e-9, 1, xtol=1e-15)
        np.testing.assert_allclose(points[:, s, i], r * w, rtol=1e-11)
    assert calls[0] == 6
    assert len(calls) < 10
    assert misses.max() < 1e-12


def test_a_ray_slides_along_its_floor_and_cap():
    floors, caps = np.array([0.03, 0, 0])[:, None, None], np.array([9, 0.01, 9])[:, None, None]
    directions = np.array([0, 1, 1e-3])[:, None, None]
    points, _ = tracing.trace(
        lambda sets, a, abar: a.prod(axis=0), [0.1], directions, floors, caps, False, 1e-13
    )
    np.testing.assert_allclose(points.ravel(), [0.03, 0.01, 0.06], rtol=1e-11)
