"""The screening of one region, whose measures and tests share their simulated regions."""

from functools import cached_property, partial
from typing import Any

import attrs

from mvplug._base.arrays import Rng
from mvplug._base.checks import check_count
from mvplug._base.chunks import report_progress, reporting_progress
from mvplug._base.errors import InputError, collect_warnings, warn
from mvplug.regional.concurrence import Concurrence, checked_correlation
from mvplug.regional.records import Records
from mvplug.regional.screening.discordancy import (
    Discordancy,
    check_invertible,
    discordancy_from,
    largest_discordancies,
)
from mvplug.regional.screening.heterogeneity import (
    Heterogeneity,
    WithoutEach,
    heterogeneity_from,
    totals_against,
)
from mvplug.regional.screening.homogeneity import HomogeneityTest, Spreads, homogeneity_from
from mvplug.regional.screening.leaving_out import with_and_without_each
from mvplug.regional.screening.null import Null, Shuffled, estimate_null, simulate, simulate_once
from mvplug.registry import catalogue
from mvplug.registry.criteria import Norm

_FEWEST_SIMULATIONS = 20
_MOST_APART = 8  # in a region this small one site can move the copula, and simulation is quick


def _as_norm(norm: Any) -> Norm:
    return catalogue.norm(norm)


@attrs.frozen(eq=False, slots=False)
class Screening:
    """A region with the options of `Region.heterogeneity`; `shown` is the order of its sites.

    There are two nulls. The papers' has independent gauges, and gives H and Z. The realistic one
    has correlated gauges, and gives the p-values and the corrected H.
    """

    records: Records
    shown: tuple[str, ...]
    norm: Norm = attrs.field(factory=lambda: _as_norm("spectral"), converter=_as_norm)
    nsim: int = 1000
    rng: Rng = None
    workers: int = 1
    null: str = "kappa"
    copula: Any = "auto"
    correlation: float | None = attrs.field(default=None, converter=checked_correlation)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "nsim", check_count(self.nsim, "nsim", _FEWEST_SIMULATIONS))
        if len(self.shown) < 2:
            raise InputError("Homogeneity is a matter of at least 2 sites, and there is 1.")

    @cached_property
    def _concurrence(self) -> Concurrence | None:
        return None if self.correlation == 0 else Concurrence.of(self.records, self.correlation)

    @cached_property
    def _published(self) -> Null | Shuffled:
        return estimate_null(self.records, self.null, self.copula)

    @cached_property
    def _realistic(self) -> Null | Shuffled:
        null = estimate_null(self.records, self.null, self.copula, empirical=True)
        if self._concurrence is None or self._concurrence.correlation == 0:
            return null
        return null.correlated(self._concurrence)

    @property
    def _simulation(self) -> tuple[int, Rng, int]:
        return self.nsim, self.rng, self.workers

    def discordancy(self, scale: str) -> Discordancy:
        """See `Region.discordancy`."""
        measure = partial(largest_discordancies, self.norm)
        chunks = simulate(self._realistic, 4, measure, *self._simulation, "Discordancy")
        return discordancy_from(self.records, self.shown, self.norm, scale, list(chunks))

    def test(self) -> HomogeneityTest:
        """See `Region.homogeneity_test`."""
        null, measure = self._realistic, Spreads.under(self._realistic)
        chunks = simulate(null, measure.order, measure, *self._simulation, "Homogeneity test")
        return homogeneity_from(self.records, null, measure, chunks)

    def heterogeneity(self) -> Heterogeneity:
        """See `Region.heterogeneity`."""
        found = self._against(self._published)
        if self._concurrence is None:
            return found
        with collect_warnings():  # the first null has given them
            corrected = self._against(self._realistic)
        return found._beside(corrected, self._concurrence.correlation)

    def _against(self, null: Null | Shuffled) -> Heterogeneity:
        measure = totals_against(self.records, self.norm)
        chunks = simulate(null, 4, measure, *self._simulation, "Heterogeneity")
        return heterogeneity_from(self.records, self.norm, null, chunks)

    def without_each(self) -> tuple[Heterogeneity, WithoutEach]:
        """The papers' H of the whole region, and of the region less each site."""
        if len(self.shown) < 3:
            raise InputError("H without each site needs at least 3 sites.")
        if isinstance(null := self._published, Null) and len(self.shown) > _MOST_APART:
            whole, rest = with_and_without_each(self.records, self.norm, null, *self._simulation)
            return whole, WithoutEach({site: rest[site] for site in self.shown})
        results = {}
        for site in self.shown:
            others = tuple(other for other in self.shown if other != site)
            smaller = attrs.evolve(self, records=self.records.only(others), shown=others)
            with collect_warnings(), reporting_progress(None):  # each result's `null` tells
                results[site] = smaller._against(smaller._published)
            report_progress("H without each site", len(results), len(self.shown))
        return self._against(null), WithoutEach(results)

    def realistically(self) -> tuple[Heterogeneity, HomogeneityTest, Discordancy | None]:
        """H, the test and the discordancy under the realistic null, from one simulation."""
        records, norm, null = self.records, self.norm, self._realistic
        spreads = Spreads.under(null)
        measures: list[Any] = [totals_against(records, norm), spreads]
        try:
            check_invertible(records)
            measures.append(partial(largest_discordancies, norm))
        except InputError as error:
            warn(str(error))
        totals, simulated, *largest = simulate_once(null, measures, *self._simulation, "Screening")
        return (
            heterogeneity_from(records, norm, null, totals),
            homogeneity_from(records, null, spreads, simulated),
            discordancy_from(records, self.shown, norm, "1993", largest[0]) if largest else None,
        )

    def everything(
        self,
    ) -> tuple[Heterogeneity, HomogeneityTest, Discordancy | None, WithoutEach | None]:
        """All four from two simulations. One that the region is unfit for is None, with a warning.

        If `rng` is a seed, each equals the result of its own method.
        """
        corrected, test, discordancy = self.realistically()
        try:
            found, without_each = self.without_each()
        except InputError as error:
            warn(str(error))
            found, without_each = self._against(self._published), None
        if self._concurrence is not None:
            found = found._beside(corrected, self._concurrence.correlation)
        return found, test, discordancy, without_each
