"""Networks written as tables: edge lists, SNAP, KONECT and adjacency matrices."""

import dataclasses
import itertools
import re

import numpy as np

from abm.io import values
from abm.io.listing import COUNT, Listing, from_matrix, is_symmetric
from abm.io.rows import SPACES
from abm.io.table import Table
from abm.io.text import at, check_memory
from abm.settings import Population
from ode._support import checks
from ode._support.notices import notices

_DECIMAL = "population.decimal"
_PAIRS = (
    "source target, from to, src dst, src dest, src tgt, src trg, source destination, origin destination, "
    "sender receiver, sender recipient, ego alter, tail head, start end, i j, u v"
)
_END_NAMES = [tuple(pair.split()) for pair in _PAIRS.split(", ")]
_NOUNS = r"node|vertex|person|user|actor|id|name|author|character|friend|contact|student"
_OTHER_NAMES = re.compile(rf"({_NOUNS})*|weights?|time(stamp)?|date|type|value|label|count")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _named_ends(names: list[str]) -> tuple[int, int] | None:
    """The two columns that a header names as the ends: source and target, node1 and node2, and the like."""
    bare = [_bare(name) for name in names]
    stems = [re.sub(_NOUNS, "", name) for name in bare]
    for spelled, pairs in ((bare, _END_NAMES), (stems, [*_END_NAMES, ("1", "2"), ("a", "b")])):
        for tail, head in pairs:
            if spelled.count(tail) == spelled.count(head) == 1:
                ends = spelled.index(tail), spelled.index(head)
                if spelled is bare or all(stems[k] != bare[k] for k in ends):
                    return ends
    return None


def _recurs(table: Table, row: int) -> bool:
    """Whether a text in this row's first two cells is also in a later row, as people's labels are."""
    return bool(np.isin(table.cells[row + 1 :, :2], [code for code in table.cells[row, :2] if code]).any())


def _with_header(table: Table, population: Population) -> Table:
    if population.header is False:
        return table.starting_at(0, header=False)
    asked = [name for name in (*(population.columns or ()), population.weight) if isinstance(name, str)]
    asked = [name for name in asked if name.lower() != COUNT and not name.isdecimal()]

    def names_ends(row: list[str]) -> bool:
        return _named_ends(row) is not None or any(checks.match(name, row) for name in asked)

    row = table.find_row(names_ends)
    if row is not None and not any(_recurs(table, k) for k in range(row)):
        single_letters = max(map(len, table.row(row))) == 1
        if not (single_letters and _recurs(table, row)):
            return table.starting_at(row, header=True)
    first, later = table.row(0), [table.row(k) for k in range(1, min(200, len(table)))]
    if population.header:
        return table.starting_at(0, header=True)
    if later and not all(map(values.is_number, first[:2])) and not _recurs(table, 0):
        over_numbers = any(
            name and not values.is_number(name) and all(values.is_number(cells[k]) for cells in later)
            for k, name in enumerate(first)
        )
        if all(_OTHER_NAMES.fullmatch(_bare(name)) for name in first[:2]) or (
            over_numbers and not any(map(values.is_number, first))
        ):
            return table.starting_at(0, header=True)
        if not any(map(values.is_number, first)):
            doubt = f"{', '.join(first[:2])} could be a header or two people who are in no other row"
            ends = table.cells[1:, :2]
            if len(ends) >= 10 and (np.bincount(ends.ravel())[ends] > 1).any(axis=1).all():
                raise table.error(0, f"{doubt}; set population.header to true or false")
            notices.warning(f"{table.error(0, doubt)}. They were read as people; see population.header.")
    table = table.starting_at(0, header=False)
    for _, comment in [entry for entry in table.comments if entry[0] < table.lines[0]][-1:]:
        names = comment.lstrip("#%/ ").split(None if table.separator in (SPACES, "\t") else table.separator)
        if len(names) == table.width and names_ends(names):
            return dataclasses.replace(table, header=[name.strip() for name in names])
    return table


def _evident_ends(table: Table, weight: int | None) -> tuple[int, int]:
    """The first two columns, if no other column could as well be people."""
    columns = [k for k in range(table.width) if k != weight]
    if len(columns) < 2:
        raise table.error(0, "an edge needs two people, and this row has one cell; is the separator unusual?")
    sets = {k: set(np.flatnonzero(np.bincount(table.cells[:, k])).tolist()) - {0} for k in columns}
    samples = {k: [table.words[code] for code in itertools.islice(sets[k], 500)] for k in columns}

    def overlap(a: int, b: int) -> float:
        return len(sets[a] & sets[b]) / max(1, len(sets[a] | sets[b]))

    def kind(k: int) -> str:
        if all(word.isdecimal() for word in samples[k]):
            return "whole"
        measures = all(
            values.is_number(word) or word.lower() in ("nan", "inf") or word[0] == "{" for word in samples[k]
        )
        return "measure" if measures else "text"

    a, b, *rest = columns
    rivals = [k for k in rest if kind(k) in (kind(a), kind(b)) or overlap(a, k) or overlap(b, k)]
    rivals = [k for k in rivals if kind(k) != "measure"]
    rival = max((overlap(end, k) for end in (a, b) for k in rivals), default=0)
    if not rest or (not rivals and kind(a) == kind(b)) or rival < 0.75 * overlap(a, b):
        return a, b
    likely = max(itertools.combinations(columns[:12], 2), key=lambda pair: len(sets[pair[0]] & sets[pair[1]]))
    raise table.error(
        0,
        f"it is not evident which two of the {table.width} columns are the people"
        f" ({' | '.join(table.row(0)[:8])}); set population.columns by name, or by position counting from 1,"
        f" as in [{likely[0] + 1}, {likely[1] + 1}]",
    )


def _weights(table: Table, population: Population) -> tuple[int | None, np.ndarray | None]:
    name = population.weight
    if name is None or (str(name).lower() == COUNT and not checks.match(COUNT, table.header or [])):
        return None, None
    if table.row(0)[-1].startswith("{") and isinstance(name, str):  # networkx's {'weight': 2.5}
        field = re.compile(rf"""['"]{re.escape(name)}['"]:\s*(?:np\.\w+\()?([^,)}}]+)""")
        words = [
            found[1] if word[:1] == "{" and (found := field.search(word)) else "" for word in table.words
        ]
        return table.width - 1, dataclasses.replace(table, words=words).amounts(
            table.width - 1, ".", _DECIMAL
        )
    if not table.header and str(name).lower() == "weight" and (table.width == 3 or _konect(table)):
        name = 3
    column = table.column("population.weight", name)
    return column, table.amounts(column, population.decimal, _DECIMAL)


def _konect(table: Table) -> str | None:
    found = re.match(r"%\s*(sym|asym|bip)\b", table.comments[0][1]) if table.comments else None
    return found[1] if found else None


def _declared_rows(table: Table) -> None:
    for line, comment in table.comments[:10]:
        found = re.match(r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d+)", comment)
        found = found or (re.fullmatch(r"%\s*(\d+)\s+\d+\s+\d+", comment) if _konect(table) else None)
        if found and len(table) < int(found[1]):
            raise table.error(
                -1, f"the file is cut short: line {line} declares {found[1]} edges, and it has {len(table)}"
            )


def _declared_direction(table: Table, listing: Listing) -> None:
    kind = checks.match("type", table.header or [])
    if table.header and kind:  # Gephi's column
        kinds = [word.lower() for word in table.text(table.header.index(kind))]
        if set(kinds) <= {"directed", "undirected"}:
            listing.directed, listing.mutual = "directed" in kinds, np.array(kinds) == "undirected"
    elif _konect(table):
        listing.directed = _konect(table) == "asym"
        listing.mutual = not listing.directed
    elif any(re.match(r"#\s*Directed graph", comment) for _, comment in table.comments[:10]):
        # SNAP says this of undirected graphs too, and then lists each edge both ways.
        listing.directed = not is_symmetric(listing.tails, listing.heads, listing.weights)


def edge_list(table: Table, population: Population) -> Listing:
    table = _with_header(table, population)
    _declared_rows(table)
    weight, weights = _weights(table, population)
    if population.columns:
        tail, head = (table.column("population.columns", name) for name in population.columns)
    elif _konect(table) and table.width > 1:
        tail, head = 0, 1
    else:
        tail, head = _named_ends(table.header or []) or _evident_ends(table, weight)
    if len({tail, head, weight}) < 3:
        raise at(table.path, None, "population.columns and population.weight must name different columns")
    ends = table.cells[:, [tail, head]]
    for row in np.flatnonzero(~ends.all(axis=1))[:1].tolist():
        raise table.error(row, "an edge needs two people, and one is missing; the file may be cut short")
    words = table.words
    if _konect(table) == "bip":  # each side is numbered from 1
        ends[:, 1] += len(words)
        words = [f"{side} {word}" for side in ("left", "right") for word in words]
    present = np.bincount(ends.ravel(), minlength=len(words)) > 0
    ends = (np.cumsum(present, dtype=np.int32) - 1)[ends]
    listing = Listing(list(itertools.compress(words, present)), ends[:, 0], ends[:, 1], weights)
    _declared_direction(table, listing)
    if population.columns and len(table) > 10 and not np.isin(ends[:, 0], ends[:, 1]).any():
        notices.warning(f"{table.path}: nobody is in both of population.columns. Positions count from 1.")
    if weight is None and checks.match("weight", table.header or []):
        notices.warning(
            f"{table.path} has a weight column, which is used only if population.weight names it."
        )
    listing.dropped = {
        "title rows": table.titles,
        "comment lines": len(table.comments),
        "columns that are not ends or weights": table.width - 2 - (weight is not None),
    }
    separator = None if table.separator == SPACES else table.separator
    for line, comment in table.comments:
        if line > table.lines[0] and comment[1:2].isalnum() and len(comment.split(separator)) == table.width:
            notices.warning(
                f"{at(table.path, line, 'read as a comment')}. If it is an edge, quote its first label."
            )
            break
    return listing


def _labelled_matrix(table: Table) -> bool:
    """Whether numbers stand under a header that mostly repeats the first column."""
    if len(table) < 2 or (values.is_number(table.row(0)[0]) and table.widths[0] == table.widths[1]):
        return False
    first = int(np.flatnonzero(table.cells[1])[0])
    top = {word.casefold() for word in table.row(0)} - {""}
    side = {table.words[code].casefold() for code in table.cells[1 : 2 * table.width, first]}
    numeric = [values.is_number(word) for word in table.row(1)[first + 1 :] if word]
    shared = len(top & side)
    return (
        table.width > 2
        and shared >= max(2, min(len(top), len(side)) / 2)
        and sum(numeric) >= 0.6 * len(numeric)
    )


def is_matrix(table: Table, population: Population) -> bool:
    """Whether a table is an adjacency matrix. It asks where an edge list would look the same."""
    if population.columns or _konect(table):
        return False
    if _labelled_matrix(table):
        return True
    headed = not all(values.is_number(word) for word in table.row(0) if word)
    body = table.cells[int(headed) :, : table.widths[-1]]
    if body.shape[1] < 3 or not all(
        values.is_number(table.words[code]) or not code for code in np.unique(body[:50])
    ):
        return False
    zero = [code for code in np.unique(body[:50]) if not table.words[code].strip("0.,")]
    hollow = bool(np.isin(body.diagonal(), zero).all()) and _named_ends(table.row(0)) is None
    if len(body) != body.shape[1]:
        return hollow and body.shape[1] > 4 and len(body) > 1  # cut short, as `matrix` will say
    if hollow or (len(body) > 3 and np.array_equal(body, body.T)):
        return True
    if len(body) > 3 and not headed:
        raise table.error(0, "this could be an adjacency matrix or an edge list; set population.format")
    return False


def matrix(table: Table, population: Population) -> Listing:
    labelled = _labelled_matrix(table)
    words = not all(values.is_number(word) for word in table.row(0) if word)
    table = table.starting_at(
        0, header=labelled or (words if population.header is None else population.header)
    )
    size, first = len(table), int(labelled)
    if table.width != size + first:
        raise table.error(
            -1,
            f"a matrix with {table.width - first} columns needs as many rows, not {size}; is it cut short?",
        )
    if table.separator:
        for row in np.flatnonzero(table.widths < table.width)[:1].tolist():
            raise table.error(row, f"this row of the matrix has {table.widths[row]} of {table.width} cells")
    check_memory(table.path, 50 * size**2, "save it as an edge list")
    grid = table.amounts(slice(first, None), population.decimal, _DECIMAL, blank=0)
    labels = table.header[first:] if table.header else [str(k) for k in range(size)]
    if len(set(labels) - {""}) < size:
        raise at(table.path, None, "the matrix's header must name each person once")
    if labelled:
        written, exact = table.text(0), set(labels)
        heads = [label if label in exact else checks.match(label, labels) for label in written]
        for row, head in enumerate(heads):
            if head is None or head in heads[:row]:
                raise table.error(row, f"the matrix's row {written[row]!r} has no column of its own")
        place = {head: row for row, head in enumerate(heads)}
        order = [place[label] for label in labels]
        grid, labels = grid[order], [written[row] for row in order]
    check_memory(table.path, 120 * int(np.count_nonzero(grid)))
    rows, columns = np.nonzero(grid)
    return from_matrix(table.path, labels, rows, columns, grid[rows, columns], population.weight)
