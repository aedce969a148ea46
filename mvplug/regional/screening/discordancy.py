"""Which sites stand apart from the rest (Chebana and Ouarda 2007, section 3.1)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy.special import chdtri, fdtri

from mvplug._base.arrays import Array, frame
from mvplug._base.errors import InputError
from mvplug.regional.records import Records
from mvplug.regional.screening.spread import ratio_matrices
from mvplug.registry.criteria import Norm

if TYPE_CHECKING:
    import pandas as pd

SIGNIFICANT = 0.05
_FEWEST_SITES = 5  # S is singular with three, and with four every site has the same D


@attrs.frozen(eq=False, repr=False)
class Discordancy:
    """The norm of D for each of `sites`, and each variable's own D in `by_variable`.

    `pvalues_by_variable` judges the latter. `pvalues` is a site's smallest p-value, joint or of one
    variable. All allow for the number of sites and of variables.
    """

    sites: tuple[str, ...]
    statistic: Array
    pvalues: Array | None
    by_variable: dict[str, Array]
    cutoff: float
    norm: str
    scale: str
    nsim: int
    pvalues_by_variable: dict[str, Array] = attrs.field(factory=dict)

    @property
    def discordant(self) -> tuple[str, ...]:
        """The sites with p of at most 0.05; with no simulation, those with any D above `cutoff`."""
        if self.pvalues is None:
            found = np.max([self.statistic, *self.by_variable.values()], axis=0) > self.cutoff
        else:
            found = self.pvalues <= SIGNIFICANT
        return tuple(site for site, flagged in zip(self.sites, found, strict=True) if flagged)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each site.

        Returns
        -------
        DataFrame
        """
        columns: dict[str, Any] = {"site": self.sites, "D": self.statistic}
        if self.pvalues is not None:
            columns["pvalue"] = self.pvalues
        columns["above_cutoff"] = self.statistic > self.cutoff
        columns["discordant"] = np.isin(self.sites, self.discordant)
        columns |= {f"D_{name}": d for name, d in self.by_variable.items()}
        return frame(columns | {f"pvalue_{k}": p for k, p in self.pvalues_by_variable.items()})

    def __repr__(self) -> str:
        worst = int(self.statistic.argmax())
        return (
            f"Discordancy({len(self.sites)} sites; largest D = {self.statistic[worst]:.3g} at "
            f"{self.sites[worst]}; discordant: {', '.join(self.discordant) or 'none'})"
        )


def discordancies(sums: Array, norm: Norm) -> Array:
    """Equations 13 to 15 for sums (regions, sites, 4, d, d), as (regions, sites)."""
    regions, sites, _, dim, _ = sums.shape
    u = _deviations(sums)
    solved = np.linalg.solve(u @ u.swapaxes(1, 2), u)
    shape = (regions, 3 * dim, dim, sites)
    return norm(np.einsum("rkis,rkjs->rsij", u.reshape(shape), solved.reshape(shape))) * (
        (sites - 1) / 3
    )


def check_invertible(records: Records) -> None:
    """Say why there is no discordancy, if there is none."""
    if len(records.sites) < _FEWEST_SITES:
        raise InputError(
            f"Discordancy needs at least {_FEWEST_SITES} sites, and there are "
            f"{len(records.sites)}: with fewer, the covariance matrix of their L-comoment ratios "
            "cannot be inverted or tells no site from another. Compare the ratios by eye."
        )
    for sums in (records.sums, *_single_variables(records.sums)):
        sizes = np.linalg.svd(_deviations(sums)[0], compute_uv=False)
        if sizes[-1] <= 1e-7 * max(sizes[0], 1e-3):
            raise InputError(
                "There is no discordancy, as the covariance matrix of the sites' L-comoment ratios "
                "cannot be inverted. Look for records or variables that copy one another."
            )


def joint_and_own(sums: Array, norm: Norm) -> Array:
    """D of the variables jointly, then of each alone: (1 + d, regions, sites)."""
    return np.stack([discordancies(part, norm) for part in (sums, *_single_variables(sums))])


def largest_discordancies(norm: Norm, sums: Array) -> Array:
    """The largest of `joint_and_own` in each region, (1 + d, regions)."""
    return np.asarray(joint_and_own(sums, norm).max(axis=-1))


def discordancy_from(
    records: Records, shown: tuple[str, ...], norm: Norm, scale: str, simulated: Sequence[Array]
) -> Discordancy:
    """`simulated` holds the `largest_discordancies` of each chunk of null regions, if any."""
    count, order = len(shown), [records.sites.index(site) for site in shown]
    observed = joint_and_own(records.sums, norm)[:, 0, order]
    pvalues = _pvalues(observed, np.hstack(simulated)) if simulated else None
    factor = count / (count - 1) if scale == "1997" else 1.0
    cutoff = factor * chdtri(3, SIGNIFICANT) / 3
    if scale == "1997" and len(records.names) == 1:  # Hosking and Wallis (1997)
        f = fdtri(3, count - 4, 1 - 0.1 / count)
        cutoff = min(3.0, (count - 1) * f / (count - 4 + 3 * f))
    return Discordancy(
        shown,
        factor * observed[0],
        None if pvalues is None else pvalues.min(axis=0),
        dict(zip(records.names, factor * observed[1:], strict=True)),
        float(cutoff),
        norm.name,
        scale,
        sum(chunk.shape[1] for chunk in simulated),
        {} if pvalues is None else dict(zip(records.names, pvalues[1:], strict=True)),
    )


def _pvalues(observed: Array, largest: Array) -> Array:
    """The share of regions in which some D, of any site and part, is as extreme as each observed.

    The joint D runs higher than a variable's own, so each part is first put in standard deviations
    of its largest value (the max-T method of Westfall and Young 1993).
    """
    largest = np.column_stack([observed.max(axis=1), largest])
    mean, sd = largest.mean(axis=1, keepdims=True), largest.std(axis=1, keepdims=True)
    extremes = ((largest - mean) / sd).max(axis=0)
    return np.asarray((extremes >= ((observed - mean) / sd)[..., None]).mean(axis=-1))


def _deviations(sums: Array) -> Array:
    """The matrices U - mean U of all sites side by side, (regions, 3d, d × sites)."""
    ratios = ratio_matrices(sums)
    ratios -= ratios.mean(axis=-1, keepdims=True)
    return ratios.transpose(3, 0, 2, 1, 4).reshape(len(sums), 3 * sums.shape[-1], -1)


def _single_variables(sums: Array) -> list[Array]:
    return [sums[..., j, j, None, None] for j in range(sums.shape[-1])]
