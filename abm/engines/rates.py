"""The transition table, rearranged for kernels that follow individual people."""

from typing import NamedTuple

import numpy as np

from abm.engines.contacts import EDGE
from abm.engines.shared import redraw_rate
from abm.population.setup import SimulationSetup
from ode._support.jit import kernel
from ode.model.parameters import Parameters
from ode.model.table import STATES, transitions

BINS = 256
UNDECIDED = 255  # in the look-up table: the outcome changes within this bin
AWAKE, ASLEEP = range(2)  # an active person is asleep while known to have no susceptible out-neighbour


class RateTables(NamedTuple):
    """The first axis of each array is the period. "Nobody" is the compartment after the last."""

    spontaneous: np.ndarray  # by compartment and target
    renewal: np.ndarray  # by compartment and target
    contact: np.ndarray  # by compartment and the contact's
    result: np.ndarray  # where that contact sends a person
    # For the dense kernel:
    person_rate: np.ndarray  # proposals that begin with a person, per person
    arc_rate: np.ndarray  # proposals that begin with an arc, per person
    lookup: np.ndarray  # the outcome by compartment, the contact's compartment and bin, flattened
    # For the sparse kernel, by compartment:
    own: np.ndarray  # the total of spontaneous and renewal rates
    push: np.ndarray  # the greatest rate at which they change an out-neighbour, when AWAKE and when ASLEEP
    pull: np.ndarray  # the greatest rate at which a susceptible contact changes such a person
    redraw: np.ndarray  # the rate at which a susceptible's class is drawn again


@kernel
def outcome(rates: RateTables, period: int, old: int, seen: int, mark: float) -> int:
    """Where a proposal leaves a person in `old` who meets one in `seen`, given a uniform `mark`."""
    nobody = rates.own.shape[1]
    by_arc = rates.arc_rate[period] > 0 and seen != nobody
    mark *= rates.arc_rate[period] if by_arc else rates.person_rate[period]
    for new in range(nobody):
        if new != old:
            if not by_arc:
                mark -= rates.spontaneous[period, old, new] + rates.renewal[period, old, new]
            if seen != nobody and rates.result[period, old, seen] == new:
                mark -= rates.contact[period, old, seen]
            if mark < 0:
                return new
    return old


@kernel
def _fill_lookup(rates: RateTables) -> None:
    width = rates.own.shape[1]
    for period in range(len(rates.own)):
        for cell in range(rates.lookup.shape[1]):
            pair, bin_number = divmod(cell, BINS)
            old, seen = divmod(pair, width + 1)
            low = outcome(rates, period, old, seen, bin_number / BINS)
            high = outcome(rates, period, old, seen, (bin_number + 1 - 2.0**-45) / BINS)
            rates.lookup[period, cell] = low if low == high else UNDECIDED


def _one_period(parameters: Parameters, mode: int) -> dict[str, np.ndarray | float]:
    """The fields of `RateTables`, without their first axis and with `lookup` blank."""
    classes = len(parameters.classes)
    width = len(STATES) * classes
    spontaneous, renewal, induced = transitions(parameters).dense(width)
    contact = induced.sum(axis=2)
    own = (spontaneous + renewal).sum(axis=1)
    moving = own - renewal.diagonal()
    if mode == EDGE:
        person_rate = moving.max()
        arc_rate = contact.max()
    else:
        person_rate = (moving + contact.max(axis=1)).max()
        arc_rate = 0.0
    push = np.empty((width, 2))
    push[:, AWAKE] = contact.max(axis=0)
    push[:, ASLEEP] = contact[classes:].max(axis=0)
    return {
        "spontaneous": spontaneous,
        "renewal": renewal,
        "contact": contact,
        "result": induced.argmax(axis=2),
        "person_rate": person_rate,
        "arc_rate": arc_rate,
        "lookup": np.zeros(width * (width + 1) * BINS, np.uint8),
        "own": own,
        "push": push,
        "pull": contact[:, :classes].max(axis=1),
        "redraw": redraw_rate(parameters),
    }


def rate_tables_of(setup: SimulationSetup, mode: int) -> RateTables:
    periods = [_one_period(parameters, mode) for _, parameters in setup.periods]
    rates = RateTables._make(np.array([period[field] for period in periods]) for field in RateTables._fields)
    _fill_lookup(rates)
    return rates
