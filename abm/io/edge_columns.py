"""Finding an edge list's header, and the two columns that hold the ends of its edges."""

import dataclasses
import itertools
import re
from collections.abc import Callable

import numpy as np

from abm.io import values
from abm.io.listing import COUNT
from abm.io.rows import SPACES
from abm.io.table import EMPTY, Table
from abm.settings import Population
from ode._support import checks
from ode._support.notices import notices

_PAIRS = (
    "source target, from to, src dst, src dest, src tgt, src trg, source destination, origin destination, "
    "sender receiver, sender recipient, ego alter, tail head, start end, i j, u v"
)
_END_NAMES = [tuple(pair.split()) for pair in _PAIRS.split(", ")]
_NOUNS = r"node|vertex|person|user|actor|id|name|author|character|friend|contact|student"
_OTHER_NAMES = re.compile(rf"({_NOUNS})*|weights?|time(stamp)?|date|type|value|label|count")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def named_ends(names: list[str]) -> tuple[int, int] | None:
    """The two columns that a header names as the ends: source and target, node1 and node2, and the like."""
    bare = [_bare(name) for name in names]
    for tail, head in _END_NAMES:
        if bare.count(tail) == bare.count(head) == 1:
            return bare.index(tail), bare.index(head)
    stems = [re.sub(_NOUNS, "", name) for name in bare]
    for tail, head in [*_END_NAMES, ("1", "2"), ("a", "b")]:
        if stems.count(tail) == stems.count(head) == 1:
            ends = stems.index(tail), stems.index(head)
            if all(stems[column] != bare[column] for column in ends):
                return ends
    return None


def _recurs(table: Table, row: int) -> bool:
    """Whether a text in this row's first two cells is also in a later row, as people's labels are."""
    codes = [code for code in table.cells[row, :2] if code != EMPTY]
    return bool(np.isin(table.cells[row + 1 :, :2], codes).any())


def _named_header_row(table: Table, is_header: Callable[[list[str]], bool]) -> int | None:
    row = table.find_row(is_header)
    if row is None or any(_recurs(table, above) for above in range(row)):
        return None
    single_letters = max(map(len, table.row(row))) == 1
    if single_letters and _recurs(table, row):  # people who happen to be called i and j
        return None
    return row


def _first_row_is_header(table: Table) -> bool:
    """For a first row that does not name the ends. Where it could be either, this warns or asks."""
    first = table.row(0)
    later = [table.row(row) for row in range(1, min(200, len(table)))]
    if not later or all(map(values.is_number, first[:2])) or _recurs(table, 0):
        return False
    if all(_OTHER_NAMES.fullmatch(_bare(name)) for name in first[:2]):
        return True
    if any(map(values.is_number, first)):
        return False
    for column, name in enumerate(first):
        if name and all(values.is_number(row[column]) for row in later):
            return True
    doubt = f"{', '.join(first[:2])} could be a header or two people who are in no other row"
    ends = table.cells[1:, :2]
    repeated = np.bincount(ends.ravel())[ends] > 1
    if len(ends) >= 10 and repeated.any(axis=1).all():
        raise table.error(0, f"{doubt}; set population.header to true or false")
    notices.warning(f"{table.error(0, doubt)}. They were read as people; see population.header.")
    return False


def _with_commented_header(table: Table, is_header: Callable[[list[str]], bool]) -> Table:
    """SNAP's files name their columns in the last comment above the rows."""
    above = [comment for comment in table.comments if comment.line < table.lines[0]]
    if not above:
        return table
    separator = None if table.separator in (SPACES, "\t") else table.separator
    names = above[-1].text.lstrip("#%/ ").split(separator)
    if len(names) == table.width and is_header(names):
        return dataclasses.replace(table, header=[name.strip() for name in names])
    return table


def with_header(table: Table, population: Population) -> Table:
    """The table from its first edge on, with its header if it has one."""
    if population.header is False:
        return table.starting_at(0, header=False)
    asked = [name for name in (*(population.columns or ()), population.weight) if isinstance(name, str)]
    asked = [name for name in asked if name.lower() != COUNT and not name.isdecimal()]

    def is_header(row: list[str]) -> bool:
        return named_ends(row) is not None or any(checks.match(name, row) for name in asked)

    row = _named_header_row(table, is_header)
    if row is not None:
        return table.starting_at(row, header=True)
    if population.header or _first_row_is_header(table):
        return table.starting_at(0, header=True)
    return _with_commented_header(table.starting_at(0, header=False), is_header)


def _is_measure(word: str) -> bool:
    return values.is_number(word) or word.lower() in ("nan", "inf") or word.startswith("{")


def _column_kind(table: Table, codes: set[int]) -> str:
    sample = [table.words[code] for code in itertools.islice(codes, 500)]
    if all(word.isdecimal() for word in sample):
        return "whole"
    if all(map(_is_measure, sample)):
        return "measure"
    return "text"


def evident_ends(table: Table, weight_column: int | None) -> tuple[int, int]:
    """The first two columns, if no other column could as well be people."""
    columns = [column for column in range(table.width) if column != weight_column]
    if len(columns) < 2:
        raise table.error(0, "an edge needs two people, and this row has one cell; is the separator unusual?")
    tail, head, *others = columns
    if not others:
        return tail, head
    codes = {k: set(np.flatnonzero(np.bincount(table.cells[:, k])).tolist()) - {EMPTY} for k in columns}
    kinds = {column: _column_kind(table, codes[column]) for column in columns}

    def shared(one: int, other: int) -> int:
        return len(codes[one] & codes[other])

    def overlap(one: int, other: int) -> float:
        return shared(one, other) / max(1, len(codes[one] | codes[other]))

    rival_overlaps = []
    for column in others:
        with_ends = max(overlap(tail, column), overlap(head, column))
        if kinds[column] != "measure" and (with_ends or kinds[column] in (kinds[tail], kinds[head])):
            rival_overlaps.append(with_ends)
    if not rival_overlaps and kinds[tail] == kinds[head]:
        return tail, head
    if max(rival_overlaps, default=0) < 0.75 * overlap(tail, head):
        return tail, head
    likely = max(itertools.combinations(columns[:12], 2), key=lambda pair: shared(*pair))
    raise table.error(
        0,
        f"it is not evident which two of the {table.width} columns are the people"
        f" ({' | '.join(table.row(0)[:8])}); set population.columns by name, or by position counting from 1,"
        f" as in {[column + 1 for column in likely]}",
    )
