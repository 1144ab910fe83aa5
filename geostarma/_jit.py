"""The numba settings that every kernel shares. Kernels allocate nothing: their callers pass scratch space."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# numba compiles a function again for each literal that it is given, unless the literal is wrapped in np.int64.
Int = int | np.int64

_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},  # lets sums use SIMD; infinities and NaNs keep their meaning
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # counting references to named tuples of arrays would cost more than a search move
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper halves the time to compile."""
    return cast(Function, numba.njit(**_OPTIONS | {"no_cpython_wrapper": True})(function))
