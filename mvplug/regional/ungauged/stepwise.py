"""Multivariate least squares, and the stepwise choice of its predictors."""

import attrs
import numpy as np
from scipy.special import fdtrc

from mvplug._base.arrays import Array

_ENTER, _LEAVE = 0.05, 0.10
_RIDGE = 1e-14  # on squared logarithms; keeps Wilks' lambda defined where a fit is exact
_COLLINEAR = 1e-7


@attrs.frozen
class Step:
    """An attribute `entered` or `removed`, with its partial Wilks' lambda and p-value."""

    action: str
    attribute: str
    wilks: float
    pvalue: float


@attrs.frozen(eq=False)
class LeastSquares:
    """The fit of y (n, d) on an intercept and x (n, k), which is also its maximum likelihood."""

    coefficients: Array  # (1 + k, d)
    residuals: Array
    _centre: Array
    _inverse: Array  # of the centred x, (k, n)

    @classmethod
    def of(cls, x: Array, y: Array) -> "LeastSquares | None":
        """The fit, or None if a column of x is constant or a combination of the others."""
        centre = x.mean(axis=0)
        sizes = np.linalg.norm(x - centre, axis=0)
        if (sizes <= 1e-12 * np.linalg.norm(x, axis=0)).any():
            return None
        left, singular, right = np.linalg.svd((x - centre) / sizes, full_matrices=False)
        if (singular < _COLLINEAR).any():
            return None
        inverse = (right.T / singular) @ left.T / sizes[:, None]
        slopes = inverse @ (y - y.mean(axis=0))
        intercept = y.mean(axis=0) - centre @ slopes
        return cls(np.vstack([intercept, slopes]), y - intercept - x @ slopes, centre, inverse)

    def predict(self, x: Array) -> Array:
        return self.coefficients[0] + x @ self.coefficients[1:]

    def leverage(self, x: Array) -> float:
        """The variance of the fitted value at one point, in units of the residual variance."""
        return float(1 / len(self.residuals) + np.square((x - self._centre) @ self._inverse).sum())


def most_predictors(gauges: int, dim: int) -> int:
    """At least three gauges for each coefficient, and enough to estimate the error matrix."""
    return min(max(gauges // 3 - 1, 1), gauges - dim - 2)


def choose(x: dict[str, Array], y: Array) -> tuple[list[str], list[Step]]:
    """Stepwise choice by partial Wilks' lambda (Rencher 2003).

    The best attribute enters while its p-value is below 0.05, and one leaves when its own rises
    above 0.10. Ties go to the first by name.
    """
    count, dim = y.shape
    known: dict[frozenset[str], float] = {}

    def log_volume(names: list[str]) -> float:
        """The log-determinant of the error matrix; infinite for collinear attributes."""
        if (key := frozenset(names)) not in known:
            fit = LeastSquares.of(np.reshape([x[name] for name in names], (len(names), count)).T, y)
            errors = None if fit is None else fit.residuals.T @ fit.residuals + _RIDGE * np.eye(dim)
            known[key] = np.inf if errors is None else np.linalg.slogdet(errors)[1]
        return known[key]

    def partial(action: str, name: str, others: list[str]) -> Step:
        wilks = float(np.exp(min(log_volume([*others, name]) - log_volume(others), 0)))
        degrees = count - len(others) - 1 - dim
        return Step(
            action, name, wilks, float(fdtrc(dim, degrees, (1 / wilks - 1) * degrees / dim))
        )

    chosen: list[str] = []
    steps: list[Step] = []
    while len(chosen) < min(most_predictors(count, dim), len(x)) and len(steps) < 4 * len(x):
        entries = [partial("entered", name, chosen) for name in sorted(x) if name not in chosen]
        best = min(entries, key=lambda step: round(np.log(step.wilks), 9))
        if best.pvalue >= _ENTER:
            break
        chosen.append(best.attribute)
        steps.append(best)
        while chosen:
            exits = [partial("removed", name, [o for o in chosen if o != name]) for name in chosen]
            worst = max(exits, key=lambda step: step.pvalue)
            if worst.pvalue <= _LEAVE:
                break
            chosen.remove(worst.attribute)
            steps.append(worst)
    return chosen, steps
