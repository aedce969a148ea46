"""One calibrated test of homogeneity, which says what differs."""

from functools import partial
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.frames import frame
from mvplug._core.ranking import count_below
from mvplug.regional.discordancy import SIGNIFICANT
from mvplug.regional.null import Null, Shuffled, simulate
from mvplug.regional.records import Records
from mvplug.regional.spread import spread


@attrs.frozen(eq=False, repr=False)
class HomogeneityTest:
    """`components` holds each part's own p-value, and `adjusted` allows for testing them all."""

    pvalue: float
    components: dict[str, float]
    adjusted: dict[str, float]
    statistics: dict[str, float]
    null: str
    nsim: int

    @property
    def differs(self) -> tuple[str, ...]:
        """The parts that differ between sites at the 5% level."""
        return tuple(name for name, p in self.adjusted.items() if p <= SIGNIFICANT)

    def to_frame(self) -> Any:
        """A row for each part."""
        rows = [
            (name, v, self.components[name], self.adjusted[name])
            for name, v in self.statistics.items()
        ]
        return frame(rows, columns=["component", "spread", "pvalue", "adjusted"])

    def __repr__(self) -> str:
        parts = ", ".join(f"{name} {p:.3g}" for name, p in self.components.items())
        differs = ", ".join(self.differs) or "nothing"
        return f"HomogeneityTest(pvalue={self.pvalue:.3g}; {parts}; differs: {differs})"


def component_spreads(weights: Array, sums: Array) -> Array:
    """The spread of each variable's L-CV, then of the L-correlations: (components, regions)."""
    by_entry = sums.transpose(2, 3, 4, 0, 1)
    means, scales = np.einsum("kjj...->kj...", by_entry[:2])
    margins = spread(scales / means, weights)
    if len(margins) == 1:
        return margins
    i, j = np.triu_indices(len(margins), 1)
    correlations = (by_entry[1, i, j] / scales[i] + by_entry[1, j, i] / scales[j]) / 2
    return np.vstack([margins, np.sqrt(np.square(spread(correlations, weights)).mean(axis=0))])


def run_test(
    records: Records, null: Null | Shuffled, nsim: int, rng: Rng, workers: int
) -> HomogeneityTest:
    """The smallest p-value, calibrated on the same simulations (Westfall and Young 1993)."""
    measure = partial(component_spreads, records.weights)
    chunks = simulate(null, 2, measure, nsim, rng, workers, "Homogeneity test")
    spreads = np.hstack([measure(records.sums), *chunks])  # the observed region comes first
    reaching = nsim + 1 - count_below(spreads)
    # Regions often share their smallest p-value; the sum of all breaks the tie.
    scores = reaching + reaching.sum(axis=0) / (reaching.size + 1)
    adjusted = (scores.min(axis=0) <= scores[:, :1]).mean(axis=1)
    names = (*records.names, "dependence")[: len(spreads)]

    def named(values: Array) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    return HomogeneityTest(
        float(adjusted.min()),
        named(reaching[:, 0] / (nsim + 1)),
        named(adjusted),
        named(spreads[:, 0]),
        null.description,
        nsim,
    )
