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


def turnover(table: Table, rows: pd.DataFrame, columns: Mapping[str, list[int]]) -> np.ndarray:
    """For rows in order of time. Of joins and exits, one that is not given follows from the other."""
    change, gaps = rows.members.diff(), rows.time.diff()
    joins = rows.joins if "joins" in columns else rows.exits + change
    exits = rows.exits if "exits" in columns else rows.joins - change
    total = np.maximum(joins + exits, change.abs())
    is_long = gaps > LONGEST_GAP * gaps.median()
    taken = [f"the {role} are {' plus '.join(map(table.name, own))}" for role, own in columns.items()]
    said = f"{' and '.join(taken)}, since the row before"
    if skipped := int((is_long & total.notna()).sum()):
        said += f". After an unusually long gap they may cover only part of it, and are not used ({skipped})"
    words.say(table, f"{said}.")
    return total.mask(is_long).to_numpy(copy=True)
