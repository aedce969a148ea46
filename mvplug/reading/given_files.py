"""Whatever a user passes as input, as a list of files and pandas objects."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import InputError
from mvplug.reading.datasets import frame_of_dataset, is_dataset
from mvplug.reading.dates import looks_like_date
from mvplug.reading.file_contents import files_in, read_bytes
from mvplug.reading.file_options import Reading
from mvplug.reading.grid import Grid, grid_from_pandas
from mvplug.reading.headings import key
from mvplug.reading.input_file import InputFile
from mvplug.reading.recognise import grids_of
from mvplug.registry.catalogue import registered
from mvplug.samples.containers import as_dataframe, is_foreign_table
from mvplug.samples.sample import Sample


@attrs.frozen(eq=False)
class Source:
    """One file or pandas object."""

    content: Any
    name: str
    site: str | None = None  # given by the user, as the key of a mapping
    sample: Sample | None = None  # where the user gave one; `content` then holds its rows

    def read(self, reading: Reading, *, checksum: bool = False) -> tuple[list[Grid], str]:
        """The tables, and on request the SHA-256 of the file (or of the object written as CSV)."""
        if isinstance(self.content, Path):
            content = read_bytes(self.content)
            grids = grids_of(InputFile(str(self.content), self.content, content, reading))
            digest = hashlib.sha256(content).hexdigest() if checksum else ""
            return [attrs.evolve(g, site=self.site or g.site) for g in grids], digest
        cells = grid_from_pandas(self.content, self.site)
        grids = grids_of(InputFile(cells.source, None, b"", reading, cells))
        if not checksum:
            return grids, ""
        return grids, hashlib.sha256(self.content.to_csv(lineterminator="\n").encode()).hexdigest()


def sources_of(given: Any, site: str | None = None) -> list[Source]:
    """A path, a folder, a pandas object, a list of those, or a mapping from site to one."""
    import pandas as pd

    if isinstance(given, str | os.PathLike):
        suffixes = [suffix for reader in registered("reader") for suffix in reader.suffixes]
        return [Source(path, str(path), site) for path in files_in(given, suffixes)]
    if isinstance(given, Sample):
        return [Source(given.to_frame(), site or "Sample", site, given)]
    if is_dataset(given):
        given = frame_of_dataset(given, f"The {type(given).__name__}")
    elif is_foreign_table(given):
        given = as_dataframe(given)
    if isinstance(given, pd.DataFrame | pd.Series):
        return [Source(given, site or type(given).__name__, site)]
    items: list[tuple[Any, Any]] = []
    if isinstance(given, Mapping):
        items = [(str(name), item) for name, item in given.items()]
    elif isinstance(given, Iterable) and not hasattr(given, "read"):
        items = [(site, item) for item in given]
    usable = str | os.PathLike | pd.DataFrame | pd.Series | Sample
    if not items or not all(isinstance(x, usable) or is_foreign_table(x) for _, x in items):
        raise InputError(
            f"Cannot read this {type(given).__name__}. Give a path, a folder, a DataFrame or a "
            "Series, a list of those, or a mapping from site names to them."
        )
    sources: dict[str, Source] = {}
    for number, (name, item) in enumerate(items, start=1):
        for source in sources_of(item, name):
            if not isinstance(source.content, Path) and name is None:
                source = attrs.evolve(source, name=f"{source.name} {number}")
            sources[source.name] = source
    return list(sources.values())


def site_column(grid: Grid, reading: Reading) -> int | None:
    """The column of site names, if any. An "id" that differs on every row only numbers them."""
    if reading.site_column is not None and grid.agency is None:
        return grid.find(reading.site_column)
    for j in sorted(grid.having("site"), key=lambda j: key(grid.names[j]) == "id"):
        if looks_like_date(str(grid.columns[j][0])):  # "Station,Name" above rows with no header
            continue
        if key(grid.names[j]) != "id" or len(set(grid.columns[j])) < len(grid.lines):
            return j
    return None


def rows_by_site(grid: Grid, column: int) -> dict[str, Array | slice]:
    """Each site's rows, the sites in order of appearance."""
    import pandas as pd

    cells = grid.columns[column]
    starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    codes, sites = pd.factorize(grid.take(starts).texts(column))
    if "" in sites:
        row = int(starts[np.argmax(codes == list(sites).index(""))])
        raise InputError(f"{grid.place(row, column)} is empty. Name the site on every row.")
    stops = np.append(starts[1:], len(cells))
    if len(sites) == len(starts):
        return dict(zip(sites, map(slice, starts, stops), strict=True))
    codes = np.repeat(codes, stops - starts)
    order = np.argsort(codes, kind="stable")
    return dict(zip(sites, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True))
