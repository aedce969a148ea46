"""What changes in the choice of a margin when smaller is worse, so that the lower tail matters."""

import numpy as np

from mvplug._base.arrays import Array
from mvplug.margins.base import Margin

# Every one of these lies above zero whatever its parameters, so no replicate, growth curve or
# return period gives a negative flow. Log-Pearson III is the law of the US 7Q10.
_FOR_FLOWS = ("log-pearson3", "weibull2", "gamma", "lognormal")
# The Weibull law is the limit law of minima, as the GEV is that of maxima.
_FOR_LEVELS = ("weibull", "pearson3", "gno", "glo", "normal")
_HEADROOM = 0.5  # of the distance from the median to the smallest value


def customary_for_minima(values: Array) -> tuple[str, ...]:
    """The built-in families that "auto" tries, the most customary first."""
    return _FOR_FLOWS if np.min(values) >= 0 else _FOR_LEVELS


def lower_tail_objection(law: Margin, values: Array) -> str:
    """Why this law should not be carried below the record, if there is a reason."""
    low, smallest = float(law._support()[0]), float(np.min(values))
    if smallest >= 0 and (rare := float(law.ppf(0.001))) < 0:
        return f"falls to {rare:.3g} once in 1,000 events, and the record is never negative"
    if low != 0 and smallest - low < _HEADROOM * (np.median(values) - smallest):
        return f"rules out values below {low:.6g}, just beyond the smallest seen ({smallest:.6g})"
    return ""
