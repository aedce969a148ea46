"""Picking discharge from a file that holds several quantities, which must never be pooled."""

import re
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from mvplug._base.errors import InputError, warn
from mvplug.reading.file_options import option
from mvplug.reading.flow_units import is_flow_unit
from mvplug.reading.grid import Grid
from mvplug.reading.headings import key
from mvplug.reading.input_file import InputFile

_DISCHARGE = re.compile(r"(.*_)?(q|discharge|flow|streamflow|abfluss|durchfluss|debit)(_.*)?")
_VALUES = ("value", "flow", "resultat_obs", "resultat_obs_elab")  # names of no one quantity


@attrs.frozen
class Block:
    """One of a file's series, under a header of its own."""

    site: str | None
    parameter: str  # these two are empty if the header does not say
    series: str  # which tells a parameter's means from its maxima, say
    unit: str | None
    read: Callable[[], Grid]

    @property
    def is_discharge(self) -> bool:
        """A header that names neither a parameter nor a unit leaves the user to know."""
        if self.parameter or self.unit:
            return is_flow_unit(self.unit) or bool(_DISCHARGE.fullmatch(key(self.parameter)))
        return True

    @property
    def name(self) -> str:
        return self.parameter or self.series or "value"


def chosen_blocks(file: InputFile, blocks: Sequence[Block]) -> list[Grid]:
    """The series of discharge, or those that the user names: one for each gauge."""
    if not blocks:
        raise InputError(f"{file.name} has no rows of data. Export or download it again.")
    asked = set(map(key, file.options.flow_column))
    chosen = [block for block in blocks if asked & {key(block.parameter), key(block.series)}]
    if not chosen and asked <= set(_VALUES):
        alike = len({(block.parameter, block.unit) for block in blocks}) == 1
        chosen = [block for block in blocks if block.is_discharge or (asked and alike)]
    if not chosen:
        held = {block.name + f" ({block.unit})" * bool(block.unit) for block in blocks}
        raise _none_such(file, sorted(held))
    kinds: dict[str | None, set[tuple[str, str]]] = {}
    for block in chosen:
        kinds.setdefault(block.site, set()).add((block.parameter, block.series))
    for site, found in kinds.items():
        if len(found) > 1:
            names = sorted(series or parameter for parameter, series in found)
            raise InputError(
                f"{file.name} has several such series for {site or 'its gauge'} "
                f"({', '.join(names[:10])}). Choose one with {option('flow_column')}."
            )
    if lost := sorted({block.site or "" for block in blocks if block.site not in kinds}):
        warn(f"{file.name}: left out {', '.join(lost[:10])}, with no such series.")
    return [
        attrs.evolve(block.read(), site=block.site, quantity=block.parameter or "value")
        for block in chosen
    ]


def chosen_rows(
    file: InputFile, grid: Grid, column: int, flows: Sequence[str], units: Mapping[str, str]
) -> tuple[Grid, str | None]:
    """The rows of one quantity, and its unit: the one that the user names, or the first of `flows`.

    `column` gives each row's quantity. `flows` and `units` spell those as `key` does.
    """
    written = grid.texts(column)
    held = {key(name): name for name in set(written) if name}
    asked = [key(name) for name in file.options.flow_column]
    wanted = [name for name in asked if name in held]
    if len(wanted) > 1:
        raise InputError(f"{file.name} is read one quantity at a time. Name only one.")
    if not wanted and set(asked) <= set(_VALUES):
        wanted = [name for name in flows if name in held] or [*held] * (
            len(held) == 1 == len(asked)
        )
    if not wanted:
        raise _none_such(file, sorted(held.values()))
    if strange := sorted({name for name in set(written) if key(name) not in (*units, *wanted)}):
        file.warn(f"left out the rows whose {grid.names[column]} is {str(strange[:5])[1:-1]}.")
    rows = grid.texts(column, lambda name: key(name) == wanted[0]).astype(bool)
    return (grid if rows.all() else grid.take(np.flatnonzero(rows))), units.get(wanted[0])


def _none_such(file: InputFile, held: list[str]) -> InputError:
    wanted = " or ".join(file.options.flow_column) or "discharge"
    return InputError(
        f"{file.name} holds no {wanted}, only {', '.join(held[:10]) or 'empty rows'}. Download "
        f"the flows, or name the quantity to use with {option('flow_column')}."
    )
