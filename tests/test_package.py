"""Conventions that hold throughout the package. `make lint` checks the layers, with .importlinter."""

import ast
import configparser
import inspect
import re
import subprocess
import sys
from collections import Counter
from importlib import import_module

import pytest

import geostarma as gs
from tests.helpers import ROOT

SOURCES = sorted((ROOT / "geostarma").rglob("*.py"))


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def exceptions_to_the_layers():
    settings = configparser.ConfigParser()
    settings.read(ROOT / ".importlinter", encoding="utf-8")
    return [line.split(" -> ") for line in settings["importlinter:contract:layers"]["ignored_imports"].split("\n")[1:]]


def imports_of(target, nodes):
    return [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module == target]


def is_hand_off(function):
    """Besides its docstring, a hand-off has an import and one call."""
    statements = function.body[1:] if ast.get_docstring(function) else function.body
    return len(statements) == 2 and isinstance(getattr(statements[1], "value", None), ast.Call)


def test_only_one_line_hand_offs_reach_forward():
    exceptions = exceptions_to_the_layers()
    assert exceptions
    for source, target in exceptions:
        tree = ast.parse((ROOT / f"{source.replace('.', '/')}.py").read_text("utf-8"))
        hand_offs = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and is_hand_off(node)]
        annotations = [node for node in tree.body if isinstance(node, ast.If)]
        allowed = [statement for node in hand_offs + annotations for statement in node.body]
        assert set(imports_of(target, ast.walk(tree))) <= set(allowed), f"{source} -> {target}"


def test_no_folder_is_crowded():
    modules = Counter(path.parent for path in SOURCES if path.stem != "__init__")
    assert {folder: count for folder, count in modules.items() if count > 22} == {}


def classes():
    for path in SOURCES:
        for name in re.findall(r"^class ([A-Z]\w+)", path.read_text("utf-8"), re.MULTILINE):
            yield getattr(import_module(module_of(path)), name)


def test_results_draw_and_display_in_one_way():
    results = [kind for kind in classes() if {"plot", "explore", "to_file"} & set(vars(kind))]
    assert len(results) > 20
    for kind in results:
        assert hasattr(kind, "_repr_html_"), kind
        for name in (name for name in vars(kind) if name.startswith("plot")):
            arguments = inspect.getfullargspec(getattr(kind, name))
            assert arguments.args[-1] in ("ax", "figure"), (kind, name)
        if "explore" in vars(kind):
            assert inspect.getfullargspec(kind.explore).kwonlyargs == ["basemap", "m"], kind
        if "to_file" in vars(kind):
            assert list(inspect.signature(kind.to_file).parameters)[1:3] == ["path", "overwrite"], kind


def test_importing_the_package_and_its_command_line_loads_nothing_heavy():
    code = "import sys, geostarma.cli; print({'numpy', 'pandas', 'geopandas', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


@pytest.mark.parametrize("name", [name for name in gs.__all__ if not name.startswith("_")])
def test_a_public_name_has_a_docstring_in_its_source(name):
    """``__doc__`` would not do: a dataclass makes one up."""
    value = getattr(gs, name)
    tree = ast.parse(inspect.getsource(value))
    assert ast.get_docstring(tree if inspect.ismodule(value) else tree.body[0])


def test_errors_can_be_caught_as_value_errors():
    assert issubclass(gs.GeostarmaError, ValueError)
