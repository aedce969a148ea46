"""The `mvplug` command. Each subcommand is a module here, and imports the library only when run."""

import importlib
import pkgutil
import warnings
from typing import Any

import click

from mvplug._base.errors import MvplugError, MvplugWarning


class _Commands(click.Group):
    """Finds the subcommands, and turns the library's errors and warnings into plain lines."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(__path__)
        return sorted(module.name for module in modules if not module.name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", MvplugWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except MvplugError as error:
                raise click.ClickException(str(error)) from error


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mvplug")
def main() -> None:
    """Design floods (peak and volume together) from gauge records."""
