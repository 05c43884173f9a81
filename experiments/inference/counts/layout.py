"""From a sheet as people lay it out, to a header with a row for each observation."""

import dataclasses
import re

import numpy as np

from abm.io.advice import some
from abm.io.containers import content_of
from abm.io.tables import values
from abm.io.tables.rows import SPACES, find_separator
from abm.io.tables.table import EMPTY, Table, parse_table, read_table
from abm.io.text import at
from experiments.inference.counts import selection, words
from experiments.inference.counts.cells import plain_cells
from experiments.inference.counts.reading import Reading
from experiments.inference.counts.units import Captions
from ode._support.checks import InputError, shown

_NOTE = re.compile(
    r"(?i)(sources?|notes?|quellen?|anmerkung(en)?|stand|(last )?updated|units?|einheit)\s*:"
    r"|[*\u2020\u00a9]+\s*[^\W\d]"
)
_R_PREFIX = re.compile(r"^X(?=\d{4})")  # R lets no name start with a digit
_UNIT = re.compile(
    r"(?i)[-%#]?|\(.*\)|\[.*\]|(in |x ?)?(thousands?|tsd\.?|'000s?|number|anzahl|persons|per cent)"
)  # in a row of its own under the header
_MEMBERS = re.compile(r"(?i)member(s|ship)?( (count|total|numbers?))?( ?\(.*\))?")
_FEWEST_ACROSS = 3
TIME_FORMS = (
    "Times are written as in 2019, 2019-03-31, March 2019, 2019 Q1 or 2019-W05. A month whose name differs"
    " between languages needs its number."
)


def open_table(path: str, reading: Reading) -> Table:
    """Under a short table, the sentences of a footer would outvote the separator of its rows."""
    table = read_table(path, encoding=reading.encoding, sheet=reading.sheet, prefix="--")
    if table.separator != SPACES:
        return table
    content = content_of(path, encoding=reading.encoding, sheet=reading.sheet, prefix="--")
    lines = str(content.data).split("\n")
    separator = find_separator("\n".join(line for line in lines if re.search(r"\d\D++\d", line)))
    if separator == SPACES:
        return table
    filled = [line if separator in line else line + separator for line in lines]
    return parse_table(content._replace(data="\n".join(filled)), "--")


def _opening(table: Table, row: int) -> str:
    return next(filter(None, table.row(row)), "")


def _values_in_rows(table: Table) -> np.ndarray:
    """How many numbers and times each row holds. A note holds none, though it may cite a year."""
    found = np.array([words.is_value(word.removesuffix("%").strip()) for word in table.words])[
        table.cells
    ].sum(axis=1)
    opens_note = np.array([bool(_NOTE.match(word)) for word in table.words])
    found[opens_note[table.cells[:, 0]] & (found < 2)] = 0
    return found


def _without_notes(table: Table, held: np.ndarray, first: int) -> Table:
    """Without the footer, and any other rows from `first` on that are only words."""
    is_note = held == 0
    end = np.flatnonzero(held >= 2)[-1] + 1
    is_note[end:] = np.logical_or.accumulate(is_note[end:])
    is_note[: first + 1] = False
    if is_note.any():
        example = shown(_opening(table, int(is_note.argmax())))
        words.say(table, f"notes are left out, such as {example} (line {some(table.lines[is_note])}).")
    return table.rows(~is_note)


def _heading_times(table: Table, row: int) -> dict[int, str]:
    """The times that head the columns, by column, if this row is such a header."""
    names = [_R_PREFIX.sub("", name) for name in table.row(row)]
    times = {column: name for column, name in enumerate(names) if words.is_calendar(name)}
    if len(times) < _FEWEST_ACROSS or row + 1 == len(table):
        return {}
    if any(values.is_number(name) for column, name in enumerate(names) if column not in times):
        return {}
    if min(times) == 0 and words.is_calendar(table.row(row + 1)[0]):
        return {}
    is_named_above = row > 0 and all(table.cells[row - 1, column] != EMPTY for column in times)
    if is_named_above and len({table.cells[row - 1, column] for column in times}) == len(times):
        return {}
    return times


def _rebuilt(table: Table, header: list[str], cells: np.ndarray, lines: np.ndarray) -> Table:
    widths = np.full(len(cells), len(header))
    return dataclasses.replace(table, header=header, cells=cells, lines=lines, widths=widths)


def _year_steps(texts: list[str]) -> set[float]:
    return set(np.diff([float(text) for text in texts if words.is_year(text)]))


def _check_one_header(table: Table, names: list[str], timed: list[int], others: list[int]) -> None:
    """Counts may look like years, but not also be labelled or spaced as the header's are."""
    usual_steps = _year_steps([names[column] for column in timed])
    for row in range(1, len(table)):
        cells = [_R_PREFIX.sub("", word) for word in table.row(row)]
        times = [cells[column] for column in timed if cells[column]]
        if not times or not all(map(words.is_calendar, times)):
            continue
        steps = _year_steps(times)
        is_spaced_alike = len(times) >= _FEWEST_ACROSS and steps <= usual_steps
        if is_spaced_alike or all(cells[column].lower() in ("", names[column].lower()) for column in others):
            cause = f"a second header of times begins here, with {times[0]}"
            raise table.error(row, f"{cause}; put the blocks side by side, under one header")


def _with_merged_labels(table: Table, reading: Reading, is_across: bool) -> Table:
    """A label that is written only on the first of its rows, as merged cells are saved, is carried down.

    Where that would make two rows alike, a blank is a label of its own, such as no party.
    """
    if any("" in ([wanted] if isinstance(wanted, str) else wanted) for wanted in reading.where.values()):
        return table
    texts = []
    keys = []
    for column in range(table.width):
        written = [word for word in words.distinct(table, column) if not words.is_missing(word)]
        if written and not any(map(words.is_value, written)):
            texts.append(column)
            keys.append(column)
        elif written and not is_across and all(map(words.is_calendar, written)):
            keys.append(column)
    cells = table.cells.copy()
    is_total = np.array([words.is_total(word) for word in table.words])[cells].any(axis=1)
    merged = []
    for column in texts:
        labels = table.cells[:, column]
        is_written = labels != EMPTY
        repeats = is_written[1:] & (labels[1:] == labels[:-1])
        if column == keys[-1] or not is_written[0] or is_written.all() or repeats.any():
            continue
        cells[:, column] = labels[is_written][is_written.cumsum() - 1]
        if len(set(cells[is_total & ~is_written, column])) == 1:  # under one label alone, it is that of all
            cells[is_total & ~is_written, column] = EMPTY
        if (cells[:, column] != labels).any():
            merged.append(column)
    if not merged or len(np.unique(cells[:, keys], axis=0)) < len(table):
        return table
    words.say(table, f"a blank under {some(map(table.name, merged))} is read as the label above it.")
    return dataclasses.replace(table, cells=cells)


def _by_time(table: Table, reading: Reading) -> tuple[Table, Reading]:
    """A table with times across the top, turned to have a row for each time."""
    names = [_R_PREFIX.sub("", name) for name in table.header or []]
    timed = [column for column, name in enumerate(names) if words.is_calendar(name)]
    others = [column for column in range(table.width) if column not in timed]
    _check_one_header(table, names, timed, others)
    time_codes = len(table.words) + np.arange(len(timed))
    table = dataclasses.replace(table, words=[*table.words, *(names[column] for column in timed)])
    counts = table.cells[:, timed]
    words.say(table, f"the times are read from the header, {names[timed[0]]} to {names[timed[-1]]}.")
    labels = table.text(others[0]) if len(others) == 1 else []
    has_members = any(map(_MEMBERS.fullmatch, labels)) and not selection.is_party(table, others[0])
    names_roles = reading.column or has_members
    if labels and names_roles and not reading.where and not reading.sum:
        lines = np.full(len(timed), table.lines[0] - 1)
        return _rebuilt(table, ["time", *labels], np.column_stack([time_codes, counts.T]), lines), reading
    if reading.column:
        raise at(table.path, None, "the times are across the top, so remove --column; --where chooses rows")
    repeated = np.repeat(table.cells[:, others], len(timed), axis=0)
    cells = np.column_stack([repeated, np.tile(time_codes, len(table)), counts.ravel()])
    header = [*(names[column] for column in others), "time", "members"]
    settled = dataclasses.replace(reading, column={"time": len(header) - 1, "members": len(header)})
    return _rebuilt(table, header, cells, np.repeat(table.lines, len(timed))), settled


def _lacks_its_count(table: Table, row: int, whole_row: int) -> bool:
    """Whether a row has a time where `whole_row` does. Its count is missing, or is bad and will be named."""
    cells = table.row(row)
    pairs = zip(cells, table.row(whole_row), strict=True)
    return words.is_value(cells[0]) or any(all(map(words.is_calendar, pair)) for pair in pairs)


def _say_what_is_above(table: Table) -> None:
    if table.titles:
        words.say(table, f"what is above the table is left out ({words.counted(table.titles, 'row')}).")
    if table.comments:
        words.say(table, f"comments are left out (line {some(comment.line for comment in table.comments)}).")


def _lacks_its_time(table: Table, row: int, whole_row: int) -> bool:
    """Whether a row under a header has a count where `whole_row` does. Its time is bad, and will be named."""
    pairs = zip(table.row(row), table.row(whole_row), strict=True)
    has_count = any(all(map(values.is_number, pair)) and not words.is_year(pair[0]) for pair in pairs)
    cites_a_year = (
        bool(re.search(r"\b(19|20)\d\d\b", table.row(row)[0])) and np.count_nonzero(table.cells[row]) == 2
    )
    return has_count and bool(cites_a_year or (row > 0 and np.count_nonzero(table.cells[row - 1]) >= 2))


def _no_rows(table: Table, held: np.ndarray) -> InputError:
    for row in np.flatnonzero(held).tolist():
        for word in filter(None, table.row(row)):
            if not words.is_value(word) and np.count_nonzero(table.cells[row]) > 1:
                return table.error(
                    row, f"no row holds a time and a count: {shown(word)} cannot be read as one. {TIME_FORMS}"
                )
    return table.error(0, "no row holds a time and a count")


def observations(table: Table, reading: Reading) -> tuple[Table, Reading, Captions]:
    """The rows of data under their header, and `reading` with any columns that the layout settles."""
    table, reading = plain_cells(table, reading)
    held = _values_in_rows(table)
    if not (held >= 2).any():
        raise _no_rows(table, held)
    units: dict[str, str] = {}
    first = int((held >= 2).argmax())
    across = next((row for row in (first - 1, first) if row >= 0 and _heading_times(table, row)), None)
    if across is not None:
        header = across
    elif table.has_added_index:
        header = 0
    else:
        header = first - 1
        while header >= 0 and (
            _lacks_its_count(table, header, first) or _lacks_its_time(table, header, first)
        ):
            header -= 1
        if header > 0 and all(map(_UNIT.fullmatch, table.row(header)[1:])):
            header -= 1
            units = dict(zip(table.row(header), table.row(header + 1), strict=True))
    notes = [table.row_text(row) for row in np.flatnonzero(held == 0).tolist() if row > header + bool(units)]
    table = _without_notes(table, held, header).starting_at(max(0, header), header=header >= 0)
    _say_what_is_above(table)
    is_numbered = table.has_added_index and table.text(0) == list(map(str, range(len(table))))
    if is_numbered and table.header:
        table = _rebuilt(table, table.header[1:], table.cells[:, 1:], table.lines)
    table = _with_merged_labels(table, reading, across is not None)
    captions = Captions(units, [*table.above, *(comment.text for comment in table.comments), *notes])
    if across is None:
        return table, reading, captions
    captions.texts.extend(name for name in table.header or () if not words.is_value(name))
    return *_by_time(table, reading), captions
