"""Making DataFrames without importing pandas until one is wanted."""

from typing import Any


def frame(*args: Any, **options: Any) -> Any:
    """`pandas.DataFrame(*args, **options)`."""
    import pandas

    return pandas.DataFrame(*args, **options)
