"""Asking the registered readers whose file this is, and running the one that knows it."""

import re
from pathlib import Path

import attrs

from mvplug._base.errors import InputError, MvplugError, PluginError, warn
from mvplug.families.formulas import blame
from mvplug.reading.file_options import option
from mvplug.reading.grid import Grid
from mvplug.reading.input_file import InputFile
from mvplug.reading.stations import Station, grid_from_station
from mvplug.registry.catalogue import BUILT_IN, reason_for, registered
from mvplug.registry.readers import Reader


def grids_of(file: InputFile) -> list[Grid]:
    """The tables of a file: one, or one for each gauge."""
    reader = reader_of(file)
    grids = [_plain_grid(file)] if reader is None else run_reader(reader, file)
    if file.path is None:
        return grids
    return [attrs.evolve(grid, site=grid.site or file.path.stem) for grid in grids]


def reader_of(file: InputFile) -> Reader | None:
    """The reader that knows the file. Installing a plugin never takes one from a built-in."""
    readers: list[Reader] = registered("reader")
    for reader in readers:
        if reader.provider == BUILT_IN and reader.recognise(file):
            return reader
    claims = [r for r in readers if r.provider != BUILT_IN and _recognises(r, file)]
    if len(claims) > 1:
        names = " and ".join(f"{reader.provider}:{reader.name}" for reader in claims)
        raise InputError(
            f"{file.name} is claimed by the readers {names}. Load only one of their plugins, "
            "with the environment variable MVPLUG_PLUGINS."
        )
    return claims[0] if claims else None


def _recognises(reader: Reader, file: InputFile) -> bool:
    """One broken plugin must not stop the reading of files that are none of its business."""
    try:
        return bool(reader.recognise(file))
    except InputError:  # it asked for the text of a file that has none
        return False
    except (Exception, SystemExit) as error:
        warn(f"{blame(reader)} failed to look at a file, and was passed over: {reason_for(error)}.")
        return False


def run_reader(reader: Reader, file: InputFile) -> list[Grid]:
    """The reader's tables. Any failure but our own errors is put down to its plugin."""
    default_site = Path(file.name).stem if file.path else "gauge"
    grids = []
    try:
        answer = reader.function(file, **reader.options)
        for item in [answer] if isinstance(answer, Station) else answer:
            if isinstance(item, Station):
                item = grid_from_station(item, file.name, default_site, reader.label)
            if not isinstance(item, Grid):
                raise TypeError(f"it gave a {type(item).__name__}, and not an mv.Station")
            grids.append(attrs.evolve(item, format=reader.label))
    except (MvplugError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"{blame(reader)} failed on {file.name}: {reason_for(error)}. Check the file, or "
            "have the reader's author mend it."
        ) from error
    if not grids:
        raise InputError(f"{file.name} ({reader.label}) holds no gauge. Download it again.")
    return grids


def _plain_grid(file: InputFile) -> Grid:
    if file.path is None:
        return file.grid
    document = file.document
    if kind := _markup(file.head):
        raise InputError(
            f"{file.name} is {kind}, which is not read. Download the data as CSV, or from the "
            "USGS in the tab-separated (RDB) form."
        )
    grid = file.grid
    if document.guessed_encoding:
        warn(
            f"{file.name} is not UTF-8 and was read as Windows-1252. If names look wrong, give "
            f"{option('encoding')}."
        )
    return attrs.evolve(grid, format="Excel workbook") if document.is_workbook else grid


def _markup(head: str) -> str | None:
    if re.match(r'\s*(\[\s*)*\{\s*"|\s*\[\s*\[', head):
        return "JSON"
    return "XML" if re.match(r"\s*<(\?xml|[\w:]+\s+xmlns)", head) else None
