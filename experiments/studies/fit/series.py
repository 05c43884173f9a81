"""A table of membership counts through time, as `fit` needs it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from abm.io import values
from abm.io.table import Table, load, parse_table
from abm.io.text import at, read_bytes
from experiments.scenario import bundled
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

DAYS = {"day": 1.0, "year": 365.25}
_ROLES = {
    "time": r"\b(dates?|time|month|years?|days?|period|datum|t)\b",
    "members": r"\bmember|^m$",
    "votes": r"\b(votes?|ballots)\b",
    "electorate": r"\b(electorate|total|population|all)\b|^(registered|registration)( voters)?$|^voters$",
}
_MISSING = ("", "na", "n/a", "nan", "-", "..", ".", "\u2013")


@dataclass(frozen=True)
class Series:
    """Rows in order of time. A count that is not known is NaN."""

    times: np.ndarray  # in `unit`: as written, or since the first date
    labels: list[str]
    members: np.ndarray
    votes: np.ndarray
    electorate: np.ndarray
    unit: str
    origin: date | None

    def time_of(self, text: Any, order: str | None) -> float:
        """A time that the user names, as for --split."""
        try:
            if self.origin:
                return (values.dates([str(text)], order, "--date-order")[0] - self.origin).days / DAYS[
                    self.unit
                ]
            return float(values.numbers([str(text)], None, "--decimal")[0])
        except values.Unreadable as error:
            raise InputError(f"--split: {error}") from None


def _with_header(table: Table) -> Table:
    def is_data(row: list[str]) -> bool:
        return sum(values.is_number(cell) or values.is_date(cell) for cell in row) >= 2

    first = table.find_row(is_data)
    if first is None:
        raise table.error(0, "no row holds a time and a count")
    if first and values.is_number(table.row(first - 1)[0]) + values.is_date(table.row(first - 1)[0]):
        first -= 1  # a row of data with a bad count, which will be named
    return table.starting_at(max(0, first - 1), header=first > 0)


def _columns(table: Table, chosen: Mapping[str, Any]) -> dict[str, int]:
    found = {
        role: table.column(f"--column {role}", name)
        for role, name in checks.known_keys("--column ", chosen, _ROLES).items()
    }
    if len(set(found.values())) < len(found):
        raise InputError("--column gives one column two roles")
    names = [re.sub(r"[\W_]+", " ", name.lower()).strip() for name in table.header or []]
    for role, pattern in _ROLES.items():
        hits = [k for k, name in enumerate(names) if re.search(pattern, name) and k not in found.values()]
        if role not in found and len(hits) > 1:
            raise at(
                table.path,
                None,
                f"{' or '.join(map(table.name, hits))} could be the {role}; choose with --column {role}=NAME",
            )
        if role not in found and hits:
            found[role] = hits[0]
    if "time" not in found and 0 not in found.values():
        found["time"] = 0
    spare = [k for k in range(table.width) if k not in found.values()]
    numeric = [k for k in spare if any(map(values.is_number, table.text(k)))]
    if "members" not in found and len(numeric) == 1:
        found["members"] = numeric[0]
    for role in ("time", "members"):
        if role not in found:
            names = [table.name(k) for k in range(table.width)]
            raise at(
                table.path,
                None,
                f"it is not evident which of {', '.join(names)} is the {role}; give --column {role}=NAME, and"
                " likewise the electorate",
            )
    if unused := [table.name(k) for k in numeric if k not in found.values()]:
        notices.warning(f"{table.path}: no use is made of {', '.join(unused)}; see --column.")
    return found


def _counts(table: Table, column: int | None, decimal: str | None) -> np.ndarray:
    counts = np.full(len(table), np.nan)
    if column is not None:
        known = np.array([word.lower() not in _MISSING for word in table.text(column)])
        if known.any():
            counts[known] = table.rows(known).amounts(column, decimal, "--decimal", whole=True)
    return counts


def _times(
    table: Table, column: int, unit: str | None, order: str | None, decimal: str | None
) -> tuple[np.ndarray, list[str], str, date | None]:
    texts = table.text(column)
    packed = all(re.fullmatch(r"(19|20)\d\d[01]\d([0-3]\d)?|\d\d?\.(19|20)\d\d", text) for text in texts)
    if packed or sum(map(values.is_number, texts)) <= len(texts) / 2:
        days = table.convert(column, lambda words: values.dates(words, order, "--date-order"))
        origin, unit = min(days), unit or "day"
        return (
            np.array([(day - origin).days for day in days]) / DAYS[unit],
            [str(day) for day in days],
            unit,
            origin,
        )
    if order:
        raise at(table.path, None, "--date-order applies to dates, and these times are numbers")
    times = table.convert(column, lambda words: values.numbers(words, decimal, "--decimal"))
    unit = unit or ("day" if re.search(r"(?i)\bdays?\b", table.name(column)) else None)
    if unit is None and np.ptp(times) > 400:
        raise at(
            table.path,
            None,
            f"the times span {np.ptp(times):g}, which is long for years; give --time-unit day or year",
        )
    return times, [f"{time:.10g}" for time in times], unit or "year", None


def read_series(
    path: str,
    columns: Mapping[str, Any],
    *,
    unit: str | None,
    order: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Series:
    content = bundled.COUNTS.get(path) or load(path, read_bytes(path), encoding, "--")
    table = _with_header(parse_table(path, content, sheet, "--"))
    found = _columns(table, columns)
    times, labels, unit, origin = _times(table, found["time"], unit, order, decimal)
    members, votes, electorate = (
        _counts(table, found.get(role), decimal) for role in ("members", "votes", "electorate")
    )
    rank = np.argsort(times, kind="stable")
    for k in np.flatnonzero(np.diff(times[rank]) == 0):
        raise table.error(rank[k + 1], f"the time {labels[rank[k]]} is also on line {table.lines[rank[k]]}")
    if unknown := int((np.isnan(members) & np.isnan(votes)).sum()):
        notices.warning(f"{path}: {unknown} of the rows have no count, and are left out.")
    rank = rank[~(np.isnan(members) & np.isnan(votes))[rank]]
    return Series(
        times[rank], [labels[k] for k in rank], members[rank], votes[rank], electorate[rank], unit, origin
    )
