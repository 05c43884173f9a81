"""Adjacency matrices written out as tables, with or without labels."""

import numpy as np

from abm.io import values
from abm.io.edge_columns import named_ends
from abm.io.formats.edge_list import konect_kind
from abm.io.listing import DECIMAL_KEY, Listing, from_matrix
from abm.io.table import EMPTY, Table
from abm.io.text import at, check_memory
from abm.settings import Population
from ode._support import checks

_CELL_BYTES = 50  # at the peak, on the way to a network
_ARC_BYTES = 120


def _has_row_labels(table: Table) -> bool:
    """Whether numbers stand under a header that mostly repeats the first column."""
    if len(table) < 2 or table.width <= 2:
        return False
    if values.is_number(table.row(0)[0]) and table.widths[0] == table.widths[1]:
        return False
    label_column = int(np.flatnonzero(table.cells[1])[0])
    top = {word.casefold() for word in table.row(0)} - {""}
    side = {table.words[code].casefold() for code in table.cells[1 : 2 * table.width, label_column]}
    if len(top & side) < max(2, min(len(top), len(side)) / 2):
        return False
    numeric = [values.is_number(word) for word in table.row(1)[label_column + 1 :] if word]
    return sum(numeric) >= 0.6 * len(numeric)


def _opens_with_words(table: Table) -> bool:
    return not all(values.is_number(word) for word in table.row(0) if word)


def _has_labels_last(table: Table) -> bool:
    """Whether numbers stand under a header that the last column repeats."""
    if len(table) != table.width or table.width <= 3 or not _opens_with_words(table):
        return False
    rows = [table.row(row) for row in range(1, len(table))]
    labels = {row[-1] for row in rows}
    return labels == set(table.row(0)[:-1]) and all(values.is_number(word) for word in rows[0][:-1] if word)


def is_matrix(table: Table, population: Population) -> bool:
    """Whether a table is an adjacency matrix. It asks where an edge list would look the same."""
    if population.columns or konect_kind(table):
        return False
    if _has_row_labels(table):
        return True
    if _has_labels_last(table):
        raise table.error(
            0, "this looks like a matrix with its labels in the last column; move them to the first"
        )
    has_header = _opens_with_words(table)
    first_row = 1 if has_header else 0
    body = table.cells[first_row:, : table.widths[-1]]
    rows, columns = body.shape
    sample = np.unique(body[:50])
    if columns < 3 or not all(code == EMPTY or values.is_number(table.words[code]) for code in sample):
        return False
    zeros = [code for code in sample if not table.words[code].strip("0.,")]
    zero_diagonal = bool(np.isin(body.diagonal(), zeros).all()) and named_ends(table.row(0)) is None
    if rows != columns:
        return zero_diagonal and columns > 4 and rows > 1  # cut short, as `read` will say
    if zero_diagonal or (rows > 3 and np.array_equal(body, body.T)):
        return True
    if rows > 3 and not has_header:
        raise table.error(0, "this could be an adjacency matrix or an edge list; set population.format")
    return False


def _check_square(table: Table, columns: int) -> None:
    if columns != len(table):
        raise table.error(
            -1, f"a matrix with {columns} columns needs as many rows, not {len(table)}; is it cut short?"
        )
    short = table.widths < table.width
    if table.separator and short.any():
        row = short.argmax()
        raise table.error(row, f"this row of the matrix has {table.widths[row]} of {table.width} cells")


def _row_of_each_column(table: Table, column_labels: list[str]) -> list[int]:
    exact = set(column_labels)
    rows: dict[str, int] = {}
    for row, written in enumerate(table.text(0)):
        label = written if written in exact else checks.match(written, column_labels)
        if label is None or label in rows:
            raise table.error(row, f"the matrix's row {written!r} has no column of its own")
        rows[label] = row
    return [rows[label] for label in column_labels]


def read(table: Table, population: Population) -> Listing:
    if population.columns:
        raise at(table.path, None, "population.columns does not apply to a matrix")
    has_row_labels = _has_row_labels(table)
    has_header = _opens_with_words(table) if population.header is None else population.header
    table = table.starting_at(0, header=has_row_labels or has_header)
    size = len(table)
    first_column = 1 if has_row_labels else 0
    _check_square(table, table.width - first_column)
    check_memory(table.path, _CELL_BYTES * size**2, "save it as an edge list")
    grid = table.amounts(slice(first_column, None), population.decimal, DECIMAL_KEY, blank=0)
    labels = table.header[first_column:] if table.header else [str(person) for person in range(size)]
    if len(set(labels) - {""}) < size:
        raise at(table.path, None, "the matrix's header must name each person once")
    if has_row_labels:
        order = _row_of_each_column(table, labels)
        grid = grid[order]
        labels = table.rows(order).text(0)
    check_memory(table.path, _ARC_BYTES * int(np.count_nonzero(grid)))
    rows, columns = np.nonzero(grid)
    return from_matrix(table.path, labels, rows, columns, grid[rows, columns], population.weight)
