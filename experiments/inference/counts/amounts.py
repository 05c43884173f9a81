"""The numbers of people in a column, from the unit in which it is written."""

import re

import numpy as np

from abm.io.tables import values
from abm.io.tables.table import Table
from abm.io.text import at
from experiments.inference.counts import units, words
from experiments.inference.counts.reading import COUNTED, UNITS, Reading, advised
from experiments.inference.counts.units import Captions
from ode._support.checks import InputError, shown

_GROUPED = re.compile(r"[1-9]\d{0,2}(\.\d{3})*")
_FEW = 1000  # counts below this, with a decimal or two, are probably in thousands


def _largest(table: Table, column: int) -> float:
    """Roughly, whatever the decimal mark."""
    digits = [
        re.sub(r"[,.' ](?=\d{3}\b)", "", word).replace(",", ".") for word in words.distinct(table, column)
    ]
    return max((float(word) for word in digits if re.fullmatch(r"\d+(\.\d*)?", word)), default=0)


def _has_decimals(table: Table, column: int) -> bool:
    return any(re.fullmatch(r"\d+[.,](\d?[1-9]|[1-9]0)", word) for word in words.distinct(table, column))


def unit_of(
    table: Table, role: str, column: int, reading: Reading, captions: Captions, members: float = 0
) -> str:
    """A unit that a title states is the members'. It is another column's if that is else too small."""
    if role in reading.unit:
        return reading.unit[role]
    if unit := units.in_heading(table, column, captions):
        return "people" if unit == "percent" and role != "members" else unit
    if role == "members" and units.is_share(table, column, captions):
        raise _ask(table, role, f"{table.name(column)} looks like a share, and not a number of people")
    unit, text, is_named = units.around(table, role, captions) or ("people", "", False)
    if unit == "percent":
        applies = role == "members" and _has_decimals(table, column) and _largest(table, column) <= 100
    else:
        least = members if role == "electorate" else members / 100
        applies = unit != "people" and (role == "members" or is_named or _largest(table, column) < least)
    if not applies:
        return "people"
    undo = f"; if they are not, give `{advised('--unit', role, 'people')}`" * (role in COUNTED)
    words.say(table, f"because of {shown(text)}, the {role} are taken to be in {unit}{undo}.")
    return unit


def _ask(table: Table, role: str, cause: str) -> InputError:
    settings = " or ".join(
        f"`{advised('--unit', role, unit)}`" for unit in ("thousands", "millions", "percent", "people")
    )
    return at(table.path, None, f"{cause}; give {settings}, or another column by --column {role}=NAME")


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
            decimal = "," if any(re.fullmatch(r"\d{1,3}", one) for one in plain) else None
        if decimal is None and table.separator == ";" and has_points and all(map(_GROUPED.fullmatch, plain)):
            decimal = ","
        is_doubtful = table.separator == ";" or is_round or unit == "thousands"
        whole = unit == "people" or (unit == "thousands" and not has_points and table.separator != ";")
        found = values.numbers(plain, decimal, "--decimal", usual=None if is_doubtful else ".", whole=whole)
        if (is_bad := ~np.isfinite(found) | (found < 0)).any():
            index = int(is_bad.argmax())
            raise values.Unreadable(
                index, f"{texts[index]} is {'negative' if found[index] < 0 else 'not finite'}"
            )
        if unit == "percent" and found.max() > 100:
            raise values.Unreadable(
                int(found.argmax()), f"{texts[found.argmax()]} is over 100 per cent; see --unit"
            )
        return found

    counts = np.full(len(table), np.nan)
    known = np.array([not words.is_missing(word) for word in table.text(column)])
    if known.any():
        counts[known] = table.rows(known).convert(column, read)
    return counts if unit == "people" else (counts * UNITS[unit]).round(12 if unit == "percent" else 0)


def looks_scaled(counts: np.ndarray) -> bool:
    """Whether they are small, with a decimal or two, as published thousands and shares are."""
    is_short = np.allclose(counts, counts.round(2), rtol=0, atol=1e-9, equal_nan=True)
    return bool((counts % 1 > 0).any() and np.nanmax(counts) < _FEW and is_short)


def check_whole(table: Table, role: str, column: int, counts: np.ndarray) -> None:
    """For a column whose unit nobody has stated."""
    is_broken = counts % 1 > 0
    if not is_broken.any():
        return
    row = int(is_broken.argmax())
    cell = f"{table.text(column)[row]} under {table.name(column)} (line {table.lines[row]})"
    cause = f"{cell} is no whole number of people"
    if looks_scaled(counts):
        raise _ask(table, role, cause)
    words.say(
        table, f"{cause}. If the column is in thousands, give `{advised('--unit', role, 'thousands')}`."
    )
