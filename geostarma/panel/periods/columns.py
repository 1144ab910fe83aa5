"""Period labels from a table's time columns, or from its headers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError
from geostarma.panel.periods.dates import is_period, without_note

_PREFIXED = re.compile(r"(\D*?)[ _.-]*(\d.*)", re.DOTALL)


def join_columns(names: Sequence[str], parts: Sequence[np.ndarray]) -> np.ndarray:
    """Give each row's label, from one column or from a year with a month, quarter or week, and perhaps a day."""
    if len(parts) == 1:
        return parts[0]
    unit = str(names[1]).strip().lower()[:1]
    separators = ["-" + unit.upper() if unit in ("q", "w") else "-", "-"]
    if len(parts) > 3:
        raise DataError("--time takes one column, or a year with a month, quarter or week, and perhaps a day.")
    codes, distinct = pd.MultiIndex.from_arrays(parts).factorize()
    labels = []
    for year, *rest in ([re.sub(r"\.0$", "", str(part).strip()) for part in row] for row in distinct):
        pieces = [
            separator + re.sub(r"^[QqWw](?=\d)", "", part) for separator, part in zip(separators, rest, strict=False)
        ]
        labels.append(year + "".join(pieces))
    return np.array(labels, dtype=object)[codes]


def split_headers(headers: Sequence[Any]) -> list[tuple[str, str] | None]:
    """Split each header into the name of a series and a period, or give None if it holds no period."""
    return [_split_header(without_note(str(header).strip())) for header in headers]


def _split_header(text: str) -> tuple[str, str] | None:
    """Split a header into the name of a series and a period."""
    if is_period(text):
        return "", text
    parts = _PREFIXED.fullmatch(text)
    if parts and (parts[2].isdigit() or is_period(parts[2])):
        return parts[1], parts[2]
    return None
