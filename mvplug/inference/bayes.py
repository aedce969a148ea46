"""The estimator "bayes". It is listed whenever a name is looked up, so it imports little."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mvplug._base.arrays import Rng
from mvplug._base.checks import check_count
from mvplug._base.chunks import as_generator
from mvplug.registry.criteria import Estimator
from mvplug.registry.hooks import hookimpl
from mvplug.samples.sample import Sample

if TYPE_CHECKING:
    from mvplug.inference.bayes_posterior import Posterior
    from mvplug.joint.law import Joint


def fit_posterior(
    sample: Sample,
    start: "Joint",
    prior: Any = "log-scale",
    quantile: Any = None,
    shape: Any = None,
    draws: int = 4000,
    fixed: Mapping[str, float] | None = None,
    rng: Rng = None,
) -> "Posterior":
    """Draw joint laws in proportion to the prior times the likelihood of the sample.

    Parameters
    ----------
    sample : Sample
        It may be censored, and have rows with a value missing.
    start : Joint
        The families, with parameters near which the search begins.
    prior : str or callable
        "log-scale", "flat", "geophysical", "log-scale-skew" or "flat-q500". Or a function that maps
        the free parameters, as in {"peak.loc": ..., "copula.theta": ...}, to their log density.
    quantile : (return period, mean, sd), or a dict of them by variable
        A normal factor for a T-year value, in the variable's unit; by default the first variable's.
    shape : (mean, sd), or a dict of them by variable
        The same for the margin's `k`, `skew` or `shape`.
    draws : int
        The effective number of draws.
    fixed : dict, optional
        Parameters to hold, by label.
    rng : int or Generator, optional
        The seed.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> import mvplug as mv
    >>> peaks = mv.margin("gev", loc=100, scale=30, k=-0.1).rvs(40, rng=1)
    >>> method = mv.estimator("bayes", shape=(-0.1, 0.05))
    >>> round(mv.fit_joint(peaks, "gev", method=method, rng=1).model.margins["x1"].k, 1)
    -0.1
    """
    from mvplug.inference.bayes_fitting import draw_posterior
    from mvplug.inference.bayes_priors import prior_terms
    from mvplug.inference.bayes_space import Space

    space = Space.around(start, fixed or {})
    terms = prior_terms(space, prior, quantile, shape)
    return draw_posterior(sample, space, terms, check_count(draws, "draws", 100), as_generator(rng))


@hookimpl
def mvplug_estimators() -> list[Estimator]:
    return [Estimator("bayes", fit_posterior, fits="joint", censored=True, label="Bayes' rule")]
