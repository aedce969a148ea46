"""The Kendall function by simulation: Algorithms 1 and 2 of Salvadori et al. (2011).

Three changes keep the cost low. The uniforms are scrambled Sobol points. Some are pushed
into the tails and weighted back, so rare levels are reached. And each batch keeps a fine
histogram of C(U), not its values, so memory does not grow.

A vine of three variables, or a family that equals one, has a table by quadrature instead, which is
both quicker and nearer. The two are read in the same way.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mvplug._base.arrays import Array, Rng, frame
from mvplug._base.checks import as_probabilities
from mvplug._base.chunks import run_chunks
from mvplug._base.errors import InputError
from mvplug.numerics.probability import BELOW_ONE, Probability, Quadrant

if TYPE_CHECKING:
    import pandas as pd

    from mvplug.copulas.protocol import CopulaProtocol

DEFAULT_SIZE = 2**17
_BATCHES = 16
_STUDENT_95 = 2.131449545559776  # the 0.975 quantile of Student's t with _BATCHES - 1 degrees
_EDGES = np.linspace(-40, 40, 4001)  # on the logit scale
_RATE = 0.3  # of the stretched uniforms' logits: one in 250 lies beyond the rarest level
RAREST = 1e-7
_TABLES = {
    False: (33, 12),
    True: (15, 8),
}  # levels, and nodes on each axis, for a fine or rough one
_TABLED_LOGITS, _SPREAD = (
    np.array([-32.0, 18.0]),
    3.0,
)  # levels lie evenly in asinh(logit / _SPREAD)


@attrs.frozen(eq=False)
class Estimate:
    """A simulated value with its standard error and 95% interval."""

    value: Any
    stderr: Any
    low: Any
    high: Any

    def to_frame(self) -> "pd.DataFrame":
        """A row for each value.

        Returns
        -------
        DataFrame
        """
        return frame({name: np.ravel(column) for name, column in attrs.asdict(self).items()})


class _KendallCurve:
    """A Kendall function that is known at the levels `_EDGES`."""

    __slots__ = ()

    def _curve(self) -> Array:
        raise NotImplementedError

    def logit_cdf(self, z: Any) -> Array:
        """K on the logit scale of both axes."""
        return np.interp(z, _EDGES, self._curve())

    def logit_ppf(self, z: Any) -> Array:
        """The inverse of `logit_cdf`."""
        if np.any(np.abs(z) > -np.log(RAREST)):
            raise InputError(
                f"A simulated Kendall function does not reach probabilities below {RAREST:g}. "
                "Use a shorter return period, or a copula whose Kendall function is exact."
            )
        return np.interp(z, self._curve(), _EDGES)


@attrs.frozen(eq=False)
class SimulatedKendall(_KendallCurve):
    """A Kendall function from independent batches, whose spread gives the error.

    Examples
    --------
    >>> import mvplug as mv
    >>> found = mv.copula("gumbel", theta=2).simulate_kendall(nsim=4096, rng=1)
    >>> round(float(found.cdf(0.9).value), 2), round(float(found.ppf(0.95).value), 1)
    (0.95, 0.9)
    """

    nsim: int
    _masses: Array = attrs.field(repr=False)  # (batches, bins)

    def cdf(self, t: ArrayLike) -> Estimate:
        """K(t), by Algorithm 1.

        Parameters
        ----------
        t : float or array
            Levels of the copula, from 0 to 1.

        Returns
        -------
        Estimate
        """
        return self._estimate(self.logit_cdf, as_probabilities(t, "The level t"))

    def ppf(self, p: ArrayLike) -> Estimate:
        """The critical level of order p, by Algorithm 2.

        The interval comes from the batches' own estimates, not from their running means.

        Parameters
        ----------
        p : float or array
            From 0 to 1.

        Returns
        -------
        Estimate
        """
        return self._estimate(self.logit_ppf, as_probabilities(p, "The probability p"))

    def _curve(self) -> Array:
        mass = self._masses.sum(axis=0)
        below, beyond = np.r_[0, mass.cumsum()], np.r_[mass[::-1].cumsum()[::-1], 0]
        return Probability(below, beyond).interior().logit

    def _estimate(self, pooled: Any, p: Array) -> Estimate:
        z = Probability(p).logit
        batches = [SimulatedKendall(self.nsim, mass[None]) for mass in self._masses]
        values = [Probability.from_logit(getattr(batch, pooled.__name__)(z)).u for batch in batches]
        value = Probability.from_logit(pooled(z)).u
        stderr = np.std(values, axis=0, ddof=1) / np.sqrt(len(values))
        low, high = (np.clip(value + sign * _STUDENT_95 * stderr, 0, 1) for sign in (-1, 1))
        return Estimate(value[()], stderr[()], low[()], high[()])


def simulate(
    copula: "CopulaProtocol", above: Quadrant, nsim: int, rng: Rng, workers: int = 1
) -> SimulatedKendall:
    """Simulate at least `nsim` points, rounded up to whole Sobol nets."""
    size = min(1 << (-(-nsim // _BATCHES) - 1).bit_length(), 8192)
    total = size * _BATCHES * -(-nsim // (size * _BATCHES))
    masses = np.zeros((_BATCHES, len(_EDGES) - 1))
    task = partial(_histogram, copula, above)
    chunks = run_chunks(task, total, size, rng=rng, workers=workers, label="Kendall function")
    for index, histogram in enumerate(chunks):
        masses[index % _BATCHES] += histogram
    return SimulatedKendall(total, masses)


@attrs.frozen(eq=False)
class TabulatedKendall(_KendallCurve):
    """A Kendall function by quadrature. Its "standard error" is its distance from a coarser one."""

    _logits: Array = attrs.field(repr=False)
    _coarser: Callable[[], _KendallCurve] = attrs.field(repr=False)

    def cdf(self, t: Any) -> Estimate:
        """K(t)."""
        z = Probability(np.asarray(t)).logit
        return self._estimate(self.logit_cdf(z), self._coarser().logit_cdf(z))

    def ppf(self, p: Any) -> Estimate:
        """The critical level of order p."""
        z = Probability(np.asarray(p)).logit
        return self._estimate(self.logit_ppf(z), self._coarser().logit_ppf(z))

    def _curve(self) -> Array:
        return self._logits

    def _estimate(self, fine: Array, coarse: Array) -> Estimate:
        value = Probability.from_logit(fine).u
        error = np.abs(value - Probability.from_logit(coarse).u)
        low, high = (np.clip(value + sign * 2 * error, 0, 1) for sign in (-1, 1))
        return Estimate(value[()], error[()], low[()], high[()])


@lru_cache(maxsize=64)
def standard(
    copula: "CopulaProtocol", above: Quadrant, rough: bool = False
) -> SimulatedKendall | TabulatedKendall:
    """The function behind `kendall_cdf`. A simulation is seeded, so every call gives the same."""
    levels, nodes = _TABLES[rough]
    first, last = np.arcsinh(_TABLED_LOGITS / _SPREAD)
    places = np.linspace(first, last, levels)
    found = copula._kendall_logits(above, _SPREAD * np.sinh(places), nodes)
    if found is None:
        return simulate(copula, above, DEFAULT_SIZE // (16 if rough else 1), rng=0)
    # K is nearly a power of t in each tail, so its logit is nearly proportional to that of t.
    tabled = np.clip(_EDGES, *_TABLED_LOGITS)
    size = np.hypot(_SPREAD * np.sinh(places), _SPREAD)
    curve = _through_six(places, found / size, np.arcsinh(tabled / _SPREAD))
    curve = np.maximum.accumulate(curve * np.hypot(tabled, _SPREAD)) + (_EDGES - tabled)
    return TabulatedKendall(curve, partial(standard, copula, above, True))


def _through_six(grid: Array, values: Array, x: Array) -> Array:
    """Lagrange's polynomial through the six nearest points of an even grid."""
    place = (x - grid[0]) / (grid[1] - grid[0])
    first = np.clip(place.astype(int) - 2, 0, len(grid) - 6)
    total = np.zeros(len(x))
    for i in range(6):
        factors = [(place - first - j) / (i - j) for j in range(6) if j != i]
        total += values[first + i] * np.prod(factors, axis=0)
    return total


def linearised(
    stack: "CopulaProtocol", above: Quadrant, read: Callable[[_KendallCurve], Array]
) -> Array:
    """What `read` gives (B, n) for each member, taken as linear in the free coordinates."""
    z = stack.to_search_scale()
    centre, (lower, upper) = np.median(z, axis=0), np.quantile(z, [0.1, 0.9], axis=0)
    middle = standard(stack.at_search_scale(centre), above, True)
    if isinstance(middle, SimulatedKendall):  # a short simulation serves only for slopes
        middle = standard(stack.at_search_scale(centre), above)
    values = read(middle) + np.zeros((len(z), 1))
    for j in np.flatnonzero(upper > lower):
        ends = [
            stack.at_search_scale(np.where(np.arange(len(centre)) == j, end, centre))
            for end in (lower, upper)
        ]
        # The same uniforms or nodes serve both ends, so most of their error cancels in the slope.
        first, last = (read(standard(end, above, True)) for end in ends)
        values += (last - first) / (upper[j] - lower[j]) * (z[:, j, None] - centre[j])
    return values


def distribution(copula: "CopulaProtocol", level: Probability, above: Quadrant) -> Probability:
    """K(level) for one model or a stack."""
    if copula.stack_size is None:
        return Probability.from_logit(standard(copula, above).logit_cdf(level.logit))
    # Beyond its reach a simulation has only noise, which must not pass for a slope.
    limit = 1 - np.log(RAREST)
    return Probability.from_logit(
        linearised(copula, above, lambda one: np.clip(one.logit_cdf(level.logit), -limit, limit))
    )


def _histogram(
    copula: "CopulaProtocol", above: Quadrant, rng: np.random.Generator, count: int
) -> Array:
    from scipy.stats import qmc

    # One more coordinate picks which uniforms go to the tails.
    net = qmc.Sobol(copula._draws + 1, seed=rng).random(count).T + 2.0**-31
    uniforms, weights = _into_tails(net[1:], net[0], copula._leading_draws)
    point = Probability(copula._sample(uniforms))
    level = np.clip(copula._rough_probability(point, above), 0, 1)
    z = np.clip(Probability(level).logit, _EDGES[0], _EDGES[-1])
    return np.histogram(z, _EDGES, weights=weights)[0]


def _into_tails(uniforms: Array, choice: Array, leading: list[int]) -> tuple[Array, Array]:
    """A mixture of uniform and logit-Laplace draws, with its importance weights.

    Half the points stretch the leading uniforms, a quarter any one, and a quarter all.
    """
    rows, centred = np.arange(len(uniforms))[:, None], 2 * uniforms - 1
    stretched = Probability.from_logit(-np.sign(centred) * np.log1p(-np.abs(centred)) / _RATE).u
    single = rows == ((choice - 0.5) * 4 * len(rows)).astype(int)
    pushed = np.where(choice < 0.5, np.isin(rows, leading), single | (choice >= 0.75))
    u = np.clip(np.where(pushed, stretched, uniforms), 1 - BELOW_ONE, BELOW_ONE)
    density = _RATE / 2 * np.exp(-_RATE * np.abs(Probability(u).logit)) / (u * (1 - u))
    mixture = 2 * density[leading].prod(axis=0) + density.mean(axis=0) + density.prod(axis=0)
    return u, 4 / mixture
