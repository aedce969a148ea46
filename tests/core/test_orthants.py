"""The normal and Student kernels, against high precision and against a plain NumPy twin."""

import os
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import mvplug as mv
from mvplug.builtin.copulas import correlation
from mvplug.builtin.copulas._orthants import orthant_probabilities, student_cdf, student_quantile

DEGREES = [0.7, 2.0, 4.5, 50.0, 400.0, 3000.0, np.inf]


def exact_tail(x, nu):
    with mp.workdps(40):
        if nu == np.inf:
            return float(mp.ncdf(x))
        return float(mp.betainc(nu / 2, 0.5, 0, nu / (nu + mp.mpf(x) ** 2), regularized=True) / 2)


def by_conditioning(limits, matrix, nu):
    """The twin: integrate the law of the others over the first variable, in asinh of its value."""
    if len(limits) == 1:
        return special.ndtr(limits[0]) if nu == np.inf else special.stdtr(nu, limits[0])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    edges = np.r_[0, np.geomspace(1e-3, 0.2, 8), np.arange(0.4, 4, 0.2), np.geomspace(4, 45, 24)]
    half = np.diff(edges)[:, None] / 2
    t = np.arcsinh(limits[0])[..., None] - (edges[:-1, None] + half * (nodes + 1)).ravel()
    x, column = np.sinh(t), matrix[0, 1:]
    if nu == np.inf:
        density, stretch = np.exp(-x * x / 2) / np.sqrt(2 * np.pi), 1
    else:
        density = (1 + x * x / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(nu / 2, 0.5))
        stretch = np.sqrt((nu + x * x) / (nu + 1))
    spread = np.sqrt(1 - column**2)
    others = [
        (h[..., None] - r * x) / (s * stretch)
        for h, r, s in zip(limits[1:], column, spread, strict=True)
    ]
    partial = (matrix[1:, 1:] - np.outer(column, column)) / np.outer(spread, spread)
    if len(others) == 1:
        inner = by_conditioning(others, partial, nu + 1)
    else:  # two variables are checked on their own
        inner = probabilities(np.reshape(others, (2, -1)), partial, nu + 1).reshape(x.shape)
    return (inner * density * np.cosh(t)) @ (half * weights).ravel()


def probabilities(limits, matrix, nu):
    return orthant_probabilities(limits, [matrix], [nu], np.zeros(len(limits[0]), dtype=int))


def random_limits(rng, dim, count, nu):
    """Points in both tails of each variable, the lowest variable first."""
    tails = 10 ** -(rng.random((dim, count)) * rng.choice([1, 3, 9], count)) / 2
    return np.sort(student_quantile(tails, nu) * rng.choice([-1, 1], (dim, count)), axis=0)


@pytest.mark.parametrize("nu", DEGREES)
def test_tails_and_quantiles_against_high_precision(nu):
    p = np.r_[0.5, 0.5 - 1e-9, 0.4, 0.1, 10.0 ** -np.array([2, 4, 8, 16, 50, 100])]
    x = student_quantile(p, nu)
    exact = [exact_tail(value, nu) for value in x]
    np.testing.assert_allclose(exact, p, rtol=3e-13)
    np.testing.assert_allclose(student_cdf(x, nu), exact, rtol=2e-13)
    np.testing.assert_allclose(student_cdf(-x, nu), 1 - p, rtol=2e-13)


def test_a_value_does_not_depend_on_its_neighbours():
    p, nu = np.random.default_rng(1).random((3, 401)) ** 8, np.array([[2.5], [30], [np.inf]])
    alone = np.vectorize(student_quantile)(p, nu)
    np.testing.assert_array_equal(student_quantile(p, nu), alone)
    np.testing.assert_array_equal(student_cdf(alone, nu), np.vectorize(student_cdf)(alone, nu))


@pytest.mark.parametrize("nu", DEGREES)
@pytest.mark.parametrize("rho", [-0.8, -0.1, 0.0, 0.4, 0.9])
def test_two_variables_keep_their_relative_accuracy(rho, nu):
    limits, matrix = random_limits(np.random.default_rng(2), 2, 60, nu), np.eye(2)
    limits, matrix[0, 1], matrix[1, 0] = limits[:, limits[0] < 2], rho, rho
    expected = by_conditioning(limits, matrix, nu)
    np.testing.assert_allclose(probabilities(limits, matrix, nu), expected, rtol=1e-11)
    copula = (
        mv.copula("gaussian", rho=rho) if nu == np.inf else mv.copula("student", rho=rho, nu=nu)
    )
    mild = student_cdf(limits[1], nu) < 0.99  # nearer to 1, rounding moves the point
    np.testing.assert_allclose(
        copula.cdf(student_cdf(limits[:, mild], nu).T), expected[mild], rtol=1e-11
    )


@pytest.mark.parametrize("nu", [2.0, 9.0, np.inf])
def test_three_variables_against_the_twin(nu):
    rng = np.random.default_rng(3)
    for partials in rng.uniform(0, 0.85, (6, 3)):
        matrix = correlation.to_matrices(correlation.from_partials(partials, 3), 3)
        limits = random_limits(rng, 3, 12, nu)
        limits = limits[:, limits[0] < 2]
        np.testing.assert_allclose(
            probabilities(limits, matrix, nu), by_conditioning(limits, matrix, nu), rtol=1e-11
        )


def test_the_pure_power_tail_of_huge_scores():
    matrix, nu = [[1, 0.5], [0.5, 1]], 0.1
    near, far = probabilities([[-1e20, -1e149], [-2e20, -2e149]], matrix, nu)
    assert far == pytest.approx(near * 1e-129**nu, rel=1e-12, abs=0)


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@pytest.mark.parametrize("nu", [3.0, np.inf])
def test_limits_that_are_no_ordinary_numbers(dim, nu):
    limits, matrix = np.zeros((dim, 3)), (np.eye(dim) + 1) / 2
    limits[0] = np.nan, -np.inf, np.inf
    np.testing.assert_allclose(probabilities(limits, matrix, nu), [np.nan, 0, 1 / dim], atol=1e-14)
    assert np.isnan(probabilities(limits, matrix, np.nan)).all()


@pytest.mark.parametrize("choice", ["0", "avx2"])
def test_every_vector_width_gives_these_numbers(choice):
    limits, matrix = [[-3.0, 0.2], [-2.0, 1.0], [0.5, 2.0]], ((np.eye(3) + 1) / 2).tolist()
    pair = [row[:2] for row in matrix[:2]]
    calls = [
        f"k.{call}"
        for nu in ("4.5", "1e999")
        for call in (
            f"student_quantile([1e-9, 0.3], {nu})",
            f"orthant_probabilities({limits}, [{matrix}], [{nu}], [0, 0])",
            f"orthant_probabilities({limits[:2]}, [{pair}], [{nu}], [0, 0])",
        )
    ]
    code = f"import mvplug.builtin.copulas._orthants as k\nfor v in {', '.join(calls)}: print(*v)"
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"MVPLUG_SIMD": choice}, text=True
    )
    here = [eval(call, {"k": sys.modules[student_cdf.__module__]}) for call in calls]
    np.testing.assert_allclose(np.loadtxt(output.splitlines()), here, rtol=1e-13)


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_the_likelihood_of_ranks_is_the_sum_of_log_densities(dim):
    rng, family = np.random.default_rng(4), mv.copula("student", rho=0.3, nu=5, dim=dim)
    u = (rng.random((dim, 3, 400)).argsort(axis=-1) + 1) / 401
    rows, (lower, upper) = np.array([2, 0, 2, 1]), family.search_box()
    z = rng.uniform(np.maximum(lower, -1.5), np.minimum(upper, 3.5), (4, len(lower)))
    expected = [
        family.at_search_scale(point).logpdf(u[:, row].T).sum()
        for row, point in zip(rows, z, strict=True)
    ]
    np.testing.assert_allclose(family.rank_likelihood(u)(rows, z), expected, rtol=1e-9)
