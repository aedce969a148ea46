"""The 100-year level from 40 runs of a reservoir, against that from the reservoir itself.

    python benchmarks/model_runs.py

It needs the plugin mvplug-reservoir. The laws and the lakes are made up.
"""

from itertools import product

import mvplug_reservoir as res
import numpy as np

import mvplug as mv


def main() -> None:
    misses, within = [], []
    copulas = [mv.copula("gumbel", theta=1.6), mv.copula("gaussian", rho=0.85)]
    for copula, xi, area in product(copulas, (-0.05, 0.2, 0.4), (1e5, 3e6, 1e8)):
        margins = {
            "Q": mv.margin("gev", loc=300, scale=90, xi=xi),
            "V": mv.margin("gev", loc=40, scale=14, xi=xi),
        }
        law = mv.Joint(copula, margins, units={"Q": "m3/s", "V": "million m3"})
        lake = res.SpillwayReservoir(
            area=area, spillway_level=0, spillway_length=50, weir_coefficient=2
        )
        response, runs = mv.response("highest-level", reservoir=lake), law.events_to_run(40)
        runs["level"] = response(runs[["Q", "V"]], law)
        found, exact = (
            law.response_level(r, 100) for r in (law.response_from_runs(runs), response)
        )
        misses.append(abs(found / exact - 1))
        within.append(abs(found - exact) <= found.error + exact.error)
    print(
        f"{len(misses)} cases. Miss, as a share of the head: median {np.median(misses):.2%}, "
        f"most {max(misses):.2%}. Within the stated error: {sum(within)}."
    )


if __name__ == "__main__":
    main()
