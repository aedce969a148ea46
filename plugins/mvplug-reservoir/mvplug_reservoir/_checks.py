"""Checks of the numbers that users give."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mvplug as mv

Array = NDArray[np.float64]


def finite_numbers(values: Any, name: str) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise mv.InputError(f"{name} must be given in numbers, not as {values!r}.") from None
    if not np.isfinite(array).all():
        raise mv.InputError(f"{name} must be finite, with nothing missing.")
    return array


def one_number(value: Any, name: str, *, positive: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise mv.InputError(f"{name} must be one finite number, not {value!r}.")
    if positive and value <= 0:
        raise mv.InputError(f"{name} must be above 0, not {value!r}.")
    return float(value)
