"""Match the ids of a table to the ids of the areas."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, warn

MAX_AREAS = 500_000
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")


def check_areas(areas: Any) -> None:
    """Refuse anything but a GeoDataFrame of polygons with one row for each id."""
    if not isinstance(areas, gpd.GeoDataFrame):
        raise DataError(f"The areas must be a GeoDataFrame, not {type(areas).__name__}. Use gs.read_areas(path, id).")
    if areas.empty:
        raise DataError("The areas hold no polygon. Check the file and its layer.")
    if len(areas) > MAX_AREAS:
        raise DataError(
            f"There are over {MAX_AREAS:,} areas, which is the limit. Use larger areas or a part of the map."
        )
    if areas.index.nlevels > 1 or areas.index.hasnans:
        raise DataError("Every area needs one id as its index. Use gs.read_areas(areas, id=...) to set it.")
    if areas.index.has_duplicates:
        repeated = areas.index[areas.index.duplicated()].unique()
        raise DataError(
            f"Duplicate ids among the areas: {listing(repeated)}. Check --id, or pass --dissolve "
            "(dissolve=True in read_areas) if these rows are parts of one area."
        )
    not_polygons = areas.geometry.is_empty | ~areas.geom_type.isin(["Polygon", "MultiPolygon"])
    if not_polygons.any():
        raise DataError(
            f"No polygon for {counted(not_polygons.sum(), 'area')}: {listing(areas.index[not_polygons])}. "
            "Their geometry is empty, a point or a line. Draw them or remove their rows."
        )


def id_order(ids: pd.Index) -> np.ndarray:
    """Give the positions that sort the ids, so that no result depends on the order of the rows."""
    return np.argsort(ids.to_numpy() if pd.api.types.is_numeric_dtype(ids) else ids.to_numpy(str), kind="stable")


def loose_id(label: Any) -> str:
    """Reduce an id to what survives a spreadsheet: no case, outer spaces, leading zeros or ``.0``."""
    text = " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split()).lstrip("'")
    if text.startswith('="') and text.endswith('"'):  # how some exports keep Excel from dropping zeros
        text = text[2:-1]
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else text


def own_id(label: Any, ids: pd.Index) -> Any:
    """Give the id that is written like ``label``, as 6 is like "6", or None."""
    return next((area for area in ids if str(area) == str(label)), None)


def locate_ids(labels: Iterable[Any], ids: pd.Index, where: str, announce: bool = True) -> np.ndarray:
    """Find each label among the area ids, or give -1. Inexact matches must be unique, and are announced."""
    if not (labels := list(labels)):
        return np.zeros(0, dtype=np.int64)
    exact = {str(area): position for position, area in enumerate(ids)}
    positions = np.array([exact.get(str(label), -1) for label in labels], dtype=np.int64)
    if (positions >= 0).all():
        return positions

    similar = defaultdict(list)
    for position, area in enumerate(ids):
        similar[loose_id(area)].append(position)
    for row in np.flatnonzero(positions < 0):
        candidates = similar.get(loose_id(labels[row]), [])
        if len(candidates) > 1:
            raise DataError(
                f"The id {labels[row]!r} in {where} could be any of the areas {listing(ids[candidates])}. "
                "Write it exactly as the polygons have it."
            )
        if candidates:
            positions[row] = candidates[0]
    positions[_longer_codes(labels, positions, ids)] = -1
    changed = [
        f"{label!r} as {ids[at]}"
        for label, at in zip(labels, positions, strict=True)
        if at >= 0 and str(label) not in exact
    ]
    if changed and announce:
        warn(
            f"Matched {counted(len(changed), 'id')} in {where} by ignoring leading zeros, spaces and case: "
            f"{listing(changed, 3)}.",
            DataWarning,
        )
    return positions


def _longer_codes(labels: list[Any], positions: np.ndarray, ids: pd.Index) -> list[int]:
    """Find codes such as county 037 beside state 37. A spreadsheet drops zeros, and never adds them."""
    widths: dict[int, dict[int, int]] = defaultdict(dict)
    for row, (label, position) in enumerate(zip(labels, positions.tolist(), strict=True)):
        if position >= 0 and _WHOLE_NUMBER.fullmatch(text := str(label).strip()):
            widths[position][row] = len(re.split("[.,]", text)[0])
    return [
        row
        for position, rows in widths.items()
        for row, width in rows.items()
        if width > min(rows.values()) and width > len(str(ids[position]))
    ]


def match_ids(
    labels: pd.Index, ids: pd.Index, where: str, drop_unmatched: bool = False, every_area: bool = True
) -> np.ndarray:
    """Locate the labels, and insist that each has an area and ``every_area`` a label, unless told to drop the rest."""
    positions = locate_ids(labels, ids, where)
    unknown = labels[positions < 0]
    absent = ids[~np.isin(np.arange(len(ids)), positions)]
    if len(absent) == len(ids):
        raise DataError(
            f"No id in {where} ({listing(labels, 3)}) matches an area ({listing(ids, 3)}). Check --id and --table-id."
        )
    problems = []
    if len(unknown):
        verb = "has" if len(unknown) == 1 else "have"
        problems.append(f"{counted(len(unknown), 'id')} in {where} {verb} no polygon: {listing(unknown)}.")
    if len(absent) and every_area:
        verb = "has" if len(absent) == 1 else "have"
        problems.append(f"{counted(len(absent), 'area')} {verb} no data in {where}: {listing(absent)}.")
    if problems and not drop_unmatched:
        raise DataError(" ".join([*problems, "Check --id, or pass --drop-unmatched (drop_unmatched=True)."]))
    if problems:
        warn(" ".join([*problems, "They are left out."]), DataWarning)
    return positions
