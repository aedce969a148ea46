"""Handing an analysis over: as text or JSON, and as a folder."""

from typing import Any

import click


def present(analysis: Any, *, as_json: bool, out: str | None) -> None:
    """Print the analysis."""
    from mvplug.report.formats import json_text
    from mvplug.report.site import site_outline
    from mvplug.report.text import as_text

    text = json_text(analysis.to_dict()) if as_json else as_text(site_outline(analysis))
    click.echo(text, nl=False)
