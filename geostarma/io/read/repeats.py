"""Several entries for one area and period: totals beside their parts, ids that were replaced, and true repeats."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from geostarma.errors import DataWarning, OptionNeeded, counted, listing, warn
from geostarma.io.read.layouts import Records
from geostarma.io.read.numbers import parse_numbers
from geostarma.io.read.totals import Total, adds_up, is_named_total, rounding_unit, total_categories
from geostarma.panel.periods.words import month_number


def combined_codes(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Number the combinations of several columns from 0."""
    combined: np.ndarray = np.zeros(1, dtype=np.int64)
    for part in parts:
        codes, labels = pd.factorize(part, use_na_sentinel=False)
        combined = pd.factorize(combined * len(labels) + codes)[0]
    return combined


def totals_over_time(records: Records, decimal: str | None) -> np.ndarray:
    """Mark, with a note, the entries under a label such as Annual or M13 that hold the sum or mean of the periods."""
    *outer, (name, inner) = records.times.items()
    codes, labels = pd.factorize(inner, use_na_sentinel=False)
    odd = [
        code
        for code, text in enumerate(str(label).strip() for label in labels)
        if re.fullmatch(r"\D*" + r"|\D?(13|0+)" * (bool(outer) and len(labels) == 13), text) and not month_number(text)
    ]
    found = np.zeros(len(codes), dtype=bool)
    if not odd or 2 * len(odd) >= len(labels):
        return found
    values = parse_numbers(records.cells, str, decimal, records.table.delimiter, flags=True, lenient=True)
    groups, known = combined_codes([records.ids, *(part for _, part in outer)]), ~np.isnan(values)
    is_part = known & ~np.isin(codes, odd)

    def summed(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.bincount(groups, np.where(chosen, values, 0)), np.bincount(groups, chosen)

    (sums, counts), unit = summed(is_part), rounding_unit(values[known])
    for code in odd:
        total, rows = summed(known & (codes == code))
        total, mean = np.where(rows > 0, total, np.nan), sums * rows / np.maximum(counts, 1)
        if is_named_total(labels[code]) or any(adds_up(total, parts, counts * unit) for parts in (sums, mean)):
            found |= codes == code
            place = f"{records.table.name} with {name} = {labels[code]!r}"
            warn(f"Left out the rows of {place}, which hold the total or mean of the periods.", DataWarning)
    return found


def counted_once(records: Records, cells: np.ndarray, values: np.ndarray, duplicates: str) -> np.ndarray:
    """Choose the entries to add up, so that nothing counts twice. Repeats are refused unless they may be summed.

    Parameters
    ----------
    records : Records
    cells : ndarray
        A number for each entry, which those of one area and period share.
    values : ndarray
    duplicates : {"error", "sum"}

    Returns
    -------
    ndarray
        Marks the entries to keep.
    """
    keep = np.ones(len(cells), dtype=bool)
    if np.bincount(cells).max() == 1:
        return keep
    keep &= ~_out_of_use(records, cells, values)
    if np.bincount(cells[keep]).max() == 1:
        return keep
    # The order within a cell serves as a category too, where no column tells its rows apart.
    order = pd.Series(cells).groupby(cells).cumcount().rename("place among the repeats") + 1
    totals = total_categories([*records.categories(), order], cells, np.where(keep, values, 0))
    if duplicates == "error":
        _refuse(records, np.where(keep, cells, -1), [total for total in totals if total.column != order.name])
    is_total = report_totals(totals, records.table.name, len(cells))
    has_parts = np.bincount(cells, keep & ~is_total)[cells] > 0
    return keep & ~(is_total & has_parts)


def report_totals(totals: list[Total], where: str, count: int) -> np.ndarray:
    """Mark the rows of the certain totals, and give a note on them and on the doubtful ones."""
    certain = [total for total in totals if total.certain]
    if certain:
        warn(f"Left out the rows of {where} that are totals of other rows: {listing(certain)}.", DataWarning)
    if doubtful := [total for total in totals if not total.certain]:
        warn(
            f"In {where}, {listing(doubtful)} may be a total, though the other rows do not quite add up to it. It was "
            "added to them, and may count twice. Choose rows with --where.",
            DataWarning,
        )
    return np.any([np.zeros(count, dtype=bool), *(total.rows for total in certain)], axis=0)


def _out_of_use(records: Records, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mark the empty cells of an id before its first value or after its last, where another id gives the area's."""
    empty = np.isnan(values)
    if not empty.any():
        return empty
    spans = pd.Series(np.where(empty, np.nan, cells)).groupby(pd.factorize(records.ids)[0])
    is_within = ((spans.transform("min") <= cells) & (cells <= spans.transform("max"))).to_numpy()
    return ~is_within & (np.bincount(cells, ~empty)[cells] > 0)


def _refuse(records: Records, cells: np.ndarray, totals: list[Total]) -> None:
    counts = np.bincount(cells[cells >= 0])
    entries = np.flatnonzero(cells == counts.argmax())
    spellings = " and ".join(dict.fromkeys(str(records.ids[entry]) for entry in entries[:2]))
    fact = (
        f"Duplicate rows for {counted((counts > 1).sum(), 'cell')}, such as {spellings} in "
        f"{records.labels()[entries[0]]}: {records.locate(entries[0])} and {records.locate(entries[1])}."
    )
    differences = []
    for column in records.categories():
        labels = list(dict.fromkeys(str(cell).strip() for cell in column.iloc[entries]))
        if len(labels) > 1 and column.nunique() <= max(3 * len(labels), 20):
            differences.append(f"{column.name} ({listing(labels, 6)})")
    fact += f" They differ in {listing(differences, 4)}." * bool(differences)
    if overall := [total for total in totals if total.is_overall and total.label]:
        flags = " ".join(f'--where "{total.column}={total.label}"' for total in overall)
        raise OptionNeeded(
            f"{fact} Choose rows with --where: for the total, {flags}. Or pass --duplicates sum to add up the parts.",
            {"where": {total.column: total.label for total in overall}},
        )
    remedy = "Pass --duplicates sum to add them up, or choose rows with --where."
    raise OptionNeeded(f"{fact} {remedy}", {"duplicates": "sum"})


def report_covering_area(frame: pd.DataFrame, where: str) -> None:
    """Note an area whose values are the sum of all the others'."""
    values = np.nan_to_num(frame.to_numpy())
    top = int(np.abs(values).sum(axis=0).argmax())
    rest = values.sum(axis=1) - values[:, top]
    if (values != 0).any(axis=0).sum() > 3 and adds_up(values[:, top], rest, np.sqrt(values.shape[1])):
        area = frame.columns[top]
        warn(f"In {where}, the area {area} is the total of all the others. Leave it out with --exclude.", DataWarning)
