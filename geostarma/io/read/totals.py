"""Recognise totals among a table's rows by their arithmetic, whatever they are called."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import nnls

_NAMED = re.compile(
    r"(grand |sub-?)?tota(ls?|le|al|lt|ux):?|all( ages| races| sexes)?|both( sexes)?|insgesamt|gesamt|ensemble",
    re.IGNORECASE,
)
_AGREEING = 0.9  # the share of cells that must add up: real tables have a few slips
_MOST_CELLS = 400
_MOST_CATEGORIES = 150


@dataclass(frozen=True, eq=False)
class Total:
    """A category that sums others. One that is not ``certain`` only comes close to their sum, or is named a total."""

    column: str
    label: str
    rows: np.ndarray
    certain: bool
    is_overall: bool

    def __str__(self) -> str:
        return f"{self.column} = {self.label!r}"


def is_named_total(label: object) -> bool:
    """Tell whether a label is one of the commonest words for a total."""
    return bool(_NAMED.fullmatch(str(label).strip()))


def total_categories(columns: Sequence[pd.Series], cells: np.ndarray, values: np.ndarray) -> list[Total]:
    """Find the categories, such as both sexes or all offences, whose rows sum other rows of the same cell.

    Parameters
    ----------
    columns : list of Series
        The columns that may hold categories, with one entry for each row.
    cells : ndarray
        A number for each row, which rows of one area and period share.
    values : ndarray

    Returns
    -------
    list of Total
    """
    cells, totals, left = pd.factorize(cells)[0], [], np.ones(len(values), dtype=bool)
    sample = _largest(np.bincount(cells, np.abs(np.nan_to_num(values))))[cells]
    for column in columns:
        codes, labels = pd.factorize(column, use_na_sentinel=False)
        if not 2 <= len(labels) <= _MOST_CATEGORIES or not (used := left & (sample >= 0)).any():
            continue
        slots, shape = sample[used] * len(labels) + codes[used], (sample.max() + 1, len(labels))
        sums = np.bincount(slots, values[used], shape[0] * shape[1]).reshape(shape)
        rounding = np.bincount(slots, minlength=sums.size).reshape(shape) * rounding_unit(values[used]) / 2
        for level, certain, is_overall in _summing_levels(sums, rounding, labels):
            label = "" if pd.isna(labels[level]) else str(labels[level]).strip()
            totals.append(Total(str(column.name), label, codes == level, certain, is_overall))
            left &= ~(totals[-1].rows & certain)
    return totals


def _summing_levels(sums: np.ndarray, rounding: np.ndarray, labels: pd.Index) -> list[tuple[int, bool, bool]]:
    """Go from the smallest category up, so that subtotals are set aside before the total is tried."""
    known, found = np.nan_to_num(sums), []
    sizes = np.abs(known).sum(axis=0)
    leaves = [level for level in np.argsort(sizes, kind="stable").tolist() if sizes[level]]

    def fits(level: int, parts: list[int], slack: float = 0.0) -> bool:
        if len(parts) < 2:
            return False
        # Where a part is suppressed, a larger total proves nothing either way.
        total, summed = sums[:, level], known[:, parts].sum(axis=1)
        total = np.where(np.isnan(sums[:, parts]).any(axis=1) & (total > summed), np.nan, total)
        return bool(adds_up(total, summed, rounding[:, [level, *parts]].sum(axis=1), slack))

    for level in list(leaves):
        others = [leaf for leaf in leaves if leaf != level]
        is_overall = fits(level, others)
        if is_overall or fits(level, _likely_parts(sums, level, others)):
            found.append((level, True, is_overall))
            leaves.remove(level)
    if len(leaves) > 1:
        top, others = leaves[-1], leaves[:-1]
        if is_named_total(labels[top]) or (sizes[others[-1]] < 0.9 * sizes[top] and fits(top, others, 0.03)):
            found.append((top, False, True))
    return found


def _likely_parts(sums: np.ndarray, level: int, others: list[int]) -> list[int]:
    """Regress a category on the smaller ones. The parts of a subtotal get the coefficient 1."""
    smaller = [other for other in others if (sums[:, other] > sums[:, level]).mean() <= 1 - _AGREEING]
    usable = np.isfinite(sums[:, [level, *smaller]]).all(axis=1) & (sums[:, level] != 0)
    if len(smaller) < 2 or usable.sum() < len(smaller) + 8:
        return []
    weights = nnls(sums[usable][:, smaller], sums[usable, level], maxiter=100 * len(smaller))[0]
    return [other for other, weight in zip(smaller, weights, strict=True) if weight > 0.5]


def total_ids(
    labels: Sequence[str], is_area: np.ndarray, periods: np.ndarray, ids: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Find the ids whose rows sum areas: all of them, those whose codes start alike, or a run of them in the table.

    Parameters
    ----------
    labels : list of str
        The distinct ids, in the table's order.
    is_area : ndarray
        Marks those that have a polygon.
    periods, ids, values : ndarray
        Each entry's period as a number from 0, its position among the labels, and its value.

    Returns
    -------
    ndarray
        Marks the labels that are totals.
    """
    known = np.nan_to_num(values)
    sample = _largest(np.bincount(periods, np.abs(known)), max(10, min(_MOST_CELLS, 10**6 // len(labels))))[periods]
    used, shape = sample >= 0, (sample.max() + 1, len(labels))
    sums = np.bincount(sample[used] * len(labels) + ids[used], known[used], shape[0] * shape[1]).reshape(shape)
    unit, tried = rounding_unit(known[used]), np.flatnonzero(~is_area)
    with_counts = np.r_[sums, np.ones((1, len(labels)))]

    def sums_span(leaves: np.ndarray, order: np.ndarray, start: np.ndarray, end: np.ndarray, fewest: int) -> np.ndarray:
        """Test each tried id against the other ``leaves`` from its ``start`` to its ``end`` in this order."""
        running = np.pad(np.cumsum((with_counts * leaves)[:, order], axis=1), ((0, 0), (1, 0)))
        rank = np.argsort(order)[tried]
        is_inside = leaves[tried] & (start <= rank) & (rank < end)
        spans = running[:, end] - running[:, start] - with_counts[:, tried] * is_inside
        parts, count = spans[:-1], spans[-1]
        return (count >= fewest) & adds_up(sums[:, tried], parts, np.sqrt(count + 1) * unit)

    texts = np.array([label.strip() for label in labels])
    alphabetical, in_order = np.argsort(texts), np.arange(len(labels))
    stems = np.char.rstrip(texts[tried], "0")
    first, last = (np.searchsorted(texts[alphabetical], edge) for edge in (stems, np.char.add(stems, "\uffff")))
    everything = np.zeros_like(tried), np.full_like(tried, len(labels))
    found = np.zeros(len(labels), dtype=bool)
    found[tried] = (
        sums_span(is_area, in_order, tried, np.r_[tried[1:], len(labels)], 2)
        | sums_span(is_area, in_order, np.r_[0, tried[:-1]], tried, 2)
        | sums_span(is_area, in_order, *everything, 2)
        | (sums_span(is_area, alphabetical, first, last, 1) & (stems != ""))
    )
    # A total may also cover rows without a polygon, such as overseas areas or cases of unknown area.
    leaves = ~found
    following = np.append(texts[alphabetical], "")[np.argsort(alphabetical)[tried] + 1]
    leaves[tried] &= ~np.char.startswith(following, texts[tried]) | (texts[tried] == "")
    found[tried] |= sums_span(leaves, alphabetical, first, last, 1) & (stems != "")
    found[tried] |= sums_span(~found, in_order, *everything, 2)
    return found


def adds_up(total: np.ndarray, parts: np.ndarray, rounding: np.ndarray | float, slack: float = 0.0) -> np.ndarray:
    """Tell, for each column, whether a total equals the sum of its parts in nearly all of enough cells.

    Rounding excuses a difference only where it is small beside the total, so small counts must agree exactly.
    """
    size = np.abs(total)
    tolerance = np.minimum(rounding, (0.02 + 5 * slack) * size) + (1e-6 + slack) * size
    telling = np.isfinite(total) & ((total != 0) | (parts != 0))
    agreeing = telling & (np.abs(total - parts) <= tolerance)
    count, volume = agreeing.sum(axis=0), np.where(agreeing, size, 0).sum(axis=0)
    return (count >= _AGREEING * telling.sum(axis=0)) & ((count >= 8) | ((count >= 3) & (volume >= 20)))


def rounding_unit(values: np.ndarray) -> float:
    """Give the step that the values were rounded to, such as 0.1, 1 or 5, or else 0."""
    known = values[np.abs(values) < 1e12]
    for scale in (1, 10, 100, 1000):
        if len(known) and np.allclose(known * scale, np.round(known * scale), rtol=0, atol=1e-6):
            return float(np.gcd.reduce(np.round(known * scale).astype(np.int64))) / scale
    return 0.0


def _largest(sizes: np.ndarray, most: int = _MOST_CELLS) -> np.ndarray:
    """Number the largest few from 0, and give -1 to the rest."""
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.where(ranks < most, ranks, -1)
