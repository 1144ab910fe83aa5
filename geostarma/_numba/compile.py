"""The numba settings that every kernel shares. Kernels allocate nothing: their callers pass scratch space."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from geostarma._numba.cache_key import cache_key
from geostarma.errors import GeostarmaWarning, warn

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},  # lets sums use SIMD; infinities and NaNs keep their meaning
    "error_model": "numpy",
    # No counting of references, as register_jitable documents. Counting makes the search 1.4 times slower at best.
    "_nrt": False,
}
_KERNELS: dict[int, Any] = {}


class _Announcer(event.Listener):
    """Says once why the first run is slow. It hears of everyone's compiling, and looks only at our kernels."""

    announced = False

    def on_start(self, event: Any) -> None:
        if not self.announced and id(event.data["dispatcher"]) in _KERNELS and sys.stderr:
            self.announced = True
            print("geostarma is compiling for this computer: about a minute, on first use only.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _Announcer())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. The code is kept beside the source or else in the user's cache folder."""
    function.__qualname__ += "_" + cache_key(function.__module__)  # numba names its cache files after this
    try:
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        warn("No folder can be written to, so every run must compile. Set NUMBA_CACHE_DIR to one.", GeostarmaWarning)
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    _KERNELS[id(compiled)] = compiled
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Let kernels call a function. Called from Python, it runs uncompiled."""
    return cast(Function, register_jitable(forceinline=False, **_OPTIONS)(function))  # else it is inherited


def inlined(function: Function) -> Function:
    """As `inner`, but copied into each caller: a call copies every field of the named tuples that it is given.

    A long function with many callers is better left `inner`, since each copy must be compiled.
    """
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))
