"""Choosing a margin for each of many records, with those of one length fitted together."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mvplug._base.errors import InputError, PluginError
from mvplug.margins.base import Margin
from mvplug.margins.choice import Candidate, _customary, _decide, _families
from mvplug.margins.estimation import MarginFit, check_method, fit_stack, scored
from mvplug.samples.sample import Sample


def candidates_for_each(
    records: Sequence[Sample], candidates: Any, method: Any
) -> Iterator[list[Candidate] | InputError]:
    """For each exact sample of one variable, the statuses that `choose_margin` gives, or its error.

    The candidates stand in their customary order, and those with no fit have no note.
    """
    rows: list[list[Candidate]] = [[] for _ in records]
    for label, family in _families(candidates, _customary(records[0])):
        fits = _fits(records, family, method)
        if method is None and family.starts_at_threshold:
            excluding = [i for i, fit in enumerate(fits) if fit and fit.outside]
            again = _fits([records[i] for i in excluding], family, "ml")
            for i, fit in zip(excluding, again, strict=True):
                fits[i] = fit or fits[i]
        for own, fit in zip(rows, fits, strict=True):
            own.append(Candidate(label, fit, "acceptable" if fit else "no fit"))
    for record, own in zip(records, rows, strict=True):
        try:
            yield _decide(record, own)[0]
        except InputError as error:
            yield error


def _fits(records: Sequence[Sample], family: type[Margin], method: Any) -> list[MarginFit | None]:
    fits: list[MarginFit | None] = [None] * len(records)
    lengths = np.array([record.n for record in records])
    for n in np.unique(lengths):
        group = np.flatnonzero(lengths == n).tolist()
        values = np.array([records[i].values[:, 0] for i in group])
        try:
            estimator = check_method(family, method)
            stack, ok = fit_stack(family, values, estimator, records[group[0]])
            for row in np.flatnonzero(ok).tolist():
                fits[group[row]] = scored(records[group[row]], stack.stack_members(row), estimator)
        except (InputError, PluginError):
            continue
    return fits
