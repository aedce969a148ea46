from math import comb

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import reference

import mvplug as mv
from mvplug._core import moments


def twin(data, order):
    """Serfling and Xiao's weights, written with binomial coefficients."""
    n, dim = data.shape
    sums = np.empty((order, dim, dim))
    for k in range(order):
        terms = [
            (-1) ** (k - j) * comb(k, j) * comb(k + j, j) / comb(n - 1, j) for j in range(k + 1)
        ]
        weights = np.array([sum(t * comb(r, j) for j, t in enumerate(terms)) for r in range(n)])
        for j, column in enumerate(data.T):
            own = [weights[np.sort(column) == value].mean() for value in column]
            sums[k, :, j] = own @ data / n
    return sums


@pytest.mark.parametrize("case", reference("lcomoments"))
def test_reference(case):
    found = mv.lcomoments(case["data"], order=4)
    for order, matrix in case["matrix"].items():
        np.testing.assert_allclose(found.matrix(int(order)), matrix, rtol=1e-10)


@pytest.mark.parametrize("order", [1, 2, 4, 7])
@pytest.mark.parametrize(("n", "dim", "digits"), [(7, 1, 9), (30, 2, 9), (30, 3, 0), (200, 2, 1)])
def test_twin(n, dim, digits, order):
    data = np.random.default_rng(n).gumbel(size=(n, dim)).round(digits)
    np.testing.assert_allclose(moments.lcomoment_sums(data, order), twin(data, order), atol=1e-11)


@given(st.integers(0, 99), st.floats(1e-3, 1e3), st.floats(-1e3, 1e3))
def test_scale_shift_and_row_order(seed, scale, shift):
    rng = np.random.default_rng(seed)
    data = rng.integers(0, 12, (25, 2)).astype(float)
    moved = mv.lcomoments(rng.permutation(data) * [scale, 1] + [shift, 0])
    expected = mv.lcomoments(data).matrix(3) * [[scale], [1]]
    np.testing.assert_allclose(moved.matrix(3), expected, atol=1e-11 * (1 + scale))


def test_ratios_are_labelled():
    found = mv.lcomoments([1, 2, 4, 8, 16])
    row = found.to_frame().iloc[0]
    assert [row.l1, row.l2, row.t3, row.t4] == pytest.approx([6.2, 3.6, 4 / 9, 1 / 6])
    assert "t3=0.444444" in repr(found)


def test_the_order_two_ratio_divides_by_the_mean_of_the_row():
    data = np.random.default_rng(0).gumbel([10, 500], [2, 90], (3, 40, 2))
    found = mv.lcomoments(data)
    np.testing.assert_allclose(found.ratio(2), found.matrix(2) / data.mean(axis=1)[..., None])
    np.testing.assert_allclose(
        found.ratio(3)[:, 1, 0], found.matrix(3)[:, 1, 0] / found.matrix(2)[:, 1, 1]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mv.lcomoments([1, 2, 3]), "at least 4"),
        (lambda: mv.lcomoments([7] * 9).ratio(3), "constant"),
        (lambda: mv.lcomoments([1, 2, 3, 5], order=3).matrix(4), "order=4"),
        (lambda: mv.lcomoments(np.full((2, 9, 2), np.nan)), "NaN"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mv.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("k", "h"), [(-0.1, 0.3), (0.2, -1.0), (0.0, 0.0), (0.0, 1.0), (-0.2, 0.0)]
)
def test_simulated_regions_match_their_twins(k, h):
    law, kappa, lengths = stats.kappa4(h, k, 1, 0.3), [1, 0.3, k, h], [12, 5, 12, 170]
    u = np.random.default_rng(4).random((2, 2, sum(lengths)))
    both = moments.region_sums(u, lengths, 4, [kappa, kappa])
    alone = moments.univariate_region_sums(u[0], lengths, 4, kappa)
    for site, part in enumerate(np.split(u[:, 1], np.cumsum(lengths)[:-1], axis=1)):
        np.testing.assert_allclose(both[1, site], twin(law.ppf(part).T, 4), atol=1e-12)
        roots = part[0] ** (1 / np.arange(1, part.shape[1] + 1))
        ordered = np.cumprod(roots[::-1])[::-1]
        np.testing.assert_allclose(alone[1, site], twin(law.ppf(ordered)[:, None], 4), atol=1e-12)


@pytest.mark.parametrize(("k", "h"), [(-0.9, 0.3), (0.9, -1.0), (0.0, 0.0), (3.0, 4.0), (-0.3, -1)])
@pytest.mark.parametrize("length", [1, 8])
def test_the_table_of_kappa_quantiles_is_exact_to_rounding(k, h, length):
    """A record of equal values has that value for its mean; 8 of them take the vector path."""
    tail = np.r_[2 ** np.random.default_rng(5).uniform(-30, -1, 300), 2.0 ** -np.arange(1, 30)]
    u = np.r_[tail, 1 - tail]
    records = np.repeat(u[None, :, None], length, axis=-1)
    found = moments.region_sums(records, [length], 1, [[1, 0.3, k, h]]).ravel()
    with mpmath.workdps(80):
        k, h = mpmath.mpf(k or 1e-30), mpmath.mpf(h or 1e-30)
        exact = [float(1 + 0.3 * (1 - ((1 - mpmath.mpf(p) ** h) / h) ** k) / k) for p in u]
    np.testing.assert_allclose(found, exact, rtol=1e-13, atol=1e-13)
