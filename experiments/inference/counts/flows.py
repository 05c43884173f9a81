"""Those who joined and left between two counts, where a file has them."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.io.tables.table import Table
from experiments.inference.counts import words

# Whole headings. Several columns of one kind are added up.
HEADINGS = {
    "joins": r"joins|joined|joiners|new (registrations|members)|switched to",
    "exits": r"exits|leavers|removals|resignations|switched from",
}
MISMATCH = 0.1  # of all joins and exits, by which their balance may miss the change in the count
COUNT_ERROR = 0.02
RUNNING = 8  # rows, from which flows that only rise, and steadily, are not by chance
LONGEST_GAP = 1.5  # over the median. After a longer one, rows are probably missing, and their flows with them


def flow_columns(table: Table, chosen: Mapping[str, int], taken: list[int]) -> dict[str, list[int]]:
    found = {}
    for role, pattern in HEADINGS.items():
        named = [
            k
            for k in range(table.width)
            if k not in taken and re.fullmatch(pattern, words.plain_name(table, k))
        ]
        found[role] = [chosen[role]] if role in chosen else named
    return {role: columns for role, columns in found.items() if columns}


def _mended(table: Table, joins: pd.Series, exits: pd.Series, members: pd.Series) -> pd.Series:
    """Their sum, once they agree with the counts. A file more often omits a kind of flow than invents one."""
    change = members.diff()
    is_known = (joins + exits + change).notna()
    gap = (change - joins + exits)[is_known].sum()
    if abs(gap) <= max(MISMATCH * (joins + exits)[is_known].sum(), COUNT_ERROR * members.mean()):
        return joins + exits
    if abs((change + joins - exits)[is_known].sum()) < MISMATCH * abs(gap):
        words.say(
            table, "the joins and the exits agree with the counts only if they are swapped, and so they are."
        )
        return joins + exits
    short, other = ("joins", "exits") if gap > 0 else ("exits", "joins")
    words.say(
        table,
        f"the counts change by {change[is_known].sum():,.0f} in all, but the joins less the exits are"
        f" {(joins - exits)[is_known].sum():,.0f}. So the {short} are taken to be incomplete, and are"
        f" worked out from the {other} and the counts; --counts-only uses neither.",
    )
    return 2 * exits + change if gap > 0 else 2 * joins - change


def _fault(flows: list[pd.Series], change: pd.Series) -> str | None:
    known = [flow.dropna() for flow in flows]
    if change.abs().sum() and not any(flow.any() for flow in known):
        return "they are all 0, though the counts change"
    if all(
        len(one) >= RUNNING and one.is_monotonic_increasing and one.iloc[-1] > one.iloc[1] for one in known
    ):
        steps = known[0].diff().dropna()
        if known[0].iloc[-1] > len(steps) / 3 * known[0].iloc[1] and steps.max() < 3 * steps.median():
            return "they look like running totals; give those since the row before"
    return None


def turnover(table: Table, rows: pd.DataFrame, columns: Mapping[str, list[int]]) -> np.ndarray | None:
    """For rows in order of time. Of joins and exits, one that is not given follows from the other."""
    change, gaps = rows.members.diff(), rows.time.diff()
    taken = " and ".join(f"{role} ({' plus '.join(map(table.name, own))})" for role, own in columns.items())
    if fault := _fault([rows[role] for role in columns], change):
        words.say(table, f"the {taken} are not used: {fault}.")
        return None
    is_long = gaps > LONGEST_GAP * gaps.median()
    joins = (rows.joins if "joins" in columns else rows.exits + change).mask(is_long)
    exits = rows.exits if "exits" in columns else rows.joins - change
    said = f"the {taken} are taken to be since the row before"
    if skipped := int((is_long & rows[list(columns)].notna().all(axis=1)).sum()):
        said += f". After an unusually long gap they may cover only part of it, and are not used ({skipped})"
    words.say(table, f"{said}.")
    total = np.maximum(_mended(table, joins, exits, rows.members), change.abs())
    return total.mask(is_long).to_numpy(copy=True)
