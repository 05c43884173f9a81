"""What a shortcut may assume of a model, derived from its transitions. States are given by number."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from ode._support.checks import InputError
from ode.model import paper
from ode.model.parameters import (
    Parameters,
    Schedule,
    class_shares,
    has_papers_rates,
    party_names,
    supplied_names,
    ties_of,
)
from ode.model.table import CONTACT, RENEWAL, RESPONSE, by_state, transitions
from ode.model.transition import Transition

KINDS = ("party", "movement")
_NOUNS = dict(zip(paper.STATES, ("susceptible", "voter", "member"), strict=True))


def states_of(parameters: Parameters, kind: str) -> tuple[int, ...]:
    """The states of the "party" or the "movement". A model may have no party."""
    states = parameters.states
    names = (parameters.movement or states[1:]) if kind == "movement" else party_names(parameters)
    return tuple(states.index(name) for name in names)


def required_states(parameters: Parameters, kind: str, purpose: str) -> tuple[int, ...]:
    """As `states_of`, for a `purpose` that cannot do without them."""
    if found := states_of(parameters, kind):
        return found
    raise InputError(f'{purpose} needs to know the party; set model.party, as in ["{parameters.states[-1]}"]')


def founder_state(parameters: Parameters) -> int | None:
    """The state that a core and the founders' influence concern: model.founders, or the party's last."""
    if parameters.founders is not None:
        return parameters.states.index(parameters.founders)
    party = states_of(parameters, "party")
    return party[-1] if party else None


def required_founder_state(parameters: Parameters, purpose: str = "choosing founders") -> int:
    """As `founder_state`, for a `purpose` that cannot do without a party."""
    required_states(parameters, "party", purpose)
    state = founder_state(parameters)
    assert state is not None
    return state


def main_states(parameters: Parameters) -> tuple[int, ...]:
    """Those whose total a finding is about: the party's, or the last if there is no party."""
    return states_of(parameters, "party") or (len(parameters.states) - 1,)


def party_or_movement(parameters: Parameters) -> tuple[int, ...]:
    """In a model without a party, the movement stands for it."""
    return states_of(parameters, "party") or states_of(parameters, "movement")


def main_state(parameters: Parameters) -> int:
    """The state for a figure that can show only one: the party's last, or the last if there is no party.

    It is not the founders' state, which people may only pass through.
    """
    party = states_of(parameters, "party")
    return party[-1] if party else len(parameters.states) - 1


def is_recruiting(parameters: Parameters, transition: Transition) -> bool:
    """Whether by it a contact brings someone into the movement or the party."""
    source, target = map(parameters.states.index, (transition.source, transition.target))
    groups = (states_of(parameters, kind) for kind in KINDS)
    return bool(transition.by) and any(target in group and source not in group for group in groups)


def compartments_of(parameters: Parameters, states: Sequence[int]) -> np.ndarray:
    """Which compartments belong to these states."""
    return np.repeat(np.isin(np.arange(len(parameters.states)), states), len(parameters.classes))


def is_papers(parameters: Parameters) -> bool:
    """Whether this is the paper's model and no more, so that its closed forms hold."""
    return (
        has_papers_rates(parameters)
        and not parameters.transitions
        and not supplied_names(parameters)
        and not ties_of(parameters).is_layered
        and parameters.states == paper.STATES
        and parameters.party in (None, ("M",))
        and set(parameters.movement or "VM") == {"V", "M"}
    )


def state_nouns(parameters: Parameters) -> dict[str, str]:
    """The paper's words hold wherever the states begin as its own do."""
    return _NOUNS if tuple(parameters.states[: len(_NOUNS)]) == paper.STATES else {}


def has_threshold(parameters: Parameters) -> bool:
    return any("threshold" in (one.response or ()) for one in parameters.transitions)


def _pattern(parameters: Parameters) -> tuple[Any, ...]:
    """Rates of one pattern differ in how fast things happen, but not in what can."""
    table = transitions(parameters)
    return parameters.transitions, (table.rate > 0).tobytes(), (table.weights > 0).tobytes()


def _distinct(periods: Schedule) -> Iterable[Parameters]:
    return {_pattern(parameters): parameters for _, parameters in periods}.values()


def condensed(periods: Schedule) -> Schedule:
    """Without those in which just the same can happen as in the one before."""
    return tuple(next(alike) for _, alike in itertools.groupby(periods, lambda period: _pattern(period[1])))


def fastest_rate(periods: Schedule) -> float:
    """About the greatest at which one person changes, under a pressure of 1."""
    fastest = 0.0
    for parameters in {parameters for _, parameters in periods}:
        table = transitions(parameters)
        rate = np.where(table.kind == CONTACT, table.rate / len(parameters.classes), table.rate)
        fastest = max(fastest, np.bincount(table.source, rate, 1).max())
    return fastest


def is_linear(periods: Schedule) -> bool:
    """Whether no row with a response has a positive rate in any period."""
    return not any(RESPONSE in transitions(parameters).moving().kind for parameters in _distinct(periods))


def can_refill(periods: Schedule, kind: str, occupied: np.ndarray | None = None) -> bool:
    """Whether the "party" or the "movement" can gain someone while it is empty.

    `occupied` says which states hold people at the start. By default any may.
    """
    states = len(periods[0][1].states)
    possible = np.ones(states, bool) if occupied is None else possible_states(periods, occupied)
    for parameters in _distinct(periods):
        inside = compartments_of(parameters, states_of(parameters, kind))
        outside = np.repeat(possible, len(parameters.classes)) & ~inside
        table = transitions(parameters)
        if inside[table.target[table.can_fire(outside)]].any():
            return True
    return False


def first_state_is_inert(periods: Schedule) -> bool:
    """Whether nobody changes state while everyone is in the first."""
    for parameters in _distinct(periods):
        first = compartments_of(parameters, [0])
        if (transitions(parameters).closure(first) != first).any():
            return False
    return True


def possible_states(periods: Schedule, occupied: np.ndarray) -> np.ndarray:
    """Which states can ever hold people, if only the `occupied` ones do at the start."""
    compartments = np.outer(occupied, class_shares(periods[0][1]) > 0).ravel()
    for _, parameters in periods:
        compartments = transitions(parameters).closure(compartments)
    return by_state(compartments, len(occupied)) > 0


def changing_totals(periods: Schedule, occupied: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Which totals can ever change, if only the `occupied` states hold people at the start.

    `sums` says which states are in each, by total and state.
    """
    classes = len(periods[0][1].classes)
    possible = np.repeat(possible_states(periods, occupied), classes)
    changing = np.zeros(len(sums), bool)
    for parameters in _distinct(periods):
        table = transitions(parameters)
        source, target = np.array([table.source, table.target])[:, table.can_fire(possible)] // classes
        changing |= (sums[:, source] != sums[:, target]).any(axis=1)
    return changing


def in_any_order(rate_sets: Iterable[Parameters]) -> Schedule:
    """Periods in which anything is possible that these rates allow, in whatever order they come."""
    kinds = {_pattern(parameters): parameters for parameters in dict.fromkeys(rate_sets)}
    return tuple((0.0, one) for one in kinds.values()) * (len(next(iter(kinds.values())).states) - 1)


def can_lapse(periods: Schedule, state: int) -> bool:
    """Whether someone in this state can come to be in the first without being replaced."""
    parameters = periods[0][1]
    moves = np.zeros((len(parameters.states),) * 2)
    for later in _distinct(periods):
        table = transitions(later).moving()
        kept = table.rows(table.kind != RENEWAL)
        moves[kept.source // len(parameters.classes), kept.target // len(parameters.classes)] = 1
    return 0 in breadth_first_order(moves, state, return_predecessors=False)
