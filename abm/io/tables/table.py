"""The one table reader, for edges, people and counts."""

import dataclasses
import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.io import recognise
from abm.io.containers import Content, content_of
from abm.io.tables import value_labels, values
from abm.io.tables.frames import Stored
from abm.io.tables.rows import SPACES, Comment, Rows, find_separator, text_rows
from abm.io.tables.sheets import sheet_rows
from abm.io.text import at, check_memory
from ode._support import checks
from ode._support.checks import InputError

MAX_CELLS = 400_000_000
_CELL_BYTES = 40  # measured at the peak, on the way to a network
_WORD_BYTES = 240  # likewise, for each distinct text
HEAD = 30  # the rows among which a header may be
EMPTY = 0  # the code of an empty cell


@dataclass(frozen=True)
class Table:
    """Cells as text. Each distinct text is stored once in `words`, and `cells` holds its code there."""

    path: str
    words: list[str]
    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray  # cells in each row as written, empty ones included
    comments: list[Comment]
    separator: str | None  # None for a sheet
    header: list[str] | None = None
    titles: int = 0  # rows skipped above the table
    title: str = ""  # the first of those that was known by its looks
    above: tuple[str, ...] = ()  # the text of each
    headings: int = 0  # rows left out because they repeat or explain the header
    numbered: bool = False  # whether a first column of row numbers has been left out
    has_added_index: bool = False  # see `Content`
    stored: dict[str, Stored] | None = None  # likewise

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def row(self, index: int) -> list[str]:
        return [self.words[code] for code in self.cells[index]]

    def row_text(self, index: int) -> str:
        return (", " if self.separator == "," else " ").join(filter(None, self.row(index)))

    def text(self, column: int) -> list[str]:
        return [self.words[code] for code in self.cells[:, column].tolist()]

    def error(self, row: int | np.integer, cause: object) -> InputError:
        return at(self.path, self.lines[row], cause)

    def rows(self, chosen: Any) -> "Table":
        return dataclasses.replace(
            self, cells=self.cells[chosen], lines=self.lines[chosen], widths=self.widths[chosen]
        )

    def without_first_column(self) -> "Table":
        return dataclasses.replace(self, cells=self.cells[:, 1:], widths=self.widths - 1)

    def starting_at(self, row: int, *, header: bool, ragged: bool = False) -> "Table":
        """The table from `row` on, which may be its header. Unless `ragged`, rows must agree in length."""
        first = row + 1 if header else row
        body = self.rows(slice(first, None))
        if not len(body):
            raise self.error(row, "there is a header but no rows under it")
        names = self.row(row) if header else None
        used = np.count_nonzero(body.cells, axis=0) > 0
        if self.separator:
            usual = np.bincount(body.widths).argmax()
            if header and len(body) < 3:  # too few rows to outvote the header
                usual = max(usual, np.flatnonzero(self.cells[row])[-1] + 1)
            widest = max(usual, self.widths[row]) if header else usual
            if not ragged:
                _check_widths(body, int(usual), int(widest))
            if names and not ragged and self.widths[row] == usual - 1 and used[usual - 1]:
                names = ["", *names]  # R leaves the column of row names without a name
        if names:
            used |= np.array([bool(name) for name in names[: self.width]])
        used_columns = np.flatnonzero(used)
        kept = slice(used_columns[0], used_columns[-1] + 1)
        return dataclasses.replace(
            body,
            cells=body.cells[:, kept],
            header=names[kept] if names else None,
            titles=self.titles + row,
            above=(*self.above, *map(self.row_text, range(row))),
        )

    def find_row(self, test: Callable[[list[str]], bool]) -> int | None:
        return next((k for k in range(min(HEAD, len(self))) if test(self.row(k))), None)

    def column(self, key: str, name: str | int) -> int:
        """The column with this name, or at this position counting from 1."""
        found = checks.match(name, self.header or [])
        if self.header and found is not None and isinstance(name, str):
            if self.header.count(found) > 1:
                raise at(self.path, None, f"two columns are named {found!r}; give {key} as a position")
            return self.header.index(found)
        if str(name).isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        if self.header:
            hint = checks.suggestion(name, self.header)
        else:
            hint = f"give a position from 1 to {self.width}"
        raise at(self.path, None, f"{key} names the column {name!r}, which is not there; {hint}")

    def name(self, column: int) -> str:
        return self.header[column] if self.header and self.header[column] else str(column + 1)

    def key(self, column: int) -> str | int:
        """How a setting would name the column."""
        names = [name.casefold() for name in self.header or []]
        if names and names[column] and names.count(names[column]) == 1:
            return self.name(column)
        return column + 1 + (self.numbered and not self.has_added_index)

    def with_commented_header(self, is_header: Callable[[list[str]], bool]) -> "Table":
        """SNAP, NumPy and Netzschleuder name their columns in the last comment above the rows."""
        above = [comment for comment in self.comments if comment.line < self.lines[0]]
        if not above:
            return self
        separator = None if self.separator in (SPACES, "\t") else self.separator
        names = [name.strip() for name in above[-1].text.lstrip("#%/ ").split(separator)]
        if len(names) == self.width and is_header(names):
            return dataclasses.replace(self, header=names)
        return self

    def convert(
        self, columns: int | slice, read: Callable[[list[str]], Sequence[Any] | np.ndarray]
    ) -> np.ndarray:
        """Apply `read` to the distinct texts of some columns. If it fails, name the line."""
        cells = self.cells[:, columns]
        codes, first_cells, inverse = np.unique(cells, return_index=True, return_inverse=True)
        order = np.argsort(first_cells)  # as in the file, so that its first bad cell is the one named
        try:
            found = np.asarray(read([self.words[code] for code in codes[order].tolist()]))
        except values.Unreadable as error:
            row, *_ = np.unravel_index(first_cells[order[error.index]], cells.shape)
            raise self.error(row, error) from None
        by_code = found[np.argsort(order)]
        return by_code[inverse].reshape(cells.shape)

    def amounts(
        self,
        columns: int | slice,
        decimal: str | None,
        option: str,
        *,
        whole: bool = False,
        blank: float | None = None,
        signed: bool = False,
    ) -> np.ndarray:
        """Finite numbers, of at least 0 unless `signed`. An empty cell is `blank`, if that is given."""

        def read(words: list[str]) -> np.ndarray:
            usual = None if self.separator == ";" else "."
            filled = ["0" if blank is not None and not word else word for word in words]
            found = values.numbers(filled, decimal, option, usual=usual, whole=whole)
            bad = ~np.isfinite(found) | ((found < 0) & (not signed))
            if bad.any():
                index = int(bad.argmax())
                fault = "negative" if np.isfinite(found[index]) else "not finite"
                raise values.Unreadable(index, f"{words[index]} is {fault}")
            if blank is None:
                return found
            return np.where([not word for word in words], blank, found)

        return self.convert(columns, read)


def _check_widths(table: Table, usual: int, widest: int) -> None:
    too_long = table.cells[:, widest:].any(axis=1)
    if too_long.any():
        row = too_long.argmax()
        raise table.error(row, f"this row has {table.widths[row]} cells where the others have {usual}")
    last = table.widths[-1]
    if last < usual and (table.widths[:-1] >= usual).all():
        raise table.error(-1, f"the last row has {last} of {usual} cells; is the file cut short?")


def _encoded(path: str, rows: Rows) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
    """The distinct texts, the code of every cell in turn, and each row's line and width."""
    code_of: defaultdict[str, int] = defaultdict(itertools.count(EMPTY + 1).__next__, {"": EMPTY})
    encode = code_of.__getitem__
    codes = array("i")
    lines = array("i")
    widths = array("i")
    checked = 0
    for number, row in rows:
        codes.extend(map(encode, row))
        lines.append(number)
        widths.append(len(row))
        if len(codes) > checked + 50_000:
            checked = len(codes)
            check_memory(f"{path}, up to line {number}", _CELL_BYTES * checked + _WORD_BYTES * len(code_of))
    return list(code_of), np.asarray(codes), np.asarray(lines), np.asarray(widths)


def gather(path: str, rows: Rows, comments: list[Comment], separator: str | None) -> Table:
    """Every row, with its cells trimmed and filled out to the longest."""
    words, codes, lines, widths = _encoded(path, rows)
    width = int(widths.max(initial=1))
    if len(widths) * width > MAX_CELLS:
        cause = f"with {width:,} cells in this row, the table passes the limit of {MAX_CELLS:,}"
        raise at(path, lines[widths.argmax()], cause)
    check_memory(path, 10 * len(widths) * width)
    trimmed: dict[str, int] = {}
    trimmed_code = np.array([trimmed.setdefault(word.strip(), len(trimmed)) for word in words], np.int32)
    cells = np.full((len(widths), width), EMPTY, np.int32)
    cells[np.arange(width) < widths[:, None]] = trimmed_code[codes]
    return Table(path, list(trimmed), cells, lines, widths, comments, separator)


def _is_title(table: Table, row: int, usual_width: int) -> bool:
    """Whether a row is words in a single cell, or a sentence that spaces have split. Labels would recur."""
    written = [word for word in table.row(row) if word]
    if all(map(values.is_number, written)):
        return False
    is_sentence = table.separator == SPACES and table.widths[row] not in (usual_width, usual_width - 1)
    if len(written) > 1 and not is_sentence:
        return False
    words = [code for code in table.cells[row] if code != EMPTY and not values.is_number(table.words[code])]
    return len(written) == 1 or np.isin(words, table.cells[row + 1 :]).mean() < 0.5


def _without_titles(table: Table) -> Table:
    usual_width = int(np.bincount(table.widths[len(table) // 2 :]).argmax())
    most = min(HEAD, len(table) - 1) if usual_width > 1 else 0
    titles = 0
    while titles < most and _is_title(table, titles, usual_width):
        titles += 1
    title = " ".join(table.row(0)).strip() if titles else ""
    return dataclasses.replace(
        table.rows(slice(titles, None)),
        titles=titles,
        title=title,
        above=tuple(map(table.row_text, range(titles))),
    )


def parse_table(content: Content, prefix: str, *, keep_titles: bool = False) -> Table:
    """A table's rows, without blank ones or titles. The caller finds the header.

    `prefix` leads the names of options in messages.
    """
    comments: list[Comment] = []
    if isinstance(content.data, bytes):
        separator = None
        rows = sheet_rows(content.path, content.data, content.sheet, prefix)
    else:
        separator = "," if content.has_added_index else find_separator(content.data)
        rows = text_rows(content.path, content.data, separator, comments)
    table = gather(content.path, rows, comments, separator)
    filled = table.cells.any(axis=1)
    if not filled.all():
        table = table.rows(filled)
    if not len(table):
        raise at(content.path, 1, "the file is empty, but for comments and blank rows")
    table = dataclasses.replace(table, has_added_index=content.has_added_index, stored=content.stored)
    return table if keep_titles or content.has_added_index else _without_titles(table)


def read_table(path: str, *, encoding: str | None, sheet: str | int | None, prefix: str) -> Table:
    """From a file that must be a table, of counts."""
    content = content_of(path, encoding=encoding, sheet=sheet, prefix=prefix)
    kind = recognise.text_format(content.path, content.data) if isinstance(content.data, str) else None
    if kind:
        raise at(content.path, None, f"this is {kind.upper()}, and a table is needed here; save it as CSV")
    return value_labels.for_counts(parse_table(content, prefix))
