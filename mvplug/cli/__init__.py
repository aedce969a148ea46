"""The `mvplug` command. Each subcommand is a module here, and imports the library only when run."""

import contextlib
import errno
import importlib
import io
import os
import pkgutil
import sys
import warnings
from typing import Any

import click

from mvplug._base.errors import MvplugError, MvplugWarning
from mvplug._base.text import printable
from mvplug.cli._present import ARGUMENTS
from mvplug.cli._progress import showing_progress

_INTERRUPTED = 130


class _Commands(click.Group):
    """Finds the subcommands, and turns the library's errors and warnings into plain lines."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(__path__)
        return sorted(module.name for module in modules if not module.name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}").command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[ARGUMENTS] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        def show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
            bars.clear()
            click.echo(f"Warning: {_lines(message)}", err=True)

        try:
            with warnings.catch_warnings(), showing_progress() as bars:
                warnings.simplefilter("always", MvplugWarning)
                warnings.showwarning = show_warning
                return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(_INTERRUPTED)
        except MvplugError as error:
            raise click.ClickException(_lines(error)) from error
        except MemoryError as error:
            raise click.ClickException("Out of memory. Lower --nsim, or use less data.") from error
        except OSError as error:
            if error.errno == errno.EPIPE:  # click ends quietly on this one
                raise
            raise click.ClickException(_lines(error)) from error

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as the process itself."""
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        try:
            return self.main(*args, **kwargs)
        except SystemExit as end:
            if end.code == _INTERRUPTED:  # do not wait for the threads to finish their chunks
                with contextlib.suppress(OSError):
                    sys.stdout.flush()
                os._exit(_INTERRUPTED)
            raise


def _lines(message: object) -> str:
    return "\n".join(map(printable, str(message).split("\n")))


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="mvplug")
def main() -> None:
    """Design floods (peak and volume together) from gauge records.

    New here? `mvplug demo DIR` runs the whole job on made-up data.
    """
