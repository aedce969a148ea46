"""The CDF of a margin that is given by its density alone.

The support is first stretched over the whole line, as y. Panels of Gauss-Legendre nodes then
spread out from the highest point of the density in y, and their sums are kept from both ends, so
that either tail keeps its relative accuracy.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from mvplug._base.arrays import Array
from mvplug._base.errors import PluginError, nan_is_tolerated, tolerating_nan
from mvplug.families.formulas import blame
from mvplug.numerics.newton import finite_or_lowest

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# In units of the spread, out to 1e17 for the sake of tails that fall as a power.
_EDGES = np.sinh(1.5 * np.sinh(np.linspace(-4, 4, 257)))
_SIZES = np.geomspace(1e-12, 1e12, 97)
_MASS_TOLERANCE = 1e-6


class _Table(NamedTuple):
    edges: Array  # (B, panels + 1), in y
    below: Array  # the mass below each edge
    above: Array


def integrated_density(model: Any, x: Array, *, upper: bool) -> Array:
    """The mass below each x, or with `upper` above it, for one model or a stack."""
    shape, count = x.shape, model.stack_size or 1
    vectors = np.atleast_2d(model.to_vector())
    stack = model.with_vector(vectors)
    if model.stack_size is None:
        x = x.reshape(1, -1)
    form = model.with_vector(np.zeros(vectors.shape[1]))  # unlike a stack, it has a hash
    table = _table(form, vectors.tobytes(), count)
    if not nan_is_tolerated():
        _check_mass(stack, table.above[:, 0])
    y = np.clip(_stretched(stack, x), table.edges[:, :1], table.edges[:, -1:])
    members, panel = np.arange(count)[:, None], np.zeros(y.shape, dtype=int)
    for step in 2 ** np.arange(7, -1, -1):  # a binary search in each member's own edges
        panel += step * (table.edges[members, panel + step] <= y)
    if upper:
        mass = table.above[members, panel + 1] + _mass(stack, y, table.edges[members, panel + 1])
    else:
        mass = table.below[members, panel] + _mass(stack, table.edges[members, panel], y)
    total = table.above[:, :1]
    with np.errstate(all="ignore"):
        mass = np.where(np.abs(total - 1) < _MASS_TOLERANCE, np.minimum(mass / total, 1), np.nan)
    low, high = stack._support()
    return np.where(x <= low, float(upper), np.where(x >= high, float(not upper), mass)).reshape(
        shape
    )


def _check_mass(stack: Any, totals: Array) -> None:
    for b in np.flatnonzero(~(np.abs(totals - 1) < _MASS_TOLERANCE))[:1]:
        raise PluginError(
            f"{blame(stack)} has a density that integrates to {totals[b]:.8g} with parameters "
            f"{stack.stack_members(b).params}. Mend pdf, give support if the law has an end, or "
            "give cdf if the density has jumps or narrow peaks."
        )


def _stretched(stack: Any, x: Array) -> Array:
    """y at x: the logarithm of the distance from one finite end, or the logit between two."""
    low, high = stack._support()
    with np.errstate(all="ignore"):
        x = np.clip(x, low, high)
        y = np.where(low > -np.inf, np.log(x - low), 0) - np.where(
            high < np.inf, np.log(high - x), 0
        )
    return np.where(np.isinf(low) & np.isinf(high), x, y)


def _log_density(stack: Any, y: Array) -> Array:
    """The logarithm of the density of y (..., B, n)."""
    low, high = stack._support()
    with np.errstate(all="ignore"), tolerating_nan():
        ends = [(low > -np.inf) & (high < np.inf), low > -np.inf, high < np.inf]
        x = np.select(ends, [low + (high - low) * expit(y), low + np.exp(y), high - np.exp(-y)], y)
        slope = np.select(ends, [np.log(high - low) + log_expit(y) + log_expit(-y), y, -y], 0)
        return finite_or_lowest(stack._logpdf(x) + slope)


def _mass(stack: Any, first: Array, last: Array) -> Array:
    half = (last - first) / 2
    values = (np.exp(_log_density(stack, first + half * (1 + node))) for node in _NODES)
    return half * sum(weight * value for weight, value in zip(_WEIGHTS, values, strict=True))


@lru_cache(maxsize=4)  # a search for quantiles asks many times for the same members
def _table(form: Any, parameters: bytes, count: int) -> _Table:
    vectors = np.frombuffer(parameters).reshape(count, -1)
    stack, offsets = form.with_vector(vectors), np.r_[0, _SIZES, -_SIZES]
    # A location far from 0 is among the parameters. Each round then comes closer to the mode.
    trials = np.hstack(
        [np.clip(_stretched(stack, vectors), -1e300, 1e300), np.tile(offsets, (count, 1))]
    )
    for _ in range(4):
        mode = np.take_along_axis(trials, _log_density(stack, trials).argmax(1)[:, None], 1)
        trials = mode + offsets
    # The spread is the distance at which most mass lies, on a logarithmic scale.
    weights = _log_density(stack, trials[:, 1:]) + np.log(np.abs(offsets[1:]))
    spread = np.abs(offsets[1:])[weights.argmax(axis=1), None]
    for width in spread * 8.0 ** -np.arange(9)[:, None, None]:  # a kink must lie on an edge
        trials = mode + width * np.linspace(-1, 1, 17)
        mode = np.take_along_axis(trials, _log_density(stack, trials).argmax(1)[:, None], 1)
    edges = mode + spread * _EDGES
    masses = _mass(stack, edges[:, :-1], edges[:, 1:])
    below = np.pad(masses.cumsum(axis=1), ((0, 0), (1, 0)))
    return _Table(edges, below, np.pad(masses[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1))))
