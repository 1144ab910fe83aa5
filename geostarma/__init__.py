"""Space-time models on polygons, and the contiguous regions that lose the least forecasting information."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geostarma.errors import (
    DataError,
    DataWarning,
    GeostarmaError,
    GeostarmaWarning,
    ModelError,
    ModelWarning,
    OutputError,
    WeightsError,
    WeightsWarning,
    ZoningError,
    ZoningWarning,
)

if TYPE_CHECKING:
    from geostarma.io.areas import read_areas
    from geostarma.io.fits import load
    from geostarma.io.panels import read_panel
    from geostarma.models.backtest import Backtest, backtest
    from geostarma.models.fit import Fit
    from geostarma.models.forecast import Forecast
    from geostarma.models.identification import identify, stacf, stpacf
    from geostarma.models.process import Process
    from geostarma.models.selection import select_order
    from geostarma.models.starma import GSTARMA, STARMA
    from geostarma.panel.panel import Panel
    from geostarma.weights.build import spatial_weights
    from geostarma.weights.weights import Weights
    from geostarma.zones.evaluate import evaluate_zones
    from geostarma.zones.optimize import optimize_zones
    from geostarma.zones.zoning import Zoning

__version__ = "0.1.0"

__all__ = [
    "GSTARMA",
    "STARMA",
    "Backtest",
    "DataError",
    "DataWarning",
    "Fit",
    "Forecast",
    "GeostarmaError",
    "GeostarmaWarning",
    "ModelError",
    "ModelWarning",
    "OutputError",
    "Panel",
    "Process",
    "Weights",
    "WeightsError",
    "WeightsWarning",
    "Zoning",
    "ZoningError",
    "ZoningWarning",
    "backtest",
    "evaluate_zones",
    "identify",
    "load",
    "optimize_zones",
    "read_areas",
    "read_panel",
    "select_order",
    "spatial_weights",
    "stacf",
    "stpacf",
]

# Loaded on first use, so that `import geostarma` and `geostarma --help` do not wait for the GIS stack.
_MODULES = {
    "Backtest": "models.backtest",
    "backtest": "models.backtest",
    "Forecast": "models.forecast",
    "Process": "models.process",
    "identify": "models.identification",
    "stacf": "models.identification",
    "stpacf": "models.identification",
    "select_order": "models.selection",
    "load": "io.fits",
    "read_areas": "io.areas",
    "read_panel": "io.panels",
    "Fit": "models.fit",
    "GSTARMA": "models.starma",
    "STARMA": "models.starma",
    "Panel": "panel.panel",
    "spatial_weights": "weights.build",
    "Weights": "weights.weights",
    "evaluate_zones": "zones.evaluate",
    "optimize_zones": "zones.optimize",
    "Zoning": "zones.zoning",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'geostarma' has no attribute {name!r}")
    return getattr(import_module(f"geostarma.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
