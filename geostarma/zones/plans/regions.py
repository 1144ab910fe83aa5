"""The regions of a plan: those of today that stay open, and the new ones."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from itertools import count, islice
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import ZoningError, listing, require_integer
from geostarma.panel.ids import locate_ids


def planned_names(today: pd.Index, add: int | Iterable[Any], close: Iterable[Any]) -> tuple[pd.Index, np.ndarray]:
    """Give the plan's regions, the new ones last, and the place among them of each of today's, or -1 if it closes."""
    closed = _locate([close] if np.isscalar(close) else close, today, "close")
    is_open = ~np.isin(np.arange(len(today)), closed)
    if not is_open.any():
        raise ZoningError("close names every region. Leave one open, or draw new ones with optimize_zones.")
    names = [*today[is_open], *_new_names(today, add)]
    if len({isinstance(name, str) for name in names}) > 1:
        names = [str(name) for name in names]
    return pd.Index(names, name="region"), np.where(is_open, np.cumsum(is_open) - 1, -1)


def _new_names(today: pd.Index, add: int | Iterable[Any]) -> list[Any]:
    taken = [str(name) for name in today]
    if isinstance(add, numbers.Number) or not isinstance(add, Iterable):
        number = require_integer("add", add, 0, ZoningError, 2_000)
        if pd.api.types.is_numeric_dtype(today):
            return [today.max() + 1 + step for step in range(number)]
        return list(islice((f"new {n}" for n in count(1) if f"new {n}" not in taken), number))
    names = [add] if isinstance(add, str) else list(add)
    texts = pd.Index([*taken, *map(str, names)])
    if texts.has_duplicates:
        raise ZoningError(f"add names {listing(texts[texts.duplicated()])}, which would then exist twice. Rename it.")
    return names


def capacities(
    capacity: pd.Series | Mapping[Any, float] | None, today: pd.Index, planned: pd.Index
) -> pd.Series | None:
    """Give the capacity of today's regions and the new ones, by name as text. A new one's is by default the mean."""
    if capacity is None:
        return None
    if not isinstance(capacity, pd.Series | Mapping):
        raise ZoningError(f"capacity takes a number for each region, like {{'01': 40, '02': 55}}, not {capacity!r}.")
    given = pd.to_numeric(pd.Series(capacity), errors="coerce").astype(float)
    names = pd.Index([*map(str, today), *map(str, planned)]).unique()
    given.index = names[_locate(given.index, names, "capacity")]
    if given.index.has_duplicates:
        raise ZoningError(f"capacity repeats {listing(given.index[given.index.duplicated()])}. Keep one of each.")
    absent = [name for name in names[: len(today)] if name not in given.index]
    if bad := [*absent, *given.index[~(np.isfinite(given) & (given > 0))]]:
        raise ZoningError(f"capacity needs a number above 0 for every region, which these lack: {listing(bad)}.")
    return given.reindex(names, fill_value=given.iloc[given.index.get_indexer(names[: len(today)])].mean())


def _locate(given: Iterable[Any], names: pd.Index, option: str) -> np.ndarray:
    labels = pd.Index(list(given), dtype=object)
    positions = locate_ids(labels, names, option)
    if (positions < 0).any():
        raise ZoningError(
            f"{option} names {listing(labels[positions < 0])}, which are not regions. They are: {listing(names, 30)}."
        )
    return positions
