"""Choosing rows: by --where, and asking for it when a table holds several series."""

import json
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.io.advice import some
from abm.io.tables import values
from abm.io.tables.table import Table
from abm.io.text import at
from experiments.inference.counts import cells, words
from experiments.inference.counts.reading import advised
from ode._support import checks
from ode._support.checks import InputError

_PARTY = re.compile(r"\b(party|parties|partei|parti|partido|partij|affiliation)(name)?\b")
_ONLY_PARTY = re.compile(rf"(political )?{_PARTY.pattern}( (name|code|abbr\w*|affiliation))?")


def _number(word: str) -> float | None:
    return float(word) if re.fullmatch(r"-?\d+(\.\d*)?", word) else None


def rows_with(table: Table, column: int, wanted: str) -> np.ndarray:
    """Letter case does not matter, nor how a number is written."""
    number = _number(wanted)
    codes = [
        code
        for code in np.unique(table.cells[:, column])
        if table.words[code].casefold() == wanted.casefold()
        or (number is not None and _number(table.words[code]) == number)
    ]
    return np.isin(table.cells[:, column], codes)


def chosen_rows(table: Table, where: Mapping[str, str | list[str]]) -> tuple[Table, list[int]]:
    """The rows that meet every condition, and the columns that those name."""
    chosen = table
    columns = []
    conditions: list[str] = []
    for name, wanted in where.items():
        column = table.column("--where", name)
        kept = np.zeros(len(chosen), bool)
        for value in [wanted] if isinstance(wanted, str) else wanted:
            rows = rows_with(chosen, column, value)
            if not rows.any():
                among = f" with {' and '.join(conditions)}" if conditions else ""
                hint = checks.suggestion(value, words.distinct(chosen, column))
                raise at(table.path, None, f"--where: no row{among} has {name}={value}; {hint}")
            kept |= rows
        under = rows_with(chosen, column, "")[1:] & kept[:-1] & ~kept[1:]
        if under.any():
            lines = some(dict.fromkeys(chosen.lines[1:][under]))
            words.say(
                table, f"rows with a blank {name} are left out, though under chosen ones (line {lines})."
            )
        chosen = chosen.rows(kept)
        columns.append(column)
        conditions.append(f"{name}={wanted if isinstance(wanted, str) else json.dumps(wanted)}")
    if len(chosen) < len(table):
        words.say(
            table, f"only {' and '.join(conditions)} is read: {len(chosen):,} of {len(table):,} counts."
        )
    return chosen, columns


def folded(table: Table, column: int) -> np.ndarray:
    """A code for each row's label, whatever its letter case."""
    return pd.factorize(np.array([word.casefold() for word in table.text(column)], object))[0]


def groups(*codes: np.ndarray) -> np.ndarray:
    """A code for each distinct combination."""
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def telling_columns(table: Table, times: np.ndarray, spare: list[int]) -> list[int]:
    """A few columns that tell apart the rows of each time: a party's first, then text before numbers."""
    rank = {}
    for column in spare:
        written = [word for word in words.distinct(table, column) if not words.is_missing(word)]
        is_numeric = sum(map(values.is_number, written)) > len(written) / 2
        # A label recurs from time to time, and another count does not.
        if not is_numeric or len(written) <= len(table) / 2:
            rank[column] = (not is_party(table, column), is_numeric, -len(written))
    found = []
    known = groups(times)
    for column in sorted(rank, key=rank.__getitem__):
        finer = groups(known, folded(table, column))
        if finer.max() > known.max():
            found.append(column)
            known = finer
    if any(words.is_total(word) for column in found for word in words.distinct(table, column)):
        # A total may be that of a group, such as a state, whose column tells no further rows apart.
        for column, (_, is_numeric, _) in rank.items():
            size = groups(times, folded(table, column)).max()
            if column not in found and not is_numeric and groups(times).max() < size < known.max():
                found.append(column)
    return found


def is_party(table: Table, column: int) -> bool:
    if not _PARTY.search(words.plain_name(table, column)):
        return False
    return not all(values.is_number(word) or words.is_missing(word) for word in words.distinct(table, column))


def where_advice(table: Table, column: int, value: str | list[str]) -> str:
    return advised("--where", table.key(column), value)


def _one_series(table: Table, times: np.ndarray, columns: list[int]) -> str:
    """Settings that leave one row for each time: one party, and a total of the rest if none is lacking."""
    settings = []
    for column in columns:
        if len(np.unique(times)) == len(times):
            break
        labels = words.distinct(table, column)
        if is_party(table, column):
            label = next((label for label in labels if label and not words.is_total(label)), labels[0])
        else:
            label = next(filter(words.is_total, labels), "")
            totalled = groups(times, *(folded(table, other) for other in columns if other != column))
            if not label or not np.isin(totalled, totalled[rows_with(table, column, label)]).all():
                continue
        settings.append(where_advice(table, column, label))
        rows = rows_with(table, column, label)
        table = table.rows(rows)
        times = times[rows]
    if len(np.unique(times)) < len(times):
        settings.append("--sum")
    return " ".join(settings)


def _part_of_a_year(table: Table, times: np.ndarray, column: int) -> str | None:
    """What a column beside years may hold."""
    written = words.distinct(table, column)
    if not all(words.is_year(f"{time:g}") for time in times):
        return None
    if not all(map(str.isdecimal, written)):
        if len(cells.month_numbers(written[:13])) == len(written):
            return "month"
        return "quarter" if all(map(cells.quarter_number, written)) else None
    numbers = sorted(map(int, written))
    if numbers == [1, 2, 3, 4]:
        return "quarter"
    return "month" if numbers[0] >= 1 and 4 < numbers[-1] <= 12 else None


def several_series(table: Table, times: np.ndarray, columns: list[int]) -> InputError:
    """The question to ask when the rows of a time differ in `columns`."""
    kinds = " and ".join(f"{table.name(k)} ({some(words.distinct(table, k))})" for k in columns)
    advice = _one_series(table, times, columns)
    if advice == "--sum":
        example = where_advice(table, columns[0], table.text(columns[0])[0])
        advice = (
            f"choose one, as in `{example}`, or, if they are parts of one count, add them up with `--sum`"
        )
        if part := _part_of_a_year(table, times, columns[0]):
            setting = advised("--column", part, table.key(columns[0]))
            advice = f"if they are {part}s, give `{setting}`; else {advice}"
        if any(words.is_total(word) for column in columns for word in words.distinct(table, column)):
            advice = "add them up with `--sum`, which counts no total twice, or choose with --where"
    else:
        advice = f"choose one series, as in `{advice}`"
    return at(table.path, None, f"there are rows for each {kinds}; {advice}")


def check_one_party(table: Table, times: np.ndarray, spare: list[int]) -> None:
    """Parties that share times or take turns are several. One that follows another may be a new name."""
    for column in spare:
        if not is_party(table, column):
            continue
        parties = folded(table, column)
        turns = np.count_nonzero(np.diff(parties[np.argsort(times, kind="stable")]))
        take_turns = turns > parties.max() and _ONLY_PARTY.fullmatch(words.plain_name(table, column))
        if take_turns or groups(times, parties).max() > groups(times).max():
            others = [k for k in telling_columns(table, times, spare) if k != column]
            labels = words.distinct(table, column)
            if len(np.unique(times)) < len(times):
                raise several_series(table, times, [column, *others])
            advice = where_advice(table, column, labels[0])
            raise at(table.path, None, f"the rows are of {some(labels)}; choose one, as in `{advice}`")
