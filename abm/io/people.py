"""A table of people who have no one file of ties."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from abm.io.networks import node_table
from abm.io.networks.listing import Listing
from abm.io.read import USUAL_PEOPLE, content_named
from abm.io.tables import value_labels, values
from abm.io.tables.table import Table, parse_table
from abm.networks.network import Network
from abm.population.settings import Population
from ode._support import checks
from ode._support.notices import notices


def _label_column(table: Table, population: Population) -> int | None:
    if population.node_column is not None:
        column = population.node_column
        return table.column(
            "population.node_column", column + table.has_added_index if isinstance(column, int) else column
        )
    named = [k for k in range(table.width) if checks.match(table.name(k), node_table.ID_NAMES)]
    return next(iter(named), 0 if table.has_added_index else None)


def read_people(population: Population) -> Network:
    """As a network without ties. With no column of labels they are numbered from 0."""
    table = parse_table(content_named(population, "nodes", "node_sheet", USUAL_PEOPLE), "population.node_")
    asked = node_table.asked_columns(population)
    names = [*node_table.ID_NAMES, *(name for name in asked if isinstance(name, str))]
    heading = table.find_row(lambda row: any(checks.match(name, row) for name in names))
    has_header = heading is not None or not any(map(values.is_number, table.row(0)))
    table = table.starting_at(heading or 0, header=has_header)
    table = value_labels.for_attributes(table, population, int(table.has_added_index))
    column = _label_column(table, population)
    labels = range(len(table)) if column is None else table.text(column)
    if column is not None:
        node_table.refuse_totals(table, column, ())
        rows = node_table.row_of_each_label(table, column)
        if repeats := [row for row, label in enumerate(table.text(column)) if rows[label] != row]:
            raise table.error(repeats[0], f"{labels[repeats[0]]!r} has an earlier row too")
    source = (
        "They are numbered from 0" if column is None else f"Their labels are in column {table.name(column)}"
    )
    notices.warning(f"{table.path}: {len(table):,} people were read. {source}.")
    attributes = node_table.attribute_columns(table, population, column)
    return Network(
        sparse.csr_array((len(table),) * 2, dtype=np.bool_), False, labels, attributes, origin=table.path
    )


def with_table(
    labels: list[Hashable], attributes: dict[str, list[Any]], population: Population
) -> tuple[list[Hashable], dict[str, list[Any]]]:
    """The people of some layers, with those of the table and its columns."""
    nobody = np.empty(0, np.int32)
    listing = Listing(list(map(str, labels)), nobody, nobody, attributes=attributes)
    node_table.join(listing, content_named(population, "nodes", "node_sheet", USUAL_PEOPLE), population)
    for note in listing.notes:
        notices.warning(note.replace("have no ties", "are in no layer's file"))
    return [*labels, *listing.labels[len(labels) :]], listing.attributes
