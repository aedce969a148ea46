"""A posterior as a set of plausible joint laws, and the summaries that only it has."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mvplug._base.arrays import Array, Points, frame
from mvplug._core.solvers import solve
from mvplug.inference.replicates import Replicates

if TYPE_CHECKING:
    import pandas as pd

MEANINGS = {
    "at_mean": "The value under the law with the posterior mean parameters. The fitted law, its "
    "curves and its design events are of this kind.",
    "median": "The true value is as likely to lie above this as below.",
    "predictive": "The value that is passed once in T years, averaged over all plausible laws. It "
    "allows for what is not known of the parameters.",
}


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Posterior(Replicates):
    """The draws of a Bayesian fit. Every interval and band reads them as it reads a bootstrap's.

    Attributes
    ----------
    estimate : Joint
        The law at the posterior mean parameters, with the geometric mean of each scale.
    prior : tuple of str
        The prior's factors, in words.
    effective_draws : float
        As how many independent draws the `nsim` laws count.
    disagreement : float
        The largest gap between two independent runs' distribution functions of any parameter.
    converged : bool
        False if either figure was poor enough for a warning.
    """

    prior: tuple[str, ...]
    effective_draws: float
    disagreement: float
    converged: bool

    def predictive_quantiles(self, return_period: ArrayLike) -> Array:
        """Each variable's value whose yearly rate of being passed, averaged over the draws, is 1/T.

        Parameters
        ----------
        return_period : float or array
            T, in years.

        Returns
        -------
        ndarray (..., dim)
            In the variables' units; NaN for a partner.

        Examples
        --------
        >>> import mvplug as mv
        >>> peaks = mv.margin("gumbel", loc=100, scale=30).rvs(20, rng=1)
        >>> posterior = mv.fit_joint(peaks, "gumbel", method="bayes", rng=1).bootstrap()
        >>> posterior.predictive_quantiles(100) > posterior.estimate.univariate_quantiles(100)
        array([ True])
        """
        own = self.estimate.univariate_quantiles(return_period)
        periods = np.ravel(return_period).astype(float)
        draws = self._quantiles(periods)
        found = [
            self._predictive(name, periods, draws[..., j]) for j, name in enumerate(self._names)
        ]
        return np.where(np.isnan(own), np.nan, np.stack(found, axis=-1).reshape(own.shape))

    def _predictive(self, name: str, periods: Array, draws: Array) -> Array:
        margin, lower = self.stack.margins[name], name in self.estimate.lower

        def shortfall(x: Array) -> Array:
            chances = np.atleast_2d((margin._cdf if lower else margin._sf)(x))
            rate = (chances / self.stack.interarrival).mean(axis=0)
            return np.asarray((1 if lower else -1) * np.log(np.maximum(rate * periods, 1e-300)))

        low, middle, high = np.quantile(draws, [0, 0.5, 1], axis=0, method="nearest")
        slope = 1 / np.maximum(np.abs(draws - middle).mean(axis=0), 1e-300)
        found = solve(shortfall, low, high, middle, slope=slope, xtol=1e-9, ftol=1e-8)
        # With a mass at zero, even the smallest draw may be passed too seldom.
        return np.where((shortfall(low) >= 0) | (low == high), low, found)

    def predictive_return_period(self, x: Points, *, kind: str) -> Any:
        """One over the yearly rate of an event, averaged over the draws.

        Parameters
        ----------
        x : array (..., dim)
            The event's thresholds.
        kind : {"or", "and", "kendall", "survival-kendall"}
            Which events count as dangerous; see `Joint.return_period`.

        Returns
        -------
        float or ndarray
            In years.

        Examples
        --------
        >>> import mvplug as mv
        >>> peaks = mv.margin("gumbel", loc=100, scale=30).rvs(20, rng=1)
        >>> posterior = mv.fit_joint(peaks, "gumbel", method="bayes", rng=1).bootstrap()
        >>> flood = posterior.predictive_quantiles(100)
        >>> round(float(posterior.predictive_return_period(flood, kind="or")))
        100
        """
        values = np.moveaxis(self.estimate._values(x), 0, -1)
        points = values.reshape(-1, self.estimate.dim) + np.zeros((self.nsim, 1, 1))
        with np.errstate(divide="ignore"):
            rate = (1 / self.stack.return_period(points, kind=kind)).mean(axis=0)
            return (1 / rate).reshape(values.shape[:-1])[()]

    def quantile_table(self, return_period: ArrayLike, *, level: float = 0.9) -> "pd.DataFrame":
        """Each variable's T-year value by every summary, side by side.

        Parameters
        ----------
        return_period : float or list
            In years.
        level : float
            The probability that the interval holds.

        Returns
        -------
        DataFrame
            A row for each period and variable. `at_mean` is the value under the law with the mean
            parameters, `median` the posterior median, `predictive` as `predictive_quantiles` gives
            it, and `low` and `high` the ends of the equal-tailed credible interval.

        Examples
        --------
        >>> import mvplug as mv
        >>> peaks = mv.margin("gumbel", loc=100, scale=30).rvs(20, rng=1)
        >>> posterior = mv.fit_joint(peaks, "gumbel", method="bayes", rng=1).bootstrap()
        >>> list(posterior.quantile_table([10, 100]))
        ['return_period', 'variable', 'at_mean', 'median', 'predictive', 'low', 'high']
        """
        interval = self.quantile_interval(return_period, level=level)
        periods = np.ravel(return_period).astype(float)
        columns = {
            "return_period": np.repeat(periods, self.estimate.dim),
            "variable": np.tile(self._names, len(periods)),
            "at_mean": interval.estimate,
            "median": np.median(self._quantiles(periods), axis=0),
            "predictive": self.predictive_quantiles(periods),
            "low": interval.low,
            "high": interval.high,
        }
        table = frame({name: np.ravel(cells) for name, cells in columns.items()})
        return table[~table.variable.isin(self.estimate.partners)].reset_index(drop=True)

    @property
    def _names(self) -> tuple[str, ...]:
        return self.estimate.names

    def _quantiles(self, periods: Array) -> Array:
        return self.stack._margin_quantiles(periods + np.zeros((self.nsim, 1)))

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return (
            f"Posterior({self.nsim} draws, {self.effective_draws:.0f} effective, {state}; "
            f"prior {'; '.join(self.prior)})"
        )
