"""Copulas by name, and as plain records for saving."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from mvplug._base.errors import InputError
from mvplug.copulas.base import Copula, Reflected
from mvplug.copulas.combined import Khoudraji, Mixture, khoudraji, mixture
from mvplug.copulas.dry_years import DryYears
from mvplug.copulas.product import Product, product
from mvplug.copulas.vines.model import Vine, vine
from mvplug.families.base import fields_as_json, fields_from_json
from mvplug.margins import named as named_margins
from mvplug.registry.catalogue import BUILT_IN, lookup, names, provider_of, saved_family

# A family by its name or class, or a copula whose form is kept; and one of these or several.
CopulaLike: TypeAlias = str | type[Copula] | Copula
CopulaChoice: TypeAlias = CopulaLike | Sequence[CopulaLike]


def copula(name: str, /, **params: Any) -> Copula:
    """The copula of a registered family, such as `copula("gumbel", theta=2.0, dim=2)`.

    Parameters
    ----------
    name : str
        The family; `plugins` lists them.
    **params : keywords
        Its parameters, and the number of variables `dim` (default 2).

    Returns
    -------
    Copula

    Examples
    --------
    >>> import mvplug as mv
    >>> round(float(mv.copula("gumbel", theta=2).kendall_tau()), 4)
    0.5
    """
    family = family_named(name)
    if family is Vine:
        raise InputError("A vine is made from its edges. Use mvplug.vine({(0, 1): ..., ...}).")
    return family.from_keywords(params)


# The built-in families of pairs. "auto" tries each of them, and so does each edge of a vine.
CUSTOMARY = ("independence", "gumbel", "clayton", "frank", "joe", "gaussian", "student")


def customary_families() -> list[type[Copula]]:
    """The built-in families, whatever is installed."""
    return [lookup("copula", f"{BUILT_IN}:{name}") for name in CUSTOMARY]


def family_named(name: str) -> type[Copula]:
    """A registered family, or the vine, which has no parameters of its own to register."""
    if name == f"{BUILT_IN}:vine" or (name == "vine" and name not in names("copula")):
        return Vine
    return lookup("copula", name)


def as_template(family: Any, dim: int) -> Copula:
    """The form to fit, from a name, a class, or a copula whose reflections and blocks are kept."""
    if isinstance(family, Copula):
        if family.dim != dim:
            raise InputError(
                f"The copula {family!r} has {family.dim} variables and the data {dim}."
            )
        return family
    is_class = isinstance(family, type) and issubclass(family, Copula)
    cls = family if is_class else family_named(family)
    cls.check_dim(dim)
    for field in attrs.fields(cls):
        if (
            field.init
            and field.default is attrs.NOTHING
            and field.name not in cls.parameter_bounds()
        ):
            raise InputError(
                f"The {cls.name} copula needs its {field.name}, which no fit can choose. Give a "
                "copula of that family, whose form is then kept."
            )
    template = cls._unchecked(dim=dim)
    return template.at_search_scale(np.mean(template.search_box(), axis=0))


def to_record(model: Copula) -> dict[str, Any]:
    """The copula as JSON-ready data."""
    if isinstance(model, Reflected):
        return {**to_record(model.base), "reflect": list(model.reflected)}
    if isinstance(model, DryYears):
        return {"family": "dry years", "dry": model.dry, "wet": to_record(model.base)}
    record = {"family": model.name, "dim": int(model.dim), "params": model.params}
    if isinstance(model, Product):
        return {**record, "blocks": [to_record(block) for block in model.blocks]}
    if isinstance(model, Vine):
        edges = [{"edge": list(key), **to_record(pair)} for key, pair in model.edges.items()]
        return {**record, "edges": edges}
    if isinstance(model, Mixture):
        weights = [float(weight) for weight in model.weights]
        return {**record, "parts": [to_record(part) for part in model.parts], "weights": weights}
    if isinstance(model, Khoudraji):
        return {**record, "base": to_record(model.base), "shapes": [model.a, model.b]}
    if provider_of(type(model)) is None:
        raise InputError(
            f"The {model.name} copula is not registered, so it could not be loaded again. "
            f"Call mvplug.register({type(model).__name__}) first."
        )
    fields = fields_as_json(model, _held_record)
    record["params"] = {name: model.params[name] for name in model.parameter_bounds()}
    settings = {key: value for key, value in fields.items() if key not in (*model.params, "dim")}
    return {**record, "provider": provider_of(type(model))} | (
        {"settings": settings} if settings else {}
    )


def from_record(record: dict[str, Any]) -> Copula:
    """The inverse of `to_record`."""
    model: Copula
    if "wet" in record:
        wet = from_record(record["wet"])
        model = DryYears(wet, record["dry"], dim=wet.dim)
    elif "blocks" in record:
        model = product(*map(from_record, record["blocks"]))
    elif "edges" in record:
        model = vine({tuple(edge["edge"]): from_record(edge) for edge in record["edges"]})
    elif "parts" in record:
        model = mixture([from_record(part) for part in record["parts"]], record["weights"])
    elif "shapes" in record:
        model = khoudraji(from_record(record["base"]), record["shapes"])
    else:
        family = saved_family("copula", record["family"], record.get("provider"))
        model = family.from_keywords(
            {
                **record["params"],
                **fields_from_json(record.get("settings", {}), _LOADERS),
                "dim": record["dim"],
            }
        )
    return model.reflect(*record.get("reflect", ()))


def _held_record(model: Any) -> dict[str, Any]:
    return to_record(model) if isinstance(model, Copula) else named_margins.to_record(model)


_LOADERS: dict[str, Any] = {"copula": from_record, "margin": named_margins.from_record}
