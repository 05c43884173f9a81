"""The calendar's words in Europe's languages, from the Unicode CLDR by way of Babel."""

import functools
import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import Any

LANGUAGES = [
    "en",
    "be",
    "bg",
    "bs",
    "ca",
    "cs",
    "cy",
    "da",
    "de",
    "de_AT",
    "el",
    "es",
    "et",
    "eu",
    "fi",
    "fo",
    "fr",
    "fy",
    "ga",
    "gd",
    "gl",
    "hr",
    "hu",
    "hy",
    "is",
    "it",
    "ka",
    "lb",
    "lt",
    "lv",
    "mk",
    "mt",
    "nb",
    "nl",
    "nn",
    "pl",
    "pt",
    "rm",
    "ro",
    "ru",
    "sk",
    "sl",
    "sq",
    "sr",
    "sr_Latn",
    "sv",
    "tr",
    "uk",
]


def tokens(text: str) -> list[str]:
    """Its runs of letters and of digits, in lower case and without accents."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return re.findall(r"\d+|[^\W\d_]+", bare)


@functools.cache
def _locales() -> list[Any]:
    from babel import Locale

    return [Locale.parse(name) for name in LANGUAGES]


def _names(by_context: Any) -> Iterator[tuple[int, str]]:
    for by_width in by_context.values():
        for width in ("wide", "abbreviated"):
            yield from by_width[width].items()


@functools.cache
def _months() -> list[dict[str, int]]:
    return [{max(tokens(name), key=len): month for month, name in _names(one.months)} for one in _locales()]


def _month(token: str, names: dict[str, int]) -> tuple[int, int]:
    """The month or 0, and how well the token fits it: as its name, or as a shortening of that."""
    if token in names:
        return names[token], 2
    letters = ".*".join(token) if token.isascii() and not re.search("[aeiouy]", token) else token
    found = {month for name, month in names.items() if len(token) >= 3 and re.match(letters, name)}
    return (found.pop(), 1) if len(found) == 1 else (0, 0)


def months_of(words: Collection[str]) -> dict[str, int]:
    """For tokens, in the language that fits them best. One on which such languages differ is left out."""
    readings = [{word: _month(word, names) for word in words if word.isalpha()} for names in _months()]
    scores = [sum(10 + fit for month, fit in reading.values() if month) for reading in readings]
    best = [reading for reading, score in zip(readings, scores, strict=True) if score == max(scores)]
    meanings = {word: {reading[word][0] for reading in best} - {0} for word in best[0]}
    return {word: min(months) for word, months in meanings.items() if len(months) == 1}


@functools.cache
def headings(unit: str) -> frozenset[str]:
    """The words for a year, quarter, month, week or day."""
    from babel.units import format_unit

    named = (format_unit(count, f"duration-{unit}", locale=one) for one in _locales() for count in (1, 2))
    return frozenset(tokens(name)[-1] for name in named)


@functools.cache
def quarter_words() -> frozenset[str]:
    """As in T1, K1, 1er trimestre and I kw."""
    names = [tokens(name) for one in _locales() for number, name in _names(one.quarters) if number == 1]
    return frozenset(
        max(words, key=len) for name in names if (words := set(filter(str.isalpha, name)) - {"i"})
    )
