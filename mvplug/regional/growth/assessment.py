"""How well the region predicts each gauge's quantiles without that gauge."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mvplug._base.arrays import Array, frame
from mvplug._base.errors import FitError, InputError, warn
from mvplug.joint.law import Joint
from mvplug.regional.growth.curve_errors import CurveErrors, curve_errors
from mvplug.regional.growth.estimation import GrowthEstimator
from mvplug.regional.records import Records
from mvplug.regional.ungauged.regression import Regression

if TYPE_CHECKING:
    import pandas as pd

    from mvplug.regional.growth.fitting import RegionalFit


@attrs.frozen(eq=False)
class _Case:
    sites: tuple[str, ...]
    quantiles: Array  # relative errors (sites, d)
    curves: CurveErrors | None


@attrs.frozen(eq=False, repr=False)
class Assessment:
    """Relative errors of the regional quantiles of order p, against each gauge's own fit.

    In the case `growth` the gauge's index floods are known; in `ungauged` they come from the
    regression. A gauge's own fit is uncertain too, so the errors overstate those of the region.
    """

    p: float
    names: tuple[str, ...]
    _cases: dict[str, _Case]

    @property
    def sites(self) -> tuple[str, ...]:
        return self._cases["growth"].sites

    @property
    def growth(self) -> CurveErrors | None:
        """The errors of the whole curve at `sites`; there is one only for two variables."""
        return self._cases["growth"].curves

    @property
    def ungauged(self) -> CurveErrors | None:
        """The same, at those of `sites` that are in the regression."""
        return self._cases["ungauged"].curves if "ungauged" in self._cases else None

    def _scores(self) -> Iterator[dict[str, Any]]:
        for label, case in self._cases.items():
            measured = [
                (name, e, e, 0) for name, e in zip(self.names, case.quantiles.T, strict=True)
            ]
            if (curves := case.curves) is not None:
                errors = curves.signed[curves.shared], curves.l1[curves.shared]
                measured.append(("(curve)", *errors, curves.no_overlap))
            for quantity, signed, size, no_overlap in measured:
                totals = np.array([signed.sum(), np.abs(signed).sum(), np.square(size).sum()])
                bias, absolute, square = totals / (len(signed) or np.nan)
                yield {
                    "case": label,
                    "quantity": quantity,
                    "sites": len(signed),
                    "no_overlap": no_overlap,
                    "bias": bias,
                    "absolute_bias": absolute,
                    "rrmse": np.sqrt(square),
                }

    def summary(self) -> "pd.DataFrame":
        """The regional bias, absolute bias and RRMSE, for each variable and for the curve.

        Returns
        -------
        DataFrame
        """
        return frame(self._scores())

    def to_frame(self) -> "pd.DataFrame":
        """A row for each case and site.

        Returns
        -------
        DataFrame
        """
        rows = []
        for label, case in self._cases.items():
            columns = {
                f"{name}_error": e for name, e in zip(self.names, case.quantiles.T, strict=True)
            }
            if case.curves is not None:
                fields = attrs.asdict(case.curves, recurse=False)
                columns |= {f"curve_{key}": value for key, value in fields.items()}
            for i, site in enumerate(case.sites):
                rows.append({"case": label, "site": site} | {k: v[i] for k, v in columns.items()})
        return frame(rows)

    def __repr__(self) -> str:
        shown = (
            f"{row['case']} {row['quantity']} {row['rrmse']:.0%}"
            + f" ({row['no_overlap']} share no range)" * bool(row["no_overlap"])
            for row in self._scores()
        )
        return f"Assessment(p={self.p:g}; RRMSE: {', '.join(shown)})"


def assess(
    fit: "RegionalFit", regression: Regression | None, p: float, cut: float | None, span: str
) -> Assessment:
    """See `RegionalFit.leave_one_out`."""
    records, estimator = fit.region._records, fit._estimator
    if len(records.sites) < 2:
        raise InputError("Leaving a site out needs at least two sites.")
    if regression is not None:
        fit._check_matches(regression.names, regression.scale)
    rest, alone = _without_and_alone(estimator, records)
    regional, local = {}, {}
    for site in records.sites:
        if (others := rest[site]) is None or (own := alone[site]) is None:
            warn(f"Site {site} is not in the assessment: it, or the rest, has no fit.")
        else:
            means = records.by_site[site].values.mean(axis=1)
            regional[site], local[site] = others, own._scaled(means / fit.index[site])

    def compare(factors: dict[str, Array]) -> _Case:
        if not factors:
            raise FitError("No site can be assessed, as none has a fit. Choose simpler families.")
        estimate = _stacked([regional[site] for site in factors])
        estimate = estimate._scaled(np.array(list(factors.values())))
        truth = _stacked([local[site] for site in factors])
        level = np.full((len(factors), 1), p)
        pairs = zip(estimate.margins.values(), truth.margins.values(), strict=True)
        quantiles = np.hstack([ours._ppf(level) / own._ppf(level) - 1 for ours, own in pairs])
        curves = curve_errors(estimate, truth, p, cut=cut, span=span) if truth.dim == 2 else None
        return _Case(tuple(factors), quantiles, curves)

    cases = {"growth": compare({site: np.ones(len(records.names)) for site in local})}
    if regression is not None:
        predicted = zip(regression.sites, regression.left_out_predictions, strict=True)
        cases["ungauged"] = compare({s: x / fit.index[s] for s, x in predicted if s in local})
    return Assessment(p, records.names, cases)


def _without_and_alone(
    estimator: GrowthEstimator, records: Records
) -> tuple[dict[str, Joint | None], dict[str, Joint | None]]:
    """By site, the growth law of the other sites, and its own with mean 1; None if there is none.

    In order of length, the regions that lack a site of one length have one shape, and are fitted
    together.
    """
    values = {site: record.values for site, record in records.by_site.items()}
    ordered = sorted(values, key=lambda site: values[site].shape[1])
    rest: dict[str, Joint | None] = {}
    alone: dict[str, Joint | None] = {}
    for n, group in groupby(ordered, lambda site: values[site].shape[1]):
        sites = list(group)
        others = [[values[other] for other in ordered if other != site] for site in sites]
        regions = np.stack([np.hstack(parts) for parts in others], axis=1)
        lengths = [part.shape[1] for part in others[0]]
        rest |= zip(sites, _fitted(estimator, regions, lengths), strict=True)
        own = np.stack([values[site] for site in sites], axis=1)
        alone |= zip(sites, _fitted(attrs.evolve(estimator, scale="mean"), own, [n]), strict=True)
    return rest, alone


def _fitted(estimator: GrowthEstimator, values: Array, lengths: list[int]) -> list[Joint | None]:
    growth, _, ok = estimator.fit(values, lengths)
    return [growth.stack_members(b) if exists else None for b, exists in enumerate(ok)]


def _stacked(laws: list[Joint]) -> Joint:
    def stack(parts: list[Any]) -> Any:
        return parts[0].with_vector(np.array([part.to_vector() for part in parts]))

    margins = {name: stack([law.margins[name] for law in laws]) for name in laws[0].names}
    return Joint(stack([law.copula for law in laws]), margins)
