"""Readers of file formats, as the hook `mvplug_readers` lists them."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import attrs

from mvplug.registry.criteria import Criterion


def _as_suffixes(given: str | Iterable[str]) -> tuple[str, ...]:
    several = [given] if isinstance(given, str) else given
    return tuple("." + suffix.lower().lstrip(".") for suffix in several)


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Reader(Criterion):
    """A file format, for the hook `mvplug_readers`. Every function and command then reads it.

    Parameters
    ----------
    name : str
        Its name in `mvplug plugins`.
    function : callable
        ``function(file)`` gets an `InputFile`, and returns or yields a `Station` for each gauge
        in it. It raises `InputError` for a file that is damaged or holds something else.
    recognise : callable
        ``recognise(file)`` says whether a file is in this format. It is asked about every file
        that no built-in reader knows, so it should look only at `file.head` or `file.headings`.
    label : str, optional
        The format in words, for the line that says what was read. By default the name.
    suffixes : list of str, optional
        The endings, such as ".psf", of the files to try when the user gives a folder.
    options : dict, optional
        Keywords with which the function is called.

    Examples
    --------
    >>> import mvplug as mv
    >>> def read_card(file):
    ...     _, site, *peaks = file.text.split()
    ...     return [mv.Station({"peak": peaks}, site=site, units={"peak": "m3/s"})]
    >>> Reader("card", read_card, recognise=lambda file: file.head.startswith("PEAKCARD"))
    Reader('card')
    """

    kind: ClassVar[str] = "reader"
    _arguments: ClassVar[int] = 1

    recognise: Callable[[Any], Any] = attrs.field(kw_only=True)
    label: str = attrs.field(
        default=attrs.Factory(lambda self: self.name, takes_self=True), kw_only=True
    )
    suffixes: tuple[str, ...] = attrs.field(default=(), kw_only=True, converter=_as_suffixes)
