"""Compare mvplug with R's lmom, lmomRFA, lmomco and copula on made-up samples.

    python benchmarks/agreement.py [PACKAGE...]

It prints the largest difference in each quantity, and exits with status 1 if one is over its
limit. A package that is not installed is skipped; all need R's jsonlite.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import made_up
import numpy as np
from r_peers import call_r, r_version

import mvplug as mv

# The quantity, how its difference is measured, the limit, and the differences.
Comparison = tuple[str, str, float, np.ndarray]

PROBABILITIES = np.array([0.01, 0.1, 0.5, 0.9, 0.99, 0.999])
NSIM = 20_000
EXACT = 1e-10
APPROXIMATED = 1e-4  # Hosking's routines solve for shapes by rational approximations
SIMULATED = 5  # standard errors

# Our name, then lmom's and lmomco's.
MARGINS = {
    "gumbel": ("gum", "gum"),
    "gev": ("gev", "gev"),
    "glo": ("glo", "glo"),
    "gno": ("gno", "gno"),
    "gpa": ("gpa", "gpa"),
    "pearson3": ("pe3", "pe3"),
    "kappa": ("kap", "kap"),
    "normal": ("nor", "nor"),
    "exponential": ("exp", "exp"),
    "gamma": ("gam", "gam"),
    "weibull": ("wei", "wei"),
}
# Our name and parameters, then R's constructor.
COPULAS = [
    ("gumbel", {"theta": 2.5}, "gumbelCopula(2.5)"),
    ("clayton", {"theta": 2}, "claytonCopula(2)"),
    ("frank", {"theta": 6}, "frankCopula(6)"),
    ("frank", {"theta": -4}, "frankCopula(-4)"),
    ("joe", {"theta": 2.5}, "joeCopula(2.5)"),
    ("gaussian", {"rho": 0.6}, "normalCopula(0.6)"),
    ("student", {"rho": 0.6, "nu": 4}, "tCopula(0.6, df = 4)"),
    ("galambos", {"theta": 1.3}, "galambosCopula(1.3)"),
    ("husler-reiss", {"theta": 1.8}, "huslerReissCopula(1.8)"),
    ("gumbel-mixed", {"theta": 0.7}, "tawnCopula(0.7)"),
    ("plackett", {"theta": 8}, "plackettCopula(8)"),
    ("fgm", {"theta": 0.6}, "fgmCopula(0.6)"),
    ("amh", {"theta": 0.7}, "amhCopula(0.7)"),
]
FITTED = ("gumbel", "clayton", "frank", "joe", "gaussian")


def gap(ours: Any, theirs: Any, unit: Any = 1) -> np.ndarray:
    """NaN, which is over any limit, where only one side has a number; nothing where none has."""
    ours, theirs = np.array(ours, dtype=float), np.array(theirs, dtype=float)
    assert ours.shape == theirs.shape, (ours.shape, theirs.shape)
    return np.abs((ours - theirs) / unit)[~(np.isnan(ours) & np.isnan(theirs))]


def samples() -> list[np.ndarray]:
    """Twelve records of 20 to 200 values; every other one is rounded, which gives ties."""
    records = [made_up.events(n, seed)[:, 0] for seed, n in enumerate([20, 35, 60, 200] * 3)]
    return [x.round(-1) if i % 2 else x for i, x in enumerate(records)]


def _our_quantiles(x: np.ndarray, family: str) -> np.ndarray:
    try:
        return mv.fit_margin(x, family, method="lmoments").model.ppf(PROBABILITIES)
    except mv.FitError:
        return np.full(len(PROBABILITIES), np.nan)


def _margins(package: str, column: int, quantiles: str) -> Iterator[Comparison]:
    """Where one side finds that a family has no fit, the other must too."""
    records = samples()
    code = f"""lapply(families, function(name) lapply(records, function(x) tryCatch(
        as.numeric({quantiles})[seq_along(p)], error = function(e) p * NA)))"""
    names = [pair[column] for pair in MARGINS.values()]
    theirs = call_r(package, code, families=names, records=records, p=PROBABILITIES)
    ours = [[_our_quantiles(x, family) for x in records] for family in MARGINS]
    spread = np.array([x.std() for x in records])[:, None]
    unit = np.fmax(spread, np.abs(ours))
    what = f"Quantiles of L-moment fits, {len(MARGINS)} families"
    yield what, "relative", APPROXIMATED, gap(ours, theirs, unit)


def lmom() -> Iterator[Comparison]:
    records = samples()
    theirs = call_r("lmom", "lapply(records, samlmu, nmom = 5)", records=records)
    found = [mv.lcomoments(x, order=5).to_frame() for x in records]
    ours = [table.loc[0, ["l1", "l2", "t3", "t4", "t5"]] for table in found]
    yield "Sample l1, l2, t3, t4, t5", "absolute", EXACT, gap(ours, theirs)
    fit = 'get(paste0("qua", name))(p, get(paste0("pel", name))(samlmu(x)))'
    yield from _margins("lmom", 0, fit)
    theirs = call_r("lmom", "lapply(records, function(x) pelgev(samlmu(x))[3])", records=records)
    ours = [mv.fit_margin(x, "gev").params["k"] for x in records]
    yield "The GEV's k", "absolute", APPROXIMATED, gap(ours, theirs)


def lmomco() -> Iterator[Comparison]:
    records = [made_up.events(n, seed) for seed, n in enumerate([20, 35, 60, 200])]
    code = """lapply(records, function(x) lapply(2:4, function(k)
        Lcomoment.matrix(as.data.frame(x), k = k)$matrix))"""
    ours = [[mv.lcomoments(x).matrix(k) for k in (2, 3, 4)] for x in records]
    theirs = call_r("lmomco", code, records=records)
    yield "L-comoments of orders 2 to 4, no ties", "absolute", EXACT, gap(ours, theirs)
    yield from _margins("lmomco", 1, "qlmomco(p, lmom2par(lmoms(x), type = name))")


def lmomrfa() -> Iterator[Comparison]:
    code = """region <- regsamlmu(sites)
        growth <- lapply(families, function(name) as.numeric(regquant(p, regfit(region, name))))
        c(regtst(region, nsim = nsim)[c("D", "vobs", "H", "Z")], list(growth = growth))"""
    families = ("glo", "gev", "gno", "pearson3", "gpa")
    names, parts = [MARGINS[family][0] for family in families], []
    for seed, count in enumerate([6, 12, 25]):
        sites = made_up.sites(np.random.default_rng(seed).integers(20, 70, count), 1, seed)
        sites["site 00"] **= 1 + seed / 2  # from homogeneous to clearly not
        flat = {name: x[:, 0] for name, x in sites.items()}
        r = call_r("lmomRFA", code, sites=flat, families=names, p=PROBABILITIES, nsim=NSIM)
        region = mv.Region(sites)
        (own,) = region.heterogeneity(nsim=NSIM, rng=1).by_variable.values()
        growth = [region.fit(family).growth.margins["x1"].ppf(PROBABILITIES) for family in families]
        errors = [np.sqrt(2 * (1 + np.square(r[score])) / NSIM) for score in "HZ"]
        parts.append(
            [
                gap(region.discordancy(scale="1997", nsim=0).statistic, r["D"]),
                gap(own.V, r["vobs"]),
                gap(own.H, r["H"], errors[0]),
                gap([own.Z[family] for family in families], r["Z"], errors[1]),
                gap(growth, r["growth"], r["growth"]),
            ]
        )
    d, v, h, z, curves = map(np.concatenate, zip(*parts, strict=True))
    yield "Discordancy D", "absolute", EXACT, d
    yield "V1, V2, V3", "absolute", EXACT, v
    yield "H1, H2, H3", "standard errors", SIMULATED, h
    yield "Z of five families", "standard errors", SIMULATED, z
    yield "Growth curves of five families", "relative", APPROXIMATED, curves


def copula() -> Iterator[Comparison]:
    known = {name for plugin in mv.plugins() for name in plugin.provides["copulas"]}
    models = {r: mv.copula(name, **params) for name, params, r in COPULAS if name in known}
    each = "lapply(models, function(text) {{ model <- eval(str2lang(text)); {} }})".format
    u = np.stack(np.meshgrid(PROBABILITIES, PROBABILITIES), axis=-1).reshape(-1, 2)
    count = len({model.name for model in models.values()})
    for what, method, function in (("CDF", "cdf", "pCopula"), ("Density", "pdf", "dCopula")):
        theirs = call_r("copula", each(f"{function}(u, model)"), models=list(models), u=u)
        ours = [getattr(model, method)(u) for model in models.values()]
        yield f"{what}, {count} families", "relative", 1e-8, gap(ours, theirs, theirs)

    chosen = {r: model for r, model in models.items() if model.name in FITTED[:4]}
    chosen = {r: model for r, model in chosen.items() if model.theta > 0}  # all that pK takes
    code = each("pK(p, setTheta(getAcop(model), model@parameters), d = 2)")
    theirs = call_r("copula", code, models=list(chosen), p=PROBABILITIES)
    ours = [model.kendall_cdf(PROBABILITIES) for model in chosen.values()]
    yield "Kendall function, 4 families", "absolute", EXACT, gap(ours, theirs)
    x, levels = made_up.events(60).round(-1), np.linspace(0.01, 0.99, 25)
    theirs = call_r("copula", "Kn(levels, x)", x=x, levels=levels)
    ours = mv.empirical_kendall(x, levels)
    yield "Empirical Kendall function, with ties", "absolute", EXACT, gap(ours, theirs)
    yield from _copula_fits({r: model for r, model in models.items() if model.name in FITTED})


def _copula_fits(models: dict[str, mv.Copula]) -> Iterator[Comparison]:
    """R's optimiser is told to converge fully, and Sn is taken at each side's own estimate."""
    cases = [(r, model, n) for r, model in models.items() for n in (30, 100)]
    records = [model.rvs(n, rng=seed) for seed, (_, model, n) in enumerate(cases)]
    code = """Map(function(text, x) {
        model <- eval(str2lang(text)); u <- pobs(x)
        fit <- fitCopula(model, u, method = "mpl", estimate.variance = FALSE,
            optim.method = "Nelder-Mead", optim.control = list(reltol = 1e-15))
        tau <- fitCopula(model, u, method = "itau", estimate.variance = FALSE)
        unname(c(coef(fit), fit@loglik, coef(tau), gofTstat(u, "Sn", copula = fit@copula)))
        }, models, records, USE.NAMES = FALSE)"""
    theirs = np.array(call_r("copula", code, models=[case[0] for case in cases], records=records)).T
    rows = []
    for (_, model, _), x in zip(cases, records, strict=True):
        fit, tau = (mv.fit_copula(x, model.name, method=method) for method in ("mpl", "itau"))
        sn = mv.copula_gof(x, model.name, nsim=1, rng=1).statistic
        rows.append([*fit.model.params.values(), fit.loglik, *tau.model.params.values(), sn])
    names = ["Pseudo-likelihood estimate", "Its log-likelihood", "Inverted tau", "Sn"]
    for name, ours, other in zip(names, np.transpose(rows), theirs, strict=True):
        yield f"{name}, {len(FITTED)} families", "relative", 1e-5, gap(ours, other, other)


PACKAGES = {"lmom": lmom, "lmomRFA": lmomrfa, "lmomco": lmomco, "copula": copula}


def main(packages: list[str]) -> int:
    if unknown := set(packages) - set(PACKAGES):
        raise SystemExit(f"Cannot compare with {unknown.pop()}; choose from {', '.join(PACKAGES)}.")
    warnings.simplefilter(
        "ignore", mv.MvplugWarning
    )  # families are fitted whether they suit or not
    print("| Package | Quantity | Values | Largest difference | Limit |\n" + "|---" * 5 + "|")
    failed = False
    for package in packages or PACKAGES:
        if not r_version(package):
            print(f"| {package} | skipped: not installed | | | |")
            continue
        for what, measure, limit, gaps in PACKAGES[package]():
            over = not gaps.max() <= limit
            failed |= over
            cells = [f"{package} {r_version(package)}", what, str(gaps.size)]
            cells += [f"{gaps.max():.2g} {measure}", f"{limit:g}{' EXCEEDED' * over}"]
            print("|", " | ".join(cells), "|", flush=True)
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
