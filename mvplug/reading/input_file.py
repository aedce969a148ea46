"""A file or DataFrame as a reader sees it."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING

import attrs

from mvplug._base.errors import InputError, warn
from mvplug.reading.file_contents import Document, document_of
from mvplug.reading.file_options import Reading
from mvplug.reading.flow_units import split_unit
from mvplug.reading.grid import Grid, grid_from_text
from mvplug.reading.headings import key
from mvplug.reading.layout import Layout, find_layout

if TYPE_CHECKING:
    import pandas as pd

_HEAD = 20_000


@attrs.frozen(eq=False, repr=False, slots=False)
class InputFile:
    """What a `Reader` is given: a file, or a DataFrame that the user passed in its place.

    Attributes
    ----------
    name : str
        How to call it in a message.
    path : Path or None
        None for a DataFrame.
    content : bytes
        The whole file; empty for a DataFrame.
    options : object
        The options of `read_flows` as attributes, such as `flow_column`.

    Examples
    --------
    >>> file = InputFile("made up", None, b"Year;Peak (m3/s)\\r\\n2001;12,5\\r\\n")
    >>> file.text.splitlines()[1], sorted(file.headings)
    ('2001;12,5', ['peak', 'year'])
    >>> def read_index(file):  # a reader of a format that names another file
    ...     file.warn("only its first station is read.")
    ...     return file.sibling(file.text.split()[0]).read_text()
    """

    name: str
    path: Path | None
    content: bytes
    options: Reading = attrs.field(factory=Reading)
    _given: Grid | None = None  # the cells of a DataFrame

    @property
    def text(self) -> str:
        """The whole file, decoded, with "\\n" between lines. A workbook's sheet comes as CSV."""
        return self.document.text

    @cached_property
    def head(self) -> str:
        """The first 20,000 characters of `text`; empty if the file is not text."""
        try:
            return self.text[:_HEAD]
        except InputError:
            return ""

    @cached_property
    def headings(self) -> frozenset[str]:
        """The headings of the file's table, if it has one: "Site No. (m)" is spelt "site_no"."""
        if self._given is not None:
            return frozenset(map(key, self._given.names))
        try:
            names = self._layout.names if self.head else []
        except InputError:
            return frozenset()
        return frozenset(key(split_unit(name)[0]) for name in names)

    def table(self) -> pd.DataFrame:
        """The file's table as text, under the `headings`, and indexed by line.

        Returns
        -------
        DataFrame
        """
        import pandas as pd

        grid = self.grid
        cells = {key(name): grid.texts(j) for j, name in enumerate(grid.names)}
        return pd.DataFrame(cells, index=pd.Index(grid.lines, name=grid.row_word))

    def sibling(self, name: str) -> Path:
        """The path of a file that this one names, relative to its own folder.

        Such names are often written on another computer. So if there is no file at that path,
        one of that name beside this file is taken, in any letter case.

        Parameters
        ----------
        name : str
            As it is written in this file.

        Returns
        -------
        Path
        """
        folder, written = (self.path or Path(".")).parent, PureWindowsPath(name)
        try:
            if (direct := folder / written.as_posix()).is_file():
                return direct
            for entry in sorted(folder.iterdir()):
                if entry.name.casefold() == written.name.casefold() and entry.is_file():
                    return entry
        except (OSError, ValueError):
            pass  # a name that no file can have
        raise InputError(
            f"{self.name} names the file {name}, which is not there. Put it in the same folder."
        )

    def warn(self, message: str) -> None:
        """Tell the user something about this file, on the terminal and in the report.

        Parameters
        ----------
        message : str
            One or more sentences. The file's name is put before them.
        """
        warn(f"{self.name}: {message}")

    @cached_property
    def document(self) -> Document:
        """The decoded text, and how it was stored."""
        return document_of(self.content, self.name, self.options)

    @cached_property
    def grid(self) -> Grid:
        """The cells of the file's table, in the form that the built-in readers work on."""
        return self._given or grid_from_text(self.text, self.name, layout=self._layout)

    @cached_property
    def _layout(self) -> Layout:
        return find_layout(self.text, self.name)

    def __repr__(self) -> str:
        return f"InputFile({self.name!r})"
