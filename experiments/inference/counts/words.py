"""What the words in a table of counts mean."""

import re

import numpy as np

from abm.io.tables import values
from abm.io.tables.table import Table
from ode._support.notices import notices

MISSING = ("", ":", "...", "\u2026", "\u2014", "/", "x", "(x)", "unknown", *values.NO_VALUE)
_NO_ANSWER = re.compile(
    r"(?i)(k\.? ?a|n[./] ?[advc]|b\. ?d|s[./] ?[od])\.?|: ?[a-z]{1,3}"
)  # k.A., n.d., ": c"
_TOTAL = re.compile(
    r"(?i)(.*[\W_])?((sub)?totals?|statewide|nationwide|insgesamt|gesamt|summe)([\W_].*)?"
    r"|sum|overall|all([ _](counties|parties|regions|districts|states|areas|voters))?"
)
_YEAR = re.compile(r"(1[89]|20)\d\d(\.0)?")


def is_total(word: str) -> bool:
    return bool(_TOTAL.fullmatch(word[:100]))


def is_missing(word: str) -> bool:
    return word.lower() in MISSING or bool(_NO_ANSWER.fullmatch(word))


def is_year(word: str) -> bool:
    return bool(_YEAR.fullmatch(word))


def is_period(word: str) -> bool:
    """Whether it is a date, a month, a quarter or a fiscal year."""
    return values.fiscal_year(word) is not None or values.is_date(word)


def is_value(word: str) -> bool:
    return values.is_number(word) or is_period(word)


def is_calendar(word: str) -> bool:
    """Whether it can only be a time, or is a likely year."""
    return is_year(word) or (not values.is_number(word) and is_period(word))


def distinct(table: Table, column: int) -> list[str]:
    """A column's texts, in the order in which they first come."""
    return [table.words[code] for code in dict.fromkeys(table.cells[:, column].tolist())]


def size(word: str) -> int:
    """A whole number, whatever parts its thousands; or else 0."""
    digits = re.sub(r"[,.' ](?=\d{3}\b)|\.0$", "", word)
    return int(digits) if re.fullmatch(r"\d{1,15}", digits) else 0


def sizes(table: Table, column: int) -> np.ndarray:
    return np.array([size(word) for word in table.text(column)])


def plain_name(table: Table, column: int) -> str:
    """A heading in lower case, with spaces for its punctuation."""
    return re.sub(r"[\W_]+", " ", table.header[column].lower()).strip() if table.header else ""


def whole_name(table: Table, column: int) -> str:
    """As `plain_name`, without what follows a comma or stands in brackets, such as a unit."""
    name = (
        re.sub(r"\(.*?\)|\[.*?\]|,.*|\b(in|x) .*", "", table.header[column].lower()) if table.header else ""
    )
    return re.sub(r"[\W_]+", " ", name).strip()


def counted(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def say(table: Table, sentence: str) -> None:
    notices.warning(f"{table.path}: {sentence}")
