"""A plugin file: one family from a generator, one from a Pickands function, one from a CDF."""

import attrs

import mvplug as mv


@attrs.frozen
class Nelsen12(mv.Archimedean):
    name = "nelsen-12"
    theta: float = mv.parameter(lower=1)

    def generator(self, t):
        return (1 / t - 1) ** self.theta


@attrs.frozen
class Logistic(mv.ExtremeValue):
    name = "by-pickands"
    theta: float = mv.parameter(lower=1)

    def pickands(self, t):
        return (t**self.theta + (1 - t) ** self.theta) ** (1 / self.theta)


@attrs.frozen
class CookJohnson(mv.Copula):
    name = "by-cdf"
    theta: float = mv.parameter(above=0)

    def cdf(self, u):
        return (u[..., 0] ** -self.theta + u[..., 1] ** -self.theta - 1) ** (-1 / self.theta)


@mv.hookimpl
def mvplug_copulas():
    return [Nelsen12, Logistic, CookJohnson]


@mv.hookimpl
def mvplug_weights():
    return [
        mv.Weight("largest-product", lambda points, joint: points.prod(axis=-1)),
        mv.Weight("priced", lambda points, joint, price: points @ [1, price]),
    ]


@mv.hookimpl
def mvplug_norms():
    return [mv.Norm("scaled-entry", lambda m, by=1: by * abs(m).max(axis=(-2, -1)))]
