"""Compiled code is kept between runs, never outlives its source, and leaves other code alone."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

SOURCES = {
    "constants": "SLOPE = 2\n",
    "helpers": """
from geostarma._numba.compile import inner
from geostarma.trial import constants

@inner
def scaled(x):
    return constants.SLOPE * x
""",
    "kernels": """
from geostarma._numba.compile import kernel
from geostarma.trial.helpers import scaled

@kernel
def line(x):
    return scaled(x) + 1
""",
    "unrelated": "",
    "__init__": "",
}
CALL = "from geostarma.trial.kernels import line; print(line(10))"


@pytest.fixture
def trial(tmp_path):
    """A copy of the package with a kernel, which takes a constant from a module that it does not import itself."""
    shutil.copytree(ROOT / "geostarma", tmp_path / "geostarma", ignore=shutil.ignore_patterns("__pycache__"))
    (folder := tmp_path / "geostarma/trial").mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    return folder


def run(trial, code=CALL):
    """Give what a new process prints, and whether it compiled."""
    root = trial.parents[1]
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(root / "home"))
    env = os.environ | homes | {"NUMBA_CACHE_DIR": ""}
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=root, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return int(done.stdout), "compiling" in done.stderr


def test_a_kernel_is_compiled_again_only_when_source_that_reaches_it_changes(trial):
    assert run(trial) == (21, True)
    (trial / "unrelated.py").write_text("SLOPE = 5\n")
    assert run(trial) == (21, False)
    (trial / "constants.py").write_text("SLOPE = 3\n")
    assert run(trial) == (31, True)


@pytest.mark.slow
def test_code_that_was_kept_under_the_plain_name_is_not_loaded(trial):
    """That is how 0.1.0 kept it."""
    as_before = "import numba; from geostarma._numba import compile; compile.kernel = numba.njit(cache=True); "
    assert run(trial, as_before + CALL)[0] == 21
    (trial / "constants.py").write_text("SLOPE = 3\n")
    assert run(trial, as_before + CALL)[0] == 21
    assert run(trial) == (31, True)


@pytest.mark.slow
def test_an_upgrade_under_a_running_process_leaves_no_stale_code(trial):
    upgrade = "import time, geostarma.trial.constants as c; time.sleep(0.1); "
    upgrade += "import pathlib; pathlib.Path(c.__file__).write_text('SLOPE = 3'); "
    assert run(trial, upgrade + CALL)[0] == 21
    assert run(trial)[0] == 31


@pytest.mark.slow
def test_code_is_kept_where_the_package_cannot_be_written_to(trial):
    (trial / "__pycache__").touch()  # a file in the folder's place stops even a superuser
    assert [run(trial), run(trial)] == [(21, True), (21, False)]


@pytest.mark.slow
def test_a_users_jitclass_compiles_beside_ours(trial):
    code = """
import geostarma as gs, numba
from numba.experimental import jitclass
gs.STARMA

@jitclass([("count", numba.int64)])
class Counter:
    def __init__(self):
        self.count = 7

print(numba.njit(lambda: Counter().count)() + Counter().count)
"""
    assert run(trial, code) == (14, False)
