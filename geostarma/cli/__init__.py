"""The command line: a thin layer on the Python calls."""

from __future__ import annotations

from importlib import import_module
from typing import Annotated

import typer

from geostarma import __version__
from geostarma.cli.runner import as_command

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_COMMANDS = "demo check plan zones edit evaluate weights identify fit forecast intervene monitor smr krige"
for name in _COMMANDS.split():
    app.command(no_args_is_help=name != "demo")(as_command(getattr(import_module(f"geostarma.cli.{name}"), name)))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"geostarma {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Space-time models on polygons, and the contiguous regions that lose the least forecasting information."""


def main() -> None:
    """Run the command line."""
    # On Windows, typer would take a name such as a[1].shp for a pattern, and read a1.shp.
    app(prog_name="geostarma", windows_expand_args=False)
