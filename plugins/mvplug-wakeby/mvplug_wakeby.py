"""The Wakeby margin for mvplug: a law that has only a quantile function."""

from typing import Any

import attrs
import numpy as np

import mvplug as mv

MVPLUG_API_VERSION = 1


@attrs.frozen
class Wakeby(mv.Margin):
    """x = loc + alpha (1 - q^beta) / beta - gamma (1 - q^-delta) / delta, where q = 1 - F.

    Houghton (1978), with the parameters of Hosking and Wallis (1997, A.11).
    """

    name = "wakeby"
    loc: float = mv.parameter()
    alpha: float = mv.parameter()
    beta: float = mv.parameter()
    gamma: float = mv.parameter(lower=0)
    delta: float = mv.parameter()

    def __attrs_post_init__(self) -> None:
        if not _increases(self.alpha, self.beta, self.gamma, self.delta):
            raise mv.InputError(
                "The wakeby margin needs alpha + gamma above 0 and, unless alpha or gamma is 0, "
                f"beta + delta of at least 0. It has {self.params}."
            )

    def ppf(self, p: Any) -> Any:
        return self._at(np.log1p(-p))

    def isf(self, q: Any) -> Any:
        """The same function of q, which keeps its digits where 1 - q would round to 1."""
        return self._at(np.log(q))

    def _at(self, log_q: Any) -> Any:
        x = self.loc + _term(self.alpha, self.beta, log_q) + _term(self.gamma, -self.delta, log_q)
        x = np.where(np.isnan(x) & (log_q == -np.inf), np.inf, x)  # the second term dominates
        return np.where(_increases(self.alpha, self.beta, self.gamma, self.delta), x, np.nan)

    @classmethod
    def match_lmoments(cls, *lmoments: Any) -> dict[str, Any]:
        """beta and -delta are the roots of a quadratic (Hosking and Wallis 1997, A.11).

        Where no Wakeby law has the five L-moments, this is the generalized Pareto law with the
        first three, as they advise. It shows as alpha = 0 or gamma = 0.
        """
        l1, l2, t3, t4, t5 = lmoments
        n1, n2, n3 = 3 - 25 * t3 + 32 * t4, -3 + 5 * t3 + 8 * t4, 3 + 5 * t3 + 2 * t4
        c1 = 7 - 85 * t3 + 203 * t4 - 125 * t5
        c2, c3 = -7 + 25 * t3 + 7 * t4 - 25 * t5, 7 + 5 * t3 - 7 * t4 - 5 * t5
        a, b, c = n2 * c3 - n3 * c2, n1 * c3 - n3 * c1, n1 * c2 - n2 * c1
        middle, half_gap = -b / (2 * a), np.sqrt(b * b - 4 * a * c) / (2 * np.abs(a))
        beta, delta = middle + half_gap, half_gap - middle
        unit = l2 / (4 * (beta + delta))
        alpha = unit * (1 + beta) * (2 + beta) * (3 + beta) * (1 + delta - (3 - delta) * t3)
        gamma = unit * (1 - delta) * (2 - delta) * (3 - delta) * ((3 + beta) * t3 - 1 + beta)
        exists = (delta < 1) & (gamma >= 0) & (alpha + gamma > 0)

        k = (1 - 3 * t3) / (1 + t3)
        scale, bounded = (1 + k) * (2 + k) * l2, k >= 0
        alpha = np.where(exists, alpha, np.where(bounded, scale, 0))
        beta = np.where(exists, beta, np.where(bounded, k, 0))
        gamma = np.where(exists, gamma, np.where(bounded, 0, scale))
        delta = np.where(exists, delta, np.where(bounded, 0, -k))
        loc = l1 - alpha / (1 + beta) - gamma / (1 - delta)
        return {"loc": loc, "alpha": alpha, "beta": beta, "gamma": gamma, "delta": delta}


def _term(weight: Any, power: Any, log_q: Any) -> Any:
    """weight (1 - q^power) / power, with its limits at weight 0 and power 0."""
    growth = np.where(power == 0, -log_q, -np.expm1(power * log_q) / power)
    return np.where(weight == 0, 0.0, weight * growth)


def _increases(alpha: Any, beta: Any, gamma: Any, delta: Any) -> Any:
    return (alpha + gamma > 0) & ((beta + delta >= 0) | (alpha * gamma == 0))


@mv.hookimpl
def mvplug_margins() -> list[type]:
    return [Wakeby]
