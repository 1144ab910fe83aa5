"""Find a table's files, and unpack those that are compressed."""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from geostarma._utils.atomic_writing import user_path
from geostarma.errors import DataError
from geostarma.io.read.layers import MAX_UNPACKED_BYTES, ZIPPED_SUFFIXES, check_unpacked_size

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, b"\xfd7zXZ": lzma}
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".prn", ".xlsx", ".xls", ".ods", ".gz")
_DAMAGED = (EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error)
_DATED = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-_ .]?[QWMqwm]?\d\d?){0,2}(?!\d)")


def table_sources(source: Any) -> list[Any]:
    """List the tables that a path, a pattern such as ``crime_*.csv``, a DataFrame or a list of these stands for."""
    if isinstance(source, list | tuple):
        if not source:
            raise DataError("The list of tables is empty. Give at least one file.")
        return [each for given in source for each in table_sources(given)]
    if isinstance(source, str | Path) and re.search(r"[*?]", str(source)):
        path = str(user_path(source))
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            return sorted(glob.glob(path.replace("[", "[[]"))) or [source]  # noqa: PTH207
    return [source]


def decompressed(raw: bytes, name: str) -> bytes:
    """Undo gzip, bzip2 or xz, which are known by their first bytes. Other content is given back as it is."""
    module = next((module for mark, module in _COMPRESSIONS.items() if re.match(mark, raw)), None)
    if module is None:
        return raw
    content = io.BytesIO()
    try:
        with module.open(io.BytesIO(raw)) as file:
            while content.tell() <= MAX_UNPACKED_BYTES and (block := file.read(2**24)):
                content.write(block)
    except _DAMAGED as error:
        raise DataError(f"Cannot unpack the compressed file {name} ({error}). Download it again.") from None
    if content.tell() > MAX_UNPACKED_BYTES:
        raise DataError(f"{name} unpacks to over {MAX_UNPACKED_BYTES / 2**30:g} GB, which is the limit. Use a part.")
    return content.getvalue()


def zipped_tables(path: Path, chosen: str | None) -> dict[str, bytes]:
    """Give the tables in a zip by name, or just the ``chosen`` one. If none is chosen, GIS layers come first."""
    try:
        with zipfile.ZipFile(path) as archive:
            check_unpacked_size(archive, path.name)
            members = {name: PurePosixPath(name.replace("\\", "/")) for name in sorted(archive.namelist())}
            suffixes = {name: each.suffix.lower() for name, each in members.items() if each.name[:2] != "._"}
            tables = [name for name, suffix in suffixes.items() if suffix in _TABLE_SUFFIXES]
            texts = [name for name, suffix in suffixes.items() if suffix in (".txt", ".dat")]
            named = [name for name in tables + texts if chosen in (name, members[name].name)]
            if not named and {*ZIPPED_SUFFIXES, ".gdbtable"} & set(suffixes.values()):
                return {}
            return {name: archive.read(name) for name in named or tables or texts}
    except _DAMAGED as error:
        raise DataError(f"Cannot read {path.name} as a zip ({error}). Download it again, or unpack it.") from None


def periods_in_names(names: Sequence[str]) -> list[str] | None:
    """Give the period that tells each file or sheet from the others, as in crime_2019.csv, if each has its own."""
    found = [set(_DATED.findall(name)) for name in names]
    own = [dates - set.intersection(*found) for dates in found]
    periods = [dates.pop() for dates in own if len(dates) == 1]
    return periods if len(set(periods)) == len(names) else None
