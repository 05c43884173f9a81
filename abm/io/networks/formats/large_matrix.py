"""Large square matrices, read a row at a time in memory that follows their ties.

The layout is judged from the corner, as `matrix` would judge it. Anything but a plain square is left to that.
"""

import contextlib
import csv
import dataclasses
import io
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.io.in_memory import GivenFile
from abm.io.networks.formats import matrix
from abm.io.networks.formats.cells import Entries, MemoryWatch
from abm.io.networks.listing import Listing
from abm.io.networks.matrix_layout import Grid, counts_up, grid_of, is_missing, labels_agree
from abm.io.tables.rows import MAX_LINE, SPACES
from abm.io.tables.table import Table, gather
from abm.io.text import streamed
from abm.population.settings import Population
from ode._support.checks import InputError

FEWEST = 1000  # people
MOST = 50_000
CORNER = 60  # rows
MARGIN = 2  # columns that may hold labels or row numbers
MOST_MISSING = 1_000_000
MOST_MISFITS = 10  # rows of another width; with more, it is no matrix
_ZEROS = frozenset(("0", "0.0", "0.00", "0.000", "0.000000", "0.000000000000000000e+00", "False", "FALSE"))


class _NotPlain(Exception):
    pass


class _Row(NamedTuple):
    line: int
    width: int
    opening: list[str]
    columns: np.ndarray  # of the cells that are not plainly 0
    words: np.ndarray  # their codes


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        return next(csv.reader([line.strip("\n")], delimiter=separator, skipinitialspace=True))
    return line.split() if separator == SPACES else line.removesuffix("\n").split(separator)


def _lines(path: str, encoding: str | None) -> Iterator[tuple[int, str]]:
    with streamed(path) as stream:
        text = io.TextIOWrapper(stream, encoding or "utf-8-sig")
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE), ""), 1):
            if len(line) == MAX_LINE or "\0" in line or number > 2 * MOST:
                raise _NotPlain
            if line.strip():
                yield number, line


def _scanned(path: str, population: Population) -> tuple[list[_Row], list[str], list[str], str]:
    """The rows, the words of their cells, the first row whole, and the separator."""
    rows: list[_Row] = []
    codes: dict[str, int] = {}
    watch = MemoryWatch(path)
    missing = misfits = 0
    for number, line in _lines(path, population.encoding):
        if not rows:
            separator = next((mark for mark in "\t;,|" if line.count(mark) >= FEWEST - 1), SPACES)
            first = [cell.strip() for cell in _cells(line, separator)]
            if len(first) < FEWEST or line.lstrip().startswith(("#", "%", "<", "{", "[")):
                raise _NotPlain
        cells = _cells(line, separator)
        misfits += not len(first) <= len(cells) <= len(first) + 1
        if misfits > MOST_MISFITS or len(rows) > min(MOST, len(first) + 1):
            raise _NotPlain
        columns = [column for column, cell in enumerate(cells) if cell not in _ZEROS]
        filled = [(column, word) for column in columns if (word := cells[column].strip()) not in _ZEROS]
        watch.add(len(filled), number)
        missing += sum(is_missing(word) for _, word in filled)
        if missing > MOST_MISSING:
            raise _NotPlain
        words = np.array([codes.setdefault(word, len(codes)) for _, word in filled], np.int32)
        opening = cells[: 2 * CORNER if len(rows) < CORNER else MARGIN]
        rows.append(_Row(number, len(cells), opening, np.array([k for k, _ in filled], np.int32), words))
    if len(rows) < FEWEST:
        raise _NotPlain
    return rows, list(codes), first, separator


def _check_widths(path: str, rows: list[_Row]) -> None:
    """A row of another width amid a square is a fault. At either end it may be a title or a note."""
    usual = rows[-1].width
    misfits = [row for row in rows[1:] if row.width != usual]
    is_amid = rows[1].width == usual and abs(usual - len(rows)) <= MARGIN
    if misfits and is_amid and misfits[0].opening[0][:1] not in ("#", "%"):
        row = misfits[0]
        raise InputError(f"{path}, line {row.line}: this row of the matrix has {row.width} of {usual} cells")
    if misfits or not 0 <= usual - rows[0].width <= 1:
        raise _NotPlain


def _corner(path: str, rows: list[_Row], separator: str) -> Table:
    """With as many more columns than rows as the whole has."""
    if abs(rows[1].width - len(rows)) > MARGIN:
        raise _NotPlain
    cut = [(row.line, row.opening[: CORNER + row.width - len(rows)]) for row in rows[:CORNER]]
    if rows[0].width < rows[1].width:  # R leaves the column of row names without a name
        cut[0] = cut[0][0], ["", *cut[0][1]]
    return gather(path, iter(cut), [], separator)


def _listing(
    path: str, population: Population, scan: tuple[list[_Row], list[str], list[str], str]
) -> Listing:
    rows, words, first, separator = scan
    _check_widths(path, rows)
    corner = _corner(path, rows, separator)
    body, has_top, has_side = grid_of(corner, population)
    margin = corner.width - body.width
    rows = rows[len(corner) - len(body) :]
    if len(body) != body.width or (margin and not has_side):
        raise _NotPlain
    top = first[-len(rows) :] if has_top else None
    side = [row.opening[margin - 1].strip() for row in rows] if has_side else None
    if top and side and not labels_agree(top, side) and not counts_up(top) and population.two_mode is None:
        raise _NotPlain
    if any(labels and matrix.ends_in_total(labels) for labels in (top, side)):
        raise _NotPlain
    lines = np.array([row.line for row in rows], np.int32)
    tails = np.repeat(np.arange(len(rows), dtype=np.int32), [len(row.columns) for row in rows])
    heads = np.concatenate([row.columns for row in rows]) - margin
    inside = heads >= 0
    codes = np.concatenate([row.words for row in rows])[inside]
    tails = tails[inside]
    written = Table(path, words, codes[:, None], lines[tails], np.ones(len(codes), int), [], separator)
    entries = Entries(tails, heads[inside], matrix.numbers_in(written, population).ravel(), lines[tails])
    by_row = dataclasses.replace(written, cells=np.resize(np.unique(codes), (len(rows), 1)), lines=lines)
    return matrix.one_mode(Grid(by_row, top, side), entries, population)


def read(population: Population) -> Listing | None:
    """None if the file is anything else, or is damaged, which the other readers then explain."""
    path = population.file
    has_other_keys = population.columns or population.within or population.sheet or population.replay
    if path is None or isinstance(path, GivenFile) or has_other_keys:
        return None
    if population.format not in (None, "matrix") or population.two_mode not in (None, "no"):
        return None
    try:
        scan = _scanned(path, population)
    except Exception:  # every decompressor and decoder has errors of its own
        return None
    with contextlib.suppress(_NotPlain):
        return _listing(path, population, scan)
    return None
