"""A method's own account of its fit: its customary table, or a posterior's summaries."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import frame
from mvplug.analysis.json_data import records
from mvplug.inference.bayes_posterior import MEANINGS, Posterior

if TYPE_CHECKING:
    from mvplug.analysis.site.result import SiteAnalysis

_USUAL_LEVEL = 0.9


@attrs.frozen
class NoOptions:
    """These parts follow from the method, so they have no keywords of their own."""


@attrs.frozen(eq=False)
class ExceedanceTables:
    """For each variable whose estimator has one: its `facts`, `level` and table of `rows`."""

    variables: dict[str, dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return self.variables

    def tables(self) -> dict[str, Any]:
        return {name: frame(rows) for name, rows in _rows({"exceedance": self.variables}).items()}


def _rows(data: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """The rows of each table, from a site's JSON data."""
    own = data.get("exceedance", {}).items()
    return {
        "exceedance": [{"variable": name, **row} for name, x in own for row in x["rows"]],
        "method_facts": [
            {"variable": name, "fact": fact, "value": value}
            for name, x in own
            for fact, value in x["facts"].items()
        ],
        "posterior_quantiles": data.get("posterior", {}).get("quantiles", []),
    }


def stacked_tables(results: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The tables of many gauges, each with a column `site`."""
    found: dict[str, list[dict[str, Any]]] = {}
    for site, data in results.items():
        for name, rows in _rows(data).items():
            found.setdefault(name, []).extend({"site": site, **row} for row in rows)
    return {name: frame(rows) for name, rows in found.items()}


def exceedance_tables(analysis: "SiteAnalysis", _: NoOptions) -> ExceedanceTables | None:
    """The table of each margin whose estimator's summary names its `exceedance` probabilities."""
    found = {}
    for name, selection in analysis.fit.margins.items():
        summary = selection.fit.summary if analysis.fit.method is None else None
        if hasattr(summary, "exceedance") and name not in analysis.model.partners:
            found[name] = {"method": selection.fit.method_label} | _table(analysis, name, summary)
    return ExceedanceTables(found) if found else None


def _table(analysis: "SiteAnalysis", name: str, summary: Any) -> dict[str, Any]:
    chances, level = np.asarray(summary.exceedance, dtype=float), analysis.options["level"]
    if level == _USUAL_LEVEL:  # a level that the gauge's file states yields only to the user's own
        level = getattr(summary, "level", None) or level
    columns = {
        "exceedance": chances,
        "return_period": analysis.model.interarrival / chances,
        "value": analysis.model.margins[name].isf(chances),
    }
    if hasattr(summary, "limits"):
        low, high = summary.limits(chances, level)
        columns |= {"low": low, "high": high, "level": np.full(len(chances), level)}
    rows = records(frame(columns | dict(getattr(summary, "columns", {}))))
    return {"level": level, "facts": dict(getattr(summary, "facts", {})), "rows": rows}


@attrs.frozen(eq=False)
class PosteriorSummary:
    """A Bayesian fit's draws, and each variable's T-year value by every summary of them."""

    posterior: Posterior
    quantiles: Any

    def to_dict(self) -> dict[str, Any]:
        own = ("prior", "effective_draws", "disagreement", "converged")
        found = {name: getattr(self.posterior, name) for name in own}
        return found | {"quantiles": records(self.quantiles), "meanings": MEANINGS}

    def tables(self) -> dict[str, Any]:
        return {"posterior_quantiles": self.quantiles}


def posterior_summary(analysis: "SiteAnalysis", _: NoOptions) -> PosteriorSummary | None:
    """The summaries of a posterior, if the analysis's plausible laws are one."""
    posterior, options = analysis.replicates, analysis.options
    if posterior is None and analysis.fit.method == "bayes":  # with intervals switched off
        posterior = analysis.fit.bootstrap()
    if not isinstance(posterior, Posterior):
        return None
    table = posterior.quantile_table(options["return_periods"], level=options["level"])
    return PosteriorSummary(posterior, table)
