"""The numbers of people in a column, from the unit in which it is written."""

import re
from typing import NamedTuple

import numpy as np

from abm.io.tables import values
from abm.io.tables.table import Table
from abm.io.text import at
from experiments.inference.counts import words
from experiments.inference.counts.reading import UNITS, Reading, advised
from ode._support.checks import InputError

_THOUSANDS = (
    r"thousands?|tsd|tausend|milliers?|(?<=en )miles|migliaia|milhares|duizend\w*|tusen\w*|tusind\w*|tuhat\w*"
    r"|tys|tysi\w+|tis|tis\w+ch|ezer|\u0442\u044b\u0441\w*|ths(_per)?|(?<![\d,.])(1[ .,'\u202f\xa0]?)?000'?s?"
)
_MILLIONS = r"millions?|mio|mill|mln|millionen|millones|milioni|miljoen|miljoner"
_PERCENT = r"%|\b(per ?cent(age)?|pct|prozent|procent|pour ?cent(age)?|porcentaje|percentuale)\b"
_SHARE = re.compile(rf"(?i){_PERCENT}|\b(share|proportion|fraction|rate|ratio|anteil|andel|aandeel)\b")
_RATE = re.compile(r"(?i)\b(per|je|pro|pour|por|op de)\s+(\d|thousand|million|mil|tausend|capita)|\u2030")
# In a title, a number or a word may be anything. It is a unit only after these.
_LEAD = r"(?:\b(?:in|en|em|i|w|v|x|units?|einheit|unit\w+)\b\W*|[(\[\u00d7,:-]\W*|^\W*)"
_FEW = 1000  # counts below this, with a decimal or two, are probably in thousands


class Captions(NamedTuple):
    """What stands around a table, and may state a unit."""

    by_heading: dict[str, str]  # from a row of units under the header
    texts: list[str]  # titles, comments and notes


def _unit_in(text: str, lead: str = "(?<![^\\W\\d]{2})", close: str = r"(?!\w)") -> str | None:
    if _RATE.search(text):
        return None
    for unit, pattern in (("thousands", _THOUSANDS), ("millions", _MILLIONS)):
        if re.search(rf"(?i){lead}({pattern}){close}", text):
            return unit
    return None


def _heading(table: Table, column: int, captions: Captions) -> str:
    return f"{table.name(column)} {captions.by_heading.get(table.name(column), '')}".replace("_", " ")


def is_share(table: Table, column: int, captions: Captions) -> bool:
    heading = _heading(table, column, captions)
    has_signs = any(word.endswith("%") for word in words.distinct(table, column))
    return has_signs or bool(_SHARE.search(heading) or _RATE.search(heading))


def _stated_unit(table: Table, column: int, captions: Captions) -> str | None:
    """In the column's heading, or else in a title, a note, or a label that every row has."""
    heading = _heading(table, column, captions)
    if re.search(f"(?i){_PERCENT}", heading) or any(
        word.endswith("%") for word in words.distinct(table, column)
    ):
        return "percent"
    if unit := _unit_in(heading):
        return unit
    labels = [own[0] for k in range(table.width) if len(own := words.distinct(table, k)) == 1]
    texts = [*captions.texts, *(label for label in labels if not words.is_value(label))]
    ending = r"(?=\.?\s*($|[)\];,.]|(of )?(persons|people|members|personen|personnes)\b))"
    if unit := next(filter(None, (_unit_in(text, _LEAD, ending) for text in texts)), None):
        return unit
    is_whole = all(re.fullmatch(r"\d+|\D*", word) for word in words.distinct(table, column))
    in_percent = any(
        re.search(rf"(?i)(\b(in|en|as a)\s*|\()({_PERCENT})|({_PERCENT}) of\b", text) for text in texts
    )
    return "percent" if in_percent and not is_whole else None


def unit_of(table: Table, role: str, column: int, reading: Reading, captions: Captions) -> str:
    if role in reading.unit:
        return reading.unit[role]
    unit = _stated_unit(table, column, captions)
    if unit == "percent" and role != "members":
        return "people"
    if unit is None and role == "members" and is_share(table, column, captions):
        raise _ask(table, role, f"{table.name(column)} looks like a share, and not a number of people")
    return unit or "people"


def _ask(table: Table, role: str, cause: str) -> InputError:
    units = " or ".join(f"`{advised('--unit', role, unit)}`" for unit in ("thousands", "percent", "people"))
    return at(table.path, None, f"{cause}; give {units}, or another column by --column {role}=NAME")


def _points_are_decimal(table: Table) -> bool:
    """Whether a number elsewhere shows that 2.000 has three decimals."""
    return any(re.fullmatch(r"(0|\d{4,})\.\d{3}", word) for word in table.words)


def numbers(table: Table, column: int, unit: str, reading: Reading) -> np.ndarray:
    """As people, or as shares for per cent. NaN where there is none."""

    def read(texts: list[str]) -> np.ndarray:
        plain = [text.removesuffix("%").strip() for text in texts]
        has_points = any("." in text for text in plain)
        is_round = all(re.fullmatch(r"\d+(\.000)?", text) for text in plain) and not _points_are_decimal(
            table
        )
        decimal = reading.decimal
        if decimal is None and is_round and has_points and unit == "people":
            decimal = (
                "," if table.separator == ";" or any(re.fullmatch(r"\d{1,3}", one) for one in plain) else None
            )
        is_doubtful = table.separator == ";" or is_round or unit == "thousands"
        whole = unit == "people" or (unit == "thousands" and not has_points and table.separator != ";")
        found = values.numbers(plain, decimal, "--decimal", usual=None if is_doubtful else ".", whole=whole)
        if (is_bad := ~np.isfinite(found) | (found < 0)).any():
            index = int(is_bad.argmax())
            raise values.Unreadable(
                index, f"{texts[index]} is {'negative' if found[index] < 0 else 'not finite'}"
            )
        return found

    counts = np.full(len(table), np.nan)
    known = np.array([not words.is_missing(word) for word in table.text(column)])
    if known.any():
        counts[known] = table.rows(known).convert(column, read)
    return counts if unit == "people" else (counts * UNITS[unit]).round(12 if unit == "percent" else 0)


def check_whole(table: Table, role: str, column: int, counts: np.ndarray) -> None:
    """For a column whose unit nobody has stated."""
    is_broken = counts % 1 > 0
    if not is_broken.any():
        return
    row = int(is_broken.argmax())
    cell = f"{table.text(column)[row]} under {table.name(column)} (line {table.lines[row]})"
    cause = f"{cell} is no whole number of people"
    if np.nanmax(counts) < _FEW and np.allclose(counts, counts.round(2), rtol=0, atol=1e-9, equal_nan=True):
        raise _ask(table, role, cause)
    words.say(
        table, f"{cause}. If the column is in thousands, give `{advised('--unit', role, 'thousands')}`."
    )
