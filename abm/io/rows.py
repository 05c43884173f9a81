"""Rows of cells, each with its line number, from delimited text or an .xlsx sheet."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from abm.io.text import at, check_unpacked
from abm.io.values import is_number
from ode._support import checks
from ode._support.checks import InputError

Rows = Iterator[tuple[int, list[str]]]
SPACES = " "
MAX_LINE = 1 << 24
_MARKERS = ("#", "%", "//")
_QUOTED = re.compile(r'"[^"]*"')
_TAIL = re.compile(r"\s+(\{.*\})\s*$|\s+#(\s.*)?$")  # networkx's edge data, or a closing comment


def find_separator(text: str) -> str:
    """The separator of the later lines of a sample, which leaves titles out of the vote."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    if re.match(r"\s*%\s*(sym|asym|bip)\b", text):  # KONECT mixes tabs and spaces
        return SPACES
    lines = text[:1_000_000].split("\n")[: -1 if len(text) > 1_000_000 else None]
    lines = [line for line in lines if line.strip(' \t,;|"') and not line.lstrip().startswith(_MARKERS)][:400]
    lines = [_TAIL.sub("", _QUOTED.sub("x", line)).strip(" ") for line in lines[len(lines) // 2 :]]
    shares = {mark: sum(mark in line.strip() for line in lines) / max(1, len(lines)) for mark in "\t;|,"}
    best = next((mark for mark, share in shares.items() if share > 0.9), max(shares, key=shares.__getitem__))
    words = [line.split() for line in lines]
    if len({len(row) for row in words}) == 1 and len(words[0]) > 1:
        numeric = all(is_number(word) and word[-1] != "," != word[0] for row in words for word in row)
        if (best == "," and numeric and len(words[0]) > 2) or (best == "\t" and shares[best] < 1):
            return SPACES  # decimal commas, or tabs and spaces by turns
    return best if shares[best] >= 0.5 else SPACES


def text_rows(path: object, text: str, separator: str, comments: list[tuple[int, str]]) -> Rows:
    """The rows that are not comments. Comments are added to `comments`."""
    # Where a later cell opens with a marker, as hashtags do, a first cell that opens with one is a label too.
    tags = tuple(mark for mark in "#%" if re.search(rf"{re.escape(separator)}{mark}\w", _uncommented(text)))
    lines = enumerate(io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="\n"), 1)
    for number, line in lines:
        if len(line) > MAX_LINE:
            raise at(path, number, f"the line is longer than the limit of {MAX_LINE >> 20} MiB")
        start = line.lstrip()
        if start.startswith(_MARKERS) and not (start.startswith(tags) and start[1:2].isalnum()):
            comments.append((number, start.strip()))
        elif number == 1 and re.fullmatch(r'"?sep=."?\n', line):
            continue
        elif separator == "\t" and separator not in line and all(map(is_number, line.split())):
            yield number, line.split()  # a space typed for a tab
        elif separator != SPACES and '"' not in line:
            yield number, line[:-1].split(separator) if line[-1] == "\n" else line.split(separator)
        elif separator != SPACES:
            yield number, _quoted_row(path, number, line, separator, lines)
        elif '"' in line or "#" in line or "{" in line:
            tail = _TAIL.search(line)
            line = line[: tail.start()] if tail else line
            cells = _quoted_row(path, number, line.replace("\t", " ").strip(), SPACES, lines)
            yield number, [*cells, tail[1]] if tail and tail[1] else cells
        else:
            yield number, line.split()


def _uncommented(text: str) -> str:
    return re.sub(r"(?m)^\s*[#%](?!\w).*", "", text[:1_000_000])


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


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value)


def sheet_rows(path: object, data: bytes, sheet: str | int | None, option: str) -> Rows:
    """The rows of one sheet. A formula gives its stored value and is never run."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_unpacked(path, len(data), sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs declare them wrongly
        pages = {page.title: page for page in book.worksheets if any(any(row) for row in page.values)}
        if not pages:
            raise at(path, 1, "the workbook is empty")
        if sheet is None and len(pages) > 1:
            raise at(path, None, f"it has the sheets {', '.join(pages)}; choose one with {option}")
        if isinstance(sheet, int) and str(sheet) not in pages:
            page = book.worksheets[checks.whole(option, sheet, low=1, high=len(book.worksheets)) - 1]
        else:
            page = pages[checks.choice(option, sheet or next(iter(pages)), pages)]
        for number, row in enumerate(page.values, 1):
            yield number, [_cell_text(value) for value in row]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and of its XML parser through
        raise at(path, None, f"this is not a readable .xlsx workbook ({type(error).__name__})") from None
