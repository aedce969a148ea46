"""The result of a regional analysis, and its forms as tables, JSON data and models."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import frame
from mvplug._base.errors import InputError
from mvplug._base.notebook import html_table
from mvplug.analysis.hydrographs import Case, DesignHydrographs, hydrographs_of
from mvplug.analysis.json_data import plain, records, with_units
from mvplug.analysis.record_check import RecordCheck
from mvplug.analysis.region.comparison import Comparison
from mvplug.analysis.region.design_events import Alternative, RegionalEvent, RegionalQuantile
from mvplug.analysis.region.verdict import describe, status_of
from mvplug.events.gauge_events import GaugeEvents
from mvplug.joint.law import Joint
from mvplug.regional.growth.assessment import Assessment
from mvplug.regional.growth.bootstrap import RegionalReplicates
from mvplug.regional.growth.fitting import RegionalFit
from mvplug.regional.growth.site_choices import SiteChoices
from mvplug.regional.region import Region
from mvplug.regional.screening.discordancy import Discordancy
from mvplug.regional.screening.heterogeneity import Heterogeneity, WithoutEach
from mvplug.regional.screening.homogeneity import HomogeneityTest
from mvplug.regional.ungauged.influence import Influence
from mvplug.regional.ungauged.regression import Prediction, Regression
from mvplug.registry.criteria import Weight

if TYPE_CHECKING:
    import pandas as pd

_CURVE_POINTS = 60


@attrs.frozen(eq=False, repr=False, kw_only=True)
class RegionAnalysis:
    """What `analyse_region` found. A part that failed is None, and a warning says why."""

    loaded: GaugeEvents
    set_aside: dict[str, str]
    discordancy: Discordancy | None
    heterogeneity: Heterogeneity
    without_each: WithoutEach | None
    test: HomogeneityTest
    fit: RegionalFit
    site_choices: SiteChoices
    replicates: RegionalReplicates | None
    design_events: tuple[RegionalEvent, ...]
    quantiles: tuple[RegionalQuantile, ...]
    sensitivity: tuple[Alternative, ...]
    comparison: Comparison
    record_check: RecordCheck
    regression: Regression | None
    predictions: dict[str, Prediction]
    assessment: Assessment | None
    influences: dict[str, Influence]
    influence_fits: dict[str, RegionalFit]
    weight: Weight
    level: float
    warnings: tuple[str, ...]
    options: dict[str, Any]
    checksums: dict[str, str]

    @property
    def region(self) -> Region:
        return self.fit.region

    @property
    def hydrographs(self) -> DesignHydrographs:
        """A parametric one for each design event of each ungauged site."""
        events = (event for event in self.design_events if event.source == "ungauged")
        cases = (
            Case(e.return_period, e.kind, e.point, e.site) for e in events if e.point is not None
        )
        return hydrographs_of(cases, self.loaded, self.options["input"], record=False)

    @property
    def status(self) -> str:
        """Homogeneous, possibly heterogeneous or heterogeneous."""
        return status_of(self.heterogeneity, self.test)

    @property
    def verdict(self) -> str:
        """The status and its evidence, in plain words."""
        evidence = self.heterogeneity, self.test, self.discordancy, self.without_each
        return describe(len(self.region.sites), *evidence)

    def models(self) -> dict[str, Joint]:
        """The growth law and the law at every site, for `save`. A name in use gets a suffix.

        Returns
        -------
        dict of Joint
            By site, and the growth law under "growth".
        """
        laws = [(site, "gauge", self.fit.at(site)) for site in self.region.sites]
        laws += [(name, "ungauged", self.fit.at(p)) for name, p in self.predictions.items()]
        laws += [
            (f"{name} (region of influence)", "ungauged", fit.at(self.predictions[name]))
            for name, fit in self.influence_fits.items()
        ]
        models = {"growth": self.fit.growth}
        for name, source, law in laws:
            while name in models:
                name = f"{name} ({source})"
            models[name] = law
        return models

    def to_frame(self) -> "pd.DataFrame":
        """The design events, a row each.

        Returns
        -------
        DataFrame
        """
        names, rows = self.region.names, []
        sides = ("", "_low", "_high") if self.replicates is not None else ("",)
        for e in self.design_events:
            found = [
                np.full(len(names), np.nan) if x is None else x for x in (e.point, e.low, e.high)
            ]
            values = np.transpose(found[: len(sides)]).ravel()
            rows.append(
                [e.site, e.source, e.return_period, e.kind, e.weight, *values, e.failed, e.note]
            )
        labels = [name + side for name in names for side in sides]
        head = ["site", "source", "return_period", "kind", "weight"]
        return frame(rows, columns=[*head, *labels, "failed", "note"])

    def tables(self) -> dict[str, Any]:
        """Every table by name; a part that is absent or empty has none.

        Returns
        -------
        dict of DataFrame
        """
        return {name: table for name, table in self._tables() if len(table)}

    def _tables(self) -> Iterator[tuple[str, Any]]:
        names = self.region.names
        at_sites = [event.source != "growth" for event in self.design_events]
        yield "design_events", with_units(self.to_frame(), names, self.region.units, at_sites)
        yield "univariate_quantiles", frame(map(attrs.asdict, self.quantiles))
        yield "pooling", frame(map(attrs.asdict, self.comparison.values))
        yield "largest_events", self.record_check.to_frame()
        yield "growth_curves", frame(self._curves(), columns=["return_period", "kind", *names])
        indices = [(site, n, *self.fit.index[site]) for site, n in self.region.lengths.items()]
        yield "index_floods", frame(indices, columns=["site", "n", *names])
        yield "set_aside", frame(list(self.set_aside.items()), columns=["site", "reason"])
        yield "years_left_out", frame(map(attrs.asdict, self.loaded.excluded))
        yield "flags", frame(map(attrs.asdict, self._flags()))
        parts: dict[str, Any] = {
            "growth_parameters": self.fit,
            "lmoments": self.region,
            "discordancy": self.discordancy,
            "heterogeneity": self.heterogeneity,
            "heterogeneity_without_each": self.without_each,
            "homogeneity_test": self.test,
            "copulas": self.fit.copula,
            "site_choices": self.site_choices,
            "regression": self.regression,
            "assessment": self.assessment,
        }
        yield from ((name, part.to_frame()) for name, part in parts.items() if part is not None)
        yield "margins", frame(self._margin_rows())
        moves = [
            (a.part, a.family, a.return_period, a.kind, *a.point, *a.change)
            for a in self.sensitivity
        ]
        changes = [f"{name}_change" for name in names]
        head = ["part", "family", "return_period", "kind"]
        yield "sensitivity", frame(moves, columns=[*head, *names, *changes])
        if self.regression is not None:
            yield "regression_steps", frame(map(attrs.asdict, self.regression.steps))
            yield "regression_scores", self.regression.scores()
            yield "regression_leave_one_out", frame(_left_out_rows(self.regression))
            notes = list(self.regression.notes.items())
            yield "attributes", frame(notes, columns=["attribute", "treatment"])
        yield "hydrographs", self.hydrographs.to_frame()
        yield "ungauged", frame(self._ungauged_rows())
        if self.assessment is not None:
            yield "assessment_summary", self.assessment.summary()
        yield (
            "influence",
            frame([r for i in self.influences.values() for r in records(i.to_frame())]),
        )

    def _flags(self) -> list[Any]:
        return [flag for flag in self.loaded.flags if flag.site in self.region.sites]

    def _curves(self) -> Iterator[tuple[Any, ...]]:
        for e in self.design_events if self.region.dim == 2 else ():
            if e.source == "growth":
                try:
                    layer = self.fit.growth.critical_layer(
                        e.return_period, kind=e.kind, size=_CURVE_POINTS
                    )
                except InputError:  # the event's own note has the reason
                    continue
                yield from ((e.return_period, e.kind, *point) for point in layer.points)

    def _margin_rows(self) -> list[dict[str, Any]]:
        rows = []
        for name, selection in self.fit.margins.items():
            scores, counts = self.heterogeneity.by_variable[name].Z, self.site_choices.counts[name]
            for row in selection.to_frame().to_dict("records"):
                family = row["family"]
                more = {"Z": scores.get(family, np.nan), "sites_choosing": counts.get(family, 0)}
                rows.append({"variable": name} | row | more)
        return rows

    def _ungauged_rows(self) -> list[dict[str, Any]]:
        return [row for p in self.predictions.values() for row in records(p.to_frame(self.level))]

    def to_dict(self) -> dict[str, Any]:
        """Everything as strict JSON data: what is undefined or infinite is null.

        Returns
        -------
        dict
        """
        h, d, region = self.heterogeneity, self.discordancy, self.region
        return plain(
            {
                "verdict": self.verdict,
                "status": self.status,
                "read": self.loaded.read,
                "variables": region.names,
                "units": region.units,
                "sites": region.sites,
                "n": region.lengths,
                "set_aside": self.set_aside,
                "years_left_out": list(map(attrs.asdict, self.loaded.excluded)),
                "discordancy": d
                and _fields(d, "norm scale nsim cutoff discordant")
                | {"sites": records(d.to_frame())},
                "heterogeneity": _fields(h, "V H H2 H3 pvalue mean sd verdict norm null nsim")
                | _fields(h, "H_corrected correlation")
                | {
                    "by_variable": {
                        name: _fields(own, "V H Z H_corrected")
                        for name, own in h.by_variable.items()
                    }
                }
                | {"without_each": self.without_each and self.without_each.H},
                "homogeneity_test": _fields(
                    self.test, "pvalue components adjusted differs null nsim"
                ),
                "growth": _model(self.fit),
                "index_floods": {site: self._named(x) for site, x in self.fit.index.items()},
                "design_events": [self._row(e, "point low high") for e in self.design_events],
                "univariate_quantiles": list(map(attrs.asdict, self.quantiles)),
                "pooling": attrs.asdict(self.comparison),
                "largest_events": self.record_check.rows(),
                "sensitivity": [self._row(a, "point change") for a in self.sensitivity],
                "site_choices": self.site_choices.counts,
                "regression": self.regression and self._regression(self.regression),
                "ungauged": {name: self._prediction(p) for name, p in self.predictions.items()},
                "assessment": self.assessment
                and {"p": self.assessment.p, "summary": records(self.assessment.summary())},
                "influence": {
                    name: _fields(found, "sites using distances tried homogeneous")
                    | {"growth": _model(self.influence_fits[name])}
                    for name, found in self.influences.items()
                },
                "uncertainty": self.replicates
                and {"level": self.level, "method": self.replicates.growth.method}
                | _fields(self.replicates, "nsim failed correlation site_spread weights"),
                "flags": list(map(str, self._flags())),
                "warnings": self.warnings,
                "options": self.options,
                "checksums": self.checksums,
            }
        )

    def _named(self, values: Any) -> dict[str, Any] | None:
        return None if values is None else dict(zip(self.region.names, values, strict=True))

    def _row(self, row: Any, vectors: str) -> dict[str, Any]:
        fields = attrs.asdict(row, recurse=False)
        return fields | {key: self._named(fields[key]) for key in vectors.split()}

    def _regression(self, found: Regression) -> dict[str, Any]:
        rows = zip(("intercept", *found.terms), found.coefficients, strict=True)
        return _fields(found, "predictors equations r2 r2_log bias rrmse sites left_out notes") | {
            "coefficients": {term: self._named(row) for term, row in rows},
            "steps": list(map(attrs.asdict, found.steps)),
        }

    def _prediction(self, found: Prediction) -> dict[str, Any]:
        sides = zip(
            ("index", "low", "high"), (found.index, *found.interval(self.level)), strict=True
        )
        return {key: self._named(x) for key, x in sides} | _fields(found, "predictors outside")

    def __repr__(self) -> str:
        return (
            f"RegionAnalysis({len(self.region.sites)} gauges and {len(self.predictions)} ungauged; "
            f"{self.status}, H={self.heterogeneity.H:.2f}; "
            f"{len(self.design_events)} design events, {len(self.warnings)} warnings)"
        )

    def _repr_html_(self) -> str:
        return html_table(self.verdict, self.to_frame(), self.warnings)


def _fields(result: Any, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


def _model(fit: RegionalFit) -> dict[str, Any]:
    growth = fit.growth
    margins = {
        name: {"family": margin.name, "params": margin.params, "reason": fit.margins[name].reason}
        for name, margin in growth.margins.items()
    }
    chosen = growth.copula
    copula = {"family": chosen.name, "label": chosen._label, "params": chosen.params}
    return _fields(fit, "scale method") | {
        "interarrival": growth.interarrival,
        "margins": margins,
        "copula": fit.copula and copula | {"reason": fit.copula.reason},
    }


def _left_out_rows(found: Regression) -> Iterator[dict[str, Any]]:
    observed, fitted = found.observed, found.fitted
    for i, site in enumerate(found.sites):
        for j, name in enumerate(found.names):
            values = {"observed": observed[i, j], "fitted": fitted[i, j]}
            yield (
                {"site": site, "variable": name}
                | values
                | {"predicted": found.left_out_predictions[i, j]}
            )
