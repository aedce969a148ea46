"""Checks of plain arguments, with messages that name the argument and its bound."""

import difflib
import math
from collections.abc import Collection, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError


def suggestions(name: object, known: Iterable[str]) -> str:
    """A sentence with the near matches of `name`, and every known name."""
    names = sorted(known)
    folded = {known_name.casefold(): known_name for known_name in names}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=3)
    hint = f"Did you mean {' or '.join(repr(folded[match]) for match in near)}? " if near else ""
    return f"{hint}Choose from: {', '.join(names)}."


def check_choice(value: Any, choices: Collection[str], what: str) -> str:
    """`value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {what} {value!r}. {suggestions(value, choices)}")
    return value


def check_count(value: Any, what: str, least: int = 1) -> int:
    """`value`, which may be any kind of number, as a whole number of at least `least`."""
    try:
        whole = not isinstance(value, bool | np.bool_ | str) and value == int(value) >= least
    except (TypeError, ValueError, OverflowError):
        whole = False
    if not whole:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def plain_number(value: Any) -> Any:
    """A NumPy scalar, a Decimal or a Fraction as Python's own int or float; all else as it is."""
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        return value.item()
    return float(value) if isinstance(value, Decimal | Fraction) else value


def check_number(value: Any, what: str, above: float = -math.inf, below: float = math.inf) -> float:
    """`value` as one finite number strictly between the bounds."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be one number, not {value!r}.") from None
    if not above < number < below:
        limits = [f"above {above:g}"] * (above > -math.inf)
        limits += [f"below {below:g}"] * (below < math.inf)
        raise InputError(
            f"{what} must be a finite number {' and '.join(limits)}".rstrip() + f", not {number:g}."
        )
    return number


def as_numbers(values: Any, what: str) -> Array:
    """`values` as a float array with no NaN. Infinities pass."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only real numbers ({error}).") from None
    missing = np.isnan(array) | np.ma.getmask(values)
    if missing.any():
        raise InputError(f"{what} holds NaN{_position(missing)}. Remove or replace it.")
    return array


def as_probabilities(values: Any, what: str) -> Array:
    """`values` as a float array within [0, 1]."""
    array = as_numbers(values, what)
    if array.size and (array.min() < 0 or array.max() > 1):
        outside = (array < 0) | (array > 1)
        raise InputError(
            f"{what} must lie between 0 and 1, but holds {array[outside][0]:g}{_position(outside)}."
        )
    return array


def _position(found: Array) -> str:
    return f" at index {', '.join(map(str, np.argwhere(found)[0]))}" if found.ndim else ""
