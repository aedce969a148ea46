"""Measures of dependence for any copula of two variables."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import PluginError
from mvplug._base.quadrature import integrate
from mvplug.copulas.unit import Unit

if TYPE_CHECKING:
    from mvplug.copulas.model import CopulaModel


def tau(copula: "CopulaModel") -> Array:
    """1 - 4 times the integral of dC/du dC/dv (Nelsen 2006, equation 5.1.12)."""
    return 1 - 4 * _over_square(
        copula, lambda p: copula._conditional(p, 0) * copula._conditional(p, 1)
    )


def rho(copula: "CopulaModel") -> Array:
    """12 times the integral of C - uv."""
    return 12 * _over_square(copula, lambda p: copula._probability(p) - p.u[0] * p.u[1])


def corner(copula: "CopulaModel", above: int) -> float:
    """The limit of P(both in the corner) / q, by Aitken's extrapolation; good to about 1e-3."""

    def ratios(q: Array) -> Array:
        return copula._probability(Unit(np.stack([q, q])).oriented(above), above) / q

    try:
        a, b, c = ratios(np.array([1e-5, 1e-7, 1e-9]))
    except PluginError:  # a formula overflows there only at strong dependence, which settles early
        a, b, c = ratios(np.array([1e-2, 10**-2.5, 1e-3]))
    settling = abs(b - a) > 1e-6 and abs(c - b) < abs(b - a)
    return float(np.clip(c - (c - b) ** 2 / (a - 2 * b + c) if settling else c, 0, 1))


def _over_square(copula: "CopulaModel", function: Callable[[Unit], Array]) -> Array:
    """The square is cut along both diagonals, where strong dependence puts its ridges."""
    zeros = np.zeros(copula._batch)

    def at(first: Unit, second: Unit) -> Array:
        point = Unit.stack([first, second])
        values = function(point)
        # The integrands are bounded, so a formula that overflows this near an edge loses nothing.
        negligible = np.minimum(point.u, point.ubar).min(axis=0) < 1e-7
        return np.where(negligible & ~np.isfinite(values), 0.0, values)

    def ring(r: Array, rbar: Array) -> Array:
        edge = Unit(rbar / 2 + zeros, 1 - rbar / 2 + zeros)

        def along(s: Array, sbar: Array) -> Array:
            across = Unit(rbar / 2 + r * s, rbar / 2 + r * sbar)
            sides = at(edge, across) + at(edge.flipped, across)
            others = sides if copula._exchangeable else at(across, edge) + at(across, edge.flipped)
            return r / 2 * (sides + others)

        return integrate(along, r.ndim, rtol=0, atol=1e-7)

    return integrate(ring, zeros.ndim, rtol=0, atol=1e-7)
