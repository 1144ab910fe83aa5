import gc
import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from geostarma import _compilers
from geostarma._compilers import KernelCompiler
from geostarma._jit import inner
from tests.helpers import ROOT


def test_compiling_is_announced_and_cached_where_the_package_cannot_be_written_to(tmp_path):
    shutil.copytree(ROOT / "geostarma", copy := tmp_path / "geostarma", ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "models/__pycache__").touch()  # a file in the folder's place stops even a superuser
    code = """
import numpy as np, scipy.sparse
from geostarma.models.polynomial import LagPolynomial
from geostarma.models.space import Space
space = Space([scipy.sparse.eye_array(1).tocsr()])
print(LagPolynomial(space, ((1, 1, 0),), np.array([[0.5]])).generate(np.ones((2, 1)))[1, 0])
"""
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path / "home"))
    options = {
        "cwd": tmp_path,
        "env": os.environ | homes | {"NUMBA_CACHE_DIR": ""},
        "capture_output": True,
        "text": True,
    }
    first, second = (subprocess.run([sys.executable, "-c", code], **options) for _ in range(2))
    assert first.stdout.strip() == second.stdout.strip() == "1.5"
    assert "compiling" in first.stderr and second.stderr == ""


def test_a_kernel_that_cannot_be_compiled_leaves_the_collector_on():
    def mistaken(values):
        return values.no_such_attribute

    with pytest.raises(numba.TypingError, match="no_such_attribute"):
        numba.njit(pipeline_class=KernelCompiler)(mistaken)(np.zeros(1))
    assert gc.isenabled()


def test_any_other_release_of_numba_compiles_kernels_too(monkeypatch):
    monkeypatch.setattr(_compilers, "_TESTED", (0, 0))
    square = inner(lambda x: x * x)
    assert numba.njit(pipeline_class=KernelCompiler)(lambda x: square(x) + 1)(3) == 10
