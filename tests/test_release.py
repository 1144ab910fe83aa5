"""A program that was written against a release keeps working, and gets the same figures."""

import inspect
import json
from functools import reduce

import pytest
import typer

import geostarma as gs
from geostarma.cli import app
from tests import released_figures
from tests.helpers import ROOT

INTERFACE = json.loads((ROOT / "tests/samples/interface_0.1.0.json").read_text("utf-8"))
FIGURES = json.loads((ROOT / "tests/samples/figures_0.1.0.json").read_text("utf-8"))
COMMANDS = [name for name in INTERFACE if name.startswith("geostarma ")]
KINDS = inspect.Parameter


def broken_arguments(function, released):
    """List what a released call could trip over. In ``released``, name= is keyword-only, name* and name** collect."""
    now = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    in_order = [each.name for each in now if each.kind is KINDS.POSITIONAL_OR_KEYWORD]
    by_name = {each.name for each in now if each.kind in (KINDS.POSITIONAL_OR_KEYWORD, KINDS.KEYWORD_ONLY)}
    kinds = {each.kind for each in now}

    def works(place, name):
        if name.endswith("**"):
            return KINDS.VAR_KEYWORD in kinds
        if name.endswith("*"):
            return KINDS.VAR_POSITIONAL in kinds
        return name[:-1] in by_name if name.endswith("=") else in_order[place : place + 1] == [name]

    required = {each.name for each in now if each.default is KINDS.empty} & by_name
    newly_required = required - {name.rstrip("=") for name in released}
    return [name for place, name in enumerate(released) if not works(place, name)] + sorted(newly_required)


@pytest.mark.parametrize("owner", sorted({name.split(".")[0] for name in INTERFACE.keys() - COMMANDS}))
def test_released_names_and_arguments_remain(owner):
    for name, arguments in INTERFACE.items():
        if name.split(".")[0] != owner:
            continue
        *path, last = name.split(".")
        parent = reduce(getattr, path, gs)
        if arguments is None:
            assert hasattr(parent, last) or last in parent.__dataclass_fields__, name
        else:
            assert broken_arguments(getattr(parent, last), arguments) == [], name


def test_moved_renamed_and_newly_required_arguments_are_noticed():
    def changed(second, first, *, renamed=0, added): ...

    assert broken_arguments(changed, ["first", "second", "old="]) == ["first", "second", "old=", "added"]


@pytest.mark.parametrize("name", COMMANDS)
def test_released_flags_remain(name):
    command = typer.main.get_command(app).commands[name.split()[1]]
    flags = {flag for option in command.params for flag in option.opts + option.secondary_opts}
    assert set(INTERFACE[name]) - flags == set()


def test_the_stored_interface_is_the_published_one(shared):
    assert json.loads((shared / "released/1d5e800.json").read_text("utf-8")) == INTERFACE


@pytest.mark.parametrize("model", FIGURES)
def test_fits_forecasts_and_losses_equal_the_releases(model):
    found = released_figures.figures(model)
    for name, expected in FIGURES[model].items():
        assert found[name] == pytest.approx(expected, rel=1e-8, abs=1e-8), name
