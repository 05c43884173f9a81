"""Edge lists: a row for each edge, as spreadsheets, Gephi, networkx, SNAP and KONECT write them."""

import dataclasses
import itertools
import re

import numpy as np

from abm.io import edge_columns
from abm.io.listing import COUNT, DECIMAL_KEY, Listing, is_symmetric
from abm.io.rows import KONECT, SPACES
from abm.io.table import Table
from abm.io.text import at
from abm.settings import Population
from ode._support import checks
from ode._support.notices import notices


def konect_kind(table: Table) -> str | None:
    """The "sym", "asym" or "bip" with which a KONECT file opens."""
    found = KONECT.match(table.comments[0].text) if table.comments else None
    return found["kind"] if found else None


def _check_declared_edges(table: Table) -> None:
    for line, comment in table.comments[:10]:
        found = re.match(r"#\s*Nodes:\s*\d+\s+Edges:\s*(?P<edges>\d+)", comment)
        if not found and konect_kind(table):
            found = re.fullmatch(r"%\s*(?P<edges>\d+)\s+\d+\s+\d+", comment)
        if found and len(table) < int(found["edges"]):
            cause = f"line {line} declares {found['edges']} edges, and it has {len(table)}"
            raise table.error(-1, f"the file is cut short: {cause}")


def _edge_data(table: Table, name: str) -> np.ndarray:
    """The numbers under `name` in a last column of networkx's, such as {'weight': 2.5}."""
    field = re.compile(rf"""['"]{re.escape(name)}['"]:\s*(?:np\.\w+\()?(?P<value>[^,)}}]+)""")
    words = []
    for word in table.words:
        found = field.search(word) if word.startswith("{") else None
        words.append(found["value"] if found else "")
    return dataclasses.replace(table, words=words).amounts(table.width - 1, ".", DECIMAL_KEY)


def _weights(table: Table, population: Population) -> tuple[int | None, np.ndarray | None]:
    """The column of weights, and its numbers."""
    name = population.weight
    if name is None or (str(name).lower() == COUNT and not checks.match(COUNT, table.header or [])):
        return None, None
    if table.row(0)[-1].startswith("{") and isinstance(name, str):
        return table.width - 1, _edge_data(table, name)
    if not table.header and str(name).lower() == "weight" and (table.width == 3 or konect_kind(table)):
        name = 3
    column = table.column("population.weight", name)
    return column, table.amounts(column, population.decimal, DECIMAL_KEY)


def _end_columns(table: Table, population: Population, weight_column: int | None) -> tuple[int, int]:
    if population.columns:
        tail, head = (table.column("population.columns", name) for name in population.columns)
        return tail, head
    if konect_kind(table) and table.width > 1:
        return 0, 1
    ends = edge_columns.named_ends(table.header or []) or edge_columns.evident_ends(table, weight_column)
    if table.header and any(checks.match("weight", table.header[end : end + 1]) for end in ends):
        raise table.error(0, "an edge needs two people, and one of the two columns here is headed weight")
    return ends


def _listing(table: Table, tail: int, head: int, weights: np.ndarray | None) -> Listing:
    ends = table.cells[:, [tail, head]]
    incomplete = ~ends.all(axis=1)
    if incomplete.any():
        raise table.error(
            incomplete.argmax(), "an edge needs two people, and one is missing; the file may be cut short"
        )
    words = table.words
    if konect_kind(table) == "bip":  # each side is numbered from 1
        ends[:, 1] += len(words)
        words = [f"{side} {word}" for side in ("left", "right") for word in words]
    is_label = np.bincount(ends.ravel(), minlength=len(words)) > 0
    person_of_word = np.cumsum(is_label, dtype=np.int32) - 1
    tails, heads = person_of_word[ends].T
    return Listing(list(itertools.compress(words, is_label)), tails, heads, weights)


def _set_declared_direction(table: Table, listing: Listing) -> None:
    type_name = checks.match("type", table.header or [])
    if table.header and type_name:  # Gephi's column
        types = [word.lower() for word in table.text(table.header.index(type_name))]
        if set(types) <= {"directed", "undirected"}:
            listing.directed = "directed" in types
            listing.mutual = np.array(types) == "undirected"
    elif konect_kind(table):
        listing.directed = konect_kind(table) == "asym"
        listing.mutual = not listing.directed
    elif any(re.match(r"#\s*Directed graph", comment.text) for comment in table.comments[:10]):
        # SNAP says this of undirected graphs too, and then lists each edge both ways.
        listing.directed = not is_symmetric(listing.tails, listing.heads, listing.weights)


def _warn_of_doubts(table: Table, listing: Listing, population: Population) -> None:
    path = table.path
    if population.columns and len(table) > 10 and not np.isin(listing.tails, listing.heads).any():
        notices.warning(f"{path}: nobody is in both of population.columns. Positions count from 1.")
    if listing.weights is None and checks.match("weight", table.header or []):
        notices.warning(f"{path} has a weight column, which is used only if population.weight names it.")
    separator = None if table.separator == SPACES else table.separator
    for line, comment in table.comments:
        like_an_edge = comment[1:2].isalnum() and len(comment.split(separator)) == table.width
        if like_an_edge and line > table.lines[0]:
            notices.warning(
                f"{at(path, line, 'read as a comment')}. If it is an edge, quote its first label."
            )
            break


def read(table: Table, population: Population) -> Listing:
    table = edge_columns.with_header(table, population)
    _check_declared_edges(table)
    weight_column, weights = _weights(table, population)
    tail, head = _end_columns(table, population, weight_column)
    if len({tail, head, weight_column}) < 3:
        raise at(table.path, None, "population.columns and population.weight must name different columns")
    listing = _listing(table, tail, head, weights)
    _set_declared_direction(table, listing)
    _warn_of_doubts(table, listing, population)
    used_columns = 2 if weight_column is None else 3
    listing.dropped = {
        "title rows": table.titles,
        "comment lines": len(table.comments),
        "columns that are not ends or weights": table.width - used_columns,
    }
    return listing
