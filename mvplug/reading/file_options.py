"""What a user can say about a file that the file does not say itself."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from mvplug._base.checks import check_choice, check_number
from mvplug._base.errors import InputError
from mvplug.reading.flow_units import check_flow_unit, standard_unit


def as_texts(values: Any) -> tuple[str, ...]:
    """None, one value or several, as a tuple of stripped text."""
    if values is None:
        return ()
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(str(value).strip() for value in (values if several else [values]))


def option(name: str) -> str:
    """How a message names an option, for the command line and for Python at once."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def _target_unit(unit: str | None) -> str | None:
    return None if unit is None else check_flow_unit(unit)


def _stated_unit(unit: str | None) -> str | None:
    return None if unit is None else standard_unit(str(unit)) or str(unit)


def _conditions(where: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """From {"column": value or values}, or from text such as "column=a,b"."""
    if isinstance(where, Mapping):
        return tuple((str(name), as_texts(values)) for name, values in where.items())
    conditions = []
    for item in [where] if isinstance(where, str) else where or ():
        if isinstance(item, str) and "=" not in item:
            raise InputError(f"{option('where')} needs COLUMN=VALUE, not {item!r}.")
        if isinstance(item, str):
            name, _, text = item.partition("=")
            item = name, dict.fromkeys([*text.split(","), text])  # a value may hold a comma
        conditions.append((item[0].strip(), as_texts(item[1])))
    return tuple(conditions)


@attrs.frozen(kw_only=True)
class Reading:
    """The options of `read_flows` and `read_table`, which document them."""

    unit: str | None = attrs.field(default=None, converter=_target_unit)
    input_unit: str | None = attrs.field(default=None, converter=_stated_unit)
    site_column: str | None = None
    date_column: str | None = None
    flow_column: tuple[str, ...] = attrs.field(default=(), converter=as_texts)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = attrs.field(default=(), converter=as_texts)
    not_missing: tuple[str, ...] = attrs.field(default=(), converter=as_texts)
    negative: str = "error"
    where: tuple[tuple[str, tuple[str, ...]], ...] = attrs.field(default=(), converter=_conditions)

    def __attrs_post_init__(self) -> None:
        check_choice(self.negative, ("error", "missing", "keep"), "treatment of negative flows")
        for number in self.not_missing:
            check_number(number, "A value that is not missing")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
