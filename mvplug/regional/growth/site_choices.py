"""The families that each site would choose for itself."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import attrs

from mvplug._base.arrays import Rng, frame
from mvplug._base.chunks import as_generator, report_progress
from mvplug._base.errors import InputError, collect_warnings
from mvplug.copulas.fitting import dependent_values
from mvplug.copulas.gof import bootstrap_test
from mvplug.copulas.selection import select_for_values
from mvplug.margins.gof import margin_gof
from mvplug.margins.selection import select_margin
from mvplug.samples.sample import of_columns

if TYPE_CHECKING:
    from mvplug.regional.growth.fitting import RegionalFit


@attrs.frozen
class SiteChoice:
    """For one variable or the copula at one site: its `best` family, and how the region's fares.

    `pvalue` tests the `regional` family on this record, by Anderson-Darling or by Sn.
    """

    site: str
    part: str
    best: str | None
    regional: str
    acceptable: bool
    pvalue: float | None = None
    note: str = ""


@attrs.frozen(repr=False)
class SiteChoices:
    """A `SiteChoice` for each site and part."""

    rows: tuple[SiteChoice, ...]

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """For each part, how many sites choose each family; the commonest first."""
        parts: dict[str, list[str]] = {}
        for row in self.rows:
            parts.setdefault(row.part, []).extend([row.best] if row.best else [])
        return {part: dict(Counter(sorted(best)).most_common()) for part, best in parts.items()}

    def to_frame(self) -> Any:
        """A row for each site and part."""
        return frame(map(attrs.asdict, self.rows))

    def __repr__(self) -> str:
        return f"SiteChoices({self.counts})"


def choose_by_site(fit: "RegionalFit", nsim: int, rng: Rng, workers: int) -> SiteChoices:
    """See `RegionalFit.site_by_site`."""
    records, rows = fit.region._records, []
    seeds = as_generator(rng).integers(2**63, size=len(records.sites)).tolist()
    for done, (site, seed) in enumerate(zip(records.sites, seeds, strict=True), start=1):
        parts = [(name, _margin, fit.growth.margins[name].name) for name in records.names]
        parts += [("copula", _copula, fit.growth.copula._label)] * (len(records.names) > 1)
        table = dict(zip(records.names, records.by_site[site].values, strict=True))
        for part, choose, regional in parts:
            try:
                with collect_warnings():  # they are about fits that nothing else uses
                    best, acceptable, pvalue = choose(fit, table, part, nsim, seed, workers)
                rows.append(SiteChoice(site, part, best, regional, acceptable, pvalue))
            except InputError as error:
                rows.append(SiteChoice(site, part, None, regional, False, note=str(error)))
        report_progress("Families at each site", done, len(seeds))
    return SiteChoices(tuple(rows))


def _margin(
    fit: "RegionalFit", table: dict[str, Any], name: str, nsim: int, seed: int, workers: int
) -> tuple[str, bool, float | None]:
    x, family = of_columns({name: table[name]}), type(fit.margins[name].model)
    selection = select_margin(x, fit._candidates[0][name], method=fit._margin_method)
    own = next((c.fit for c in selection.candidates if c.fit and type(c.fit.model) is family), None)
    test = margin_gof(x, own, nsim=nsim, rng=seed, workers=workers) if own and nsim else None
    return selection.fit.family, own in selection.acceptable, test.pvalue if test else None


def _copula(
    fit: "RegionalFit", table: dict[str, Any], name: str, nsim: int, seed: int, workers: int
) -> tuple[str, bool, float | None]:
    values, method = dependent_values(of_columns(table)), fit._estimator.copula_method
    selection = select_for_values(values, fit._candidates[1], method, "aic", 0, 0, 1)
    own = next(
        (r for r in selection.ranking if r.fit.model._label == fit.growth.copula._label), None
    )
    test = bootstrap_test(own.fit, nsim, seed, workers) if own and nsim else None
    return selection.model._label, bool(own and own.acceptable), test.pvalue if test else None
