"""How often the regional tests find heterogeneity and discordant sites."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy.special import chdtri, ndtri

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import check_choice, check_count, check_number
from mvplug._base.chunks import run_chunks
from mvplug._base.errors import FitError, InputError, collect_warnings
from mvplug._core.moments import region_sums
from mvplug.copulas.named import CopulaLike, as_template
from mvplug.joint.law import Joint
from mvplug.regional.records import Records
from mvplug.regional.screening.discordancy import SIGNIFICANT, joint_and_own
from mvplug.regional.screening.homogeneity import Spreads, adjusted_pvalues
from mvplug.regional.screening.null import NULLS, estimate_null, simulate
from mvplug.regional.screening.spread import lcv_dispersions
from mvplug.registry import catalogue
from mvplug.registry.criteria import Norm, NormLike
from mvplug.study.regions import TrueRegion, check_region
from mvplug.study.results import Study, cells, check_failures
from mvplug.study.tally import Tally

_FIGURES = ("rejected", "homogeneous", "possibly_heterogeneous", "heterogeneous", "mean")
_MOST_SHARING = 25  # regions judged against one simulation of a known null


def size_and_power(
    region: TrueRegion,
    *,
    null: str | Joint = "kappa",
    copula: CopulaLike = "auto",
    norm: NormLike = "spectral",
    level: float = 0.05,
    nsim: int = 499,
    replicates: int = 1000,
    rng: Rng = None,
    workers: int = 1,
    executor: Executor | None = None,
) -> Study:
    """How often H and `homogeneity_test` reject homogeneity (Chebana and Ouarda 2007, section 5).

    H, jointly and for each variable, rejects above the normal quantile for `level` (1.64 at 5%).
    Its rows also give the rates of H < 1, 1 <= H < 2 and H >= 2, and its mean. The rows of
    `homogeneity_test` give the rate of rejection, and the rate at which it names each part.

    `null`, `copula` and `nsim` are as in `Region.heterogeneity`, and the null is estimated from
    each replicate, as it would be from real gauges. A joint law as `null` is taken as known, which
    is much quicker.

    Parameters
    ----------
    region : TrueRegion
        What to simulate.
    null : str or Joint, default "kappa"
        How homogeneous regions are simulated.
    copula : str or Copula, default "auto"
        The family of their copula.
    norm : str, Norm or callable, default "spectral"
        The matrix norm; see `mvplug.norm`.
    level : float, default 0.05
        The significance level.
    nsim : int, default 499
        The number of homogeneous regions behind each test.
    replicates : int, default 1000
        How many records or regions are simulated.
    rng : int or Generator, optional
        The seed. Without one, each call gives other numbers.
    workers : int, default 1
        How many threads share the work. The numbers do not depend on it.
    executor : concurrent.futures.Executor, optional
        Where the work runs, in place of threads.

    Returns
    -------
    Study

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> region = mv.study.make_region(law, [30] * 5, pattern="linear", spread=0.5)
    >>> mv.study.size_and_power(region, null=law, nsim=20, replicates=5, rng=1).replicates
    5
    """
    check_region(region, least=2)
    replicates, size = check_count(replicates, "replicates", 2), 4
    automatic = isinstance(copula, str) and copula == "auto"
    source: Any
    if isinstance(null, Joint):
        if null.names != region.names or not automatic:
            raise InputError(
                f"A known null needs the variables {', '.join(region.names)} in that order, "
                "and takes no copula."
            )
        source = _Known(check_region(TrueRegion([null] * len(region.laws), region.lengths)))
        size = min(max(replicates // 50, 1), _MOST_SHARING)
    else:
        form = copula if automatic else as_template(copula, len(region.names))
        source = (check_choice(null, NULLS, "null"), form)
    level, nsim = check_number(level, "level", 0, 1), check_count(nsim, "nsim", 20)
    task = _Trial(region, source, catalogue.norm(norm), level, nsim)
    tally, label = Tally(), "Size and power"
    for outcomes in run_chunks(
        task, replicates, size, rng=rng, workers=workers, executor=executor, label=label
    ):
        tally.add(outcomes, together=isinstance(source, _Known))
    failed = replicates - int(tally.counts[0, 0])
    check_failures(failed, replicates)
    values, errors = tally.estimate()
    figures = {name: (values[:, k], errors[:, k]) for k, name in enumerate(_FIGURES)}
    rows = [labels | cells(figures, i) for i, labels in enumerate(task.labels)]
    return Study(f"{label}, {len(region.laws)} sites", replicates, failed, rows, [])


@attrs.frozen(eq=False)
class _Known:
    """A homogeneous region, in the form of `regional.null.Null`."""

    region: TrueRegion

    @property
    def lengths(self) -> tuple[int, ...]:
        return self.region.lengths

    @property
    def dim(self) -> int:
        return len(self.region.names)

    def sums(self, order: int, rng: np.random.Generator, count: int) -> Array:
        return self.region._sums(order, rng, count)


@attrs.frozen(eq=False)
class _Trial:
    """H and the test share one simulation of a known null."""

    region: TrueRegion
    null: _Known | tuple[str, Any]
    norm: Norm
    level: float
    nsim: int

    @property
    def labels(self) -> list[dict[str, str]]:
        names = self.region.names
        parts = {
            "H": ["(joint)", *names],
            "homogeneity_test": ["(joint)", *names, *["dependence"] * (len(names) > 1)],
        }
        return [{"test": test, "part": part} for test in parts for part in parts[test]]

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        """The outcomes (replicates that did not fail, labels, figures)."""
        values = self.region._draw(rng, count)
        sums = region_sums(values, np.array(self.region.lengths), 4)
        usable = _has_ratios(sums)
        if isinstance(self.null, _Known):
            outcomes = self.judge(sums[usable], [self.null], rng) if usable.any() else []
        else:
            outcomes = []
            for row in np.flatnonzero(usable):
                records = Records.of_array(values[:, row], self.region.lengths)
                try:
                    with collect_warnings():  # a stand-in for the kappa law is part of the method
                        nulls = [
                            estimate_null(records, *self.null, empirical=x) for x in (False, True)
                        ]
                except FitError:
                    continue
                outcomes += self.judge(sums[row, None], nulls, rng)
        return np.reshape(outcomes, (-1, len(self.labels), len(_FIGURES)))

    def judge(self, sums: Array, nulls: list[Any], rng: Rng) -> list[Array]:
        """Each region's outcomes (labels, figures). H takes the first null, the test the last."""
        test, rows = Spreads.under(nulls[-1]), 1 + len(self.region.names)
        measure = partial(_statistics, self.norm, test)
        simulated = [
            np.hstack(list(simulate(null, test.order, measure, self.nsim, rng, 1, "Null")))
            for null in nulls
        ]
        mean, sd = simulated[0][:rows].mean(axis=1), simulated[0][:rows].std(axis=1, ddof=1)
        outcomes = []
        for observed in measure(sums[:, :, : test.order]).T:
            H = (observed[:rows] - mean) / sd
            p = adjusted_pvalues(np.column_stack([observed[rows:], simulated[-1][rows:]]))
            own = np.full((rows + 1 + len(p), len(_FIGURES)), np.nan)
            own[:rows] = np.transpose(
                [-ndtri(self.level) < H, H < 1, (H >= 1) & (H < 2), H >= 2, H]
            )
            own[rows:, 0] = np.append(p.min(), p) <= self.level
            outcomes.append(own)
        return outcomes


def _statistics(norm: Norm, test: Spreads, sums: Array) -> Array:
    """V jointly and for each variable, then the test's statistics: (rows, regions)."""
    return np.vstack([lcv_dispersions(sums, test.weights, norm), test(sums)])


def discordancy_rates(
    region: TrueRegion,
    *,
    norm: NormLike = "spectral",
    cutoff: float | None = None,
    replicates: int = 1000,
    rng: Rng = None,
    workers: int = 1,
    executor: Executor | None = None,
) -> Study:
    """The mean discordancy, and how often it is above a cut-off (Chebana and Ouarda 2007, Table 2).

    D is on the 1993 scale, and `cutoff` is by default χ²(3) / 3 at 5%, which is 2.6049. In the
    totals, `flagged` is the share of sites and `any_flagged` that of regions with such a site.

    Parameters
    ----------
    region : TrueRegion
        What to simulate.
    norm : str, Norm or callable, default "spectral"
        The matrix norm; see `mvplug.norm`.
    cutoff : float, optional
        The value of D above which a site is flagged.
    replicates : int, default 1000
        How many records or regions are simulated.
    rng : int or Generator, optional
        The seed. Without one, each call gives other numbers.
    workers : int, default 1
        How many threads share the work. The numbers do not depend on it.
    executor : concurrent.futures.Executor, optional
        Where the work runs, in place of threads.

    Returns
    -------
    Study

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> region = mv.study.make_region(law, [30] * 10, discordant={1: 3})
    >>> mv.study.discordancy_rates(region, replicates=20, rng=1).to_frame()["part"].tolist()
    ['(joint)', 'peak', 'volume']
    """
    check_region(region, least=5)
    limit = chdtri(3, SIGNIFICANT) / 3 if cutoff is None else check_number(cutoff, "cutoff", 0)
    replicates, label = check_count(replicates, "replicates", 2), "Discordancy"
    task = partial(_discordancies, region, catalogue.norm(norm))
    own, whole, failed = Tally(), Tally(), replicates
    for d in run_chunks(
        task, replicates, region._chunk, rng=rng, workers=workers, executor=executor, label=label
    ):
        failed, flagged = failed - len(d), d > limit
        own.add(np.stack([d, flagged], axis=1))
        whole.add(np.stack([d.mean(axis=-1), flagged.mean(axis=-1), flagged.any(axis=-1)], axis=1))
    check_failures(failed, replicates)
    each, total = (
        dict(zip(("mean", "flagged", "any_flagged"), zip(*t.estimate(), strict=True), strict=False))
        for t in (own, whole)
    )
    parts = list(enumerate(["(joint)", *region.names]))
    totals = [{"part": part} | cells(total, j) for j, part in parts]
    sites = [
        {"part": part, "site": site} | cells(each, (j, i))
        for j, part in parts
        for i, site in enumerate(region.laws)
    ]
    return Study(f"{label}, {len(region.laws)} sites", replicates, failed, totals, sites)


def _discordancies(region: TrueRegion, norm: Norm, rng: np.random.Generator, count: int) -> Array:
    """D jointly and for each variable: (replicates that did not fail, 1 + d, sites)."""
    sums, dim = region._sums(4, rng, count), len(region.names)
    if not len(sums := sums[_has_ratios(sums)]):
        return np.empty((0, 1 + dim, len(region.laws)))
    return joint_and_own(sums, norm).swapaxes(0, 1)


def _has_ratios(sums: Array) -> Array:
    """Which regions have a mean and an L-scale above 0 everywhere, as `Region` requires."""
    return np.asarray((np.einsum("rskjj->rskj", sums[:, :, :2]) > 0).all(axis=(1, 2, 3)))
