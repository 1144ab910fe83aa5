"""The key under which a module's compiled kernels are kept.

A kernel's machine code contains the functions and constants that it takes from other modules, but numba watches only
the kernel's own file. So the key is a hash of that module and of every module of ours that it imports, at any depth.
"""

from __future__ import annotations

import ast
import hashlib
import time
from functools import cache
from pathlib import Path

import geostarma

_ROOT = Path(geostarma.__file__).parents[1]


@cache
def cache_key(module: str) -> str:
    """Hash all the source that can reach the kernels of a module."""
    reached, waiting = set(), _files(module)
    while waiting:
        reached.add(file := waiting.pop())
        waiting |= _imported_files(file) - reached
    digest = hashlib.sha256()
    for file in sorted(reached):
        digest.update(file.read_bytes())
        # After an upgrade under a running notebook, the module in memory may be older than its file.
        if geostarma._imported_at < file.stat().st_mtime <= time.time():
            digest.update(str(geostarma._imported_at).encode())
    return digest.hexdigest()[:12]


def _files(name: str) -> set[Path]:
    """Find the source of a dotted name. A name within a module, or of another package, has none."""
    if name.partition(".")[0] != "geostarma":
        return set()
    path = _ROOT.joinpath(*name.split("."))
    return {file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()}


@cache
def _imported_files(file: Path) -> set[Path]:
    return {found for name in _imports(ast.parse(file.read_bytes())) for found in _files(name)}


def _imports(node: ast.AST) -> list[str]:
    """List what becomes a global by import. Kernels see nothing else, and ruff keeps our imports absolute."""
    match node:
        case ast.Import():
            return [each.name for each in node.names]
        case ast.ImportFrom():
            return [f"{node.module}", *(f"{node.module}.{each.name}" for each in node.names)]
        case ast.FunctionDef() | ast.expr():
            return []
        case ast.If(test=ast.Name("TYPE_CHECKING")):
            return [name for child in node.orelse for name in _imports(child)]
    return [name for child in ast.iter_child_nodes(node) for name in _imports(child)]
