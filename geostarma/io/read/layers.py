"""Open one layer of a GIS file, mending what can be mended."""

from __future__ import annotations

import codecs
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from geostarma._utils.atomic_writing import protect
from geostarma.errors import DataError, DataWarning, listing, warn
from geostarma.io.read.encodings import decode, guess_code_page, is_utf8
from geostarma.io.write import styles

GIS_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".zip", ".fgb", ".gdb")
MAX_UNPACKED_BYTES = 4 * 2**30
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def existing(source: Any) -> Path:
    """Give the path of a file that exists."""
    if not isinstance(source, str | Path):
        raise DataError(f"Expected a file's path or a DataFrame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    if not path.exists():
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
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured .* not supported|.*winding order|Non closed ring")
            source = path
            if path.suffix.lower() == ".zip":
                source, layer = _unpack(path, layer, Path(scratch), option)
            if source.suffix.lower() in (".shp", ".dbf"):
                return _read_shapefile(source, encoding, Path(scratch))
            layers = [each for each in pyogrio.list_layers(source) if each[0] != styles.TABLE]
            likely = [name for name, geometry in layers if geometry and (kind in geometry or geometry == "Unknown")]
            chosen = _choose([name for name, _ in layers], likely, layer, path.name, option)
            return pyogrio.read_dataframe(source, layer=chosen, on_invalid="fix")
    except (DataSourceError, DataLayerError, zipfile.BadZipFile, zlib.error, OSError, RuntimeError) as error:
        cause = str(error).partition("; It might help")[0].rstrip(".")
        raise DataError(
            f"Cannot read {path.name}: {cause}. Give a shapefile, a zipped shapefile, a GeoPackage or GeoJSON."
        ) from None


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
        found = [m for m in members if m.suffix.lower() in (".shp", ".gpkg", ".geojson") and m.name[:2] != "._"]
        stems = [member.stem for member in found]
        names = stems if len(set(stems)) == len(stems) else [str(member) for member in found]
        chosen = found[0] if len(found) == 1 else found[names.index(_choose(names, names, layer, path.name, option))]
        for member, name in members.items():
            if member.parent == chosen.parent and member.stem == chosen.stem:
                with archive.open(name) as packed, (folder / f"{path.stem}{member.suffix.lower()}").open("wb") as out:
                    shutil.copyfileobj(packed, out)
    return folder / f"{path.stem}{chosen.suffix.lower()}", layer if len(found) == 1 else None


def _read_shapefile(path: Path, encoding: str | None, scratch: Path) -> Any:
    parts = {file.suffix.lower(): file for file in path.parent.iterdir() if file.stem == path.stem}
    if ".dbf" not in parts:
        raise DataError(f"{path.stem}.dbf, which holds the ids, is missing. Keep it beside {path.name}.")
    is_table = path.suffix.lower() == ".dbf"
    restore = not is_table and ".shx" not in parts
    if restore:  # GDAL writes the index that it rebuilds, so give it a copy
        warn(f"{path.stem}.shx is missing, so the index was rebuilt in a temporary copy.", DataWarning)
        copies = scratch / "copy"
        copies.mkdir()
        for suffix in parts.keys() & _SHAPEFILE_PARTS:
            shutil.copyfile(parts[suffix], copies / f"{path.stem}{suffix}")
        path = copies / f"{path.stem}.shp"
    before = pyogrio.get_gdal_config_option("SHAPE_RESTORE_SHX")
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": restore})
    try:
        # Latin-1 keeps every byte, so that the text itself can overrule a wrong .cpg.
        frame = pyogrio.read_dataframe(path, encoding="ISO-8859-1", read_geometry=not is_table, on_invalid="fix")
    finally:
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": before})
    return _recoded(frame, encoding, _declared_encoding(parts), path.name)


def _declared_encoding(parts: dict[str, Path]) -> str | None:
    words = parts[".cpg"].read_text(errors="ignore").split() if ".cpg" in parts else []
    name = words[-1] if words else ""
    name = f"iso8859-{name[4:].lstrip('-')}" if name.startswith("8859") else f"cp{name}" if name.isdigit() else name
    try:
        return codecs.lookup(name).name
    except LookupError:
        return None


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
