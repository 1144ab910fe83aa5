"""Match a table's rows to the areas, and account for the rows that match none."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, OptionNeeded, counted, listing, warn
from geostarma.io.read.areas import excluded_ids
from geostarma.io.read.spreadsheets import is_blank
from geostarma.io.read.tables import Table, read_table
from geostarma.io.read.totals import is_named_total, total_ids
from geostarma.panel.ids import locate_ids, loose_id

_CODE = r"(?:[\w.]*\d\w*(?:-\d+)*|[A-Z]{2,5})"
_BETWEEN = r"(?:\s*[-\u2013:|,_]\s*|\.?\s+)"
# A code before or after a name: first the code as the id, and then the name.
_BESIDE_A_NAME = (
    rf"^[(\[]?({_CODE})[)\]]?{_BETWEEN}[^\W\d_]",
    rf"[^\W\d_].*?[\s(\[:|_-]({_CODE})[)\]]?$",
    rf"^[(\[]?{_CODE}[)\]]?{_BETWEEN}([^\W\d_].*)",
    rf"^(.*?[^\W\d_].*?)(?:\s*[(\[].*[)\]]|{_BETWEEN}{_CODE})$",
)


@dataclass(frozen=True)
class IdRules:
    """How the user wants ids matched: through a ``pattern`` or a ``lookup`` table, and whether the rest may go."""

    column: str
    pattern: str | None = None
    lookup: Any = None
    drop_unmatched: bool = False
    every_area: bool = True


def match_rows(
    table: Table,
    ids: np.ndarray,
    areas: gpd.GeoDataFrame,
    rules: IdRules,
    amounts: Callable[[], tuple[np.ndarray, np.ndarray]] | None = None,
    rows: np.ndarray | None = None,
) -> np.ndarray:
    """Find the area of each entry of a table. Entries without one are refused, or left out with a note.

    Parameters
    ----------
    table : Table
    ids : ndarray
        Each entry's id.
    areas : GeoDataFrame
    rules : IdRules
    amounts : callable, optional
        Gives each entry's period and value, by which totals are recognised and the share left out is measured.
    rows : ndarray, optional
        Each entry's row of the table, unless the entries are its rows.

    Returns
    -------
    ndarray
        Each entry's position among the areas, or -1 if it is left out.
    """
    codes, distinct = pd.factorize(ids, use_na_sentinel=False)
    blank = is_blank(pd.Series(distinct, dtype=object)).to_numpy()
    labels = np.where(blank, "", distinct)
    for at, label in enumerate(labels):  # a workbook holds every number as a float
        if isinstance(label, float) and label.is_integer():
            labels[at] = int(label)
    known = pd.Index(list(dict.fromkeys([*map(str, areas.index), *excluded_ids(areas)])), dtype=object)
    positions = np.full(len(labels), -1)
    positions[~blank] = _locate(list(labels[~blank]), known, table.name, rules)
    is_area = (positions >= 0) & (positions < len(areas))
    if not is_area.any():
        _refuse_all(table, labels[~blank], areas, rules)

    totals, sizes = (positions < 0) & np.array([is_named_total(label) for label in labels]), np.zeros(len(labels))
    if amounts and not is_area.all():
        periods, values = amounts()
        periods, values = pd.factorize(periods, use_na_sentinel=False)[0], np.where(np.isfinite(values), values, 0)
        totals |= total_ids(list(map(str, labels)), is_area, periods, codes, values)
        sizes = np.bincount(codes, np.abs(values)) * ~totals

    def share(chosen: np.ndarray) -> str:
        return f" Those rows hold {_percent(sizes[chosen].sum() / sizes.sum())} of the total." if sizes.any() else ""

    unknown, problems = (positions < 0) & ~totals, []
    if (unknown & blank).any():
        entries = np.flatnonzero((unknown & blank)[codes])
        numbers = table.cells.index[entries if rows is None else np.unique(rows[entries])]
        place = f"{counted(len(numbers), 'row')} of {table.name}: {listing(numbers)}"
        problems.append(f"The column {rules.column!r} is empty in {place}.")
    if len(strays := labels[unknown & ~blank]):
        problems.append(f"{counted(len(strays), 'id')} in {table.name} {_has(strays)} no polygon: {listing(strays)}.")
    if problems:
        problems[-1] += share(unknown)
    if len(absent := areas.index.delete(positions[is_area])) and rules.every_area:
        problems.append(f"{counted(len(absent), 'area')} {_has(absent)} no data in {table.name}: {listing(absent)}.")
    if problems and not rules.drop_unmatched:
        renamed = " If the ids changed, give the old and new ones in --id-map." * bool(len(strays))
        remedy = f"Check --id, or pass --drop-unmatched (drop_unmatched=True).{renamed}"
        raise OptionNeeded(" ".join([*problems, remedy]), {"drop_unmatched": True})
    if totals.any():
        names = listing(str(label).strip() or "(no id)" for label in labels[totals])
        warn(f"Left out {counted(totals.sum(), 'total')} of other rows in {table.name}: {names}.", DataWarning)
    if (excluded := (positions >= len(areas)) & ~totals).any():
        count = counted(excluded.sum(), "excluded area")
        warn(f"Left out {count} in {table.name}: {listing(labels[excluded])}.{share(excluded)}", DataWarning)
    if problems:
        warn(" ".join([*problems, "They are left out."]), DataWarning)
    return np.where(is_area, positions, -1)[codes]


def _has(items: Any) -> str:
    return "has" if len(items) == 1 else "have"


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _locate(labels: list[Any], ids: pd.Index, where: str, rules: IdRules) -> np.ndarray:
    """Find the labels through the user's lookup table and pattern, as they stand, or else without a name."""
    if rules.lookup is not None:
        labels = _looked_up(labels, ids, rules.lookup)
    if rules.pattern is not None:
        keys = pd.Index(_parts(ids, rules.pattern), dtype=object)
        if keys.has_duplicates:
            alike = listing(ids[keys == keys[keys.duplicated()][0]])
            raise DataError(f"--id-pattern makes the areas {alike} alike. Keep more of each id.")
        return locate_ids(_parts(labels, rules.pattern), keys, where)
    positions = locate_ids(labels, ids, where)
    left = np.flatnonzero(positions < 0)
    # A few stray labels, such as "Region 1" among areas 1 to 50, are no evidence of how ids are written.
    if 2 * len(left) < min(len(labels), len(ids)) or not len(left):
        return positions
    strays = [labels[row] for row in left]
    found = max((locate_ids(_parts(strays, form), ids, where, False) for form in _BESIDE_A_NAME), key=_areas_found)
    if _areas_found(found) and 2 * _areas_found(found) >= min(len(left), len(ids)):
        first = int(np.argmax(found >= 0))
        warn(f"The ids in {where} hold a code and a name: {strays[first]!r} is {ids[found[first]]}.", DataWarning)
        positions[left] = found
    return positions


def _areas_found(positions: np.ndarray) -> int:
    return len(set(positions.tolist()) - {-1})


def _parts(labels: Any, pattern: str) -> list[str]:
    """Give what the pattern, or its groups, match in each label. A label that it does not match stays whole."""
    try:
        search = re.compile(pattern).search
    except (re.error, TypeError) as error:
        raise DataError(f'--id-pattern is no regular expression ({error}). Write one like "^.{{6}}".') from None
    texts = [str(label).strip().removesuffix(".0") for label in labels]
    return [("".join(found.groups("")) or found[0]) if (found := search(text)) else text for text in texts]


def _looked_up(labels: list[Any], ids: pd.Index, lookup: Any) -> list[Any]:
    """Replace the labels that the lookup table lists, following an id that changed more than once."""
    targets: dict[str, Any] = {}
    for old, new in _pairs(lookup, labels, ids):
        if loose_id(targets.setdefault(loose_id(old), new)) != loose_id(new):
            raise DataError(
                f"--id-map gives both {targets[loose_id(old)]} and {new} for {old}, whose values cannot be shared out. "
                "Join those polygons, and give them one id."
            )
    areas = set(map(loose_id, ids))

    def latest(label: Any) -> Any:
        for _ in range(20):
            label = targets.get(loose_id(label), label)
            if loose_id(label) in areas:
                break
        return label

    return [latest(label) for label in labels]


def _pairs(lookup: Any, labels: list[Any], ids: pd.Index) -> list[tuple[Any, Any]]:
    """Give a lookup's pairs of the table's id and the area's. A table's two columns are known by what they hold."""
    if isinstance(lookup, Mapping | pd.Series):
        return list(lookup.items())
    table = read_table(lookup, [])
    if table.cells.shape[1] < 2:
        raise DataError(f"--id-map needs two columns in {table.name}: the table's ids, and the polygons' ids.")
    # The header counts as a row, in case there is none.
    columns = [[name, *cells.where(~is_blank(cells), "")] for name, cells in table.cells.items()]
    held, areas = [set(map(loose_id, each)) for each in columns], set(map(loose_id, ids))
    strays = set(map(loose_id, labels)) - areas
    choices = [(old, new) for old in range(len(held)) for new in range(len(held)) if old != new]
    old, new = max(choices, key=lambda pair: len(held[pair[0]] & strays) + len(held[pair[1]] & areas))
    return [pair for pair in zip(columns[old], columns[new], strict=True) if "" not in pair]


def _refuse_all(table: Table, labels: np.ndarray, areas: gpd.GeoDataFrame, rules: IdRules) -> None:
    fact = f"No id in {table.name} ({listing(labels, 3)}) matches an area ({listing(areas.index, 3)})."
    if pattern := common_pattern(labels, areas.index):
        raise OptionNeeded(f'{fact} A part of each does: pass --id-pattern "{pattern}".', {"id_pattern": pattern})
    column = id_column(table, areas.index)[0]
    hint = "" if column is None else f" The column {column!r} holds the areas' ids."
    raise DataError(f"{fact} Check --id and --table-id, or give a lookup table in --id-map.{hint}")


def common_pattern(labels: Sequence[Any] | np.ndarray, ids: pd.Index) -> str | None:
    """Give a pattern under which most ids match, if one file adds a prefix or a check digit to the other's codes."""
    if not len(labels):
        return None
    widths = [int(np.median([len(text) for text in _parts(each, r"^\S*")])) for each in (labels, ids)]
    for pattern in (f"^.{{{min(widths)}}}", f".{{{min(widths)}}}$") if len(set(widths)) > 1 else ():
        own, keys = set(_parts(labels, pattern)), set(_parts(ids, pattern))
        is_one_to_one = len(keys) == len(ids) and len(own) >= 0.9 * len(labels)
        if is_one_to_one and len(own & keys) >= 0.8 * min(len(ids), len(labels)):
            return pattern
    return None


def id_column(table: Table, ids: pd.Index) -> tuple[Any, float]:
    """Give the column that most nearly holds these ids and no others, or None, and how nearly, from 0 to 1."""
    wanted, best = set(map(loose_id, ids)), (None, 0.0)
    # Any column of counts holds short numbers among many others, so those must be a good part of it.
    if all(text.isdigit() and len(text) < 4 for text in wanted):
        best = None, 0.2
    for name, cells in table.cells.iloc[:, :30].items():
        labels = cells[~is_blank(cells)].unique()[:20_000] if name != "" else []
        has_words = len(labels) and re.search(r"\w\W+[^\W\d]|[^\W\d]\W+\w", str(labels[len(labels) // 2]))
        for form in (None, *_BESIDE_A_NAME) if has_words else (None,):
            found = set(map(loose_id, _parts(labels, form) if form else labels))
            shared = len(found & wanted)
            if shared > 0.8 * min(len(found), len(wanted)) and (score := shared / len(found | wanted)) > best[1]:
                best = name, score
    return best
