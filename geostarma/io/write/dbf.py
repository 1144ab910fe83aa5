"""The limits of a shapefile's dBASE table. What cannot be kept gets a note."""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np
import pandas as pd

from geostarma.errors import DataWarning, listing, warn

FIELD_BYTES = 10
_TEXT_BYTES = 254
_MOST_FIELDS = 255


def storable(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Give the fields in types that the shapefile called ``name`` can hold."""
    if table.shape[1] > _MOST_FIELDS:
        warn(f"{name} holds only the first {_MOST_FIELDS} of {table.shape[1]} fields, the most that a shapefile "
             "can. A GeoPackage holds all.", DataWarning)  # fmt: skip
        table = table.iloc[:, :_MOST_FIELDS]
    dates = [field for field, column in table.items() if column.dtype.kind == "M"]
    # Readers take a field of more than 18 characters for floating point, and round it.
    wide = [
        field
        for field, column in table.items()
        if column.dtype.kind in "iu" and ((column >= 10**18) | (column <= -(10**17))).any()
    ]
    if wide:
        warn(f"{name} holds {listing(wide)} as text, since a shapefile would round such long integers.", DataWarning)
    long = [
        field
        for field, column in table.items()
        if column.dtype.kind == "O" and any(len(str(cell).encode()) > _TEXT_BYTES for cell in column)
    ]
    if long:
        warn(f"{name} cuts {listing(long)} to {_TEXT_BYTES} bytes. A GeoPackage holds the whole text.", DataWarning)
    return table.astype(dict.fromkeys(dates + wide, "string"))


def restore_exponents(path: Path, table: pd.DataFrame) -> None:
    """Rewrite tiny and huge numbers with an exponent.

    GDAL writes 15 decimals in 24 characters, which makes 3e-17 zero and cuts 1e30 short. With an exponent, every
    float fits that width exactly.
    """
    with path.open("r+b") as file:
        header, record = struct.unpack("<8xHH20x", file.read(32))
        widths = file.read(32 * table.shape[1])[16::32]
        start = header + 1  # a record opens with its deletion flag
        for (_, column), width in zip(table.items(), widths, strict=True):
            if column.dtype.kind == "f":
                values = column.to_numpy(float, na_value=np.nan)
                size = np.abs(values)
                for row in np.flatnonzero(np.isfinite(size) & (size > 0) & ((size < 1e-4) | (size >= 1e16))):
                    file.seek(start + int(row) * record)
                    file.write(repr(float(values[row])).rjust(width).encode())
            start += width
