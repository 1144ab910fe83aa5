"""The words in period labels, in the main European languages. They come from the Unicode CLDR, through Babel."""

from __future__ import annotations

import functools
import unicodedata
from collections import defaultdict

_LOCALES = "en es pt fr it de de_AT nl ca ro pl cs sk sl hr hu sv da nb fi et lv lt el bg ru uk tr"


def folded(text: str) -> str:
    """Drop case and accents."""
    return "".join(each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each))


def month_number(name: object) -> int | None:
    """Give the month, 1 to 12, that a name or its abbreviation means. A number, or a doubtful name, gives None."""
    word = folded(str(name)).strip(" .")
    found = {months[word] for months in map(_months, _LOCALES.split()) if word in months}
    return _months("en").get(word) or (found.pop() if len(found) == 1 else None)


@functools.cache
def _months(locale: str) -> dict[str, int]:
    from babel.dates import get_month_names

    found = defaultdict(set)
    for context in ("format", "stand-alone"):
        for month, name in get_month_names("wide", context, locale).items():
            word = folded(name).split()[-1]
            for size in range(3, len(word) + 1):
                found[word[:size]].add(month)
    return {word: min(months) for word, months in found.items() if len(months) == 1}
