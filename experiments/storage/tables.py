"""A result's tables as CSV files, which read back whole and are safe in a spreadsheet."""

import functools
import re
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

# A spreadsheet runs a cell that opens like this as a formula, unless an apostrophe comes first.
_FORMULA = r"'*(?:[=@\t\r]|[+-](?!\d+\.?\d*$))"

# These hold text even where it looks like numbers.
_TEXT_COLUMNS = (
    r"label|place|person|contact|scenario|setting|first_setting|founder_\d+|origin|target|\w*class"
)


def _with_text(table: pd.DataFrame, pattern: str, replacement: str) -> pd.DataFrame:
    substituted = functools.cache(functools.partial(re.compile(pattern).sub, replacement))

    def change(cell: Any) -> Any:
        return substituted(cell) if isinstance(cell, str) else cell

    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    return table.assign(**{name: table[name].map(change) for name in texts}).rename(columns=change)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    _with_text(table, f"^(?={_FORMULA})", "'").to_csv(
        path, index=False, lineterminator="\n", encoding="utf-8"
    )


def _text_columns(path: Path) -> list[str]:
    """A table of people also has the user's own columns, in which a code may open with a zero."""
    names = [name for name in pd.read_csv(path, nrows=0) if re.fullmatch(_TEXT_COLUMNS, name)]
    if names[:1] == ["label"]:
        cells = pd.read_csv(path, dtype=str, keep_default_na=False)
        names += [name for name in cells if cells[name].str.match(r"0\d").any()]
    return names


def read_csv(path: Path) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*float_precision"
        )  # older versions of pandas lose digits without it
        texts = dict.fromkeys(_text_columns(path), str)
        table = pd.read_csv(
            path, dtype=texts, keep_default_na=False, na_values=[""], float_precision="round_trip"
        )
    return _with_text(table, f"^'(?={_FORMULA})", "")
