from collections.abc import Callable
from typing import Any

import numpy as np

def solve(
    function: Callable[[np.ndarray], Any],
    low: Any,
    high: Any,
    start: Any,
    *,
    slope: Any = 1.0,
    xtol: float = 1e-15,
    ftol: float = 0.0,
) -> np.ndarray: ...
def refine_peaks(
    function: Callable[[np.ndarray, np.ndarray], Any], points: Any, values: Any, xtol: float
) -> tuple[np.ndarray, np.ndarray]: ...
