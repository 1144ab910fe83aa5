"""Take period labels apart into numbers, months and words such as "week"."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from geostarma.errors import DataError
from geostarma.panel.periods.words import NUMERALS, folded, is_filler, month_numbers, units_of

YEARS = range(1000, 2501)
PARTS_OF_YEAR = frozenset({"half-year", "quarter", "month", "week"})
_NOTE = re.compile(
    r"(?<=\d) ?(?:[*\u2020\u2021\u00b9\u00b2\u00b3\u2074-\u2079]+|/?[pre]|\[yr\d{4}\])$"
    r"|(?<=\w) ?[(\[](?:[a-z]|prov\w*|prelim\w*|note ?\d+)\.?[)\]]$|(?<=[a-z])\*+$",
    re.IGNORECASE,
)
_SERIAL_WITH_TIME = re.compile(r"(\d{5})[.,](\d+)")
_BARE_HOUR = re.compile(r"(\d{4}-\d\d-\d\d)[t ](\d\d?)h?(z?)")
_SPAN = re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d")  # how pandas, and so our own files, write a week
_DATE_RANGE = re.compile(r"(\d+[-./]\d+[-./]\d+) (?:[-\u2013]|[a-z]{1,3}) \d+[-./]\d+[-./]\d+")
_TOKEN = re.compile(r"[0-9]+|[^\W0-9_]+")
_LONGEST = 60


class Label(NamedTuple):
    """A label's folded text and its parts. ``units`` are the parts of a year that its words can mean."""

    text: str
    numbers: tuple[str, ...]
    months: tuple[int, ...]
    units: frozenset[str]
    written: str


def as_text(label: Any) -> str:
    """Write a cell in lower case, undoing what spreadsheets and pandas do to it."""
    if isinstance(label, pd.Period):
        label = label.start_time
    text = span_start(str(label).strip().lstrip("'").lower())
    if ":" in text:
        return text
    if (serial := _SERIAL_WITH_TIME.fullmatch(text)) and int(serial[2]):
        hours, minutes = divmod(min(round(86_400 * float(f"0.{serial[2]}")) // 60, 1439), 60)
        return f"{serial[1]} {hours}:{minutes:02}"
    if hour := _BARE_HOUR.fullmatch(text):
        return f"{hour[1]} {hour[2]}:00{hour[3]}"
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text) if text.endswith("0") else text


def without_note(label: str) -> str:
    """Take a footnote's mark off a period, as in 2019* or 2019 (p)."""
    return _NOTE.sub("", label)


def span_start(label: str) -> str:
    """Give the first day of a label like 2020-01-06/2020-01-12, and any other label as it is."""
    return span[1] if (span := _SPAN.fullmatch(label) or _DATE_RANGE.fullmatch(label)) else label


def split_labels(texts: Sequence[str], written: Sequence[Any]) -> list[Label]:
    """Take a column's labels apart, in one language. A label with an unknown word has no parts."""
    texts = [folded(text) for text in texts]
    tokens = [_TOKEN.findall(text) if len(text) < _LONGEST else [] for text in texts]
    words = {token for each in tokens for token in each if not _is_number(token)}
    months = month_numbers({word for word in words if not is_filler(word) and len(word) > 2})
    if "des" in words and months:  # December in Norwegian and Catalan, and otherwise a filler
        months = month_numbers([*months, "des"])
    return [_label(text, each, months, str(cell)) for text, each, cell in zip(texts, tokens, written, strict=True)]


def _label(text: str, tokens: list[str], months: dict[str, int], written: str) -> Label:
    numbers, named, meanings = [], [], []
    lacks_number = sum(_is_number(token) or token in months for token in tokens) < 2
    for token in tokens:
        if _is_number(token):
            numbers.append(token)
        elif token in months:
            named.append(months[token])
        elif token in NUMERALS and lacks_number:
            numbers.append(str(NUMERALS[token]))
        elif not is_filler(token):
            meanings.append(units_of(token))
    parts = [units & PARTS_OF_YEAR for units in meanings if units & PARTS_OF_YEAR]
    units = frozenset.intersection(*parts) if parts else frozenset()
    if not all(meanings) or (parts and not units):
        return Label(text, (), (), frozenset(), written)
    if tokens[1:] == ["jj", "00"]:  # 2020JJ00, the Dutch code for a whole year
        numbers.pop()
    return Label(text, tuple(numbers), tuple(named), units, written)


def _is_number(token: str) -> bool:
    return token.isascii() and token.isdigit()


def full_year(digits: str) -> int:
    """Two digits mean 1950 to 2049."""
    return int(digits) + (0 if len(digits) != 2 else 2000 if int(digits) < 50 else 1900)


def unreadable(label: Label) -> DataError:
    """Say that a label is no period."""
    if not label.numbers and label.months:
        return DataError(f"The period {label.written!r} has no year. Name both columns, as in --time year,month.")
    return DataError(
        f"Cannot read {label.written!r} as a period. Write periods like 2015, 2015-09, 2015Q3, 2015-W37 or "
        "2015-09-01, and check --time and --period-kind."
    )
