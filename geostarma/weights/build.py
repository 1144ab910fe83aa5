"""spatial_weights: from polygons to Weights."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd
from scipy import sparse

from geostarma.errors import (
    WeightsError,
    WeightsWarning,
    counted,
    listing,
    require_choice,
    require_integer,
    require_number,
    warn,
)
from geostarma.panel.ids import check_areas, id_order
from geostarma.panel.longitudes import unwrapped
from geostarma.weights import edits, graphs, schemes
from geostarma.weights.contiguity import Boundaries
from geostarma.weights.distance import Centroids
from geostarma.weights.graphs import Matrix
from geostarma.weights.supplied import is_supplied, supplied_weights
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from pathlib import Path

    from libpysal.graph import Graph
    from libpysal.weights import W

MAX_ORDER = 30


def spatial_weights(
    areas: gpd.GeoDataFrame,
    scheme: str | Path | Graph | W = "rook",
    order: int = 1,
    *,
    standardize: str | None = "row",
    k: int | None = None,
    cutoff: float | Sequence[float] | None = None,
    power: float | None = None,
    scale: float | None = None,
    repair: bool | None = None,
    snap: float | None = None,
    gap: float | None = None,
    attach_islands: bool = False,
    add_links: edits.Links = (),
    remove_links: edits.Links = (),
) -> Weights:
    """Find each area's neighbours, and how much each of them counts.

    Boundaries with slivers or overlaps are repaired in a copy, and a warning names the links that this changes.

    Parameters
    ----------
    areas : GeoDataFrame
        Polygons indexed by id, from :func:`read_areas`. They are never changed.
    scheme : str, path, or libpysal Graph or W, default "rook"
        What makes a neighbour. By borders: "rook" (a shared edge), "queen" (an edge or a corner), "bishop" (only a
        corner) or "border" (weighted by the shared length). By the distance between centroids: "knn" (the nearest),
        "rings" (bands), "distance" (inverse distance) or "exponential". You can also give your own first-order weights,
        from libpysal or a .gal or .gwt file. They are matched by id.
    order : int, default 1
        The highest spatial order. Order 1 holds the neighbours, order 2 their neighbours, and so on.
    standardize : {"row", "equal", None}, default "row"
        "row" makes each area's weights sum to 1. "equal" divides a whole order by its largest row sum. None leaves the
        weights as they are.
    k : int, default 4
        The neighbours in each order of "knn". Of equally near areas, those with the lowest ids come first.
    cutoff : float or sequence of float, optional
        The width of each distance band in metres, or the outer edge of each. By default, the least distance that gives
        every area a neighbour.
    power : float, default 1
        The weights of "distance" are ``1 / d**power``.
    scale : float, optional
        The weights of "exponential" are ``exp(-d / scale)``. By default it is the mean distance to the nearest area.
    repair : bool, optional
        Whether to read neighbours from a repaired copy of the boundaries. By default, only when they need it.
    snap, gap : float, optional
        Repair joins vertices within ``snap`` and closes slivers narrower than ``gap``, in the CRS's units.
    attach_islands : bool, default False
        Link every island or separate piece to the nearest area outside it.
    add_links, remove_links : list of pairs of ids
        Links of the first order to add or remove, in both directions, such as for a bridge or a river.

    Returns
    -------
    Weights
        The weights of orders 0 to ``order``, with the ``islands`` and the ``changes`` that were made.

    Examples
    --------
    >>> import geostarma as gs
    >>> states = gs.datasets.us_income().areas
    >>> weights = gs.spatial_weights(states, "rook", order=2)
    >>> weights[1].neighbors["Maine"]
    ('New Hampshire',)
    >>> sorted(weights[2].neighbors["Maine"])
    ['Massachusetts', 'Vermont']
    """
    check_areas(areas)
    order = require_integer("order", order, 1, WeightsError, MAX_ORDER)
    require_choice("standardize", standardize, ("row", "equal", None), WeightsError)
    options = {"k": k, "cutoff": cutoff, "power": power, "scale": scale}
    options = {key: value for key, value in options.items() if value is not None}
    name = _scheme_name(scheme, options)
    for key, tolerance in (("snap", snap), ("gap", gap)):
        if tolerance is not None:
            require_number(key, tolerance, WeightsError, zero=True)

    # Ties in repair and among equally near areas are settled by id, not by row.
    by_id = areas.iloc[id_order(areas.index)]
    shapes = unwrapped(by_id.geometry)
    ids, boundaries = shapes.index, Boundaries(shapes.to_numpy(), repair, snap, gap)
    _warn_of_overlaps(boundaries, ids)
    own = supplied_weights(scheme, by_id) if name == "custom" else None
    changes: list[Any]
    if own is not None and graphs.undirected(own).nnz == own.nnz:
        borders, changes = graphs.binary(own), []  # a two-way Graph is the user's word on what borders what
    else:
        borders, changes = _bordering(boundaries, ids, rook=name != "queen")

    settings: dict[str, Any] = {}
    if name in schemes.BY_DISTANCE:
        if areas.crs is None and name != "knn":
            warn("The areas have no CRS, so distances are in their own units. Pass --crs for metres.", WeightsWarning)
        orders, settings = schemes.distance_weights(name, Centroids(boundaries.polygons, areas.crs), order, options)
    else:
        orders = [schemes.border_weights(name, borders, boundaries, areas.crs) if own is None else own]

    added, removed = _hand_edits(add_links, remove_links, ids, borders + orders[0])
    changes += edits.record(graphs.without(added, borders), ids, "added", "by hand")
    changes += edits.record(removed, ids, "removed", "by hand")
    borders = graphs.without(graphs.binary(borders + added), removed)
    if attach_islands:
        bridges = edits.link_matrix([ids[list(pair)] for pair in boundaries.bridges(borders)], ids, "attach_islands")
        changes += edits.record(bridges, ids, "added", "attached")
        borders, added, removed = borders + bridges, added + bridges, graphs.without(removed, bridges)
    orders = edits.edited(orders, added, removed)
    if name not in schemes.BY_DISTANCE:
        orders = graphs.higher_orders(orders[0], order)

    matrices = (Matrix(sparse.eye_array(len(ids))), *(graphs.standardized(each, standardize) for each in orders))
    table = pd.DataFrame(changes, columns=["area", "neighbor", "change", "reason"])
    weights = Weights(ids, name, standardize, matrices, borders, table, boundaries.coverage, settings, areas.crs)
    _warn_of_pieces(weights)
    return weights.aligned(areas.index)


def _scheme_name(scheme: Any, options: dict[str, Any]) -> str:
    name = "custom" if is_supplied(scheme) else scheme
    if not is_supplied(scheme):
        require_choice("scheme", scheme, (*schemes.BY_BORDER, *schemes.BY_DISTANCE), WeightsError)
    for key in options:
        if key not in schemes.BY_DISTANCE.get(name, ()):
            users = [other for other, keys in schemes.BY_DISTANCE.items() if key in keys]
            raise WeightsError(f"{key} has no effect on {name} weights. Leave it out, or use {listing(users)}.")
    return name


def _warn_of_overlaps(boundaries: Boundaries, ids: pd.Index) -> None:
    """Name the polygons that repeat, cover or lie inside others. Only the user knows which of them is meant."""
    pairs = set(zip(*boundaries.nested.tolist(), strict=True))
    faults = []
    covered = defaultdict(list)
    for inner, outer in sorted(pairs):
        if (outer, inner) not in pairs:
            covered[outer].append(inner)
        elif inner < outer:
            faults.append(f"{ids[inner]} and {ids[outer]} are the same place")
    for outer in sorted(covered, key=lambda area: -len(covered[area])):
        faults.append(f"{ids[outer]} covers [{listing(ids[covered[outer]], 4)}]")
    if faults:
        warn(
            f"Some polygons lie on top of others: {listing(faults, 5)}. Their neighbours may be wrong, and their "
            "values counted twice. Leave out a total or a copy with --exclude (exclude= in read_areas).",
            WeightsWarning,
        )


def _bordering(boundaries: Boundaries, ids: pd.Index, rook: bool) -> tuple[Matrix, list[Any]]:
    """Find the areas that border each other, and tell the user which links repair changed."""
    links = boundaries.links(rook)
    if not boundaries.repaired:
        return links, []
    before = boundaries.links(rook, repaired=False)
    changes = edits.record(graphs.without(links, before), ids, "added", "repair")
    changes += edits.record(graphs.without(before, links), ids, "removed", "repair")
    if changes:
        warn(
            f"The boundaries have slivers or overlaps, so neighbours come from a repaired copy. This changed "
            f"{counted(len(changes), 'link')}: {listing(f'{change} {a}-{b}' for a, b, change, _ in changes)}. "
            "Your geometry is untouched.",
            WeightsWarning,
        )
    return links, changes


def _hand_edits(add: edits.Links, remove: edits.Links, ids: pd.Index, present: Matrix) -> tuple[Matrix, Matrix]:
    added, removed = edits.link_matrix(add, ids, "add_links"), edits.link_matrix(remove, ids, "remove_links")
    faults = {
        "is in both add_links and remove_links. Keep it in one": Matrix(added.multiply(removed)),
        "cannot be removed: these areas are not linked. Check the ids": graphs.without(removed, present + present.T),
    }
    for fault, links in faults.items():
        for first, second, *_ in edits.record(links, ids, "", ""):
            raise WeightsError(f"The link {first}-{second} {fault}.")
    return added, removed


def _warn_of_pieces(weights: Weights) -> None:
    pieces = weights.components
    if len(pieces) > 1:
        groups = [f"[{listing(piece, 4)}]" for piece in pieces[1:] if len(piece) > 1]
        islands = f" Islands: {listing(weights.islands)}." if weights.islands else ""
        apart = f" Apart from the main piece: {listing(groups, 4)}." if groups else ""
        warn(
            f"The map is in {len(pieces):,} separate pieces, which no region can span.{islands}{apart} To join them, "
            "pass --attach-islands or --add-link A,B (attach_islands=True, add_links=).",
            WeightsWarning,
        )
