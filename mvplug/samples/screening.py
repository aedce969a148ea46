"""Values that are numbers but not measurements: gap marks, stray negatives and zeros."""

from collections.abc import Iterator

import numpy as np

from mvplug._base.arrays import Array

GAP_MARKS = (-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999)
_FILL_VALUES = (1e20, 9.969209968386869e36)  # of climate models, and NetCDF's default
_HIGH_MARKS = (999.9, 9999, 9999.9, 99999, 999999)
FEWEST_ZEROS = 2  # for a mass at zero; one may be a smallest value, such as x - min(x) has
_FEW_NEGATIVE = 0.2  # a variable that may really be negative, such as a level, has more


def _near(values: Array, marks: tuple[float, ...]) -> Array:
    """Equal to one of the marks, even after a passage through single precision."""
    return np.asarray((np.abs(values[:, None] - marks) <= 1e-7 * np.abs(marks)).any(axis=1))


def without_gap_marks(name: str, values: Array) -> tuple[Array, str]:
    """The values with NaN for each mark of a gap, and a sentence on them if there were any."""
    if not ((values <= -999) | (values > 1e19)).any():
        return values, ""
    marked = _near(values, GAP_MARKS)
    # Among other values of that size, -999 is just a value.
    marked &= values < 2 * np.min(values, initial=0, where=~marked & (values < 0))
    marked |= _near(values, _FILL_VALUES)
    if not marked.any():
        return values, ""
    marks = " and ".join(f"{mark:g}" for mark in np.unique(values[marked]))
    note = f"Column {name!r}: {marks} is read as missing ({marked.sum()} cells)."
    return np.where(marked, np.nan, values), note


def doubts(name: str, values: Array, lower: bool = False) -> Iterator[str]:
    """Sentences on the values of one variable that stay in the fit, but perhaps should not."""
    negative, zeros, count = int((values < 0).sum()), int((values == 0).sum()), len(values)
    if 0 < negative <= _FEW_NEGATIVE * count:
        yield (
            f"Column {name!r} is negative in {negative} of {count} rows (down to "
            f"{values.min():g}), and they are fitted as they are. If they mark gaps, empty them."
        )
    if zeros and not negative and zeros < count:
        outcome = (
            "At one gauge they count as dry years, unless they are censored as low outliers, but "
            "in a region they distort the law of the floods"
            if zeros >= FEWEST_ZEROS
            else "A lone zero is fitted like any other value, unless low outliers are censored"
        )
        if lower:
            outcome = "At one gauge they count as years in which the river dries up"
        yield (
            f"Column {name!r} is zero in {zeros} of {count} rows. {outcome}. If a zero marks a "
            "gap, empty the cell."
        )
    if count and (top := values.max()) > 999 and _near(top[None], _HIGH_MARKS)[0]:
        rest = values[values < top]
        if len(rest) and top > 3 * rest.max():
            yield (
                f"Column {name!r} holds {top:g}, far above its other values, and it is fitted as "
                "it is. If it marks a gap, empty the cell."
            )
