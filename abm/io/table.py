"""The one table reader, for edges, people and counts."""

import dataclasses
import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.io import values
from abm.io.rows import SPACES, Rows, find_separator, sheet_rows, text_rows
from abm.io.text import at, check_memory, decode
from ode._support import checks
from ode._support.checks import InputError

MAX_CELLS = 400_000_000
_CELL_BYTES = 40  # measured at the peak, on the way to a network
_WORD_BYTES = 240  # likewise, for each distinct text
HEAD = 30  # the rows among which a header may be


@dataclass(frozen=True)
class Table:
    """Cells as text. Each distinct text is stored once in `words`, where 0 is the empty one."""

    path: str
    words: list[str]
    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray  # cells in each row as written, empty ones included
    comments: list[tuple[int, str]]
    separator: str | None  # None for a sheet
    header: list[str] | None = None
    titles: int = 0  # rows skipped above the table

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    def row(self, index: int) -> list[str]:
        return [self.words[code] for code in self.cells[index]]

    def text(self, column: int) -> list[str]:
        return [self.words[code] for code in self.cells[:, column].tolist()]

    def error(self, row: int | np.integer, cause: object) -> InputError:
        return at(self.path, self.lines[row], cause)

    def rows(self, chosen: Any) -> "Table":
        return dataclasses.replace(
            self, cells=self.cells[chosen], lines=self.lines[chosen], widths=self.widths[chosen]
        )

    def starting_at(self, row: int, *, header: bool) -> "Table":
        """The table from `row` on, which may be its header. Rows must agree on their number of cells."""
        body = self.rows(slice(row + header, None))
        if not len(body):
            raise self.error(row, "there is a header but no rows under it")
        usual = np.bincount(body.widths).argmax()
        if header and self.separator:
            usual = max(usual, np.flatnonzero(self.cells[row])[-1] + 1) if len(body) < 3 else usual
        known = max(usual, self.widths[row] if header else 0)
        if self.separator:
            for k in np.flatnonzero(body.cells[:, known:].any(axis=1))[:1].tolist():
                raise body.error(k, f"this row has {body.widths[k]} cells where the others have {usual}")
            if body.widths[-1] < usual and (body.widths[:-1] >= usual).all():
                raise body.error(
                    -1, f"the last row has {body.widths[-1]} of {usual} cells; is the file cut short?"
                )
        used = np.count_nonzero(body.cells, axis=0) > 0
        names = self.row(row) if header else None
        if names is not None:
            if self.separator and self.widths[row] == usual - 1 and used[usual - 1]:
                names = ["", *names]  # R leaves the column of row names without a name
            used |= np.array([bool(name) for name in names[: self.width]])
        kept = slice(np.flatnonzero(used)[0], np.flatnonzero(used)[-1] + 1)
        return dataclasses.replace(
            body, cells=body.cells[:, kept], header=names and names[kept], titles=self.titles + row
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
        hint = (
            checks.suggestion(name, self.header) if self.header else f"give a position from 1 to {self.width}"
        )
        raise at(self.path, None, f"{key} names the column {name!r}, which is not there; {hint}")

    def name(self, column: int) -> str:
        return self.header[column] if self.header and self.header[column] else str(column + 1)

    def convert(
        self, columns: int | slice, read: Callable[[list[str]], Sequence[Any] | np.ndarray]
    ) -> np.ndarray:
        """Apply `read` to the distinct texts of some columns. If it fails, name the line."""
        cells = self.cells[:, columns]
        codes, first, back = np.unique(cells, return_index=True, return_inverse=True)
        order = np.argsort(first)
        try:
            found = np.asarray(read([self.words[code] for code in codes[order].tolist()]))
        except values.Unreadable as error:
            raise self.error(np.unravel_index(first[order[error.index]], cells.shape)[0], error) from None
        return found[np.argsort(order)][back].reshape(cells.shape)

    def amounts(
        self,
        columns: int | slice,
        decimal: str | None,
        option: str,
        *,
        whole: bool = False,
        blank: float | None = None,
    ) -> np.ndarray:
        """Finite numbers of at least 0. An empty cell is `blank`, if that is given."""

        def read(words: list[str]) -> np.ndarray:
            usual = None if self.separator == ";" else "."
            filled = ["0" if blank is not None and not word else word for word in words]
            found = values.numbers(filled, decimal, option, usual=usual, whole=whole)
            for k in np.flatnonzero(~np.isfinite(found) | (found < 0))[:1].tolist():
                raise values.Unreadable(k, f"{words[k]} is {'negative' if found[k] < 0 else 'not finite'}")
            return found if blank is None else np.where([not word for word in words], blank, found)

        return self.convert(columns, read)


def _gather(path: str, rows: Rows) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
    seen: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    codes, widths, lines, code = array("i"), array("i"), array("i"), seen.__getitem__
    code("")
    checked = 0
    for number, row in rows:
        codes.extend(map(code, row))
        widths.append(len(row))
        lines.append(number)
        if len(codes) > checked + 50_000:
            checked = len(codes)
            check_memory(f"{path}, up to line {number}", _CELL_BYTES * checked + _WORD_BYTES * len(seen))
    counts = np.asarray(widths)
    width = counts.max(initial=1)
    if len(counts) * int(width) > MAX_CELLS:
        raise at(
            path,
            lines[counts.argmax()],
            f"with {width:,} cells in this row, the table passes the limit of {MAX_CELLS:,}",
        )
    check_memory(path, 10 * len(counts) * int(width))  # short rows are filled out to the longest
    trimmed: dict[str, int] = {}
    merged = np.array([trimmed.setdefault(word.strip(), len(trimmed)) for word in seen], np.int32)
    cells = np.zeros((len(counts), width), np.int32)
    cells[np.arange(width) < counts[:, None]] = merged[np.asarray(codes)]
    return list(trimmed), cells, np.asarray(lines), counts


def load(path: str, data: bytes, encoding: str | None, prefix: str) -> str | bytes:
    """A workbook's bytes, or else the file's text. `prefix` leads the names of options in messages."""
    if data.startswith(b"PK\x03\x04"):
        return data
    return decode(path, data, encoding, f"set {prefix}encoding")


def parse_table(path: str, content: str | bytes, sheet: str | int | None, prefix: str) -> Table:
    """A table's rows, without blank ones or one-cell titles. The caller finds the header."""
    comments: list[tuple[int, str]] = []
    if isinstance(content, bytes):
        separator, rows = None, sheet_rows(path, content, sheet, f"{prefix}sheet")
    elif sheet is not None:
        raise at(path, None, f"{prefix}sheet applies only to an .xlsx workbook")
    else:
        separator = find_separator(content)
        rows = text_rows(path, content, separator, comments)
    table = Table(path, *_gather(path, rows), comments, separator)
    filled = (table.cells > 0).sum(axis=1)
    if not filled.all():
        table, filled = table.rows(filled > 0), filled[filled > 0]
    if not len(table):
        raise at(path, 1, "the file is empty, but for comments and blank rows")
    usual, titles = np.bincount(table.widths[len(table) // 2 :]).argmax(), 0
    while (
        titles < min(HEAD, len(table) - 1)
        and usual > 1
        and not all(map(values.is_number, filter(None, table.row(titles))))
    ):
        prose = separator == SPACES and table.widths[titles] not in (usual, usual - 1)
        if filled[titles] > 1 and not prose:
            break
        titles += 1
    return dataclasses.replace(table.rows(slice(titles, None)), titles=titles)
