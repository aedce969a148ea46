"""Fitting margins and a copula to a table of events."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from mvplug._base.arrays import Array, Rng, frame
from mvplug._base.checks import check_choice, check_count
from mvplug._base.chunks import as_generator
from mvplug._base.errors import InputError
from mvplug.copulas import named
from mvplug.copulas.estimators import parameter_labels
from mvplug.copulas.fitting import dependent_values
from mvplug.copulas.selection import CopulaSelection, select_for_values
from mvplug.inference.alternatives import Alternatives, design_across
from mvplug.inference.bootstrap import inverted_bootstrap
from mvplug.inference.plausible import copula_weights, leaning, margin_weights
from mvplug.inference.replicates import DEFAULT_NSIM, Intervals, Replicates
from mvplug.inference.thresholds import choose_for
from mvplug.joint.design import DesignEvent
from mvplug.joint.law import Joint
from mvplug.margins.choice import MarginSelection
from mvplug.margins.selection import with_tests
from mvplug.samples.direction import mask_of
from mvplug.samples.sample import Sample, as_sample

LEAST_ROWS = 10


@attrs.frozen(eq=False, repr=False)
class JointFit(Intervals):
    """A fitted joint law, the rankings behind its parts, and the `sample` that it was fitted to."""

    model: Joint
    margins: dict[str, MarginSelection]
    copula: CopulaSelection | None  # None for one variable
    sample: Sample

    @property
    def data(self) -> Array:
        """The complete rows (n, dim)."""
        return self.sample.values

    @property
    def dropped(self) -> int:
        return self.sample.dropped

    @property
    def n(self) -> int:
        return self.sample.n

    def bootstrap(
        self, *, nsim: int = DEFAULT_NSIM, rng: Rng = None, workers: int = 1
    ) -> Replicates:
        """Plausible joint laws, each from a refit of the margins and the copula together.

        Where families were chosen among candidates, each candidate has a share of the laws by
        its weight. The error of the rate of events is included.
        """
        margins = {name: margin_weights(selection) for name, selection in self.margins.items()}
        copulas = copula_weights(self.copula, self._lower) if self.copula else []
        nsim = check_count(nsim, "nsim", 20)
        return inverted_bootstrap(self.model, self.sample, margins, copulas, nsim, rng, workers)

    @property
    def _lower(self) -> int:
        return mask_of(self.model.names, self.model.lower)

    @property
    def weights(self) -> dict[str, dict[str, float]]:
        """The share of each family in the intervals, for each variable and for "copula"."""
        found = {
            name: {fit.family: weight for fit, weight in margin_weights(selection)}
            for name, selection in self.margins.items()
        }
        if self.copula:
            found["copula"] = {
                fit.model._label: w for fit, w in copula_weights(self.copula, self._lower)
            }
        return found

    def alternatives(
        self,
        return_period: float,
        *,
        kind: str,
        weight: Any = "most-likely",
        bounds: Mapping[str, Any] | None = None,
    ) -> Alternatives:
        """The design event under each other acceptable margin and copula, one change at a time."""
        return self._across(return_period, None, kind=kind, weight=weight, bounds=bounds)

    def _across(
        self, return_period: float, first: DesignEvent | None, **options: Any
    ) -> Alternatives:
        margins = {
            name: [fit.model for fit in s.acceptable[1:]] for name, s in self.margins.items()
        }
        others = self.copula.ranking[1:] if self.copula else ()
        copulas = [row.fit.model for row in others if row.acceptable]
        return design_across(self.model, margins, copulas, return_period, first, **options)

    def to_frame(self) -> Any:
        """A row for each parameter."""
        return parameter_table(self.model)

    def __repr__(self) -> str:
        return f"JointFit(n={self.n}, dropped={self.dropped}, model={self.model!r})"


def fit_joint(
    table: Any,
    margins: Any = "auto",
    copula: Any = "auto",
    *,
    columns: Sequence[str] | None = None,
    margin_method: Any = None,
    copula_method: Any = "mpl",
    fixed: Mapping[str, float] | None = None,
    interarrival: float | None = None,
    nsim: int = 0,
    rng: Rng = None,
    workers: int = 1,
) -> JointFit:
    """Fit margins and a copula to a table of events.

    Parameters
    ----------
    table : table, array (n, d) or Sample
        Whatever `Sample.from_table` takes. Incomplete rows are left out and counted.
    margins : choice, list or dict
        One choice for every column, a list with one for each, or a mapping by name. A choice is
        as the `candidates` of `select_margin`, or a ready-made margin, which is then not fitted.
    copula : choice
        As the `candidates` of `select_copula`.
    columns : list of str, optional
        The variables.
    margin_method, copula_method : str or Estimator
        As `method` in `fit_margin` and in `fit_copula`.
    fixed : dict, optional
        Parameters to hold, named as in {"peak.loc": 0, "copula.nu": 4}.
    interarrival : float, optional
        The mean years between events, in place of what the table shows.
    nsim : int
        Above 0, every candidate is also tested with that many simulations.
    rng : int or Generator, optional
        The seed of the tests.
    workers : int
        Threads for the tests.

    Returns
    -------
    JointFit

    Examples
    --------
    >>> import mvplug as mv
    >>> events = mv.extract_events(mv.example_flows(years=30)).to_frame()
    >>> fit_joint(events, "gev", "gumbel", columns=["peak", "volume"]).model.names
    ('peak', 'volume')
    """
    sample = as_sample(table, columns, interarrival=interarrival, least=LEAST_ROWS)
    stream, held = as_generator(rng), _fixed_by_part(fixed, sample.names)
    selection, dependence = None, named.copula("mvplug:independence", dim=1)
    if len(sample.names) > 1:
        values = dependent_values(sample)
        selection = select_for_values(
            values, copula, copula_method, "aic", nsim, stream, workers, held.get("copula")
        )
        selection = leaning(selection, mask_of(sample.names, sample.lower))
        dependence = selection.model
    chosen = {}
    for name, choice in per_column(margins, sample.names).items():
        untested = choose_for(sample, name, choice, margin_method, held.get(name))
        chosen[name] = with_tests(untested, sample[name], nsim, stream, workers)
    model = Joint(
        dependence,
        {name: choice.model for name, choice in chosen.items()},
        interarrival=sample.interarrival,
        units=sample.units,
        partners=sample.partners,
        lower=sample.lower,
    )
    return JointFit(model, chosen, selection, sample)


def _fixed_by_part(fixed: Any, names: Sequence[str]) -> dict[str, dict[str, float]]:
    if not isinstance(fixed or {}, Mapping):
        raise InputError(f"fixed must be a mapping such as {{'peak.loc': 0}}, not {fixed!r}.")
    held: dict[str, dict[str, float]] = {}
    for label, value in (fixed or {}).items():
        part, _, parameter = str(label).rpartition(".")
        check_choice(part, [*names, "copula"], f"part of the model in the fixed {label!r}:")
        held.setdefault(part, {})[parameter] = value
    return held


def parameter_table(joint: Joint) -> Any:
    """A row for each parameter of the margins and the copula."""
    rows = [
        (name, margin.name, key, value)
        for name, margin in joint.margins.items()
        for key, value in margin.params.items()
    ]
    pairs = zip(parameter_labels(joint.copula), joint.copula.to_vector(), strict=True)
    rows += [("copula", joint.copula._label, key, value) for key, value in pairs]
    return frame(rows, columns=["part", "family", "parameter", "estimate"])


def per_column(margins: Any, names: Sequence[str]) -> dict[str, Any]:
    """The choice of margin for each column."""
    if isinstance(margins, Mapping):
        for name in margins:
            check_choice(name, names, "column")
        return {name: margins.get(name, "auto") for name in names}
    if isinstance(margins, str) or not isinstance(margins, Sequence):
        margins = [margins]
    if len(margins) not in (1, len(names)):
        raise InputError(
            f"There are {len(margins)} margins for the {len(names)} columns {', '.join(names)}. "
            "Give one for all, or one for each."
        )
    return dict(zip(names, list(margins) * (len(names) // len(margins)), strict=True))
