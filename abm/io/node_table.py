"""A table of people and their attributes, joined to a network by label."""

from abm.io import values
from abm.io.listing import DECIMAL_KEY, Listing
from abm.io.table import Table
from abm.settings import Population
from ode._support import checks

_ID_NAMES = ("id", "node", "name", "label", "person", "node_id", "vertex")
_COLUMN_KEYS = ("node_column", "class_attribute", "state_attribute", "influence_attribute")


def _with_header(table: Table, known: set[str], asked: list[str | int]) -> Table:
    names = [*_ID_NAMES, *(name for name in asked if isinstance(name, str))]
    first_person = table.find_row(lambda row: not known.isdisjoint(row))
    named = table.find_row(lambda row: any(checks.match(name, row) for name in names))
    if named is not None and (first_person is None or named <= first_person):
        return table.starting_at(named, header=True)
    has_header = first_person != 0 and not any(map(values.is_number, table.row(0)))
    return table.starting_at(0, header=has_header)


def _label_column(table: Table, known: set[str], population: Population) -> int:
    """The column that is asked for, or else the likely one that has most of the network's people."""
    if population.node_column is not None:
        column = table.column("population.node_column", population.node_column)
    else:
        named = [k for k in range(table.width) if checks.match(table.name(k), _ID_NAMES)]
        column = max([*named, 0], key=lambda k: len(known.intersection(table.text(k))))
    labels = table.text(column)
    if known.isdisjoint(labels):
        raise table.error(
            0, f"nobody in column {table.name(column)} is in the network; set population.node_column"
        )
    last = labels[-1]
    if last.lower() in ("total", "totals", "sum") and last not in known:
        raise table.error(-1, f"{last!r} looks like a row of totals, not a person; remove it")
    return column


def _row_of_each_label(table: Table, column: int) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, label in enumerate(table.text(column)):
        if not label:
            raise table.error(row, "this row names nobody")
        first = rows.setdefault(label, row)
        if table.row(first) != table.row(row):
            raise table.error(row, f"{label!r} is described differently on line {table.lines[first]}")
    return rows


def join(listing: Listing, table: Table, population: Population) -> None:
    """Add the table's columns to the listing's attributes, and its people without edges to the people."""
    asked = [getattr(population, key) for key in _COLUMN_KEYS if getattr(population, key) is not None]
    known = set(listing.labels)
    table = _with_header(table, known, asked)
    label_column = _label_column(table, known, population)
    rows = _row_of_each_label(table, label_column)

    isolated = [label for label in rows if label not in known]
    listing.labels += isolated
    for attribute in listing.attributes.values():
        attribute.extend([None] * len(isolated))

    columns = {table.name(k): k for k in range(table.width) if k != label_column}
    columns |= {str(name): table.column("population.nodes", name) for name in asked if isinstance(name, int)}
    for name, column in columns.items():
        cells: list[str] | list[float] = table.text(column)
        if checks.match(population.influence_attribute, [name]):
            cells = table.amounts(column, population.decimal, DECIMAL_KEY).tolist()
        listing.attributes[name] = [cells[rows[label]] if label in rows else None for label in listing.labels]
