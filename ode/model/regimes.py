"""Every set of rates that can come into force, and what leads from one to the next.

The order in which conditions come to hold is a run's own, and a kernel cannot work out rates as it goes. So
all are laid out beforehand. A regime is a period of the timed changes, with the changes then in force.
"""

import functools
from typing import NamedTuple

import numpy as np

from ode._support.checks import InputError
from ode.model.parameters import Schedule
from ode.model.schedule import Edge, InForce, Rules, edges

MOST_REGIMES = 200_000
MOST_COMBINATIONS = 5_000  # of changes in force


class Regimes(NamedTuple):
    """The tables lead to another regime, or to the same one where nothing follows. The first is that at 0."""

    rates: Schedule  # by regime, with the time at which its period begins
    next_period: np.ndarray
    on_beginning: np.ndarray  # by regime, and by change that waits for a condition
    on_ending: np.ndarray
    in_force: tuple[InForce, ...] = ()  # by regime, where they were laid out from rules


def timed_regimes(periods: Schedule) -> Regimes:
    none = np.zeros((len(periods), 0), np.int64)
    return Regimes(periods, np.arange(1, len(periods) + 1).clip(max=len(periods) - 1), none, none)


class _Order:
    """Keeps changes in force in the order in which they began, except where that cannot matter.

    Without that exception, ten independent changes would make millions of regimes, and not a thousand.
    """

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.overtakes = functools.cache(self._overtakes)

    def _overtakes(self, later: int, earlier: int) -> bool:
        one, other = self._rules.changes[later], self._rules.changes[earlier]
        if other.when is None or (one.when and later > earlier):
            return False
        names, other_names = ({*change.replaced, *change.factors} for change in (one, other))
        linked = names & self._rules.linked and other_names & self._rules.linked
        return not (linked or names & other.replaced or other_names & one.replaced)

    def beginning(self, in_force: InForce, change: int) -> InForce:
        if change in in_force:
            return in_force
        position = len(in_force)
        while position and self.overtakes(change, in_force[position - 1]):
            position -= 1
        return (*in_force[:position], change, *in_force[position:])

    def across(self, in_force: InForce, edge: Edge) -> InForce:
        kept = tuple(change for change in in_force if change not in edge.ending)
        return functools.reduce(self.beginning, edge.beginning, kept)


def regimes_of(rules: Rules) -> Regimes:
    order = _Order(rules)
    periods = edges(rules.changes, rules.until)
    waiting = [position for position, change in enumerate(rules.changes) if change.when]
    found = [(0, order.across((), periods[0]))]
    numbers = {found[0]: 0}
    combinations = {found[0][1]}

    def number(period: int, in_force: InForce) -> int:
        if (period, in_force) not in numbers:
            numbers[period, in_force] = len(found)
            found.append((period, in_force))
            combinations.add(in_force)
        return numbers[period, in_force]

    next_period = []
    on_beginning = []
    on_ending = []
    for own, (period, in_force) in enumerate(found):  # which grows meanwhile
        if len(found) > MOST_REGIMES or len(combinations) > MOST_COMBINATIONS:
            raise InputError(
                f"the {len(waiting)} changes with `when` can combine, with each other and with any timed"
                " ones, in too many ways; use fewer, or put those of one condition in one change"
            )
        is_last = period + 1 == len(periods)
        next_period.append(
            own if is_last else number(period + 1, order.across(in_force, periods[period + 1]))
        )
        on_beginning.append([number(period, order.beginning(in_force, change)) for change in waiting])
        on_ending.append(
            [
                number(period, order.across(in_force, Edge(0, [change], [])))
                if rules.changes[change].lasts
                else own
                for change in waiting
            ]
        )
    rates = {in_force: rules.under(in_force) for in_force in combinations}
    return Regimes(
        tuple((periods[period].time, rates[in_force]) for period, in_force in found),
        np.array(next_period),
        np.array(on_beginning),
        np.array(on_ending),
        tuple(in_force for _, in_force in found),
    )
