"""Saving and loading models as versioned JSON. A file holds only names and numbers."""

import json
import os
from collections.abc import Mapping
from typing import Any

from mvplug._base.errors import InputError, MvplugError
from mvplug._base.files import write_atomically
from mvplug.copulas import named
from mvplug.copulas.base import Copula
from mvplug.joint.law import Joint
from mvplug.margins import named as named_margins
from mvplug.margins.base import Margin

FORMAT = "mvplug-model"
VERSION = 1


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a joint law, a copula, a margin, or a mapping of names to these; all or nothing."""
    write_atomically(path, to_json(model))


def to_json(model: Any) -> str:
    """The text that `save` writes."""
    document = {"format": FORMAT, "version": VERSION, "model": _to_record(model)}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote. No code is run from the file; its families must be registered."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as stream:
            document = json.load(stream)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}). Save the model again.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{name} is not a saved model. Give a file that mvplug.save wrote.")
    if document.get("version") != VERSION:
        raise InputError(
            f"{name} has format version {document.get('version')!r}, and this mvplug reads "
            f"version {VERSION}. Upgrade mvplug."
        )
    try:
        return _from_record(document["model"])
    except MvplugError as error:
        raise type(error)(f"Cannot load {name}. {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{name} is damaged: {problem}. Save the model again.") from None


def _to_record(model: Any) -> dict[str, Any]:
    if isinstance(model, Joint):
        variables = [
            {"name": name, "unit": model.units.get(name), "margin": named_margins.to_record(margin)}
            for name, margin in model.margins.items()
        ]
        parts = {"variables": variables, "copula": named.to_record(model.copula)}
        parts |= {"partners": list(model.partners)} if model.partners else {}
        parts |= {"lower": list(model.lower)} if model.lower else {}
        return {"type": "joint", "interarrival": model.interarrival, **parts}
    if isinstance(model, Copula):
        return {"type": "copula", **named.to_record(model)}
    if isinstance(model, Margin):
        return {"type": "margin", **named_margins.to_record(model)}
    if isinstance(model, Mapping) and all(isinstance(name, str) for name in model):
        return {"type": "collection", "models": {name: _to_record(m) for name, m in model.items()}}
    hint = " Save its .model." if hasattr(model, "model") else ""
    raise InputError(
        f"Cannot save a {type(model).__name__}: expected a joint law, a copula, a margin, or a "
        f"mapping of names to these.{hint}"
    )


def _from_record(record: dict[str, Any]) -> Any:
    match record["type"]:
        case "joint":
            variables = record["variables"]
            return Joint(
                named.from_record(record["copula"]),
                {v["name"]: named_margins.from_record(v["margin"]) for v in variables},
                interarrival=record["interarrival"],
                units={v["name"]: v["unit"] for v in variables if v["unit"] is not None},
                partners=record.get("partners", ()),
                lower=record.get("lower", ()),
            )
        case "copula":
            return named.from_record(record)
        case "margin":
            return named_margins.from_record(record)
        case "collection":
            return {name: _from_record(member) for name, member in record["models"].items()}
    raise ValueError(f"it has the unknown type {record['type']!r}")
