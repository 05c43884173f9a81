"""Matrix Market, in its coordinate and array layouts.

SciPy reads the entries. The banner is read here, since real files often belie theirs, and SciPy would then
cut 0.5 to 0 or pass over a column.
"""

import io
import re
from typing import NamedTuple

import numpy as np
import scipy.io

from abm.io.networks.formats.cells import Cells, Entries, MemoryWatch, joined, matrix_listing, wants_two_modes
from abm.io.networks.listing import MAX_DECLARED_PEOPLE, Listing, is_symmetric, numbered_labels, wants_weights
from abm.io.text import at, check_memory, last_line, line_of
from abm.population.settings import Population
from ode._support import checks

PEAK_BYTES = 13
_ENTRY_BYTES = 150  # measured at the peak, on the way to a network
_BANNER = re.compile(r"\s*+%++\s*+MatrixMarket(.*)", re.IGNORECASE)
_BANNER_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric", "skew-symmetric", "hermitian"),
)
_NUMBER = r"[-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_ROW = re.compile(r"^\S.*", re.MULTILINE)


class _Banner(NamedTuple):
    layout: str
    field: str
    symmetry: str


class _Matrix(NamedTuple):
    height: int
    width: int
    entries: Entries
    has_values: bool
    notes: list[str]


def _banner(path: str, text: str) -> _Banner:
    found = _BANNER.match(text)
    if found is None:  # people remove it, for the sake of simpler readers
        return _Banner("coordinate", "real", "general")
    words = found[1].lower().split()
    line = line_of(text, found.end())
    if len(words) < len(_BANNER_WORDS):
        raise at(path, line, "it must begin with a line like %%MatrixMarket matrix coordinate real general")
    for word, options in zip(words, _BANNER_WORDS, strict=False):
        if word not in options:
            raise at(
                path, line, f"a network's matrix cannot be {checks.shown(word)}, only {', '.join(options)}"
            )
    return _Banner(*words[1:4])


def _tidied(text: str) -> str:
    """Without comments or indents, and with every line in its place."""
    text = text.replace("\xa0", " ").replace("\t", " ")
    return re.sub(r"\n(?: *+%.*| ++)", "\n", f"\n{text}\n")[1:]


def _first_misfit(text: str, start: int, pattern: str) -> int | None:
    """The first line after `start` that is neither blank nor of this pattern."""
    odd = re.compile(rf"\n(?!{pattern} *+\n|\n|\Z)", re.ASCII).search(text, start)
    return line_of(text, odd.end()) if odd else None


def _filled_lines(data: bytes) -> np.ndarray:
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    return (np.flatnonzero(np.diff(ends, prepend=-1) > 1) + 1).astype(np.int32)


def _sizes(path: str, text: str, first: re.Match[str], counts: tuple[int, ...]) -> list[int]:
    words = first[0].split()
    if len(words) not in counts or not all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
        cause = f"the size of the matrix must stand here, as {counts[0]} whole numbers"
        raise at(path, line_of(text, first.start()), cause)
    return [int(word) for word in words]


def _array(path: str, text: str, first: re.Match[str], banner: _Banner) -> _Matrix:
    """The cells run down each column in turn."""
    height, width = _sizes(path, text, first, (2,))
    start = line_of(text, first.start())
    if max(height * width // 2, height, width) > len(text):
        raise at(path, last_line(text), f"the file is cut short, for a matrix of {height:,} by {width:,}")
    lines = ((line, row.split()) for line, row in enumerate(text[first.end() :].split("\n"), start))
    cells = Cells(path, lines, start, f"{height:,} rows and {width:,} columns", MemoryWatch(path))
    parts = []
    for column in range(width):
        top = {"general": 0, "skew-symmetric": column + 1}.get(banner.symmetry, column)
        parts.append(cells.row(column, np.arange(top, height)))
    cells.finish()
    return _Matrix(height, width, joined(parts).turned(), True, [])


def _has_values(path: str, text: str, start: int, banner: _Banner, notes: list[str]) -> bool:
    """What the rows hold decides, and not the banner."""
    if _first_misfit(text, start, r"\d++ ++\d++") is None:
        return False
    if _first_misfit(text, start, rf"\d++ ++\d++ ++{_NUMBER}") is None:
        return True
    odd = _first_misfit(text, start, rf"\d++ ++\d++(?: ++{_NUMBER})*+")
    if odd:
        cause = "a row needs two whole numbers, and then only finite numbers, with decimal points"
        raise at(path, odd, f"{cause}; the file may be cut short")
    without_value = _first_misfit(text, start, r"\d++ ++\d++ ++\S.*+")
    if without_value and banner.field != "pattern":
        raise at(path, without_value, "this row lacks the value that others have; the file may be cut short")
    notes.append(f"Numbers after the {'second' if without_value else 'third'} in a row were left out.")
    return not without_value


def _parsed(path: str, body: bytes, lines: np.ndarray, shape: tuple[int, int], has_values: bool) -> Entries:
    """In the order of the file. `lines` counts from the start of the body, which is that of the file."""
    field = "real" if has_values else "pattern"
    head = f"%%MatrixMarket matrix coordinate {field} general\n{shape[0]} {shape[1]} {len(lines)}\n"
    try:
        matrix = scipy.io.mmread(io.BytesIO(head.encode() + body.replace(b" +", b" ")), spmatrix=False)
    except (ValueError, OverflowError, RuntimeError) as error:
        placed = re.match(r"Line (?P<line>\d+): (?P<cause>.*)", str(error))
        line = int(placed["line"]) - head.count("\n") if placed else None
        cause = placed["cause"] if placed else error
        raise at(path, line, f"the Matrix Market file is malformed: {cause}") from None
    too_large = np.abs(matrix.data) >= checks.LARGEST
    if too_large.any():
        raise at(path, lines[too_large.argmax()], f"a weight must be below {checks.LARGEST:g} in size")
    return Entries(matrix.row, matrix.col, matrix.data, lines)


def _coordinates(path: str, text: str, first: re.Match[str], banner: _Banner) -> _Matrix:
    sizes = _sizes(path, text, first, (3, 2))
    is_sized = len(sizes) == 3  # Network Repository sometimes has this line in a comment, or not at all
    start = first.end() if is_sized else first.start() - 1
    notes: list[str] = []
    has_values = _has_values(path, text, start, banner, notes)
    body = b"\n" * text.count("\n", 0, start) + text[start:].encode()
    lines = _filled_lines(body)
    halves = 1 if banner.symmetry == "general" else 2
    check_memory(path, _ENTRY_BYTES * halves * len(lines))
    if is_sized:
        height, width, declared = sizes
        if len(lines) != declared:
            problem = "is cut short" if len(lines) < declared else "has too many entries"
            raise at(path, last_line(text), f"the file {problem}: {len(lines):,}, of {declared:,} declared")
        return _Matrix(
            height, width, _parsed(path, body, lines, (height, width), has_values), has_values, notes
        )
    if has_values or sizes[1] == len(lines) - 1:
        raise at(path, lines[0], "the size of the matrix must stand here, as rows, columns and entries")
    entries = _parsed(path, body, lines, (MAX_DECLARED_PEOPLE, MAX_DECLARED_PEOPLE), has_values)
    size = int(max(entries.rows.max(), entries.columns.max())) + 1
    notes.append(f"It has no line of sizes, so it was taken to be square, with people from 1 to {size:,}.")
    return _Matrix(size, size, entries, has_values, notes)


def _whole(matrix: _Matrix, symmetry: str) -> Entries:
    entries = matrix.entries
    if symmetry == "general":
        return entries
    if symmetry == "skew-symmetric":
        return entries.mirrored(-1)
    has_both_halves = (entries.rows < entries.columns).any() and (entries.rows > entries.columns).any()
    if has_both_halves and is_symmetric(entries.rows, entries.columns, entries.values):
        matrix.notes.append("It is declared symmetric but lists both halves, so each tie was counted once.")
        return entries
    return entries.mirrored()


def read(path: str, text: str, population: Population) -> Listing:
    banner = _banner(path, text)
    original = text
    text = _tidied(text)
    first = _ROW.search(text)
    if first is None:
        raise at(path, last_line(original), "the file is cut short before the size of its matrix")
    size_line = line_of(text, first.start())
    matrix = (_array if banner.layout == "array" else _coordinates)(path, text, first, banner)
    is_square = matrix.height == matrix.width
    if not is_square and banner.symmetry != "general":
        raise at(
            path, size_line, f"a matrix of {matrix.height:,} by {matrix.width:,} cannot be {banner.symmetry}"
        )
    if not matrix.has_values and len(matrix.entries.rows) and wants_weights(population.weight):
        raise at(path, None, "population.weight is set, but the file has no weights")
    labels = numbered_labels(path, size_line, matrix.height, original)
    column_labels = None
    if not is_square or wants_two_modes(population):
        column_labels = numbered_labels(path, size_line, matrix.width, original)
    listing = matrix_listing(path, labels, column_labels, _whole(matrix, banner.symmetry), population.weight)
    is_triangle = (listing.tails >= listing.heads).all() or (listing.tails <= listing.heads).all()
    if listing.directed and is_triangle and not _BANNER.match(original):
        listing.directed = None  # only a banner tells half a symmetric matrix from arcs
    listing.notes += matrix.notes
    return listing
