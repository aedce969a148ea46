import numpy as np
import pytest

import mvplug as mv

pytest.importorskip("mvplug_norms")


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_nuclear_norm_is_numpys(dim):
    matrices = np.random.default_rng(1).normal(size=(4, 50, dim, dim))
    expected = np.linalg.norm(matrices, "nuc", axis=(-2, -1))
    np.testing.assert_allclose(mv.norm("nuclear")(matrices), expected, rtol=1e-13)


def test_largest_entry_ignores_the_sign():
    assert mv.norm("largest-entry")([[1, -7], [3, 2]]) == 7


@pytest.mark.parametrize("name", ["nuclear", "largest-entry"])
def test_conformance(name):
    mv.testing.check_norm(name)
