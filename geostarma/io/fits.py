"""Store and load a fit: a zip of JSON, NumPy arrays and a GeoPackage. Nothing is pickled. See docs/formats.md."""

from __future__ import annotations

import io
import json
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError
from shapely.errors import ShapelyError

from geostarma import __version__
from geostarma._utils.atomic_writing import staged_file
from geostarma.errors import DataError, GeostarmaError
from geostarma.io.read.layers import check_unpacked_size, existing
from geostarma.io.write.formats import write_geopackage
from geostarma.models.base import BaseFit
from geostarma.models.storing import Record, restore_fit, store_fit
from geostarma.weights.graphs import Matrix
from geostarma.weights.weights import Weights

FORMAT = "geostarma fit"
FORMAT_VERSION = 2
_CSR_PARTS = ("data", "indices", "indptr")
_DAMAGE = (zipfile.BadZipFile, zlib.error, DataSourceError, DataLayerError, CRSError, ShapelyError, OSError, EOFError)
_WRONG_CONTENT = (KeyError, IndexError, TypeError, ValueError, AttributeError)


def save(fit: BaseFit, path: str | Path, overwrite: bool) -> None:
    """Write a fit and everything that it needs, in the oldest version of the format that holds it all."""
    weights, areas = fit.model.weights, fit.model.panel.areas
    record = store_fit(fit)
    _store_weights(weights, record)
    geometries = _other_geometries(areas)
    has_area_delays = any(given.has_area_delays for given in fit.model.inputs.values())
    header = {
        "format": FORMAT,
        "format_version": max(fit.model.format_version, 2 if geometries or has_area_delays else 1),
        "geostarma_version": __version__,
        "id_name": areas.index.name,
        "ids": areas.index.tolist(),
    }
    if geometries:
        header["geometries"] = geometries
    layers = {
        "areas": areas.drop(columns=[each["name"] for each in geometries]),
        "coverage": gpd.GeoDataFrame(geometry=weights.coverage, crs=areas.crs),
    }
    with staged_file(path, overwrite) as target, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("fit.json", json.dumps(header | record.header, indent=1, default=_plain))
        with tempfile.TemporaryDirectory() as folder:  # pyogrio cannot add a second layer to a file in memory
            write_geopackage(layers, Path(folder, "areas.gpkg"))
            archive.write(Path(folder, "areas.gpkg"), "areas.gpkg")
        for name, array in record.arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def _other_geometries(areas: gpd.GeoDataFrame) -> list[dict[str, Any]]:
    """Describe the geometry columns besides the polygons, since a GeoPackage layer has room for only one."""
    return [
        {
            "name": name,
            "position": position,
            "crs": column.crs.to_wkt() if column.crs else None,
            "wkb": [None if shape is None else shape.wkb_hex for shape in column],
        }
        for position, (name, column) in enumerate(areas.items())
        if column.dtype == "geometry" and name != areas.geometry.name
    ]


def _store_weights(weights: Weights, record: Record) -> None:
    matrices = {"adjacency": weights.adjacency} | {f"w{order}": each for order, each in enumerate(weights.matrices)}
    for name, matrix in matrices.items():
        record.arrays.update({f"{name}_{part}": getattr(matrix, part) for part in _CSR_PARTS})
    record.header["weights"] = {
        "scheme": weights.scheme,
        "standardize": weights.standardize,
        "order": weights.order,
        "settings": dict(weights.settings),
        "changes": weights.changes.to_dict("list"),
    }


def load(path: str | Path) -> Any:
    """Read a fit that ``fit.save`` wrote, with its data, polygons and weights.

    Nothing is estimated again, and no code in the file is run.

    Parameters
    ----------
    path : str or Path
        A .gsfit file, from this version of geostarma or an earlier one.

    Returns
    -------
    fit
        The fit, of the type that it had when it was saved.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> weights = gs.spatial_weights(panel.areas)
    >>> fit = gs.STARMA(panel, weights, ar=(1,), transform="sqrt").fit()
    >>> fit.save("burglaries.gsfit")
    >>> gs.load("burglaries.gsfit").params.equals(fit.params)
    True
    """
    path = existing(path)
    try:
        with zipfile.ZipFile(path) as archive:
            check_unpacked_size(archive, path.name)
            header = json.loads(archive.read("fit.json"))
            if header["format"] != FORMAT:
                raise ValueError("it has another format")
            if header["format_version"] > FORMAT_VERSION:
                raise DataError(
                    f"{path.name} has format version {header['format_version']}, and this geostarma reads up to "
                    f"{FORMAT_VERSION}. Upgrade geostarma."
                )
            return _read_fit(archive, header)
    except GeostarmaError:
        raise
    except (*_DAMAGE, *_WRONG_CONTENT) as error:
        raise DataError(f"{path.name} is not a saved fit, or is damaged ({error}). Make one with fit.save.") from None


def _read_fit(archive: zipfile.ZipFile, header: dict[str, Any]) -> BaseFit:
    record = Record(header)
    for name in archive.namelist():
        if name.endswith(".npy"):
            record.arrays[name.removesuffix(".npy")] = np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
    ids = pd.Index(header["ids"], name=header["id_name"])
    package = archive.read("areas.gpkg")
    areas, coverage = (_read_layer(package, name).set_axis(ids) for name in ("areas", "coverage"))
    for about in header.get("geometries", []):
        shapes = gpd.GeoSeries.from_wkb(about["wkb"], index=ids, crs=about["crs"])
        areas.insert(about["position"], about["name"], shapes)
    return restore_fit(record, areas, _restore_weights(record, coverage))


def _read_layer(package: bytes, layer: str) -> gpd.GeoDataFrame:
    """Read from memory, where no path can be misread. GDAL picks its driver by these first bytes."""
    # Without this check it could take the content for a kind of file that points to other files.
    if not package.startswith(b"SQLite format 3\0") or package[68:72] != b"GPKG":
        raise ValueError("its areas are not a GeoPackage")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non conformant file extension")
        return pyogrio.read_dataframe(package, layer=layer)


def _restore_weights(record: Record, coverage: gpd.GeoDataFrame) -> Weights:
    def matrix(name: str) -> Matrix:
        found = Matrix(tuple(record.arrays[f"{name}_{part}"] for part in _CSR_PARTS), shape=(len(coverage),) * 2)
        found.check_format()  # the kernels trust the indices
        return found

    about = record.header["weights"]
    return Weights(
        coverage.index,
        about["scheme"],
        about["standardize"],
        tuple(matrix(f"w{order}") for order in range(about["order"] + 1)),
        matrix("adjacency"),
        pd.DataFrame(about["changes"]),
        coverage.geometry.to_numpy(),
        about["settings"],
        crs=coverage.crs,
    )
