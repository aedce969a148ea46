"""The heterogeneity measure H and the fit statistic Z."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug.margins.estimation import lkurtosis
from mvplug.regional.records import Records
from mvplug.regional.screening.null import Null, Shuffled
from mvplug.regional.screening.spread import dispersions
from mvplug.registry.criteria import Norm

if TYPE_CHECKING:
    import pandas as pd

VERDICTS = ("homogeneous", "possibly heterogeneous", "heterogeneous")
_Z_FAMILIES = ("glo", "gev", "gno", "pearson3", "gpa")
_KEPT = 5000


def verdict_of(h: float) -> str:
    """Hosking and Wallis's (1997) reading of H: the limits are 1 and 2."""
    return VERDICTS[int(h >= 1) + int(h >= 2)]


@attrs.frozen(eq=False)
class VariableHeterogeneity:
    """V1 to V3, H1 to H3 and Z of one variable (Hosking and Wallis 1997, chapters 4 and 5).

    `H_corrected` is H1 among correlated gauges, as in `Heterogeneity`.
    """

    V: Array
    H: Array
    _kurtosis: tuple[float, float, float] | None = attrs.field(repr=False)  # t3, t4 less bias, σ4
    H_corrected: float | None = None

    @property
    def Z(self) -> dict[str, float]:
        """(τ4 of a family - regional t4 + bias) / σ4; a family fits if |Z| <= 1.64.

        It is empty under the permutation null, which cannot tell the bias of t4.
        """
        if self._kurtosis is None:
            return {}
        t3, t4, sd = self._kurtosis
        scores = {name: float(lkurtosis(f"mvplug:{name}", t3) - t4) / sd for name in _Z_FAMILIES}
        return {name: z for name, z in scores.items() if np.isfinite(z)}


@attrs.frozen(eq=False, repr=False)
class Heterogeneity:
    """H = (V - mean) / sd, with the `mean` and `sd` of V in `nsim` homogeneous regions.

    `H2` and `H3` do the same for the ratios of orders 2 and 3, and 3 and 4. `simulated` holds the
    first 5,000 simulated V, and `pvalue` is the share of all that reach the observed one.

    All these take the gauges as independent, as the papers do. Correlated gauges scatter less, and
    `H_corrected` is H against regions with their `correlation`; both are None if it is unknown.
    """

    V: float
    H: float
    H2: float
    H3: float
    pvalue: float
    mean: float
    sd: float
    by_variable: dict[str, VariableHeterogeneity]
    simulated: Array
    norm: str
    null: str
    nsim: int
    H_corrected: float | None = None
    correlation: float | None = None

    @property
    def verdict(self) -> str:
        """Homogeneous below H = 1, heterogeneous from 2, and possibly heterogeneous between."""
        return verdict_of(self.H)

    @property
    def _largest(self) -> float:
        """The joint H dilutes a difference in one margin, so a region must pass each one too."""
        return max(self.H, *(float(own.H[0]) for own in self.by_variable.values()))

    def to_frame(self) -> "pd.DataFrame":
        """A row for the variables jointly, if there are several, and one for each.

        Returns
        -------
        DataFrame
        """
        rows = [{"variable": "(joint)", "V": self.V, "H": self.H, "H2": self.H2, "H3": self.H3}]
        rows *= len(self.by_variable) > 1
        for name, own in self.by_variable.items():
            row = {"variable": name, "V": own.V[0], "H": own.H[0], "H2": own.H[1], "H3": own.H[2]}
            rows.append(row | {f"Z_{family}": z for family, z in own.Z.items()})
        if self.H_corrected is not None:
            parts: list[Any] = [self, *self.by_variable.values()]
            for row, part in zip(rows, parts[-len(rows) :], strict=True):
                row["H_corrected"] = part.H_corrected
        return frame(rows)

    def _beside(self, corrected: "Heterogeneity", correlation: float) -> "Heterogeneity":
        """With the H of another null as the corrected one."""
        by_variable = {
            name: attrs.evolve(own, H_corrected=float(corrected.by_variable[name].H[0]))
            for name, own in self.by_variable.items()
        }
        return attrs.evolve(
            self, H_corrected=corrected.H, correlation=correlation, by_variable=by_variable
        )

    def __repr__(self) -> str:
        each = "".join(f"; {name}: H={own.H[0]:.2f}" for name, own in self.by_variable.items())
        each *= len(self.by_variable) > 1
        if self.H_corrected is not None:
            each += f"; corrected for correlation, H={self.H_corrected:.2f}"
        return f"Heterogeneity(V={self.V:.4g}, H={self.H:.2f}, {self.verdict}{each})"


@attrs.frozen(eq=False, repr=False)
class WithoutEach:
    """The heterogeneity of the region that is left without each site."""

    results: dict[str, Heterogeneity]

    @property
    def H(self) -> dict[str, float]:
        """H by the site left out."""
        return {site: result.H for site, result in self.results.items()}

    def to_frame(self) -> "pd.DataFrame":
        """A row for each site left out.

        Returns
        -------
        DataFrame
        """
        return frame(
            {"without": site, "H": result.H}
            | {f"H_{name}": own.H[0] for name, own in result.by_variable.items()}
            for site, result in self.results.items()
        )

    def __repr__(self) -> str:
        ranked = sorted(self.H.items(), key=lambda pair: pair[1])
        return f"WithoutEach(lowest H: {', '.join(f'{h:.2f} without {s}' for s, h in ranked[:3])})"


Totals = tuple[Array, Array]  # of a chunk of simulated regions, and their joint V


def totals_against(records: Records, norm: Norm) -> Callable[[Array], Totals]:
    """The function that sums up a chunk of simulated regions, for `heterogeneity_from`."""
    return partial(_totals, records.weights, norm, dispersions(records.sums, records.weights, norm))


def heterogeneity_from(
    records: Records, norm: Norm, null: Null | Shuffled, chunks: Iterable[Totals]
) -> Heterogeneity:
    """Only running totals and the first few V are kept, so memory does not grow with `nsim`."""
    observed = dispersions(records.sums, records.weights, norm)
    totals, kept, nsim = np.zeros((3, *observed.shape[:2])), [], 0
    for chunk, simulated in chunks:
        totals += chunk
        if nsim < _KEPT:
            kept.append(simulated[: _KEPT - nsim])
        nsim += len(simulated)
    V, shift = observed[..., 0], totals[0] / nsim
    sd = np.sqrt((totals[1] - nsim * shift**2) / (nsim - 1))
    H, t3 = -shift[:3] / sd[:3], records.lmoments[..., 2] @ records.weights
    by_variable = {
        name: VariableHeterogeneity(
            V[:3, j],
            H[:, j],
            (t3[j - 1], V[3, j] - shift[3, j], float(sd[3, j])) if isinstance(null, Null) else None,
        )
        for j, name in enumerate(records.names, start=1)
    }
    return Heterogeneity(
        V=float(V[0, 0]),
        H=float(H[0, 0]),
        H2=float(H[1, 0]),
        H3=float(H[2, 0]),
        pvalue=float(totals[2, 0, 0] + 1) / (nsim + 1),
        mean=float(V[0, 0] + shift[0, 0]),
        sd=float(sd[0, 0]),
        by_variable=by_variable,
        simulated=np.concatenate(kept),
        norm=norm.name,
        null=null.description,
        nsim=nsim,
    )


def _totals(weights: Array, norm: Norm, observed: Array, sums: Array) -> Totals:
    simulated = dispersions(sums, weights, norm)
    excess = simulated - observed
    return np.stack([excess, excess**2, excess >= 0]).sum(axis=-1), simulated[0, 0].copy()
