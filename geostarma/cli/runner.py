"""What every command shares: groups of options, notes, and one short message for bad input."""

from __future__ import annotations

import dataclasses
import inspect
import io
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import typer

from geostarma.errors import ForecastWarning, GeostarmaError, GeostarmaWarning


@dataclasses.dataclass
class Run:
    """The record of one command: how to repeat it, what it had to say, and the options that were typed."""

    command: str
    notes: list[str]
    given: frozenset[str] = frozenset()


@cache
def _options(group: type) -> Mapping[str, inspect.Parameter]:
    """Commands share groups, and evaluating their annotations is a large part of starting up."""
    return inspect.signature(group, eval_str=True).parameters


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Make a typer command of a function whose first argument is a Run, and whose dataclass arguments are options."""
    own = list(inspect.signature(function, eval_str=True).parameters.values())[1:]
    groups: dict[str, Any] = {each.name: each.annotation for each in own if dataclasses.is_dataclass(each.annotation)}
    members = {name: _options(group) for name, group in groups.items()}

    def command(context: typer.Context, **values: Any) -> None:
        given = frozenset(name for name in values if _was_typed(context, name))
        with _reporting(Run(_command_line(context, values), [], given)) as run:
            for name, group in groups.items():
                values[name] = group(**{member: values.pop(member) for member in members[name]})
            function(run, **values)

    flat = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
    for each in own:
        flat += members[each.name].values() if each.name in groups else [each]
    signature = inspect.Signature([each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in flat])
    command.__dict__["__signature__"] = signature
    command.__annotations__ = {each.name: each.annotation for each in flat}
    command.__name__, command.__doc__ = function.__name__, function.__doc__
    return command


def _was_typed(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def _command_line(context: typer.Context, values: dict[str, Any]) -> str:
    """Rebuild the command. Files go by name alone, since reports are passed on and folders can be private."""
    words = ["geostarma", str(context.info_name)]
    for parameter in sorted(context.command.params, key=lambda each: each.param_type_name == "option"):
        value = values[str(parameter.name)]
        if value is None or not _was_typed(context, str(parameter.name)):
            continue
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, bool):
                words.append(parameter.opts[0] if item else parameter.secondary_opts[0])
            else:
                flag = parameter.opts[:1] if parameter.param_type_name == "option" else []
                words += [*flag, (item.name or ".") if isinstance(item, Path) else str(item)]
    return shell_line(words, sys.platform)


def shell_line(words: Sequence[str], platform: str) -> str:
    """Quote a command for the platform's shell. Windows's cmd takes single quotes as part of a word."""
    if platform != "win32":
        return shlex.join(words)

    def quoted(word: str) -> str:
        # Backslashes count as escapes only before a quote.
        return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'

    return " ".join(word if re.fullmatch(r"[\w.:/\\-]+", word) else quoted(word) for word in words)


@contextmanager
def _reporting(run: Run) -> Iterator[Run]:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows console may lack the characters of an id
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, GeostarmaWarning):
                show_other(message, category, *place, **more)
            elif str(message) not in run.notes:
                run.notes.append(str(message))
                typer.echo(f"{'Warning' if issubclass(category, ForecastWarning) else 'Note'}: {message}", err=True)

        warnings.simplefilter("always", GeostarmaWarning)
        warnings.showwarning = show
        try:
            yield run
        except GeostarmaError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(2) from None


def echo_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows in columns, the first to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        typer.echo("   ".join([first.ljust(widths[0]), *cells]))
