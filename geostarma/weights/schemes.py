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
        lengths = distance.Centroids(boundaries.polygons, crs).lengths(boundaries.shared_borders(links))
        return Matrix((lengths, links.indices, links.indptr), shape=links.shape)
    return links


def distance_weights(
    scheme: str, centroids: distance.Centroids, order: int, options: dict[str, Any]
) -> tuple[list[Matrix], dict[str, Any]]:
    """Give every order of a scheme by distance, and its settings with the defaults filled in."""
    if centroids.size < 2:
        raise WeightsError("Weights by distance need at least two areas. Use 'rook' for a single area.")
    if scheme == "knn":
        k = require_integer("k", options.get("k", 4), 1, WeightsError)
        return distance.nearest_orders(centroids, k, order), {"k": k}

    edges = _band_edges(scheme, centroids, order, options.get("cutoff"))
    bands = distance.distance_bands(centroids, edges)
    if scheme == "rings":
        return [graphs.binary(band) for band in bands], {"cutoff": edges}
    if scheme == "distance":
        power = require_number("power", options.get("power", 1.0), WeightsError)
        return [distance.kernel_weights(band, _inverse, power) for band in bands], {"cutoff": edges, "power": power}
    scale = options["scale"] if "scale" in options else centroids.nearest_distances.mean()
    scale = require_number("scale", scale, WeightsError)
    return [distance.kernel_weights(band, _exponential, scale) for band in bands], {"cutoff": edges, "scale": scale}


def _inverse(distances: np.ndarray, power: float) -> np.ndarray:
    return distances**-power


def _exponential(distances: np.ndarray, scale: float) -> np.ndarray:
    return np.exp(-distances / scale)


def _band_edges(scheme: str, centroids: distance.Centroids, order: int, cutoff: Any) -> list[float]:
    if isinstance(cutoff, Sequence | np.ndarray) and not isinstance(cutoff, str):
        edges = [require_number("cutoff", edge, WeightsError) for edge in cutoff]
        if len(edges) != order or (np.diff(edges) <= 0).any():
            raise WeightsError(f"cutoff needs one rising distance for each of the {order} orders, not {edges}.")
        return edges
    if cutoff is None and scheme == "rings" and (rings := distance.ring_edges(centroids, order)):
        return rings
    width = require_number("cutoff", centroids.nearest_distances.max() if cutoff is None else cutoff, WeightsError)
    return [width * band for band in range(1, order + 1)]
