"""Which two columns of an edge list hold the people."""

import itertools
import re

import numpy as np

from abm.io.advice import setting
from abm.io.tables import values
from abm.io.tables.table import EMPTY, Table

_PAIRS = (
    "source target, from to, src dst, src dest, src tgt, src trg, source destination, origin destination, "
    "sender receiver, sender recipient, ego alter, caller callee, caller receiver, follower followee, "
    "nominator nominee, actor recipient, tail head, i j, u v"
)
_END_NAMES = [tuple(pair.split()) for pair in _PAIRS.split(", ")]
_LAST_RESORT = ("start", "end")  # these more often are times
NOUNS = r"node|vertex|person|user|actor|id|name|author|character|friend|contact|student"
# What people belong to, attend or make.
_THINGS = (
    r"event|group|club|organi[sz]ation|org|affiliation|board|company|firm|committee|meeting|movie|film|item|"
    r"product|paper|article|publication|project|forum|topic|thread|course|bill|team|venue|place|location|"
    r"class|classroom|school|party|association|society|panel|session|seminar|conference|journal|book|hashtag"
)
_TIME_WORDS = r"time|timestamp|date|datetime|year|month|day|start|end|begin|stop|onset|terminus|duration|t"
_YEAR = re.compile(r"(1[5-9]|20)\d\d")
_SAMPLE = 300  # distinct cells


def bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def heads_nominations(name: str) -> bool:
    return bool(re.search(r"(?i)friend|alter|nomin|contact", name))


def names_a_thing(name: str) -> bool:
    return bool(re.fullmatch(rf"({_THINGS})s?(id|name|no|nr|number)?", bare(name)))


def named_pairs(names: list[str]) -> list[tuple[int, int]]:
    """The columns that a header names as ends, likeliest first: source and target, or node1 and node2."""
    plain = [bare(name) for name in names]
    stems = [re.sub(NOUNS, "", name) for name in plain]
    with_noun = [stem if stem != name else None for stem, name in zip(stems, plain, strict=True)]
    found = []
    for words, pairs in (
        (plain, _END_NAMES),
        (with_noun, [*_END_NAMES, _LAST_RESORT, ("1", "2"), ("a", "b")]),
        (plain, [_LAST_RESORT]),
    ):
        for tail, head in pairs:
            has_third = {"1": "3", "a": "c"}.get(tail, "") in [word for word in words if word]
            if words.count(tail) == words.count(head) == 1 and not has_third:
                found.append((words.index(tail), words.index(head)))
    return found


def named_ends(names: list[str]) -> tuple[int, int] | None:
    return next(iter(named_pairs(names)), None)


def codes_in(table: Table, column: int) -> set[int]:
    return set(np.flatnonzero(np.bincount(table.cells[:, column])).tolist()) - {EMPTY}


def sample_of(table: Table, column: int) -> list[str]:
    """Some of a column's distinct cells, but for missing ones."""
    words = (table.words[code] for code in np.unique(table.cells[: 20 * _SAMPLE, column])[:_SAMPLE])
    return [word for word in words if word and word.lower() not in values.NO_VALUE]


def is_headed_as_time(table: Table, column: int) -> bool:
    words = re.findall(r"[a-z]++", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.name(column)).lower())
    return any(re.fullmatch(_TIME_WORDS, word) for word in words) and not re.search(NOUNS, "".join(words))


def holds_measurements(table: Table, column: int) -> bool:
    """Whether its cells are fractions, dates or times of day, which people are seldom called."""
    words = sample_of(table, column)
    if words and all(values.is_number(word) or word.lower() == "inf" or word[0] == "{" for word in words):
        return not all(re.fullmatch(r"[+-]?\d++(\.0*+)?|\d(\.\d++)?[eE]\+\d++", word) for word in words)
    clock = r"\d\d?:\d\d(:\d\d)?"
    is_time = [
        re.fullmatch(clock, word) or (re.search(r"\d[-/.]|\d:\d", word) and values.is_date(word))
        for word in words
    ]
    return bool(words) and all(is_time)


def holds_times(table: Table, column: int) -> bool:
    """By its heading, or else by its cells: dates, or many numbers that never fall or count from 1970."""
    words = sample_of(table, column)
    if not words or bare(table.name(column)) == "duration":
        return False
    if not all(word.isdecimal() and len(word) < 20 for word in words):
        is_date = all(values.is_date(word) and not values.is_number(word) for word in words)
        return is_date or (is_headed_as_time(table, column) and all(map(values.is_number, words)))
    if table.header:
        return is_headed_as_time(table, column)
    head = [table.words[code] for code in table.cells[:_SAMPLE, column]]
    numbers = np.array([float(word) for word in head if word.isdecimal()])
    steps = np.diff(numbers)
    is_sorted = (steps >= 0).all() and not (steps == 1).all() and len(set(head)) > len(head) / 10 + 2
    return bool(is_sorted or numbers.min(initial=np.inf) > 1e8)


def _kind(table: Table, column: int) -> str:
    if holds_measurements(table, column):
        return "measure"
    return "whole" if all(map(values.is_number, sample_of(table, column))) else "text"


class _Overlaps:
    """People are in both ends' columns, so those two share the most."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self._codes = {column: codes_in(table, column) for column in columns}

    def count(self, pair: tuple[int, int]) -> int:
        return len(self._codes[pair[0]] & self._codes[pair[1]])

    def share(self, one: int, other: int) -> float:
        return self.count((one, other)) / max(1, len(self._codes[one] | self._codes[other]))

    def score(self, pair: tuple[int, int]) -> float:
        """Row numbers share many labels with anything, and two flags share all that they have."""
        return self.count(pair) * self.share(*pair)


def _question(table: Table, columns: list[int], overlaps: _Overlaps) -> Exception:
    likely = list(max(itertools.combinations(columns[:12], 2), key=overlaps.score))
    if len(codes_in(table, likely[0])) == len(table):  # it may only number the ties
        rest = itertools.combinations([column for column in columns[:12] if column != likely[0]], 2)
        runner_up = max(rest, key=overlaps.score, default=None)
        if runner_up and overlaps.score(runner_up) >= overlaps.score((likely[0], likely[1])) / 2:
            likely = list(runner_up)
    advice = f"as in {setting('columns', [column + 1 for column in likely])}"
    if table.numbered and table.header:
        advice = f"as in {setting('columns', [table.key(column) for column in likely])}"
    first, *others = columns
    named = [
        column
        for column in others
        if overlaps.count((first, column)) >= 0.5 * len(codes_in(table, column)) > 0
    ]
    if len(named) > 1 and len(codes_in(table, first)) == len(table):
        survey = setting("columns", [table.key(column) for column in (first, *named)])
        ways = [f"as in {survey} if a row is a person and those whom they name", f"{advice} if it is one tie"]
        if overlaps.share(first, named[0]) < 0.5:  # the first column more likely numbers the ties
            ways.reverse()
        advice = ", or ".join(ways)
    if any(len(codes_in(table, column)) == len(table) for column in columns[:2]):
        advice += ". But a table of people and their attributes belongs in population.nodes"
    shown = " | ".join((table.header or table.row(0))[:8])
    if not overlaps.count((likely[0], likely[1])):
        return table.error(
            0,
            f"no two of its {table.width} columns ({shown}) share a label, as the ends of ties would."
            " A table of people belongs in population.nodes. For two-mode data, name two columns in"
            " population.columns, and see population.two_mode",
        )
    return table.error(
        0,
        f"it is not evident which two of the {table.width} columns are the people ({shown}); give them"
        f" by name, or by position counting from 1, {advice}",
    )


def _evident_ends(table: Table, columns: list[int], must_overlap: bool) -> tuple[int, int]:
    """The first two columns, if no other column could as well be people."""
    tail, head, *others = columns
    if not others and not must_overlap:
        return tail, head
    overlaps = _Overlaps(table, columns)
    kinds = {column: _kind(table, column) for column in columns}
    rivals = []
    for column in others:
        with_ends = max(overlaps.share(tail, column), overlaps.share(head, column))
        if kinds[column] != "measure" and (with_ends or kinds[column] in (kinds[tail], kinds[head])):
            rivals.append(with_ends)
    if not rivals and kinds[tail] == kinds[head] and not must_overlap:
        return tail, head
    if max(rivals, default=0) < 0.75 * overlaps.share(tail, head):
        return tail, head
    raise _question(table, columns, overlaps)


def _may_be_a_spell(table: Table, pair: tuple[int, int]) -> bool:
    """Whether two columns that are named as ends may say from when to when."""
    if any(holds_measurements(table, column) for column in pair):
        return True
    words = [word for column in pair for word in sample_of(table, column)]
    is_start = bare(table.name(pair[0])) == _LAST_RESORT[0]
    return all(word.isdecimal() if is_start else _YEAR.fullmatch(word) for word in words)


def end_columns(table: Table, weight_column: int | None) -> tuple[int, int]:
    """By the header if it names them, and else by what the columns hold."""
    columns = [column for column in range(table.width) if column != weight_column]
    if len(columns) < 2:
        raise table.error(0, "an edge needs two people, and this row has one cell; is the separator unusual?")
    pairs = named_pairs(table.header or [])
    if (
        len(pairs) > 1
        and bare(table.name(pairs[0][0])) == "from"
        and bare(table.name(pairs[1][0]))[-1] in "1a"
    ):
        pairs = pairs[1:]  # beside person1 and person2, these say from when to when
    for pair in pairs:
        if not _may_be_a_spell(table, pair):
            return pair
    if pairs:
        others = [column for column in columns if column not in pairs[0]][:12]
        overlaps = _Overlaps(table, others)
        if not any(map(overlaps.count, itertools.combinations(others, 2))):
            return pairs[0]
        raise _question(table, others, overlaps)
    people = [k for k in columns[:40] if not is_headed_as_time(table, k) and not holds_measurements(table, k)]
    people = [column for column in people if bare(table.name(column)) != "weight"]
    if len(people) < 2:
        return _evident_ends(table, columns[:40], must_overlap=False)
    return _evident_ends(table, people, must_overlap=people[:2] != columns[:2])


def rival_ends(table: Table, unused: list[int]) -> tuple[int, int] | None:
    """Two columns of names that are not used, and share labels as ends would."""
    names = [column for column in unused[:12] if _kind(table, column) == "text"]
    overlaps = _Overlaps(table, names)
    pair = max(itertools.combinations(names, 2), key=overlaps.score, default=None)
    return pair if pair and overlaps.count(pair) >= 3 and overlaps.share(*pair) >= 0.3 else None
