"""The kernel for few active people, very unequal rates, or charisma. Susceptibles cost it nothing.

Every change of state involves a voter or a member, so each of them carries a bound on three things: their
own clocks, what they push onto their listeners, and what susceptible contacts pull from them. A proposal
picks a person by their bound and then one arc, and is accepted with the arc's true rate over its bound,
which is exact thinning. A bound depends on its own person alone, so an event updates one leaf of a sum
tree. Sums are recomputed from their two parts and cannot drift.

Where pushing susceptibles is by far the fastest thing that a person does, and they are found to have no
susceptible listener, they sleep: their bound drops until a listener turns susceptible again.
"""

import numpy as np

from abm.engines.contacts import MIXED, Adjacency, Contacts
from abm.engines.draws import below, exponential, pick, uniform
from abm.engines.people import (
    LEAVES,
    LISTED,
    SLEEPERS,
    TREE_PERIOD,
    InitialConditions,
    People,
    draw_influence,
)
from abm.engines.rates import RateTables
from abm.engines.shared import note_extinction, totals
from ode._support.jit import inlined, kernel

PROPOSALS = 512  # between checks on whether to change kernel or stop


@inlined
def _influence(people: People, person: int) -> float:
    return people.influence[person] if len(people.influence) else 1.0


@inlined
def _bounds(
    contacts: Contacts, rules: RateTables, period: int, people: People, place: int
) -> tuple[float, float, float]:
    person = people.active[place]
    c = people.state[person]
    push = rules.push[period, c, people.asleep[place]] * _influence(people, person)
    pull = rules.pull[period, c] * people.ceiling[0]
    if contacts.mode != MIXED:
        push *= contacts.outward.reach[person]
        pull *= contacts.inward.reach[person]
    return rules.own[period, c], push, pull


@inlined
def _set_leaf(tree: np.ndarray, leaf: int, value: float) -> None:
    node = np.uint64(leaf)
    tree[node] = value
    while node > 1:
        value += tree[node ^ np.uint64(1)]
        node >>= np.uint64(1)
        tree[node] = value


@kernel
def _rebuild_tree(contacts: Contacts, rules: RateTables, period: int, people: People) -> None:
    """Build the tree afresh, just large enough, so that it stays in cache while few are active."""
    tree, listed, leaves = people.tree, people.status[LISTED], 1
    while leaves <= listed:
        leaves *= 2
    tree[leaves + listed : 2 * leaves] = 0.0
    for k in range(listed):
        own, push, pull = _bounds(contacts, rules, period, people, k)
        tree[leaves + k] = own + push + pull
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    people.status[LEAVES], people.status[TREE_PERIOD] = leaves, period


@kernel
def list_active(people: People) -> None:
    classes, listed, ceiling = len(people.counts) // 3, 0, 1.0
    for person in range(len(people.active)):
        if people.state[person] >= classes:
            people.active[listed], people.place[person], people.asleep[listed] = person, listed, 0
            listed += 1
        else:
            ceiling = max(ceiling, _influence(people, person))
    people.status[LISTED], people.status[TREE_PERIOD], people.ceiling[0] = listed, -1, ceiling
    people.status[SLEEPERS] = 0


@inlined
def _meet(
    contacts: Contacts, side: Adjacency, rng: np.ndarray, person: int, inward: bool
) -> tuple[int, float]:
    """A random contact, and that arc's pressure as a share of its bound."""
    if contacts.mode == MIXED:
        return below(rng, contacts.size), 1.0
    first = np.int64(side.first[person])
    degree = np.int64(side.first[person + 1]) - first
    arc = first + below(rng, degree)
    contact = np.int64(side.other[arc])
    pressure = (side.weight[arc] if len(side.weight) else 1.0) * contacts.scale[person if inward else contact]
    return contact, pressure * degree / side.reach[person]


@inlined
def _update(
    contacts: Contacts, rules: RateTables, period: int, people: People, place: int, asleep: int
) -> None:
    people.status[SLEEPERS] += asleep - np.int64(people.asleep[place])
    people.asleep[place] = asleep
    own, push, pull = _bounds(contacts, rules, period, people, place)
    _set_leaf(people.tree, people.status[LEAVES] + place, own + push + pull)


@inlined
def _surrounded(side: Adjacency, people: People, person: int) -> bool:
    """Whether no listener is susceptible. A hub looks only now and then, so that looking stays cheap."""
    if below(people.rng, side.first[person + 1] - side.first[person]) >= 4:
        return False
    susceptible = False
    for arc in range(side.first[person], side.first[person + 1]):
        susceptible |= 3 * people.state[side.other[arc]] < len(people.counts)
    return not susceptible


@inlined
def _move(contacts: Contacts, rules: RateTables, period: int, people: People, person: int, new: int) -> None:
    status, tree, classes, old = people.status, people.tree, len(people.counts) // 3, people.state[person]
    people.state[person] = new
    people.counts[old] -= 1
    people.counts[new] += 1
    stale = False
    if new >= classes:
        if old < classes:
            last = status[LISTED]
            people.active[last], people.place[person], people.asleep[last] = person, last, 0
            status[LISTED] += 1
            stale = status[LISTED] > status[LEAVES]
        if not stale:
            _update(contacts, rules, period, people, np.int64(people.place[person]), 0)
    else:
        if old >= classes:
            status[LISTED] -= 1
            last, gap = status[LISTED], people.place[person]
            status[SLEEPERS] -= people.asleep[gap]
            people.active[gap], people.asleep[gap] = people.active[last], people.asleep[last]
            people.place[people.active[gap]] = gap
            _set_leaf(tree, status[LEAVES] + gap, tree[status[LEAVES] + last])
            _set_leaf(tree, status[LEAVES] + last, 0.0)
            if status[SLEEPERS]:
                for arc in range(contacts.inward.first[person], contacts.inward.first[person + 1]):
                    speaker = contacts.inward.other[arc]
                    if people.state[speaker] >= classes and people.asleep[people.place[speaker]]:
                        _update(contacts, rules, period, people, np.int64(people.place[speaker]), 0)
        if _influence(people, person) > people.ceiling[0]:
            people.ceiling[0] = _influence(people, person)
            stale = True
    if stale:
        _rebuild_tree(contacts, rules, period, people)


@kernel
def advance_sparse(
    contacts: Contacts,
    rules: RateTables,
    period: int,
    initial: InitialConditions,
    people: People,
    now: float,
    end: float,
    ends: np.ndarray,
) -> tuple[float, int]:
    """Run some proposals, stopping at `end` at the latest. Returns the time reached and the events."""
    state, tree, rng, status = people.state, people.tree, people.rng, people.status
    classes, events = len(initial.shares), 0
    if status[TREE_PERIOD] != period:
        _rebuild_tree(contacts, rules, period, people)
    # Renewing a susceptible matters only if it can change their class or influence.
    matters = rules.redraw[period] > 0 or initial.varied
    renewal_rate = rules.own[period, 0]
    background = renewal_rate * contacts.size if matters else 0.0
    members, movement = totals(people.counts, classes)
    for _ in range(PROPOSALS):
        total = tree[1] + background
        if total <= 0:
            return end, events
        now += exponential(rng) / total
        if now >= end:
            return end, events
        mark, renews, new = uniform(rng) * total, False, -1
        if mark >= tree[1]:
            person = below(rng, contacts.size)
            if state[person] >= classes:
                continue
            renews = True
        else:
            node, leaves = np.uint64(1), np.uint64(status[LEAVES])
            while node < leaves:
                left = tree[node + node]
                right = mark >= left
                mark -= left * right
                node += node + np.uint64(right)
            if mark >= tree[node]:  # rounding carried the mark off the end of a leaf
                continue
            place = np.int64(node - leaves)
            person = np.int64(people.active[place])
            c = state[person]
            own, push, pull = _bounds(contacts, rules, period, people, place)
            if mark < push:
                speaker, bound = person, rules.push[period, c, people.asleep[place]]
                person, share = _meet(contacts, contacts.outward, rng, speaker, False)
                if mark * bound >= push * share * rules.contact[period, state[person], c]:
                    restless = state[person] >= classes and bound > 8 * (rules.push[period, c, 1] + own)
                    if restless and contacts.mode != MIXED and _surrounded(contacts.outward, people, speaker):
                        _update(contacts, rules, period, people, place, 1)
                    continue
                new = rules.result[period, state[person], c]
            elif mark < push + pull:
                contact, share = _meet(contacts, contacts.inward, rng, person, True)
                true = share * rules.contact[period, c, state[contact]] * _influence(people, contact)
                bound = rules.pull[period, c] * people.ceiling[0]
                if state[contact] >= classes or (mark - push) * bound >= pull * true:
                    continue
                new = rules.result[period, c, state[contact]]
            elif mark - push - pull < own - renewal_rate:
                new = pick(rules.spontaneous[period, c], mark - push - pull)
            else:
                renews = True
        old = state[person]
        if renews:
            new = pick(rules.renewal[period, old], uniform(rng) * renewal_rate) if classes > 1 else 0
            if len(people.influence):
                people.influence[person] = draw_influence(rng, initial.family, initial.spread)
        _move(contacts, rules, period, people, person, new)
        joined, moved = (
            int(new >= 2 * classes) - int(old >= 2 * classes),
            int(new >= classes) - int(old >= classes),
        )
        members, movement, events = members + joined, movement + moved, events + ((joined | moved) & 1)
        if members == 0:
            note_extinction(ends, members, movement, now)
            if movement == 0 and moved < 0:
                break
    return now, events
