"""From a file to a series of counts."""

import re

import numpy as np
import pandas as pd

from abm.io.advice import some
from abm.io.in_memory import GivenFile
from abm.io.tables.table import Table
from abm.io.text import at
from experiments.inference.counts import amounts, flows, result, selection, words
from experiments.inference.counts.columns import Columns, roles, say_unused
from experiments.inference.counts.layout import observations, open_table
from experiments.inference.counts.reading import COUNTED, Reading, advised
from experiments.inference.counts.series import Series
from experiments.inference.counts.sums import summed
from experiments.inference.counts.times import read_times
from experiments.inference.counts.units import Captions, is_share
from experiments.scenario import bundled

_SUMMARY = re.compile(r"(?i)(average|mean|median|(net |% )?change|difference)\b")


def _without_summaries(table: Table, columns: Columns) -> Table:
    """Without the rows that have Total or the like in place of a time."""
    is_summary = np.zeros(len(table), bool)
    for column in [
        columns[role] for role in ("time", "year", "half", "quarter", "month", "week") if role in columns
    ]:
        labels = [
            word for word in words.distinct(table, column) if words.is_total(word) or _SUMMARY.match(word)
        ]
        is_summary |= np.isin(np.array(table.text(column), object), labels)
    if not is_summary.any() or is_summary.all():
        return table
    words.say(table, f"rows that sum up several times are left out (line {some(table.lines[is_summary])}).")
    return table.rows(~is_summary)


def _last_of_each_time(
    table: Table, rows: pd.DataFrame, telling: list[int], is_dated: bool, members: int
) -> np.ndarray:
    """Which rows to keep. A few repeated stamps are corrections, or come of clocks that were put back."""
    sizes = pd.Series(words.sizes(table, members))
    order = np.argsort(sizes.to_numpy() > 0, kind="stable")  # a row without a count corrects nothing
    is_last = ~rows.time.iloc[order].duplicated(keep="last").sort_index().to_numpy()
    if is_last.all():
        return is_last
    if telling:
        raise selection.several_series(table, rows.time.to_numpy(), telling)
    is_usual = 2 * rows.time[~is_last].nunique() > rows.time.nunique()
    alike = sizes[sizes > 0].groupby(rows.time)
    if is_dated and not is_usual and (alike.max() < 2 * alike.min()).all():
        words.say(
            table, f"of a time that is repeated the last row is kept: {some(rows.label[~is_last].unique())}."
        )
        return is_last
    later = int(rows.time.duplicated().argmax())
    earlier = int((rows.time == rows.time[later]).argmax())
    cause = f"the time {rows.label[later]} is also on line {table.lines[earlier]}"
    if is_usual:
        raise table.error(later, f"{cause}; correct it, or give `--sum` if such rows are parts of one count")
    advice = (
        "add their counts up if they are parts of one" if is_dated else "give each its month, as in 1989-03"
    )
    raise table.error(later, f"{cause}; remove one of the rows, or {advice}")


def _people(
    table: Table, columns: Columns, reading: Reading, captions: Captions
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The counts in each role, and the unit in which they were written."""
    if idle := reading.unit.keys() - columns.keys():
        raise at(table.path, None, f"--unit names the {min(idle)}, and no column holds that; see --column")
    counts = {role: np.full(len(table), np.nan) for role in COUNTED}
    units = {}
    for role in (role for role in COUNTED if role in columns):
        units[role] = amounts.unit_of(
            table, role, columns[role], reading, captions, np.nan_to_num(counts["members"]).max()
        )
        counts[role] = amounts.numbers(table, columns[role], units[role], reading)
    for role, unit in units.items():
        if unit == "percent":
            electorate = reading.electorate or counts["electorate"]
            if np.isnan(electorate).all():
                raise at(
                    table.path,
                    None,
                    f"{table.name(columns[role])} is in per cent; give --electorate N as the whole",
                )
            counts[role] = (counts[role] * electorate).round()
        elif unit == "people" and role not in reading.unit and role != "votes":
            amounts.check_whole(table, role, columns[role], counts[role])
    return counts, units


def _without_votes(table: Table, columns: Columns, reading: Reading, cause: str) -> None:
    advice = " or ".join(
        f"`{advised('--unit', 'votes', unit)}`" for unit in ("percent", "thousands", "people")
    )
    cause = f"{table.name(columns.pop('votes'))} {cause}"
    if "votes" in reading.column:
        raise at(table.path, None, f"{cause}; give {advice}. A per cent is of the whole electorate")
    words.say(
        table, f"{cause}, and is left out. To use it give {advice}; a per cent is of the whole electorate."
    )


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
    table, reading, captions = observations(open_table(path, reading), reading)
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
        kept = _last_of_each_time(table, rows, telling, when.origin is not None, columns["members"])
        table, rows = table.rows(kept), rows[kept]
        result.check_order(table, rows)
    may_doubt_votes = "votes" in columns and "votes" not in reading.unit
    if may_doubt_votes and is_share(table, columns["votes"], captions):
        _without_votes(table, columns, reading, "is a share, and no count of votes")
    counts, units = _people(table, columns, reading, captions)
    rows = rows.assign(**counts)
    if may_doubt_votes and "votes" in columns and amounts.looks_scaled(counts["votes"]):
        _without_votes(table, columns, reading, "does not hold whole numbers of votes")
        rows["votes"] = np.nan
    if may_doubt_votes and "votes" in columns and result.has_too_few_votes(rows):
        _without_votes(table, columns, reading, "has under one vote to a hundred members")
        rows["votes"] = np.nan
    for role, own in moving.items():
        written = {k: amounts.unit_of(table, role, k, reading, captions, rows.members.max()) for k in own}
        rows[role] = sum(amounts.numbers(table, k, unit, reading) for k, unit in written.items())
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
    result.check_span(table, series)
    if reading.electorate:
        columns.pop("electorate", None)
    result.say_what_was_read(table, series, columns, units)
    return series.in_unit(model_unit or series.unit)
