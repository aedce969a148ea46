"""Ranks."""

from typing import Any

from mvplug._base.arrays import Array
from mvplug._base.checks import as_numbers
from mvplug._base.errors import InputError
from mvplug._core.ranking import midranks


def ranks(x: Any) -> Array:
    """Mid-ranks of a record (n,), or of each variable of records (..., n, d).

    Ranks run from 1 to n, and tied values share the mean of theirs.

    >>> ranks([5, 7, 7, 9]).tolist()
    [1.0, 2.5, 2.5, 4.0]
    """
    values = as_numbers(x, "The record to rank")
    if values.ndim == 0:
        raise InputError("Ranking needs a sequence of values, not one number.")
    if values.ndim == 1:
        return midranks(values)
    return midranks(values.swapaxes(-1, -2)).swapaxes(-1, -2)
