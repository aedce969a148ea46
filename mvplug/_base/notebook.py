"""How a result displays in a notebook."""

from collections.abc import Iterable
from html import escape
from typing import Any

from mvplug._base.text import printable

_MOST_ROWS = 60
_MOST_NOTES = 20


def html_table(title: str, table: Any, notes: Iterable[str] = ()) -> str:
    """A DataFrame as HTML, between a title and a list of notes. All text is escaped.

    The classes keep Jupyter from typesetting what stands between two dollar signs.
    """
    cells = table.head(_MOST_ROWS).astype(object)
    cells = cells.where(cells.notna(), "").map(_text).rename(columns=_text)
    lines = list(notes)
    if len(lines) > _MOST_NOTES:
        lines[_MOST_NOTES:] = [f"And {len(lines) - _MOST_NOTES} more: see the result's attributes."]
    if len(table) > _MOST_ROWS:
        lines.insert(0, f"The first {_MOST_ROWS} of {len(table)} rows. to_frame() has them all.")
    items = "".join(f"<li>{escape(printable(line))}</li>" for line in lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(printable(title))}</b></p>'
        f"{cells.to_html(index=False, border=0, escape=True)}"
        f"{f'<ul>{items}</ul>' if items else ''}</div>"
    )


def _text(value: object) -> str:
    """Five significant digits, and no exponent for a large volume."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"
    if isinstance(value, dict):
        return ", ".join(f"{_text(name)} = {_text(item)}" for name, item in value.items())
    return printable(str(value))
