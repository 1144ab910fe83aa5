"""Decode text whose encoding is not stated, or is stated wrongly."""

from __future__ import annotations

import codecs

from geostarma.errors import DataError, DataWarning, warn

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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
        return raw.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise DataError(f"Cannot read {where} as {encoding} ({error}). Pass the right --encoding.") from None
