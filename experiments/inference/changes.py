"""A scenario's changes among the times of some counts, and what they do to rates that are being estimated."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.inference.counts.series import Series
from experiments.scenario.keys import COMBINED
from experiments.scenario.settings import Settings, is_dated
from ode._support.checks import InputError
from ode._support.notices import notices
from ode.model.changes import Change
from ode.model.schedule import InForce, in_force_from

FACTOR = re.compile(r"change\.\d+\.multiply\.\w+")  # the name of one, which is its key in the scenario


class Calendar(NamedTuple):
    """Its changes have their times from the first count that is used, and may begin before that."""

    changes: tuple[Change, ...] = ()

    def since(self, time: float) -> "Calendar":
        """With that time for 0."""
        return Calendar(tuple(change._replace(at=float(change.at - time)) for change in self.changes))

    def pieces(self, until: float) -> tuple[list[Change], list[int]]:
        """Each span from 0 on, as a change that does not recur; and the position of the one that it is of."""
        spans = sorted(
            (start, -end, position)
            for position, change in enumerate(self.changes)
            for start, end in change.spans(until)
            if end > 0 and start < until
        )
        pieces = []
        for rank, (start, end, position) in enumerate(spans):
            lasts = None if end == -math.inf else -end - max(0.0, start)
            piece = self.changes[position]._replace(at=max(0.0, start), lasts=lasts, every=None)
            pieces.append(piece._replace(turn=rank - len(spans)))  # which keeps the order of their beginning
        return pieces, [position for _, _, position in spans]

    def spells(self, until: float) -> list[tuple[float, InForce]]:
        """The changes in force from each time on."""
        pieces, positions = self.pieces(until)
        found = in_force_from(pieces, until)
        return [
            (time, tuple(positions[k] for k in in_force))
            for time, in_force in found
            if time < until or not time
        ]


def placed(
    key: str, table: Mapping[str, Any], series: Series, zero: float, end: float, order: str | None
) -> float:
    """The time of a change or a move, since the time `zero` of the series.

    A number that would come after the `end`, but is a time before it as the file writes them, is that time.
    """
    at = table["at"]
    if is_dated(table):
        return series.time_of(at, order, key) - zero
    if series.origin is None and zero + at > end and series.times[0] <= at * series.scale <= end:
        notices.warning(f"{key} = {at:g} is taken for a time as the file of counts writes it.")
        return at * series.scale - zero
    return at


def calendar_of(scenario: Settings, series: Series, end: float, order: str | None) -> Calendar:
    """From the first of the `series`. A study looks as far as its time `end`."""
    changes = []
    for number, (table, change) in enumerate(
        zip(scenario.tables["change"], scenario.changes, strict=True), 1
    ):
        at = placed(f"change.{number}.at", table, series, series.times[0], end, order)
        if series.times[0] + at >= end:
            notices.warning(f"Change {number} begins after all the times here, so it has no effect.")
        changes.append(change._replace(at=float(at)))
    refuse_combinations(scenario, changes)
    return Calendar(tuple(changes))


def refuse_combinations(scenario: Settings, changes: Sequence[Change]) -> None:
    linked = {
        *COMBINED,
        *(("beta", "phi", "alpha") if COMBINED.keys() & scenario.tables["model"].keys() else ()),
    }
    for change in changes:
        if named := sorted(linked & {*change.replaced, *change.factors}):
            raise InputError(
                f"{change.name} is of {named[0]}, which cannot change while rates are estimated through"
                " beta_minus_phi or alpha_beta; write the model and the change with beta and alpha"
            )


def factors_of(changes: Sequence[Change]) -> dict[str, float]:
    """Those that can be estimated: each that is one number for all classes."""
    return {
        f"change.{number}.multiply.{name}": factor
        for number, change in enumerate(changes, start=1)
        for name, factor in change.factors.items()
        if not isinstance(factor, Mapping)
    }


def apply(
    change: Change,
    number: int,
    rates: dict[str, np.ndarray],
    values: Mapping[str, np.ndarray],
    classes: Sequence[str],
) -> None:
    """To `rates` by point and class. Its factors are among the `values` if they can be estimated."""
    given = {name: value for name, value in change.rates.items() if name != "rates"}
    for name, value in (given | dict(change.rates.get("rates", {}))).items():
        rates[name] = rates[name].copy()
        for label, own in (value if isinstance(value, Mapping) else dict.fromkeys(classes, value)).items():
            rates[name][:, classes.index(label)] = own
    for name, factor in change.factors.items():
        if (key := f"change.{number}.multiply.{name}") in values:
            factor = values[key][:, None]
        elif isinstance(factor, Mapping):
            factor = np.array([factor.get(label, 1) for label in classes])
        rates[name] = rates[name] * factor
