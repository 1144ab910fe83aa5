"""Open one layer of a GIS file, mending what can be mended."""

from __future__ import annotations

import os
import re
import shutil
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geostarma._utils.atomic_writing import protect, user_path
from geostarma.errors import DataError, DataWarning, listing, warn
from geostarma.io.gdal_paths import STEM, is_plain, plain_folder, readable
from geostarma.io.read.encodings import dbf_encoding, decode, guess_code_page, is_utf8
from geostarma.io.write import styles

GIS_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".zip", ".fgb", ".gdb")
PARQUET_SUFFIXES = (".parquet", ".pq", ".geoparquet")
MAX_UNPACKED_BYTES = 4 * 2**30
ZIPPED_SUFFIXES = (".shp", ".gpkg", ".geojson", ".fgb", ".geoparquet")
_DATABASE_FILE = re.compile(r"\w[\w.]*")  # any other name might lead out of the folder
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def existing(source: Any) -> Path:
    """Give the path of a file that exists."""
    if not isinstance(source, str | Path):
        raise DataError(f"Expected a file's path or a DataFrame, not {type(source).__name__}.")
    path = user_path(source)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise DataError(f"There is no file {path}. Check the path.")
    return path


def as_input(source: Any) -> Path:
    """Give the path of a file to read, which results may then not replace."""
    path = existing(source)
    protect(path)
    return path


def check_unpacked_size(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse an archive that would fill the disk or the memory."""
    size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES / 2**30
        raise DataError(f"{name} unpacks to {size / 2**30:.1f} GB, and the limit is {limit:g}. Unpack what you need.")


def read_layer(
    path: Path, layer: str | None = None, encoding: str | None = None, kind: str = "Polygon", option: str = "--layer"
) -> Any:
    """Read a layer. Of several, take the one named, or the only one with this ``kind`` of geometry."""
    try:
        with plain_folder() as scratch, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured .* not supported|.*winding order|Non closed ring")
            source = path
            if path.suffix.lower() == ".zip":
                source, layer = _unpack(path, layer, scratch, option)
            if source.suffix.lower() in PARQUET_SUFFIXES:
                frame = read_parquet(source)
                return frame.reset_index(drop=frame.index.name in (None, *frame.columns))
            if source.suffix.lower() in (".shp", ".dbf"):
                return _read_shapefile(source, path, encoding, scratch)
            source = readable(source, scratch)
            layers = [each for each in pyogrio.list_layers(source) if each[0] != styles.TABLE]
            likely = [name for name, geometry in layers if geometry and (kind in geometry or geometry == "Unknown")]
            if len(layers) == 1 and layer == path.stem:  # a layer without a name of its own goes by its file's
                layer = None
            chosen = _choose([name for name, _ in layers], likely, layer, path.name, option)
            return pyogrio.read_dataframe(source, layer=chosen, on_invalid="fix")
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, zlib.error, OSError, RuntimeError) as error:
        cause = str(error).partition("; It might help")[0].rstrip(".")
        raise DataError(
            f"Cannot read {path.name}: {cause}. Give a shapefile, GeoPackage, GeoJSON, GeoParquet or geodatabase."
        ) from None


def read_parquet(path: Path) -> pd.DataFrame:
    """Read a Parquet table, or GeoParquet as a GeoDataFrame."""
    try:
        from pyarrow import parquet

        with path.open("rb") as file:  # pyarrow would take some names for URIs
            is_layer = b"geo" in (parquet.read_schema(file).metadata or {})
            return gpd.read_parquet(file) if is_layer else pd.read_parquet(file)
    except ImportError:
        raise DataError("Reading Parquet needs pyarrow. Install it with: pip install pyarrow") from None
    except ValueError as error:
        raise DataError(f"Cannot read {path.name} as Parquet ({error}). Export it again.") from None


def _choose(names: Sequence[str], likely: Sequence[str], wanted: str | None, where: str, option: str) -> str:
    choices = [name for name in names if name == wanted] if wanted else likely if len(names) > 1 else names
    if len(choices) == 1:
        return choices[0]
    if not names:
        raise DataError(f"{where} holds no shapefile or other layer. Check the file.")
    fault = f"has no layer {wanted!r}. It has" if wanted else "has several layers"
    raise DataError(f"{where} {fault}: {listing(names)}. Choose one with {option}.")


def _unpack(path: Path, layer: str | None, folder: Path, option: str) -> tuple[Path, str | None]:
    """Unpack one data set from a zip, under a name of ours. Give its path and any layer still to choose."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(archive, path.name)
        members = {PurePosixPath(name.replace("\\", "/")): name for name in archive.namelist()}
        members = {member: name for member, name in members.items() if member.name[:2] != "._"}
        found = [member for member in members if member.suffix.lower() in ZIPPED_SUFFIXES]
        databases = list(dict.fromkeys(member.parent for member in members if member.suffix.lower() == ".gdbtable"))
        found += databases
        stems = [member.stem for member in found]
        names = stems if len(set(stems)) == len(stems) else [str(member) for member in found]
        chosen = found[0] if len(found) == 1 else found[names.index(_choose(names, names, layer, path.name, option))]
        if chosen in databases:
            unpacked = folder / f"{STEM}.gdb"
            unpacked.mkdir()
            inside = [member for member in members if member.parent == chosen]
            targets = {member: unpacked / member.name for member in inside if _DATABASE_FILE.fullmatch(member.name)}
        else:
            unpacked = folder / f"{STEM}{chosen.suffix.lower()}"
            beside = [member for member in members if member.parent == chosen.parent and member.suffix]
            parts = [member for member in beside if _same_stem(member, chosen, found) and member not in databases]
            targets = {member: folder / f"{STEM}{member.suffix.lower()}" for member in parts}
        for member, target in targets.items():
            with archive.open(members[member]) as packed, target.open("wb") as out:
                shutil.copyfileobj(packed, out)
    return unpacked, layer if len(found) == 1 else None


def _same_stem(file: PurePath, main: PurePath, data_sets: Sequence[PurePath]) -> bool:
    """Files from Windows can differ in case. Such a one belongs to ``main`` unless it has a data set of its own."""
    if file.stem.casefold() != main.stem.casefold():
        return False
    return file.stem == main.stem or not any(other.stem == file.stem for other in data_sets)


def _read_shapefile(path: Path, given: Path, encoding: str | None, scratch: Path) -> Any:
    """Read a .shp or a .dbf. Messages name the file that was ``given``, which may be a zip."""
    beside = [file for file in path.parent.iterdir() if file.stem.casefold() == path.stem.casefold()]
    beside.sort(key=lambda file: file.stem == path.stem)
    # Where the file system ignores case, the path may be spelt otherwise than the file itself.
    is_listed = any(file.name == path.name for file in beside)
    shapefiles = [file for file in beside if file.suffix.lower() == ".shp" and is_listed]
    parts = {file.suffix.lower(): file for file in beside if _same_stem(file, path, shapefiles)}
    parts = {suffix: file for suffix, file in parts.items() if suffix in _SHAPEFILE_PARTS} | {path.suffix.lower(): path}
    if ".dbf" not in parts:
        raise DataError(f"{given.stem}.dbf, which holds the ids, is missing. Keep it beside {given.stem}.shp.")
    is_table = path.suffix.lower() == ".dbf"
    restore = not is_table and ".shx" not in parts
    if restore:
        warn(f"{given.stem}.shx is missing, so the index was rebuilt in a temporary copy.", DataWarning)
    path = path.absolute()
    if restore or not is_plain(path) or any(file.name != path.stem + suffix for suffix, file in parts.items()):
        for suffix, file in parts.items():
            shutil.copyfile(file, scratch / f"copy{suffix}")
        path = scratch / f"copy{path.suffix.lower()}"
    before = pyogrio.get_gdal_config_option("SHAPE_RESTORE_SHX")
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": restore})
    try:
        # Latin-1 keeps every byte, so that the text itself can overrule a wrong .cpg.
        frame = pyogrio.read_dataframe(path, encoding="ISO-8859-1", read_geometry=not is_table, on_invalid="fix")
    finally:
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": before})
    return _recoded(frame, encoding, dbf_encoding(parts[".dbf"], parts.get(".cpg")), given.name)


def _recoded(frame: pd.DataFrame, encoding: str | None, declared: str | None, where: str) -> pd.DataFrame:
    texts = frame.select_dtypes(include=["object", "string"]).columns
    cells = [*frame.columns, *(cell for name in texts for cell in frame[name].unique())]
    raw = {cell: cell.encode("latin-1") for cell in cells if isinstance(cell, str) and not cell.isascii()}
    if not raw:
        return frame
    if encoding is None and all(map(is_utf8, raw.values())):
        fixed = {cell: value.decode(errors="ignore") for cell, value in raw.items()}
    else:
        encoding = encoding or (declared if declared != "utf-8" else None)
        encoding = encoding or guess_code_page(b"\n".join(raw.values()), where)
        fixed = {cell: decode(value, where, encoding) for cell, value in raw.items()}
    for name in texts:
        frame[name] = frame[name].map(lambda cell: fixed.get(cell, cell))
    return frame.rename(columns=fixed)
