"""Fitting a margin to one record."""

import math
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import check_choice, check_count
from mvplug._base.errors import FitError, InputError, warn
from mvplug._base.frames import frame
from mvplug._base.table import as_sample
from mvplug.empirical.ranks import ranks
from mvplug.margins.base import Margin
from mvplug.margins.creation import margin_family
from mvplug.margins.estimation import METHODS, check_method, fit_stack, no_match
from mvplug.margins.summaries import sample_lmoments

FEWEST_VALUES = 5
_POSITIONS = {"cunnane": 0.4, "gringorten": 0.44, "hazen": 0.5, "weibull": 0.0}


@attrs.frozen
class MarginFit:
    """A margin fitted to `n` values, of which `outside` are impossible under it.

    `loglik` is that of this very model. Only the method "ml" maximises it, so under another
    method `aic` and `bic` score the model as fitted, and exceed those of the family at its best.
    """

    model: Margin
    method: str
    n: int
    loglik: float
    outside: int

    @property
    def family(self) -> str:
        """The family's name."""
        return self.model.name

    @property
    def params(self) -> dict[str, Any]:
        """The estimates by name."""
        return self.model.params

    @property
    def aic(self) -> float:
        """Akaike's criterion 2k - 2 loglik, for k parameters; lower is better."""
        return 2 * len(self.params) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion k ln n - 2 loglik; lower is better."""
        return len(self.params) * math.log(self.n) - 2 * self.loglik

    def to_frame(self) -> Any:
        """One row: the family, the method, the estimates and the scores."""
        scores = {"loglik": self.loglik, "aic": self.aic, "bic": self.bic}
        head = {"family": self.family, "method": self.method, "n": self.n}
        return frame([head | self.params | scores])

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return (
            f"MarginFit({self.family}({params}) by {METHODS[self.method]}, n={self.n}, "
            f"loglik={self.loglik:.6g}, aic={self.aic:.6g}, bic={self.bic:.6g})"
        )


def fit_margin(x: Any, family: Any = "auto", *, method: str | None = None) -> MarginFit:
    """Fit a family, given by name or class, to the values x. No fit depends on their units.

    `method` is "lmoments" (Hosking 1990; the default), "moments", "ml" or, for the GEV, "gml"
    (Martins and Stedinger 2000). The families "auto" and "all" take the choice of
    `select_margin`. A fit under which an observation is impossible comes with a warning.
    """
    if isinstance(family, str) and family in ("auto", "all"):
        from mvplug.margins.selection import select_margin

        return select_margin(x, family, method=method).fit
    family = margin_family(family)
    name, values = as_record(x)
    fit = fit_record(name, values, family, method)
    warn_of_outside(name, values, fit)
    if fit.model._has_infinite_mean():
        warn(
            f"The {fit.family} margin fitted to column {name!r} has an infinite mean, so its high "
            "quantiles are hardly credible. Look for an outlier, or use method 'lmoments'."
        )
    return fit


def as_record(x: Any) -> tuple[str, Array]:
    """The name and the sorted values of one variable, checked."""
    sample = as_sample(x, least=FEWEST_VALUES)
    if len(sample.names) > 1:
        raise InputError(
            f"A margin describes one variable, but there are {len(sample.names)} columns "
            f"({', '.join(sample.names)}). Give one of them."
        )
    return sample.names[0], np.sort(sample.values[:, 0])


def fit_record(name: str, values: Array, family: type[Margin], method: str | None) -> MarginFit:
    """`fit_margin` for the result of `as_record`, with no warning."""
    method = check_method(family, method)
    stack, ok = fit_stack(family, values[None], method)
    if not ok[0]:
        raise FitError(
            f"Cannot fit the {family.name} margin to column {name!r} by {METHODS[method]}. "
            + _obstacle(values, family, method)
        )
    model = stack._take(0)
    loglik, outside = float(model._log_likelihood(values)), 0
    if not math.isfinite(loglik):
        low, high = model._support()
        outside = int(((values < low) | (values > high)).sum())
        outside = outside or int(((values == low) | (values == high)).sum())
        loglik = -math.inf
    return MarginFit(model, method, len(values), loglik, outside)


def warn_of_outside(name: str, values: Array, fit: MarginFit) -> None:
    """Warn if the fit makes an observation impossible."""
    if fit.outside:
        warn(
            f"The {fit.family} margin fitted to column {name!r} {exclusion(values, fit)}, so its "
            "likelihood is zero. Try another family, or method 'ml'."
        )


def exclusion(values: Array, fit: MarginFit) -> str:
    """Words on the observations that a fit leaves outside its support."""
    low, high = fit.model._support()
    ends = [f"its lower bound is {low:.6g} and the smallest value {values[0]:.6g}"]
    ends *= bool(values[0] <= low)
    if values[-1] >= high:
        ends.append(f"its upper bound is {high:.6g} and the largest value {values[-1]:.6g}")
    return f"puts {fit.outside} of {fit.n} values outside its support ({'; '.join(ends)})"


def _obstacle(values: Array, family: type[Margin], method: str) -> str:
    if family._positive and values[0] <= 0:
        return f"It needs values above 0, and the smallest is {values[0]:g}. Choose another margin."
    if len(values) < (count := len(family._bounds())):
        return f"It needs at least {count} values. Use a longer record."
    if method == "lmoments":
        return f"{no_match(family, sample_lmoments(values, count))} Choose another margin."
    if method == "moments":
        return "No member has the moments of these values. Choose another margin or method."
    return (
        "The likelihood has no regular maximum: it keeps rising towards a limit of the shape, or "
        "as an end of the support nears an observation. Use method 'lmoments' or another margin."
    )


def plotting_positions(x: Any, *, formula: str = "cunnane") -> Array:
    """Empirical non-exceedance probabilities (rank - a) / (n + 1 - 2a).

    x is a record, whose values get their positions in the order given (ties share one), or its
    length n. `formula` is "cunnane" (a = 0.4; Cunnane 1978), "gringorten" (0.44), "hazen" (0.5)
    or "weibull" (0).

    >>> plotting_positions([30, 10, 20]).round(4).tolist()
    [0.8125, 0.1875, 0.5]
    """
    a = _POSITIONS[check_choice(formula, _POSITIONS, "plotting position")]
    rank = np.arange(1.0, check_count(x, "n") + 1) if isinstance(x, Integral) else ranks(x)
    return (rank - a) / (rank.shape[0 if rank.ndim == 1 else -2] + 1 - 2 * a)
