"""The law of an event given that it lies on a level set.

In the log-ratios of the depths x, its density is proportional to c(u) Π(a_i x_i) / |dG/d log r|,
where a_i = exp(-x_i) and G is the quadrant's probability along the ray. No margin enters, so no
unit does.
"""

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.chunks import open_uniforms
from mvplug._base.errors import InputError, warn
from mvplug._core.solvers import solve
from mvplug.copulas.levels import point_at
from mvplug.joint.kinds import quadrant
from mvplug.joint.rays import STRETCH, Rays

_REACH = 5.3  # in t: the smaller depth is then 1e-11 of the larger
_NODES = 2001
_PROPOSALS = 20_000
_SWEEPS = 20


def positions(rays: Rays, shares: Array) -> Array:
    """For two variables: the positions t below which these shares of the events lie."""
    t = np.linspace(-_REACH, _REACH, _NODES)
    density = _relative(_log_density(rays, rays.along(t[None]))) * np.cosh(t)
    if abs(density[::2].sum() - density[1::2].sum()) > 2e-3 * density.sum():
        warn(
            "The copula's density has a spike on this curve, so the shares of its events are "
            "rough. They may be wrong by several per cent."
        )
    # The trapezoid rule with its end correction; between nodes, a cubic with the right slopes.
    step, slope = t[1] - t[0], np.gradient(density)
    sums = np.r_[0, np.cumsum(density[1:] + density[:-1])] / 2 - (slope - slope[0]) / 12

    def mass(at: Array) -> Array:
        node = np.clip((at + _REACH) // step, 0, _NODES - 2).astype(int)
        s, rise = (at - t[node]) / step, sums[node + 1] - sums[node]
        ends = (1 - s) * density[node] - s * density[node + 1]
        return sums[node] + s * s * (3 - 2 * s) * rise + s * (1 - s) * ends

    wanted = shares * sums[-1]
    start = np.interp(wanted, sums, t)
    return solve(lambda at: mass(at) - wanted, -_REACH, _REACH, start, xtol=1e-12)


def draw(rays: Rays, size: int, rng: np.random.Generator) -> Array:
    """Events (size, d): by inversion on a curve, and by resampling and Metropolis on a surface."""
    dim = rays.joint.dim
    if dim == 1:
        return rays.events(rays.toward(np.zeros((1, 1, size))))[0]
    if dim == 2:
        return rays.events(rays.along(positions(rays, open_uniforms(rng, (size,)))[None]))[0]

    def visit(z: Array) -> tuple[Array, Array]:
        depths = rays.toward(np.concatenate([z, np.zeros((1, z.shape[1]))])[:, None])
        return depths, _log_density(rays, depths)

    t = rng.uniform(-_REACH, _REACH, (dim - 1, _PROPOSALS))
    z = STRETCH * np.sinh(t)
    depths, density = visit(z)
    weights = _relative(density) * np.cosh(t).prod(axis=0)
    chosen = rng.choice(_PROPOSALS, size, p=weights / weights.sum())
    z, depths, density = z[:, chosen], depths[..., chosen], density[chosen]
    for _ in range(_SWEEPS):  # parts the copies that resampling made, and mends its bias
        trial = z + rng.normal(size=z.shape) * np.exp(rng.uniform(-3, 0.7, size))
        trial_depths, trial_density = visit(np.clip(trial, -30, 30))
        moves = np.log(open_uniforms(rng, (size,))) < trial_density - density
        z[:, moves], depths[..., moves] = trial[:, moves], trial_depths[..., moves]
        density[moves] = trial_density[moves]
    return rays.events(depths)[0]


def _log_density(rays: Rays, depths: Array) -> Array:
    copula = rays.joint.copula
    nearer, farther = (
        quadrant(copula, point_at(depths * step, rays.above), rays.above).logit
        for step in (1 - 1e-5, 1 + 1e-5)
    )  # G is the same at every point, so its logit's slope is proportional to its own
    with np.errstate(divide="ignore", invalid="ignore"):
        volume = (np.log(depths) - depths).sum(axis=0) - np.log(nearer - farther)
    return (copula._logpdf(point_at(depths, rays.above)) + volume)[0]


def _relative(log_density: Array) -> Array:
    if not np.isfinite(log_density.max()):
        raise InputError(
            "The copula has no density along this curve, so its events have no law there. "
            "Use a less extreme level."
        )
    return np.exp(log_density - log_density.max())
