"""numba's compiler without the work that our kernels do not need, which is about half of its time.

numba optimises every function and makes machine code of it, and again for each caller up the chain. Here that happens
once, in the kernel that Python calls.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler

from geostarma._collector import collector_paused

_TESTED = (0, 68)  # the libraries lean on numba's internals, so any other release uses its own, slower ones


class _KernelLibrary(codegen.JITCodeLibrary):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.enable_object_caching()

    def add_ir_module(self, ir_module: Any) -> None:
        """Leave the wrapper unoptimised: it unpacks up to a hundred arrays, and only once a call."""
        if ir_module.name == "wrapper":
            for function in ir_module.functions:
                if function.blocks:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, module: Any) -> None:
        """Skip the wrapper here too. The layout is all else that numba's method sets."""
        if module.name == "wrapper":
            module.data_layout = self._codegen._data_layout
        else:
            super()._optimize_functions(module)


class _HelperLibrary(_KernelLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """The kernel's library does this, with all its helpers linked in."""

    def _finalize_final_module(self) -> None:
        """Load only the variables in which numba stores each function's environment."""
        whole = self._final_module
        variables = (str(each) for each in whole.global_variables if "NumbaEnv" in each.name)
        self._loaded = self._final_module = binding.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = whole


def _on_new_stack(function: Callable[[Any], Any], argument: Any) -> Any:
    """Call from a frame so large that Python gives it a new block of stack, with as much again to spare.

    CPython maps and frees a 16 kB block at each call that crosses a block's end. Where that end fell inside one of
    numba's inner loops, a single function took 3 s longer to compile.
    """
    return function(argument)


_on_new_stack.__code__ = _on_new_stack.__code__.replace(co_stacksize=2**16)


class KernelCompiler(compiler.Compiler):
    """For a function that Python calls."""

    library = _KernelLibrary

    def compile_extra(self, func: Any) -> Any:
        """Compile one function."""
        if numba.version_info.short == _TESTED:
            self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        with collector_paused():
            return _on_new_stack(super().compile_extra, func)


class HelperCompiler(KernelCompiler):
    """For a function that only kernels call."""

    library = _HelperLibrary
