"""`mvplug demo`: the whole job, on made-up daily flows."""

import os
from pathlib import Path

import click

from mvplug._base.errors import InputError
from mvplug.cli import site
from mvplug.cli._present import ARGUMENTS, typed_command

_NOTE = "Made-up data: these flows describe no real river."


@click.command("demo")
@click.argument("folder", metavar="DIR")
@click.pass_context
def command(context: click.Context, folder: str) -> None:
    """Try mvplug on made-up daily flows.

    Writes 50 years of them to DIR/made-up-flows.csv, and runs `mvplug site` on that file with its
    report going into DIR.
    """
    from mvplug.report.folder import check_folder

    folder = os.path.join(os.curdir, folder) if folder[:1] in ("", "-") else folder
    check_folder(folder)
    path = Path(folder, "made-up-flows.csv")
    _write_flows(path)
    arguments = [str(path), "--days", "30", "--note", _NOTE, "--out", folder]
    context.meta[ARGUMENTS] = ["site", *arguments]
    click.echo(f"Wrote {path}. Now running:\n\n  {typed_command()}\n")
    with site.command.make_context("site", arguments, parent=context.parent) as inner:
        site.command.invoke(inner)


def _write_flows(path: Path) -> None:
    from mvplug._base.files import write_atomically
    from mvplug.reading.made_up import example_flows

    title = f"# {_NOTE}\n"
    if path.exists() and not path.read_bytes().startswith(title.encode()):
        raise InputError(f"{path} is not the demo's own file. Move it, or choose another folder.")
    flows = example_flows()
    table = flows.rename(columns={"flow": f"flow ({flows.attrs['unit']})"})
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, title + table.to_csv(index=False, lineterminator="\n"))
