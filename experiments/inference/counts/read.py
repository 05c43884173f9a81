"""From a file to a series of counts."""

import re

import numpy as np
import pandas as pd

from abm.io.advice import some
from abm.io.in_memory import GivenFile
from abm.io.tables.table import Table
from abm.io.text import at
from experiments.inference.counts import flows, selection, words
from experiments.inference.counts.columns import Columns, roles, say_unused
from experiments.inference.counts.layout import observations, open_table
from experiments.inference.counts.reading import Reading
from experiments.inference.counts.series import Series
from experiments.inference.counts.sums import summed
from experiments.inference.counts.times import read_times
from experiments.scenario import bundled

_SUMMARY = re.compile(r"(?i)(average|mean|median|(net |% )?change|difference)\b")


def _counts(table: Table, column: int | None, decimal: str | None) -> np.ndarray:
    counts = np.full(len(table), np.nan)
    if column is not None:
        known = np.array([not words.is_missing(word) for word in table.text(column)])
        if known.any():
            counts[known] = table.rows(known).amounts(column, decimal, "--decimal", whole=True)
    return counts


def _without_summaries(table: Table, columns: Columns) -> Table:
    """Without the rows that have Total or the like in place of a time."""
    is_summary = np.zeros(len(table), bool)
    for column in [columns[role] for role in ("time", "year", "quarter", "month") if role in columns]:
        labels = [
            word for word in words.distinct(table, column) if words.is_total(word) or _SUMMARY.match(word)
        ]
        is_summary |= np.isin(np.array(table.text(column), object), labels)
    if not is_summary.any() or is_summary.all():
        return table
    words.say(table, f"rows that sum up several times are left out (line {some(table.lines[is_summary])}).")
    return table.rows(~is_summary)


def _check_times_differ(table: Table, rows: pd.DataFrame, telling: list[int]) -> None:
    if rows.time.is_unique:
        return
    if telling:
        raise selection.several_series(table, rows.time.to_numpy(), telling)
    later = int(rows.time.duplicated().argmax())
    earlier = int((rows.time == rows.time[later]).argmax())
    cause = f"the time {rows.label[later]} is also on line {table.lines[earlier]}"
    raise table.error(later, f"{cause}; correct it, or give `--sum` if such rows are parts of one count")


def _with_counts(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    no_count = rows.members.isna() & rows.votes.isna()
    if no_count.all():
        raise at(table.path, None, "no time has a whole count of members; see --column and --where")
    if no_count.any():
        words.say(table, f"{no_count.sum()} of the rows have no count, and are left out.")
    return rows[~no_count]


def read_series(reading: Reading, model_unit: str | None = None) -> Series:
    """Times are converted to any `model_unit`. The reading's unit is then only that of the file's numbers."""
    path = reading.data
    if path in bundled.COUNTS:
        path = GivenFile(path, bundled.COUNTS[path])
    table, reading = observations(open_table(path, reading), reading)
    table, selecting = selection.chosen_rows(table, reading.where)
    columns, spare = roles(table, reading, selecting)
    moving = flows.flow_columns(table, columns, [*columns.values(), *selecting]) if reading.flows else {}
    spare = [column for column in spare if not any(column in own for own in moving.values())]
    idle = [] if reading.flows else [columns[role] for role in flows.HEADINGS if role in columns]
    table = _without_summaries(table, columns)
    labelling = [column for column in [*selecting, *spare] if column not in columns.values()]
    when = read_times(table, columns, reading, model_unit, labelling)
    if reading.electorate and "electorate" in columns:
        words.say(table, f"--electorate is used, in place of the column {table.name(columns['electorate'])}.")
        if reading.sum:
            del columns["electorate"]
    selection.check_one_party(table, when.times, spare)
    telling = selection.telling_columns(table, when.times, labelling)
    rows = pd.DataFrame({"time": when.times, "label": when.labels})
    if not reading.sum:
        _check_times_differ(table, rows, telling)
    for role in ("members", "votes", "electorate"):
        rows[role] = _counts(table, columns.get(role), reading.decimal)
    for role, own in moving.items():
        rows[role] = sum(_counts(table, column, reading.decimal) for column in own)
    if reading.sum:
        rows = summed(table, rows, telling, selecting)
    say_unused(table, [column for column in (*spare, *idle) if column not in telling])
    rows = _with_counts(table, rows).sort_values("time")
    series = Series(
        times=rows.time.to_numpy(copy=True),
        labels=rows.label.tolist(),
        members=rows.members.to_numpy(copy=True),
        votes=rows.votes.to_numpy(copy=True),
        electorate=rows.electorate.to_numpy(copy=True),
        unit=when.unit,
        origin=when.origin,
        turnover=flows.turnover(table, rows, moving) if moving else None,
    )
    return series.in_unit(model_unit or series.unit)
