"""Each kind of model as JSON data, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mvplug._base.errors import InputError
from mvplug.changing.covariates import YearlyTable
from mvplug.changing.forms import Form, Link, MarginForm, Part, RateForm, TauForm
from mvplug.changing.law import ChangingLaw
from mvplug.changing.life import DesignLife
from mvplug.changing.scenarios import Raised
from mvplug.copulas import named
from mvplug.copulas.base import Copula
from mvplug.joint.law import Joint
from mvplug.joint.two_sided import TwoSidedLaw
from mvplug.margins import named as named_margins
from mvplug.margins.base import Margin


def version_of(record: dict[str, Any]) -> int:
    """The first version of the format that has this record, so that older releases open it."""
    if record["type"] == "collection":
        return max(map(version_of, record["models"].values()), default=1)
    margins = [variable["margin"] for variable in record.get("variables", ())]
    raised = any("rise" in margin for margin in (record, *margins))
    return (
        2
        if record["type"] in ("changing", "life", "two-sided") or "lower" in record or raised
        else 1
    )


def to_record(model: Any) -> dict[str, Any]:
    """A model as JSON data."""
    if hasattr(model, "over") and isinstance(getattr(model, "model", None), ChangingLaw):
        model = model.model  # a fit with covariates
    if isinstance(model, ChangingLaw):
        return {"type": "changing", **_changing_record(model)}
    if isinstance(model, DesignLife):
        return {"type": "life", "years": model.years, "laws": list(map(to_record, model.laws))}
    if isinstance(model, TwoSidedLaw):
        return {"type": "two-sided", "laws": list(map(to_record, model.laws)), "rise": model.rise}
    if isinstance(model, Joint):
        variables = [
            {"name": name, "unit": model.units.get(name), "margin": _margin_record(margin)}
            for name, margin in model.margins.items()
        ]
        parts = {"variables": variables, "copula": named.to_record(model.copula)}
        parts |= {"partners": list(model.partners)} if model.partners else {}
        parts |= {"lower": list(model.lower)} if model.lower else {}
        return {"type": "joint", "interarrival": model.interarrival, **parts}
    if isinstance(model, Copula):
        return {"type": "copula", **named.to_record(model)}
    if isinstance(model, Margin):
        return {"type": "margin", **_margin_record(model)}
    if isinstance(model, Mapping) and all(isinstance(name, str) for name in model):
        return {"type": "collection", "models": {name: to_record(m) for name, m in model.items()}}
    hint = " Save its .model." if hasattr(model, "model") else ""
    raise InputError(
        f"Cannot save a {type(model).__name__}: expected a joint law, a copula, a margin, a fit "
        f"with covariates, a design life, or a mapping of names to these.{hint}"
    )


def from_record(record: dict[str, Any]) -> Any:
    """The inverse of `to_record`."""
    match record["type"]:
        case "joint":
            variables = record["variables"]
            return Joint(
                named.from_record(record["copula"]),
                {v["name"]: _margin(v["margin"]) for v in variables},
                interarrival=record["interarrival"],
                units={v["name"]: v["unit"] for v in variables if v["unit"] is not None},
                partners=record.get("partners", ()),
                lower=record.get("lower", ()),
            )
        case "copula":
            return named.from_record(record)
        case "margin":
            return _margin(record)
        case "changing":
            return _changing_law(record)
        case "life":
            return DesignLife(map(from_record, record["laws"]), years=record["years"])
        case "two-sided":
            return TwoSidedLaw(list(map(from_record, record["laws"])), rise=record["rise"])
        case "collection":
            return {name: from_record(member) for name, member in record["models"].items()}
    raise ValueError(f"it has the unknown type {record['type']!r}")


def _margin_record(margin: Margin) -> dict[str, Any]:
    if isinstance(margin, Raised):
        return {"rise": margin.rise, "base": _margin_record(margin.base)}
    return named_margins.to_record(margin)


def _margin(record: dict[str, Any]) -> Margin:
    if "rise" in record:
        return Raised(_margin(record["base"]), record["rise"])
    return named_margins.from_record(record)


def _changing_record(law: ChangingLaw) -> dict[str, Any]:
    """The families, and the parameters that do not change, are those of the last law."""
    table = {
        name: [value if np.isfinite(value) else None for value in cells.tolist()]
        for name, cells in law.yearly.columns.items()
    }
    return {
        "last": to_record(law.last),
        "steady": law.steady and to_record(law.steady),
        "ranges": law.ranges,
        "margins": {name: _part_record(part) for name, part in law.margins.items()},
        "copula": law.copula and _part_record(law.copula),
        "rate": law.rate and _part_record(law.rate),
        "by_year": {"years": law.yearly.years.tolist(), "columns": table},
    }


def _part_record(part: Part) -> dict[str, Any]:
    """For each parameter: the limits that set its link, and its predictor's coefficients."""
    numbers = iter(part.coefficients.tolist())
    return {
        key: {
            "limits": [end if np.isfinite(end) else None for end in part.form.link(key)],
            "constant": next(numbers),
            "slopes": {name: next(numbers) for name in names},
        }
        for key, names in part.form.terms.items()
    }


def _changing_law(record: dict[str, Any]) -> ChangingLaw:
    last, table = from_record(record["last"]), record["by_year"]
    copula, rate = record["copula"], record["rate"]
    if copula:
        copula = _part(copula, TauForm(last.copula, _terms(copula), Link(*copula["tau"]["limits"])))
    return ChangingLaw(
        last=last,
        steady=record["steady"] and from_record(record["steady"]),
        ranges={name: (float(low), float(high)) for name, (low, high) in record["ranges"].items()},
        margins={
            name: _part(own, MarginForm(last.margins[name], _terms(own)))
            for name, own in record["margins"].items()
        },
        copula=copula,
        rate=rate and _part(rate, RateForm(None, _terms(rate))),
        yearly=YearlyTable(
            np.array(table["years"], dtype=float),
            {name: np.array(cells, dtype=float) for name, cells in table["columns"].items()},
        ),
    )


def _terms(record: dict[str, Any]) -> dict[str, tuple[str, ...]]:
    return {key: tuple(own["slopes"]) for key, own in record.items()}


def _part(record: dict[str, Any], form: Form) -> Part:
    numbers = [x for own in record.values() for x in (own["constant"], *own["slopes"].values())]
    part = Part(form, np.array(numbers, dtype=float))
    if not np.isfinite(part.coefficients).all():
        raise ValueError("a coefficient is not a number")
    for key, own in _part_record(part).items():
        if own["limits"] != record[key]["limits"]:
            raise InputError(
                f"The limits of {key} in the {form.family} family have changed since it was "
                "saved, and its coefficients would mean something else. Fit it again."
            )
    return part
