"""The unit in which a column of counts is written. It must be plainly stated: no stray word will do."""

import re
from typing import NamedTuple

from abm.io.tables.table import Table
from experiments.inference.counts import words

_WORDS = {
    "thousands": r"thousands?(?! (?-i:[A-Z]))|tsd|tausend(en)?|milliers?|miles|migliaia|milhares|mil|mii|ezer"
    r"|duizend(en|tallen)?|tusen(tal)?|tusind(er)?|tuhatta|tys|tysi.cach|tis|tis.c.ch|\u0442\u044b\u0441\w*|ths",
    "millions": r"millions?|mio|mill|mln|millionen|millones|milioni|miljoen|miljoner",
}
_FIGURES = r"(\bin|[x\u00d7])\s*1[ .,'\u202f\xa0]?000(?![ .,]?\d)|(?<![\d\u00a3$\u20ac])('000s?|\b000'?s)\b"
_BRACKETED = r"[(\[]\s*(k|(1[ .,]?)?000)( [a-z]+)?\s*[)\]]"  # which only a heading may use
_BEFORE = r"(\b(in|en|em|w|i|v|are)\s+|\b(units?|einheit|unit[e\u00e9]s?|unidad(es)?)\W+)"
_PERCENT = r"%|\b(per ?cent(age)?|pct|prozent|procent|pour ?cent(age)?|porcentaje|percentuale)\b"
_SHARE = re.compile(rf"(?i){_PERCENT}|\b(share|proportion|fraction|ratio|anteil|andel|aandeel)\b")
_RATE = re.compile(r"(?i)\b(per|je|pro|pour|por|op de)\s+(\d|thousand|million|mil|tausend|capita)|\u2030")
_MONEY = re.compile(r"(?i)[\u00a3$\u20ac]|\b(euros?|eur|dollars|pounds|kroner|kronor)\b")
_UNIT_HEADING = re.compile(r"units?( of measure)?|einheit|unit.|unidad|enhet|enhed|eenheid|uom|scalar factor")
_ROLE_WORDS = {
    "members": "member|mitglied",
    "votes": r"\bvotes\b|stimmen",
    "electorate": "electorate|wahlberechtigt",
}


class Captions(NamedTuple):
    """What stands around a table, and may state a unit."""

    by_heading: dict[str, str]  # from a row of units under the header
    texts: list[str]  # titles, comments and notes


def _heading(table: Table, column: int, captions: Captions) -> str:
    return f"{table.name(column)} {captions.by_heading.get(table.name(column), '')}".replace("_", " ").strip()


def _has_signs(table: Table, column: int) -> bool:
    return any(word.endswith("%") for word in words.distinct(table, column))


def is_share(table: Table, column: int, captions: Captions) -> bool:
    heading = _heading(table, column, captions)
    return _has_signs(table, column) or bool(_SHARE.search(heading) or _RATE.search(heading))


def stated_in(text: str, *, is_heading: bool = False) -> str | None:
    """As in "in thousands" or "(Tsd.)". A heading may also end with the word."""
    if _RATE.search(text) or _MONEY.search(text) or re.search(r"(?i)nearest|rounded(,| to)", text):
        return None
    if re.search(f"(?i){_FIGURES}" + f"|{_BRACKETED}" * is_heading, text):
        return "thousands"
    for unit, pattern in _WORDS.items():
        forms = [
            rf"{_BEFORE}({pattern})\b",
            rf"[(\[]\s*({pattern})\b\.?( [a-z ]+)?[)\]]",
            r"\b(thousands)\W*$",
        ]
        forms = (
            forms[: 2 + (unit == "thousands")]
            + [rf"\b({pattern})\b\W*(persons|pers?|people)?\W*$"] * is_heading
        )
        if re.search("(?i)" + "|".join(forms), text):
            return unit
    return None


def in_heading(table: Table, column: int, captions: Captions) -> str | None:
    heading = _heading(table, column, captions)
    if re.search(f"(?i){_PERCENT}", heading) or _has_signs(table, column):
        return "percent"
    return stated_in(heading, is_heading=True)


def around(table: Table, role: str, captions: Captions) -> tuple[str, str, bool] | None:
    """A unit in a title, a note or a column of units; that text; and whether it names this role."""
    labels = [
        own[0]
        for k in range(table.width)
        if len(own := words.distinct(table, k)) == 1 and _UNIT_HEADING.fullmatch(words.plain_name(table, k))
    ]
    sentences = [one for text in captions.texts for one in re.split(r"(?<=\w{4})[.;] ", text)]
    for text in (*labels, *sentences):
        named = [name for name, pattern in _ROLE_WORDS.items() if re.search(f"(?i){pattern}", text)]
        unit = stated_in(text.replace("_", " "), is_heading=text in labels)
        if re.search(rf"(?i)(\b(in|en|as a)\s*|\()({_PERCENT})", text):
            unit = unit or "percent"
        if unit and (role in named or not named):
            return unit, text, role in named
    return None
