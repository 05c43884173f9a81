"""Adding up the rows that share a time, with nobody counted twice and no part lost unnoticed."""

import numpy as np
import pandas as pd

from abm.io.advice import some
from abm.io.tables.table import Table
from abm.io.text import at
from experiments.inference.counts import words
from experiments.inference.counts.flows import HEADINGS
from experiments.inference.counts.selection import folded, groups
from experiments.inference.counts.totals import check_no_other_total, is_needless_total, part_name

_NEGLIGIBLE = 0.01  # the share of a sum that its absent parts may hold

# The frames here have a row for each of the table's, with `time`, `label`, `members`, `votes`, `electorate`.


def _check_repeats(table: Table, rows: pd.DataFrame, parts: np.ndarray, telling: list[int]) -> None:
    keys = pd.DataFrame({"time": rows.time.to_numpy(), "part": parts})
    repeated = keys.duplicated().to_numpy()
    if not telling or not repeated.any():
        return
    row = int(repeated.argmax())
    cause = f"{part_name(table, row, telling)} comes twice at {rows.label.iloc[row]}"
    if (keys.assign(members=rows.members.to_numpy()).duplicated() == repeated).all():
        raise table.error(row, f"{cause}, with the same count; remove one of the rows")
    words.say(table, f"{cause} (line {table.lines[row]}). Such rows are all added up.")


def _lacking_times(table: Table, rows: pd.DataFrame, parts: np.ndarray, telling: list[int]) -> pd.Index:
    """The times whose sums would show a false fall, for want of a part that is there before and after.

    The latest time has no after, and is the likeliest to be reported in part.
    """
    by_part = rows.groupby(["time", parts]).members.sum().unstack()
    absent = by_part.isna()
    if not absent.any(axis=None):
        return by_part.index[:0]
    expected = by_part.bfill().notna()
    if absent.iloc[-1].sum() > absent.iloc[-2].sum():
        expected.iloc[-1] = ~absent.iloc[-2]
    lost = by_part.ffill().where(absent & expected).sum(axis=1)
    totals = [parts[row] for row in np.unique(parts, return_index=True)[1] if _is_total(table, row, telling)]
    totals = [part for part in totals if absent[part].any()]  # one that is always there is a part like any
    is_whole = by_part[totals].notna().any(axis=1)
    absent = absent.drop(columns=totals)[~is_whole]
    lacking = by_part.index[(lost > _NEGLIGIBLE * by_part.sum(axis=1)) & ~is_whole]
    if absent.any(axis=None):
        first_rows = [int((parts == part).argmax()) for part in absent.columns[absent.any()]]
        names = some(part_name(table, row, telling) for row in first_rows)
        sentence = f"not every time has a row for {names}. A part without a row counts as 0"
        if len(lacking):
            labels = some(rows.label[rows.time.isin(lacking)].unique())
            sentence += f", but the sums of {labels} would lack over {_NEGLIGIBLE:.0%}, and are not used"
        words.say(table, sentence + ".")
    return lacking


def _is_total(table: Table, row: int | np.integer, telling: list[int]) -> bool:
    return any(words.is_total(table.row(int(row))[column]) for column in telling)


def _whole_sums(counts: pd.Series, times: pd.Series) -> pd.Series:
    """A sum with an unknown part is unknown."""
    return counts.groupby(times).sum().mask(counts.isna().groupby(times).any())


def _shared_sums(table: Table, rows: pd.DataFrame, role: str, telling: list[int]) -> pd.Series:
    """The electorate or the votes, which a table may repeat on each row of a time, or of a county."""
    if rows[role].isna().all():
        return _whole_sums(rows[role], rows.time)
    for column in [None, *telling]:
        unit = groups(rows.time.to_numpy(), *([] if column is None else [folded(table, column)]))
        within = rows.groupby(unit)
        if within[role].count().max() < 2 or within[role].nunique().max() > 1:
            continue
        once = _whole_sums(within[role].first(), within.time.first())
        if within.members.nunique().max() > 1:
            each = "time" if column is None else f"time and {table.name(column)}"
            words.say(table, f"the rows of each {each} repeat the {role}, which is therefore counted once.")
            return once
        if role == "electorate":
            added = _whole_sums(rows[role], rows.time)
            cause = "the rows of a time have the same electorate, which may be each one's or that of all"
            advice = (
                f"give `--electorate {added.mean():.0f}` for the sum, or `--electorate {once.mean():.0f}`"
            )
            raise at(table.path, None, f"{cause}; {advice}")
    words.say(table, f"the {role} of each time is the sum of its rows.")
    return _whole_sums(rows[role], rows.time)


def summed(table: Table, rows: pd.DataFrame, telling: list[int], listed: list[int]) -> pd.DataFrame:
    """One row for each time. The `telling` columns name the parts, and --where names the `listed`."""
    if rows.time.is_unique:
        words.say(table, "no two rows share a time, so --sum has nothing to add.")
        return rows
    kept = ~is_needless_total(table, rows, telling)
    parts = groups(np.zeros(len(table)), *(folded(table, column) for column in telling))
    is_blank = ~rows.members.notna().groupby(parts).transform("any").to_numpy() & kept
    if is_blank.any() and (kept & ~is_blank).any():
        names = some(dict.fromkeys(part_name(table, row, telling) for row in np.flatnonzero(is_blank)))
        words.say(table, f"there is never a count for {names}, whose rows are left out.")
        kept &= ~is_blank
    table = table.rows(kept)
    rows = rows[kept]
    parts = parts[kept]
    _check_repeats(table, rows, parts, telling)
    check_no_other_total(table, rows, telling, listed)
    sums = rows.groupby("time")[["label"]].first()
    over = f" over {' and '.join(map(table.name, telling))}" if telling else ""
    words.say(table, f"{len(rows):,} counts are added up{over}, to {words.counted(len(sums), 'time')}.")
    sums["members"] = _whole_sums(rows.members, rows.time)
    partial = sums.members.isna() & rows.members.notna().groupby(rows.time).any()
    if partial.any():
        words.say(table, f"a part has no count at {some(sums.label[partial])}, so that sum is not known.")
    for role in HEADINGS.keys() & rows.keys():
        sums[role] = _whole_sums(rows[role], rows.time)
    for role in ("votes", "electorate"):
        sums[role] = _shared_sums(table, rows, role, telling)
    sums.loc[_lacking_times(table, rows, parts, telling), ["members", "votes", "electorate"]] = np.nan
    return sums.reset_index()
