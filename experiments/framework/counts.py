"""The options of every study that reads a table of counts."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from functools import partial
from typing import TYPE_CHECKING, Any

from abm.io.in_memory import as_file
from experiments.framework.options import Check, StudyOptions, option
from experiments.inference.counts.reading import COUNTED, TARGET_SHARE, UNITS, Reading
from experiments.scenario import bundled
from ode._support import checks
from ode._support.checks import InputError

if TYPE_CHECKING:
    from experiments.inference.counts.series import Series


def _data(flag: str, data: Any) -> str:
    if given := as_file(data, "data"):
        return given
    name = os.fspath(data) if isinstance(data, str | os.PathLike) else checks.text(flag, data)
    return name if name in bundled.COUNTS and not os.path.isfile(name) else os.path.abspath(name)


def _where(flag: str, where: Any) -> dict[str, str | list[str]] | None:
    """Values become text, as cells are."""
    checked: dict[str, str | list[str]] = {}
    for name, value in checks.table(flag, where).items():
        if not isinstance(value, list | tuple | set):
            checked[str(name)] = str(value).strip()
        elif value:
            checked[str(name)] = sorted({str(one).strip() for one in value})
        else:
            raise InputError(f"{flag} {name} needs at least one value")
    return checked or None


def _units(flag: str, units: Any) -> dict[str, str] | None:
    given = checks.known_keys(f"{flag} ", checks.table(flag, units), COUNTED)
    checked = {role: checks.choice(f"{flag} {role}", unit, UNITS) for role, unit in given.items()}
    if checked.get("electorate") == "percent":
        raise InputError(f"{flag} percent is of the electorate, which must itself be a number of people")
    return checked or None


def _sheet(flag: str, sheet: Any) -> str | int:
    return sheet if isinstance(sheet, str) else checks.whole(flag, sheet, low=1)


def fixed_values(flag: str, fix: Any) -> dict[str, float] | None:
    """The names are checked once the model is known."""
    pairs = checks.table(flag, fix).items()
    return {checks.text(flag, name): checks.number(f"{flag} {name}", value) for name, value in pairs} or None


def freed_names(flag: str, free: Any) -> list[str] | None:
    return sorted({checks.text(flag, name) for name in checks.several(flag, free)}) or None


def _one_of(*choices: str) -> Check:
    return partial(checks.choice, options=choices)


@dataclass(frozen=True, kw_only=True)
class CountsOptions(StudyOptions):
    reads_counts = True

    data: str | None = option(
        "A table of times and counts, or the bundled `california`.", _data, metavar="FILE", input_file=True
    )
    column: dict[str, Any] | None = option(
        "The column for time, members, electorate, votes, joins or exits; or for a time's year, half,"
        " quarter, month, week or day.",
        checks.table,
        metavar="ROLE=NAME",
        pairs=True,
    )
    where: dict[str, Any] | None = option(
        "Read only the rows that have this value, or one of a list.",
        _where,
        metavar="COLUMN=VALUE",
        pairs=True,
    )
    sum: bool = option("Add up the rows that share a time, such as counties.", checks.flag, default=False)
    unit: dict[str, Any] | None = option(
        "people, thousands, millions or percent, for members, votes or electorate. Default: the file's.",
        _units,
        metavar="ROLE=UNIT",
        pairs=True,
    )
    electorate: float | None = option(
        "The number of all voters, if no column gives it.", partial(checks.number, strict=True), metavar="N"
    )
    time_unit: str | None = option(
        "year or day. Default: day for dates, year for numbers. With a scenario: the unit of numeric times.",
        _one_of("day", "year"),
        metavar="UNIT",
    )
    date_order: str | None = option(
        "dmy, mdy or ymd, where the dates do not settle it.", _one_of("dmy", "mdy", "ymd"), metavar="ORDER"
    )
    decimal: str | None = option(
        "The decimal mark, where the numbers do not settle it.", _one_of(".", ","), metavar="MARK"
    )
    encoding: str | None = option(
        "The file's code page, if it is not Unicode or Windows-1252.", checks.text, metavar="NAME"
    )
    sheet: str | None = option(
        "The sheet of a workbook, or the file of an archive, that has several.", _sheet, metavar="NAME"
    )
    target_share: float = option(
        "The share of voters whom the party could reach.",
        partial(checks.number, high=1),
        default=TARGET_SHARE,
        metavar="X",
    )

    def series(self, model_unit: str | None = None, *, flows: bool = False) -> Series:
        """The counts, with their times in any `model_unit`, and with any `flows`."""
        from experiments.inference.counts.read import read_series

        given = {field.name: getattr(self, field.name) for field in fields(Reading) if field.name != "flows"}
        reading = Reading(**{name: value for name, value in given.items() if value is not None}, flows=flows)
        return read_series(reading, model_unit)
