"""Type aliases for arrays, and DataFrames that import pandas only when one is made."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Rng: TypeAlias = int | np.random.Generator | None


def frame(*args: Any, **options: Any) -> Any:
    """`pandas.DataFrame(*args, **options)`."""
    import pandas

    return pandas.DataFrame(*args, **options)
