import os
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT

from mvplug._core import elementary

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


@pytest.mark.skipif(os.environ.get("MVPLUG_SIMD") == "0", reason="this is the portable run")
def test_the_portable_fallback_passes_the_same_tests():
    environment = {**os.environ, "MVPLUG_SIMD": "0"}
    probe = "from mvplug._core.elementary import VECTORISED; raise SystemExit(VECTORISED)"
    assert subprocess.run([sys.executable, "-c", probe], env=environment).returncode == 0
    targets = [ROOT / "tests/core", ROOT / "tests/copulas/test_values.py"]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *targets]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
