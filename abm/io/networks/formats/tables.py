"""Which kind of table this is. One that shows the marks of another kind is never read as an edge list."""

from collections.abc import Callable

from abm.io.containers import Content
from abm.io.networks import edge_header, matrix_layout, survey_columns
from abm.io.networks.formats import adjacency_list, edge_list, konect, matrix, nominations, timed_contacts
from abm.io.networks.listing import Listing
from abm.io.tables import value_labels
from abm.io.tables.table import Table, parse_table
from abm.io.text import at
from abm.population.settings import Population

FORMATS = ("edges", "adjacency", "matrix")


def _is_matrix(table: Table, population: Population) -> bool:
    if population.format is not None:
        return population.format == "matrix"
    return matrix_layout.is_matrix(table, population) and not survey_columns.is_numeric_survey(table)


def _reader_without_columns(
    table: Table, population: Population
) -> Callable[[Table, Population], Listing] | None:
    if population.format in (None, "edges") and konect.header_of(table):
        return konect.read
    if _is_matrix(table, population):
        return matrix.read
    if population.format != "edges" and adjacency_list.is_list(table, population):
        return adjacency_list.read
    return None


def _read(table: Table, population: Population) -> Listing:
    if population.format == "matrix" and table.stored:
        table = value_labels.with_codes(table, range(2, table.width))  # after the index and the names
    reader = _reader_without_columns(table, population)
    if reader and population.within:
        raise at(table.path, None, "population.within applies only to an edge list or a survey")
    if reader:
        return reader(table, population)
    table = edge_header.with_header(table, population)
    columns = None
    if groups := survey_columns.as_groups(table, population):
        table, columns = groups
    elif population.format != "edges":
        columns = survey_columns.columns_of(table, population)
    listing = nominations.read(table, columns, population) if columns else edge_list.read(table, population)
    listing.dropped["title rows"] = table.titles
    listing.dropped["further rows of headings"] = table.headings
    listing.dropped["columns of row numbers"] = int(table.numbered and not table.has_added_index)
    return listing


def read(content: Content, population: Population) -> Listing:
    if population.replay is not None and population.format in (None, "edges"):
        return timed_contacts.read(content, population)
    table = parse_table(content, "population.", keep_titles=population.format == "adjacency")
    if table.titles and not population.format and adjacency_list.opens_with_people(table, population):
        table = parse_table(content, "population.", keep_titles=True)
    listing = _read(table, population)
    listing.dropped = {"title rows": table.titles, "comment lines": len(table.comments)} | listing.dropped
    if table.title:
        listing.notes.append(f"{table.title[:60]!r} was taken for a title.")
    return listing
