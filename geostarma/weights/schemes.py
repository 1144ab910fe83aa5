"""The weighting schemes, before edits and standardisation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from geostarma.errors import WeightsError, require_integer, require_number
from geostarma.weights import distance, graphs
from geostarma.weights.contiguity import Boundaries
from geostarma.weights.graphs import Matrix

BY_BORDER = ("rook", "queen", "bishop", "border")
# Each scheme by distance, with the arguments that it takes.
BY_DISTANCE = {
    "knn": ("k",),
    "rings": ("cutoff",),
    "distance": ("cutoff", "power"),
    "exponential": ("cutoff", "scale"),
}


def border_weights(scheme: str, links: Matrix, boundaries: Boundaries, crs: Any) -> Matrix:
    """Give the first order of a scheme by border. ``links`` are the queen's for ``"queen"``, else the rook's."""
    if scheme == "bishop":
        return graphs.without(boundaries.links(rook=False), links)
    if scheme == "border":
        lengths = distance.Ground(boundaries.polygons, crs).lengths(boundaries.shared_borders(links))
        return Matrix((lengths, links.indices, links.indptr), shape=links.shape)
    return links


def distance_weights(
    scheme: str, ground: distance.Ground, order: int, options: dict[str, Any]
) -> tuple[list[Matrix], dict[str, Any]]:
    """Give every order of a scheme by distance, and its settings with the defaults filled in."""
    if ground.size < 2:
        raise WeightsError("Weights by distance need at least two areas. Use 'rook' for a single area.")
    if scheme == "knn":
        k = require_integer("k", options.get("k", 4), 1, WeightsError)
        return distance.nearest_orders(ground, k, order), {"k": k}

    edges = _band_edges(scheme, ground, order, options.get("cutoff"))
    bands = distance.distance_bands(ground, edges)
    settings: dict[str, Any] = {"cutoff": edges}
    if scheme == "distance":
        settings["power"] = require_number("power", options.get("power", 1.0), WeightsError)
    elif scheme == "exponential":
        scale = options["scale"] if "scale" in options else ground.nearest_distances().mean()
        settings["scale"] = require_number("scale", scale, WeightsError)
    for band in bands:
        if scheme == "exponential":
            band.data = np.exp(-band.data / settings["scale"])
        else:
            band.data = band.data ** -settings.get("power", 0.0)
        if (band.data == 0).any():
            raise WeightsError(
                "Some weights are too small to store. Raise scale (in metres), or lower power or cutoff."
            )
    return bands, settings


def _band_edges(scheme: str, ground: distance.Ground, order: int, cutoff: Any) -> list[float]:
    if isinstance(cutoff, Sequence | np.ndarray) and not isinstance(cutoff, str):
        edges = [require_number("cutoff", edge, WeightsError) for edge in cutoff]
        if len(edges) != order or (np.diff(edges) <= 0).any():
            raise WeightsError(f"cutoff needs one rising distance for each of the {order} orders, not {edges}.")
        return edges
    if cutoff is None and scheme == "rings" and (rings := distance.ring_edges(ground, order)):
        return rings
    width = require_number("cutoff", ground.nearest_distances().max() if cutoff is None else cutoff, WeightsError)
    return [width * band for band in range(1, order + 1)]
