"""The keys of `replay`, validated."""

from dataclasses import dataclass
from typing import Any

from abm.population.keys import check_keys, column, given, keys_of, optional
from ode._support import checks
from ode._support.checks import FrozenDict, InputError


@dataclass(frozen=True, kw_only=True)
class ReplaySettings:
    """docs/reference/ties.md describes them."""

    start: str | int | None = optional(column)
    end: str | int | None = optional(column)
    lasts: float | None = optional(checks.number, strict=True)
    scale: float | None = optional(checks.number, strict=True)
    repeat: bool | None = optional(checks.flag)
    date_order: str | None = optional(checks.choice, options=("dmy", "mdy", "ymd"))

    def __post_init__(self) -> None:
        check_keys("population.replay", self)
        if self.end is not None and self.lasts is not None:
            raise InputError("give population.replay.end or population.replay.lasts, not both")


def checked_replay(key: str, value: Any) -> FrozenDict | None:
    """`true` serves for a format that says where its times are."""
    if isinstance(value, bool):
        return FrozenDict() if value else None
    keys = checks.known_keys(f"{key}.", checks.table(key, value), keys_of(ReplaySettings))
    return FrozenDict(given(ReplaySettings(**keys)))
