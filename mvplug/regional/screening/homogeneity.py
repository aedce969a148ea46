"""One calibrated test of homogeneity, which says what differs."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug._core.ranking import count_below
from mvplug.margins.estimation import stack_from_lmoments
from mvplug.margins.named import margin_family
from mvplug.regional.records import Records
from mvplug.regional.screening.discordancy import SIGNIFICANT
from mvplug.regional.screening.null import Null, Shuffled
from mvplug.regional.screening.spread import average, ratio_matrices, spread

if TYPE_CHECKING:
    import pandas as pd

_STEP = 0.02
_TIE = 1e-9  # orders the regions in which no margin has an excess
_PILOT_VALUES = 45_000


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

    def to_frame(self) -> "pd.DataFrame":
        """A row for each part.

        Returns
        -------
        DataFrame
        """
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


@attrs.frozen(eq=False)
class Spreads:
    """The test's statistics: `component_spreads`, each margin's relative to its expected size.

    A fitted kappa law errs, above all in t4, and that alone would raise the false alarms. Dividing
    every region's spread, observed or simulated, by the trend in its own ratios puts the same
    error into the simulations (prepivoting, Beran 1988). Other nulls have no `slopes`.
    """

    weights: Array
    slopes: Array | None

    @classmethod
    def under(cls, null: Any) -> "Spreads":
        weights = np.divide(null.lengths, np.sum(null.lengths))
        return cls(weights, _slopes(null, weights) if isinstance(null, Null) else None)

    @property
    def order(self) -> int:
        """How far the sums must reach."""
        return 2 if self.slopes is None else 4

    def __call__(self, sums: Array) -> Array:
        spreads = component_spreads(self.weights, sums)
        if self.slopes is not None:
            t, t3, t4 = average(np.einsum("kjj...->kj...", ratio_matrices(sums)), self.weights)
            coordinates = np.stack([np.log(np.abs(t)), t3, np.minimum(t4, _highest_t4(t3))])
            spreads[: len(t)] *= np.exp(-np.einsum("jk,kjr->jr", self.slopes, coordinates))
        return spreads


def _slopes(null: Null, weights: Array) -> Array:
    """How the log spread of each L-CV grows with log t, t3 and t4, (d, 3)."""
    kappa = margin_family("mvplug:kappa")
    lmoments = kappa._from_vectors(null.kappa).stack_lmoments(4)
    lmoments[:, 3] = np.minimum(lmoments[:, 3], _highest_t4(lmoments[:, 2]))
    # Each step leads away from the generalized logistic law, beyond which there is no kappa.
    steps = _STEP * np.array([[1, np.copysign(1, t3), -1] for t3 in lmoments[:, 2]])
    moved = np.repeat(lmoments[:, None], 4, axis=1)
    moved[:, 1, 1] *= np.exp(steps[:, 0])
    moved[:, 2, 2] += steps[:, 1]
    moved[:, 3, 3] += steps[:, 2]
    stack, ok = stack_from_lmoments(kappa, moved.reshape(-1, 4))
    count = max(20, _PILOT_VALUES // int(np.sum(null.lengths)))
    logs = np.full(len(ok), np.nan)
    for row in np.flatnonzero(ok):  # the same draws for all, so their noise cancels in the slopes
        sums = Null(null.lengths, stack.to_vector()[[row]]).sums(2, np.random.default_rng(0), count)
        logs[row] = np.log(component_spreads(weights, sums).mean())
    by_variable = logs.reshape(-1, 4)
    return np.nan_to_num((by_variable[:, 1:] - by_variable[:, :1]) / steps)


def _highest_t4(t3: Array) -> Array:
    return (1 + 5 * t3**2) / 6 - 1e-6


def adjusted_pvalues(spreads: Array) -> Array:
    """Each part's p-value, allowing for the others, from spreads (parts, regions), observed first.

    Margins tend to differ together, so they are tested together, by the sum of their squared
    excesses in standard deviations. The smaller of that p-value and the dependence's is calibrated
    on the same simulations (Westfall and Young 1993). The margin that differs most takes the
    margins' result, and any other must also pass Bonferroni's limit.
    """
    parts, count = spreads.shape
    reaching = count - count_below(spreads)
    if parts == 1:
        return np.asarray(reaching[:, 0] / count)
    # Not a product of p-values: no simulated one is below 1 / count, however large the spread.
    excess = spreads[:-1] - spreads[:-1].mean(axis=1, keepdims=True)
    excess /= np.maximum(excess.std(axis=1, keepdims=True), 1e-300)
    evidence = (np.maximum(excess, 0) ** 2).sum(axis=0, keepdims=True) + _TIE * excess.sum(axis=0)
    groups = np.vstack([count - count_below(evidence), reaching[-1]])
    # Regions often share their smaller p-value; the sum of both breaks the tie.
    scores = groups + groups.sum(axis=0) / (groups.size + 1)
    margins, dependence = (scores.min(axis=0) <= scores[:, :1]).mean(axis=1)
    own = reaching[:-1, 0] / count
    return np.append(
        np.where(own == own.min(), margins, np.clip(parts * own, margins, 1)), dependence
    )


def homogeneity_from(
    records: Records, null: Null | Shuffled, measure: Spreads, simulated: Iterable[Array]
) -> HomogeneityTest:
    """See `Region.homogeneity_test`; `simulated` holds the measure of each chunk of regions."""
    spreads = np.hstack([measure(records.sums), *simulated])
    adjusted = adjusted_pvalues(spreads)
    names = (*records.names, "dependence")[: len(spreads)]

    def named(values: Array) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    return HomogeneityTest(
        float(adjusted.min()),
        named((spreads >= spreads[:, :1]).mean(axis=1)),
        named(adjusted),
        named(component_spreads(records.weights, records.sums)[:, 0]),
        null.description,
        spreads.shape[1] - 1,
    )
