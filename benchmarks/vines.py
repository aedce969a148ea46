"""Vines beside pyvinecopulib, and mixtures and Khoudraji's copula beside their plain formulas.

Run it where pyvinecopulib is installed. Times are processor times on one thread: the least of a
few runs. A ratio above 1 means that mvplug is the quicker.
"""

import time

import attrs
import numpy as np
import pyvinecopulib as peer

import mvplug as mv

FAMILIES = ("indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe")
POINTS = 10_000


def seconds(work, runs=2):
    times = []
    for _ in range(runs):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def compare(label, ours, theirs):
    (own, first), (other, second) = seconds(ours), seconds(theirs)
    print(f"{label:42} {1e3 * own:8.1f} ms {1e3 * other:8.1f} ms  ratio {other / own:5.2f}")
    return first, second


def made_up_vine(dim):
    """A path whose first two trees go through every family; the higher trees are independent."""
    kinds = [
        mv.copula("gumbel", theta=2.2),
        mv.copula("student", rho=0.6, nu=5),
        mv.copula("clayton", theta=0.8),
        mv.copula("frank", theta=4),
        mv.copula("gaussian", rho=0.5),
        mv.copula("joe", theta=1.6),
    ]
    keys = [(a, a + gap, *range(a + 1, a + gap)) for gap in range(1, dim) for a in range(dim - gap)]
    none = mv.copula("independence")
    return mv.vine({key: kinds[k % 6] if len(key) < 4 else none for k, key in enumerate(keys)})


def vines(dim, n):
    truth = made_up_vine(dim)
    ranks = np.asfortranarray(peer.to_pseudo_obs(truth.rvs(n, rng=1)))
    controls = peer.FitControlsVinecop(
        family_set=[getattr(peer.BicopFamily, name) for name in FAMILIES],
        selection_criterion="aic",
        parametric_method="mle",
    )
    fit, other = compare(
        f"Selection, {dim} variables, {n} events",
        lambda: mv.fit_copula(ranks, "vine"),
        lambda: peer.Vinecop.from_data(ranks, controls=controls),
    )
    print(f"{'':4}AIC {fit.aic:.1f} against {other.aic(ranks):.1f}")
    u = np.asfortranarray(truth.rvs(POINTS, rng=2))
    compare(f"    density at {POINTS} points", lambda: fit.model.pdf(u), lambda: other.pdf(u))
    draw = getattr(other, "sample", None) or other.simulate
    compare(f"    {POINTS} draws", lambda: fit.model.rvs(POINTS, rng=1), lambda: draw(POINTS))


def gumbel_cdf(x, y, theta):
    return np.exp(-((x**theta + y**theta) ** (1 / theta)))


@attrs.frozen
class PlainKhoudraji(mv.Copula):
    name = "plain-khoudraji"
    a: float = mv.parameter(lower=0.01, upper=1)
    b: float = mv.parameter(lower=0.01, upper=1)
    theta: float = mv.parameter(lower=1, search=(1, 30))

    def cdf(self, u):
        x, y = -np.log(u[..., 0]), -np.log(u[..., 1])
        alone = np.exp((self.a - 1) * x + (self.b - 1) * y)
        return alone * gumbel_cdf(self.a * x, self.b * y, self.theta)


@attrs.frozen
class PlainMixture(mv.Copula):
    name = "plain-mixture"
    share: float = mv.parameter(lower=0, upper=1)
    theta: float = mv.parameter(lower=1, search=(1, 30))
    delta: float = mv.parameter(above=0, search=(0.01, 20))

    def cdf(self, u):
        a, b = u[..., 0], u[..., 1]
        clayton = (a**-self.delta + b**-self.delta - 1) ** (-1 / self.delta)
        gumbel = gumbel_cdf(-np.log(a), -np.log(b), self.theta)
        return self.share * gumbel + (1 - self.share) * clayton


def combined(model, plain):
    u, record = model.rvs(5 * POINTS, rng=1), model.rvs(100, rng=2)
    compare(f"{model.name}: cdf", lambda: model.cdf(u), lambda: plain.cdf(u))
    compare("    density", lambda: model.pdf(u), lambda: plain.pdf(u))
    compare("    draws", lambda: model.rvs(2000, rng=1), lambda: plain.rvs(2000, rng=1))
    compare("    fit", lambda: mv.fit_copula(record, model), lambda: mv.fit_copula(record, plain))


if __name__ == "__main__":
    gumbel, clayton = mv.copula("gumbel", theta=4), mv.copula("clayton", theta=2)
    combined(mv.khoudraji(gumbel, (0.9, 0.4)), PlainKhoudraji(0.9, 0.4, 4))
    combined(mv.mixture([gumbel, clayton], [0.3, 0.7]), PlainMixture(0.3, 4, 2))
    for dim, n in ((3, 77), (3, 500), (8, 300)):
        vines(dim, n)
