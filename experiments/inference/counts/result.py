"""Checks of a series, whatever route led to it, and the notice of what was read."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.io.tables.table import Table
from experiments.inference.counts import words
from experiments.inference.counts.columns import Columns
from experiments.inference.counts.series import DAYS, Series

FEWEST_VOTES = 0.01  # for each member
LONGEST = 300  # years, from the first date to the last
YEARS = range(1700, 2100)


def check_order(table: Table, rows: pd.DataFrame) -> None:
    """A misread date is usually out of order."""
    steps = np.sign(np.diff(rows.time))
    if len(set(steps)) > 1:
        row = int((steps != (np.sign(steps.sum()) or 1)).argmax())
        words.say(
            table,
            f"the times do not run one way: {rows.label.iloc[row + 1]} follows {rows.label.iloc[row]}."
            " They are sorted; check that they are read rightly.",
        )


def has_too_few_votes(rows: pd.DataFrame) -> bool:
    """A party may stand in few seats, but not at most elections."""
    both = rows[(rows.votes > 0) & (rows.members > 0)]
    if both.empty:
        return bool(0 < rows.votes.max() < FEWEST_VOTES * rows.members.min())
    return bool((both.votes / both.members).median() < FEWEST_VOTES)


def check_span(table: Table, series: Series) -> None:
    if series.origin is None:
        return
    years = np.ptp(series.times) * DAYS[series.unit] / DAYS["year"]
    if years > LONGEST or any(int(series.labels[end][:4]) not in YEARS for end in (0, -1)):
        words.say(
            table,
            f"dates from {series.labels[0]} to {series.labels[-1]} are unlikely; check the first and last.",
        )


def say_what_was_read(table: Table, series: Series, columns: Columns, units: Mapping[str, str]) -> None:
    parts = [
        table.name(columns[role])
        for role in ("time", "year", "half", "quarter", "month", "week", "day", "clock")
        if role in columns
    ]
    kind = "dates" if series.origin else f"{series.unit}s"
    taken = [f"time = {' + '.join(parts)} ({kind})"]
    for role in ("members", "electorate", "votes"):
        unit = {"percent": "per cent of the electorate"}.get(units.get(role, ""), units.get(role))
        taken.append(
            f"{role} = {table.name(columns[role])} ({unit})" if role in columns else f"no column of {role}"
        )
    counted = np.flatnonzero(~np.isnan(series.members))
    ends = [
        f"{series.members[row]:,.10g} at {series.labels[row]}"
        for row in counted[[0, -1] if len(counted) else []]
    ]
    span = f", from {' to '.join(ends)}" if ends else ""
    words.say(table, f"read {words.counted(len(counted), 'count')}{span}: {', '.join(taken)}.")
