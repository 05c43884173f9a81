"""The transition table, rearranged for kernels that follow individual people."""

from typing import NamedTuple

import numpy as np

from abm.engines.contacts import EDGE
from abm.engines.shared import redraw_rates
from abm.population.setup import SimulationSetup
from ode._support.jit import kernel
from ode.model.table import transitions

BINS = 256
UNDECIDED = 255  # in the look-up table: the outcome changes within this bin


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
    push: np.ndarray  # the greatest rate at which they change a listener: any, then any not susceptible
    pull: np.ndarray  # the greatest rate at which a susceptible contact changes such a person
    redraw: np.ndarray  # the rate at which a susceptible's class is drawn again


@kernel
def outcome(rules: RateTables, period: int, old: int, seen: int, mark: float) -> int:
    """Where a proposal leaves a person in `old` who meets one in `seen`, given a uniform `mark`."""
    nobody = rules.own.shape[1]
    by_arc = rules.arc_rate[period] > 0 and seen != nobody
    mark *= rules.arc_rate[period] if by_arc else rules.person_rate[period]
    for new in range(nobody):
        if new != old:
            if not by_arc:
                mark -= rules.spontaneous[period, old, new] + rules.renewal[period, old, new]
            if seen != nobody and rules.result[period, old, seen] == new:
                mark -= rules.contact[period, old, seen]
            if mark < 0:
                return new
    return old


@kernel
def _fill_lookup(rules: RateTables) -> None:
    width = rules.own.shape[1]
    for period in range(len(rules.own)):
        for cell in range(rules.lookup.shape[1]):
            pair, step = divmod(cell, BINS)
            old, seen = divmod(pair, width + 1)
            low = outcome(rules, period, old, seen, step / BINS)
            high = outcome(rules, period, old, seen, (step + 1 - 2.0**-45) / BINS)
            rules.lookup[period, cell] = low if low == high else UNDECIDED


def rate_tables_of(setup: SimulationSetup, mode: int) -> RateTables:
    classes = len(setup.parameters.classes)
    width = 3 * classes
    periods = []
    for _, parameters in setup.periods:
        spontaneous, renewal, induced = transitions(parameters).dense(width)
        contact, own = induced.sum(axis=2), (spontaneous + renewal).sum(axis=1)
        moving = own - renewal.diagonal()
        rates = (moving.max(), contact.max()) if mode == EDGE else ((moving + contact.max(axis=1)).max(), 0.0)
        lookup = np.zeros(width * (width + 1) * BINS, np.uint8)
        push = np.column_stack([contact.max(axis=0), contact[classes:].max(axis=0)])
        pull = contact[:, :classes].max(axis=1)
        periods.append(
            (spontaneous, renewal, contact, induced.argmax(axis=2), *rates, lookup, own, push, pull)
        )
    rules = RateTables._make(
        [*(np.array(column) for column in zip(*periods, strict=True)), redraw_rates(setup.periods)]
    )
    _fill_lookup(rules)
    return rules
