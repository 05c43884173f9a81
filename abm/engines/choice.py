"""Which of the dense, the sparse and the listed kernel is cheapest.

The process is Markov, so a choice made from the current state keeps it exact and reproducible.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.common.contacts import MIXED, Contacts
from abm.engines.common.people import People
from abm.engines.common.rates import ASLEEP, AWAKE, RateTables
from abm.engines.common.timeline import DENSE, LISTED, SPARSE
from abm.engines.listed.tables import ListedTables
from abm.population.setup import SimulationSetup
from ode._support.jit import inlined

SPARSE_COST = 7.0  # of a proposal, in dense ones
LISTED_COST = 1.7
CHARISMA_COST = 2.0  # of the dense kernel, over its cost without
RELUCTANCE = 1.3  # another kernel must be this much cheaper, so that the choice does not flicker
STIFF = 30.0  # sleep is counted on only if it promises this gain
WORTH_COMPILING = 8.0  # among few people the sparse kernel is left out unless it could be this much cheaper
FEW_PEOPLE = 1000


class Costs(NamedTuple):
    """For a unit of time, by set of rates. That of a kernel which is not to be used is infinite."""

    dense: np.ndarray
    listed: np.ndarray  # for each active person
    background: np.ndarray  # the sparse kernel's while nobody is active
    each: np.ndarray  # and what a person adds to it, by compartment
    pull: np.ndarray  # and what they add for each unit of the greatest influence in the first state


def _usual_push(contacts: Contacts, rates: RateTables) -> np.ndarray:
    """The very persuasive sleep, except just after a neighbour lapses."""
    awake = rates.push[..., AWAKE]
    if contacts.mode == MIXED:
        return awake
    degree = 1 + len(contacts.outward.other) / contacts.size
    sleepy = rates.push[..., ASLEEP] + degree**2 * rates.lapsing[:, None]
    return np.where(STIFF * sleepy < awake, sleepy, awake)


def costs_of(
    setup: SimulationSetup, contacts: Contacts, rates: RateTables, listed: ListedTables | None = None
) -> Costs:
    responding = rates.responding.max(axis=1)
    dense = rates.person_rate + rates.arc_rate
    if setup.charisma:
        dense = CHARISMA_COST * (dense + rates.mu)
    # The dense kernel needs a fixed bound on nonlinear rows, and a neighbourhood to read.
    dense = np.where(~rates.bounded | ((responding > 0) & (contacts.mode == MIXED)), np.inf, dense)
    renewal = rates.redraw if setup.distribution is None and setup.influence is None else rates.mu
    background = (
        renewal + rates.first_spontaneous + rates.first_contact * contacts.inward.top_reach + responding
    )
    each = rates.own + _usual_push(contacts, rates) * contacts.outward.mean_reach
    active = np.arange(len(rates.membership)) >= rates.classes
    return Costs(
        dense=dense * setup.size,
        listed=np.full(len(dense), np.inf) if listed is None else LISTED_COST * listed.total,
        background=SPARSE_COST * background * setup.size,
        each=SPARSE_COST * each * active,
        pull=SPARSE_COST * rates.pull * contacts.inward.mean_reach * active,
    )


def needs_sparse(costs: Costs, classes: int, size: int) -> bool:
    """The sparse kernel gains most with one person active, in the cheapest compartment."""
    least = costs.background + (costs.each + costs.pull)[:, classes:].min(axis=1)
    gain = WORTH_COMPILING if size <= FEW_PEOPLE else RELUCTANCE
    return bool((gain * least < np.minimum(costs.dense, costs.listed)).any())


def needs_listed(costs: Costs, size: int) -> bool:
    """It gains most on the sparse kernel with people in the dearest compartment."""
    dearest = (costs.each + costs.pull).max(axis=1)
    return size > FEW_PEOPLE and bool((RELUCTANCE * costs.listed < dearest).any())


@inlined
def cheapest(costs: Costs, rate_set: int, people: People, classes: int, in_use: int) -> int:
    dense = costs.dense[rate_set]
    sparse = costs.background[rate_set]
    active = 0
    for compartment in range(classes, len(people.counts)):
        pull = costs.pull[rate_set, compartment] * people.status.first_ceiling
        sparse += people.counts[compartment] * (costs.each[rate_set, compartment] + pull)
        active += people.counts[compartment]
    listed = costs.listed[rate_set] * max(1, active)
    dense *= 1.0 if in_use == DENSE else RELUCTANCE
    sparse *= 1.0 if in_use == SPARSE else RELUCTANCE
    listed *= 1.0 if in_use == LISTED else RELUCTANCE
    if listed < min(dense, sparse):
        return LISTED
    return SPARSE if sparse <= dense else DENSE
