"""Weights that the user brings: a libpysal Graph or W, or one of GeoDa's GAL and GWT files."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostarma._utils.atomic_writing import protect, user_path
from geostarma.errors import WeightsError, WeightsWarning, counted, listing, warn
from geostarma.panel.ids import locate_ids
from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix


class AdjacencyList(NamedTuple):
    """Links by their ids as written. An island is linked to itself, unless the source ``omits_islands``."""

    links: list[tuple[Any, Any, float]]
    source: str
    id_column: str | None = None
    omits_islands: bool = False


def is_supplied(scheme: Any) -> bool:
    """Tell weights or their file from the name of a scheme."""
    from libpysal.graph import Graph
    from libpysal.weights import W

    if isinstance(scheme, str):
        return scheme.lower().endswith((".gal", ".gwt"))
    return isinstance(scheme, Graph | W | Path)


def supplied_weights(scheme: Any, areas: gpd.GeoDataFrame) -> Matrix:
    """Give the weights in the order of the areas, matched by id as a table's rows are."""
    given = _read_file(user_path(scheme), len(areas)) if isinstance(scheme, str | Path) else _from_libpysal(scheme)
    table = pd.DataFrame(given.links, columns=["area", "neighbor", "weight"])
    values = table["weight"].to_numpy(float)
    if not np.isfinite(values).all() or (values < 0).any():
        raise WeightsError(f"There are negative or infinite weights in {given.source}. Give every link one above 0.")
    codes, labels = pd.factorize(pd.concat([table["area"], table["neighbor"]]))
    rows, columns = _positions(labels, given, areas)[codes].reshape(2, -1)
    once = ~table.duplicated().to_numpy()
    matrix = graphs.from_pairs(rows[once], columns[once], len(areas), values[once])
    if given.omits_islands and _are_distances(matrix, areas):
        warn(
            f"The values in {given.source} grow with distance, as GeoDa writes them, so every link gets the weight 1. "
            "For weights that fall with distance, use the scheme 'distance'.",
            WeightsWarning,
        )
        return graphs.binary(matrix)
    return matrix


def _from_libpysal(weights: Any) -> AdjacencyList:
    links = [(area, area, 0.0) for area in weights.neighbors]
    values = weights.weights
    for area, neighbors in weights.neighbors.items():
        links += [(area, neighbor, weight) for neighbor, weight in zip(neighbors, values[area], strict=True)]
    return AdjacencyList(links, f"the {type(weights).__name__}")


def _read_file(path: Path, areas: int) -> AdjacencyList:
    """libpysal's readers would turn ids such as 011 into numbers, and drop the name of the id column."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise WeightsError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    protect(path)
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")  # ids that this garbles match no area, and are refused
    is_gwt = path.suffix.lower() == ".gwt"
    try:
        first_line, *lines = text.strip().splitlines()
        header, words = first_line.split(), " ".join(lines).split()
        count = int(header[1] if len(header) > 1 else header[0])
        links = _gwt_links(words) if is_gwt else _gal_links(words)
    except (ValueError, IndexError):
        raise WeightsError(f"{path.name} is not a whole GAL or GWT file. Export it again.") from None
    if is_gwt and count != areas:
        raise WeightsError(f"{path.name} is for {counted(count, 'area')}, but there are {areas:,}. Make it again.")
    return AdjacencyList(links, path.name, header[-1].strip('"') if len(header) > 3 else None, is_gwt)


def _gwt_links(words: list[str]) -> list[tuple[Any, Any, float]]:
    return list(zip(words[::3], words[1::3], map(float, words[2::3]), strict=True))


def _gal_links(words: list[str]) -> list[tuple[Any, Any, float]]:
    """Each area gives its id, its number of neighbours, and their ids."""
    links, at = [], 0
    while at < len(words):
        area, count = words[at], abs(int(words[at + 1]))
        links.append((area, area, 0.0))
        links += [(area, words[at + 2 + each], 1.0) for each in range(count)]
        at += 2 + count
    return links


def _positions(labels: pd.Index, given: AdjacencyList, areas: gpd.GeoDataFrame) -> np.ndarray:
    """Find each label among the ids, or in the column of the areas that a file's header names."""
    ids = areas.index
    for column in areas.columns:
        if given.id_column and str(column).casefold() == given.id_column.casefold() and areas[column].is_unique:
            ids = pd.Index(areas[column])
    if given.id_column:  # a file cannot hold a space in an id
        spaced = {"_".join(str(area).split()): area for area in ids} | {str(area): area for area in ids}
        labels = labels.map(lambda label: spaced.get(label, label))
    positions = locate_ids(labels, ids, given.source)
    absent = [] if given.omits_islands else ids.delete(positions[positions >= 0])
    if odd := [*labels[positions < 0], *absent]:
        raise WeightsError(
            f"The areas and {given.source} must have the same ids, but these are in only one: {listing(odd)}. Make the "
            "weights from these areas, with their id column (in libpysal, from the result of read_areas)."
        )
    if (repeated := pd.Index(positions).duplicated(keep=False)).any():
        raise WeightsError(f"Several ids in {given.source} match one area: {listing(labels[repeated])}. Keep one.")
    return positions


def _are_distances(matrix: Matrix, areas: gpd.GeoDataFrame) -> bool:
    """Tell whether, among an area's neighbours, those further away have the greater values."""
    entries, centres = matrix.tocoo(), shapely.centroid(areas.geometry.to_numpy())
    distances = shapely.distance(centres[entries.row], centres[entries.col])
    pairs = pd.DataFrame({"value": entries.data, "distance": distances})
    value, distance = (pairs - pairs.groupby(entries.row).transform("first")).to_numpy().T
    return bool(value @ distance > 0.5 * np.linalg.norm(value) * np.linalg.norm(distance))
