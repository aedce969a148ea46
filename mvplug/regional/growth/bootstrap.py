"""Plausible growth laws and index floods, from simulated regions like the observed one.

As at a single site, the bootstrap is inverted: each simulated set of probabilities gives the
L-moment ratios and the index floods under which the estimates would have been those observed.
"""

from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng, frame
from mvplug._base.chunks import as_generator, joined, run_chunks
from mvplug._base.errors import FitError, tolerating_nan
from mvplug.inference.bootstrap import mirrored_copulas
from mvplug.inference.replicates import Replicates
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.margins.estimation import lmoments_needed
from mvplug.regional.concurrence import Concurrence
from mvplug.regional.growth.estimation import GrowthEstimator, growth_margins, ratios_by_site
from mvplug.regional.records import SITE_NAME, Records, find_site
from mvplug.regional.screening.discordancy import SIGNIFICANT
from mvplug.regional.screening.spread import spread
from mvplug.regional.ungauged.regression import Prediction

if TYPE_CHECKING:
    from mvplug.regional.growth.fitting import RegionalFit

_METHOD = "inverted regional bootstrap"
_VALUES_A_CHUNK = 100_000
_PASSES = 3  # pooled estimates follow the truth with a slope near 1, so each pass gains a digit


@attrs.frozen(eq=False, repr=False)
class RegionalReplicates:
    """Replicates of the growth law, and through `at` of the law at any site.

    `correlation` is that between gauges in the same year. `site_spread` is the standard deviation
    of the true L-CV between sites, relative to its mean: it widens the intervals at sites, and is
    0 unless the L-CVs differ at the 5% level.
    """

    growth: Replicates
    correlation: float
    site_spread: dict[str, float]
    _fit: "RegionalFit"
    _local: Joint  # the growth laws of a site, which may differ from the region's
    _index_errors: Array  # true over estimated index floods, (B, sites, d)
    _seed: int

    @property
    def nsim(self) -> int:
        return self.growth.nsim

    @property
    def failed(self) -> int:
        return self.growth.failed

    def at(self, site: Any) -> Replicates:
        """The replicates at a gauge, at a `Prediction`, or for index floods taken as exact."""
        estimate = self._fit.at(site)
        stack = attrs.evolve(
            self._local._scaled(self._indices(site)),
            interarrival=estimate.interarrival,
            units=estimate.units,
        )
        return attrs.evolve(self.growth, estimate=estimate, stacks=stack)

    def _indices(self, site: Any) -> Array:
        """Plausible index floods (B, d)."""
        records, errors = self._fit.region._records, self._index_errors
        index = self._fit._index_at(site)
        if isinstance(site, Prediction):
            # Wet or dry years shift all the gauges' indices together, unseen by the regression.
            common = np.exp(np.log(errors).mean(axis=1))
            return index * common * site._errors(np.random.default_rng(self._seed), len(errors))
        if isinstance(site, SITE_NAME):
            return index * errors[:, records.sites.index(find_site(site, records.sites))]
        return np.tile(index, (len(errors), 1))

    def to_frame(self) -> Any:
        """One row."""
        spreads = {f"site_spread_{name}": value for name, value in self.site_spread.items()}
        counts = {"nsim": self.nsim, "failed": self.failed}
        return frame([counts | {"correlation": self.correlation} | spreads])

    def __repr__(self) -> str:
        return (
            f"RegionalReplicates({self.failed} of {self.nsim} failed; "
            f"correlation between gauges {self.correlation:.2f})"
        )


def regional_bootstrap(
    fit: "RegionalFit", nsim: int, rng: Rng, workers: int, correlation: float | None
) -> RegionalReplicates:
    """See `RegionalFit.bootstrap`."""
    records, estimator, stream = fit.region._records, fit._estimator, as_generator(rng)
    concurrence = Concurrence.of(records, fit.growth.copula, correlation)
    margins = zip(estimator.margins, fit.growth.margins.values(), strict=True)
    targets = [_coordinates(family, margin) for family, margin in margins]
    task = partial(_replicates, estimator, concurrence, records.lengths, targets)
    size = max(1, _VALUES_A_CHUNK // records.values.size)
    chunks = run_chunks(task, nsim, size, rng=stream, workers=workers, label="Regional bootstrap")
    ok, free, errors, spreads, *found = joined(chunks, nsim)
    _check_survivors(ok, fit)

    site_spread, shifts = _site_differences(records, spreads[ok], stream, nsim)
    regional, local = {}, {}
    for j, (name, family) in enumerate(zip(records.names, estimator.margins, strict=True)):
        regional[name], exists = _margins_at(family, found[j], estimator.scale)
        found[j][:, 0] += shifts[:, j]
        local[name], exists_locally = _margins_at(family, found[j], estimator.scale)
        ok &= exists & exists_locally
    _check_survivors(ok, fit)
    copula = mirrored_copulas(fit.growth.copula, free[ok])
    growth, at_sites = (
        attrs.evolve(
            fit.growth, copula=copula, margins={n: m.stack_members(ok) for n, m in laws.items()}
        )
        for laws in (regional, local)
    )
    return RegionalReplicates(
        Replicates(fit.growth, growth, nsim, nsim - int(ok.sum()), _METHOD),
        concurrence.correlation,
        dict(zip(records.names, site_spread.tolist(), strict=True)),
        fit,
        at_sites,
        errors[ok],
        int(stream.integers(2**63)),
    )


def _check_survivors(ok: Array, fit: "RegionalFit") -> None:
    if ok.sum() < 20:
        families = ", ".join(margin.name for margin in fit.growth.margins.values())
        raise FitError(
            f"Only {ok.sum()} of {len(ok)} regional refits ({families}) succeeded, too few for "
            "intervals. Choose simpler margins."
        )


def _coordinates(family: type[Margin], laws: Margin) -> Array:
    """log t, t3, ...: what fixes a member of the family, apart from its scale."""
    lmoments = laws.stack_lmoments(max(2, lmoments_needed(family)))
    with np.errstate(all="ignore"):
        return np.concatenate(
            [np.log(lmoments[..., 1:2] / lmoments[..., :1]), lmoments[..., 2:]], -1
        )


def _margins_at(family: type[Margin], coordinates: Array, scale: str) -> tuple[Margin, Array]:
    return growth_margins(family, _ratios(coordinates), scale)


def _ratios(coordinates: Array) -> Array:
    return np.column_stack([np.exp(coordinates[:, 0]), coordinates[:, 1:]])


def _replicates(
    estimator: GrowthEstimator,
    concurrence: Concurrence,
    lengths: Array,
    targets: list[Array],
    rng: np.random.Generator,
    count: int,
) -> list[Array]:
    """Which exist; refitted copulas; index errors; spreads of the L-CV; each margin's truth."""
    u = concurrence.draw(rng, count)
    values, ok = np.empty(u.shape), np.ones(count, dtype=bool)
    errors, spreads, found = [], [], []
    for j, (family, target) in enumerate(zip(estimator.margins, targets, strict=True)):
        truth = np.tile(target, (count, 1))
        with np.errstate(all="ignore"), tolerating_nan():
            for attempt in range(_PASSES):
                laws, exists = _margins_at(family, truth, estimator.scale)
                x = laws._ppf(u[j])
                if attempt == 0:  # simulated from the fit itself
                    values[j] = x
                    lcv = ratios_by_site(x, lengths, 2)[..., 0]
                    spreads.append(spread(lcv, lengths / lengths.sum()))
                refit, index, fitted = estimator.fit_margin(j, x, lengths)
                miss = _coordinates(family, refit) - target
                ok &= exists & fitted & np.isfinite(miss).all(axis=1)
                truth -= np.where(ok[:, None], miss, 0)
            errors.append(1 / index)
        found.append(truth)
    copula, fitted = estimator.fit_copula(np.where(ok[:, None], values, u), lengths)
    free = np.broadcast_to(copula.to_search_scale(), (count, len(copula.search_box()[0])))
    return [ok & fitted, free, np.stack(errors, axis=-1), np.column_stack(spreads), *found]


def _site_differences(
    records: Records, simulated: Array, rng: np.random.Generator, count: int
) -> tuple[Array, Array]:
    """The true relative spread of each L-CV between sites, and draws (count, d) of its logarithm.

    It is the observed variance less that of sampling, as in a random-effects model.
    """
    lcv, weights = records.lmoments[..., 1], records.weights
    observed = spread(lcv, weights)
    differs = (1 + (simulated >= observed).sum(axis=0)) / (1 + len(simulated)) <= SIGNIFICANT
    if len(weights) == 1 or not differs.any():
        return np.zeros(len(lcv)), np.zeros((count, len(lcv)))
    excess = (observed**2 - np.square(simulated).mean(axis=0)) / (1 - weights @ weights)
    relative = np.sqrt(np.maximum(excess, 0) * differs) / (lcv @ weights)
    # Random sums of the sites' own deviations keep the variables' correlation.
    deviations = (lcv - (lcv @ weights)[:, None]) * np.sqrt(weights)
    normal = (
        rng.standard_normal((count, len(weights))) @ deviations.T / np.maximum(observed, 1e-300)
    )
    sigma = np.sqrt(np.log1p(relative**2))
    return relative, sigma * normal - sigma**2 / 2
