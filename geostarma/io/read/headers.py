"""Find the columns that the user names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from geostarma.errors import DataError, no_such_column

_UNIT = re.compile(r"\([^()]*\)\s*$")


def plain_name(name: Any) -> str:
    """Reduce a header to what matters: no case, and spaces and underscores alike."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ").split())


def matching_columns(columns: Sequence[Any], name: Any) -> list[int]:
    """Give the positions of the columns with exactly this name or, failing that, loosely."""
    exact = [position for position, column in enumerate(columns) if str(column) == str(name)]
    return exact or [position for position, column in enumerate(columns) if plain_name(column) == plain_name(name)]


def find_column(columns: Sequence[Any], name: Any, where: str, option: str, hint: str = "") -> int:
    """Give the position of the one column with this name."""
    found = (
        matching_columns(columns, name)
        or matching_columns(columns, f"{name} total")  # a name that spans several columns stands for their total
        or matching_columns([_UNIT.sub("", str(column)) for column in columns], name)
    )
    if len(found) > 1:
        raise DataError(f"{where} has {len(found)} columns called {name!r}. Rename all but one.")
    if not found:
        raise DataError(no_such_column(name, [column for column in columns if column != ""], where, option) + hint)
    return found[0]
