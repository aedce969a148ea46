"""Which sites stand apart from the rest (Chebana and Ouarda 2007, section 3.1)."""

from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy.special import chdtri, fdtri

from mvplug._base.arrays import Array, Rng, frame
from mvplug._base.errors import InputError
from mvplug.regional.records import Records
from mvplug.regional.screening.null import Null, Shuffled, simulate
from mvplug.regional.screening.spread import ratio_matrices
from mvplug.registry.criteria import Norm

SIGNIFICANT = 0.05
_FEWEST_SITES = 5  # S is singular with three, and with four every site has the same D


@attrs.frozen(eq=False, repr=False)
class Discordancy:
    """The norm of D for each of `sites`, and its p-value adjusted for their number."""

    sites: tuple[str, ...]
    statistic: Array
    pvalues: Array | None
    by_variable: dict[str, Array]
    cutoff: float
    norm: str
    scale: str
    nsim: int

    @property
    def discordant(self) -> tuple[str, ...]:
        """The sites with p of at most 0.05; with no simulation, those above the cut-off."""
        found = (
            self.statistic > self.cutoff if self.pvalues is None else self.pvalues <= SIGNIFICANT
        )
        return tuple(site for site, flagged in zip(self.sites, found, strict=True) if flagged)

    def to_frame(self) -> Any:
        """A row for each site."""
        columns: dict[str, Any] = {"site": self.sites, "D": self.statistic}
        if self.pvalues is not None:
            columns["pvalue"] = self.pvalues
        columns["above_cutoff"] = self.statistic > self.cutoff
        columns["discordant"] = np.isin(self.sites, self.discordant)
        return frame(columns | {f"D_{name}": d for name, d in self.by_variable.items()})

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
    for sums in (records.sums, *_single_variables(records)):
        sizes = np.linalg.svd(_deviations(sums)[0], compute_uv=False)
        if sizes[-1] <= 1e-7 * max(sizes[0], 1e-3):
            raise InputError(
                "There is no discordancy, as the covariance matrix of the sites' L-comoment ratios "
                "cannot be inverted. Look for records or variables that copy one another."
            )


def measure_discordancy(
    records: Records,
    shown: tuple[str, ...],
    norm: Norm,
    scale: str,
    null: Null | Shuffled | None,
    nsim: int,
    rng: Rng,
    workers: int,
) -> Discordancy:
    """A site's p-value is the share of homogeneous regions whose largest D reaches its own."""
    count, order = len(shown), [records.sites.index(site) for site in shown]
    observed, pvalues = discordancies(records.sums, norm)[0, order], None
    if null is not None:
        measure = partial(_exceedances, norm, observed)
        beyond = sum(simulate(null, 4, measure, nsim, rng, workers, "Discordancy"))
        pvalues = (np.asarray(beyond) + 1) / (nsim + 1)
    factor = count / (count - 1) if scale == "1997" else 1.0
    by_variable = {
        name: factor * discordancies(sums, norm)[0, order]
        for name, sums in zip(records.names, _single_variables(records), strict=True)
    }
    cutoff = factor * chdtri(3, SIGNIFICANT) / 3
    if scale == "1997" and len(records.names) == 1:  # Hosking and Wallis (1997)
        f = fdtri(3, count - 4, 1 - 0.1 / count)
        cutoff = min(3.0, (count - 1) * f / (count - 4 + 3 * f))
    return Discordancy(
        shown, factor * observed, pvalues, by_variable, float(cutoff), norm.name, scale, nsim
    )


def _deviations(sums: Array) -> Array:
    """The matrices U - mean U of all sites side by side, (regions, 3d, d × sites)."""
    ratios = ratio_matrices(sums)
    ratios -= ratios.mean(axis=-1, keepdims=True)
    return ratios.transpose(3, 0, 2, 1, 4).reshape(len(sums), 3 * sums.shape[-1], -1)


def _single_variables(records: Records) -> list[Array]:
    return [records.sums[..., j, j, None, None] for j in range(len(records.names))]


def _exceedances(norm: Norm, observed: Array, sums: Array) -> Array:
    return (discordancies(sums, norm).max(axis=1, keepdims=True) >= observed).sum(axis=0)
