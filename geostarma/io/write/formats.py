"""Write layers and tables so that nothing is lost, and users' text stays text."""

from __future__ import annotations

import errno
import io
import json
import re
import struct
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

import geopandas as gpd
import pandas as pd
import pyogrio

from geostarma.errors import DataWarning, OutputError, listing, warn
from geostarma.io.write import styles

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
    # Only a line end in the terminator gets a cell quoted, and a bare return would start a row of the user's choosing.
    lines = safe.rename(columns=as_text).to_csv(index=False, lineterminator="\r\n").split('"')
    text = '"'.join(part if number % 2 else part.replace("\r\n", "\n") for number, part in enumerate(lines))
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
    _require_whole(_is_whole_shapefile(path, len(frame), frame.crs is not None), path)
    if fields != list(table.columns):
        write_csv(pd.DataFrame({"field": fields, "full_name": table.columns}), path.with_suffix(".fields.csv"))


def write_geopackage(layers: Mapping[str, gpd.GeoDataFrame], path: Path) -> None:
    """Write layers with their full field names."""
    version = {"VERSION": "1.2"}  # QGIS's long-term releases warn of later ones
    for layer, frame in layers.items():
        table = _attributes(frame)
        fields = distinct_names(table.columns)
        # The user's own fid or geom column must not be taken for the file's.
        fid, geometry = distinct_names(["fid", "geom"], taken=fields)
        options = {"FID": fid, "GEOMETRY_NAME": geometry}
        _write(
            table.set_axis(fields, axis=1),
            frame.geometry,
            path,
            layer=layer,
            layer_options=options,
            dataset_options=version,
        )
        found = pyogrio.read_info(path, layer=layer)
        _require_whole(found["features"] == len(frame) and found["capabilities"]["fast_spatial_filter"], path)


def write_layer(
    frame: gpd.GeoDataFrame, path: Path, short: Mapping[str, str] | None = None, style: Callable[[], str] | None = None
) -> None:
    """Write one layer in the format that the path's suffix names. Only a GeoPackage asks for the ``style``."""
    suffix = path.suffix.lower()
    if suffix == ".shp":
        write_shapefile(frame, path, short)
    elif suffix == ".gpkg":
        write_geopackage({path.stem: frame}, path)
        if style:
            styles.add(path, {path.stem: style()})
    elif suffix == ".geojson":
        content = io.BytesIO()
        _write(_attributes(frame), frame.geometry, content, driver="GeoJSON", layer=path.stem)
        path.write_bytes(content.getvalue())
    else:
        raise OutputError(f"Cannot write {path.name}. End the name in .shp, .gpkg, .geojson or .csv.")


def _attributes(frame: gpd.GeoDataFrame) -> pd.DataFrame:
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name)).reset_index(drop=True)
    return table.astype(dict.fromkeys(table.select_dtypes(include="timedelta").columns, "string"))


def _require_whole(is_whole: bool, path: Path) -> None:
    """GDAL says nothing if the disk fills up while it closes a file."""
    if not is_whole:
        raise OSError(errno.ENOSPC, f"{path.name} was cut short")


def _is_whole_shapefile(path: Path, rows: int, has_crs: bool) -> bool:
    """Compare the size of each part with what the headers say."""
    shx, dbf, prj, cpg = (path.with_suffix(suffix) for suffix in (".shx", ".dbf", ".prj", ".cpg"))
    with dbf.open("rb") as file:
        count, header, record = struct.unpack("<4xIHH", file.read(12).ljust(12))
    index = shx.read_bytes()
    if count != rows or dbf.stat().st_size != header + rows * record + 1 or len(index) != 100 + 8 * rows:
        return False
    end = 2 * sum(struct.unpack(">II", index[-8:])) + 8 if rows else 100
    ends_well = not has_crs or (prj.exists() and prj.read_bytes().endswith(b"]"))
    return path.stat().st_size >= end and cpg.read_bytes() == b"UTF-8" and ends_well


def _write(table: pd.DataFrame, geometry: gpd.GeoSeries, path: Path | io.BytesIO, **options: Any) -> None:
    with catch_warnings():
        filterwarnings("ignore", "'crs' was not provided|Value .* has been truncated")
        gpd.GeoDataFrame(table, geometry=geometry.to_numpy(), crs=geometry.crs).to_file(path, index=False, **options)
