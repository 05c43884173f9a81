"""A model's transitions, as the kernel of individuals reads them: a row each, by the state left."""

from typing import NamedTuple

import numpy as np

from abm.engines.common.timeline import distinct_rates, membership_of, redraw_rate
from abm.engines.individuals.programs import END, STEP, steps_of, trees_by_class
from abm.population.setup import SimulationSetup
from ode.model.expression import Tree
from ode.model.parameters import all_transitions
from ode.model.responses import response_row
from ode.model.structure import compartments_of, first_state_is_inert, party_or_movement
from ode.model.table import NONE
from ode.model.transition import Transition
from ode.model.waits import Wait

BY_ITSELF, AFTER_A_WAIT, BY_CONTACT, BY_RESPONSE = range(4)
RATE, ACROSS = range(2)  # a row's two terms
# A person's numbers are one row of an array, so that they share a cache line. These columns come first. Then
# come the attributes, the terms that depend on them, and a clock for each wait from the person's state.
NEXT, BOUND, JOINED, ATTRIBUTES = range(4)
DUE, LEFT, SPEED = range(3)  # of a clock. What is LEFT of the wait counts only while its SPEED is 0
ROW = np.dtype(
    [
        ("source", np.uint64),
        ("target", np.uint64),
        ("contact_to", np.int64),  # or NONE
        ("kind", np.int64),
        ("can_be_pushed", np.bool_),  # whether its contacts are all outside the first state
        ("rate_column", np.int64),  # or NONE, if that is the same for a whole class
        ("across_column", np.int64),
        ("clock", np.uint64),  # its first column
        ("family", np.int64),  # of its wait
        ("shape", np.float64),
        ("scale", np.float64),
    ],
    align=True,
)
LAW = np.dtype([("family", np.int64), ("a", np.float64), ("b", np.float64)])


class Rules(NamedTuple):
    rows: np.ndarray
    first: np.ndarray  # state s has rows first[s] to first[s + 1] - 1
    by: np.ndarray  # by row and the contact's state
    responses: np.ndarray  # by row
    rate_set: np.ndarray  # by regime; it is the first index of the next four
    terms: np.ndarray  # by row, class and term
    programs: np.ndarray  # likewise, where one that has a column begins among `steps`
    mu: np.ndarray
    redraw: np.ndarray  # see `redraw_rate`
    steps: np.ndarray
    laws: np.ndarray  # of the attributes that are drawn, which come first
    # By compartment:
    state_of: np.ndarray
    membership: np.ndarray
    is_counted: np.ndarray  # by the census
    classes: int
    attributes: int
    columns: int  # of a person's row
    has_own_rates: bool
    newcomers_differ: bool  # whether their attributes or their class are drawn
    inert: bool  # whether nothing changes anyone's state while nobody is active


def _kind(transition: Transition) -> int:
    if transition.by is None:
        return AFTER_A_WAIT if transition.wait else BY_ITSELF
    return BY_CONTACT if transition.response in (None, {"power": 1}) else BY_RESPONSE


def _rows(
    transitions: list[Transition], states: tuple[str, ...], columns: np.ndarray, clocks: int
) -> np.ndarray:
    """`columns` are by row and term, and the first clock begins at column `clocks`."""
    rows = []
    for number, one in enumerate(transitions):
        wait = Wait.of(one.wait or "fixed")
        earlier = sum(bool(other.wait) and other.source == one.source for other in transitions[:number])
        rows.append(
            (
                states.index(one.source),
                states.index(one.target),
                states.index(one.contact_to) if one.contact_to else NONE,
                _kind(one),
                _kind(one) == BY_CONTACT and states[0] not in (one.by or ()),
                *columns[number],
                clocks + 3 * earlier,
                *wait,
                wait.scale,
            )
        )
    return np.array(rows, ROW)


def _programs(trees: np.ndarray, is_own: np.ndarray, attributes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Where each of the trees begins, if it `is_own`; and all their steps."""
    steps = [(END, 0.0)]
    begins: dict[Tree, int] = {}
    programs = np.zeros(trees.shape, np.int64)
    for index in map(tuple, np.argwhere(np.broadcast_to(is_own[:, None], trees.shape))):
        if trees[index] not in begins:
            begins[trees[index]] = len(steps)
            steps += [*steps_of(trees[index], attributes), (END, 0.0)]
        programs[index] = begins[trees[index]]
    return programs, np.array(steps, STEP)


def rules_of(setup: SimulationSetup) -> Rules:
    states, classes = setup.states, len(setup.parameters.classes)
    transitions = sorted(all_transitions(setup.parameters), key=lambda one: states.index(one.source))
    rate_sets, rate_set = distinct_rates(setup.regimes.rates)
    trees = np.empty((len(rate_sets), len(transitions), classes, 2), object)
    for number, row, term in np.ndindex(len(rate_sets), len(transitions), 2):
        one = transitions[row]
        written = one.rate if term == RATE else 1.0 if one.across is None or classes == 1 else one.across
        for affinity, tree in enumerate(trees_by_class(rate_sets[number], written)):
            trees[number, row, affinity, term] = tree
    is_number = np.vectorize(lambda tree: isinstance(tree, float))(trees)
    is_own = ~is_number.all(axis=(0, 2))
    attributes = setup.attributes.names if setup.attributes else []
    laws = setup.attributes.laws.values() if setup.attributes else ()
    own_terms = ATTRIBUTES + len(attributes)
    columns = np.where(is_own, own_terms + np.cumsum(is_own).reshape(is_own.shape) - 1, NONE)
    clocks = own_terms + int(is_own.sum())
    rows = _rows(transitions, states, columns, clocks)
    programs, steps = _programs(trees, is_own, attributes)
    return Rules(
        rows=rows,
        first=np.searchsorted(rows["source"], np.arange(len(states) + 1)).astype(np.uint64),
        by=np.array([[state in (one.by or ()) for state in states] for one in transitions]),
        responses=np.array([response_row(one.response or {"power": 1}) for one in transitions], float),
        rate_set=rate_set,
        terms=np.where(is_number, trees, 0).astype(float),
        programs=programs,
        mu=np.array([parameters.mu for parameters in rate_sets]),
        redraw=np.array([redraw_rate(parameters) for parameters in rate_sets]),
        steps=steps,
        laws=np.array([(law.family, *law.shape_and_scale) for law in laws], LAW),
        state_of=np.repeat(np.arange(len(states), dtype=np.uint64), classes),
        membership=membership_of(setup.parameters),
        is_counted=compartments_of(setup.parameters, party_or_movement(setup.parameters))
        & setup.people_differ,
        classes=classes,
        attributes=len(attributes),
        columns=int(rows["clock"][rows["kind"] == AFTER_A_WAIT].max(initial=clocks - 3)) + 3,
        has_own_rates=bool(is_own.any()),
        newcomers_differ=bool(laws) or any(map(redraw_rate, rate_sets)),
        inert=first_state_is_inert(setup.regimes.rates),
    )
