"""People rest while none of their ties can change anyone, so that a huge rate makes few proposals.

Someone who rests proposes only what needs no contact, and their BOUND is minus that rate. That is exact,
since all wake at the next event of any kind. Nobody rests until many proposals in a row have come to nothing.
"""

from abm.engines.common.contacts import MIXED
from abm.engines.individuals.bounds import CUTS, SWAYS, enqueue, push_bound, renewal_rate, row_bound, schedule
from abm.engines.individuals.lists import OUTWARD, span_of
from abm.engines.individuals.persons import World, rows_of
from abm.engines.individuals.pressure import tie_rate, whole_pressure
from abm.engines.individuals.rules import BOUND, BY_ITSELF
from ode._support.jit import inlined, kernel
from ode._support.jit.hardware import signed

PATIENCE = 256  # proposals in a row, beside two for each entry of the queue
LEAST = 1e-300  # stands for a rate of 0, so that it has a sign


@inlined
def _can_push(world: World, person: int, number: int) -> bool:
    lists = world.lists
    if not (push_bound(world, person, number, SWAYS) or push_bound(world, person, number, CUTS)):
        return False
    if lists.layers[number].mode == MIXED:
        return True
    span = span_of(lists, lists.layers[number], OUTWARD, person)
    for other in lists.other[span.first : span.first + span.degree]:
        for row in rows_of(world, other):
            if world.rules.rows[row].can_be_pushed and tie_rate(
                world, signed(other), row, person, number, 1.0
            ):
                return True
    return False


@kernel
def rest_if_idle(world: World, person: int, now: float) -> bool:
    rules, status = world.rules, world.status
    layers = range(len(world.lists.layers))
    bound = LEAST + renewal_rate(world, person)
    for row in rows_of(world, person):
        if rules.rows[row].kind == BY_ITSELF:
            bound += row_bound(world, person, row)
        elif row_bound(world, person, row):
            for layer in layers:
                if rules.exposure[status.rate_set, row, layer] and whole_pressure(world, person, row, layer):
                    return False
    for layer in layers:
        if status.pushes and _can_push(world, person, layer):
            return False
    if world.own[person, BOUND] > 0:
        if status.resting == len(world.resting):
            return False
        world.resting[status.resting] = person
        status.resting += 1
    world.own[person, BOUND] = -bound
    enqueue(world, person, now)
    return True


@kernel
def wake(world: World, now: float, spare: int) -> None:
    """If that would leave under `spare` entries in the queue, everyone is to be scheduled afresh."""
    status = world.status
    status.is_stale |= world.queue.status.spare < status.resting + spare
    for person in world.resting[: 0 if status.is_stale else status.resting]:
        if world.own[person, BOUND] < 0:
            schedule(world, signed(person), now)
    status.resting = 0
