"""The `myoloop` command: collects the subcommands and turns failures into messages."""

import importlib
import io
import pkgutil
import sys
from typing import Annotated

import typer

from myocore.errors import InputError, RunError
from myocore.version import __version__
from myoloop import commands

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _module in pkgutil.iter_modules(commands.__path__):
    _name = _module.name
    app.command()(getattr(importlib.import_module(f"myoloop.commands.{_name}"), _name))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"myoloop {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """High-density EMG to live motor-unit spike trains and ΔF."""


def main() -> None:
    # A redirected Windows console cannot encode Δ or µ in its legacy code page.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        app(prog_name="myoloop")
    except (InputError, RunError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
