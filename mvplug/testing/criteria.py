"""The conformance checks of weights, norms and estimators."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mvplug._base.arrays import Array
from mvplug.copulas import estimation as copula_estimation
from mvplug.copulas.fitting import fit_copula
from mvplug.copulas.named import copula
from mvplug.inference.fitting import fit_joint
from mvplug.joint.law import Joint
from mvplug.joint.responses import Problem
from mvplug.margins import estimation as margin_estimation
from mvplug.margins.fitting import fit_margin
from mvplug.margins.named import margin
from mvplug.registry import catalogue
from mvplug.registry.criteria import Estimator, Norm, Response, Weight
from mvplug.testing.verdicts import Flaw, agree, checking


def check_weight(weight: Weight | Callable[..., Any] | str, *, joint: Joint | None = None) -> None:
    """Check a weight, with its options set, on the 100-year `and` layer of `joint`.

    It must give each point one score that does not depend on the other points, leave them
    unchanged, prefer some to others, and, if `batched`, score many laws at once as it does singly.
    The default law is made up: `peak` in m3/s and `volume` in m3/s*day.

    Parameters
    ----------
    weight : Weight, callable or str
        What to check.
    joint : Joint, optional
        A law with the variables that the weight expects.

    Examples
    --------
    >>> import mvplug as mv
    >>> mv.testing.check_weight("most-likely")
    """
    chosen, law = catalogue.weight(weight), joint or _made_up_floods()
    subject, points = f"The {chosen.name} weight", law.critical_layer(100, kind="and").points
    points = points[np.linspace(0, len(points) - 1, 12).astype(int)]
    with checking(subject, "one score a point"):
        scores = _one_at_a_time(lambda x: chosen(x, law), points, "point")
    with checking(subject, "preference"):
        if (scores == scores[0]).all() or np.isposinf(scores).any():
            raise Flaw("Its scores are all equal, or some are infinite, so no event is the best.")
    if chosen.batched:
        with checking(subject, "batches", "Index with points[..., i], or drop batched=True."):
            factors = np.linspace(1, 1.4, 5)[:, None] * np.ones(law.dim)
            stacked = points * factors[:, None]
            singly = [chosen(x, law._scaled(f)) for x, f in zip(stacked, factors, strict=True)]
            together = chosen(stacked, law._scaled(factors))
            message = "At ({at}) it gives {found} in a batch of laws, and {expected} alone."
            _close(together.ravel(), np.ravel(singly), stacked.reshape(-1, law.dim), message)


def check_response(response: Response | str, *, joint: Joint | None = None) -> None:
    """Check that a response gives each event one value, and has a 100-year level.

    Parameters
    ----------
    response : Response or str
        With its options set.
    joint : Joint, optional
        The law of the events. The default is made up: `peak` in m3/s and `volume` in m3/s*day.

    Examples
    --------
    >>> check_response(Response("sum", lambda points, joint: points.sum(axis=1)))
    """
    chosen, law = catalogue.response(response), joint or _made_up_floods()
    subject = f"The {chosen.name} response"
    with checking(subject, "one value an event"):
        _one_at_a_time(lambda x: chosen(x, law), law.rvs(6, rng=1), "point")
    with checking(subject, "rare events"):
        Problem(law, chosen).rough_level(100)


def check_estimator(estimator: Estimator | str, *, family: Any = None) -> None:
    """Check that an estimator recovers a known law, alike from one sample and from a batch.

    Parameters
    ----------
    estimator : Estimator or str
        With its options set.
    family : str or class, optional
        The family to fit; by default the GEV or the Gumbel copula, or the kernel law where a
        built-in method applies to that alone.

    Examples
    --------
    >>> check_estimator("lmoments", family="gumbel")
    """
    chosen = catalogue.estimator(estimator)
    subject, law = f"The {chosen.name} estimator", _made_up_floods()
    if chosen.fits == "joint":
        with checking(subject, "fit recovery"):
            events = dict(zip(law.names, law.rvs(1000, rng=2).T, strict=True))
            families = [type(own) for own in law.margins.values()]
            found = fit_joint(events, families, type(law.copula), method=chosen, rng=1).model
            at = law.rvs(20, rng=1)
            message = "Fitted to a long record, the CDF at ({at}) is {found}, and not {expected}."
            agree(found.cdf(at), law.cdf(at), 0.06, at, message)
        return
    truth: Any
    fit: Any
    fit_batch: Any
    with checking(subject, "fit recovery", "If it is meant for another family, give family=."):
        if chosen.fits == "copula":
            truth, points = law.copula, law.copula.rvs(20, rng=1)
            margins = [margin("mvplug:gumbel", loc=9, scale=1)] * 2  # as "pearson" needs
            data = Joint(truth, margins).rvs(4000, rng=2)
            fit = partial(fit_copula, family=family or "mvplug:gumbel", method=chosen)
            fit_batch = partial(copula_estimation.fit_stack, fit(data[:99]).model)
        else:
            family = family or ("mvplug:kernel" if chosen.name == "silverman" else "mvplug:gev")
            fit = partial(fit_margin, family=family, method=chosen)
            even = (np.arange(1000) + 0.5) / 1000
            floods = law.margins["peak"].ppf(even)
            truth = fit_margin(floods, family).model
            points, data = (
                truth.ppf(even[25::50]),
                truth.ppf(np.random.default_rng(1).permutation(even)),
            )
            fit_batch = partial(margin_estimation.fit_stack, family)
        message = "Fitted to a long record, the CDF at ({at}) is {found}, and not {expected}."
        agree(fit(data).model.cdf(points), truth.cdf(points), 0.03, points, message)
    with checking(subject, "batches"):
        records = np.stack(np.split(data[:300], 3))
        stack = fit_batch(np.moveaxis(records, -1, 0) if data.ndim > 1 else records, chosen)[0]
        alone = np.array([fit(record).model.to_vector() for record in records])
        if not np.allclose(stack.to_vector(), alone, rtol=1e-4):
            raise Flaw(
                "A sample's fit depends on the others in its batch. Work along axis -2 only."
            )


def check_norm(norm: Norm | Callable[..., Any] | str) -> None:
    """Check a norm, with its options set, on matrices of one, two and three variables.

    It must give each matrix one value, and be positive, absolutely homogeneous and subadditive.

    Parameters
    ----------
    norm : Norm, callable or str
        What to check.

    Examples
    --------
    >>> import mvplug as mv
    >>> mv.testing.check_norm("spectral")
    """
    chosen, rng = catalogue.norm(norm), np.random.default_rng(1)
    subject = f"The {chosen.name} norm"
    for dim in (2, 3, 1):
        units = np.eye(dim * dim).reshape(-1, dim, dim)
        a = np.concatenate([units, rng.normal(size=(60, dim, dim))])
        with checking(subject, "one value a matrix", "Reduce over axis=(-2, -1) only."):
            values = _one_at_a_time(chosen, a, "matrix")
            message = "For the matrix ({at}) it gives {found} with more axes, and else {expected}."
            _close(chosen(np.stack([a, a]))[1], values, a, message)
        with checking(subject, "positivity", "Only the zero matrix may have norm 0."):
            if chosen(0 * a).any() or not (np.isfinite(values) & (values > 0)).all():
                raise Flaw(f"It gives {chosen(0 * a)[0]:g} at 0, and elsewhere {values.min():g}.")
        with checking(subject, "homogeneity", "Is a root or an absolute value missing?"):
            message = "For -3 times the matrix ({at}) it gives {found}, not {expected}."
            _close(chosen(-3 * a), 3 * values, a, message)
        with checking(subject, "triangle inequality", "Its unit ball must be convex."):
            sums = (a[:, None] + a).reshape(-1, dim, dim)
            bounds = np.add.outer(values, values).ravel()
            message = "The sum ({at}) has norm {found}, but those of its terms add to {expected}."
            _close(np.maximum(chosen(sums), bounds), bounds, sums, message)


def _one_at_a_time(function: Callable[[Array], Array], rows: Array, noun: str) -> Array:
    given = rows.copy()
    values = function(given).copy()
    if not np.array_equal(given, rows):
        raise Flaw("It changes the array that it is given; work on a copy.")
    alone = np.concatenate([function(row[None].copy()) for row in rows])
    message = (
        f"For the {noun} ({{at}}) it gives {{found}} among others, and {{expected}} alone; "
        "nothing may be random or depend on the other rows."
    )
    _close(values, alone, rows, message)
    return values


def _close(found: Array, expected: Array, where: Array, message: str) -> None:
    agree(found, expected, 1e-7 * np.abs(expected) + 1e-300, where, message)


def _made_up_floods() -> Joint:
    margins = {
        "peak": margin("mvplug:gev", loc=100, scale=30, k=-0.1),
        "volume": margin("mvplug:gev", loc=400, scale=100, k=-0.05),
    }
    units = {"peak": "m3/s", "volume": "m3/s*day"}
    return Joint(copula("mvplug:gumbel", theta=2.0), margins, units=units)
