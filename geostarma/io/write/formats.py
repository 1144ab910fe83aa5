"""Write layers and tables so that nothing is lost, and users' text stays text."""

from __future__ import annotations

import errno
import io
import json
import re
import shutil
import struct
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from geostarma._utils.atomic_writing import staged_file, user_path, with_sidecars
from geostarma._utils.formulas import guarded
from geostarma.errors import DataWarning, OutputError, warn
from geostarma.io.gdal_paths import is_plain, writable
from geostarma.io.write import dbf, styles

_RESERVED_LAYER = re.compile(rf"[^\w ]|gpkg|sqlite_|rtree_|({styles.TABLE}|ogr_empty_table)$", re.IGNORECASE)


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
        return guarded(cell) if isinstance(cell, str) else cell

    safe = frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(as_text))
    # Only a line end in the terminator gets a cell quoted, and a bare return would start a row of the user's choosing.
    lines = safe.rename(columns=as_text).to_csv(index=False, lineterminator="\r\n").split('"')
    text = '"'.join(part if number % 2 else part.replace("\r\n", "\n") for number, part in enumerate(lines))
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    path.write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig", newline="")


def write_json(content: Mapping[str, Any], path: Path) -> None:
    """Write strict JSON."""
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="ascii", newline="")


def write_shapefile(frame: gpd.GeoDataFrame, path: Path, short: Mapping[str, str] | None = None) -> None:
    """Write a shapefile, with ``short`` names for some fields. If any name changes, list them in a side file."""
    table = dbf.storable(_attributes(frame), path.name)
    fields = distinct_names(
        (re.sub(r"\W", "_", (short or {}).get(name, str(name))) or "field" for name in table.columns), dbf.FIELD_BYTES
    )
    with writable(path) as plain:
        _write(table.set_axis(fields, axis=1), frame.geometry, plain, encoding="UTF-8")
        _require_whole(_is_whole_shapefile(plain, len(frame), frame.crs is not None), path)
        dbf.restore_exponents(plain.with_suffix(".dbf"), table)
    if fields != list(table.columns):
        write_csv(pd.DataFrame({"field": fields, "full_name": table.columns}), path.with_suffix(".fields.csv"))


def write_geopackage(
    layers: Mapping[str, gpd.GeoDataFrame], path: Path, layer_styles: Mapping[str, str] | None = None
) -> None:
    """Write layers with their full field names, and any default styles for them."""
    version = {"VERSION": "1.2"}  # QGIS's long-term releases warn of later ones
    with writable(path) as plain:
        for layer, frame in layers.items():
            table = _attributes(frame)
            table.columns = distinct_names(table.columns)
            # The user's own fid or geom column must not be taken for the file's.
            fid, geometry = distinct_names(["fid", "geom"], taken=table.columns)
            options = {"FID": fid, "GEOMETRY_NAME": geometry}
            _write(table, frame.geometry, plain, layer=layer, layer_options=options, dataset_options=version)
            found = pyogrio.read_info(plain, layer=layer)
            _require_whole(found["features"] == len(frame) and found["capabilities"]["fast_spatial_filter"], path)
        if layer_styles:
            styles.add(plain, layer_styles)


def write_geojson(frame: gpd.GeoDataFrame, path: Path) -> None:
    """Write longitude and latitude, as RFC 7946 asks. Shapes with no place on the Earth keep their coordinates."""
    shapes, options = frame.geometry, {}
    if frame.crs is None or frame.crs.geodetic_crs is None:
        shapes = shapes.set_crs(None, allow_override=True)
        warn(
            f"With no CRS on the Earth, {path.name} keeps the coordinates as they are, and other programs will take "
            "them for longitude and latitude. Pass --crs (crs=) when reading, or write a GeoPackage.",
            DataWarning,
        )
    else:
        shapes = shapes.to_crs(4326)
        options = {"RFC7946": "YES", "COORDINATE_PRECISION": "15"}
        if not (np.abs(shapes.get_coordinates()) <= [361, 90.001]).all(axis=None):
            raise OutputError(f"Cannot write {path.name}: the coordinates do not fit their CRS. Pass the right --crs.")
    content = io.BytesIO()
    _write(_attributes(frame), shapes, content, driver="GeoJSON", layer=_layer_name(path), layer_options=options)
    path.write_bytes(content.getvalue())


def write_layer(
    frame: gpd.GeoDataFrame, path: Path, short: Mapping[str, str] | None = None, style: Callable[[], str] | None = None
) -> None:
    """Write one layer in the format that the path's suffix names. Only a GeoPackage asks for the ``style``."""
    suffix = path.suffix.lower()
    if suffix == ".shp":
        write_shapefile(frame, path, short)
    elif suffix == ".gpkg":
        name = _layer_name(path)
        write_geopackage({name: frame}, path, {name: style()} if style else None)
    elif suffix == ".geojson":
        write_geojson(frame, path)
    else:
        raise OutputError(f"Cannot write {path.name}. End the name in .shp, .gpkg, .geojson or .csv.")


def write_with_options(frame: gpd.GeoDataFrame, path: Any, options: Mapping[str, Any]) -> None:
    """Write as geopandas does with these options, which may add to the file or replace it, but under any name."""
    others = frame.select_dtypes("geometry").columns.drop(frame.geometry.name)
    frame = frame.assign(**{name: frame[name].to_wkt(rounding_precision=-1) for name in others})
    if not isinstance(path, str | Path) or re.match(r"\w\w+://|/vsi\w+/", str(path)):  # a buffer, or meant for GDAL
        frame.to_file(path, **options)
        return
    path = user_path(path).absolute()
    if is_plain(path):
        frame.to_file(path, **options)
        return
    with staged_file(path, overwrite=True) as target, writable(target) as plain:
        for part in with_sidecars(path):
            shutil.copyfile(part, plain.with_name(plain.stem + part.name[len(path.stem) :].lower()))
        layer = plain.stem if plain.suffix == ".shp" else _layer_name(path)
        frame.to_file(plain, **{"layer": layer, **options})


def _layer_name(path: Path) -> str:
    """Name a layer after its file, with a prefix if a GeoPackage forbids or reserves that name."""
    name = path.stem.encode(errors="replace").decode()
    return f"layer_{name}" if _RESERVED_LAYER.match(name) else name


def _attributes(frame: gpd.GeoDataFrame) -> pd.DataFrame:
    """Give the fields, as text where no GIS format has their type. A further geometry becomes WKT."""
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name)).reset_index(drop=True)
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.name == "geometry":
            table.isetitem(position, gpd.GeoSeries(column).to_wkt(rounding_precision=-1))
        elif column.dtype.kind == "m" or (column.dtype.kind == "u" and (column >= 2**63).any()):
            table.isetitem(position, column.astype("string"))
        elif column.dtype.name == "category":
            table.isetitem(position, column.astype(object).infer_objects())
    return table


def _require_whole(is_whole: bool, path: Path) -> None:
    """GDAL says nothing if the disk fills up while it closes a file."""
    if not is_whole:
        raise OSError(errno.ENOSPC, f"{path.name} was cut short")


def _is_whole_shapefile(path: Path, rows: int, has_crs: bool) -> bool:
    """Compare the size of each part with what the headers say."""
    shx, table, prj, cpg = (path.with_suffix(suffix) for suffix in (".shx", ".dbf", ".prj", ".cpg"))
    with table.open("rb") as file:
        count, header, record = struct.unpack("<4xIHH", file.read(12).ljust(12))
    index = shx.read_bytes()
    if count != rows or table.stat().st_size != header + rows * record + 1 or len(index) != 100 + 8 * rows:
        return False
    end = 2 * sum(struct.unpack(">II", index[-8:])) + 8 if rows else 100
    ends_well = not has_crs or (prj.exists() and prj.read_bytes().endswith(b"]"))
    return path.stat().st_size >= end and cpg.read_bytes() == b"UTF-8" and ends_well


def _write(table: pd.DataFrame, geometry: gpd.GeoSeries, path: Path | io.BytesIO, **options: Any) -> None:
    (name,) = distinct_names(["geometry"], taken=map(str, table.columns))
    # The copy joins a wide table's columns, without which pandas warns of fragments.
    layer = gpd.GeoDataFrame(table.copy().assign(**{name: geometry.array}), geometry=name)
    with catch_warnings():
        # Shapefiles' cut text has its own note, and their numbers are mended afterwards.
        filterwarnings("ignore", "'crs' was not provided|Value .* (has been truncated|not successfully written)")
        layer.to_file(path, index=False, **options)
