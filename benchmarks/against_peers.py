"""Rows that time mvplug against another tool, or against the code that a user would write."""

import math
from collections.abc import Iterator
from functools import partial

import made_up
import numpy as np
from r_peers import best_in_r, r_version
from scipy import optimize, special, stats
from timing import Finding, agree, best, faster, in_turn, installed

import mvplug as mv
from mvplug._core.ranking import kendall_tau
from mvplug.copulas import estimation as copula_estimation
from mvplug.joint.design import design_points
from mvplug.margins import estimation
from mvplug.regional.screening.null import Null, estimate_null

MILLION = 1_000_000
_ERRORS = 5  # simulated answers agree if they are within this many standard errors


def _agree_as_scores(what: str, ours: object, theirs: object, nsim: int) -> None:
    """For (observed - mean) / sd, with mean and sd from `nsim` draws on either side."""
    agree(what, ours, theirs, atol=_ERRORS * np.sqrt(2 * (1 + np.square(theirs)) / nsim))


def heterogeneity_one() -> Iterator[Finding]:
    work, nsim = "Heterogeneity, 1 variable, 19 sites, 10,000 simulations", 10_000
    if not r_version("lmomRFA"):
        yield Finding(work, "lmomRFA")
        return
    sites = made_up.sites(made_up.HOSKING_LENGTHS, 1)

    def measure() -> tuple:
        (found,) = mv.Region(sites).heterogeneity(nsim=nsim, rng=1).by_variable.values()
        return found.V, found.H, list(found.Z.values())

    ours = best(measure)
    code = 'regtst(regsamlmu(x), nsim = nsim)[c("vobs", "H", "Z")]'
    theirs = best_in_r("lmomRFA", code, 3, x={k: x[:, 0] for k, x in sites.items()}, nsim=nsim)
    agree("V", ours.answer[0], theirs.answer["vobs"], rtol=1e-8)
    _agree_as_scores("H", ours.answer[1], theirs.answer["H"], nsim)
    _agree_as_scores("Z", ours.answer[2], theirs.answer["Z"], nsim)
    yield faster(work, "lmomRFA regtst", ours, theirs, 4)


def _numpy_v(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """V1 to V3 under the spectral norm, jointly and by variable, for records (2, ..., sites, n).

    With one column of L-moment `weights` (n, orders), V1 alone.
    """
    ranks = np.empty(x.shape, dtype=np.intp)
    np.put_along_axis(ranks, x.argsort(axis=-1), np.arange(x.shape[-1]), axis=-1)
    sums = np.stack([np.einsum("i...n,j...n->ij...", x, own.take(ranks)) for own in weights.T])
    sums[1:] /= np.einsum("jj...->j...", sums[0])[:, None]
    sums[0] /= x.sum(axis=-1)[:, None]
    (a, b), (c, d) = np.moveaxis(sums - sums.mean(axis=-1, keepdims=True), 0, 2)
    norms = (np.sqrt((a + d) ** 2 + (b - c) ** 2) + np.sqrt((a - d) ** 2 + (b + c) ** 2)) / 2
    squares = np.stack([norms, a, d], axis=1) ** 2
    higher = np.sqrt(squares[:-1] + squares[1:]).mean(axis=-1)
    return np.concatenate([np.sqrt(squares[:1].mean(axis=-1)), higher])


def _numpy_h(x: np.ndarray, null: Null, nsim: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gumbel pairs as in Genest and Rivest (1993), in chunks that stay in the cache."""
    rng, simulated, theta, n = np.random.default_rng(1), [], null.copula.theta, x.shape[-1]
    loc, scale, k, h = null.kappa.T[..., None, None, None]
    r = np.arange(n)
    b1, b2, b3 = (special.comb(r, j) / special.comb(n - 1, j) for j in (1, 2, 3))
    weights = np.c_[2 * b1 - 1, 6 * b2 - 6 * b1 + 1, 20 * b3 - 30 * b2 + 12 * b1 - 1][
        :, : order - 1
    ]
    for _ in range(nsim // 50):
        shape = (50, *x.shape[1:])
        split, extra = rng.random(shape), rng.random(shape) < 1 / theta
        radius = rng.standard_exponential(shape) + extra * rng.standard_exponential(shape)
        depth = radius * np.stack([split, 1 - split]) ** (1 / theta)
        values = loc + scale / k * (1 - ((1 - np.exp(-h * depth)) / h) ** k)
        simulated.append(_numpy_v(values, weights))
    observed, draws = _numpy_v(x, weights), np.concatenate(simulated, axis=-1)
    return observed, (observed - draws.mean(axis=-1)) / draws.std(axis=-1, ddof=1)


def heterogeneity_two() -> Iterator[Finding]:
    """The peer is handed the checked records and the fitted null; our time includes both steps."""
    sites, nsim = made_up.sites([30] * 20, 2), 2000
    null = estimate_null(mv.Region(sites)._records, "kappa", "gumbel")
    x = np.ascontiguousarray(np.moveaxis(list(sites.values()), -1, 0))
    ours, *peers = in_turn(
        lambda: mv.Region(sites).heterogeneity(copula="gumbel", nsim=nsim, rng=1),
        *(partial(_numpy_h, x, null, nsim, order) for order in (4, 2)),
    )
    found, own = ours.answer, ours.answer.by_variable.values()
    scores = np.column_stack([[found.H, found.H2, found.H3], *(part.H for part in own)])
    work = "Heterogeneity, 2 variables, 20 x 30, 2,000 simulations"
    rows = (("vectorised NumPy", 4, 5), ("NumPy, without H2 and H3", 2, None))
    for (name, order, goal), theirs in zip(rows, peers, strict=True):
        agree("V", [found.V, *(part.V[0] for part in own)], theirs.answer[0][0], rtol=1e-10)
        _agree_as_scores("H", scores[: order - 1], theirs.answer[1], nsim)
        yield faster(work, name, ours, theirs, goal)


def _vinecopulib_sn(pv: object, data: np.ndarray, nsim: int) -> tuple[float, float]:
    model, n = pv.Bicop(family=pv.BicopFamily.gumbel), len(data)
    controls = pv.FitControlsBicop(parametric_method="mle")

    def distance(x: np.ndarray) -> float:
        u = np.asfortranarray((x.argsort(axis=0).argsort(axis=0) + 1) / (n + 1))
        model.fit(u, controls=controls)
        empirical = ((u[:, 0] <= u[:, :1]) & (u[:, 1] <= u[:, 1:])).sum(axis=1) / n
        return np.square(empirical - model.cdf(u)).sum()

    observed = distance(data)
    samples = model.sample(nsim * n, seeds=[1]).reshape(nsim, n, 2)
    return observed, (sum(distance(x) >= observed for x in samples) + 1) / (nsim + 1)


def sn_test() -> Iterator[Finding]:
    work, data, nsim = "Sn test, Gumbel, n = 50, 1,000 refits", made_up.events(50), 1000
    test = partial(mv.copula_gof, data, "gumbel", nsim=nsim, rng=1)
    pv, rc = installed("pyvinecopulib"), installed("rcopula")

    def rcopula() -> tuple[float, float]:
        found = rc.gof_test(rc.GumbelCopula(), data, n_rep=nsim, random_state=1)
        return found.statistic, found.pvalue

    code = """found <- gofCopula(gumbelCopula(), pobs(x), N = nsim, verbose = FALSE)
        c(found$statistic, found$p.value)"""
    peers = [
        (
            "a loop over pyvinecopulib",
            pv,
            lambda: in_turn(test, lambda: _vinecopulib_sn(pv, data, nsim)),
            3,
        ),
        ("rcopula", rc, lambda: (best(test), best(rcopula, 1)), None),
        (
            "R copula",
            r_version("copula"),
            lambda: (best(test), best_in_r("copula", code, 1, x=data, nsim=nsim)),
            None,
        ),
    ]
    for name, present, measure, goal in peers:
        if not present:
            yield Finding(work, name)
            continue
        ours, theirs = measure()
        p = ours.answer.pvalue
        agree(f"Sn of {name}", ours.answer.statistic, theirs.answer[0], rtol=1e-3)
        error = math.sqrt(2 * p * (1 - p) / nsim)
        agree(f"p of {name}", p, theirs.answer[1], atol=_ERRORS * error)
        yield faster(work, name, ours, theirs, goal)


def gumbel() -> Iterator[Finding]:
    if (pv := installed("pyvinecopulib")) is None:
        yield Finding("Gumbel CDF, density and sampling", "pyvinecopulib")
        return
    model = mv.copula("gumbel", theta=2)
    peer = pv.Bicop(family=pv.BicopFamily.gumbel, parameters=np.array([[2.0]]))
    u = np.random.default_rng(1).random((MILLION, 2))
    by_column = np.asfortranarray(u)  # spares the peer a copy
    for name, method in (("CDF", "cdf"), ("density", "pdf")):
        ours, theirs = in_turn(
            partial(getattr(model, method), u), partial(getattr(peer, method), by_column)
        )
        agree(name, ours.answer, theirs.answer, rtol=1e-8)
        yield faster(f"Gumbel {name}, 1e6 points", "pyvinecopulib", ours, theirs, 2)
    ours, theirs = in_turn(
        lambda: model.rvs(MILLION, rng=1), lambda: peer.sample(MILLION, seeds=[1])
    )
    shares = [
        np.histogram2d(*side.answer.T, bins=5, range=[(0, 1)] * 2)[0] / MILLION
        for side in (ours, theirs)
    ]
    agree("draws", *shares, atol=_ERRORS * np.sqrt(2 * shares[1] / MILLION))
    yield faster("Gumbel sampling, 1e6 points", "pyvinecopulib", ours, theirs, 2)


def elliptical() -> Iterator[Finding]:
    """With whole degrees of freedom, between which the peer only interpolates."""
    if (pv := installed("pyvinecopulib")) is None:
        yield Finding("Gaussian and Student CDF", "pyvinecopulib")
        return
    u = np.asfortranarray(np.random.default_rng(1).random((100_000, 2)))
    for name, params in (("gaussian", {"rho": 0.7}), ("student", {"rho": 0.7, "nu": 5.0})):
        values = np.array([[value] for value in params.values()])
        peer = pv.Bicop(family=getattr(pv.BicopFamily, name), parameters=values)
        ours, theirs = in_turn(partial(mv.copula(name, **params).cdf, u), partial(peer.cdf, u))
        agree(name, ours.answer, theirs.answer, atol=1e-9)
        yield faster(f"{name.title()} CDF, 1e5 points", "pyvinecopulib", ours, theirs)


def lcomoments() -> Iterator[Finding]:
    if (lmo := installed("lmo")) is None:
        yield Finding("L-comoments", "Lmo")
        return

    def matrices(x: np.ndarray) -> list[np.ndarray]:
        found = mv.lcomoments(x, order=4)
        return [found.matrix(k) for k in (2, 3, 4)]

    def peer(x: np.ndarray) -> np.ndarray:
        return lmo.l_comoment(x, [2, 3, 4], rowvar=False, cache=True)

    long = made_up.events(MILLION)
    ours, theirs = in_turn(lambda: matrices(long), lambda: peer(long))
    agree("L-comoments", ours.answer, theirs.answer, atol=1e-7)
    yield faster("L-comoments of orders 2-4, 1e6 x 2", "Lmo", ours, theirs, 4)
    short = long[:300_000].reshape(10_000, 30, 2)
    ours, theirs = in_turn(lambda: matrices(short), lambda: [peer(x) for x in short])
    agree("L-comoments", ours.answer, np.swapaxes(theirs.answer, 0, 1), atol=1e-7)
    yield faster("The same for 10,000 samples of 30 x 2", "Lmo, a call each", ours, theirs, 50)


def ranks() -> Iterator[Finding]:
    x, y = made_up.events(MILLION).T.copy()
    ours, theirs = in_turn(lambda: mv.ranks(x), lambda: stats.rankdata(x))
    agree("ranks", ours.answer, theirs.answer)
    yield faster("Mid-ranks, 1e6", "SciPy", ours, theirs, 2)
    ours, theirs = in_turn(lambda: kendall_tau(x, y), lambda: stats.kendalltau(x, y).statistic)
    agree("tau", ours.answer, theirs.answer, rtol=1e-12)
    yield faster("Kendall's tau, 1e6", "SciPy", ours, theirs, 1.5)


def gev() -> Iterator[Finding]:
    """SciPy's own start often misses the maximum, so it starts from a Gumbel fit by moments."""
    samples = made_up.events(500)[:, 0].reshape(10, 50)

    def peer(x: np.ndarray) -> tuple[float, float, float]:
        scale = x.std() * math.sqrt(6) / math.pi
        return stats.genextreme.fit(x, -0.1, loc=x.mean() - np.euler_gamma * scale, scale=scale)

    ours, theirs = in_turn(
        lambda: [mv.fit_margin(x, "gev", method="ml") for x in samples],
        lambda: [peer(x) for x in samples],
    )
    for x, fit, params in zip(samples, ours.answer, theirs.answer, strict=True):
        agree("log-likelihood", fit.loglik, stats.genextreme.logpdf(x, *params).sum(), atol=1e-4)
        agree("100-year value", fit.model.isf(0.01), stats.genextreme.isf(0.01, *params), rtol=1e-3)
    yield faster("GEV by ML, n = 50, ten samples", "SciPy", ours, theirs, 50)


def curve() -> Iterator[Finding]:
    """The peer is handed the abscissae, and does the margins in one call each."""
    work, level, theta = "A 200-point Galambos curve", 0.99, 1.3
    if installed("mvplug_extreme_value") is None:
        yield Finding(work, "mvplug-extreme-value")
        return
    law = made_up.law(mv.copula("galambos", theta=theta))
    first, second = law.margins.values()
    abscissae = law.quantile_curve(level, size=200).points[:, 0]

    def public(v: float, u: float) -> float:
        return law.copula.cdf([u, v]) - level

    def trace() -> np.ndarray:
        u = first.cdf(abscissae).tolist()
        return second.ppf([optimize.brentq(public, level, 1 - 1e-12, (x,), xtol=1e-14) for x in u])

    ours, theirs = in_turn(lambda: law.quantile_curve(level, size=200).points, trace)
    agree("curve", ours.answer[:, 1], theirs.answer, rtol=1e-9)
    yield faster(work, "brentq on our cdf", ours, theirs, 100)


def interval() -> Iterator[Finding]:
    """The loop is a plain bootstrap. Ours is an inverted one, which refits several times over.

    So the ends only roughly agree, and the batched steps are checked on the loop's own samples.
    """
    fit = mv.fit_joint(made_up.events(50), "gev", "gumbel")
    samples = fit.model.rvs(50_000, rng=1).reshape(1000, 50, 2)
    ours = best(lambda: fit.design_interval(100, kind="kendall", nsim=1000, rng=1))

    def design(x: np.ndarray) -> np.ndarray:
        return mv.fit_joint(x, "gev", "gumbel").model.design_event(100, kind="kendall").point

    theirs = best(lambda: [design(x) for x in samples], 1)
    values = np.moveaxis(samples, -1, 0)
    copulas = copula_estimation.fit_stack(fit.model.copula, values, "mpl").model
    stack = mv.Joint(copulas, [estimation.fit_stack("gev", x)[0] for x in values])
    batched, _ = design_points(stack, 100, "kendall", "most-likely", None)
    agree("design events", batched, theirs.answer, rtol=1e-4)
    ends = np.quantile(theirs.answer, [0.05, 0.95], axis=0)
    agree("interval", [ours.answer.low, ours.answer.high], ends, atol=(ends[1] - ends[0]) / 2)
    work = "Design-event interval, 1,000 replicates"
    yield faster(work, "a loop over our public calls", ours, theirs, 10)
