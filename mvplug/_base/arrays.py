"""Type aliases for arrays, and DataFrames that import pandas only when one is made."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Rng: TypeAlias = int | np.random.Generator | None
# Events as an array (..., dim) or by the variables' names. A DataFrame counts as an array.
Points: TypeAlias = ArrayLike | Mapping[str, ArrayLike]


def frame(*args: Any, **options: Any) -> Any:
    """`pandas.DataFrame(*args, **options)`."""
    import pandas

    return pandas.DataFrame(*args, **options)
