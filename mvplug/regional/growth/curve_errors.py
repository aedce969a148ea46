"""How far an estimated quantile curve lies from the true one (Chebana and Ouarda 2009)."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug._base.checks import check_choice, check_count, check_number
from mvplug._base.errors import InputError
from mvplug.joint.curves import curve_ends, ordinates
from mvplug.joint.law import Joint

if TYPE_CHECKING:
    import pandas as pd

SPANS = ("shared", "union")


@attrs.frozen(eq=False, repr=False)
class CurveErrors:
    """The mean, mean absolute, root-mean-square and largest relative error along each curve.

    Where the two proper parts share no range of the first variable, `shared` is False and the
    errors are NaN. Such curves are often the worst, so read `no_overlap` beside every average.
    """

    signed: Array
    l1: Array
    l2: Array
    maximum: Array
    shared: Array

    @property
    def no_overlap(self) -> int:
        return int((~self.shared).sum())

    @property
    def bias(self) -> float:
        """The mean of `signed` (equation 15), as a fraction."""
        return float(self.signed[self.shared].mean()) if self.shared.any() else np.nan

    @property
    def rrmse(self) -> float:
        """The root mean square of `l1` (equation 15), as a fraction."""
        return float(np.sqrt(np.mean(self.l1[self.shared] ** 2))) if self.shared.any() else np.nan

    def to_frame(self) -> "pd.DataFrame":
        """A row for each curve.

        Returns
        -------
        DataFrame
        """
        return frame(attrs.asdict(self, recurse=False))

    def __repr__(self) -> str:
        return (
            f"CurveErrors(bias={self.bias:.1%}, rrmse={self.rrmse:.1%}; "
            f"{self.no_overlap} of {len(self.shared)} curves share no range)"
        )


def pointwise_errors(
    estimate: Joint,
    truth: Joint,
    p: float,
    *,
    event: str = "<<",
    cut: float | None = None,
    size: int = 200,
    span: str = "shared",
) -> tuple[Array, Array]:
    """Values x of the first variable and (estimated G(x) - true G(x)) / |true G(x)| (equation 12).

    Both are (curves, size), at the middles of equal steps over the range that the two proper parts
    share. A row is NaN if they share none. With `span="union"` the range holds both proper parts,
    and each curve keeps the value of its nearer end outside its own, so every row has numbers.

    Parameters
    ----------
    estimate : Joint
        The estimated law of two variables.
    truth : Joint
        The true law.
    p : float
        The probability of the curve.
    event : str, default "<<"
        A sign for each variable, as in `Joint.quantile_curve`.
    cut : float, optional
        Where a curve's proper part ends; see `Joint.quantile_curve`.
    size : int, default 200
        At how many points a curve's error is taken.
    span : {"shared", "union"}, default "shared"
        Which range of the first variable.

    Returns
    -------
    x, errors : ndarray (curves, size)

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> x, errors = mv.study.pointwise_errors(law.scaled([1, 1.1]), law, 0.9, size=3)
    >>> errors.round(3).tolist()
    [[0.1, 0.1, 0.1]]
    """
    # Chebana and Ouarda (2011), equation 11.
    # Chebana and Ouarda (2009), equation 12.
    # The Côte-Nord study, equation 18.
    if (estimate.dim, truth.dim) != (2, 2) or estimate.names != truth.names:
        raise InputError(
            f"Curves are compared for the same two variables, not for ({', '.join(estimate.names)})"
            f" and ({', '.join(truth.names)})."
        )
    p, size = check_number(p, "The probability p", 0, 1), check_count(size, "size")
    first, second = (curve_ends(law, p, event, cut)[..., 0] for law in (estimate, truth))
    lower, upper = np.minimum(first, second), np.maximum(first, second)
    low, high = upper[:, :1], lower[:, 1:]
    if check_choice(span, SPANS, "span") == "union":
        low, high = lower[:, :1], upper[:, 1:]
    x, shared = low + (high - low) * (np.arange(size) + 0.5) / size, low < high

    def heights(law: Joint, ends: Array) -> Array:
        at = np.clip(x, ends[:, :1], ends[:, 1:])
        return ordinates(law, p, event, at if law.stack_size else at.reshape(1, -1)).reshape(
            x.shape
        )

    estimated, true = heights(estimate, first), heights(truth, second)
    return np.where(shared, x, np.nan), np.where(shared, (estimated - true) / np.abs(true), np.nan)


def curve_errors(
    estimate: Joint,
    truth: Joint,
    p: float,
    *,
    event: str = "<<",
    cut: float | None = None,
    size: int = 200,
    span: str = "shared",
) -> CurveErrors:
    """The `pointwise_errors` averaged over their range (equations 13 and 14).

    Parameters
    ----------
    estimate : Joint
        The estimated law of two variables.
    truth : Joint
        The true law.
    p : float
        The probability of the curve.
    event : str, default "<<"
        A sign for each variable, as in `Joint.quantile_curve`.
    cut : float, optional
        Where a curve's proper part ends; see `Joint.quantile_curve`.
    size : int, default 200
        At how many points a curve's error is taken.
    span : {"shared", "union"}, default "shared"
        The range of the first variable over which two curves are compared; see
        `study.pointwise_errors`.

    Returns
    -------
    CurveErrors
        As fractions.

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> round(float(mv.study.curve_errors(law.scaled([1, 1.1]), law, 0.9).bias), 3)
    0.1
    """
    # Chebana and Ouarda (2011), equations 12 and 13.
    # Chebana and Ouarda (2009), equations 13 and 14.
    # The Côte-Nord study, equations 20 and 21.
    x, errors = pointwise_errors(estimate, truth, p, event=event, cut=cut, size=size, span=span)
    sizes = np.abs(errors)
    rms = np.sqrt(np.square(errors).mean(axis=1))
    return CurveErrors(
        errors.mean(axis=1), sizes.mean(axis=1), rms, sizes.max(axis=1), ~np.isnan(x[:, 0])
    )
