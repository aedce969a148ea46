"""Relative errors of quantiles and curves, and their summaries (Chebana and Ouarda 2009)."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import as_numbers, check_choice, check_count, check_number
from mvplug._base.errors import InputError
from mvplug.joint.curves import curve_ends
from mvplug.joint.kinds import event_mask
from mvplug.joint.law import Joint
from mvplug.regional.growth.curve_errors import SPANS, curve_errors
from mvplug.study.results import Row, Study, cells, check_failures
from mvplug.study.tally import Tally

CURVE = "(curve)"
# For each target, the errors (fitted replicates, levels, quantities, 2, sites) of one chunk.
Errors = dict[str, Array]


@attrs.frozen
class Criteria:
    """What is compared at each level: each variable's quantile, and for two the curve."""

    names: tuple[str, ...]
    levels: tuple[float, ...]
    cuts: tuple[float | None, ...]
    event: str
    distance: str
    size: int
    span: str
    ends: bool

    @classmethod
    def of(
        cls,
        law: Joint,
        p: Any,
        event: str | None,
        cut: Any,
        distance: str,
        size: int,
        span: str,
        ends: bool,
    ) -> "Criteria":
        """From a study's arguments, checked on a true law."""
        levels = tuple(check_number(x, "A probability p", 0, 1) for x in as_numbers(p, "p").flat)
        cuts = tuple(cut) if np.ndim(cut) else (cut,) * len(levels)
        if not levels or len(cuts) != len(levels):
            raise InputError("Give at least one p, and one cut for all or one for each.")
        if ends and law.dim != 2:
            raise InputError(f"Only a curve has ends: it needs 2 variables, not {law.dim}.")
        above = event_mask(event, law.dim)
        event = "".join("<>"[above >> j & 1] for j in range(law.dim))
        check_choice(distance, ("l1", "l2", "maximum"), "distance")
        size, span = check_count(size, "size"), check_choice(span, SPANS, "span")
        criteria = cls(law.names, levels, cuts, event, distance, size, span, ends)
        for level in levels:
            if not (criteria._quantiles(law, level) != 0).all():
                raise InputError(
                    f"A true quantile at p = {level:g} is 0, so it has no relative error. "
                    "Choose another p, or shift the law."
                )
        return criteria

    @property
    def quantities(self) -> list[str]:
        ends = [f"{name} (curve end)" for name in self.names] * self.ends
        return [*self.names, *ends] + [CURVE] * (len(self.names) == 2)

    def errors(self, estimates: Joint, truth: Joint) -> Array:
        """The signed and the squared error, (B, levels, quantities, 2), of a stack of estimates."""
        shape = (estimates.stack_size or 0, len(self.levels), len(self.quantities), 2)
        errors = np.empty(shape)
        for k, (p, cut) in enumerate(zip(self.levels, self.cuts, strict=True)):
            estimated, true = (self._points(law, p, cut) for law in (estimates, truth))
            signed = (estimated - true) / np.abs(true)
            errors[:, k, : signed.shape[1]] = np.stack([signed, signed**2], axis=-1)
            if truth.dim == 2:
                curves = curve_errors(
                    estimates, truth, p, event=self.event, cut=cut, size=self.size, span=self.span
                )
                errors[:, k, -1, 0] = curves.signed
                errors[:, k, -1, 1] = getattr(curves, self.distance) ** 2
        return errors

    def _quantiles(self, law: Joint, p: float) -> Array:
        level = np.full((law.stack_size or 1, 1), p)
        sides = zip(law.margins.values(), self.event, strict=True)
        return np.hstack([m._isf(level) if side == ">" else m._ppf(level) for m, side in sides])

    def _points(self, law: Joint, p: float, cut: float | None) -> Array:
        quantiles = self._quantiles(law, p)
        if not self.ends:
            return quantiles
        ends, first = curve_ends(law, p, self.event, cut), int(self.event[0] == ">")
        return np.column_stack([quantiles, ends[:, first, 0], ends[:, 1 - first, 1]])


def summarise(
    title: str,
    chunks: Iterable[Errors],
    criteria: Criteria,
    sites: Mapping[str, Sequence[str]],
    replicates: int,
) -> Study:
    """Equations 15 and 16 for each target in `sites`. A chunk in which nothing fits is empty."""
    # Chebana and Ouarda (2011), equation 14.
    # Chebana and Ouarda (2009), equations 15 and 16.
    # The Côte-Nord study, equations 19 and 22.
    tallies, fitted = {target: Tally() for target in sites}, 0
    for chunk in chunks:
        for target, errors in chunk.items():
            tallies[target].add(errors)
        fitted += len(next(iter(chunk.values()), ()))
    check_failures(replicates - fitted, replicates)
    totals: list[Row] = []
    by_site: list[Row] = []
    for target, tally in tallies.items():
        own = {"rb": tally.estimate(_bias), "rrmse": tally.estimate(_rrmse)}
        parts = {"rb": _bias, "arb": _absolute_bias, "rrmse": _rrmse}
        regional = {name: tally.estimate(partial(_over_sites, f)) for name, f in parts.items()}
        compared = tally.counts[:, :, 0]
        for (k, p), (q, name) in product(
            enumerate(criteria.levels), enumerate(criteria.quantities)
        ):
            labels = {"target": target, "p": p, "quantity": name}
            counts = [{"compared": n, "no_overlap": fitted - n} for n in compared[k, q].tolist()]
            summed = {key: sum(count[key] for count in counts) for key in counts[0]}
            totals.append(labels | cells(regional, (k, q)) | summed)
            for i, site in enumerate(sites[target]):
                by_site.append(labels | {"site": site} | cells(own, (k, q, i)) | counts[i])
    if not by_site:  # one nameless site, whose ARB would only repeat its RB
        unused = ("target", "arb", "arb_se")
        totals = [{key: x for key, x in row.items() if key not in unused} for row in totals]
    return Study(title, replicates, replicates - fitted, totals, by_site)


def _bias(means: Array) -> Array:
    return means[..., 0, :]


def _absolute_bias(means: Array) -> Array:
    return np.abs(_bias(means))


def _rrmse(means: Array) -> Array:
    return np.sqrt(means[..., 1, :])


def _over_sites(figure: Any, means: Array) -> Array:
    """The mean over the sites at which some curve could be compared."""
    values = figure(means)
    return np.asarray(np.nansum(values, axis=-1) / (~np.isnan(values)).sum(axis=-1))
