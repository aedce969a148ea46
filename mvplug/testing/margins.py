"""The conformance checks of a margin."""

import attrs
import numpy as np

from mvplug._base.errors import InputError
from mvplug.margins.base import Margin
from mvplug.margins.fitting import fit_margin
from mvplug.margins.named import margin_family
from mvplug.testing.verdicts import Flaw, agree, checking, gauss_rule, run_checks

_P = np.concatenate([[0.001, 0.01], np.linspace(0.05, 0.95, 19), [0.99, 0.999]])
_EVEN = (np.arange(1000) + 0.5) / 1000


def check_margin(margin: Margin | type[Margin] | str) -> None:
    """Check a margin, or a family (a class or name) as fitted to a made-up record of floods.

    In order: increasing quantiles, the upper tail (`isf`, `sf`), the CDF against the quantiles,
    the support, the density against the CDF, the parameters' limits, and fit recovery.

    Parameters
    ----------
    margin : Margin, class or str
        What to check.

    Examples
    --------
    >>> import mvplug as mv
    >>> mv.testing.check_margin("gumbel")
    """
    if not isinstance(margin, Margin):
        family = margin_family(margin)
        advice = "If the family is not meant for such values, check an instance of it."
        with checking(f"The {family.name} margin", "fit recovery", advice):
            family._check_definition()
            floods = 100 + 300 * np.expm1(-0.1 * np.log(-np.log(_EVEN[5::10])))  # a GEV law
            margin = fit_margin(floods, family).model
    checks = {
        "increasing quantiles": _increasing,
        "upper tail": _upper_tail,
        "CDF against quantiles": _inverse,
        "support": _support,
        "density against CDF": _density,
        "parameter limits": _limits,
        "fit recovery": _recovery,
    }
    numbers = {name: value for name, value in margin.params.items() if np.ndim(value) == 0}
    run_checks(f"The {margin.name} margin with {numbers}", margin, checks)


def _increasing(model: Margin) -> None:
    x = model.ppf(_P)
    wrong = ~(np.isfinite(np.diff(x)) & (np.diff(x) > 0))
    if wrong.any():
        i = wrong.argmax()
        raise Flaw(
            f"ppf({_P[i]:g}) is {x[i]:.8g} and ppf({_P[i + 1]:g}) is {x[i + 1]:.8g}. Quantiles "
            "must be finite and rise with the probability of non-exceedance, and cdf from 0 to 1."
        )


def _inverse(model: Margin) -> None:
    message = "cdf(ppf({at})) is {found}. Mend either, or delete one to have it derived."
    agree(model.cdf(model.ppf(_P)), _P, 1e-7, _P, message)


def _upper_tail(model: Margin) -> None:
    x = model.ppf(_P)
    message = "isf({at}) is {found}, not {expected}. Make isf(q) equal to ppf(1 - q)."
    agree(model.isf(1 - _P), x, 1e-7 * (x[-1] - x[0]), 1 - _P, message)
    message = "sf({at}) is {found}, not {expected}. Make sf equal to 1 - cdf."
    agree(model.sf(x), 1 - model.cdf(x), 1e-7, x, message)


def _support(model: Margin) -> None:
    ends, (first, last) = np.array(model.support()), model.ppf([1e-6, 1 - 1e-6])
    margin = 1e-9 * (last - first)
    if not (ends[0] <= first + margin and last - margin <= ends[1]):
        raise Flaw(
            f"support() is {ends.tolist()}, but the quantiles run from {first:.8g} to {last:.8g}. "
            "Mend support, or delete it to have it derived."
        )


def _density(model: Margin) -> None:
    mass = 0.02 * np.minimum(_P, 1 - _P)
    low, high = model.ppf(_P), model.ppf(_P + mass)
    mean, rough = (
        weights @ model.pdf(low + nodes[:, None] * (high - low))
        for nodes, weights in map(gauss_rule, (5, 3))
    )
    message = (
        "Near {at} the density is {found}, but the CDF implies {expected}. "
        "Mend logpdf or pdf (is it divided by the scale?), or delete it to have it derived."
    )
    agree(mean, mass / (high - low), 1e-4 * mean + 10 * np.abs(mean - rough), low, message)


def _limits(model: Margin) -> None:
    for name, bounds in model.parameter_bounds().items():
        for limit in filter(bounds.holds, (bounds.low, bounds.high)):
            try:
                edge = attrs.evolve(model, **{name: limit})
            except InputError:
                continue  # the family itself refuses this combination
            try:
                _increasing(edge)
            except Flaw as flaw:
                raise Flaw(
                    f"With {name} = {limit:g}: {flaw} If the parameter may not reach that limit, "
                    "declare it with above= or below=."
                ) from None


def _recovery(model: Margin) -> None:
    if not model.parameter_bounds():
        return
    fitted = fit_margin(model.ppf(_EVEN), type(model)).model
    message = (
        "Fitted to 1,000 of its own quantiles, it puts {found} below the quantile of {at}. "
        "Mend match_lmoments, or delete it to have the fit done numerically."
    )
    agree(fitted.cdf(model.ppf(_P)), _P, 0.02, _P, message)
