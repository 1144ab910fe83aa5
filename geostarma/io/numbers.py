"""Read numbers as people write them. All cells are read one way, never one by one."""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, listing, warn

_MISSING = re.compile(
    r"|\(?(?:#?n\.?/?a\.?|n\.?/?d\.?|nan|null|none|missing|suppressed|withheld|not available|[dsxcn])\)?"
    r"|[-\u2013\u2014.*?:]+|\\n|<na>|[<\u2264]=? ?\d+"
)
_UNITS = re.compile(r"^(-?)[$\u20ac\u00a3\u00a5] ?| ?[%$\u20ac\u00a3\u00a5]$")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?", re.ASCII)


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_numbers(
    cells: np.ndarray, locate: Callable[[int], str], decimal: str | None = None, delimiter: str | None = None
) -> np.ndarray:
    """Turn a flat array of cells into floats, with NaN for empty and suppressed ones.

    ``locate`` names the place of a cell for messages, and ``delimiter`` is that of the file, if it is text.
    """
    if cells.dtype.kind in "fiub":
        return cells.astype(float)
    codes, distinct = pd.factorize(cells)
    values = np.full(len(distinct) + 1, np.nan)  # the last is for code -1, which marks None and NaN
    texts, markers = {}, []
    for code, cell in enumerate(distinct):
        if isinstance(cell, numbers.Real):
            values[code] = float(cell)
        elif _MISSING.fullmatch(text := _tidy(cell)):
            markers += [repr(cell)] * bool(text)
        else:
            texts[code] = text

    def show(code: int) -> str:
        return f"{str(distinct[code])!r} in {locate(int(np.argmax(codes == code)))}"

    mark = _decimal_mark(texts, decimal, delimiter, show)
    cleaning = str.maketrans(mark, ".", " '\u2019" + ("," if mark == "." else "."))
    values[list(texts)] = [float(text.translate(cleaning)) for text in texts.values()]
    if markers:
        warn(f"Cells holding {listing(markers, 5)} were read as missing, not as zero.", DataWarning)
    return values[codes]


def _tidy(cell: Any) -> str:
    text = str(cell).strip().lower()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub(r"[\u00b2\u00b3\u00b9\u2070-\u2079]", "^", text))
    return _UNITS.sub(r"\1", text.replace("\u2212", "-").lstrip("'"))


def _decimal_mark(texts: dict[int, str], decimal: str | None, delimiter: str | None, show: Callable[[int], str]) -> str:
    marked = {code: text for code, text in texts.items() if not (text.isascii() and text.isdigit())}
    misfits = {
        mark: [code for code, text in marked.items() if not _STYLES[mark].fullmatch(text)] for mark in decimal or ".,"
    }
    possible = [mark for mark, codes in misfits.items() if not codes]
    if not possible:
        raise DataError(
            f"Cannot read {show(min(misfits.values(), key=len)[0])} as a number like the others. "
            "Correct it, empty it if it is unknown, or check --value and --decimal."
        )
    doubtful = [code for code, text in marked.items() if "." in text or "," in text]
    if len(possible) == 1 or not doubtful:
        return possible[0]
    # Every separator is followed by exactly three digits, as in 1.234 or 1,234.
    has_comma = "," in marked[doubtful[0]]
    if delimiter == ";" or (has_comma and delimiter != ","):
        raise DataError(
            f"{show(doubtful[0])} could have a decimal mark or a thousands separator. "
            "Say which is the decimal mark with --decimal . or --decimal ,"
        )
    if has_comma or len(marked) < len(texts):
        warn(f"{show(doubtful[0])} was read with '.' as the decimal mark. If not, pass --decimal ,", DataWarning)
    return "."
