"""Partial pooling: each gauge's law between its own fit and the region's.

It is the random-effects model of empirical Bayes. A gauge departs from the region by d = δ + e,
where the true departures δ have variance τ² and the sampling error e has variance v. The best
linear estimate of δ is d τ² / (τ² + v). Each of a margin's ratios, and the strength of the
dependence, has its own τ², so a region can share its skewness and not its variability.
"""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy.special import erfcx

from mvplug._base.arrays import Array
from mvplug.joint.law import Joint
from mvplug.regional.growth.curves import Curves, as_coordinates, laws_towards, over_sites
from mvplug.regional.growth.dependence import StrengthPath, site_strengths
from mvplug.regional.records import Records

# By how many of its standard deviations the scatter must exceed chance before it is believed. A
# difference that is only chance costs most in a margin's shape.
_CAUTION = {"variability": 0.0, "shape": 1.0, "dependence": 0.5}
_SPREADS = np.tan((np.arange(200) + 0.5) * np.pi / 400)  # half-Cauchy quantiles, the prior of τ


def departures(by_site: Sequence[Array], values: Array, lengths: Array) -> Array:
    """How each site differs from its region, (B, sites, K), in regions of values (d, B, total).

    The columns are the coordinates of each margin in turn, from its ratios `by_site`
    (B, sites, k), and then the strength of the dependence, which is 0 for one variable.
    """
    columns = [
        as_coordinates(ratios) - as_coordinates(over_sites(ratios, lengths))[:, None]
        for ratios in by_site
    ]
    strengths = np.zeros((*columns[0].shape[:2], 1))
    if len(values) > 1:
        strengths = site_strengths(values, lengths)[..., None]
    found = np.concatenate([*columns, strengths - over_sites(strengths, lengths)[:, None]], axis=-1)
    return np.where(np.isfinite(found), found, 0)  # a record that has no such ratio says nothing


@attrs.frozen(eq=False, slots=False)
class Pooling:
    """A region's `observed` departures (sites, K), and the variances that divide them up."""

    growth: Joint
    curves: tuple[Curves, ...]
    records: Records
    observed: Array
    noise: Array  # v, (sites, K)
    variance: Array  # τ², (K,)

    @classmethod
    def of(
        cls, growth: Joint, curves: Sequence[Curves], records: Records, pilot: Array
    ) -> "Pooling":
        """`pilot` holds homogeneous regions like this one, whose departures are all noise."""
        values = np.concatenate([records.values[:, None], pilot], axis=1)
        lengths, weights = records.lengths, records.weights
        by_site = [own.by_site(x, lengths) for own, x in zip(curves, values, strict=True)]
        found = departures(by_site, values, lengths)
        # Unbiased for the variance between sites, and 0 if there is only one.
        scatter = over_sites(np.square(found - over_sites(found, lengths)[:, None]), lengths)
        scatter /= max(1 - weights @ weights, 1e-12)
        chance, unsteady = scatter[1:].mean(axis=0), scatter[1:].std(axis=0)
        kinds = [kind for own in curves for kind in ["variability"] + ["shape"] * (own.size - 1)]
        caution = np.array([_CAUTION[kind] for kind in (*kinds, "dependence")])
        variance = np.maximum(scatter[0] - chance - caution * unsteady, 0)
        noise = np.outer(lengths.mean() / lengths, np.maximum(chance, 1e-12))
        return cls(growth, tuple(curves), records, found[0], noise, variance)

    @property
    def shares(self) -> Array:
        """The weight of each gauge's own record, (sites, K): 0 is regional, and 1 is its own."""
        return np.asarray(self.variance / (self.variance + self.noise))

    @cached_property
    def path(self) -> StrengthPath:
        return StrengthPath.through(self.growth.copula)

    def split(self, columns: Array) -> list[Array]:
        """Values (..., K) as those of each margin (..., k), and last of the dependence (..., 1)."""
        return np.split(columns, np.cumsum([own.size for own in self.curves]), axis=-1)

    def own_laws(self) -> tuple[Joint, Array]:
        """As `pooled_laws`, with each gauge's own ratios and tau."""
        return self._laws(self.observed)

    def pooled_laws(self) -> tuple[Joint, Array]:
        """The gauges' growth laws as a stack, and which of their margins (sites, d) are exact.

        A margin is not if its family has no member with those ratios; it is then pooled further.
        """
        shifts = self.shares * self.observed
        # A family such as Gumbel's ends at independence, and joint floods are far rarer there than
        # just short of it. So the dependence takes the mean of that part of its posterior which
        # lies in the family, and not the family's end.
        sd = np.sqrt(self.shares[:, -1] * self.noise[:, -1])
        if sd.any():
            room = (shifts[:, -1] - self.path.changes[0]) / sd
            shifts[:, -1] += sd * np.sqrt(2 / np.pi) / erfcx(-room / np.sqrt(2))
        return self._laws(shifts)

    def _laws(self, departures: Array) -> tuple[Joint, Array]:
        *shifts, strength = self.split(departures)
        margins, exact, records = {}, [], self.records
        for j, (name, curves) in enumerate(zip(records.names, self.curves, strict=True)):
            ratios = over_sites(
                curves.by_site(records.values[j, None], records.lengths), records.lengths
            )
            margins[name], whole = laws_towards(curves, as_coordinates(ratios), shifts[j])
            exact.append(whole)
        copula = self.path.moved(self.growth.copula, strength[:, 0])
        return attrs.evolve(self.growth, copula=copula, margins=margins), np.column_stack(exact)

    def plausible_variances(self, rng: np.random.Generator, count: int) -> Array:
        """Draws (count, K) of τ² from its posterior, so that the intervals carry its error too."""
        variances = np.square(_SPREADS)[:, None] * self.noise.mean(axis=0)
        precisions = 1 / (variances[:, None] + self.noise)
        total = precisions.sum(axis=1)
        centre = (precisions * self.observed).sum(axis=1) / total
        misfit = precisions * np.square(self.observed - centre[:, None]) - np.log(precisions)
        deviance = misfit.sum(axis=1) + np.log(total)  # the restricted likelihood
        cumulative = np.cumsum(np.exp((deviance.min(axis=0) - deviance) / 2), axis=0)
        levels = rng.random((len(total.T), count)) * cumulative[-1, :, None]
        pairs = zip(variances.T, cumulative.T, levels, strict=True)
        return np.column_stack([own[np.searchsorted(sums, u)] for own, sums, u in pairs])

    def standard_departures(self, rng: np.random.Generator, count: int) -> Array:
        """Standard normal draws (count, K), correlated as the gauges' own departures are."""
        centred = self.observed - over_sites(self.observed, self.records.lengths)
        weighted = centred * np.sqrt(self.records.weights)[:, None]
        sizes = np.maximum(np.linalg.norm(weighted, axis=0), 1e-300)
        return np.asarray(rng.standard_normal((count, len(weighted))) @ weighted / sizes)
