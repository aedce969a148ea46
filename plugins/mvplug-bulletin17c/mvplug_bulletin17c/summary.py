"""What a Bulletin 17C study reports of one fit: its facts, its limits and its plausible laws."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

import mvplug as mv
from mvplug_bulletin17c.covariance import standardised
from mvplug_bulletin17c.fitting import Fits
from mvplug_bulletin17c.limits import EXCEEDANCE, Limits, error_factor
from mvplug_bulletin17c.moments import LEAST_SKEW
from mvplug_bulletin17c.pearson import Array, frequency_factor
from mvplug_bulletin17c.record import Screening
from mvplug_bulletin17c.skew import station_mse

_FEW_EXACT = 15  # below this, limits can differ from PeakFQ's by half or more
_TESTS = {
    "multiple": "multiple Grubbs-Beck",
    "single": "single Grubbs-Beck, as half the years are dry",
    "zeros": "too few peaks for a test",
    "fixed": "fixed threshold",
    "none": "none",
}


@attrs.frozen(eq=False, repr=False)
class Summary:
    """One fit by EMA, as `mv.Estimator` asks of a summary.

    `level` is the confidence level that was stated for the station, if any, and `exceedance` holds
    the annual probabilities of PeakFQ's table.
    """

    _fit: Fits
    _screening: Screening
    level: float | None
    _limits: Limits = attrs.field(
        init=False, default=attrs.Factory(lambda self: Limits(self._fit), takes_self=True)
    )
    exceedance = EXCEEDANCE

    @property
    def threshold(self) -> float:
        """The flow below which years were censored as low outliers, or 0."""
        return self._screening.threshold

    @property
    def facts(self) -> dict[str, Any]:
        """The choices and the intermediate results that a reviewer of the study asks for."""
        fit, settings, screening = self._fit, self._fit.settings, self._screening
        (mean, sd, skew), perception = fit.moments[0], fit.records.perception
        _, station_sd, station_skew = fit.station.T
        perception = standardised(perception, fit.station)
        error = station_mse(perception, station_sd, station_skew, fit.by_formula)
        facts: dict[str, Any] = {
            "Years": int(fit.records.years[0]),
            "Years with an exact flood": int(fit.records.exact[0, 0]),
            "Low-outlier test": _TESTS[screening.test],
            "Low-outlier threshold": screening.threshold,
            "Years censored as low outliers": screening.censored,
            "Mean of log10": float(mean),
            "Standard deviation of log10": float(sd),
            "Skew": float(skew),
            "Skew option": settings.skew,
            "Station skew": float(fit.station[0, 2]),
            "Station skew MSE": float(error[0]),
        }
        if settings.skew != "station":
            facts["Regional skew"] = settings.regional_skew
            facts["Regional skew MSE"] = settings.skew_mse
        if settings.skew == "weighted":
            facts["Skew weighting"] = settings.weighting
            facts["Weighting factor"] = float(fit.weight[0])
        if skew <= LEAST_SKEW + 1e-9:
            facts["Note"] = f"The skew is held at {LEAST_SKEW}, the least that EMA allows"
        if fit.records.exact[0, 0] < _FEW_EXACT:
            facts["Caution"] = "With so few exact floods the limits themselves are very uncertain"
        return facts

    def limits(self, exceedance: ArrayLike, level: float) -> tuple[Array, Array]:
        """The two-sided confidence limits of the flows with these annual probabilities."""
        chances = np.asarray(exceedance, dtype=float)
        if not (0 < level < 1 and ((chances > 0) & (chances < 1)).all()):
            raise mv.InputError("The level and the probabilities must lie between 0 and 1.")
        low, high, _ = self._limits(chances, level)
        return 10**low, 10**high

    @property
    def columns(self) -> dict[str, Array]:
        """The other columns of PeakFQ's table."""
        chances = np.array(self.exceedance)
        return {
            "variance_log10": self._limits(chances, 0.9)[2],
            "k_value": frequency_factor(chances, self._fit.moments[0, 2]),
        }

    def plausible(self, u: Array) -> dict[str, Array]:
        """For each record of probabilities (B, n), the law from which it would give this fit.

        The errors have the covariance behind the confidence limits, so they include that of the
        regional skew, which refits of simulated records would leave out. A record only says how
        large each error is, which keeps them in step with those of another variable.
        """
        scores, n = special.ndtri(u), u.shape[1]
        offsets = scores - scores.mean(axis=1, keepdims=True)
        squares = (offsets**2).sum(axis=1)
        # In a normal sample these three are independent. Each is scaled to variance 1.
        of_mean = np.sqrt(n) * scores.mean(axis=1)
        of_skew = np.sqrt(n) * (offsets**3).sum(axis=1) / squares**1.5
        of_skew /= np.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
        factor = error_factor(self._fit, self._fit.moments[0])
        shape = factor[0, 0] ** -2
        ratio = special.gammaincinv(shape, special.chdtr(n - 1, squares)) / shape
        _, mean_error, skew_error = factor @ [(ratio - 1) / factor[0, 0], of_mean, of_skew]
        mean, sd, skew = self._fit.moments[0]
        scale = sd / np.sqrt(ratio)
        return {"loc": mean - scale * mean_error, "scale": scale, "skew": skew - skew_error}

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {value}" for name, value in self.facts.items())
