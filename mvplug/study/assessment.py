"""The Monte Carlo assessment of a model fitted to real gauges."""

from concurrent.futures import Executor
from functools import partial

import attrs
import numpy as np

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import check_choice, check_count
from mvplug._base.chunks import run_chunks
from mvplug._base.errors import FitError, InputError
from mvplug.joint.law import Joint
from mvplug.regional.growth.estimation import GrowthEstimator
from mvplug.regional.growth.fitting import RegionalFit
from mvplug.regional.records import index_floods
from mvplug.regional.ungauged.regression import Regression
from mvplug.study.accuracy import Levels, fitted_members, growth_laws
from mvplug.study.criteria import Criteria, Errors, summarise
from mvplug.study.regions import TrueRegion, check_region
from mvplug.study.results import Study


def fit_accuracy(
    fit: RegionalFit,
    regression: Regression | None = None,
    *,
    truth: str = "local",
    p: Levels = (0.9, 0.99),
    event: str | None = None,
    cut: Levels | None = None,
    distance: str = "l1",
    size: int = 100,
    span: str = "shared",
    replicates: int = 500,
    rng: Rng = None,
    workers: int = 1,
    executor: Executor | None = None,
) -> Study:
    """RB, ARB and RRMSE at each gauge of a fitted region, with that gauge left out.

    Regions with the observed record lengths are simulated. The `truth` at a gauge is its own
    `local` fit of the same families, as in the Côte-Nord study, or the `regional` law there. Local
    fits differ by chance too, so the first overstates the errors and the second understates them.

    In each replicate the other gauges give the growth law: the target `growth`. It is multiplied by
    the gauge's own index floods (`quantile`) and, with a `regression`, by those that the other
    gauges predict (`ungauged`). The families stay as chosen. A gauge's predictors are those that
    the other gauges' observed records choose, and the simulated gauges are independent. The other
    options are as in `site_accuracy`.

    Parameters
    ----------
    fit : RegionalFit
        From `Region.fit`.
    regression : Regression, optional
        From `Region.regression`.
    truth : {"local", "regional"}, default "local"
        Which law is taken as true at each gauge.
    p : float or list of float, default (0.9, 0.99)
        The probabilities of the quantiles.
    event : str, optional
        A sign for each variable, as in `Joint.quantile_curve`.
    cut : float or list of float, optional
        Where the curves' proper parts end, as in `Joint.quantile_curve`: one, or one for each p.
    distance : {"l1", "l2", "maximum"}, default "l1"
        How a curve's errors are summed up for its RRMSE.
    size : int, default 100
        At how many points a curve's error is taken.
    span : {"shared", "union"}, default "shared"
        The range of the first variable over which two curves are compared; see
        `study.pointwise_errors`.
    replicates : int, default 500
        How many records or regions are simulated.
    rng : int or Generator, optional
        The seed. Without one, each call gives other numbers.
    workers : int, default 1
        How many threads share the work. The numbers do not depend on it.
    executor : concurrent.futures.Executor, optional
        Where the work runs, in place of threads.

    Returns
    -------
    Study

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> fit = mv.study.make_region(law, [30] * 3).sample(rng=1).fit("gumbel", "gumbel")
    >>> mv.study.fit_accuracy(fit, p=0.9, replicates=5, rng=1).replicates
    5
    """
    if not isinstance(fit, RegionalFit):
        raise InputError(f"Give the result of Region.fit, not a {type(fit).__name__}.")
    check_choice(truth, ("local", "regional"), "truth")
    laws = {site: _local(fit, site) if truth == "local" else fit.at(site) for site in fit.index}
    region = check_region(TrueRegion(laws, list(fit.region.lengths.values())), least=2)
    criteria = Criteria.of(region._first, p, event, cut, distance, size, span, False)
    sites, transfer = dict.fromkeys(["quantile", "growth"], tuple(laws)), None
    if regression is not None:
        transfer, sites["ungauged"] = _Transfer.of(regression, fit), regression.sites
    replicates, label = check_count(replicates, "replicates", 2), "Accuracy of a regional fit"
    task = partial(
        _errors, region, growth_laws(region, fit.scale), fit._estimator, transfer, criteria
    )
    chunks = run_chunks(
        task, replicates, region._chunk, rng=rng, workers=workers, executor=executor, label=label
    )
    title = f"{label}, {len(laws)} gauges, {truth} truth"
    return summarise(title, chunks, criteria, sites, replicates)


@attrs.frozen(eq=False)
class _Transfer:
    """Least squares without each gauge in turn is one linear map of the log index floods.

    Predictors chosen with the gauge itself would flatter the regression.
    """

    rows: list[int]  # the regression's gauges, as places in the region
    weights: Array

    @classmethod
    def of(cls, regression: Regression, fit: RegionalFit) -> "_Transfer":
        if not isinstance(regression, Regression):
            raise InputError(
                f"Give the result of Region.regression, not a {type(regression).__name__}."
            )
        fit._check_matches(regression.names, regression.scale)
        problem, sites = regression._problem, list(fit.index)
        attributes = problem.attributes
        if strangers := [site for site in attributes.sites if site not in sites]:
            raise InputError(
                f"The regression has gauges that the fit lacks: {', '.join(strangers)}. "
                "Make both from one region."
            )
        places = np.array([sites.index(site) for site in attributes.sites])
        targets = np.flatnonzero(regression._equation.rows).tolist()
        weights = np.zeros((len(targets), len(sites)))
        for own, row in zip(weights, targets, strict=True):
            equation = problem.solve(list(attributes.gauge(row).values), row)
            terms = attributes.matrix(equation.predictors)
            terms = terms - terms[equation.rows].mean(axis=0)
            inverse = np.linalg.pinv(terms[equation.rows])
            own[places[equation.rows]] = 1 / equation.rows.sum() + terms[row] @ inverse
        return cls(places[targets].tolist(), weights)

    def predict(self, index: Array) -> Array:
        """The gauges' index floods (sites, B, d) to those predicted at `rows`."""
        return np.exp(np.einsum("ij,jbd->ibd", self.weights, np.log(index)))


def _local(fit: RegionalFit, site: str) -> Joint:
    values = fit.region.values(site).T
    growth, index, ok = fit._estimator.fit(values[:, None], [values.shape[1]])
    if not ok[0]:
        raise FitError(
            f"The region's families have no fit at site {site} alone. Use truth='regional', or "
            "fit the region without that site."
        )
    return growth.stack_members(0)._scaled(index[0, 0])


def _errors(
    region: TrueRegion,
    true_growth: list[Joint],
    model: GrowthEstimator,
    transfer: _Transfer | None,
    criteria: Criteria,
    rng: np.random.Generator,
    count: int,
) -> Errors:
    values, lengths = region._draw(rng, count), np.array(region.lengths)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    fits = [
        model.fit(values.compress(owner != i, axis=-1), np.delete(lengths, i))
        for i in range(len(lengths))
    ]
    ok = np.all([fit.ok for fit in fits], axis=0)
    if not ok.any():
        return {}
    growth, laws = [fitted_members(fit.growth, ok) for fit in fits], list(region.laws.values())
    index = index_floods(values[:, ok], lengths, model.scale).T

    def at(i: int, floods: Array) -> Array:
        return criteria.errors(growth[i]._scaled(floods), laws[i])

    errors = {
        "quantile": list(map(at, range(len(laws)), index)),
        "growth": list(map(criteria.errors, growth, true_growth)),
    }
    if transfer is not None:
        errors["ungauged"] = list(map(at, transfer.rows, transfer.predict(index)))
    return {target: np.stack(each, axis=-1) for target, each in errors.items()}
