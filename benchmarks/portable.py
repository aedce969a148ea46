"""The processor time of the portable kernels over that of AVX2. Needs a processor with AVX2."""

import json
import os
import subprocess
import sys

import numpy as np
from timing import best

import mvplug as mv
from mvplug._core import elementary, moments


def seconds() -> dict[str, float]:
    """Each piece of work, on the path that MVPLUG_SIMD chose for this process."""
    if bool(elementary.VECTORISED) != (os.environ["MVPLUG_SIMD"] == "avx2"):
        raise SystemExit("This processor or build has no AVX2 path to compare with.")
    rng = np.random.default_rng(1)
    u, records = rng.random((10_000, 2)), rng.random((500, 50, 2))
    gumbel, gaussian = mv.copula("gumbel", theta=2), mv.copula("gaussian", rho=0.6)
    made_up = 100 - 30 * np.log(-np.log(gumbel.rvs(50, rng=1)))
    fit = mv.fit_joint(made_up, margins="gev", copula="gumbel")
    work = {
        "Logarithms": lambda: elementary.log(u),
        "L-comoments of records of 50": lambda: moments.lcomoment_sums(records, 4),
        "Gumbel CDF": lambda: gumbel.cdf(u),
        "Gaussian CDF": lambda: gaussian.cdf(u),
        "Design-event interval": lambda: fit.design_interval(100, kind="kendall", nsim=200, rng=1),
    }
    return {name: best(call, runs=3, seconds=0.1).seconds for name, call in work.items()}


def in_a_process(path: str) -> dict[str, float]:
    environment = os.environ | {"MVPLUG_SIMD": path}
    return json.loads(subprocess.check_output([sys.executable, __file__, path], env=environment))


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(seconds()))
    else:
        vectorised, portable = in_a_process("avx2"), in_a_process("0")
        for name, time in portable.items():
            print(f"{name}: {time / vectorised[name]:.2g} times the time")
