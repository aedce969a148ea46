"""The heterogeneity of a region without each of its sites, from one set of simulated regions.

Each smaller region has kappa laws of its own. But L-comoments are linear in the quantile function,
and those laws lie so close together that a few of them span the rest. So the simulated
probabilities pass through those few, and every other region's L-comoments are sums of theirs.
"""

from collections.abc import Callable, Sequence
from functools import partial

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.chunks import run_chunks
from mvplug._base.errors import collect_warnings
from mvplug.margins.named import margin_family
from mvplug.regional.records import Records
from mvplug.regional.screening.heterogeneity import (
    Heterogeneity,
    Totals,
    heterogeneity_from,
    totals_against,
)
from mvplug.regional.screening.null import Null, kappa_margins, regions_a_chunk
from mvplug.registry.criteria import Norm

_GRID = (np.arange(2000) + 0.5) / 2000
_TOLERANCE = 1e-3  # the root-mean-square error of a quantile function, in its standard deviations


def with_and_without_each(
    records: Records, norm: Norm, null: Null, nsim: int, rng: Rng, workers: int
) -> tuple[Heterogeneity, dict[str, Heterogeneity]]:
    """H of the whole region, just as if it were simulated alone, and H by the site left out."""
    regions = [records, *(records.without(site) for site in records.sites)]
    nulls = [null]
    with collect_warnings():  # each result's `null` tells of a stand-in
        smaller = kappa_margins(regions[1:])
    for kappa, margins in smaller:
        words = f"{margins} and the whole region's copula" if null.copula else margins
        nulls.append(attrs.evolve(null, kappa=kappa, description=words))
    kappas = np.array([own.kappa for own in nulls])
    basis, shares = _spanning(kappas)
    measures = [totals_against(region, norm) for region in regions]
    task = partial(_totals, null, basis, shares, measures)
    size = regions_a_chunk(null)
    chunks = run_chunks(task, nsim, size, rng=rng, workers=workers, label="H without each site")
    whole, *rest = (
        heterogeneity_from(region, norm, own, totals)
        for region, own, totals in zip(regions, nulls, zip(*chunks, strict=True), strict=True)
    )
    return whole, dict(zip(records.sites, rest, strict=True))


def _spanning(kappas: Array) -> tuple[Array, Array]:
    """A basis (k, d, 4) among laws (regions, d, 4), and each region's shares (regions, d, k).

    The first law comes first. Then each variable adds the law that is worst matched so far.
    """
    count, dim, _ = kappas.shape
    laws = margin_family("mvplug:kappa")._from_vectors(kappas.swapaxes(0, 1).reshape(-1, 4))
    curves = laws._ppf(np.tile(_GRID, (dim * count, 1))).reshape(dim, count, -1)
    chosen, variables = np.zeros((1, dim), dtype=int), np.arange(dim)
    while True:
        basis = curves[variables, chosen].swapaxes(0, 1)
        shares = curves @ np.linalg.pinv(basis, rcond=1e-9)
        errors = np.sqrt(np.square(curves - shares @ basis).mean(axis=-1)) / curves.std(axis=-1)
        if errors.max() < _TOLERANCE or len(chosen) == count:
            return kappas[chosen, variables], shares.swapaxes(0, 1)
        chosen = np.vstack([chosen, errors.argmax(axis=1)])


def _totals(
    null: Null,
    basis: Array,
    shares: Array,
    measures: Sequence[Callable[[Array], Totals]],
    rng: np.random.Generator,
    count: int,
) -> list[Totals]:
    uniforms = null.uniforms(rng, count)
    sums = np.stack([null.sums_of(uniforms, 4, kappa) for kappa in basis])
    # As (variable, basis, the rest), with regions and sites last, where `spread` wants them.
    by_variable = np.ascontiguousarray(sums.transpose(4, 0, 3, 5, 1, 2))
    flat = by_variable.reshape(*by_variable.shape[:2], -1)
    found = [measures[0](sums[0])]
    for site, (own, measure) in enumerate(zip(shares[1:], measures[1:], strict=True)):
        mixed = (own[:, None] @ flat).reshape(by_variable[:, 0].shape)
        found.append(measure(np.delete(mixed, site, axis=-1).transpose(3, 4, 1, 0, 2)))
    return found
