"""Finding the header of an edge list or a survey, and leaving out a column that only numbers the rows."""

import dataclasses
import re
from collections.abc import Callable, Sequence

import numpy as np

from abm.io.advice import setting, some
from abm.io.networks.edge_columns import NOUNS, bare, codes_in, heads_nominations, named_ends, names_a_thing
from abm.io.networks.listing import COUNT
from abm.io.tables import values
from abm.io.tables.table import EMPTY, Table
from abm.population.settings import Population
from ode._support import checks
from ode._support.checks import InputError
from ode._support.notices import notices

_OTHER_NAMES = (
    rf"({NOUNS}|ego|alter|respondent|event|group|v|x|col|column)*+s?\d*+"
    r"|weights?|time(stamp)?|date|type|value|label|count"
)
_ID_NAMES = ("id", "name", "label", "respondent", "ego")
MANY_LABELS = 100  # a column with so many may hold the respondents
FEWEST_FOR_SIZES = 10  # rows
_NUMBERING = r"|unnamed0|x|x1|index|row|rowid|rownames?|(dyad|edge|tie|pair|link|record)(id|no|nr|number)"


def _recurs(table: Table, row: int) -> bool:
    """Whether a text in this row's first two cells is also in a later row, as people's labels are."""
    codes = [code for code in table.cells[row, :2] if code != EMPTY]
    return bool(np.isin(table.cells[row + 1 :, :2], codes).any())


def _named_header_row(table: Table, is_header: Callable[[list[str]], bool]) -> int | None:
    row = table.find_row(is_header)
    if row is None or any(_recurs(table, above) for above in range(row)):
        return None
    single_letters = all(len(word) <= 1 or values.is_number(word) for word in table.row(row))
    if single_letters and (row > 0 or _recurs(table, row)):  # people who happen to be called i and j
        return None
    return row


def _opens_over_row_names(table: Table) -> bool:
    """R and pandas leave the heading of their row names blank, or leave it out."""
    if len(table) < 2 or table.width < 3 or not table.cells[1:, 0].all():
        return False
    if table.cells[0, 0] == EMPTY:
        return True
    is_short = table.widths[0] + 1 == table.widths[1:].min() and bool(table.cells[1:, table.widths[0]].any())
    return is_short and not any(map(values.is_number, table.row(0))) and _is_numbering(table.text(0)[1:])


def _stem(name: str) -> str:
    return bare(name).rstrip("0123456789")


def _heads_numbers(table: Table) -> bool:
    """Whether a word in the first row stands over a column of numbers or dates."""
    later = [table.row(row) for row in range(1, min(200, len(table)))]
    for column, name in enumerate(table.row(0)):
        filled = [row[column] for row in later if row[column].lower() not in ("", *values.NO_VALUE)]
        is_word = name and not values.is_date(name)
        if is_word and filled and all(values.is_number(word) or values.is_date(word) for word in filled):
            return True
    return False


def _reads_like_a_header(table: Table) -> bool:
    """Weaker signs, for a first row of words."""
    first = table.row(0)
    if bare(first[0]) in _ID_NAMES or any(map(names_a_thing, first[:2])):
        return True
    if np.isin(table.cells[0], np.setdiff1d(table.cells[1:], EMPTY)).any():
        return False
    stems = [_stem(name) for name in first if name[-1:].isdecimal()]
    if len(set(stems)) < len(stems) and set(stems).isdisjoint(map(_stem, table.row(1))):
        return True
    return any(len(np.unique(column)) <= len(table) / 2 for column in table.cells[1:, 2:].T)


def _has_only_words_below(table: Table) -> bool:
    later = [table.words[code] for code in np.unique(table.cells[1:200, :2])]
    return len(table) > 2 and not any(map(values.is_number, later))


def _first_row_is_header(table: Table) -> bool:
    """For a first row that does not name the ends. Where it could be either, this warns or asks."""
    if _opens_over_row_names(table):
        return True
    first = table.row(0)
    if first == [str(k) for k in range(table.width)] and _has_only_words_below(table):
        return True  # pandas' default
    if len(table) == 1 or all(map(values.is_number, first[:2])) or _recurs(table, 0):
        return False
    is_usual = all(re.fullmatch(_OTHER_NAMES, bare(name)[:40]) and not name.isdecimal() for name in first[:2])
    if is_usual and {_stem(name) for name in first[:2]} != {_stem(table.row(1)[0])}:
        return True
    if any(values.is_number(word) or values.is_date(word) for word in first):
        return False
    if _heads_numbers(table):
        return True
    if _reads_like_a_header(table):
        taken = table.error(0, f"{some(first)} was taken for a header")
        notices.warning(f"{taken}; if these are people, set {setting('header', False)}.")
        return True
    doubt = f"{', '.join(first[:2])} could be a header or two people who are in no other row"
    ends = table.cells[1:, :2]
    repeated = np.bincount(ends.ravel())[ends] > 1
    if len(ends) >= 10 and repeated.any(axis=1).all():
        raise table.error(0, f"{doubt}; set {setting('header', True)} or {setting('header', False)}")
    notices.warning(
        f"{table.error(0, doubt)}. They were read as people; for a header, set {setting('header', True)}."
    )
    return False


def _is_numbering(words: list[str]) -> bool:
    return all(word.isdecimal() for word in words) and len(set(words)) == len(words)


def _without_row_numbers(table: Table, population: Population) -> Table:
    """With population.columns they stay, so that positions count as in the file."""
    by_position = [name for name in (*(population.columns or ()), population.weight) if str(name).isdecimal()]
    if not table.header or table.width < 3 or (by_position and not table.has_added_index):
        return table
    heading = bare(table.header[0])
    asked = [name for name in population.columns or () if checks.match(name, table.header[:1])]
    if asked or not re.fullmatch(_NUMBERING, heading) or not _is_numbering(table.text(0)):
        return table
    nominations = [name for name in table.header[1:] if heads_nominations(name) and name[-1:].isdecimal()]
    others = [k for k in range(1, table.width) if table.header[k] not in nominations]
    if len(nominations) > 1 and not any(
        len(codes_in(table, k)) >= min(len(table), MANY_LABELS) for k in others
    ):
        return table  # they may be the respondents' own numbers
    if heading in ("x", "x1") and table.text(0) != [str(row + 1) for row in range(len(table))]:
        return table
    return dataclasses.replace(
        table, cells=table.cells[:, 1:], widths=table.widths - 1, header=table.header[1:], numbered=True
    )


def _from_first_edge(table: Table, population: Population) -> Table:
    """Rows without a header may differ in length, if the user has said which cells are the people."""
    try:
        return table.starting_at(0, header=False, ragged=bool(population.columns) and table.width > 2)
    except InputError as error:
        if table.width > 2 and "cut short" not in str(error):
            advice = f"If only the first two cells of a row are people, set {setting('columns', [1, 2])}"
            has_own_rows = len(np.unique(table.cells[:, 0])) == len(table)
            if has_own_rows and np.isin(table.cells[:, 2:], np.setdiff1d(table.cells[:, :2], EMPTY)).any():
                advice += f"; if it lists a person and their neighbours, set {setting('format', 'adjacency')}"
            error.args = (f"{error}. {advice}",)
        raise


def _opens_with_sizes(table: Table) -> bool:
    """Whether the first row gives the numbers of nodes and of edges, as some programs' input does."""
    first = [word for word in table.row(0) if word]
    if len(table) <= FEWEST_FOR_SIZES or not all(word.isdecimal() and len(word) < 12 for word in first):
        return False
    if len(first) != 2 and not (len(first) == 3 and first[0] == first[1]):
        return False
    if abs(int(first[-1]) - (len(table) - 1)) > len(table) // 50:
        return False
    people = len(np.unique(table.cells[1:, :2]))
    return 0.9 * people <= int(first[0]) <= 2 * people and not np.isin(
        table.cells[0, len(first) - 1], table.cells[1:, :2]
    )


def _headed(table: Table, population: Population, others: Sequence[str]) -> Table:
    if population.header is False:
        return _from_first_edge(table, population)
    asked = [name for name in (*(population.columns or ()), population.weight) if isinstance(name, str)]
    asked = [name for name in (*asked, *others) if name.lower() != COUNT and not name.isdecimal()]

    def is_header(row: list[str]) -> bool:
        return named_ends(row) is not None or any(checks.match(name, row) for name in asked)

    row = 0 if table.has_added_index else _named_header_row(table, is_header)
    if row is not None:
        return table.starting_at(row, header=True)
    if population.header is None and _opens_with_sizes(table):
        taken = table.error(0, "this row was taken for the numbers of nodes and edges")
        notices.warning(f"{taken}; if it is a tie, set {setting('header', False)}.")
        return _from_first_edge(
            dataclasses.replace(table.rows(slice(1, None)), titles=table.titles + 1), population
        )
    if population.header or _first_row_is_header(table):
        return table.starting_at(0, header=True)
    return _from_first_edge(table, population).with_commented_header(is_header)


def _without_further_headings(table: Table) -> Table:
    """Joined files repeat their header, and Qualtrics puts its questions and their ids under it."""
    if not table.header or len(table) < 2:
        return table
    is_heading = np.ones(len(table), bool)
    for column, name in enumerate(table.header[:2]):
        is_heading &= table.cells[:, column] == (table.words.index(name) if name in table.words else -1)
    if max(map(len, table.header)) == 1:  # people may be called i and j
        is_heading[:] = False
    for row in range(2):
        if table.row(row)[0].startswith('{"ImportId"'):
            is_heading[: row + 1] = True
    if not is_heading.any() or is_heading.all():
        return table
    return dataclasses.replace(table.rows(~is_heading), headings=int(is_heading.sum()))


def with_header(table: Table, population: Population, others: Sequence[str] = ()) -> Table:
    """The table from its first edge on, with its header if it has one. `others` are named columns too."""
    table = _without_further_headings(_headed(table, population, others))
    if (
        population.replay is not None and not table.has_added_index
    ):  # they may be times, or count in a position
        return table
    return _without_row_numbers(table, population)
