"""Matrices written out as tables: with any labels or none, with missing cells, and of one mode or two."""

import dataclasses
import re

import numpy as np

from abm.io.advice import setting, some
from abm.io.networks.choices import two_mode_advice
from abm.io.networks.formats.cells import Entries, joined
from abm.io.networks.listing import DECIMAL_KEY, Listing, from_matrix, from_two_modes
from abm.io.networks.matrix_layout import (
    MARKS,
    Grid,
    counts_up,
    grid_of,
    has_empty_diagonal,
    is_mirrored,
    is_missing,
    labels_agree,
    loosely,
    number_in,
    where_nothing,
)
from abm.io.tables import values
from abm.io.tables.table import Table
from abm.io.text import at, check_memory
from abm.population.settings import Population
from ode._support import checks

_CELL_BYTES = 50  # at the peak, on the way to a network
_ARC_BYTES = 120
_BY_LABEL = f"If some people have only a row or only a column, set {setting('two_mode', 'no')}"


def _numbers(body: Table, population: Population) -> np.ndarray:
    """NaN where a cell is missing."""
    short = body.widths < body.width
    if body.separator and short.any():
        row = short.argmax()
        raise body.error(row, f"this row of the matrix has {body.widths[row]} of {body.width} cells")
    check_memory(body.path, _CELL_BYTES * body.cells.size, "save it as an edge list")
    return numbers_in(body, population)


def numbers_in(body: Table, population: Population) -> np.ndarray:
    missing = population.missing or ()
    words = ["" if is_missing(word) or word in missing else word for word in body.words]
    body = dataclasses.replace(body, words=[MARKS.get(word.lower(), word) for word in words])
    return body.amounts(slice(None), population.decimal, DECIMAL_KEY, blank=np.nan, signed=True)


def _row_of_each_column(body: Table, top: list[str], side: list[str]) -> list[int]:
    exact = set(top)
    loose = {loosely(label): label for label in top}
    rows: dict[str, int] = {}
    for row, written in enumerate(side):
        label = written if written in exact else checks.match(written, top) or loose.get(loosely(written))
        if label is None or label in rows:
            raise body.error(row, f"the matrix's row {written!r} has no column of its own. {_BY_LABEL}")
        rows[label] = row
    return [rows[label] for label in top]


def _has_two_modes(grid: Grid, population: Population) -> bool:
    body, top, side = grid
    if population.two_mode not in (None, "no"):
        return True
    agree = top and side and labels_agree(top, side) and not (counts_up(top) and counts_up(side))
    if len(body) != body.width:
        cut_short = len(body) < body.width and has_empty_diagonal(body)
        if top and side and population.two_mode == "no":
            return False
        if agree or cut_short or population.two_mode == "no":
            cause = (
                f"a matrix with {body.width} columns needs as many rows, not {len(body)}; is it cut short?"
            )
            advice = two_mode_advice("the rows", "the columns")
            raise body.error(
                -1,
                f"{cause} {_BY_LABEL}" if agree else f"{cause} If rows and columns differ in kind, {advice}",
            )
        return True
    is_numbered = top and counts_up(top) and (has_empty_diagonal(body) or re.fullmatch(r"[VX]?[01]", top[0]))
    unrelated = top and side and not labels_agree(top, side) and not is_numbered
    if unrelated and population.two_mode is None and not (is_mirrored(body) and has_empty_diagonal(body)):
        raise at(
            body.path,
            None,
            f"the matrix's rows and columns have different labels. If they are the same people in the same"
            f" order, set {setting('two_mode', 'no')};"
            f" otherwise {two_mode_advice('the rows', 'the columns')}",
        )
    return False


def _distinct(path: str, labels: list[str] | None, count: int, what: str) -> list[str]:
    if labels and len(set(labels) - {""}) < count:
        raise at(path, None, f"the matrix's {what} must name each person once")
    return labels or [str(person) for person in range(count)]


def _mirrored(entries: Entries, size: int) -> Entries | None:
    """The whole of a matrix of which only one triangle is written."""
    is_blank = np.isnan(entries.values)
    above, below = entries.rows < entries.columns, entries.rows > entries.columns
    for blank, other in ((above, below), (below, above)):
        if size > 2 and is_blank[blank].sum() == size * (size - 1) // 2 and not is_blank[other].any():
            return joined([entries.only(~blank), entries.only(other).turned()])
    return None


def _cell_codes(grid: Grid, population: Population) -> set[str]:
    """A person whose number is that of a missing cell is a person all the same."""
    body, top, side = grid
    codes = {code for code in population.missing or () if values.is_number(code)}
    return codes & {body.words[code] for code in np.unique(body.cells)} if codes and (top or side) else codes


def one_mode(grid: Grid, entries: Entries, population: Population) -> Listing:
    body, top, side = grid
    notes = []
    if top and side and counts_up(top) and sorted(map(number_in, top)) == sorted(side):
        top = [number_in(label) for label in top]
    labels = _distinct(body.path, side or top, len(body), "first column" if side else "header")
    if top and side and labels_agree(top, side):
        order = _row_of_each_column(body, _distinct(body.path, top, len(body), "header"), side)
        entries = entries._replace(rows=np.argsort(order)[entries.rows])
        labels = [side[row] for row in order]
    elif top and side and population.two_mode is None:
        notes.append("Its columns were taken for the same people as its rows, in the same order.")
    whole = _mirrored(entries, len(labels))
    if whole is not None:
        entries = whole
        notes.append("Only one triangle of the matrix is written, so each tie goes both ways.")
    is_blank = np.isnan(entries.values)
    rows, columns, found, lines = entries.only(~is_blank)
    listing = from_matrix(body.path, labels, rows, columns, found, population.weight, lines)
    if listing.directed and population.directed is None and population.reverse is None:
        notes.append(
            f"The matrix is not symmetric, so a row influences its columns; for the other way set"
            f" {setting('reverse', True)}, and for both ways {setting('directed', False)}."
        )
    listing.notes += notes
    listing.cell_codes = _cell_codes(grid, population)
    listing.dropped["missing cells, taken for no tie"] = int(
        (is_blank & (entries.rows != entries.columns)).sum()
    )
    return listing


def _by_label(
    grid: Grid, top: list[str], side: list[str], numbers: np.ndarray, population: Population
) -> Listing:
    """As in a cross-tabulation of senders by receivers."""
    person_of = {label: person for person, label in enumerate(dict.fromkeys([*side, *top]))}
    rows, columns = np.nonzero(np.nan_to_num(numbers))
    tails = np.array([person_of[label] for label in side])[rows]
    heads = np.array([person_of[label] for label in top])[columns]
    found = numbers[rows, columns]
    return from_matrix(
        grid.body.path, list(person_of), tails, heads, found, population.weight, grid.body.lines[rows]
    )


def ends_in_total(labels: list[str]) -> bool:
    return labels[-1].lower() in values.TOTALS


def _without_totals(grid: Grid) -> Grid:
    body, top, side = grid
    if top and ends_in_total(top):
        body = dataclasses.replace(body, cells=body.cells[:, :-1])
        top = top[:-1]
    if side and ends_in_total(side):
        body = body.rows(slice(-1))
        side = side[:-1]
    return Grid(body, top, side)


def _beside_the_square(body: Table, top: list[str], side: list[str], population: Population) -> list[int]:
    """Columns that name no row. A matrix that is cut short has such too, with cells like the rest."""
    extra = [column for column, name in enumerate(top) if name not in set(side)]
    if len(top) - len(extra) != len(side) or population.two_mode is not None:
        return []
    square = np.delete(body.cells, extra, axis=1)
    is_unlike = ~np.isin(body.cells[:, extra], square) & ~where_nothing(body, body.cells[:, extra])
    is_sparse = where_nothing(body, square).mean() > 0.25 or len(np.unique(square)) < len(side)
    return (
        extra
        if extra and is_sparse and (is_unlike.mean(axis=0) > 0.6).any() and len(extra) <= len(side)
        else []
    )


def _attribute_columns(grid: Grid, population: Population) -> list[int]:
    """Those before a square of ties, or those such as age that nearly all have, among columns of 0 and 1."""
    body, top, side = grid
    if not top or not body.cells.size:
        return []
    extra = len(top) - len(body)
    if side and labels_agree(top, side):
        is_square = extra > 0 and set(top[extra:]) == set(side) and population.two_mode is None
        return list(range(extra)) if is_square else _beside_the_square(body, top, side, population)
    nothing = where_nothing(body, body.cells)
    is_binary = np.array([len(np.unique(body.cells[~nothing[:, k], k])) <= 1 for k in range(body.width)])
    if is_binary.mean() <= 0.5 or (not extra and (not side or has_empty_diagonal(body))):
        return []
    return np.flatnonzero(~is_binary & (nothing.mean(axis=0) < 0.1)).tolist()


def _without_columns(grid: Grid, columns: list[int]) -> Grid:
    body, top, side = grid
    if not columns or not top:
        return grid
    body = dataclasses.replace(
        body, cells=np.delete(body.cells, columns, axis=1), widths=body.widths - len(columns)
    )
    return Grid(body, [name for column, name in enumerate(top) if column not in columns], side)


def read(table: Table, population: Population) -> Listing:
    if population.columns:
        raise at(table.path, None, "population.columns does not apply to a matrix")
    whole = grid_of(table, population)
    untotalled = _without_totals(whole)
    described = _attribute_columns(untotalled, population)
    listing = _listing(table, _without_columns(untotalled, described), population)
    if described and untotalled.top:
        names = some(untotalled.top[column] for column in described)
        listing.notes.append(f"Columns that describe people, and mark no ties, were left out: {names}.")
    listing.dropped["rows and columns of totals"] = sum(whole.body.cells.shape) - sum(
        untotalled.body.cells.shape
    )
    return listing


def _listing(table: Table, grid: Grid, population: Population) -> Listing:
    body, top, side = grid
    if not body.cells.size:
        raise table.error(0, "there is a header but no rows under it")
    has_two_modes = _has_two_modes(grid, population)
    numbers = _numbers(body, population)
    check_memory(table.path, _ARC_BYTES * int(np.count_nonzero(np.nan_to_num(numbers))))
    is_partial = top and side and set(top) != set(side) and not set(top).isdisjoint(side)
    if top and side and population.two_mode == "no" and (is_partial or len(top) != len(side)):
        return _by_label(grid, top, side, numbers, population)
    if not has_two_modes:
        rows, columns = np.nonzero(numbers)
        return one_mode(grid, Entries(rows, columns, numbers[rows, columns], body.lines[rows]), population)
    labels = (
        _distinct(body.path, side, len(body), "first column"),
        _distinct(body.path, top, body.width, "header"),
    )
    rows, columns = np.nonzero(np.nan_to_num(numbers))
    listing = from_two_modes(body.path, labels, rows, columns, numbers[rows, columns], population.weight)
    listing.dropped["missing cells, taken for no tie"] = int(np.isnan(numbers).sum())
    return listing
