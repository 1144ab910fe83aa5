"""Decode text whose encoding is not stated, or is stated wrongly."""

from __future__ import annotations

import codecs
from pathlib import Path

from geostarma.errors import DataError, DataWarning, warn

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Files that name one of these are written by Windows in its larger code page.
_SUPERSETS = {"shift_jis": "cp932", "gb2312": "gbk", "euc_kr": "cp949", "big5": "cp950"}
# The dBASE language driver ids of each code page. 0x57 means only "that of the writer's computer", so it is left out.
_LANGUAGE_DRIVERS = {
    "cp437": b"\x01\x09\x0b\x0d\x0f\x11\x15\x18\x19\x1b",
    "cp737": b"\x6a\x86",
    "cp850": b"\x02\x0a\x0e\x10\x12\x14\x16\x1a\x1d\x25\x37",
    "cp852": b"\x1f\x22\x23\x40\x64\x87",
    "cp857": b"\x6b\x88",
    "cp860": b"\x24",
    "cp861": b"\x67",
    "cp863": b"\x1c\x6c",
    "cp865": b"\x08\x17\x66",
    "cp866": b"\x26\x65",
    "cp874": b"\x50\x7c",
    "cp932": b"\x13\x7b",
    "cp936": b"\x4d\x7a",
    "cp949": b"\x4e\x79",
    "cp950": b"\x4f\x78",
    "cp1250": b"\xc8",
    "cp1251": b"\xc9",
    "cp1252": b"\x03\x58\x59",
    "cp1253": b"\xcb",
    "cp1254": b"\xca",
    "cp1255": b"\x7d",
    "cp1256": b"\x7e",
    "cp1257": b"\xcc",
    "mac_cyrillic": b"\x96",
    "mac_latin2": b"\x97",
    "mac_roman": b"\x04",
}


def dbf_encoding(dbf: Path, cpg: Path | None) -> str | None:
    """Give the encoding that a shapefile states in its .cpg file, or else in the header of its .dbf."""
    words = cpg.read_text("ascii", errors="ignore").split() if cpg else []
    name = words[-1] if words else ""
    name = f"iso8859-{name[4:].lstrip('-')}" if name.startswith("8859") else f"cp{name}" if name.isdigit() else name
    try:
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        with dbf.open("rb") as file:
            driver = file.read(30).ljust(30, b"\0")[29]
        return next((page for page, drivers in _LANGUAGE_DRIVERS.items() if driver in drivers), None)


def is_utf8(raw: bytes) -> bool:
    """Tell whether bytes are UTF-8, allowing a last character that a fixed-width field has cut short."""
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError:
        return False
    return raw.isascii() or not text.isascii()


def guess_code_page(raw: bytes, where: str) -> str:
    """Choose an encoding for text that is not UTF-8, and say which: no code page can be known from its bytes."""
    import charset_normalizer

    lines = [line for line in dict.fromkeys(raw[:5_000_000].splitlines()) if not line.isascii()] or [raw[-200:]]
    sample = b"\n".join(lines[:500])
    # Western names have an accent here and there; other scripts have whole words of high bytes.
    western = not any(len(word) > 3 for word in bytes(b if b > 127 else 32 for b in sample).split())
    best = None if western else charset_normalizer.from_bytes(sample).best()
    encoding = best.encoding if best else "cp1252"
    example = lines[0].decode(encoding, errors="replace").strip()[:60]
    warn(
        f"{where} is not UTF-8, and was read as {encoding}: {example!r}. If that is wrong, pass --encoding.",
        DataWarning,
    )
    return encoding


def decode(raw: bytes, where: str, encoding: str | None = None) -> str:
    """Decode a file by the encoding given, its byte-order mark, or its content."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    if encoding is None:
        head = raw[:2000]
        if 4 * head.count(0) > len(head):
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        else:
            encoding = "utf-8" if is_utf8(raw + b"\n") else guess_code_page(raw, where)
    try:
        return raw.decode(_SUPERSETS.get(codecs.lookup(encoding).name, encoding))
    except (UnicodeError, LookupError) as error:
        raise DataError(f"Cannot read {where} as {encoding} ({error}). Pass the right --encoding.") from None
