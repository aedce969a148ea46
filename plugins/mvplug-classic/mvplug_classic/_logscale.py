"""Arithmetic on logarithms, so that strong dependence neither overflows nor cancels."""

from typing import Any

import numpy as np


def log1p_exp(a: Any) -> Any:
    """log(1 + e^a)."""
    return np.maximum(a, 0) + np.log1p(np.exp(-np.abs(a)))


def log1m_exp(a: Any) -> Any:
    """log(1 - e^a), for a <= 0 (Mächler 2012)."""
    return np.where(a > -0.7, np.log(-np.expm1(a)), np.log1p(-np.exp(a)))


def log_expm1(a: Any) -> Any:
    """log(e^a - 1), for a >= 0."""
    return a + np.log(-np.expm1(-a))


def log_norm_over_sum(log_x: Any, log_y: Any, power: Any) -> Any:
    """log((x^power + y^power)^(1/power) / (x + y)), exact even as the power nears 1."""
    log_ratio = -np.abs(log_x - log_y)
    ratio = np.exp(log_ratio)
    inner = np.log1p(ratio / (1 + ratio) * np.expm1((power - 1) * log_ratio))
    return (inner - (power - 1) * np.log1p(ratio)) / power
