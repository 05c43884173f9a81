"""A table of people and their attributes, joined to a network by label."""

from abm.io import values
from abm.io.listing import Listing
from abm.io.table import Table
from abm.settings import Population
from ode._support import checks

_ID_NAMES = ("id", "node", "name", "label", "person", "node_id", "vertex")


def _with_header(table: Table, known: set[str], asked: list[str | int]) -> Table:
    names = [*_ID_NAMES, *(name for name in asked if isinstance(name, str))]
    person = table.find_row(lambda row: not known.isdisjoint(row))
    row = table.find_row(lambda row: any(checks.match(name, row) for name in names))
    if row is not None and (person is None or row <= person):
        return table.starting_at(row, header=True)
    return table.starting_at(0, header=person != 0 and not any(map(values.is_number, table.row(0))))


def join(listing: Listing, table: Table, population: Population) -> None:
    """Add the table's columns to the listing's attributes, and its people without edges to the people."""
    keys = ("node_column", "class_attribute", "state_attribute", "influence_attribute")
    asked = [name for key in keys if (name := getattr(population, key)) is not None]
    place = {label: k for k, label in enumerate(listing.labels)}
    table = _with_header(table, set(place), asked)
    if population.node_column is not None:
        column = table.column("population.node_column", population.node_column)
    else:
        named = [k for k in range(table.width) if checks.match(table.name(k), _ID_NAMES)]
        column = max([*named, 0], key=lambda k: len(place.keys() & table.text(k)))
    ids = table.text(column)
    if place.keys().isdisjoint(ids):
        raise table.error(
            0, f"nobody in column {table.name(column)} is in the network; set population.node_column"
        )
    if ids[-1].lower() in ("total", "totals", "sum") and ids[-1] not in place:
        raise table.error(-1, f"{ids[-1]!r} looks like a row of totals, not a person; remove it")
    rows: dict[str, int] = {}
    for row, label in enumerate(ids):
        if not label:
            raise table.error(row, "this row names nobody")
        if table.row(rows.setdefault(label, row)) != table.row(row):
            raise table.error(row, f"{label!r} is described differently on line {table.lines[rows[label]]}")
    newcomers = [label for label in rows if label not in place]
    listing.labels += newcomers
    for known in listing.attributes.values():
        known += [None] * len(newcomers)
    columns = {table.name(k): k for k in range(table.width) if k != column}
    columns |= {str(name): table.column("population.nodes", name) for name in asked if isinstance(name, int)}
    for name, k in columns.items():
        cells: list[str] | list[float] = table.text(k)
        if checks.match(population.influence_attribute, [name]):
            cells = table.amounts(k, population.decimal, "population.decimal").tolist()
        listing.attributes[name] = [cells[rows[label]] if label in rows else None for label in listing.labels]
