"""Numbers and dates as people write them. A column is read whole, since one cell may settle the rest."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from ode._support.checks import InputError, shown

_SPACES = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(r"[T ]+\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?\s*(Z|UTC|[+-]\d\d:?\d\d)?$", re.IGNORECASE)
DATE_ORDERS = ("dmy", "mdy", "ymd")


class Unreadable(InputError):
    """The cell at `index` cannot be read. The caller knows where that is, and says so."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = int(index)


def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    return re.compile(rf"[+-]?({whole}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def _plain(word: str) -> str:
    return _SPACES.sub("", word.strip().replace("\u2212", "-"))


def is_number(word: str) -> bool:
    return any(pattern.fullmatch(_plain(word)) for pattern in _PATTERNS.values())


def numbers(
    words: Sequence[str], decimal: str | None, option: str, *, usual: str | None = ".", whole: bool = False
) -> np.ndarray:
    """Read a column with one decimal mark throughout.

    Where both marks fit and disagree, as in 1,234, the reading that gives whole numbers wins if `whole`.
    Otherwise a point is a point if that is `usual` for the file, and anything else asks for `option`.
    """
    plain = [_plain(word) for word in words]
    readings, failures = {}, []
    for mark in decimal or ".,":
        bad = next((i for i, word in enumerate(plain) if not _PATTERNS[mark].fullmatch(word)), None)
        if bad is None:
            digits = str.maketrans({"," if mark == "." else ".": None, mark: "."})
            readings[mark] = np.array([float(word.translate(digits)) for word in plain])
        else:
            failures.append(bad)
    if not readings:
        word = words[max(failures)]
        if is_number(word):
            raise Unreadable(
                max(failures), f"{shown(word)} has another decimal mark than the rest; see {option}"
            )
        raise Unreadable(
            max(failures), f"{shown(word)} is not a finite number" if word else "a number is missing"
        )
    if len(readings) == 1:
        return readings.popitem()[1]
    differ = np.flatnonzero(readings["."] != readings[","])
    integral = [values for values in readings.values() if (values == values.round()).all()]
    if whole and len(integral) == 1:
        return integral[0]
    if not len(differ) or (usual == "." and not any("," in plain[i] for i in differ)):
        return readings["."]
    i = differ[0]
    raise Unreadable(
        i,
        f"{shown(words[i])} could be {readings['.'][i]:g} or {readings[','][i]:g}; set {option} to '.'"
        " or ','",
    )


def _date(word: str, order: str) -> date | None:
    """The date if the parts that could be either are in this order. A month alone is its first day."""
    word = re.sub(
        r"(?<=\d)(st|nd|rd|th)\b|\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", _CLOCK.sub("", word).lower()
    )
    if compact := re.fullmatch(r"(\d{4})-?m?(\d\d)(\d\d)?", word):
        word = "-".join(filter(None, compact.groups()))
    parts = re.findall(r"\d{1,9}|[^\W\d]+", word)
    fields: dict[str, int] = {}
    rest = []
    for part in parts:
        months = [n for n, name in enumerate(_MONTHS.split(), 1) if len(part) > 2 and name.startswith(part)]
        if months and "m" not in fields:
            fields["m"] = months[0]
        elif not part.isdecimal() or len(part) not in (1, 2, 4):
            return None
        elif len(part) == 4 and "y" not in fields:
            fields["y"] = int(part)
        else:
            rest.append(int(part))
    if len(parts) not in (2, 3) or (len(parts) == 2 and not fields):
        return None
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif order == "ymd" and ("y" in fields or "m" in fields):
        order = "dmy"
    wanted = [key for key in order if key not in fields and (key != "d" or len(parts) == 3)]
    short_year = "y" in wanted
    fields |= dict(zip(wanted, rest, strict=False))
    try:
        year = fields["y"] + (1900 if fields["y"] >= 69 else 2000) * short_year
        return date(year, fields["m"], fields.get("d", 1))
    except (KeyError, ValueError):
        return None


def is_date(word: str) -> bool:
    return any(_date(word, order) for order in DATE_ORDERS)


def dates(words: Sequence[str], order: str | None, option: str) -> list[date]:
    """Read a column with one order of day and month throughout, or ask for `option`."""
    readings, failures = list[list[date]](), []
    for candidate in [order] if order else DATE_ORDERS:
        found = [_date(word, candidate) for word in words]
        if None in found:
            failures.append(found.index(None))
        elif candidate != "ymd" or not readings or "-" in words[0]:  # 04/11/02 is seldom year first
            readings.append([day for day in found if day])
    if not readings:
        raise Unreadable(max(failures), f"{shown(words[max(failures)])} is not a date that fits the others")
    for other in readings[1:]:
        for i in np.flatnonzero(np.array(readings[0]) != np.array(other))[:1].tolist():
            raise Unreadable(
                i,
                f"{shown(words[i])} could be {readings[0][i]} or {other[i]}; set {option} to dmy, mdy or ymd",
            )
    return readings[0]
