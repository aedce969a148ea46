"""Homogeneous regions with the record lengths of an observed one."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import check_choice
from mvplug._base.chunks import open_uniforms, run_chunks
from mvplug._base.errors import InputError, warn
from mvplug._core.moments import region_sums, univariate_region_sums
from mvplug._core.ranking import count_below
from mvplug.copulas.estimators import taus
from mvplug.copulas.fitting import fit_values, warn_if_at_bound
from mvplug.margins.estimation import from_lmoments, stack_from_lmoments
from mvplug.regional.concurrence import Concurrence
from mvplug.regional.records import Records
from mvplug.regional.screening.pickands import Pickands

NULLS = ("kappa", "pickands", "permutation")
# Quick to fit and to sample, and between them they have each tail and either sign.
_USUAL_COPULAS = ("mvplug:gumbel", "mvplug:frank", "mvplug:clayton", "mvplug:gaussian")
_VALUES_A_CHUNK = 250_000  # long enough in the core for threads to pay


@attrs.frozen(eq=False)
class Null:
    """Kappa margins (d, 4), joined by anything that draws like a copula."""

    lengths: Array
    kappa: Array
    copula: Any = None
    description: str = "kappa margins"

    @property
    def dim(self) -> int:
        return len(self.kappa)

    def sums(self, order: int, rng: np.random.Generator, count: int) -> Array:
        """The L-comoments of `count` regions, (count, sites, order, d, d)."""
        return self.sums_of(self.uniforms(rng, count), order, self.kappa)

    def uniforms(self, rng: np.random.Generator, count: int) -> Array:
        """The random numbers behind `count` regions."""
        shape = (count, int(np.sum(self.lengths)))
        return open_uniforms(rng, shape) if self.copula is None else self.copula._draw(rng, shape)

    def sums_of(self, uniforms: Array, order: int, kappa: Array) -> Array:
        """The L-comoments that those numbers give under any kappa margins."""
        if self.copula is None:
            return univariate_region_sums(uniforms, self.lengths, order, kappa[0])
        return region_sums(uniforms, self.lengths, order, kappa)

    def correlated(self, concurrence: Concurrence) -> "Null":
        """The same law at each site, with the gauges correlated."""
        words = _with_correlation(self.description, concurrence)
        return attrs.evolve(self, copula=concurrence.joining(self.copula), description=words)


@attrs.frozen(eq=False)
class Shuffled:
    """The region's own scaled events (d, total), dealt out again among its sites."""

    lengths: Array
    pooled: Array
    description: str = "permutations of the scaled events"
    concurrence: Concurrence | None = None

    @property
    def dim(self) -> int:
        return len(self.pooled)

    def sums(self, order: int, rng: np.random.Generator, count: int) -> Array:
        """See `Null.sums`."""
        if self.concurrence is None:
            places = np.tile(np.arange(self.pooled.shape[1]), (count, 1))
            rng.permuted(places, axis=1, out=places)
        else:
            places = self.concurrence.dealing(self.pooled, rng, count)
        return region_sums(self.pooled.take(places, axis=1), self.lengths, order)

    def correlated(self, concurrence: Concurrence) -> "Shuffled":
        """See `Null.correlated`."""
        words = _with_correlation(self.description, concurrence)
        return attrs.evolve(self, concurrence=concurrence, description=words)


def _with_correlation(description: str, concurrence: Concurrence) -> str:
    return f"{description}, with gauges correlated at {concurrence.correlation:.2f}"


@attrs.frozen(eq=False)
class Checkerboard:
    """The empirical copula of values (d, n): an event at random, spread evenly over its ranks."""

    starts: Array
    widths: Array

    @classmethod
    def of(cls, values: Array) -> "Checkerboard":
        below, above, n = count_below(values), count_below(-values), values.shape[1]
        return cls(below / n, (n - below - above) / n)

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        events = rng.integers(self.starts.shape[1], size=shape)
        u = open_uniforms(rng, (len(self.starts), *shape)) * self.widths.take(events, axis=1)
        return np.minimum(u + self.starts.take(events, axis=1), 1 - 2.0**-53)


def estimate_null(
    records: Records, null: str, copula: Any, *, empirical: bool = False
) -> Null | Shuffled:
    """The homogeneous region most like these records.

    With `empirical` the automatic copula is that of the pooled events. The L-correlations scatter
    more than any usual family allows if a few floods are large in one variable only, and a test
    would take that for a difference between sites.
    """
    check_choice(null, NULLS, "null")
    automatic, dim = isinstance(copula, str) and copula == "auto", len(records.names)
    if null != "kappa" and not automatic:
        raise InputError(f"The {null} null takes no copula. Leave it out, or use null='kappa'.")
    if null == "permutation":
        return Shuffled(records.lengths, _scaled_by_the_others(records))
    ((kappa, margins),) = kappa_margins([records])
    if dim == 1:
        return Null(records.lengths, kappa, None, margins)
    if null == "pickands":
        joined = f"{margins} and an estimated Pickands function"
        return Null(records.lengths, kappa, _pickands(records), joined)
    pooled = records.pooled()
    if automatic and empirical:
        joined = f"{margins} and the empirical copula"
        return Null(records.lengths, kappa, Checkerboard.of(pooled), joined)
    fits = [fit_values(pooled, name, "mpl") for name in (_USUAL_COPULAS if automatic else [copula])]
    best = min(fits, key=lambda fit: round(fit.aic, 6))
    if not automatic:
        warn_if_at_bound(best)
    return Null(records.lengths, kappa, best.model, f"{margins} and a {best.model._label} copula")


def simulate(
    null: Null | Shuffled,
    order: int,
    measure: Callable[[Array], Any],
    nsim: int,
    rng: Rng,
    workers: int,
    label: str,
) -> Iterator[Any]:
    """`measure(sums)` for each chunk of `nsim` simulated regions."""
    task = partial(_measured, null, order, measure)
    return run_chunks(task, nsim, regions_a_chunk(null), rng=rng, workers=workers, label=label)


def regions_a_chunk(null: Null | Shuffled) -> int:
    """How many regions to simulate at once."""
    return max(1, _VALUES_A_CHUNK // (null.dim * int(np.sum(null.lengths))))


def simulate_once(
    null: Null | Shuffled,
    measures: Sequence[Callable[[Array], Any]],
    nsim: int,
    rng: Rng,
    workers: int,
    label: str,
) -> list[tuple[Any, ...]]:
    """For each of several measures, its results on the chunks of the same simulated regions."""
    chunks = simulate(null, 4, partial(_each, measures), nsim, rng, workers, label)
    return list(zip(*chunks, strict=True))


def _each(measures: Sequence[Callable[[Array], Any]], sums: Array) -> list[Any]:
    return [measure(sums) for measure in measures]


def _measured(
    null: Null | Shuffled,
    order: int,
    measure: Callable[[Array], Any],
    rng: np.random.Generator,
    count: int,
) -> Any:
    return measure(null.sums(order, rng, count))


def _scaled_by_the_others(records: Records) -> Array:
    """Each event over the mean of its site's other events.

    A mean that includes a large flood shrinks it, so the dealt regions would scatter too little.
    Where the others' mean is not above 0 there is only the plain one.
    """
    x, n = records.pooled(), np.repeat(records.lengths, records.lengths)
    others = (n - x) / (n - 1)
    return x / np.where(others > 1e-9, others, 1)


def kappa_margins(regions: Sequence[Records]) -> list[tuple[Array, str]]:
    """For each region, the kappa laws (d, 4) with its average L-moments, and words for them."""
    names = regions[0].names
    averages = np.concatenate([records.weights @ records.lmoments for records in regions])
    averages[:, 0] = 1
    stack, ok = stack_from_lmoments("mvplug:kappa", averages)
    kappa, words = stack.to_vector(), ["kappa margins"] * len(regions)
    for row in np.flatnonzero(~ok).tolist():
        t3, t4 = averages[row, 2:]
        high, name = t4 > (1 + 5 * t3**2) / 6 - 1e-9, names[row % len(names)]
        family, h, law = ("glo", -1, "logistic") if high else ("gpa", 1, "Pareto")
        kappa[row] = *from_lmoments(f"mvplug:{family}", averages[row]).to_vector(), h
        words[row // len(names)] += f" (generalized {law} for {name})"
        warn(
            f"No kappa law has the regional L-skewness and L-kurtosis of {name!r}, so "
            f"the homogeneous regions are simulated from the generalized {law} law."
        )
    return list(zip(np.split(kappa, len(regions)), words, strict=True))


def _pickands(records: Records) -> Pickands:
    if len(records.names) != 2:
        raise InputError("The pickands null is for two variables. Use 'kappa' or 'permutation'.")
    pooled = records.pooled()
    if (tau := taus(pooled[:, None])[0, 0]) < -0.05:
        warn(
            f"The variables depend negatively (tau = {tau:.2f}), which no Pickands function can "
            "describe. Use the kappa or the permutation null."
        )
    return Pickands.estimate(pooled)
