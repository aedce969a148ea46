"""What the measures and tests of a region come to, in plain words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mvplug._base.text import kind_label
from mvplug.analysis.plausibility import impossible_volumes
from mvplug.analysis.region.design_events import LARGEST_Z
from mvplug.regional.screening.discordancy import SIGNIFICANT, Discordancy
from mvplug.regional.screening.heterogeneity import VERDICTS, Heterogeneity, WithoutEach, verdict_of
from mvplug.regional.screening.homogeneity import HomogeneityTest
from mvplug.registry.catalogue import BUILT_IN

if TYPE_CHECKING:
    from mvplug.analysis.region.result import RegionAnalysis

_MEANINGS = (
    "Its sites differ no more than chance would make them, so one growth curve can serve them all.",
    "One growth curve may still serve, but compare it with the own record of a site that matters.",
    "One growth curve does not describe all its sites: regional values will be too low at some "
    "and too high at others.",
)
_CRITICAL_D = 3.0  # of one variable, in a region of 15 sites or more (Hosking and Wallis 1997)
_MOST_NAMED = 3


def status_of(heterogeneity: Heterogeneity, test: HomogeneityTest) -> str:
    """Heterogeneous if H or the test says so; possibly so if H is 1 or a variable's own H is 2.

    Each H is the one corrected for the correlation between gauges, where that is known.
    """
    if test.pvalue <= SIGNIFICANT:
        return VERDICTS[2]
    joint, own = heterogeneity.H_corrected, heterogeneity.by_variable.values()
    if joint is None:
        joint, largest = heterogeneity.H, heterogeneity._largest
    else:
        largest = max(part.H_corrected or 0 for part in own)
    return verdict_of(max(joint, 1 if largest >= 2 else 0))


def describe(
    sites: int,
    heterogeneity: Heterogeneity,
    test: HomogeneityTest,
    discordancy: Discordancy | None,
    without_each: WithoutEach | None,
) -> str:
    """The verdict, its evidence, and the sites to look at."""
    status = status_of(heterogeneity, test)
    own = [f"{h.H[0]:.1f} for {name}" for name, h in heterogeneity.by_variable.items()]
    sentences = [
        f"The region of {sites} sites is {status}.",
        _MEANINGS[VERDICTS.index(status)],
        f"H is {heterogeneity.H:.1f}{f' ({_listed(own)})' * (len(own) > 1)}, where 2 or more "
        "means heterogeneous.",
    ]
    if heterogeneity.H_corrected is not None:
        sentences.append(
            f"Corrected for the gauges' correlation of {heterogeneity.correlation:.2f}, it is "
            f"{heterogeneity.H_corrected:.1f}."
        )
    parts = [f"the variability of {name}" for name in test.differs if name != "dependence"]
    parts += ["the dependence between the variables"] * ("dependence" in test.differs)
    finding = f"finds that the sites differ in {_listed(parts)}" if parts else "finds no difference"
    sentences.append(f"The test of homogeneity {finding} (p = {test.pvalue:.2g}).")
    if discordancy is not None:
        sentences += _odd_sites(discordancy)
    if without_each is not None and status != VERDICTS[0]:
        h, site = min((h, site) for site, h in without_each.H.items())
        sentences.append(f"Leaving out one site gives at best H = {h:.1f}, without {site}.")
    return " ".join(sentences)


def _odd_sites(found: Discordancy) -> Iterator[str]:
    """The discordant sites, and those in which one variable's own D passes the customary limit."""
    own = [
        max((float(values[i]), name) for name, values in found.by_variable.items())
        for i in range(len(found.sites))
    ]
    ranked = sorted(zip(own, found.sites, found.statistic, strict=True), reverse=True)
    flagged, high = [], []
    for (d, name), site, joint in ranked:
        if site in found.discordant:
            jointly = f", {joint:.1f} jointly" * (len(found.by_variable) > 1)
            flagged.append(f"{site} (D = {d:.1f} for {name}{jointly})")
        elif d >= _CRITICAL_D:
            high.append(f"{site} ({d:.1f} for {name})")
    if flagged:
        yield f"Discordant: {_listed(flagged)}; check the data there. No site is dropped for that."
    if high:
        more = [f"{len(high) - _MOST_NAMED} more"] * (len(high) > _MOST_NAMED)
        yield (
            f"A variable's own D passes the customary limit of {_CRITICAL_D:g} at "
            f"{_listed(high[:_MOST_NAMED] + more)}. Chance can do that among so many sites, but "
            "check the data there."
        )
    if not flagged and not high:
        yield "No site is discordant."


def cautions(result: "RegionAnalysis") -> Iterator[str]:
    """What the numbers themselves give cause to say."""
    yield from result.record_check.warnings
    if result.status == "heterogeneous" and result.fit.method != "partial":
        caution = (
            "The region is heterogeneous, so a site's floods may differ from the regional values."
        )
        spreads = result.replicates.site_spread if result.replicates else {}
        if widened := " and ".join(name for name, spread in spreads.items() if spread):
            caution += (
                " The intervals at sites are widened for the differences in the variability of "
                f"{widened}, but not for those in skewness or dependence."
            )
        yield caution
    for name, margin in result.fit.growth.margins.items():
        scores = result.heterogeneity.by_variable[name].Z
        if abs(z := scores.get(margin.name, 0)) > LARGEST_Z:
            passing = [family for family, other in scores.items() if abs(other) <= LARGEST_Z]
            yield (
                f"The {margin.name} law of {name} does not match the gauges' average L-kurtosis "
                f"(Z = {z:.1f}, where within {LARGEST_Z} of zero is a good fit). "
                + (
                    f"Compare with {_listed(passing)}, for which Z passes."
                    if passing
                    else "Z passes for no law."
                )
            )
    if flagged := sorted({flag.site for flag in result._flags()}):
        yield (
            f"Checks for trends, jumps and serial correlation flag {len(flagged)} of "
            f"{len(result.region.sites)} gauges: {', '.join(flagged)}. Each check errs one time in "
            "twenty, so some are chance; the table of flags lists them."
        )
    if result.weight.provider != BUILT_IN or result.options["bounds"]:
        yield (
            "The design events at sites were each found in the site's own units, because bounds "
            "and custom weights depend on them. The growth factors were not: do not multiply "
            "those by an index flood to get a design event."
        )
    cases = [
        (f"{e.site} {e.return_period:g}-year {kind_label(e.kind)}", e.point)
        for e in result.design_events
        if e.source != "growth" and e.point is not None
    ]
    yield from impossible_volumes(result.loaded, cases)
    lowest = result.region.pooled().min(axis=0)
    points = np.array([e.point for e in result.design_events if e.point is not None])
    for j, name in enumerate(result.region.names):
        if points.size and points[:, j].min() < 0 <= lowest[j]:
            yield (
                f"A design event has a negative {name}, which no record has. Give a lower bound, "
                "or another margin."
            )


def _listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else "".join(items)
