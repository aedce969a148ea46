"""What is known of every year of a record: an interval for each value, and how it was noticed."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mvplug._base.arrays import Array

_GOLDEN = (5**0.5 - 1) / 2


class Recording(NamedTuple):
    """How each cell (N, d) of a record would have recorded another value.

    A value from `low` to `high` is recorded, within an interval of this `width`. Of any other only
    the side is known. A cell that `needs_flood` is empty unless another variable of its row passed
    a threshold, as the volume of an old flood is known only if its peak was noticed.
    """

    low: Array
    high: Array
    width: Array
    needs_flood: Array


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Observations:
    """Every year of which something is known, as `Sample.observations` gives it.

    The N rows are first those of `Sample.values`, then the other floods of the table, then the
    quiet years. Years of which nothing is known have no row.

    Attributes
    ----------
    low, high : ndarray (N, d)
        Each value lies between these, which are equal where it is exact. An open side is infinite,
        so a quiet year is (-inf, threshold) and a missing value is (-inf, inf). A year without
        flow is (0, 0). A batched `Estimator` gets (B, N, d).
    perception_low, perception_high : ndarray (N, d)
        The range in which a value would have been recorded: (-inf, inf) at an ordinary gauge, and
        (inf, inf) where none would have been. It is the same for all samples of a batch.
    years : ndarray (N,)
        NaN where the table does not say.
    gauged : ndarray (N,) of bool
        True for the rows of the table that are not marked `historical`. False for historical
        floods and quiet years.
    covariates : dict of ndarray (N,)
        As in `Sample`; NaN in quiet years.

    Examples
    --------
    >>> import mvplug as mv
    >>> table = {"year": [1898, 1901, 1902], "peak": [900, 310, 95], "historical": [1, 0, 0]}
    >>> seen = {"start": [1898], "end": [1900], "low": [600]}
    >>> known = mv.Sample.from_table(table, perception=seen).observations
    >>> known.high[:, 0].tolist()
    [310.0, 95.0, 900.0, 600.0, 600.0]
    >>> known.exact[:, 0].tolist()
    [True, True, True, False, False]
    """

    low: Array
    high: Array
    perception_low: Array
    perception_high: Array
    years: Array
    gauged: Array
    covariates: dict[str, Array] = attrs.field(factory=dict)
    _recording: Recording

    @property
    def exact(self) -> Array:
        """Which values are known exactly, in the shape of `low`."""
        return np.asarray(self.low == self.high)

    def censored_below(self, thresholds: float | Sequence[float] | Array) -> "Observations":
        """With each value that lies strictly below its variable's threshold known only as such.

        This is how Bulletin 17C treats low outliers and zeros. No perception threshold stays below
        the new one.

        Parameters
        ----------
        thresholds : float, or one for each variable
            In the variables' units; -inf leaves a variable as it is.

        Returns
        -------
        Observations

        Examples
        --------
        >>> import mvplug as mv
        >>> known = mv.Sample.from_table({"peak": [2, 310, 95]}).observations.censored_below(95)
        >>> known.low[:, 0].tolist(), known.high[:, 0].tolist()
        ([-inf, 310.0, 95.0], [95.0, 310.0, 95.0])
        """
        floor = np.asarray(thresholds, dtype=float)
        below, recording = self.high < floor, self._recording
        return attrs.evolve(
            self,
            low=np.where(below, -np.inf, self.low),
            high=np.where(below, floor, self.high),
            perception_low=np.maximum(self.perception_low, floor),
            recording=recording._replace(low=np.maximum(recording.low, floor)),
        )

    def __len__(self) -> int:
        return len(self.years)

    def __repr__(self) -> str:
        return f"Observations({len(self)} rows, {int(self.gauged.sum())} of them gauged)"


def all_exact(values: Array, years: Array | None, covariates: dict[str, Array]) -> Observations:
    """The observations of an ordinary gauge, whose values are (..., n, d)."""
    shape = values.shape[-2:]
    lowest, highest = np.broadcast_to(-np.inf, shape), np.broadcast_to(np.inf, shape)
    return Observations(
        low=values,
        high=values,
        perception_low=lowest,
        perception_high=highest,
        years=np.full(shape[0], np.nan) if years is None else years,
        gauged=np.ones(shape[0], dtype=bool),
        covariates=covariates,
        recording=Recording(lowest, highest, np.zeros(shape), np.zeros(shape, dtype=bool)),
    )


def of_variables(known: Observations, places: Sequence[int]) -> Observations:
    """Some of the variables, without the rows in which none of them could be recorded."""
    rows = (known._recording.low[:, places] < np.inf).any(axis=1)

    def part(cells: Array) -> Array:
        return cells[..., rows, :][..., places]

    return Observations(
        low=part(known.low),
        high=part(known.high),
        perception_low=part(known.perception_low),
        perception_high=part(known.perception_high),
        years=known.years[rows],
        gauged=known.gauged[rows],
        covariates={name: cells[rows] for name, cells in known.covariates.items()},
        recording=Recording(*map(part, known._recording)),
    )


def stand_ins(low: Array, high: Array) -> Array:
    """A plain number for each interval that says anything, to set a scale or start a search."""
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(low), high, np.where(np.isinf(high), low, (low + high) / 2))


def recorded(like: Observations, values: Array) -> Observations:
    """What would be known of the true values (..., N, d), had they been recorded as `like` was."""
    low, high = recorded_limits(like._recording, values, even_offsets(values.shape))
    return attrs.evolve(like, low=low, high=high)


def even_offsets(shape: tuple[int, ...]) -> Array:
    """Numbers spread evenly over (0, 1), for where in its interval each true value lies."""
    return np.asarray((np.arange(1, np.prod(shape) + 1) * _GOLDEN % 1).reshape(shape))


def recorded_limits(recording: Recording, values: Array, offsets: Array) -> tuple[Array, Array]:
    """The limits that this way of recording gives the values. Its thresholds may be batched."""
    under, over = values < recording.low, values > recording.high
    start = values - offsets * recording.width
    # Whoever recorded the flood also knew that it had passed the threshold.
    low = np.where(over, recording.high, np.maximum(start, recording.low))
    high = np.where(under, recording.low, np.minimum(start + recording.width, recording.high))
    empty = np.zeros(values.shape, dtype=bool)
    if recording.needs_flood.any():
        noticed = (~under & ~recording.needs_flood).any(axis=-1, keepdims=True)
        empty = recording.needs_flood & ~noticed
    return np.where(under | empty, -np.inf, low), np.where((over & ~under) | empty, np.inf, high)
