"""The conformance checks of a copula."""

from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas import archimedean
from mvplug.copulas.archimedean import Archimedean
from mvplug.copulas.base import Copula
from mvplug.copulas.estimators import pseudo_observations
from mvplug.copulas.extreme_value import ExtremeValue
from mvplug.copulas.fitting import fit_values
from mvplug.copulas.named import as_template
from mvplug.families.formulas import guarded
from mvplug.testing.verdicts import Flaw, agree, checking, gauss_rule, run_checks

_DRAWS = 10_000
_SIGMAS = 5.5  # a right family fails a comparison with its sample about once in 1e7
_LINE = np.linspace(0.05, 0.95, 19)


def check_copula(copula: Copula | type[Copula] | str) -> None:
    """Check a copula, or a family (a class or name) at two settings within its search range.

    In order: its generator or Pickands function, uniform margins, non-negative volumes, then
    `sf`, the density, the conditional laws and the sampler against the CDF, tau, rho and the
    Kendall function against the sample, the CDF at the parameters' limits, and fit recovery.
    The random points are the same on every call.

    Parameters
    ----------
    copula : Copula, class or str
        What to check.

    Examples
    --------
    >>> import mvplug as mv
    >>> mv.testing.check_copula(mv.copula("clayton", theta=2))
    """
    if isinstance(copula, type) and issubclass(copula, Copula):
        with checking(f"The class {copula.__name__}", "definition"):
            copula._check_definition()
    template = copula if isinstance(copula, Copula) else as_template(copula, 2)
    lower, upper = template.search_box()
    models = [template]
    if not isinstance(copula, Copula) and len(lower):
        models = [
            template.at_search_scale(lower + share * (upper - lower)) for share in (0.25, 0.6)
        ]
    for model in models:
        run_checks(_describe(model), model, _CHECKS if model.dim > 1 else {})
    for model in _at_limits(template):
        advice = "If the formula overflows or cancels here, narrow parameter(search=...)."
        with checking(_describe(model), "parameter limits", f"The limits may be wrong. {advice}"):
            _margins(model)
            _volumes(model)
    for model in models if len(lower) else ():
        run_checks(_describe(model), model, {"fit recovery": _recovery})


def _describe(model: Copula) -> str:
    return f"The {model._label} copula" + (f" with {model.params}" if model.params else "")


def _at_limits(template: Copula) -> list[Copula]:
    """Each parameter in turn at the ends of its search range, and on any limit it may reach."""
    models, ranges = [], np.transpose(template.search_box())
    declared = template.parameter_bounds().items() if template.dim == 2 else ()
    for (name, bounds), searched in zip(declared, ranges, strict=False):
        limits = filter(bounds.holds, (bounds.low, bounds.high))
        ends = {*np.round(bounds.from_free(searched), 12).tolist(), *limits}
        models += [template.with_fields(**{name: end}) for end in sorted(ends)]
    return models


def _points(model: Copula) -> Array:
    """Points scattered over the cube, and along its diagonal, where dependence puts its mass."""
    rng = np.random.default_rng(1)
    scattered = rng.uniform(0.03, 0.97, (40 if model.dim == 2 else 8, model.dim))
    return np.concatenate([scattered, 0.9 * scattered[:, :1] + 0.1 * scattered])


def _slack(model: Copula) -> float:
    """The absolute error allowed in a CDF; beyond two variables it may come from quadrature."""
    return 1e-9 if model.dim == 2 else 1e-6


def _structure(model: Copula) -> None:
    t = np.linspace(0.01, 0.99, 99)
    u = _points(model)
    if isinstance(model, Archimedean):
        phi = guarded(model, "generator", lambda: model.generator(t), t.shape)
        in_range = (phi == 0).all() | ~((np.abs(phi) < 1e-290) | (phi > 1e290))
        if not model._in_log_scale() and archimedean.cancels(model):
            in_range &= np.abs(phi) >= archimedean.SMALL  # smaller ones come from the derivative
        t, phi = t[in_range], phi[in_range]  # strong dependence overflows or underflows the rest
        at_one = guarded(model, "generator", lambda: model.generator(np.ones(1)), (1,))
        agree(at_one, 0, 1e-12, np.ones(1), "generator(1) is {found}. Subtract that to make it 0.")
        if (np.diff(phi) > 0).any() or (np.diff(phi, 2) < -1e-9 * phi[:-2]).any():
            raise Flaw("Make generator(t) decreasing and convex. Is it the inverse by mistake?")
        back = guarded(model, "inverse_generator", lambda: model.inverse_generator(phi), t.shape)
        message = (
            "inverse_generator(generator({at})) is {found}. Mend the inverse, if you wrote one. "
            "Otherwise the generator loses digits here: write it with log1p and expm1."
        )
        agree(back, t, 1e-7, t, message)
        u = u[((u >= t.min(initial=1)) & (u <= t.max(initial=0))).all(axis=-1)]
        implied = model.inverse_generator(model.generator(u).sum(axis=-1))
    elif isinstance(model, ExtremeValue):
        a = guarded(model, "pickands", lambda: model.pickands(t), t.shape)
        message = "pickands({at}) is {found}. It must lie between max(t, 1 - t) and 1."
        agree(a, np.clip(a, np.maximum(t, 1 - t), 1), 1e-9, t, message)
        if (np.diff(a, 2) < -1e-9).any():
            raise Flaw("Make pickands(t) convex.")
        implied = u.prod(axis=-1) ** model.pickands(np.log(u[:, 0]) / np.log(u).sum(axis=-1))
    else:
        return
    message = "At ({at}) the CDF is {found}, but that function implies {expected}. Mend either."
    agree(model.cdf(u), implied, 1e-7, u, message)


def _margins(model: Copula) -> None:
    for i in range(model.dim):
        u = np.full((len(_LINE), model.dim), 1 - 1e-9)  # at 1 itself the formula is not asked
        u[:, i] = _LINE
        message = "cdf({at}) is {found}, but must be {expected} where the others are 1. Mend cdf."
        agree(model.cdf(u), _LINE, 1e-7 + _slack(model), u, message)


def _volumes(model: Copula) -> None:
    # Chebana and Ouarda (2007), equation 7.
    line = [0, *(_LINE if model.dim == 2 else _LINE[::6]), 1]
    grid = np.stack(np.meshgrid(*[line] * model.dim, indexing="ij"), axis=-1)
    masses = model.cdf(grid)
    for axis in range(model.dim):
        masses = np.diff(masses, axis=axis)
    corners = grid[(slice(-1),) * model.dim].reshape(-1, model.dim)
    message = (
        "The cell from ({at}) has probability {found}, so this is no copula. "
        "Mend cdf, or narrow the parameters' range."
    )
    masses = masses.ravel()
    agree(masses, np.maximum(masses, 0), 2**model.dim * _slack(model), corners, message)


def _mass(model: Copula, low: Array, high: Array) -> Array:
    """The probability of each box, by inclusion and exclusion."""
    sides = np.array(list(product([False, True], repeat=model.dim)))
    signs = (-1.0) ** (~sides).sum(axis=1)
    return signs @ model.cdf(np.where(sides[:, None], high, low))


def _survival(model: Copula) -> None:
    u = _points(model)
    message = "sf({at}) is {found}, but the CDF implies {expected}. It is P(every U_i > u_i)."
    agree(model.sf(u), _mass(model, u, np.ones(u.shape)), 2**model.dim * _slack(model), u, message)


def _density(model: Copula) -> None:
    low = _points(model)
    width = (0.05 if model.dim == 2 else 0.3) * np.minimum(low, 1 - low)

    def integral(count: int) -> Array:
        nodes, weights = gauss_rule(count)
        offsets = np.array(list(product(nodes, repeat=model.dim)))
        weights = reduce(np.multiply.outer, [weights] * model.dim).ravel()
        return weights @ model.pdf(low + offsets[:, None] * width)

    size, mean = width.prod(axis=-1), integral(5)
    tolerance = 1e-4 * mean + 10 * np.abs(mean - integral(3)) + 0.1 * _slack(model) / size
    message = (
        "Near ({at}) the density is {found}, but the CDF implies {expected}. "
        "Mend logpdf or pdf, or delete it to have it derived."
    )
    implied = _mass(model, low, low + width) / size
    if model._is_singular():  # a box that the singular curve crosses holds more than its density
        implied = np.where(_is_crossed(model, low, width), mean, implied)
    # A few boxes may straddle the edge of the support, where no rule converges.
    agree(mean, implied, tolerance, low, message, excused=0.07)


def _is_crossed(model: Copula, low: Array, width: Array) -> Array:
    """Which boxes have their mass spread too unevenly for a density, by the CDF alone."""
    corners = np.array(list(product(range(4), repeat=model.dim)))[:, None] / 4
    starts = (low + corners * width).reshape(-1, model.dim)
    parts = _mass(model, starts, starts + np.tile(width / 4, (len(corners), 1)))
    parts = parts.reshape(len(corners), -1)
    return np.asarray(parts.max(axis=0) > 1.2 * parts.min(axis=0) + _slack(model))


def _conditionals(model: Copula) -> None:
    u, singular = _points(model), model._is_singular()  # whose conditional laws jump
    for given in range(model.dim):
        step = 0.05 * np.minimum(u, 1 - u) * np.eye(model.dim)[given]
        mean, rough = (
            weights @ model.conditional_cdf(u + nodes[:, None, None] * step, given)
            for nodes, weights in map(gauss_rule, (5, 3))
        )
        slope = (model.cdf(u + step) - model.cdf(u)) / step[:, given]
        message = (
            f"Near ({{at}}) conditional_cdf with given={given} is {{found}}, but dC/du_{given} is "
            "{expected}. Mend it (does it heed `given`?), or delete it to have it derived."
        )
        tolerance = 1e-5 + 10 * np.abs(mean - rough) + _slack(model) / step[:, given]
        agree(mean, slope, tolerance, u, message, excused=0.2 if singular else 0.07)
        if model.dim == 2:
            solved = u.copy()
            solved[:, 1 - given] = model.conditional_ppf(u, given)
            message = (
                f"conditional_ppf(({{at}}), given={given}) has conditional probability {{found}}, "
                "not {expected}. Mend it, or delete it to have it derived."
            )
            nudge = 1e-7 * singular * np.eye(2)[1 - given]
            before, after = (
                model.conditional_cdf(np.clip(solved + move, 0, 1), given)
                for move in (-nudge, nudge)
            )
            agree(np.clip(u[:, 1 - given], before, after), u[:, 1 - given], 1e-6, u, message)


def _frequencies(hits: Array, p: Array, where: Array, message: str) -> None:
    tolerance = _SIGMAS * np.sqrt(p * (1 - p) / _DRAWS) + 10 / _DRAWS
    agree(hits.mean(axis=-1), p, tolerance, where, message)


def _sampler(model: Copula) -> None:
    sample = model.rvs(_DRAWS, rng=2)
    edges = np.where(np.eye(model.dim, dtype=bool)[:, None], _LINE[:, None], 1.0)
    u = np.concatenate([_points(model), *edges])
    below = reduce(
        np.logical_and, [x <= limit[:, None] for x, limit in zip(sample.T, u.T, strict=True)]
    )
    message = (
        "A share {found} of the sample lies below ({at}), where the CDF is {expected}. "
        "Mend the sample kernel, or leave it out to have it derived."
    )
    _frequencies(below, model.cdf(u), u, message)


def _measures(model: Copula) -> None:
    if model.dim > 2:
        return
    sample, t = model.rvs(_DRAWS, rng=3), _LINE[::3]
    levels = model.cdf(np.maximum(sample, 0.005))  # a formula may overflow nearer to 0
    terms = {"kendall_tau": 4 * levels - 1, "spearman_rho": 1 - 6 * np.diff(sample)[:, 0] ** 2}
    for name, values in terms.items():
        stated, error = getattr(model, name)(), values.std() / _DRAWS**0.5
        if not abs(stated - values.mean()) <= _SIGMAS * error + 1e-3:
            raise Flaw(
                f"{name}() is {stated:.4f}, but the sample gives {values.mean():.4f} with standard "
                f"error {error:.2g}. Mend it, or delete it to have it derived."
            )
    message = (
        "A share {found} of the sample has C(U) <= {at}, but kendall_cdf gives {expected}. "
        "Mend it, or delete it to have it derived."
    )
    p = model.kendall_cdf(t)
    _frequencies(levels <= t[:, None], p, t, message)
    message = "kendall_cdf(kendall_ppf({at})) is {found}. Mend kendall_ppf, or delete it."
    p = p[(p < 0.999) & (p > model.kendall_cdf(0) + 1e-6)][1:4]
    agree(model.kendall_cdf(model.kendall_ppf(p)), p, 1e-6, p, message)


def _recovery(model: Copula) -> None:
    """Laws are compared, not parameters, as some settings of a family give one and the same law."""
    values = np.ascontiguousarray(model.rvs(1000, rng=4).T)
    fitted = fit_values(values, model, "mpl").model
    u, ranked = _points(model), pseudo_observations(values).T
    singular = model._is_singular() or fitted._is_singular()  # and so not fitted by likelihood
    gain = 0 if singular else fitted.logpdf(ranked).sum() - model.logpdf(ranked).sum()
    if gain < -0.01 or np.abs(fitted.cdf(u) - model.cdf(u)).max() > 0.03:
        raise Flaw(
            f"The fit to 1,000 of its own draws is {fitted.params}. Make parameter(search=...) "
            "cover the useful values, and leave out those where the formula loses its digits."
        )


_CHECKS: dict[str, Any] = {
    "generator or Pickands function": _structure,
    "uniform margins": _margins,
    "non-negative volumes": _volumes,
    "sf against CDF": _survival,
    "density against CDF": _density,
    "conditionals against CDF": _conditionals,
    "sampler against CDF": _sampler,
    "measures of dependence": _measures,
}
