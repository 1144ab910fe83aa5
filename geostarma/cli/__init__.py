"""The command line: a thin layer on the Python calls."""

from __future__ import annotations

from typing import Annotated

import typer

from geostarma import __version__
from geostarma.cli.demo import demo
from geostarma.cli.fit import fit
from geostarma.cli.forecast import forecast
from geostarma.cli.identify import identify
from geostarma.cli.runner import as_command
from geostarma.cli.weights import weights
from geostarma.cli.zones import zones

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (demo, zones, weights, identify, fit, forecast):
    app.command(no_args_is_help=command is not demo)(as_command(command))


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
    app(prog_name="geostarma")
