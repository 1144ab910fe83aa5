"""The numba settings that every kernel shares. Kernels allocate nothing: their callers pass scratch space."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from geostarma._compilers import HelperCompiler, KernelCompiler
from geostarma.errors import GeostarmaWarning, warn

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a function again for each literal that it is given, unless the literal is wrapped in np.int64.
Int = int | np.int64

_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},  # lets sums use SIMD; infinities and NaNs keep their meaning
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # counting references to named tuples of arrays would cost more than a search move
}


class _Announcer(event.Listener):
    """Says once why the first run is slow."""

    announced = False

    def on_start(self, event: Any) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith("geostarma.") and sys.stderr:
            self.announced = True
            print("geostarma is compiling for this computer: up to 30 s in all, on first use only.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _Announcer())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. The code is kept beside the source or else in the user's cache folder."""
    options: dict[str, Any] = {"pipeline_class": KernelCompiler, "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options, **_OPTIONS)(function))
    except RuntimeError:
        warn("No folder can be written to, so every run must compile. Set NUMBA_CACHE_DIR to one.", GeostarmaWarning)
        return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper halves the time to compile."""
    options: dict[str, Any] = {"pipeline_class": HelperCompiler, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
