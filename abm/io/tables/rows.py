"""Rows of cells, each with its line number, from delimited text."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from abm.io.tables.values import is_number
from abm.io.text import at

Rows = Iterator[tuple[int, list[str]]]
SPACES = " "
MAX_LINE = 1 << 24
KONECT = re.compile(r"\s*+%\s*+(?P<kind>sym|asym|bip)\b")  # how its files open
_SAMPLE = 1_000_000  # the characters from which a file's habits are judged
_MARKERS = ("#", "%", "//")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(?P<separator>.)"?\n')  # Excel's first line
_QUOTED = re.compile(r'"[^"]*"')
_TAIL = re.compile(r"\s(?P<mark>\{|#(?!\S))")  # where networkx's edge data or a closing comment may begin


class Comment(NamedTuple):
    line: int
    text: str


def _split_tail(line: str) -> tuple[str, str]:
    """A line without its edge data or closing comment, and that data."""
    has_data = line.rstrip().endswith("}")
    for found in _TAIL.finditer(line):
        if found["mark"] == "#":
            return line[: found.start()].rstrip(), ""
        if has_data:
            return line[: found.start()].rstrip(), line[found.start() :].strip()
    return line, ""


def _sample_lines(text: str) -> list[str]:
    """The later half of the first rows, which leaves titles out, without what is quoted or trails."""
    lines = text[:_SAMPLE].split("\n")
    if len(text) > _SAMPLE:
        lines.pop()  # it is not whole
    lines = [line for line in lines if line.strip(' \t,;|"') and not line.lstrip().startswith(_MARKERS)]
    lines = lines[:400]
    return [_split_tail(_QUOTED.sub("x", line))[0].strip(" ") for line in lines[len(lines) // 2 :]]


def _is_whole_cell_number(word: str) -> bool:
    return is_number(word) and not word.startswith(",") and not word.endswith(",")


def find_separator(text: str) -> str:
    """The separator that the text declares, or else the one that most of its lines have."""
    declared = _DECLARED_SEPARATOR.match(text)
    if declared:
        return declared["separator"]
    if KONECT.match(text):  # it mixes tabs and spaces
        return SPACES
    lines = _sample_lines(text)
    shares = {mark: sum(mark in line.strip() for line in lines) / max(1, len(lines)) for mark in "\t;|,"}
    nearly_everywhere = [mark for mark, share in shares.items() if share > 0.9]
    best = nearly_everywhere[0] if nearly_everywhere else max(shares, key=shares.__getitem__)
    opening = text[:1000].partition("\n")[0]
    if best in ";|" and shares[","] > 0.9 and re.fullmatch(r"\w[\w .]*+(,\w[\w .]*+)++", opening):
        return ","  # the other mark parts a list inside a cell
    rows = [line.split() for line in lines]
    widths = {len(row) for row in rows}
    if len(widths) == 1:
        [width] = widths
        if best == "," and width > 2 and all(_is_whole_cell_number(word) for row in rows for word in row):
            return SPACES  # the commas are decimal marks
        if best == "\t" and width > 1 and shares[best] < 1:
            return SPACES  # tabs and spaces by turns
    return best if shares[best] >= 0.5 else SPACES


def _label_markers(text: str, separator: str) -> tuple[str, ...]:
    """The comment markers with which later cells open, as hashtags do. A first cell may then do so too."""
    uncommented = re.sub(r"(?m)^[ \t]*+[#%](?!\w).*", "", text[:_SAMPLE])
    return tuple(mark for mark in "#%" if re.search(rf"{re.escape(separator)}{mark}\w", uncommented))


def text_rows(path: object, text: str, separator: str, comments: list[Comment]) -> Rows:
    """The rows that are not comments. Comments are added to `comments`."""
    label_markers = _label_markers(text, separator)
    # StringIO would hold four bytes for each character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="\n")
    lines = enumerate(stream, 1)
    for number, line in lines:
        if len(line) > MAX_LINE:
            raise at(path, number, f"the line is longer than the limit of {MAX_LINE >> 20} MiB")
        start = line.lstrip()
        if start.startswith(_MARKERS) and not (start.startswith(label_markers) and start[1:2].isalnum()):
            comments.append(Comment(number, start.strip()))
        elif number == 1 and _DECLARED_SEPARATOR.fullmatch(line):
            continue
        elif separator == "\t" and separator not in line and all(map(is_number, line.split())):
            yield number, line.split()  # a space typed for a tab
        elif separator != SPACES and '"' not in line:
            yield number, line.removesuffix("\n").split(separator)
        elif separator != SPACES:
            yield number, _quoted_row(path, number, line, separator, lines)
        elif '"' in line or "#" in line or "{" in line:
            yield number, _spaced_row(path, number, line, lines)
        else:
            yield number, line.split()


def _spaced_row(path: object, number: int, line: str, rest: Iterator[tuple[int, str]]) -> list[str]:
    """Cells between spaces, where there may be quotation marks, edge data or a closing comment."""
    line, data = _split_tail(line)
    cells = _quoted_row(path, number, line.replace("\t", " ").strip(), SPACES, rest)
    if data:
        cells.append(data)
    return cells


def _quoted_row(
    path: object, number: int, line: str, separator: str, rest: Iterator[tuple[int, str]]
) -> list[str]:
    def lines() -> Iterator[str]:  # a quoted cell may run over several
        yield line
        for _, following in rest:
            yield following
        raise at(path, number, "a quotation mark opens here and never closes; the file may be cut short")

    try:
        return next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise at(path, number, "a quotation mark opens here and never closes") from None
