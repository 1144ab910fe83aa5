import ast
import inspect
import re
import subprocess
import sys
from importlib import import_module

import geostarma as gs
from tests.helpers import ROOT

# Each may import those before it. The errors and the private helpers come before all.
LAYERS = [
    *("panel", "weights", "models", "zones", "geostat"),
    *("io.output", "viz", "io", "datasets", "cli", "__main__"),
]


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def rank(module):
    name = module.removeprefix("geostarma.") + "."
    if layers := [layer for layer in LAYERS if name.startswith(layer + ".")]:
        return LAYERS.index(max(layers, key=len))
    assert name.startswith(("_", "errors.")), f"{module} has no place in LAYERS"
    return -1


def imported(node):
    """List the package's modules that code imports, apart from methods' hand-offs and annotations."""
    if isinstance(node, ast.ClassDef) or (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        return []
    if isinstance(node, ast.Import):
        return [each.name for each in node.names if each.name.startswith("geostarma.")]
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        return [f"{node.module}.{each.name}" for each in node.names if node.module.split(".")[0] == "geostarma"]
    return [name for child in ast.iter_child_nodes(node) for name in imported(child)]


def test_imports_follow_the_flow_of_data():
    """Only a result's hand-offs, which import inside a method, may reach forward."""
    forward = []
    for path in (ROOT / "geostarma").rglob("*.py"):
        module, names = module_of(path), imported(ast.parse(path.read_text("utf-8")))
        forward += [(module, name) for name in names if rank(name) > rank(module)]
    assert forward == []


def classes():
    for path in (ROOT / "geostarma").rglob("*.py"):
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


def test_every_public_name_resolves_and_is_documented():
    assert all(getattr(gs, name).__doc__ for name in gs.__all__)
    assert issubclass(gs.GeostarmaError, ValueError)
