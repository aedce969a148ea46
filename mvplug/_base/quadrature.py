"""Tanh-sinh quadrature (Takahasi and Mori 1974), for many integrals at once."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import MvplugError
from mvplug._base.formulas import tolerating_nan

_REACH = 3.25  # the outermost nodes lie 3e-18 from the ends
_NEGLIGIBLE = 1e-7


def integrate(
    function: Callable[[Array, Array], Array], ndim: int, *, rtol: Any = 1e-7, atol: Any = 0.0
) -> Array:
    """Integrals over (0, 1); singularities at the ends do no harm.

    `function(s, 1 - s)` gets nodes of shape (m, 1, ..., 1), with `ndim` ones, and returns
    (m, ...). The step is halved until two estimates agree to `rtol`; on a smooth integrand the
    error of the last is far smaller, as each halving about doubles the correct digits.
    """
    total = np.zeros(())
    for level in range(2, 8):
        s, sbar, weights = (a.reshape(-1, *[1] * ndim) for a in _nodes(level))
        with tolerating_nan(), np.errstate(all="ignore"):
            values = function(s, sbar)
        # Formulas may overflow right at the ends, where the weights make that irrelevant.
        values = np.where(~np.isfinite(values) & (weights < _NEGLIGIBLE), 0.0, values)
        if not np.isfinite(values).all():
            with tolerating_nan(False), np.errstate(all="ignore"):
                function(s, sbar)  # lets a plugin's NaN name its plugin
            raise MvplugError("An integral overflowed. Use less extreme parameters.")
        terms = values * weights
        previous = 2 * terms[::2].sum(axis=0) if level == 2 else total
        total = total / 2 + terms.sum(axis=0)
        if (np.abs(total - previous) <= rtol * np.abs(total) + atol).all():
            break
    return total


@cache
def _nodes(level: int) -> tuple[Array, Array, Array]:
    """The nodes that are new at step 2^-level, and their weights; all of them at level 2."""
    step = 2.0**-level
    t = np.arange(-_REACH, _REACH + step / 2, step)
    if level > 2:
        t = t[1::2]
    s, sbar = 1 / (1 + np.exp(-np.pi * np.sinh(t))), 1 / (1 + np.exp(np.pi * np.sinh(t)))
    return s, sbar, step * np.pi * np.cosh(t) * s * sbar
