"""The Plackett copula."""

from typing import Any

import attrs
import numpy as np

import mvplug as mv


@attrs.frozen
class Plackett(mv.Copula):
    """The copula whose four quadrants have odds ratio θ at every point (Plackett 1965).

    C (1 - u - v + C) = θ (u - C) (v - C). θ = 1 is independence; below 1, dependence is negative.
    """

    name = "plackett"

    theta: float = mv.parameter(above=0, search=(1e-5, 1e5))

    def _root(self, u: Any, v: Any) -> tuple[Any, Any]:
        """The root of the quadratic's discriminant as a sum of squares, and its first term."""
        lean = 1 - 2 * v + (self.theta - 1) * (u - v)
        return np.sqrt(lean * lean + 4 * self.theta * v * (1 - v)), lean

    def _below(self, u: Any, v: Any) -> Any:
        root, linear = self._root(u, v)[0], 1 + (self.theta - 1) * (u + v)
        small = 2 * self.theta * u * v / (linear + root)
        return np.where(linear > 0, small, (linear - root) / (2 * (self.theta - 1)))

    def cdf(self, u: Any) -> Any:
        return self._below(u[..., 0], u[..., 1])

    def sf(self, u: Any) -> Any:
        return self._below(1 - u[..., 0], 1 - u[..., 1])  # it is its own survival copula

    def pdf(self, u: Any) -> Any:
        x, y = u[..., 0], u[..., 1]
        apart, together = x * (1 - y) + y * (1 - x), x * y + (1 - x) * (1 - y)
        root = self._root(x, y)[0]
        return self.theta * (together + self.theta * apart) / (root * root * root)

    def conditional_cdf(self, u: Any, given: int = 0) -> Any:
        v = u[..., 1 - given]
        root, lean = self._root(u[..., given], v)
        tail = 2 * self.theta * v * (1 - v) / (root * (root + np.abs(lean)))
        return np.where(lean > 0, tail, 1 - tail)

    def conditional_ppf(self, u: Any, given: int = 0) -> Any:
        """A root of a quadratic, in the form that does not cancel."""
        theta, x, p = self.theta, u[..., given], u[..., 1 - given]
        a, spread = p * (1 - p), p * (1 - p) * (theta - 1) ** 2
        total = 2 * a * (x * theta**2 + 1 - x) + theta * (1 - 2 * a)
        total = total + np.abs(1 - 2 * p) * np.sqrt(theta * (theta + 4 * spread * x * (1 - x)))
        return np.where(
            p < 0.5, 2 * a * (1 - x + theta * x) ** 2 / total, total / (2 * (theta + spread))
        )

    def spearman_rho(self) -> Any:
        """(sinh s - s) / (cosh s - 1) with s = log θ (Mardia 1967); its series near 0."""
        s = np.log(self.theta)
        exact = (np.sinh(s) - s) / (2 * np.sinh(s / 2) ** 2)
        return np.where(np.abs(s) < 0.01, s / 3 - s**3 / 90, exact)

    def tail_dependence(self) -> Any:
        return 0.0, 0.0
