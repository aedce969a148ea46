from collections.abc import Callable
from typing import Any

import numpy as np

from mvplug._core.capsules import Kernel
from mvplug.numerics.probability import Quadrant

def trace(
    function: Callable[[np.ndarray, np.ndarray, np.ndarray], Any],
    depths: Any,
    directions: Any,
    floors: Any,
    caps: Any,
    complement: bool,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]: ...
def trace_compiled(
    kernel: Kernel,
    params: Any,
    above: Quadrant,
    depths: Any,
    directions: Any,
    floors: Any,
    caps: Any,
    complement: bool,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]: ...
