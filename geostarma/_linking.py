"""Optimise a compiled helper, and make machine code of it, only as part of the kernels that call it.

numba does both for every function, and again for each caller up the chain. That was half of the time to compile.
"""

from __future__ import annotations

from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler

_TESTED = (0, 68)  # this leans on numba's internals, so any other release compiles in its own, slower way


class _Deferred(codegen.JITCodeLibrary):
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


class _HelperCompiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Deferred(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


HELPER_COMPILER = _HelperCompiler if numba.version_info.short == _TESTED else compiler.Compiler
