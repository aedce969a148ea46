"""A margin's functions: from its family's formula if there is one, and else from the others."""

from typing import Any

import numpy as np
from scipy.special import expit

from mvplug._base.arrays import Array
from mvplug._base.errors import tolerating_nan
from mvplug._core.solvers import solve
from mvplug.families.formulas import evaluate, has_formula, run_formula
from mvplug.margins.densities import integrated_density
from mvplug.numerics.derivatives import derivatives

_LOG_ODDS_REACH = 700.0
_LOG_ODDS_OF_ROUNDING = 36.7  # beyond this, 1 - q rounds to 1
_SMALLEST_UNIT = 1e-100


def probability(model: Any, x: Array, *, upper: bool) -> Array:
    """The CDF, or with `upper` its complement."""
    name, other = ("sf", "cdf") if upper else ("cdf", "sf")
    if has_formula(model, name):
        return _on_support(model, name, x, float(upper), float(not upper))
    exact_inverse = has_formula(model, "isf" if upper else "ppf")
    if exact_inverse or (model._has_quantiles() and not has_formula(model, other)):
        return invert_quantiles(model, x)[upper]
    if not has_formula(model, other):
        _require_density(model)
        return integrated_density(model, x, upper=upper)
    return np.asarray(1 - probability(model, x, upper=not upper))


def quantile(model: Any, p: Array, *, upper: bool) -> Array:
    """The value with probability p below it, or with `upper` above it."""
    name, other = ("isf", "ppf") if upper else ("ppf", "isf")
    if has_formula(model, name):
        return evaluate(model, name, lambda m, p: run_formula(m, name, p), p, shape=p.shape)
    if has_formula(model, other) and not has_formula(model, "sf" if upper else "cdf"):
        return quantile(model, np.asarray(1 - p), upper=not upper)
    return _invert_probabilities(model, p, upper)


def log_density(model: Any, x: Array) -> Array:
    """From `logpdf` or `pdf`, or by differentiating the CDF or the quantile function."""
    if has_formula(model, "logpdf"):
        return _on_support(model, "logpdf", x, -np.inf, -np.inf)
    with np.errstate(divide="ignore"):
        if has_formula(model, "pdf"):
            return np.asarray(np.log(_on_support(model, "pdf", x, 0.0, 0.0)))
        if has_formula(model, "cdf") or has_formula(model, "sf"):
            return np.asarray(np.log(np.abs(_slope_of_probability(model, x))))
        u, ubar = invert_quantiles(model, x)
        low, high = model._support()
        slope = _slope_of_quantile(model, u, ubar)
        return np.where((x < low) | (x > high) | np.isinf(x), -np.inf, -np.log(np.abs(slope)))


def support(model: Any) -> Array:
    """The ends of the support, (2,) or (B, 2)."""
    ends = model._spread([0.0, 1.0])
    if has_formula(model, "support"):

        def both(m: Any, ends: Array) -> Array:
            low, high = run_formula(m, "support")
            return np.where(ends == 0, low, high)

        return evaluate(model, "support", both, ends, shape=ends.shape)
    found = np.full(ends.shape, np.nan)
    if model._has_quantiles():
        with tolerating_nan():
            lower = has_formula(model, "ppf")
            found = quantile(model, ends if lower else 1 - ends, upper=not lower)
    return np.where(np.isnan(found), [-np.inf, np.inf], found)


def invert_quantiles(model: Any, x: Array) -> tuple[Array, Array]:
    """The CDF and its complement, by solving for the log-odds at which the quantile is x."""
    quartiles = model._ppf([0.25, 0.5, 0.75])
    centre, spread = _centre_and_spread(quartiles)
    with np.errstate(all="ignore"):
        target = np.arcsinh((x - centre) / spread)

        def excess(t: Array) -> Array:
            return np.arcsinh((model._quantile(expit(t), expit(-t)) - centre) / spread) - goal

        low, high = model._support()
        inside = (x > low) & (x < high)
        goal = np.where(inside, target, 0.0)
        lowest = -_LOG_ODDS_REACH if has_formula(model, "ppf") else -_LOG_ODDS_OF_ROUNDING
        highest = _LOG_ODDS_REACH if has_formula(model, "isf") else _LOG_ODDS_OF_ROUNDING
        t = solve(excess, lowest, highest, 2 * goal, slope=0.4)
    t = np.where(inside, t, np.where(x <= low, -np.inf, np.inf))
    return np.asarray(expit(t)), np.asarray(expit(-t))


def _on_support(model: Any, name: str, x: Array, below: float, above: float) -> Array:
    """A formula of x, which need not be right outside the support."""

    def function(m: Any, x: Array) -> Any:
        low, high = run_formula(m, "support") if has_formula(m, "support") else _ends(m)
        if ((x > low) & (x < high)).all():
            return run_formula(m, name, x)
        value = run_formula(m, name, np.clip(x, low, high))
        if np.shape(value) != x.shape:
            return value
        # A density may be positive on the very end of the support.
        kept = (below == above) & ((x == low) | (x == high)) & np.isfinite(x) & ~np.isnan(value)
        return np.where(kept, value, np.where(x <= low, below, np.where(x >= high, above, value)))

    return evaluate(model, name, function, x, shape=x.shape)


def _ends(model: Any) -> tuple[Any, Any]:
    return model._support() if model._has_quantiles() else (-np.inf, np.inf)


def _require_density(model: Any) -> None:
    if not (has_formula(model, "pdf") or has_formula(model, "logpdf")):
        type(model)._check_definition()
        raise RecursionError(f"the formulas of {type(model).__name__} are defined by each other")


def _centre_and_spread(quartiles: Array) -> tuple[Any, Any]:
    first, median, third = quartiles if quartiles.ndim == 1 else quartiles.T[..., None]
    return median, np.maximum(third - first, _SMALLEST_UNIT)


def _locate(model: Any) -> tuple[Any, Any]:
    """The median and interquartile range from the CDF, whatever the units."""
    levels = model._spread([0.25, 0.5, 0.75])

    def excess(z: Array) -> Array:
        with tolerating_nan():  # a formula may overflow this far out
            found = model._cdf(_SMALLEST_UNIT * np.sinh(z))
        return np.where(np.isnan(found), z > 0, found) - levels

    reach = 2 * -np.log(_SMALLEST_UNIT)
    z = solve(excess, -reach, reach, np.full(levels.shape, reach / 2), slope=0.1, ftol=1e-3)
    return _centre_and_spread(_SMALLEST_UNIT * np.sinh(z))


def _invert_probabilities(model: Any, p: Array, upper: bool) -> Array:
    centre, spread = _locate(model)
    low, high = model._support()
    tail, sign = (model._sf, -1) if upper else (model._cdf, 1)
    with np.errstate(all="ignore"):
        goal = np.log(np.where((p == 0) | (p == 1), 0.5, p))

        def excess(z: Array) -> Array:
            with tolerating_nan():
                found = sign * (np.log(np.maximum(tail(centre + spread * np.sinh(z)), 0)) - goal)
            return np.where(np.isnan(found), np.copysign(np.inf, z), found)

        first, last = (np.arcsinh((end - centre) / spread).clip(-300, 300) for end in (low, high))
        z = solve(excess, first, last, sign * np.arcsinh((goal - np.log1p(-np.exp(goal))) / 2))
        x = np.clip(centre + spread * np.sinh(z), low, high)
    x = np.where(p == float(upper), low, np.where(p == float(not upper), high, x))
    tail(x)  # a NaN at the answer itself is the formula's fault, and must be reported
    return x


def _slope_of_probability(model: Any, x: Array) -> Array:
    name = "sf" if has_formula(model, "sf") else "cdf"
    low, high = model._support()
    inside = (x > low) & (x < high)
    centre, spread = _locate(model)
    # `derivatives` works on the unit interval: lay one around each x, within the support.
    x = np.where(inside, x, centre)
    width = np.minimum(spread + np.abs(x - centre), np.minimum(x - low, high - x))

    def slope(m: Any, x: Array, width: Array) -> Array:
        def along(s: Any) -> Any:
            return run_formula(m, name, x + (s - 0.5) * width)

        return derivatives(along, np.full(x.shape, 0.5), [1.0], [1])[0] / width

    label = f"the derivative of {name}"
    return np.where(inside, evaluate(model, label, slope, x, width, shape=x.shape), 0.0)


def _slope_of_quantile(model: Any, u: Array, ubar: Array) -> Array:
    def slope(name: str, p: Array) -> Array:
        def function(m: Any, p: Array) -> Array:
            return derivatives(lambda s: run_formula(m, name, s), p, [1.0], [1])[0]

        p = np.asarray(np.clip(p, 1e-100, 1 - 2.0**-53))
        return evaluate(model, f"the derivative of {name}", function, p, shape=p.shape)

    if not model._has_exact_tails():
        return slope("ppf", u) if has_formula(model, "ppf") else slope("isf", ubar)
    return np.where(u < ubar, slope("ppf", np.minimum(u, 0.5)), slope("isf", np.minimum(ubar, 0.5)))
