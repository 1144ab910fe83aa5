"""Space-time models on polygons, and the contiguous regions that lose the least forecasting information."""

import time

import lazy_loader

__version__ = "0.2.0"
_imported_at = time.time()

# The names in __init__.pyi load on first use, so that `geostarma --help` does not wait for the GIS stack.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
