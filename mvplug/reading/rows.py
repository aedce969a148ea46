"""Rows of different quantities or statistics, which must never be pooled."""

import re

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError, warn
from mvplug.reading.file_options import Reading, option
from mvplug.reading.grid import Grid
from mvplug.reading.headings import key, role, statistic, subject

_MOST_KINDS = 30
_SAYS_THE_KIND = re.compile(
    r"(.*_)?(param(eter|etre)?|variable|quantity|measure(ment)?|grandeur|element|stat(istic)?"
    r"|data_type)(_(name|code|cd|id|hydro.*))?"
)


def selected(grid: Grid, reading: Reading) -> Grid:
    """The rows that the option `where` asks for."""
    for name, values in reading.where:
        j = grid.find(name)
        cells = grid.texts(j)
        known, wanted = sorted(set(cells)), {value.casefold() for value in values}
        if not (matching := [cell for cell in known if cell.casefold() in wanted]):
            raise InputError(
                f"{grid.source} has no row whose {grid.names[j]} is {' or '.join(values)}. "
                f"Choose from: {', '.join(known[:_MOST_KINDS])}."
            )
        grid = grid.take(np.isin(cells, matching))
    return grid


def of_one_kind(
    grid: Grid, reading: Reading, wanted: str, skip: list[int], periods: Array | None = None
) -> Grid:
    """The rows of flow and of the `wanted` statistic (mean, max or min), if there are others.

    `periods` numbers each row's site and year. A column whose values take turns within them
    separates records, whatever it is called.
    """
    settled = {grid.find(name) for name, _ in reading.where}
    for j, name in enumerate(grid.names):
        if j in skip or j in settled or not (kinds := _kinds_in(grid, j)):
            continue
        cells, chosen = grid.texts(j), None
        stats = {kind: statistic(kind) for kind in kinds}
        flows = [kind for kind in kinds if role(kind) in ("flow", "peak")]
        if len(set(stats.values()) - {None}) > 1 or (flows and any(map(subject, kinds))):
            chosen = [kind for kind in flows or kinds if stats[kind] in (wanted, None)]
        elif _SAYS_THE_KIND.fullmatch(key(name)):
            chosen = flows
        elif periods is None or not _take_turns(cells, periods):
            continue
        if not chosen or len(chosen) > 1:
            raise InputError(
                f"{grid.source} holds several kinds of row: its column {name!r} is "
                f"{', '.join(kinds)}. Choose one with {option('where')}, as in --where "
                f"'{name}={kinds[0]}', or list there all that belong together. If they are "
                f"gauges, give {option('site_column')}."
            )
        rows = cells == chosen[0]
        warn(
            f"{grid.source}: used the {rows.sum()} rows whose {name} is {chosen[0]}, and not the "
            f"{(~rows).sum()} of {', '.join(k for k in kinds if k != chosen[0])}. Choose others "
            f"with {option('where')}."
        )
        grid, periods = grid.take(rows), None if periods is None else periods[rows]
    return grid


def _kinds_in(grid: Grid, column: int) -> list[str]:
    """The few values of a column of words or codes; none if it is not one, or has only one."""
    import pandas as pd

    cells, name = grid.columns[column], grid.names[column]
    coded = _SAYS_THE_KIND.fullmatch(key(name)) or subject(name) == "code" or role(name) == "flag"
    if role(name) not in (None, "flag", "label") or not (coded or cells.dtype.kind == "O"):
        return []
    if len(pd.unique(cells[:1000])) > _MOST_KINDS or len(found := pd.unique(cells)) > _MOST_KINDS:
        return []
    kinds = {f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in found}
    kinds -= {"", "nan"}
    words = any(re.search(r"[^\W\d_]", kind) for kind in kinds)
    return sorted(kinds) if len(kinds) > 1 and (coded or words) else []


def _take_turns(cells: Array, periods: Array) -> bool:
    """Do most periods have several of these values, each on the same number of rows?"""
    kinds, codes = np.unique(cells, return_inverse=True)
    pairs, rows = np.unique(periods * len(kinds) + codes, return_counts=True)
    kinds_in_period = np.unique(pairs // len(kinds), return_counts=True)[1]
    balanced = np.bincount(rows).max() >= 0.8 * len(rows)
    return bool(len(kinds_in_period) >= 3 and (kinds_in_period > 1).mean() >= 0.7 and balanced)
