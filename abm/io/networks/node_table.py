"""A table of people and their attributes, joined to a network by label."""

import re
from collections.abc import Collection, Sequence
from pathlib import PurePath
from typing import Any

from abm.io import recognise
from abm.io.advice import setting, some
from abm.io.containers import Content
from abm.io.networks.choices import plain_label
from abm.io.networks.listing import DECIMAL_KEY, Listing
from abm.io.tables import value_labels, values
from abm.io.tables.table import Table, parse_table
from abm.io.text import at
from abm.population.settings import Population
from ode._support import checks

ID_NAMES = ("id", "node", "name", "label", "person", "node_id", "vertex", "index")
_COLUMN_KEYS = ("node_column", "class_attribute", "state_attribute", "influence_attribute", "place_attribute")


def _identities(listing: Listing) -> dict[str | None, list[str]]:
    """What a table may call the people: their labels, under None, or an attribute that tells them apart."""
    found: dict[str | None, list[str]] = {None: listing.labels}
    for name, attribute in listing.attributes.items():
        if all(isinstance(value, str) for value in attribute) and len(set(attribute)) == len(attribute):
            found[name] = [value.strip() for value in attribute]
    return found


def _with_header(table: Table, known: set[str], asked: list[str | int]) -> Table:
    names = [*ID_NAMES, *(name for name in asked if isinstance(name, str))]

    def is_header(row: list[str]) -> bool:
        return any(checks.match(name, row) for name in names)

    first_person = table.find_row(lambda row: not known.isdisjoint(row))
    named = 0 if table.has_added_index else table.find_row(is_header)
    if named is not None and (first_person is None or named <= first_person):
        return table.starting_at(named, header=True)
    if first_person != 0 and not any(map(values.is_number, table.row(0))):
        return table.starting_at(0, header=True)
    return table.starting_at(0, header=False).with_commented_header(is_header)


def _possible_label_columns(table: Table, population: Population) -> list[int]:
    if population.node_column is not None:
        return [table.column("population.node_column", population.node_column)]
    columns = [k for k in range(table.width) if checks.match(table.name(k), ID_NAMES)]
    is_numbering = table.header and not table.header[0] and all(map(str.isdecimal, table.text(0)))
    return columns + ([1, 0] if is_numbering and table.width > 1 else [0])


def refuse_totals(table: Table, column: int, people: Collection[str]) -> None:
    last = table.row(-1)[column]
    if last.lower() in values.TOTALS and last not in people:
        raise table.error(-1, f"{last!r} looks like a row of totals, not a person; remove it")


def _label_column(
    table: Table, columns: list[int], identities: dict[str | None, list[str]]
) -> tuple[int, str | None]:
    """The one of `columns` that has most of the people, and which of `identities` it holds."""

    def matches(way: tuple[int, str | None]) -> int:
        return len(set(identities[way[1]]).intersection(table.text(way[0])))

    best = max(((column, name) for name in identities for column in columns), key=matches)
    if not matches(best):
        other = max(((column, None) for column in range(table.width)), key=matches)
        advice = f"set {setting('node_column', table.key(other[0]))}"
        if not matches(other):
            advice = (
                f"no population.node_column would help, since it has {some(map(repr, identities[None][:3]))}"
            )
        raise table.error(0, f"nobody in column {table.name(best[0])} is in the network; {advice}")
    refuse_totals(table, best[0], identities[best[1]])
    return best


def row_of_each_label(table: Table, column: int) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, label in enumerate(table.text(column)):
        if not label:
            raise table.error(row, "this row names nobody")
        first = rows.setdefault(label, row)
        if first != row and table.row(first) != table.row(row):
            raise table.error(row, f"{label!r} is described differently on line {table.lines[first]}")
    return rows


def asked_columns(population: Population) -> list[str | int]:
    named = [getattr(population, key) for key in _COLUMN_KEYS]
    return [name for name in (*named, *population.attribute_columns.values()) if name is not None]


def attribute_columns(
    table: Table, population: Population, label_column: int | None
) -> dict[str, Sequence[Any]]:
    """The cells of each column but the labels', by its name. Influence is read as numbers."""
    columns = {table.name(k): k for k in range(table.width) if k != label_column}
    if table.header and not table.header[0]:
        columns.pop(table.name(0), None)  # row numbers
    for position in (name for name in asked_columns(population) if isinstance(name, int)):
        columns[str(position)] = table.column("population.nodes", position + table.has_added_index)
    return {
        name: table.amounts(column, population.decimal, DECIMAL_KEY).tolist()
        if checks.match(population.influence_attribute, [name])
        else table.text(column)
        for name, column in columns.items()
    }


def _join_table(listing: Listing, table: Table, population: Population) -> None:
    identities = _identities(listing)
    everyone = {name for names in identities.values() for name in names}
    table = _with_header(table, everyone, asked_columns(population))
    shift = int(table.has_added_index)
    possible = _possible_label_columns(table, population)
    table = value_labels.for_ids(table, possible, everyone)
    table = value_labels.for_attributes(table, population, shift)
    label_column, identity = _label_column(table, possible, identities)
    rows = row_of_each_label(table, label_column)
    names = list(identities[identity])
    if identity is not None:
        listing.notes.append(f"{table.path} was joined to it on the attribute {identity}.")

    known = set(names)
    isolated = [label for label in rows if label not in known]
    if identity is not None and not set(isolated).isdisjoint(listing.labels):
        raise at(
            table.path, None, f"column {table.name(label_column)} mixes the nodes' ids with their {identity}"
        )
    listing.add_people(isolated)
    names += isolated
    if isolated:
        listing.notes.append(f"Some people are only in {table.path}, and have no ties ({len(isolated):,}).")
    spelled = {plain_label(label) for label in rows} if population.merge_labels else ()
    absent = [name for name in names if name not in rows and name not in (population.missing or ())]
    absent = [name for name in absent if plain_label(name) not in spelled]
    if absent:
        listing.notes.append(f"{table.path} has no row for {some(map(repr, absent))}.")

    for name, cells in attribute_columns(table, population, label_column).items():
        listing.attributes[name] = [cells[rows[label]] if label in rows else None for label in names]


def _join_partition(listing: Listing, content: Content, population: Population) -> None:
    """Pajek's .clu and .vec files have a value for each vertex in turn. The file names the attribute."""
    path = content.path
    if population.node_column is not None:
        raise at(path, None, "population.node_column does not apply to a Pajek partition")
    lines = [line.strip() for line in str(content.data).split("\n")]
    cells = [word for line in lines if not line.startswith(("*", "%")) for word in line.split()]
    if len(cells) != len(listing.labels) or not all(map(values.is_number, cells)):
        cause = f"a partition needs one number for each of the {len(listing.labels):,} people"
        raise at(path, None, f"{cause}, and this has {len(cells):,} entries")
    if not listing.is_in_vertex_order:
        if set(listing.labels) != {str(number + 1) for number in range(len(cells))}:
            raise at(path, None, "a partition goes with a Pajek network, or with people numbered from 1")
        cells = [cells[int(label) - 1] for label in listing.labels]
    name = PurePath(re.sub(r".* \((.*)\)$", r"\1", path)).name.partition(".")[0]
    listing.attributes[name] = list(cells)


def join(listing: Listing, content: Content, population: Population) -> None:
    """Add a table's columns to the listing's attributes, and its people without edges to the people."""
    kind = recognise.text_format(content.path, content.data) if isinstance(content.data, str) else None
    if kind == "pajek":
        _join_partition(listing, content, population)
    elif kind:
        raise at(content.path, None, f"population.nodes needs a table, and this file is {kind}")
    else:
        _join_table(listing, parse_table(content, "population.node_"), population)
