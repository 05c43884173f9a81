"""Tables with a row for each timed contact. They can be very long, so they are read a piece at a time."""

import dataclasses
import itertools
from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.io.advice import setting, some
from abm.io.containers import Content
from abm.io.networks import edge_columns, edge_header, edge_values, times
from abm.io.networks.listing import Listing, Relations
from abm.io.tables import value_labels
from abm.io.tables.table import EMPTY, Table, parse_table
from abm.io.text import at, check_memory
from abm.population.settings import Population
from ode._support import checks

PIECE = 1 << 22  # characters
CONTACT_BYTES = 80  # at the peak, on the way to a replay


class Columns(NamedTuple):
    tail: int
    head: int
    start: int
    end: int | None
    relation: int | None


def _tables(content: Content, population: Population) -> Iterator[Table]:
    """Each piece after the first is read under the first one's opening, so that its columns are the same."""
    settings = times.settings_of(population)
    named = [name for name in (settings.start, settings.end) if isinstance(name, str)]
    text = content.data
    if isinstance(text, bytes) or len(text) < 2 * PIECE or '"' in text:
        yield edge_header.with_header(parse_table(content, "population."), population, named)
        return
    low = text.find("\n", PIECE) + 1 or len(text)
    first = edge_header.with_header(
        parse_table(content._replace(data=text[:low]), "population."), population, named
    )
    yield first
    opened = int(first.lines[min(100, len(first) - 1)])
    opening = "".join(line + "\n" for line in text[:low].split("\n", opened)[:opened])
    line = text.count("\n", 0, low)
    while low < len(text):
        high = text.find("\n", low + PIECE) + 1 or len(text)
        piece = content._replace(data=opening + text[low:high])
        table = parse_table(piece, "population.")
        shifted = np.where(table.lines > opened, table.lines + line - opened, table.lines)
        table = edge_header.with_header(dataclasses.replace(table, lines=shifted), population, named)
        yield table.rows(table.lines > opened)
        line += text.count("\n", low, high)
        low = high


def _ends(table: Table, population: Population, taken: list[int | None]) -> tuple[int, int]:
    if population.columns:
        if len(population.columns) > 2:
            raise at(table.path, None, "population.columns names the two people of a contact, and no more")
        tail, head = (table.column("population.columns", name) for name in population.columns)
        return tail, head
    for pair in edge_columns.named_pairs(table.header or []):
        if not set(pair) & set(taken):
            return pair
    others = [column for column in range(table.width) if column not in taken]
    if len(others) < 2:
        raise table.error(0, "a contact needs two people beside its times")
    if len(others) > 2 and not edge_columns.codes_in(table, others[0]) & edge_columns.codes_in(
        table, others[1]
    ):
        advice = setting("columns", [table.key(column) for column in others[-2:]])
        raise table.error(0, f"it is not evident which two columns are the people; name them, as in {advice}")
    return others[0], others[1]


def _relation_column(table: Table, population: Population, taken: list[int | None]) -> int:
    """The only one that has a relation which is asked for."""
    taken = [*taken, *(table.column("population.columns", name) for name in population.columns or ())]
    holding = []
    for column in (column for column in range(table.width) if column not in taken):
        words = [table.words[code] for code in edge_columns.codes_in(table, column)]
        holding += [column] * any(checks.match(name, words) for name in population.relation or ())
    if len(holding) != 1:
        raise at(
            table.path,
            None,
            "it is not evident where population.relation is; give population.relation_column",
        )
    return holding[0]


def _columns(table: Table, population: Population) -> tuple[Columns, str]:
    """With the note that says what they are."""
    settings = times.settings_of(population)
    if settings.start is None:
        raise at(
            table.path, None, "population.replay.start must name the column of times, as in { start = 1 }"
        )
    start = table.column("population.replay.start", settings.start)
    end, relation = (
        None if name is None else table.column(f"population.{key}", name)
        for key, name in (("replay.end", settings.end), ("relation_column", population.relation_column))
    )
    taken = [start, end, edge_values.weights_of(table, population)[0]]
    if population.relation and relation is None:
        relation = _relation_column(table, population, taken)
    taken.append(relation)
    tail, head = _ends(table, population, taken)
    used = [column for column in (tail, head, *taken) if column is not None]
    if len(set(used)) < len(used):
        raise at(table.path, None, "population.columns, population.replay and population.weight must differ")
    note = f"The people are in columns {table.name(tail)} and {table.name(head)}"
    if unused := [table.name(column) for column in range(table.width) if column not in used]:
        note += f", and no use is made of {some(unused)}"
    return Columns(tail, head, start, end, relation), f"{note}."


def _coded(table: Table, column: int, codes: defaultdict[str, int]) -> bytes:
    if (missing := table.cells[:, column] == EMPTY).any():
        raise table.error(missing.argmax(), f"column {table.name(column)} is empty; is the file cut short?")
    return table.convert(column, lambda words: [codes[word] for word in words]).astype(np.int32).tobytes()


def read(content: Content, population: Population) -> Listing:
    for key in ("within", "two_mode"):
        if getattr(population, key) not in (None, "no"):
            raise at(content.path, None, f"population.{key} cannot be used with population.replay")
    if isinstance(content.data, str):
        check_memory(content.path, CONTACT_BYTES * content.data.count("\n"))
    people: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    kinds: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    tails, heads, lines, relations = (array("i") for _ in range(4))
    starts, ends, weights = (array("d") for _ in range(3))
    tables = _tables(content, population)
    first = next(tables)
    columns, note = _columns(first, population)
    has_dates = times.are_dates(first.text(columns.start))
    for table in itertools.chain([first], tables):
        table = value_labels.for_people(table, columns[:2], population)
        tails.frombytes(_coded(table, columns.tail, people))
        heads.frombytes(_coded(table, columns.head, people))
        lines.frombytes(table.lines.astype(np.int32).tobytes())
        if columns.relation is not None:
            relations.frombytes(_coded(table, columns.relation, kinds))
        if (found := edge_values.weights_of(table, population)[1]) is not None:
            weights.frombytes(found.astype(float).tobytes())
        for column, own in ((columns.start, starts), (columns.end, ends)):
            if column is not None:
                found = table.convert(column, lambda x: times.read_times(x, population, as_dates=has_dates))
                own.frombytes(found.astype(float).tobytes())
    listing = Listing(
        list(people), np.asarray(tails), np.asarray(heads), lines=np.asarray(lines), notes=[note]
    )
    listing.weights = np.asarray(weights) if weights else None
    listing.starts = np.asarray(starts)
    listing.ends = np.asarray(ends) if ends else None
    listing.has_dates = has_dates
    listing.relations = Relations(list(kinds), np.asarray(relations)) if relations else None
    return listing
