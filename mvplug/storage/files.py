"""The files of saved models."""

import json
import os
from typing import Any

from mvplug._base.errors import InputError, MvplugError
from mvplug._base.files import write_atomically
from mvplug.storage.records import from_record, to_record, version_of

FORMAT = "mvplug-model"
VERSIONS = (1, 2)  # 2 adds changing and two-sided laws, design lives, and low sides


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model as JSON: all of it or nothing.

    Parameters
    ----------
    model : Joint, Copula, Margin, DesignLife, TwoSidedLaw, fit with covariates, or dict of these
        Of a fit with covariates its `.model` is kept: the law with `at`, `over` and `steady`.
    path : str or path
        The file. It has the oldest version of the format that can hold the model.

    Examples
    --------
    >>> import mvplug as mv
    >>> peak = mv.margin("gumbel", loc=100, scale=30)
    >>> volume = mv.margin("gumbel", loc=500, scale=120)
    >>> law = mv.Joint(mv.copula("gumbel", theta=2), {"peak": peak, "volume": volume})
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mv.save(law, f"{folder}/model.json")
    ...     print(mv.load(f"{folder}/model.json").names)
    ('peak', 'volume')
    """
    write_atomically(path, to_json(model))


def to_json(model: Any) -> str:
    """The text that `save` writes."""
    record = to_record(model)
    document = {"format": FORMAT, "version": version_of(record), "model": record}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote. No code is run from the file; its families must be registered.

    Parameters
    ----------
    path : path
        The JSON file.

    Returns
    -------
    Joint, Copula, Margin or whatever else was saved

    Examples
    --------
    >>> import mvplug as mv
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mv.save(mv.copula("gumbel", theta=2), f"{folder}/model.json")
    ...     print(mv.load(f"{folder}/model.json").params)
    {'theta': 2.0}
    """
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
    if document.get("version") not in VERSIONS:
        raise InputError(
            f"{name} has format version {document.get('version')!r}, and this mvplug reads "
            f"up to version {VERSIONS[-1]}. Upgrade mvplug."
        )
    try:
        return from_record(document["model"])
    except MvplugError as error:
        raise type(error)(f"Cannot load {name}. {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{name} is damaged: {problem}. Save the model again.") from None
