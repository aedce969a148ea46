import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mvplug as mv
from mvplug._core import ranking

# Either side of the switch from counting to sorting, and of the sweep's 64-bit words.
LENGTHS = [1, 2, 3, 7, 8, 9, 63, 64, 65, 160, 161, 1000]


def twin_midranks(x):
    return ((x[:, None] > x).sum(1) + (x[:, None] >= x).sum(1) + 1) / 2


def twin_tau(x, y):
    sx, sy = np.sign(x[:, None] - x), np.sign(y[:, None] - y)
    return (sx * sy).sum() / np.sqrt((sx**2).sum() * (sy**2).sum())


def twin_dominated(points, strict):
    compare = np.less if strict else np.less_equal
    return compare(points[:, None, :], points[:, :, None]).all(axis=0).sum(axis=1)


def records(n, tied, count=2):
    x = np.random.default_rng(n).normal(size=(count, n)).cumsum(axis=0)
    return x.round(1) if tied else x


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("n", LENGTHS)
def test_kernels_match_their_twins(n, tied):
    x = records(n, tied, 3)
    np.testing.assert_array_equal(ranking.midranks(x), [twin_midranks(row) for row in x])
    np.testing.assert_array_equal(ranking.count_below(x[0]), (x[0, :, None] > x[0]).sum(1))
    for dim in (1, 2, 3):
        for strict in (False, True):
            found = ranking.count_dominated(x[:dim], strict)
            np.testing.assert_array_equal(found, twin_dominated(x[:dim], strict))
    if n > 2:
        assert ranking.kendall_tau(x[0], x[1]) == pytest.approx(twin_tau(x[0], x[1]), abs=1e-14)


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=30), st.integers(1, 20))
def test_any_doubles_rank_as_they_compare(values, copies):
    x = np.tile(values, copies)
    np.testing.assert_array_equal(ranking.midranks(x), twin_midranks(x))


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.standard_cauchy(50_000),
        lambda rng: 1 + rng.integers(0, 999, 50_000) * 2.0**-52,
        lambda rng: np.r_[2.0 ** rng.integers(-1070, 1020, 50_000), np.zeros(99), -np.zeros(99)],
        lambda rng: np.r_[np.arange(50_000.0), 1e300],
    ],
)
def test_long_awkward_records_agree_with_scipy(make):
    rng = np.random.default_rng(2)
    x = make(rng)
    y = rng.integers(0, 300, len(x)) + stats.rankdata(x) // 200
    np.testing.assert_array_equal(ranking.midranks(x), stats.rankdata(x))
    assert ranking.kendall_tau(x, y) == pytest.approx(stats.kendalltau(x, y)[0], abs=1e-13)


def test_batches_equal_single_records():
    x = np.random.default_rng(3).integers(0, 9, (2, 5, 40))
    taus, counts = ranking.kendall_tau(*x), ranking.count_dominated(x)
    for b in range(5):
        assert taus[b] == ranking.kendall_tau(*x[:, b])
        np.testing.assert_array_equal(counts[b], ranking.count_dominated(x[:, b]))


def test_public_ranks():
    assert mv.ranks([5, 7, 7, 9]).tolist() == [1, 2.5, 2.5, 4]
    assert mv.ranks([[3, 1], [2, 1], [9, 0]]).tolist() == [[2, 2.5], [1, 2.5], [3, 1]]
    with pytest.raises(ValueError, match="NaN at index 1"):
        mv.ranks([1, np.nan])


@pytest.mark.parametrize("n", [2, 31, 32, 33, 64, 160, 161])
@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300])
def test_values_that_single_precision_cannot_part_keep_their_order(n, scale):
    order = np.random.default_rng(n).permutation(n)
    np.testing.assert_array_equal(mv.ranks(scale * (1 + 1e-12 * order)), order + 1)
