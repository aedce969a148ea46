"""Tanh-sinh quadrature (Takahasi and Mori 1974), for many integrals at once."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import MvplugError, nan_is_tolerated, tolerating_nan, warn

_REACH = 3.25  # the outermost nodes lie 3e-18 from the ends
_NEGLIGIBLE = 1e-7
_LEAST_ACCURACY = 1e-6


def integrate(
    function: Callable[[Array, Array], Array], ndim: int, *, rtol: Any = 1e-7, atol: Any = 0.0
) -> Array:
    """Integrals over (0, 1); singularities at the ends do no harm.

    `function(s, 1 - s)` gets nodes of shape (m, 1, ..., 1), with `ndim` ones, and returns
    (m, ...). The step is halved until two estimates agree to `rtol`; on a smooth integrand the
    error of the last is far smaller, as each halving about doubles the correct digits. Where
    they never agree to six digits there is a warning, or NaN for a search that tolerates it.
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
            return total
    error = np.abs(total - previous)
    rough = error > np.maximum(rtol, _LEAST_ACCURACY) * np.abs(total) + 10 * atol
    if rough.any() and nan_is_tolerated():
        return np.where(rough, np.nan, total)
    if rough.any():
        worst = (error / np.maximum(np.abs(total), error + 1e-300))[rough].max()
        warn(
            "An integral did not converge, so what follows from it may be wrong by about one part "
            f"in {10 ** int(-np.log10(worst)):,}. A formula may lose its digits or have a kink."
        )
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
