"""Write layers and tables so that nothing is lost, and users' text stays text."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

import geopandas as gpd
import pandas as pd

from geostarma.errors import DataWarning, OutputError, listing, warn

_FIELD_BYTES = 10
_TEXT_BYTES = 254
_MOST_FIELDS = 255
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def distinct_names(names: Iterable[Any], most_bytes: int = 255, taken: Iterable[str] = ()) -> list[str]:
    """Shorten names to a number of UTF-8 bytes, and number those that clash in any case. Names that fit go first."""
    texts, used = [str(name) for name in names], {name.lower() for name in taken}
    result = list(texts)
    for position in sorted(range(len(texts)), key=lambda position: len(texts[position].encode()) > most_bytes):
        for number in range(1, len(texts) + len(used) + 2):
            suffix = f"_{number}" if number > 1 else ""
            result[position] = texts[position].encode()[: most_bytes - len(suffix)].decode(errors="ignore") + suffix
            if result[position].lower() not in used:
                break
        used.add(result[position].lower())
    return result


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table without its index. A leading apostrophe keeps a spreadsheet from running text as a formula."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell

    safe = frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(as_text))
    text = safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    path.write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig", newline="")


def write_json(content: Mapping[str, Any], path: Path) -> None:
    """Write strict JSON."""
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="ascii")


def write_shapefile(frame: gpd.GeoDataFrame, path: Path, short: Mapping[str, str] | None = None) -> None:
    """Write a shapefile, with ``short`` names for some fields. If any name changes, list them in a side file."""
    table = _attributes(frame)
    if table.shape[1] > _MOST_FIELDS:
        warn(f"{path.name} holds only the first {_MOST_FIELDS} of {table.shape[1]} fields, the most that a shapefile "
             "can. A GeoPackage holds all.", DataWarning)  # fmt: skip
        table = table.iloc[:, :_MOST_FIELDS]
    for name in table.select_dtypes(include=["datetime", "datetimetz"]):
        table[name] = table[name].astype("string")
    texts = table.select_dtypes(include=["object", "string"])
    if long := [name for name in texts if any(len(str(cell).encode()) > _TEXT_BYTES for cell in texts[name])]:
        warn(
            f"{path.name} cuts {listing(long)} to {_TEXT_BYTES} bytes. A GeoPackage holds the whole text.", DataWarning
        )
    fields = distinct_names(
        (re.sub(r"\W", "_", (short or {}).get(name, str(name))) or "field" for name in table.columns), _FIELD_BYTES
    )
    _write(table.set_axis(fields, axis=1), frame.geometry, path, encoding="UTF-8")
    if fields != list(table.columns):
        write_csv(pd.DataFrame({"field": fields, "full_name": table.columns}), path.with_suffix(".fields.csv"))


def write_geopackage(layers: Mapping[str, gpd.GeoDataFrame], path: Path) -> None:
    """Write layers with their full field names."""
    for layer, frame in layers.items():
        table = _attributes(frame)
        fields = distinct_names(table.columns)
        # The user's own fid or geom column must not be taken for the file's.
        fid, geometry = distinct_names(["fid", "geom"], taken=fields)
        options = {"FID": fid, "GEOMETRY_NAME": geometry}
        _write(table.set_axis(fields, axis=1), frame.geometry, path, layer=layer, layer_options=options)


def write_layer(frame: gpd.GeoDataFrame, path: Path, short: Mapping[str, str] | None = None) -> None:
    """Write one layer in the format that the path's suffix names."""
    suffix = path.suffix.lower()
    if suffix == ".shp":
        write_shapefile(frame, path, short)
    elif suffix == ".gpkg":
        write_geopackage({path.stem: frame}, path)
    elif suffix == ".geojson":
        _write(_attributes(frame), frame.geometry, path)
    else:
        raise OutputError(f"Cannot write {path.name}. End the name in .shp, .gpkg, .geojson or .csv.")


def _attributes(frame: gpd.GeoDataFrame) -> pd.DataFrame:
    return pd.DataFrame(frame.drop(columns=frame.geometry.name)).reset_index(drop=True)


def _write(table: pd.DataFrame, geometry: gpd.GeoSeries, path: Path, **options: Any) -> None:
    with catch_warnings():
        filterwarnings("ignore", "'crs' was not provided|Value .* has been truncated")
        gpd.GeoDataFrame(table, geometry=geometry.to_numpy(), crs=geometry.crs).to_file(path, index=False, **options)
