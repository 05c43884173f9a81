"""The sparse kernel's sum tree: a leaf for each active person, holding a bound on their rates.

A bound depends on its own person alone, so an event updates one leaf. Sums are recomputed from their two
parts and cannot drift.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.contacts import MIXED, Contacts
from abm.engines.people import (
    LEAVES,
    LISTED,
    SLEEPERS,
    TREE_RATES,
    ActiveList,
    People,
    append_active,
    clear_active,
)
from abm.engines.rates import AWAKE, RateTables
from abm.engines.shared import VALUE, influence_of
from ode._support.jit import inlined, kernel

ROOT = 1  # node k has children 2k and 2k + 1
NO_PLACE = -1


class Bounds(NamedTuple):
    """The three parts of a leaf."""

    own: float  # the person's spontaneous changes and renewal
    push: float  # the changes that they cause in out-neighbours
    pull: float  # the changes that in-neighbours in the first state cause in them


@inlined
def bounds_at(contacts: Contacts, rates: RateTables, rate_set: int, people: People, place: int) -> Bounds:
    active = people.active
    person = active.person[place]
    compartment = people.compartment[person]
    push = rates.push[rate_set, compartment, active.asleep[place]] * influence_of(people.influence, person)
    pull = rates.pull[rate_set, compartment] * active.ceiling[VALUE]
    if contacts.mode != MIXED:
        push *= contacts.outward.reach[person]
        pull *= contacts.inward.reach[person if pull > 0 else 0]  # a factor of 0 is not worth a cache miss
    return Bounds(rates.own[rate_set, compartment], push, pull)


@inlined
def _set_leaf(tree: np.ndarray, leaf: int, value: float) -> None:
    node = np.uint64(leaf)
    tree[node] = value
    while node > ROOT:
        value += tree[node ^ np.uint64(1)]
        node >>= np.uint64(1)
        tree[node] = value


@inlined
def _move_leaf(tree: np.ndarray, source: int, target: int) -> None:
    """Give `target` the value of `source`, which becomes 0. The two paths climb side by side."""
    old = np.uint64(source)
    new = np.uint64(target)
    one = np.uint64(1)
    moved = tree[old]
    emptied = 0.0
    while old >> one != new >> one:
        tree[old] = emptied
        tree[new] = moved
        emptied += tree[old ^ one]
        moved += tree[new ^ one]
        old >>= one
        new >>= one
    tree[new] = moved
    _set_leaf(tree, old, emptied)


@inlined
def find_place(active: ActiveList, mark: float) -> tuple[int, float]:
    """The place whose leaf holds `mark`, and how far into the leaf it lies."""
    leaves = np.uint64(active.status[LEAVES])
    node = np.uint64(ROOT)
    while node < leaves:
        left = active.tree[node + node]
        go_right = mark >= left  # a factor, since a branch on it could not be predicted
        mark -= left * go_right
        node += node + np.uint64(go_right)
    if mark >= active.tree[node]:  # rounding carried the mark off the end of a leaf
        return NO_PLACE, mark
    return np.int64(node - leaves), mark


@kernel
def rebuild_tree(contacts: Contacts, rates: RateTables, rate_set: int, people: People) -> None:
    """Build the tree afresh, just large enough, so that it stays in cache while few are active."""
    tree = people.active.tree
    status = people.active.status
    listed = status[LISTED]
    leaves = 1
    while leaves <= listed:
        leaves *= 2
    tree[leaves + listed : 2 * leaves] = 0.0
    for place in range(listed):
        own, push, pull = bounds_at(contacts, rates, rate_set, people, place)
        tree[leaves + place] = own + push + pull
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    status[LEAVES] = leaves
    status[TREE_RATES] = rate_set


@kernel
def list_active(people: People, classes: int) -> None:
    """Find the active people afresh, after something else has changed them."""
    ceiling = 1.0
    clear_active(people.active)
    for person in range(len(people.active.person)):
        if people.compartment[person] >= classes:
            append_active(people.active, person)
        else:
            ceiling = max(ceiling, influence_of(people.influence, person))
    people.active.ceiling[VALUE] = ceiling


@inlined
def update_leaf(
    contacts: Contacts, rates: RateTables, rate_set: int, people: People, place: int, asleep: int
) -> None:
    active = people.active
    active.status[SLEEPERS] += asleep - np.int64(active.asleep[place])
    active.asleep[place] = asleep
    own, push, pull = bounds_at(contacts, rates, rate_set, people, place)
    _set_leaf(active.tree, active.status[LEAVES] + place, own + push + pull)


@inlined
def _remove_active(active: ActiveList, person: int) -> None:
    """The last in the list fills the gap."""
    status = active.status
    status[LISTED] -= 1
    last = status[LISTED]
    gap = active.place[person]
    status[SLEEPERS] -= active.asleep[gap]
    active.person[gap] = active.person[last]
    active.asleep[gap] = active.asleep[last]
    active.place[active.person[gap]] = gap
    _move_leaf(active.tree, status[LEAVES] + last, status[LEAVES] + gap)


@inlined
def move(contacts: Contacts, rates: RateTables, rate_set: int, people: People, person: int, new: int) -> None:
    """Put a person in compartment `new`, and keep the counts, the list and the tree true."""
    active = people.active
    classes = rates.classes
    old = people.compartment[person]
    people.compartment[person] = new
    people.counts[old] -= 1
    people.counts[new] += 1
    stale = False
    if new >= classes:
        if old < classes:
            append_active(active, person)
            stale = active.status[LISTED] > active.status[LEAVES]
        if not stale:
            update_leaf(contacts, rates, rate_set, people, np.int64(active.place[person]), AWAKE)
    else:
        if old >= classes:
            _remove_active(active, person)
        if old >= classes and active.status[SLEEPERS]:  # their in-neighbours can push them again
            for arc in range(contacts.inward.first[person], contacts.inward.first[person + 1]):
                neighbour = contacts.inward.other[arc]
                if people.compartment[neighbour] >= classes and active.asleep[active.place[neighbour]]:
                    update_leaf(contacts, rates, rate_set, people, np.int64(active.place[neighbour]), AWAKE)
        influence = influence_of(people.influence, person)
        if influence > active.ceiling[VALUE]:
            active.ceiling[VALUE] = influence
            stale = True
    if stale:
        rebuild_tree(contacts, rates, rate_set, people)
