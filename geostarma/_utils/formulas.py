"""Keep a spreadsheet from running users' text as a formula, and get that text back."""

from __future__ import annotations

import re

# Text that already looks guarded is guarded again, so that reading gives back exactly what was written.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def guarded(text: str) -> str:
    """Put an apostrophe before text that could be taken for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unguarded(text: str) -> str:
    """Take that apostrophe away."""
    return text[1:] if text and guarded(text[1:]) == text else text
