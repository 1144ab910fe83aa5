"""Put a model's drift in words, in the data's units."""

from __future__ import annotations

import numpy as np

from geostarma.panel.transforms import Transform


def describe_drift(transform: Transform, levels: np.ndarray, changes: np.ndarray, span: str = "a period") -> str:
    """Say how much the areas move when ``changes`` are added to their latest ``levels``, both on the model's scale."""
    if transform.name in ("log", "log1p"):
        return _spread(100 * np.expm1(changes), "%", span)
    return _spread(transform.inverse(levels + changes) - transform.inverse(levels), "", span)


def _spread(changes: np.ndarray, unit: str, span: str) -> str:
    def figure(value: float) -> str:
        return f"{value:+,.0f}{unit}" if abs(value) >= 100 else f"{value:+.3g}{unit}"

    least, median, greatest = map(figure, np.nanquantile(changes, [0, 0.5, 1]))
    return f"{median} {span} in the median area (from {least} to {greatest})"
