"""Make the key columns of a table plain: unpacked, filled in on every row, and filtered."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, listing, warn
from geostarma.io.read.headers import matching_columns
from geostarma.io.read.spreadsheets import MERGED, is_blank
from geostarma.io.read.tables import Table
from geostarma.panel.ids import loose_id

_SEPARATORS = ",;|"
_NAMED_SEPARATORS = ":/_-"  # common in ordinary names too, so they split a column only if a part is asked for


def with_plain_keys(table: Table, keys: Sequence[str], where: Mapping[str, Any] | None) -> Table:
    """Prepare the columns that identify a row, and choose rows by them.

    Parameters
    ----------
    table : Table
    keys : list of str
        The columns of ids, periods and strata. Those that the table lacks are passed over.
    where : dict or None
        The value, or values, that each of some columns must have.

    Returns
    -------
    Table
    """
    names = list(dict.fromkeys([*keys, *(where or {})]))
    return filtered(carried_down(unpacked(table, names), names), where or {})


def unpacked(table: Table, wanted: Sequence[str] | None = None) -> Table:
    """Split a column such as ``sex,age,geo`` into its keys: if one of them is ``wanted``, or always if that is None."""
    lacking = None if wanted is None else [name for name in wanted if not table.has(name)]
    for position, header in enumerate(table.cells.columns if lacking != [] else []):
        text = str(header).partition("\\")[0]  # geo\time names the rows, and then the columns
        for separator in _SEPARATORS + _NAMED_SEPARATORS * bool(lacking):
            names = [name.strip() for name in text.split(separator)]
            is_wanted = lacking is None or any(matching_columns(names, name) for name in lacking)
            if not is_wanted or (len(names) == 1 and (text == str(header) or re.search(f"[{_SEPARATORS}]", text))):
                continue
            codes, distinct = pd.factorize(table.cells.iloc[:, position], use_na_sentinel=False)
            parts = [[part.strip() for part in str(cell).split(separator, len(names) - 1)] for cell in distinct]
            fits = np.array([len(each) == len(names) for each in parts])
            if fits[codes].mean() > 0.5:  # a stray label stays whole in each key, and so matches nothing
                parts = [
                    each if fit else [cell] * len(names) for each, fit, cell in zip(parts, fits, distinct, strict=True)
                ]
                split = pd.DataFrame(np.array(parts, dtype=object)[codes], table.cells.index, names, dtype=object)
                pieces = [table.cells.iloc[:, :position], split, table.cells.iloc[:, position + 1 :]]
                return unpacked(replace(table, cells=pd.concat(pieces, axis=1)), wanted)
    return table


def carried_down(table: Table, names: Sequence[str]) -> Table:
    """Fill in the labels that are merged over several rows, or written only on the first row of their block."""
    for name in filter(table.has, names):
        column = table.column(name, "--id, --time or --where")
        if not (blank := is_blank(column).to_numpy()).any():
            continue
        labels = column.to_numpy(object)
        fill = MERGED.found_in(labels)
        if not fill.any() and (fill := _continues_a_block(labels, blank)).any():
            warn(
                f"The column {name!r} of {table.name} names only the first row of each block, so its labels were "
                "carried down.",
                DataWarning,
            )
        cells, above = table.cells.copy(deep=False), np.maximum.accumulate(np.where(fill, 0, np.arange(len(fill))))
        cells.isetitem(table.position(name, ""), pd.Series(labels[above], cells.index, dtype=object))
        table = replace(table, cells=cells).rows(~_headings(table.cells, ~blank & np.r_[fill[1:], False]))
    return table


def _headings(cells: pd.DataFrame, starts: np.ndarray) -> np.ndarray:
    """Mark the first rows of blocks, if none of them holds anything but its label."""
    filled = sum(~is_blank(column).to_numpy() for _, column in cells[starts].items())
    return starts & np.all(filled == 1)


def _continues_a_block(labels: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """Tell blanks that mean "as above" from those that mean "unknown": most labels start a block, and a new one."""
    starts = np.flatnonzero(~blank)
    lengths, changes = np.diff(starts, append=len(blank)), labels[starts[1:]] != labels[starts[:-1]]
    if blank[0] or len(starts) < 2 or (lengths > 1).mean() <= 0.5 or changes.mean() <= 0.5:
        return np.zeros(len(blank), dtype=bool)
    fill = blank.copy()
    if len(starts) > 2 and len(set(lengths[:-1])) == 1:  # rows beyond the last of equal blocks belong to none
        fill[starts[-1] + lengths[0] :] = False
    return fill


def with_file_periods(table: Table, name: str) -> Table:
    """Give a table of several files the time column that it lacks, if their names hold the periods."""
    if table.file_periods is None or table.has(name):
        return table
    periods = table.file_periods.loc[table.cells.index]
    warn(
        f"There is no column {name!r} in {table.name}, so the periods come from the names of the files: "
        f"{listing(periods.unique(), 3)}.",
        DataWarning,
    )
    return replace(table, cells=table.cells.assign(**{name: periods}))


def filtered(table: Table, where: Mapping[str, Any]) -> Table:
    """Keep the rows whose columns hold the given value, or one of the given values."""
    for name, wanted in where.items():
        cells = table.column(name, "--where")
        present = {cell: loose_id(cell) for cell in cells.unique()}
        values = {loose_id(value): value for value in (wanted if isinstance(wanted, list | tuple | set) else [wanted])}
        if absent := [value for key, value in values.items() if key not in present.values()]:
            held = listing(str(cell).strip() for cell in present)
            raise DataError(f"No row has {name} = {absent[0]!r}. It holds: {held}. Check --where.")
        table = table.rows(cells.isin([cell for cell, key in present.items() if key in values]))
    return table
