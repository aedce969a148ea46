import os
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

from mvplug._core import elementary
from mvplug._core.streams import open_uniforms

NAMES = ["exp", "expm1", "log", "log1p"]
SPECIAL = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    -2.0,
    np.inf,
    -np.inf,
    np.nan,
    5e-324,
    1e-310,
    709.7,
    710.0,
    -745.0,
]


@pytest.mark.parametrize("name", NAMES)
def test_agrees_with_numpy_to_three_ulp(name):
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=200_000) * 10 ** rng.uniform(-20, 2.8, 200_000), SPECIAL]
    x = np.r_[x, 10 ** rng.uniform(-320, 308, 20_000), 1 + rng.normal(size=20_000) * 1e-3]
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    found, finite = getattr(elementary, name)(x), np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    ulps = np.abs(found[finite] - expected[finite]) / np.spacing(np.abs(expected[finite]))
    assert ulps.max() <= 3


@pytest.mark.parametrize("name", NAMES)
def test_a_result_does_not_depend_on_its_position(name):
    function, x = getattr(elementary, name), np.random.default_rng(1).random(23)
    np.testing.assert_array_equal(function(x), [function(value) for value in x])


@pytest.mark.parametrize("name", ["power", "logaddexp"])
def test_functions_of_two_arguments_agree_with_numpy(name):
    rng = np.random.default_rng(2)
    a, b = np.r_[10 ** rng.uniform(-9, 9, 700), SPECIAL], np.r_[rng.normal(size=20) * 5, SPECIAL]
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(a[:, None], b)
    found = getattr(elementary, name)(a[:, None], b)
    np.testing.assert_allclose(found, expected, rtol=3e-13, atol=1e-320)


@pytest.mark.parametrize("source", [np.random.SFC64, np.random.PCG64])
@pytest.mark.parametrize("shape", [(), (0, 3), (3, 1001)])
def test_uniform_draws_are_those_of_numpy(source, shape):
    ours, theirs = (np.random.Generator(source(3)) for _ in range(2))
    for _ in range(2):
        np.testing.assert_array_equal(open_uniforms(ours, shape), theirs.random(shape))
        assert ours.integers(9, dtype=np.int32) == theirs.integers(9, dtype=np.int32)


def test_a_draw_of_zero_is_moved_inside():
    source = np.random.SFC64()
    source.state |= {"state": {"state": np.zeros(4, dtype=np.uint64)}}
    assert open_uniforms(np.random.Generator(source), (1,))[0] == 2.0**-54


@pytest.mark.skipif(os.environ.get("MVPLUG_SIMD") == "0", reason="this is the portable run")
def test_the_portable_fallback_passes_the_same_tests():
    environment = {**os.environ, "MVPLUG_SIMD": "0"}
    probe = "from mvplug._core.elementary import VECTORISED; raise SystemExit(VECTORISED)"
    assert subprocess.run([sys.executable, "-c", probe], env=environment).returncode == 0
    targets = [ROOT / "tests/core", ROOT / "tests/copulas/test_values.py"]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *targets]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


@pytest.mark.skipif(os.environ.get("MVPLUG_SIMD") == "0", reason="this is the portable run")
def test_both_vector_widths_give_the_same_bits():
    """On a processor without AVX-512 both runs take the same path."""
    probe = """
import hashlib, numpy as np
from mvplug._core import elementary, moments
rng = np.random.default_rng(1)
odd = [0, -0.0, -1, 1, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 2**0.5, 2**-0.5, 709.9, -745]
x = np.r_[odd, rng.normal(size=9999) * 10 ** rng.uniform(-9, 3, 9999)]
found = [getattr(elementary, name)(x) for name in ("exp", "expm1", "log", "log1p")]
found += [moments.lcomoment_sums(rng.random((3, n, 2)), 4).ravel() for n in range(4, 260)]
print(hashlib.sha256(np.nan_to_num(np.concatenate(found), nan=7).tobytes()).hexdigest())
"""
    narrow, widest = (
        subprocess.check_output(
            [sys.executable, "-c", probe], env=os.environ | {"MVPLUG_SIMD": name}
        )
        for name in ("avx2", "")
    )
    assert narrow == widest
