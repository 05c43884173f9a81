"""The transition table, rearranged for people who are only counted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.engines.common.timeline import (
    FIRST,
    distinct_rates,
    membership_of,
    redraw_rate,
)
from abm.population.setup import SimulationSetup
from ode.meanfield import founders
from ode.model.parameters import Parameters, class_shares, has_pairs
from ode.model.structure import first_state_is_inert
from ode.model.table import NONE, Table, transitions

# The columns of Reactions.rows. Those between CONTACT and RESPONSE are 1 where they hold, and else 0.
# OWN is that the person is among the contacts, and so must be left out of them.
SOURCE, TARGET, CONTACT, OWN, LEAVES_PARTY, LEAVES_MOVEMENT, CHANGES_STATE, RESPONSE = range(8)
LINEAR = 2**16 - 1  # as RESPONSE


class Reactions(NamedTuple):
    """The table. An extra compartment of N is the contact of spontaneous and nonlinear rows."""

    rows: np.ndarray
    rate_set: np.ndarray  # by regime; it is the first index of the next three
    rate: np.ndarray  # over N
    weights: np.ndarray  # by response and compartment, over N
    redraw: np.ndarray  # see `redraw_rate`
    membership: np.ndarray
    inert: bool  # whether nothing changes anyone's state while nobody is active
    shares: np.ndarray  # of the classes, among newcomers
    start: np.ndarray  # the count in each state
    start_shares: np.ndarray  # of the classes, in each state


def _rows(table: Table, membership: np.ndarray, classes: int) -> np.ndarray:
    rows = np.empty((len(table.rate), 8), np.uint16)
    rows[:, SOURCE] = table.source
    rows[:, TARGET] = table.target
    rows[:, CONTACT] = np.where(table.contact == NONE, table.width, table.contact)
    rows[:, OWN] = table.contact == table.source
    rows[:, [LEAVES_PARTY, LEAVES_MOVEMENT]] = membership[table.target] < membership[table.source]
    rows[:, CHANGES_STATE] = table.source // classes != table.target // classes
    rows[:, RESPONSE] = np.where(table.response == NONE, LINEAR, table.response)
    return rows


def _table(setup: SimulationSetup, parameters: Parameters) -> Table:
    if setup.founder_influence == 1:
        return transitions(parameters)
    return founders.table_with(parameters, setup.founder_influence)


def _start_shares(setup: SimulationSetup) -> np.ndarray:
    shares = np.tile(class_shares(setup.parameters), len(setup.states))
    if setup.founder_influence != 1:
        shares = founders.start_with(setup.parameters, shares)
    return shares.reshape(len(setup.states), -1)


def _used(tables: Sequence[Table]) -> np.ndarray:
    return np.any([table.rate for table in tables], axis=0) & tables[0].events()


def pairs_of(setup: SimulationSetup) -> np.ndarray | None:
    """By reaction, the compartment to which the contact goes, or NONE; if any contact does change."""
    if not has_pairs(setup.parameters):
        return None
    tables = [transitions(parameters) for parameters in distinct_rates(setup.regimes.rates)[0]]
    return tables[0].contact_target[_used(tables)]


def reactions_of(setup: SimulationSetup) -> Reactions:
    rate_sets, rate_set = distinct_rates(setup.regimes.rates)
    tables = [_table(setup, parameters) for parameters in rate_sets]
    used = _used(tables)
    return reactions_for(setup, [table.rows(used) for table in tables])._replace(
        rate_set=rate_set,
        redraw=np.array([redraw_rate(parameters) for parameters in rate_sets]),
        inert=first_state_is_inert(setup.regimes.rates),
    )


def reactions_for(setup: SimulationSetup, tables: Sequence[Table]) -> Reactions:
    """With a table of moving rows for each period, in place of the setup's rates."""
    start_shares = _start_shares(setup)
    shares = start_shares[FIRST]
    by_state = membership_of(setup.parameters)[:: len(setup.parameters.classes)]
    membership = np.repeat(by_state, len(shares), axis=0)
    return Reactions(
        rows=_rows(tables[0], membership, len(shares)),
        rate_set=np.arange(len(tables)),
        rate=np.array([table.rate for table in tables]) / setup.size,
        weights=np.array([table.weights for table in tables]) / setup.size,
        redraw=np.zeros(len(tables)),
        membership=membership,
        inert=False,
        shares=shares,
        start=setup.start,
        start_shares=start_shares,
    )


def responses_of(setup: SimulationSetup) -> np.ndarray | None:
    """Apart from `Reactions`, since Numba drops the code for what is None only if that is an argument."""
    responses = transitions(setup.parameters).responses
    return responses if len(responses) else None
