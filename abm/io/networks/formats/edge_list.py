"""Edge lists: a row for each edge, as spreadsheets, Gephi, networkx and SNAP write them."""

import itertools
import json
import re

import numpy as np

from abm.io.advice import setting, some
from abm.io.networks import edge_columns, edge_values, groups, times
from abm.io.networks.choices import plain_label, two_mode_advice
from abm.io.networks.listing import Listing, Modes, is_symmetric
from abm.io.tables import value_labels, values
from abm.io.tables.rows import SPACES
from abm.io.tables.table import EMPTY, Table
from abm.io.text import at
from abm.population.settings import Population
from ode._support import checks
from ode.model.ties import MOST_LAYERS

FEWEST_FOR_MODES = 4  # rows; in fewer, nobody may be in both columns by chance


def people_of(words: list[str], cells: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The labels in some cells, and each cell as a place among them."""
    is_label = np.bincount(cells.ravel(), minlength=len(words)) > 0
    is_label[EMPTY] = False
    person_of_word = np.cumsum(is_label, dtype=np.int32) - 1
    return list(itertools.compress(words, is_label)), person_of_word[cells]


def ends_listing(table: Table, tail: int, head: int, weights: np.ndarray | None) -> Listing:
    """A row with one end is a self-loop for now, so that edges and rows still agree."""
    ends = table.cells[:, [tail, head]]
    ends[:, 1] = np.where(ends[:, 1] == EMPTY, ends[:, 0], ends[:, 1])
    labels, people = people_of(table.words, ends)
    return Listing(labels, people[:, 0], people[:, 1], weights, lines=table.lines)


def two_mode_listing(
    table: Table, tail: int, head: int, weights: np.ndarray | None, sides: tuple[str, str] | None
) -> Listing:
    """Each column has labels of its own, which begin with its side's name if `sides` gives one."""
    first, tails = people_of(table.words, table.cells[:, tail])
    second, heads = people_of(table.words, table.cells[:, head])
    heads = np.where(table.cells[:, head] == EMPTY, tails, len(first) + heads).astype(np.int32)
    prefixes = (f"{sides[0]} ", f"{sides[1]} ") if sides else ("", "")
    first = [prefixes[0] + label for label in first]
    second = [prefixes[1] + label for label in second]
    modes = Modes(np.arange(len(first) + len(second)) >= len(first), prefixes=prefixes)
    return Listing(first + second, tails, heads, weights, lines=table.lines, modes=modes)


def _check_declared_sizes(table: Table, listing: Listing) -> None:
    for line, comment in table.comments[:10]:
        found = re.match(r"#\s*+Nodes:\s*+(?P<nodes>\d{1,18}+)\s++Edges:\s*+(?P<edges>\d{1,18}+)", comment)
        if found and len(table) < int(found["edges"]):
            cause = f"line {line} declares {found['edges']} edges, and it has {len(table)}"
            raise table.error(-1, f"the file is cut short: {cause}")
        if found and int(found["nodes"]) != len(listing.labels):
            listing.notes.append(
                f"It declares {int(found['nodes']):,} nodes, and its rows name {len(listing.labels):,}."
            )


def _end_columns(table: Table, population: Population, weight_column: int | None) -> tuple[int, int]:
    if population.columns:
        if len(population.columns) > 2:
            raise at(table.path, None, "population.columns names the two ends of an edge list, and no more")
        tail, head = (table.column("population.columns", name) for name in population.columns)
        return tail, head
    ends = edge_columns.end_columns(table, weight_column)
    if table.header and any(checks.match("weight", table.header[end : end + 1]) for end in ends):
        raise table.error(0, "an edge needs two people, and one of the two columns here is headed weight")
    return ends


def _check_ends_are_there(table: Table, tail: int, head: int) -> None:
    """Someone may name nobody. Without a header, a last row that alone does so is more likely cut short."""
    missing = table.cells[:, tail] == EMPTY
    alone = table.cells[:, head] == EMPTY
    if alone[-1] and alone.sum() == 1 and not table.header:
        missing = missing | alone
    if alone[-1] and table.row(-1)[tail].lower() in values.TOTALS:
        raise table.error(-1, "this looks like a row of totals, not a person; remove it")
    if missing.any():
        why = "the file may be cut short"
        if missing.argmax() < len(table) - 1:
            why = "if it is the person above, as with merged cells, fill them in"
        cause = f"an edge needs two people, and one is missing; {why}"
        raise table.error(missing.argmax(), cause)


def _check_ends_are_people(table: Table, tail: int, head: int, listing: Listing) -> None:
    """For columns that the user did not choose."""
    ends = setting("columns", [table.key(tail), table.key(head)])
    cause = None
    has_both = table.cells[:, head] != EMPTY
    loops = (listing.tails == listing.heads) & has_both
    is_named = (tail, head) in edge_columns.named_pairs(table.header or [])
    if loops.sum() > has_both.sum() / 2 and not is_named:
        raise table.error(
            0,
            f"most rows have the same label in columns {table.name(tail)} and {table.name(head)}. A table of"
            " people belongs in population.nodes; for one of ties, name the two ends in population.columns",
        )
    for column in (tail, head):
        is_time = edge_columns.is_headed_as_time(table, column) and not is_named
        if is_time or edge_columns.holds_measurements(table, column):
            looks = f"column {table.name(column)} looks like times or measurements"
            if not np.isin(listing.tails, listing.heads[has_both]).any() or is_time:
                cause = looks
            elif column == tail:
                listing.notes.append(f"Its labels were taken for people, though {looks}.")
    if cause:
        raise table.error(
            0, f"{cause}, so this may be no list of ties between people; if it is one, set {ends}"
        )


def _listing(
    table: Table, tail: int, head: int, weights: np.ndarray | None, population: Population
) -> Listing:
    """As one mode or two. A column of things that shares labels with one of people is asked about."""
    shares_labels = bool(np.isin(table.cells[:, tail], table.cells[:, head]).any())
    names = table.name(tail), table.name(head)
    choice = population.two_mode
    if choice not in (None, "no"):
        sides = names if table.header and all(names) and names[0] != names[1] else ("left", "right")
        return two_mode_listing(table, tail, head, weights, sides if shares_labels else None)
    listing = ends_listing(table, tail, head, weights)
    is_thing = [edge_columns.names_a_thing(name) for name in names]
    advice = two_mode_advice(*(f"column {name}" for name in names))
    if choice is None and shares_labels and is_thing[0] != is_thing[1]:
        raise at(
            table.path,
            None,
            f"{names[0]} and {names[1]} look like two modes, but share labels; {advice}. If a label is the"
            f" same person in both, set {setting('two_mode', 'no')}",
        )
    first, second = ({plain_label(word) for word in edge_columns.sample_of(table, k)} for k in (tail, head))
    is_apart = not shares_labels and first.isdisjoint(second)
    if choice is None and is_apart and (len(table) >= FEWEST_FOR_MODES or is_thing[0] != is_thing[1]):
        listing.notes.append(
            f"Nobody is in both of the columns {names[0]} and {names[1]}, and both were taken for people. For"
            f" two-mode data, {advice}. A table of people and their attributes belongs in population.nodes."
        )
    return listing


def _take_direction_from_comments(table: Table, listing: Listing) -> None:
    comments = " ".join(comment.text[:500] for comment in table.comments[:10]).lower()
    denies = re.search(r"(un|non-?|not )directed", comments)
    if re.search(r"#\s*+directed graph", comments) or (re.search(r"\bdirected\b", comments) and not denies):
        # SNAP says this of undirected graphs too, and then lists each edge both ways.
        listing.directed = not is_symmetric(listing.tails, listing.heads, listing.weights)
    elif denies:
        listing.directed = False


def _note_comments_like_edges(table: Table, listing: Listing) -> None:
    separator = None if table.separator == SPACES else table.separator
    for line, comment in table.comments:
        if comment[1:2].isalnum() and len(comment.split(separator)) == table.width and line > table.lines[0]:
            listing.notes.append(
                f"Line {line} was read as a comment. If it is an edge, quote its first label."
            )
            return


def _account_for_columns(table: Table, ends: tuple[int, int], unused: list[int], listing: Listing) -> None:
    listing.dropped["columns that are not ends or weights"] = len(unused)
    if not unused:
        return
    tail, head = map(table.name, ends)
    note = (
        f"The people are in columns {tail} and {head}, and no use is made of {some(map(table.name, unused))}."
    )
    for column in unused:
        if listing.weights is None and checks.match(table.name(column), ["weight"]):
            note += f" For weights, set {setting('weight', table.name(column))}."
    listing.notes.append(note)


def _note_other_readings(
    table: Table, ends: tuple[int, int], unused: list[int], listing: Listing, population: Population
) -> list[int]:
    """Say where unused columns may hold people or their groups. Returns the rest."""
    keys = [table.key(column) for column in ends]
    explained = []
    group = groups.column_of_groups(table, ends, unused) if population.within is None else None
    if group is not None:
        explained.append(group)
        listing.notes.append(
            f"The same labels come under several values of {table.name(group)}; if they are different people"
            f" in each, set {setting('within', [table.key(group)])}."
        )
    people = edge_columns.codes_in(table, ends[0]) | edge_columns.codes_in(table, ends[1])
    for column in unused[:12]:
        is_text = not any(map(values.is_number, edge_columns.sample_of(table, column)))
        codes = edge_columns.codes_in(table, column) if is_text else set()
        if codes and len(codes & people) >= len(codes) / 2:
            explained.append(column)
            if not population.columns:
                listing.notes.append(
                    f"Column {table.name(column)} holds people too; if the first person names the others,"
                    f" set {setting('columns', [*keys, table.key(column)])}."
                )
    rivals = None if population.columns else edge_columns.rival_ends(table, unused)
    if rivals:
        advice = setting("columns", [table.key(column) for column in rivals])
        listing.notes.append(f"If the people are in {' and '.join(map(table.name, rivals))}, set {advice}.")
    return [column for column in unused if column not in explained]


def _note_times_and_layers(
    table: Table, ends: tuple[int, int], unused: list[int], listing: Listing, population: Population
) -> None:
    timed = [json.dumps(table.key(k)) for k in unused[:12] if edge_columns.holds_times(table, k)]
    timed.sort(key=lambda name: bool(re.search(r"(?i)end|stop|until|finish", name)))
    if timed:
        example = f"{{ start = {timed[0]}, {f'end = {timed[1]}' if timed[1:] else 'lasts = ...'} }}"
        listing.notes.append(times.not_replayed(example))
    kinds = edge_columns.sample_of(table, 0)
    if ends == (1, 2) and listing.relations is None and not timed and 1 < len(kinds) <= MOST_LAYERS:
        listing.notes.append(
            f"If column {table.name(0)} is the layer, its ties were merged; population.relation reads one of"
            f" {some(kinds)}."
        )


def read(table: Table, population: Population) -> Listing:
    """`table` starts at its first edge."""
    table = value_labels.for_weights(table, population)
    weight_column, weights = edge_values.weights_of(table, population)
    tail, head = _end_columns(table, population, weight_column)
    if len({tail, head, weight_column}) < 3:
        raise at(table.path, None, "population.columns and population.weight must name different columns")
    _check_ends_are_there(table, tail, head)
    table = value_labels.for_people(table, (tail, head), population)
    table = groups.with_prefixes(table, (tail, head), population)
    listing = _listing(table, tail, head, weights, population)
    value_labels.add_codes(table, (tail, head), listing)
    if not population.columns and population.two_mode is None:
        _check_ends_are_people(table, tail, head, listing)
    _check_declared_sizes(table, listing)
    _note_comments_like_edges(table, listing)

    used = (tail, head, weight_column, *groups.group_columns(table, population))
    others = [column for column in range(table.width) if column not in used]
    direction = edge_values.direction_column(table, others, listing)
    if direction is None:
        _take_direction_from_comments(table, listing)
    others = [column for column in others if column != direction]
    kinds = _note_other_readings(table, (tail, head), others, listing, population)
    if population.relation_column is not None:
        kinds = [table.column("population.relation_column", population.relation_column)]
    elif population.relation:
        kinds = others
    listing.relations = edge_values.relations_in(table, kinds, population.relation)
    _note_times_and_layers(table, (tail, head), others, listing, population)
    if listing.relations and population.relation:
        others = [
            column for column in others if not str(listing.relations.column).endswith(table.name(column))
        ]
    edge_values.check_values(table, others[:100], listing, population)
    _account_for_columns(table, (tail, head), others, listing)
    listing.keep(table.cells[:, head] != EMPTY, "rows that name one person, who is kept")
    return listing
