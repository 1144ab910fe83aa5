"""Turn a fit into JSON values and arrays, and back. ``io/fits.py`` puts those in a file."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma import models
from geostarma.errors import DataError
from geostarma.models.base import BaseFit, BaseModel
from geostarma.models.inputs.alignment import InputSeries
from geostarma.models.inputs.input import Input
from geostarma.panel.panel import Panel
from geostarma.panel.periods import ticks
from geostarma.panel.standardisation import SMR
from geostarma.weights.weights import Weights

_INPUT_FIELDS = ("lags", "denominator", "per_area")


@dataclass(frozen=True)
class Record:
    """What is stored of a fit: a ``header`` of values that JSON can hold, and numeric ``arrays``, both by name."""

    header: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    def add_part(self, name: str, part: Record) -> None:
        """Nest another record in this one, such as that of a member of a combination."""
        self.header[name] = part.header
        self.arrays.update({f"{name}/{key}": array for key, array in part.arrays.items()})

    def part(self, name: str) -> Record:
        """Give a nested record."""
        prefix = f"{name}/"
        arrays = {key.removeprefix(prefix): array for key, array in self.arrays.items() if key.startswith(prefix)}
        return Record(self.header[name], arrays)

    def inputs(self, ids: pd.Index, prefix: str = "input") -> dict[str, Input]:
        """Give the model's inputs, ready for its ``exog``."""
        found, freq = {}, self.header["panel"]["freq"]
        for number, about in enumerate(self.header.get(f"{prefix}s", [])):
            stem, periods = f"{prefix}{number}", about["periods"]
            table = pd.DataFrame(self.arrays[f"{stem}_values"], _periods(periods, freq)) if periods else None
            origin = _periods([about["origin"]], freq)
            series = InputSeries(about["kind"], self.arrays[f"{stem}_numbers"], ids, origin, table)
            delay = pd.Series(about["delay"], ids) if isinstance(about["delay"], list) else about["delay"]
            found[about["name"]] = Input(series, delay=delay, **{name: about[name] for name in _INPUT_FIELDS})
        return found


def store_fit(fit: BaseFit) -> Record:
    """Record a fit with its data and inputs, but not its areas or weights."""
    source = fit.origin or fit
    record = Record({"type": _type_name(type(source.model)), "converged": source.converged})
    if source.options:
        record.header["options"] = dict(source.options)
    record.header["panel"] = _store_panel(source.model.panel, "values", record)
    record.header["smr"] = _store_counts(source.model.panel, record)
    record.header["inputs"] = _store_inputs(source.model.inputs, "input", record)
    record.header["applied"] = _store_panel(fit.model.panel, "applied_values", record) if fit.origin else None
    record.header["applied_inputs"] = _store_inputs(fit.model.inputs, "applied_input", record) if fit.origin else []
    source.store(record)
    return record


def restore_fit(record: Record, areas: gpd.GeoDataFrame, weights: Weights) -> BaseFit:
    """Rebuild the fit that :func:`store_fit` recorded."""
    header = record.header

    def panel(about: dict[str, Any], array: str) -> Panel:
        index = _periods(about["periods"], about["freq"]).rename(about["time_name"])
        return Panel(pd.DataFrame(record.arrays[array], index, areas.index), areas, about["name"])

    data = panel(header["panel"], "values")
    if rules := header.get("smr"):
        observed, expected = (panel(header["panel"], name).data for name in ("observed", "expected"))
        data = SMR(observed, expected, areas, data.name, **rules)
    fit = _model_type(header["type"]).restore(data, weights, record)
    fit = replace(fit, converged=header["converged"], options=header.get("options"))
    if not header["applied"]:
        return fit
    newer = {name: given.values for name, given in record.inputs(areas.index, "applied_input").items()}
    return fit.apply(panel(header["applied"], "applied_values"), newer or None)


def _type_name(kind: type) -> str:
    """A model from outside the package is named with its module, so that it cannot stand in for one of ours."""
    return kind.__name__ if kind.__module__.startswith("geostarma.") else f"{kind.__module__}.{kind.__qualname__}"


def _subclasses(kind: Any) -> dict[str, type[BaseModel]]:
    found: dict[str, type[BaseModel]] = {}
    for subclass in kind.__subclasses__():
        found |= {_type_name(subclass): subclass} | _subclasses(subclass)
    return found


def _model_type(name: str) -> type[BaseModel]:
    """Find a model class among those that are defined. The name in a file is never imported."""
    if name not in _subclasses(BaseModel):  # the package loads lazily
        for module in pkgutil.walk_packages(models.__path__, f"{models.__name__}."):
            importlib.import_module(module.name)
    kind = _subclasses(BaseModel).get(name)
    if kind is None or inspect.isabstract(kind):
        raise DataError(f"The file holds a model of the unknown type {name!r}. Upgrade geostarma, or define it first.")
    return kind


def _periods(numbers: list[int], freq: str | None) -> pd.Index:
    return pd.PeriodIndex.from_ordinals(numbers, freq=freq) if freq else pd.Index(numbers)


def _store_panel(panel: Panel, array: str, record: Record) -> dict[str, Any]:
    record.arrays[array] = panel.data.to_numpy()
    index = panel.data.index
    freq = index.freqstr if isinstance(index, pd.PeriodIndex) else None
    return {"name": panel.name, "time_name": index.name, "freq": freq, "periods": ticks(index).tolist()}


def _store_counts(panel: Panel, record: Record) -> dict[str, Any] | None:
    """Describe the rules of standardised ratios, and add the counts behind them."""
    if not isinstance(panel, SMR):
        return None
    record.arrays.update(observed=panel.observed.to_numpy(), expected=panel.expected.to_numpy())
    return {"zeros": panel.zeros, "alpha": panel.alpha}


def _store_inputs(inputs: Mapping[str, Input], prefix: str, record: Record) -> list[dict[str, Any]]:
    """Describe each input, and add its arrays."""
    described = []
    for number, (name, given) in enumerate(inputs.items()):
        series = given.values
        record.arrays[f"{prefix}{number}_numbers"] = series.numbers
        if series.table is not None:
            record.arrays[f"{prefix}{number}_values"] = series.table.to_numpy()
        periods = None if series.table is None else ticks(series.table.index).tolist()
        about = {"name": name, "kind": series.kind, "origin": ticks(series.origin)[0], "periods": periods}
        about["delay"] = np.asarray(given.delay).tolist()  # a number, or one for each area
        described.append(about | {key: getattr(given, key) for key in _INPUT_FIELDS})
    return described
