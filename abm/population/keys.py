"""Declaring a key of a scenario's section, with the check that its value must pass."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import field
from functools import partial
from typing import Any

from abm.io.in_memory import as_file
from ode._support import checks
from ode._support.checks import FrozenDict


def optional(check: Callable[..., Any], **limits: Any) -> Any:
    """A key of a section that may be left out."""
    return field(default=None, metadata={"check": partial(check, **limits)})


def path(key: str, value: Any) -> str:
    given = as_file(value, key.removeprefix("population.").replace(".", "-"))
    return given or os.path.abspath(os.path.expanduser(checks.path(key, value)))


def column(key: str, value: Any) -> str | int:
    return checks.text(key, value) if isinstance(value, str) else checks.whole(key, value, low=1)


def columns(key: str, value: Any) -> tuple[str | int, ...]:
    return tuple(
        column(key, name) for name in ([value] if isinstance(value, str | int) else checks.listed(key, value))
    )


def mapping(key: str, value: Any, each: Callable[[str, Any], Any] = checks.text) -> FrozenDict:
    return FrozenDict({str(k).strip(): each(f"{key}.{k}", v) for k, v in checks.table(key, value).items()})


def keys_of(section: type) -> list[str]:
    return [one.name for one in dataclasses.fields(section) if "check" in one.metadata]


def given(section: Any) -> dict[str, Any]:
    """The fields of a section that have a value."""
    values = {one.name: getattr(section, one.name) for one in dataclasses.fields(section)}
    return {name: value for name, value in values.items() if value is not None}


def check_keys(prefix: str, section: Any) -> None:
    for one in dataclasses.fields(section):
        value = getattr(section, one.name)
        if value is not None and "check" in one.metadata:
            checks.set_frozen(section, **{one.name: one.metadata["check"](f"{prefix}.{one.name}", value)})
