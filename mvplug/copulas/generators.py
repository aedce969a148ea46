"""Restoring the digits that a textbook generator loses near t = 1.

A formula such as -log(1 - (1 - t)^θ) has an absolute error near 1e-16, which swamps a small value.
Its exact derivative has no such error, so φ(t) is then taken as the integral of -φ' from t to 1.
"""

from functools import cache
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.dual import Dual, slope_of
from mvplug._base.formulas import evaluate
from mvplug._base.quadrature import integrate
from mvplug.copulas.unit import BELOW_ONE

SMALL = 1e-6


def log_generator(model: Any, t: Array) -> Array:
    """The logarithm of the author's φ(t), which keeps its relative accuracy."""
    if not cancels(model):
        return evaluate(model, "generator", lambda m, x: np.log(m.generator(x)), t, shape=t.shape)
    values = evaluate(model, "generator", lambda m, x: m.generator(x), t, shape=t.shape)
    values, lost = np.array(values), np.asarray(np.abs(values) < SMALL)
    if lost.any():
        values[lost] = _integrated(model._at_each(lost), t[lost][:, None])[:, 0]
    return evaluate(model, "generator", lambda m, x: np.log(x), values, shape=t.shape)


def cancels(model: Any) -> bool:
    """Does the family's formula lose digits anywhere in the range that a fit searches?"""
    family: Any = type(model)
    return _family_cancels(family)


@cache
def _family_cancels(family: Any) -> bool:
    template = family._unchecked()
    lower, upper = template._box()
    t = 1 - np.geomspace(0.5, 1e-6, 20)[:, None]
    for share in (0.07, 0.3, 0.55, 0.8, 0.93):
        model = template._at(lower + share * (upper - lower))
        try:
            with np.errstate(all="ignore"):
                given, exact = model.generator(t), _integrated(model, t)
        except MemoryError:
            raise
        except Exception:  # no exact derivative; a real fault shows where the formula is used
            continue
        if ((exact > 1e-280) & (exact < SMALL) & (np.abs(given - exact) > 1e-7 * exact)).any():
            return True
    return False


def _integrated(model: Any, t: Array) -> Array:
    def steepness(s: Array, sbar: Array) -> Array:
        nodes = np.minimum(t + (1 - t) * s, BELOW_ONE)
        found = evaluate(model, "the slope of generator", _slope, nodes, shape=nodes.shape)
        return -found

    return (1 - t) * integrate(steepness, 2, rtol=1e-6 + 1e-14 / np.maximum(1 - t, 1e-16))


def _slope(model: Any, t: Array) -> Array:
    return np.asarray(slope_of(model.generator(Dual(t, 1.0))))
