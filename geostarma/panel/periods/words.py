"""The words in period labels, in the main European languages. Most come from the Unicode CLDR, through Babel."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection

_LOCALES = "en es es_PE pt fr it de de_AT nl ca ro pl cs sk sl hr hu sv da nb fi et lv lt el bg ru uk tr"
_LETTERS = re.compile(r"[^\W\d_]+")
_UNDECOMPOSED = str.maketrans("\u0131\u0142\u00f8", "ilo")

# The codes of statistical offices, which no locale lists. KW is a week in Germany and a quarter in the Netherlands.
_CODES = {
    "year": "y yr yy yyyy year annee jj fy sfy fye fiscal financial",
    "half-year": "h s hj hy sem half semester semestre halbjahr halfjaar halvar polrocze",
    "quarter": "q t k kw kv qt qr qu qtr qrt quart quarter tr trim vj vierteljahr",
    "month": "m mm mo mn mon mth mnth mnd month anomes yrmo yyyymm",
    "week": "w s v u kw se ww wk woy sem sett week epiweek mmwr kalenderwoche yyyyww",
    "day": "d dd day doy date time timestamp datetime epoch unix fecha data datum",
    "hour": "hr hh hour",
}
_NOT_QUARTERS = ("cuatrimestre", "quatrimestre")
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_LINKS = "of to in de del di do du des a al au bis ending ended end ye mid iso cdc epi no nr"
_ORDINAL_ENDINGS = "st nd rd th er ere e eme o r n"
_FILLERS = {*_LINKS.split(), *_ORDINAL_ENDINGS.split()} | {
    name[:size] for name in _WEEKDAYS.split() for size in range(3, 10)
}
_ROMAN = "i ii iii iv v vi vii viii ix x xi xii"
_ORDINALS = (
    "first primer primero primeiro primo premier erstes eerste",
    "second segundo secondo deuxieme zweites tweede",
    "third tercer tercero terceiro terzo troisieme drittes derde",
    "fourth cuarto quarto quatrieme viertes vierde",
)
NUMERALS = {word: number for number, word in enumerate(_ROMAN.split(), 1)} | {
    word: number for number, words in enumerate(_ORDINALS, 1) for word in words.split()
}
FINANCIAL = re.compile(r"(?<![a-z])(s?fye?|fiscal|financial)(?![a-z])")
EPIDEMIOLOGICAL = re.compile(r"mmwr|epi|(?<![a-z])(cdc|se)(?![a-z])")


def folded(text: str) -> str:
    """Drop case and accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_UNDECOMPOSED)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def is_filler(word: str) -> bool:
    """Tell whether a word, such as "of" or "Monday", adds nothing to a label."""
    return word in _FILLERS or word.startswith("epidemiol")


def month_number(name: object) -> int | None:
    """Give the month that a name or its abbreviation means.

    Parameters
    ----------
    name : str
        Such as "Enero", "févr." or "MRZ". Case and accents do not count.

    Returns
    -------
    int or None
        From 1 to 12. None for a number, for any other word, and for a name that means two months in two languages.
    """
    word = folded(str(name)).strip(" .")
    return month_numbers([word]).get(word) if word.isalpha() else None


def month_numbers(words: Collection[str]) -> dict[str, int]:
    """Find the months among folded words, in the language that has most of them. Doubtful ones are left out."""
    if all(word in month_names("en") for word in words):
        return {word: month_names("en")[word] for word in words}
    readings = [
        {word: months[word] for word in words if word in months} for months in map(month_names, _LOCALES.split())
    ]
    most = max(map(len, readings))
    if len(readings[0]) == most:
        return readings[0]
    best = [reading for reading in readings if len(reading) == most]
    return {word: month for word, month in best[0].items() if all(each.get(word, month) == month for each in best)}


def units_of(word: str) -> frozenset[str]:
    """Give the lengths of period, such as "week", that a folded word or code can mean."""
    return _codes().get(word) or _unit_words().get(word, frozenset())


def units_in_name(name: object) -> frozenset[str]:
    """Give the lengths of period that a column's name speaks of, as do "ano_semana", "YearMonth" and "Meldewoche"."""
    found: set[str] = set()
    for word in _LETTERS.findall(folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name or "")))):
        if (len(word) == 1 and word not in "yqmwd") or word in _NOT_QUARTERS:
            continue
        found |= units_of(word) or {
            unit
            for known, units in _unit_words().items()
            if len(known) > 3 and (word.endswith(known) or word.startswith(known))
            for unit in units
        }
    return frozenset(found)


@functools.cache
def month_names(locale: str) -> dict[str, int]:
    """Give a language's months by their folded names, and by every start of three letters or more."""
    from babel.dates import get_month_names

    found = defaultdict(set, {"mrz": {3}, "maerz": {3}} if locale.startswith("de") else {})
    for context in ("format", "stand-alone"):
        for width in ("wide", "abbreviated"):
            for month, name in get_month_names(width, context, locale).items():
                word = "".join(_LETTERS.findall(folded(name))[-1:])  # Catalan has "de gener"
                for size in range(3, len(word) + 1):
                    found[word[:size]].add(month)
    return {word: min(months) for word, months in found.items() if len(months) == 1}


@functools.cache
def _codes() -> dict[str, frozenset[str]]:
    words = {word for codes in _CODES.values() for word in codes.split()}
    return {word: frozenset(unit for unit, codes in _CODES.items() if word in codes.split()) for word in words}


@functools.cache
def _unit_words() -> dict[str, frozenset[str]]:
    from babel.dates import get_quarter_names
    from babel.units import format_unit

    found = defaultdict(set)
    for locale in _LOCALES.split():
        names = [("quarter", get_quarter_names(width, locale=locale)[1]) for width in ("wide", "abbreviated")]
        for unit in ("year", "month", "week", "day", "hour"):
            names += [(unit, format_unit(count, f"duration-{unit}", locale=locale)) for count in (1, 2)]
        for unit, name in names:
            found[max(_LETTERS.findall(folded(name)), key=len)].add(unit)
    return {word: frozenset(units) for word, units in found.items()}
