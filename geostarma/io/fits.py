"""Store and load a fit: a zip of JSON, NumPy arrays and a GeoPackage. Nothing is pickled. See docs/formats.md."""

from __future__ import annotations

import io
import json
import tempfile
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyogrio.errors import DataLayerError, DataSourceError

from geostarma import __version__
from geostarma._utils.atomic_writing import staged
from geostarma.errors import DataError, GeostarmaError
from geostarma.io.read.layers import check_unpacked_size, existing
from geostarma.io.write.formats import write_geopackage
from geostarma.models.bilinear.model import STBL
from geostarma.models.engine.order import FACTOR_ARGUMENTS
from geostarma.models.estimation.exact.fit import ExactFit
from geostarma.models.estimation.gls import OLS, estimate_gls
from geostarma.models.fit import Fit
from geostarma.models.inputs.input import Input
from geostarma.models.inputs.sources import Source
from geostarma.models.parameters import with_inputs
from geostarma.models.starma import GSTARMA, STARMA
from geostarma.panel.panel import Panel
from geostarma.panel.periods import ticks
from geostarma.panel.standardisation import SMR
from geostarma.panel.transforms import Transform
from geostarma.weights.graphs import Matrix
from geostarma.weights.weights import Weights

FORMAT = "geostarma fit"
FORMAT_VERSION = 1
_CSR_PARTS = ("data", "indices", "indptr")
_INPUT_FIELDS = ("lags", "delay", "denominator", "per_area")
_DAMAGE = (zipfile.BadZipFile, zlib.error, DataSourceError, DataLayerError, OSError, EOFError)
_WRONG_CONTENT = (KeyError, IndexError, TypeError, ValueError, AttributeError)


def save(fit: Fit, path: str | Path, overwrite: bool) -> None:
    """Write a fit and everything that it needs."""
    path, source = Path(path).expanduser(), fit.origin or fit
    model, weights, areas = source.model, source.model.weights, source.model.panel.areas
    arrays = {"coefficients": fit.polynomial.coefficients, "values": model.panel.data.to_numpy()}
    settings = {name: value for name, value in model.settings().items() if name != "exog"}
    if fit.origin:
        arrays["applied_values"] = fit.model.panel.data.to_numpy()
    for name, matrix in [("adjacency", weights.adjacency), *((f"w{n}", m) for n, m in enumerate(weights.matrices))]:
        arrays |= {f"{name}_{part}": getattr(matrix, part) for part in _CSR_PARTS}
    if model.design.terms:
        arrays |= {"input_coefficients": model.design.coefficients, "means": model.means}
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "geostarma_version": __version__,
        "type": type(model).__name__,
        "settings": settings | {"transform": [model.transform.name, model.transform.power]},
        "inputs": _describe_inputs(model, "input", arrays),
        "applied_inputs": _describe_inputs(fit.model, "applied_input", arrays) if fit.origin else [],
        "transform_estimated": model.transform_asked == "boxcox",
        "method": source.method,
        "form": source.form if isinstance(source, ExactFit) else None,
        "smr": _describe_counts(model.panel, arrays),
        "covariance": source.gls.kind,
        "shrinkage": source.gls.shrinkage,
        "converged": source.converged,
        "candidates": None if fit.candidates is None else fit.candidates.to_dict("list"),
        "id_name": areas.index.name,
        "ids": areas.index.tolist(),
        "panel": _panel_header(model.panel),
        "applied": _panel_header(fit.model.panel) if fit.origin else None,
        "weights": {
            "scheme": weights.scheme,
            "standardize": weights.standardize,
            "order": weights.order,
            "settings": dict(weights.settings),
            "changes": weights.changes.to_dict("list"),
        },
    }
    with staged(path.parent, [path.name], overwrite) as scratch, tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "areas.gpkg")
        write_geopackage(
            {"areas": areas, "coverage": gpd.GeoDataFrame(geometry=weights.coverage, crs=areas.crs)}, package
        )
        with zipfile.ZipFile(scratch / path.name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("fit.json", json.dumps(header, indent=1, default=_plain))
            archive.write(package, package.name)
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def _panel_header(panel: Panel) -> dict[str, Any]:
    index = panel.data.index
    freq = index.freqstr if isinstance(index, pd.PeriodIndex) else None
    return {"name": panel.name, "time_name": index.name, "freq": freq, "periods": ticks(index).tolist()}


def _describe_counts(panel: Panel, arrays: dict[str, np.ndarray]) -> dict[str, Any] | None:
    """Describe the rules of standardised ratios, and add the counts behind them."""
    if not isinstance(panel, SMR):
        return None
    arrays |= {"observed": panel.observed.to_numpy(), "expected": panel.expected.to_numpy()}
    return {"zeros": panel.zeros, "alpha": panel.alpha}


def _periods(numbers: list[int], freq: str | None) -> pd.Index:
    return pd.PeriodIndex.from_ordinals(numbers, freq=freq) if freq else pd.Index(numbers)


def _describe_inputs(model: STARMA, prefix: str, arrays: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """Describe each input, and add its arrays."""
    described = []
    for number, (name, given) in enumerate(model.design.inputs.items()):
        source = given.values
        arrays[f"{prefix}{number}_numbers"] = source.numbers
        if source.table is not None:
            arrays[f"{prefix}{number}_values"] = source.table.to_numpy()
        periods = None if source.table is None else ticks(source.table.index).tolist()
        about = {"name": name, "kind": source.kind, "origin": ticks(source.origin)[0], "periods": periods}
        described.append(about | {field: getattr(given, field) for field in _INPUT_FIELDS})
    return described


def load(path: str | Path) -> Fit:
    """Read a fit that ``fit.save`` wrote, with its data, polygons and weights."""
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


def _read_fit(archive: zipfile.ZipFile, header: dict[str, Any]) -> Fit:
    ids = pd.Index(header["ids"], name=header["id_name"])
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "areas.gpkg")
        package.write_bytes(archive.read("areas.gpkg"))
        # Naming the driver keeps GDAL from taking the file for a kind that points to other files.
        areas, coverage = (gpd.read_file(f"GPKG:{package}", layer=name).set_axis(ids) for name in ("areas", "coverage"))

    def array(name: str) -> np.ndarray:
        return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

    def matrix(name: str) -> Matrix:
        found = Matrix(tuple(array(f"{name}_{part}") for part in _CSR_PARTS), shape=(len(ids),) * 2)
        found.check_format()  # the kernels trust the indices
        return found

    def panel(about: dict[str, Any], name: str) -> Panel:
        index = _periods(about["periods"], about["freq"]).rename(about["time_name"])
        return Panel(pd.DataFrame(array(name), index, ids), areas, about["name"])

    def inputs(prefix: str) -> dict[str, Input]:
        found, freq = {}, header["panel"]["freq"]
        for number, about in enumerate(header.get(f"{prefix}s", [])):
            stem, periods = f"{prefix}{number}", about["periods"]
            table = pd.DataFrame(array(f"{stem}_values"), _periods(periods, freq)) if periods else None
            source = Source(about["kind"], array(f"{stem}_numbers"), ids, _periods([about["origin"]], freq), table)
            found[about["name"]] = Input(source, **{field: about[field] for field in _INPUT_FIELDS})
        return found

    about = header["weights"]
    matrices = tuple(matrix(f"w{order}") for order in range(about["order"] + 1))
    rest = matrix("adjacency"), pd.DataFrame(about["changes"]), coverage.geometry.to_numpy(), about["settings"]
    weights = Weights(ids, about["scheme"], about["standardize"], matrices, *rest, crs=areas.crs)
    settings = header["settings"] | {"transform": Transform(*header["settings"]["transform"])}
    settings |= {"exog": exog} if (exog := inputs("input")) else {}
    data = panel(header["panel"], "values")
    if rules := header.get("smr"):
        observed, expected = (panel(header["panel"], name).data for name in ("observed", "expected"))
        data = SMR(observed, expected, areas, data.name, **rules)
    model = {"STARMA": STARMA, "GSTARMA": GSTARMA, "STBL": STBL}[header["type"]](data, weights, **settings)
    if header["transform_estimated"]:
        model.transform_asked = "boxcox"

    coefficients = array("coefficients")
    params = pd.DataFrame(coefficients.T, ids, model.order.labels) if model.per_area else coefficients[:, 0]
    fit = model.with_params(with_inputs(params, model) if exog else params)
    if exog:
        model = model.with_effects(array("input_coefficients"), array("means"))
        fit = replace(fit, model=model, filtered=fit.polynomial.filter(model.series, model.start))
    gls = estimate_gls(fit.filtered, header["covariance"], header["shrinkage"]) if header["covariance"] else OLS
    candidates = header["candidates"] and pd.DataFrame(header["candidates"])
    if candidates is not None:
        candidates = candidates.assign(**{name: candidates[name].map(tuple) for name in FACTOR_ARGUMENTS.values()})
    fit = replace(fit, method=header["method"], converged=header["converged"], gls=gls, candidates=candidates)
    if header["method"] == "exact":
        fit = ExactFit.restored(fit, header["form"])
    if not header["applied"]:
        return fit
    newer = {name: given.values for name, given in inputs("applied_input").items()}
    return fit.apply(panel(header["applied"], "applied_values"), *([newer] if newer else []))
