"""Write weights as a GAL file for GeoDa, PySAL and spdep, or as a table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geostarma._utils.atomic_writing import staged_file
from geostarma.errors import OutputError
from geostarma.io.write.formats import write_csv

if TYPE_CHECKING:
    from geostarma.weights.weights import Weights


def write_weights(weights: Weights, path: str | Path, overwrite: bool) -> None:
    """Write one file, in the format that its suffix names."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".gal", ".csv"):
        raise OutputError(f"Cannot write {Path(path).name}. End the name in .gal or .csv.")
    with staged_file(path, overwrite) as target:
        if suffix == ".csv":
            write_csv(weights.to_frame(), target)
        else:
            target.write_text(gal_text(weights), encoding="utf-8")


def gal_text(weights: Weights) -> str:
    """List the first-order neighbours. The header names the id column: without it, GeoDa would go by row."""
    ids = np.array([_word(area) for area in weights.ids])
    if len(set(ids)) < len(ids):
        raise OutputError("A GAL file writes spaces as _, and some ids would then be the same. Use another id column.")
    matrix = weights.matrices[1]
    lines = [f"0 {len(ids)} areas {_word(weights.ids.name or 'id')}"]
    for area, neighbors in zip(ids, np.split(matrix.indices, matrix.indptr[1:-1]), strict=True):
        lines += [f"{area} {len(neighbors)}", " ".join(ids[neighbors])]
    return "\n".join(lines) + "\n"


def _word(label: object) -> str:
    return "_".join(str(label).split())
