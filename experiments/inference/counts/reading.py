"""What a user may say about a table of counts. `--help` imports this, so it imports no numerical library."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ode._support.shell import is_windows, quoted

TARGET_SHARE = 0.31  # of the electorate, whom a party could reach: the paper's
UNITS = {"people": 1, "thousands": 1e3, "millions": 1e6, "percent": 0.01}
COUNTED = ("members", "votes", "electorate")


@dataclass(frozen=True)
class Reading:
    """Each field is the option of the same name."""

    data: str
    column: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, str | list[str]] = field(default_factory=dict)
    sum: bool = False
    unit: Mapping[str, str] = field(default_factory=dict)
    electorate: float | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    flows: bool = False  # whether the study can use joins and exits


def advised(flag: str, name: str | int, value: str | int | list[str]) -> str:
    """A flag with NAME=VALUE, as a shell takes it."""
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, list) or value == "" else value
    if is_windows() and "'" not in str(text):  # its shells differ on a quotation mark inside another
        text = str(text).replace('"', "'")
    return f"{flag} {quoted(f'{name}={text}')}"
