"""Compositions of exp and log that keep their digits where the plain forms lose them."""

from functools import reduce
from typing import Any

import numpy as np

from mvplug._base.arrays import Array


def log1mexp(x: Any) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_depth_of_rest(log_q: Array) -> Array:
    """log(-log(1 - q)) from log q."""
    return np.where(log_q < -40, log_q, np.log(-log1mexp(log_q)))


def log_rest_of_depth(log_s: Array) -> Array:
    """log(1 - exp(-s)) from log s: the inverse of `log_depth_of_rest`."""
    return np.where(log_s < -40, log_s, log1mexp(-np.exp(log_s)))


def log_polynomial(coefficients: list[Any], log_x: Array) -> Array:
    """The log of the sum over j >= 1 of coefficients[j - 1] x^j; none may be negative."""
    terms = (np.log(c) + j * log_x for j, c in enumerate(coefficients, start=1))
    return reduce(np.logaddexp, terms)


def triangle(order: int, first: Any, keep: Any, carry: Any) -> list[Any]:
    """Row `order` of c[k + 1, j] = keep(k, j) c[k, j] + carry(k, j) c[k, j - 1], for j >= 1."""
    row = [first]
    for k in range(1, order):
        padded = [0.0, *row, 0.0]
        row = [keep(k, j) * padded[j] + carry(k, j) * padded[j - 1] for j in range(1, k + 2)]
    return row
