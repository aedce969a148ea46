"""The forms that a user offers, and the record's covariates, both checked."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import check_choice
from mvplug._base.errors import InputError
from mvplug.changing.covariates import (
    YEAR,
    YearlyTable,
    canonical,
    columns_by_name,
    resolve,
    step_year,
)
from mvplug.changing.forms import Terms
from mvplug.samples.containers import columns_of
from mvplug.samples.rates import as_years
from mvplug.samples.sample import Sample, _all_rows, _variables

COPULA, RATE = "copula", "rate"
Forms = Mapping[str, Any] | Sequence[Mapping[str, Any]]  # as a user writes them
Offer = dict[str, tuple[str, ...]]  # covariates by "peak.loc", "copula" or "rate"

_EXAMPLE = "{'peak.loc': ['year']}"
_REMEDY = "Give it as a column of the table or of a table of covariates, or leave those rows out."
_COLLINEAR = 1e-6  # the share of a covariate's spread that the others leave unexplained
_FEWEST_ON_A_SIDE = 3


def read_offers(covariates: Any) -> list[Offer]:
    """Each form, from one mapping or a list of them."""
    forms = [covariates] if isinstance(covariates, Mapping) else covariates
    if not (isinstance(forms, Sequence) and all(isinstance(form, Mapping) for form in forms)):
        raise InputError(
            f"covariates must map parameters to covariates, as in {_EXAMPLE}, or be a list of "
            f"such forms to choose among, not {covariates!r}."
        )
    offers = [{str(key): _names(key, names) for key, names in form.items()} for form in forms]
    if not covariate_names(offers):
        raise InputError(f"No covariate is named. Give one, as in {_EXAMPLE}, or leave them out.")
    return offers


def _names(label: Any, names: Any) -> tuple[str, ...]:
    listed = [names] if isinstance(names, str) else names
    if not isinstance(listed, Iterable) or not all(isinstance(name, str) for name in listed):
        raise InputError(f"The covariates of {label!r} must be names of columns, as in {_EXAMPLE}.")
    return tuple(dict.fromkeys(map(canonical, listed)))


def check_methods(margin_method: Any, copula_method: Any, joint_method: Any = None) -> None:
    """Raise if a method is asked for that covariates cannot be fitted by."""
    if margin_method not in (None, "ml") or copula_method != "mpl" or joint_method is not None:
        raise InputError(
            "With covariates the margins, and then the copula, are fitted by maximum likelihood. "
            "Leave the methods at their defaults."
        )


def covariate_names(offers: Sequence[Offer]) -> list[str]:
    """Every covariate of any form."""
    return list(dict.fromkeys(n for offer in offers for names in offer.values() for n in names))


def variables_of(table: Any, columns: Sequence[str] | None, offers: Sequence[Offer]) -> list[str]:
    """The variables: by default, the columns that are no covariates."""
    covariates = covariate_names(offers)
    if isinstance(table, Sample):
        names = list(table.names if columns is None else table[columns].names)
    else:
        cells = columns_of(table)
        columns_by_name(cells, covariates)  # raises if one of them holds text
        names = _variables(cells, columns)
    both = [name for name in names if name in covariates]
    if both and (columns is not None or isinstance(table, Sample) or both == names):
        raise InputError(
            f"{both[0]!r} is both a variable and a covariate. Name the variables without it "
            "(--columns, columns=)."
        )
    return [name for name in names if name not in both]


def with_variables_as_covariates(sample: Sample, names: Sequence[str]) -> Sample:
    """The sample with those of its variables that have these names among its covariates."""
    moved, rows = [name for name in sample.names if name in names], _all_rows(sample)
    if not moved:
        return sample
    if len(moved) == len(sample.names):
        raise InputError(f"{moved[0]!r} is both a variable and a covariate. Name another variable.")
    exact = np.where(rows.low == rows.high, rows.low, np.nan)
    added = {name: exact[:, sample.names.index(name)] for name in moved}
    notes = tuple(note for note in sample._notes if not any(repr(n) in note for n in moved))
    whole = attrs.evolve(
        sample, rows=rows._replace(covariates=rows.covariates | added), notes=notes
    )
    return whole[[name for name in sample.names if name not in moved]]


def forms_by_part(offers: Sequence[Offer], sample: Sample) -> dict[str, list[Terms]]:
    """The distinct forms of each variable, of the copula and of the rate, as they were offered."""
    forms: dict[str, list[Terms]] = {name: [] for name in (*sample.names, COPULA, RATE)}
    if clash := {COPULA, RATE} & set(sample.names):
        raise InputError(f"With covariates no variable may be called {clash.pop()!r}. Rename it.")
    for offer in offers:
        terms: dict[str, dict[str, tuple[str, ...]]] = {name: {} for name in forms}
        for label, names in offer.items():
            part, parameter = _split(label, sample)
            terms[part] |= {parameter: names} if names else {}
        for part, own in terms.items():
            sets = [{key: set(names) for key, names in form.items()} for form in forms[part]]
            if {key: set(names) for key, names in own.items()} not in sets:
                forms[part].append(own)
    return forms


def _split(label: str, sample: Sample) -> tuple[str, str]:
    if label in (COPULA, "copula.tau"):
        if len(sample.names) < 2:
            raise InputError("One variable has no copula that could change. Name two columns.")
        return COPULA, "tau"
    if label == RATE:
        return RATE, RATE
    part, dot, parameter = label.rpartition(".")
    if not dot or label in sample.names or part == COPULA:
        raise InputError(
            f"Covariates go with a margin's parameter, such as '{sample.names[0]}.loc', or with "
            f"'copula' or 'rate', not with {label!r}."
        )
    return check_choice(part, sample.names, f"variable in {label!r}:"), parameter


def record_covariates(
    sample: Sample, names: Sequence[str], yearly: YearlyTable
) -> dict[str, Array]:
    """The covariates of each row of the sample's observations, with the years if all are known."""
    known = sample.observations
    given, years = dict(known.covariates), known.years
    if not np.isfinite(years).any() and sample.dates is not None and len(known) == sample.n:
        years = np.asarray(as_years(sample.dates))
    if np.isfinite(years).any():
        given[YEAR] = years
    found = resolve(names, given, yearly, _REMEDY)
    return found | ({YEAR: years} if np.isfinite(years).all() else {})


def check_design(label: str, names: Sequence[str], values: Mapping[str, Array]) -> None:
    """Raise unless the record can tell the effect of each of one parameter's covariates."""
    columns: list[Array] = []
    for name in names:
        cells = values[name]
        if np.ptp(cells) <= 1e-12 * np.abs(cells).max():
            step = " A step must lie within the record." * (step_year(name) is not None)
            raise InputError(
                f"The covariate {name!r} of {label} is constant (every value is {cells[0]:g}), so "
                f"the record cannot show its effect. Leave it out.{step}"
            )
        others = min((cells != cells.min()).sum(), (cells != cells.max()).sum())
        if others < _FEWEST_ON_A_SIDE:
            raise InputError(
                f"The covariate {name!r} of {label} is constant in all but {others} of the rows, "
                "which are too few to show its effect. Leave it out."
            )
        columns.append((cells - cells.mean()) / np.linalg.norm(cells - cells.mean()))
        if len(columns) > 1:
            earlier = np.array(columns[:-1]).T
            shares = np.linalg.lstsq(earlier, columns[-1], rcond=None)[0]
            if np.linalg.norm(columns[-1] - earlier @ shares) < _COLLINEAR:
                alike = [repr(n) for n, s in zip(names, shares, strict=False) if abs(s) > 1e-6]
                raise InputError(
                    f"The covariate {name!r} of {label} is collinear with {' and '.join(alike)}, "
                    "so the record cannot tell their effects apart. Leave one of them out."
                )
