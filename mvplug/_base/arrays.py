"""Type aliases for arrays."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Rng: TypeAlias = int | np.random.Generator | None
