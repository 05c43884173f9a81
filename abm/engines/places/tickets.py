"""Drawing a *cell*, which is one compartment of one place, in constant time however many places there are.

A cell holds tickets of equal `worth`, enough to cover the bounds of all its people. A uniform ticket thus
picks a cell nearly in proportion to its rate, and thinning makes up the difference. A cell that grows takes
another ticket at once. One that shrinks gives a ticket up when it is next drawn. An empty cell comes to hold
none.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.engines.common.tally import Tally
from abm.engines.common.timeline import blank_scalars
from abm.engines.places.tables import Tables
from ode._support.jit import inlined, kernel

TICKET = np.dtype([("place", np.uint32), ("compartment", np.uint32)])
EACH = 12  # tickets for the average cell, of which about half a one is waste
PROPOSALS_A_DEAL = 16  # for each ticket or cell, so that dealing afresh takes little of the time
UNDEALT = -1


class Tickets(NamedTuple):
    held: np.ndarray  # by place and compartment
    drum: np.ndarray  # the first `status.count` of these
    status: Any


def blank_tickets(tally: Tally) -> Tickets:
    status = blank_scalars(
        count=int,
        worth=float,
        rate_set=int,  # for which they were dealt, or UNDEALT
        proposals=int,  # that are left before the next deal
    )
    status["rate_set"] = UNDEALT
    room = 2 * (EACH + 1) * tally.counts.size + 1024
    return Tickets(np.zeros(tally.counts.shape, np.uint32), np.zeros(room, TICKET), status)


@inlined
def bound_of(tables: Tables, rate_set: Any, district: Any, compartment: Any) -> float:
    """On the rate of all that one person sets off."""
    return tables.at_home[district.kind, compartment] + tables.away[rate_set, compartment] * district.reach


@kernel
def cover(tickets: Tickets, place: Any, compartment: Any, rate: float) -> None:
    """Give a cell enough tickets for this rate, or else ask for a new deal."""
    status = tickets.status
    lacking = rate / status.worth - tickets.held[place, compartment]
    if status.count + lacking >= len(tickets.drum):
        status.proposals = 0
        return
    for _ in range(math.ceil(lacking)):
        tickets.drum[status.count].place = place
        tickets.drum[status.count].compartment = compartment
        tickets.held[place, compartment] += 1
        status.count += 1


@inlined
def give_up_if_spare(tickets: Tickets, index: Any, place: Any, compartment: Any, rate: float) -> None:
    """That one of the cell's tickets, if the others cover this rate."""
    status = tickets.status
    if (np.int64(tickets.held[place, compartment]) - 1) * status.worth >= rate:
        tickets.held[place, compartment] -= 1
        status.count -= 1
        tickets.drum[index] = tickets.drum[np.uint64(status.count)]


@kernel
def deal(tables: Tables, rate_set: Any, tally: Tally, tickets: Tickets) -> None:
    """Start afresh. A ticket is worth no less than the average person, so an event seldom needs several."""
    status = tickets.status
    for index in range(status.count):
        tickets.held[tickets.drum[index].place, tickets.drum[index].compartment] = 0
    width = tally.counts.shape[1]
    total = 0.0
    cells = 0
    people = 0
    for place in tally.touched[: tally.status.touched]:
        for compartment in range(width):
            count = tally.counts[place, compartment]
            rate = count * bound_of(tables, rate_set, tables.districts[rate_set, place], compartment)
            if rate > 0:
                total += rate
                cells += 1
                people += count
    status.count = 0
    status.worth = total / min(EACH * cells, people) * (1 + 1e-9) if cells else 1.0
    for place in tally.touched[: tally.status.touched]:
        for compartment in range(width):
            bound = bound_of(tables, rate_set, tables.districts[rate_set, place], compartment)
            cover(tickets, np.uint64(place), np.uint64(compartment), tally.counts[place, compartment] * bound)
    status.rate_set = rate_set
    status.proposals = PROPOSALS_A_DEAL * (status.count + width * tally.status.touched)
