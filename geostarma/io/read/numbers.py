"""Read numbers as people write them, and tell them from codes. All cells are read one way, never one by one."""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, warn

_MISSING = re.compile(
    r"|[(\[]?(?:#?n\.?/?a\.?|n\.?/?d\.?|k\.? ?a\.?|nan|null|none|missing|unknown|suppressed|withheld"
    r"|confidential|not available|not applicable|no data|[dsxcn])[)\]]?"
    r"|[-\u2013\u2014\u2026.*?:]+|: ?[a-z]{1,3}|\[[a-z]\]"
    r"|\\n|<na>|[<\u2264]=? ?\d+(?:[.,]\d+)?|#(?:div/0|value|num|ref|null)!"
)
# The letters are those of statistical offices. None of them is a multiplier, as k, m and bn are.
_FLAG = re.compile(
    r"(?<=\d)(?: ?(?:[*\u2020\u2021]+|[(\[](?:(?!bn)[a-jln-z, ]{1,4}|(?:prov|prel|est|rev)\w*\.?)[)\]]|[efpru])"
    r"| +(?!bn)[a-fnprsuvxz]{1,3})$"
)
_SHAPE = str.maketrans("23456789", "1" * 8)
_UNITS = re.compile(r"^(-?)[$\u20ac\u00a3\u00a5] ?| ?[%$\u20ac\u00a3\u00a5]$")
# One digit over and over, or the least value of a 16- or 32-bit integer or float.
_NEGATIVE_CODE = re.compile(r"-(?:(9)9{2,}(?:\.9+)?|99\.9+|([1-8])\2{2,}|3276[78]|214748364[78]|3\.40\d*e\+38)")
_POSSIBLE_CODE = re.compile(r"-(?:1|[789]|77|88|99)|9{3,}(?:\.9+)?|8{4,}|7{4,}")
_APART = 10  # how many times larger than any other value a code is
_FEWEST_VALUES = 10


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?", re.ASCII)


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_values(
    cells: np.ndarray,
    locate: Callable[[int], str],
    decimal: str | None,
    delimiter: str | None,
    options: str,
    missing: Any = None,
) -> np.ndarray:
    """Turn cells into floats, with NaN for those that are empty, suppressed or a code for an unknown value.

    Parameters
    ----------
    cells : ndarray
    locate : callable
        Names the place of a cell, for messages.
    decimal, delimiter : str or None
        The decimal mark, if the user gave it, and the file's delimiter, if it is text.
    options : str
        The options to check if a cell is no number.
    missing : value or list, optional
        The user's codes. If there are any, other numbers that look like codes get a note and are kept.

    Returns
    -------
    ndarray
    """
    values = parse_numbers(replace_codes(cells, missing, np.nan), locate, decimal, delimiter, options, flags=True)
    for code, is_plain in _suspects(values).items():
        found = values == code
        fact = f"{code:.15g} in {counted(found.sum(), 'cell')}, first in {locate(int(found.argmax()))},"
        if is_plain and missing is None:
            values[found] = np.nan
            warn(f"{fact} is a code for an unknown value, and was read as missing.", DataWarning)
        else:
            remedy = f"pass --missing={code:.15g}" if "--missing" in options else "empty those cells"
            warn(f"{fact} is unlike the other values. If it is a code for an unknown value, {remedy}.", DataWarning)
    return values


def parse_numbers(
    cells: np.ndarray,
    locate: Callable[[int], str],
    decimal: str | None = None,
    delimiter: str | None = None,
    options: str = "--value",
    *,
    flags: bool = False,
    lenient: bool = False,
) -> np.ndarray:
    """Turn a flat array of cells into floats, with NaN for empty and suppressed ones.

    Parameters
    ----------
    cells : ndarray
    locate : callable
        Names the place of a cell, for messages.
    decimal, delimiter : str, optional
        The decimal mark, if the user gave it, and the file's delimiter, if it is text.
    options : str
        The options to check if a cell is no number.
    flags : bool
        Allow a flag after a number, as in ``101.5 p``. In coordinates, such a letter would be a compass point.
    lenient : bool
        Say nothing, and give NaN for what is no number. This serves for a first look at cells that may not be used.

    Returns
    -------
    ndarray
    """
    if cells.dtype.kind in "fiub":
        return cells.astype(float)
    values = np.full(len(cells), np.nan)
    is_text = np.array([isinstance(cell, str) for cell in cells], dtype=bool)
    others = np.flatnonzero(~is_text & ~pd.isna(cells))
    is_number = np.array([isinstance(cell, float | int | Decimal | numbers.Real) for cell in cells[others]], dtype=bool)
    values[others[is_number]] = cells[others[is_number]].astype(float)
    entries = np.sort(np.r_[np.flatnonzero(is_text), others[~is_number]])
    if not len(entries):
        return values

    # Cells that differ only in their digits are read alike, so each such shape is examined once.
    texts = cells[entries] if is_number.all() else np.array([str(cell) for cell in cells[entries]], dtype=object)
    codes, shapes = pd.factorize(np.array(_translated(texts, _SHAPE), dtype=object))

    def tidy(text: str) -> str:
        return _FLAG.sub("", _tidy(text)) if flags else _tidy(text)

    def show(code: int) -> str:
        first = int(np.argmax(codes == code))
        return f"{texts[first]!r} in {locate(int(entries[first]))}"

    tidied = [tidy(shape) for shape in shapes]
    if lenient:
        misfits = {mark: np.array([not _STYLES[mark].fullmatch(shape) for shape in tidied]) for mark in decimal or ".,"}
        mark = min(misfits, key=lambda mark: (misfits[mark][codes].sum(), (mark == ".") == (delimiter == ";")))
        unknown = misfits[mark]
    else:
        unknown = np.array([bool(_MISSING.fullmatch(shape)) for shape in tidied])
        numeric = {code: tidied[code] for code in np.flatnonzero(~unknown).tolist()}
        mark = _decimal_mark(numeric, decimal, delimiter, show, options)
        if markers := list(dict.fromkeys(texts[(unknown & np.array([bool(shape) for shape in tidied]))[codes]])):
            hint = " If a dash means none, pass --zero=-" * ("-" in markers and "--zero" in options)
            warn(
                f"Cells holding {listing(map(repr, markers), 5)} were read as missing, not as zero.{hint}", DataWarning
            )
        if flagged := [code for code, text in numeric.items() if text != _tidy(shapes[code])]:
            count = counted(np.isin(codes, flagged).sum(), "number")
            warn(f"Ignored a flag after {count}, such as {show(flagged[0])}. See the source's notes.", DataWarning)
    untidy = (np.array(tidied, dtype=object) != shapes)[codes]
    texts[untidy] = [tidy(text) for text in texts[untidy]]
    cleaning = str.maketrans(mark, ".", " '\u2019" + ("," if mark == "." else "."))
    values[entries[~unknown[codes]]] = list(map(float, _translated(texts[~unknown[codes]], cleaning)))
    return values


def replace_codes(cells: np.ndarray, given: Any, meaning: float) -> np.ndarray:
    """Put a number, or NaN, in the cells that hold the ``given`` code or one of a list of them."""
    if given is None:
        return cells

    def key(cell: Any) -> str:
        return re.sub(r"(?<=\d)[.,]00?$", "", _tidy(cell))

    wanted = {key(code) for code in (given if isinstance(given, list | tuple | set) else [given])}
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.where(np.array([key(cell) in wanted for cell in distinct])[codes], meaning, cells)


def without_plain_codes(values: np.ndarray) -> np.ndarray:
    """Put NaN in place of the numbers that are plainly codes, without a note."""
    return np.where(np.isin(values, [code for code, is_plain in _suspects(values).items() if is_plain]), np.nan, values)


def _suspects(values: np.ndarray) -> dict[float, bool]:
    """Find the extreme values that are written like codes and lie apart from the rest, and say which are plainly so."""
    known = values[np.isfinite(values)]
    distinct = np.unique(known)
    texts = {float(value): f"{value:.15g}" for value in np.r_[distinct[:10], distinct[-3:]]}
    plain = [value for value, text in texts.items() if _NEGATIVE_CODE.fullmatch(text)]
    possible = [value for value, text in texts.items() if _POSSIBLE_CODE.fullmatch(text)]
    rest = known[~np.isin(known, plain + possible)]
    if not len(rest) or not plain + possible:
        return {}
    is_never_negative = len(rest) >= _FEWEST_VALUES and rest.min() >= 0
    largest, found = np.abs(rest).max(), {}
    for code in plain + possible:
        # Changes and balances can be -1 by right, but then some are close to 0.
        is_lone_negative = code < 0 and is_never_negative and (code < -9 or rest.min() > -code)
        if is_lone_negative or abs(code) > _APART * max(largest, 1):
            found[code] = code in plain
    return found


def _translated(texts: np.ndarray, table: dict[int, Any]) -> list[str]:
    """Translate all the texts in one call, which is many times faster than a call for each."""
    parts = "\0".join(texts).translate(table).split("\0")
    return parts if len(parts) == len(texts) else [text.translate(table) for text in texts]


def _tidy(cell: Any) -> str:
    text = str(cell).strip().lower()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub(r"[\u00b2\u00b3\u00b9\u2070-\u2079]", "^", text))
    return _UNITS.sub(r"\1", text.replace("\u2212", "-").lstrip("'"))


def _decimal_mark(
    texts: dict[int, str], decimal: str | None, delimiter: str | None, show: Callable[[int], str], options: str
) -> str:
    marked = {code: text for code, text in texts.items() if not (text.isascii() and text.isdigit())}
    misfits = {
        mark: [code for code, text in marked.items() if not _STYLES[mark].fullmatch(text)] for mark in decimal or ".,"
    }
    possible = [mark for mark, codes in misfits.items() if not codes]
    if not possible:
        raise DataError(
            f"Cannot read {show(min(misfits.values(), key=len)[0])} as a number like the others. "
            f"Correct it, empty it if it is unknown, or check {options} and --decimal."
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
    if has_comma or delimiter is None or len(marked) < len(texts):
        warn(f"{show(doubtful[0])} was read with '.' as the decimal mark. If not, pass --decimal ,", DataWarning)
    return "."
