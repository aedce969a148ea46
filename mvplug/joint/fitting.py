"""Fitting margins and a copula to a table of events."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from mvplug._base.arrays import Array, Rng
from mvplug._base.checks import check_choice, check_count
from mvplug._base.chunks import as_generator
from mvplug._base.errors import InputError
from mvplug._base.frames import frame
from mvplug._base.table import as_sample
from mvplug.copulas import named
from mvplug.copulas.fitting import dependent_values, parameter_labels
from mvplug.copulas.selection import CopulaSelection, select_for_values
from mvplug.joint.alternatives import Alternatives, design_across
from mvplug.joint.inversion import inverted_bootstrap
from mvplug.joint.law import Joint
from mvplug.joint.replicates import DEFAULT_NSIM, Intervals, Replicates
from mvplug.margins.selection import MarginSelection, select_margin

LEAST_ROWS = 10


@attrs.frozen(eq=False, repr=False)
class JointFit(Intervals):
    """A fitted joint law, the rankings behind its parts, and the complete rows `data` (n, dim)."""

    model: Joint
    margins: dict[str, MarginSelection]
    copula: CopulaSelection | None  # None for one variable
    data: Array
    dropped: int

    @property
    def n(self) -> int:
        return len(self.data)

    def bootstrap(
        self, *, nsim: int = DEFAULT_NSIM, rng: Rng = None, workers: int = 1
    ) -> Replicates:
        """Plausible joint laws, each from a refit of the margins and the copula together.

        The chosen families and the rate of events are taken as known; `alternatives` shows what
        the choice of families does.
        """
        methods = [selection.fit.method for selection in self.margins.values()]
        copula_method = self.copula.best.method if self.copula else "mpl"
        nsim = check_count(nsim, "nsim", 20)
        return inverted_bootstrap(self.model, self.data, methods, copula_method, nsim, rng, workers)

    def alternatives(
        self,
        return_period: float,
        *,
        kind: str,
        weight: Any = "most-likely",
        bounds: Mapping[str, Any] | None = None,
    ) -> Alternatives:
        """The design event under each other acceptable margin and copula, one change at a time."""
        margins = {
            name: [fit.model for fit in s.acceptable[1:]] for name, s in self.margins.items()
        }
        others = self.copula.ranking[1:] if self.copula else ()
        copulas = [row.fit.model for row in others if row.acceptable]
        return design_across(
            self.model, margins, copulas, return_period, kind=kind, weight=weight, bounds=bounds
        )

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
    margin_method: str | None = None,
    copula_method: str = "mpl",
    interarrival: float | None = None,
    nsim: int = 0,
    rng: Rng = None,
    workers: int = 1,
) -> JointFit:
    """Fit a joint law to a DataFrame, a mapping of columns, or an array (n, d).

    `margins` is one choice for every column, a list with one for each, or a mapping by name; a
    choice is as the `candidates` of `select_margin`. `copula` is as those of `select_copula`.
    `interarrival` is the mean years between events: by default what the table states, or else 1.
    With `nsim` above 0 every candidate is also tested. Incomplete rows are left out and counted.
    """
    sample = as_sample(table, columns, least=LEAST_ROWS)
    stream = as_generator(rng)
    selection, dependence = None, named.copula("mvplug:independence", dim=1)
    if len(sample.names) > 1:
        values = dependent_values(sample)
        selection = select_for_values(values, copula, copula_method, "aic", nsim, stream, workers)
        dependence = selection.model
    chosen = {
        name: select_margin(
            {name: x}, choice, method=margin_method, nsim=nsim, rng=stream, workers=workers
        )
        for (name, choice), x in zip(
            per_column(margins, sample.names).items(), sample.values.T, strict=True
        )
    }
    years = next(value for value in (interarrival, sample.interarrival, 1.0) if value is not None)
    laws = {name: choice.model for name, choice in chosen.items()}
    model = Joint(dependence, laws, interarrival=years, units=sample.units)
    return JointFit(model, chosen, selection, sample.values, sample.dropped)


def parameter_table(joint: Joint) -> Any:
    """A row for each parameter of the margins and the copula."""
    rows = [
        (name, margin.name, key, value)
        for name, margin in joint.margins.items()
        for key, value in margin.params.items()
    ]
    pairs = zip(parameter_labels(joint.copula), joint.copula._vectors(), strict=True)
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
