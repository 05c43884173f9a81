"""A model's transitions, as the kernel of individuals reads them: a row each, by the state left.

A rule of rewiring has a row for each state of those who follow it, and its contacts are those dropped.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from abm.engines.common.timeline import distinct_rates, membership_of, redraw_rate
from abm.engines.individuals.groups import sought_states
from abm.engines.individuals.programs import END, STEP, steps_of, trees_by_class
from abm.population.setup import SimulationSetup
from ode.model.expression import Tree
from ode.model.parameters import Parameters, all_transitions, rate_values, ties_of
from ode.model.responses import response_row
from ode.model.structure import compartments_of, first_state_is_inert, is_recruiting, party_or_movement
from ode.model.table import NONE
from ode.model.ties import Rewiring
from ode.model.transition import Transition
from ode.model.waits import Wait

BY_ITSELF, AFTER_A_WAIT, BY_CONTACT, BY_RESPONSE, REWIRES = range(5)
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
        ("recruits", np.bool_),
        ("seeks", np.int64),  # the group, if it rewires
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
    rate_set: np.ndarray  # by regime; it is the first index of the next five
    exposure: np.ndarray  # by row and layer: the layer's strength, or 1 where it is rewired, or 0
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
    inert: bool  # whether no state and no tie that is counted changes while nobody is active


class Rule(NamedTuple):
    """What makes a row."""

    source: str
    by: Sequence[str]
    declared: Transition | Rewiring

    @property
    def transition(self) -> Transition | None:
        return self.declared if isinstance(self.declared, Transition) else None

    @property
    def kind(self) -> int:
        if self.transition is None:
            return REWIRES
        if not self.by:
            return AFTER_A_WAIT if self.transition.wait else BY_ITSELF
        return BY_CONTACT if self.transition.response in (None, {"power": 1}) else BY_RESPONSE


def declared_rules(parameters: Parameters) -> list[Rule]:
    rules = [Rule(one.source, one.by or (), one) for one in all_transitions(parameters)]
    return rules + [Rule(who, one.drops, one) for one in ties_of(parameters).rewiring for who in one.who]


def exposure_of(parameters: Parameters, rules: Sequence[Rule]) -> np.ndarray:
    ties = ties_of(parameters)
    strengths = ties.strength_values(rate_values(parameters))
    return np.array([ties.acted_on(one.declared) * (strengths if one.transition else 1.0) for one in rules])


def _rows(setup: SimulationSetup, rules: list[Rule], columns: np.ndarray, clocks: int) -> np.ndarray:
    """`columns` are by row and term, and the first clock begins at column `clocks`."""
    states = setup.states
    rows = np.zeros(len(rules), ROW)
    rows["rate_column"], rows["across_column"] = columns.T
    rows["contact_to"] = NONE
    for number, (row, rule) in enumerate(zip(rows, rules, strict=True)):
        row["source"] = row["target"] = states.index(rule.source)
        row["kind"] = rule.kind
        row["can_be_pushed"] = rule.kind in (BY_CONTACT, REWIRES) and states[0] not in rule.by
        one = rule.declared
        if isinstance(one, Rewiring):
            row["seeks"] = 1 + sought_states(setup).index(frozenset(one.seeks))
            continue
        row["target"] = states.index(one.target)
        row["recruits"] = setup.ties is not None and is_recruiting(setup.parameters, one)
        if one.contact_to:
            row["contact_to"] = states.index(one.contact_to)
        if one.wait:
            earlier = sum(
                other.kind == AFTER_A_WAIT and other.source == one.source for other in rules[:number]
            )
            wait = Wait.of(one.wait)
            row["clock"] = clocks + 3 * earlier
            row["family"], row["shape"], row["scale"] = *wait, wait.scale
    return rows


def _response(rule: Rule) -> Mapping[str, float]:
    return (rule.transition and rule.transition.response) or {"power": 1}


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
    rules = sorted(declared_rules(setup.parameters), key=lambda one: states.index(one.source))
    rate_sets, rate_set = distinct_rates(setup.regimes.rates)
    trees = np.empty((len(rate_sets), len(rules), classes, 2), object)
    for number, row, term in np.ndindex(len(rate_sets), len(rules), 2):
        one = rules[row].transition
        across = one.across if one and one.across is not None and classes > 1 else 1.0
        written = rules[row].declared.rate if term == RATE else across
        for affinity, tree in enumerate(trees_by_class(rate_sets[number], written)):
            trees[number, row, affinity, term] = tree
    is_number = np.vectorize(lambda tree: isinstance(tree, float))(trees)
    is_own = ~is_number.all(axis=(0, 2))
    attributes = setup.attributes.names if setup.attributes else []
    laws = setup.attributes.laws.values() if setup.attributes else ()
    own_terms = ATTRIBUTES + len(attributes)
    columns = np.where(is_own, own_terms + np.cumsum(is_own).reshape(is_own.shape) - 1, NONE)
    clocks = own_terms + int(is_own.sum())
    rows = _rows(setup, rules, columns, clocks)
    programs, steps = _programs(trees, is_own, attributes)
    return Rules(
        rows=rows,
        first=np.searchsorted(rows["source"], np.arange(len(states) + 1)).astype(np.uint64),
        by=np.array([[state in one.by for state in states] for one in rules]),
        responses=np.array([response_row(_response(one)) for one in rules], float),
        exposure=np.array([exposure_of(parameters, rules) for parameters in rate_sets], float),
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
        inert=first_state_is_inert(setup.regimes.rates)
        and not any(
            one.kind == REWIRES and one.source == states[0] and one.source in one.by for one in rules
        ),
    )
