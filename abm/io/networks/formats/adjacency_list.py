"""Adjacency lists: a row for each person, with no header, who is followed by their neighbours."""

import dataclasses

import numpy as np

from abm.io.advice import setting
from abm.io.networks.formats.edge_list import people_of
from abm.io.networks.listing import Listing, wants_weights
from abm.io.tables import values
from abm.io.tables.table import EMPTY, Table
from abm.io.text import at
from abm.population.settings import Population

_BETWEEN = (":", "->", "--", "=>")  # may follow the person


def _without_marks(table: Table) -> Table:
    """As in `Ada: Ben Cem`."""
    words = table.words
    cells = table.cells.copy()
    if table.width > 1 and words[cells[0, 1]] in _BETWEEN:
        cells[cells[:, 1] == cells[0, 1], 1] = EMPTY
    elif all(word.endswith(":") for word in table.text(0)):
        code_of = {word: code for code, word in enumerate(words)}
        cells[:, 0] = [code_of.setdefault(word[:-1].strip(), len(code_of)) for word in table.text(0)]
        words = list(code_of)
    return dataclasses.replace(table, words=words, cells=cells)


def _has_header(table: Table) -> bool:
    """A header is words that come nowhere else, over every column."""
    top = table.cells[0, table.cells.any(axis=0)]
    is_words = not any(map(values.is_number, table.row(0)))
    return bool(
        table.width > 1
        and top[1:].all()
        and is_words
        and not np.isin(top[top != EMPTY], table.cells[1:]).any()
    )


def _refuse_metis(table: Table) -> None:
    """Its first row counts the nodes and edges, and the others list neighbours with no name before them."""
    top = [word for word in table.row(0) if word]
    if 2 <= len(top) <= 4 and all(word.isdecimal() and len(word) < 12 for word in top) and len(table) > 3:
        entries = np.count_nonzero(table.cells[1:])
        if len(table) - 1 <= int(top[0]) and entries == 2 * int(top[1]) and table.widths.max() > 2:
            raise at(table.path, None, "this is METIS, which is not read here; save it as an edge list")


def is_list(table: Table, population: Population) -> bool:
    """Whether rows of several lengths each begin with a person of their own, and go on with people."""
    if population.columns or population.header:
        return False
    if population.format == "adjacency":
        return population.header is False or not _has_header(table)
    lengths = np.count_nonzero(table.cells, axis=1)
    if lengths.min() == lengths.max() or table.width < 3:
        return False
    _refuse_metis(table)
    if population.header is None and _has_header(table):
        return False
    table = _without_marks(table)
    if len(np.unique(table.cells[:, 0])) < len(table):
        return False
    further = np.unique(table.cells[:, 2:])
    further = further[further != EMPTY]
    recurring = np.isin(further, table.cells[:, :2]) | (np.bincount(table.cells.ravel())[further] > 1)
    if any(table.words[code].isdecimal() for code in further[:50]):  # they could be weights or times
        return len(np.unique(lengths)) >= 3 and recurring.mean() >= 0.5
    return bool(len(further)) and np.isin(further, table.cells[:, :2]).mean() >= 0.5


def opens_with_people(table: Table, population: Population) -> bool:
    """Whether what was taken for titles above such a list are people without neighbours."""
    if table.width < 3 or not is_list(table, population):
        return False
    people = table.text(0)
    most_words = max(len(person.split()) for person in people)
    if any(len(title.split()) > most_words for title in table.above):
        return False
    named = {table.words[code] for code in np.unique(table.cells)}
    has_loners = (np.count_nonzero(table.cells, axis=1) == 1).any()
    is_sorted = [*table.above, *people] == sorted([*table.above, *people])
    return bool(named.issuperset(table.above) or is_sorted or (has_loners and people != sorted(people)))


def read(table: Table, population: Population) -> Listing:
    if wants_weights(population.weight):
        raise at(table.path, None, "population.weight is set, but an adjacency list has no weights")
    table = _without_marks(table)
    if not table.cells[:, 0].all():
        raise table.error(table.cells[:, 0].argmin(), "this row does not begin with a person")
    labels, people = people_of(table.words, table.cells)
    rows, columns = np.nonzero(table.cells[:, 1:])
    listing = Listing(labels, people[rows, 0], people[rows, columns + 1], lines=table.lines[rows])
    if population.format is None:
        listing.notes.append(
            "It was read as an adjacency list, with each row a person and then their neighbours. If only the"
            f" first two cells are people, set {setting('columns', [1, 2])}."
        )
    return listing
