"""A margin and a copula for mvplug. Replace them with yours, and delete a hook you do not need."""

import attrs
import numpy as np

import mvplug as mv

MVPLUG_API_VERSION = 1


@attrs.frozen
class Rayleigh(mv.Margin):
    """F(x) = 1 - exp(-(x - loc)² / (2 scale²)). mvplug derives the rest from the quantiles."""

    name = "example-rayleigh"

    loc: float = mv.parameter()
    scale: float = mv.parameter(above=0)

    def ppf(self, p):
        return self.loc + self.scale * np.sqrt(-2 * np.log1p(-p))

    def isf(self, q):
        """Optional: it keeps the digits of a tiny exceedance probability, which 1 - q loses."""
        return self.loc + self.scale * np.sqrt(-2 * np.log(q))


@attrs.frozen
class Nelsen12(mv.Archimedean):
    """The copula with the generator (1/t - 1)^theta, whose Kendall's tau is 1 - 2 / (3 theta)."""

    name = "example-nelsen-12"

    theta: float = mv.parameter(lower=1)

    def generator(self, t):
        return (1 / t - 1) ** self.theta

    def inverse_generator(self, s):
        """Optional: it saves a numerical search."""
        return 1 / (1 + s ** (1 / self.theta))


@mv.hookimpl
def mvplug_margins():
    return [Rayleigh]


@mv.hookimpl
def mvplug_copulas():
    return [Nelsen12]
