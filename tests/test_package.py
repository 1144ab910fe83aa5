import ast
import subprocess
import sys

import geostarma as gs
from tests.helpers import ROOT

LAYERS = ["panel", "weights", "models", "zones", "geostat", "io", "viz", "cli"]


def test_imports_follow_the_flow_of_data():
    """Only a result's hand-offs, which import inside a method, may reach forward."""
    for position, layer in enumerate(LAYERS):
        for path in (ROOT / "geostarma" / layer).rglob("*.py"):
            imports = [node.module for node in ast.parse(path.read_text()).body if isinstance(node, ast.ImportFrom)]
            reached = {name.split(".")[1] for name in imports if name.startswith("geostarma.")}
            assert not reached & set(LAYERS[position + 1 :]), path


def test_importing_the_package_and_its_command_line_loads_nothing_heavy():
    code = "import sys, geostarma.cli; print({'numpy', 'pandas', 'geopandas', 'numba'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"


def test_every_public_name_resolves_and_is_documented():
    assert all(getattr(gs, name).__doc__ for name in gs.__all__)
    assert issubclass(gs.GeostarmaError, ValueError)
